/* ERR: the Error Information log. */
#include "suites/error-log/steps.h"
#include "suites/lba-status/steps.h"

GROUP(ERR, .place = 140, .feature = ERROR_LOG);

static void short_reads_give_the_newest(struct test *t)
{
    skip_if_offline(t);
    const size_t sizes[] = {1, 2, error_slots(t) / 2};
    size_t valid = 0;
    for (size_t i = 0; i < COUNT_OF(sizes) && sizes[i] && sizes[i] < error_slots(t); i++) {
        const struct error_log whole = read_errors(t);
        read_newest_errors(t, sizes[i]);
        judged(t);
        valid = valid_entries(&whole);
    }
    SKIP_UNLESS(t, valid >= 2, "it needs two valid entries in the log");
}

static void whole_log_reads(struct test *t)
{
    read_errors(t);
    judged(t);
}

CASE(ERR_01, "A read of n entries gives the newest n",
     .text = "The error log can be read, and a read of n entries returns the n newest.",
     .source = {ECN_003, "5.10.1.1, Figure 74"}, .now = {BASE_2_2, "5.1.12.1.2"})
{
    try_part(t, "reading the log", whole_log_reads);
    try_part(t, NULL, provoke_errors);
    try_part(t, "shorter reads", short_reads_give_the_newest);
    try_part(t, NULL, overfill_error_log);
}

CASE(ERR_02, "Entries have unique counts, newest first",
     .text = "Valid entries have unique error counts, and the newest comes first. A count of 0 "
             "marks an invalid entry anywhere, and gaps are allowed.",
     .source = {ECN_003, "5.10.1.1, Figure 74"}, .now = {BASE_2_2, "5.1.12.1.2"},
     .before_run = read_old_errors)
{
    try_part(t, NULL, provoke_errors);
    try_part(t, NULL, overfill_error_log);
    read_errors(t);
    const bool tested = is_tested(t) || oracle_tests(oracle_of(t), ERR_02);
    SKIP_AS_INAPPLICABLE_UNLESS(t, tested || controller_of(t)->elpe || device_of(t)->offline,
                                "the log has room for only one entry (ELPE is 0)");
    SKIP_UNLESS(t, tested, "it needs two valid entries in the log");
    judged_in_this_run(t);
}

struct judging {
    void (*judge)(struct test *, const struct fault *, const struct logged *);
    bool judged;
    bool required;
};

static struct judging *judging_of(struct test *t)
{
    static const char key;
    return case_notes(t, &key, sizeof(struct judging));
}

static void send_and_judge(struct test *t, struct fault fault)
{
    const struct logged logged = submit_and_look(t, fault.command);
    judging_of(t)->required |= logged.required;
    judging_of(t)->judged |= logged.required || logged.added;
    if (logged.required || logged.added)
        judging_of(t)->judge(t, &fault, &logged);
}

static void judge_fault(struct test *t, unsigned kind)
{
    send_and_judge(t, make_fault(t, kind));
}

static void judge_failing_read(struct test *t)
{
    send_and_judge(t, failing_read(t));
}

/* Sends each kind of fault, and judges those that require an entry or get one. */
static void for_each_logged_fault(struct test *t, void (*judge)(struct test *, const struct fault *,
                                                                const struct logged *))
{
    skip_unless_allowed(t, CHANGE);
    *judging_of(t) = (struct judging){.judge = judge};
    for (unsigned kind = 0; kind < IO_FAULT; kind++)
        judge_fault(t, kind);
    try_part_with(t, "an I/O command", judge_fault, IO_FAULT);
    SKIP_UNLESS(t, judging_of(t)->judged, "More is never set, so no entry is required, and %s",
                oracle_why_unlogged(oracle_of(t)).text);
}

/* These come from other parts of the firmware, which may fill in an entry in their own way. */
static void for_each_rarer_fault(struct test *t)
{
    for (unsigned kind = IO_FAULT + 1; kind < FAULT_KINDS; kind++)
        try_part_with(t, NULL, judge_fault, kind);
}

static void adds_an_entry(struct test *t, const struct fault *fault, const struct logged *logged)
{
    (void)fault;
    (void)logged;
    if (is_tested(t)) /* which it is not where the log was out of order already */
        judged(t);
}

CASE(ERR_03, "A completion with More adds an entry",
     .text = "A command that completes with More set adds an entry to the error log, and a new "
             "entry has a higher count than those before it.",
     .source = {ECN_003, "5.10.1.1, Figure 74"}, .now = {BASE_2_2, "5.1.12.1.2"}, .needs = CHANGE)
{
    for_each_logged_fault(t, adds_an_entry);
    if (!judging_of(t)->required)
        partial(t, "a completion with More: the drive never sets it");
    try_part(t, NULL, overfill_error_log);
}

static void names_the_command(struct test *t, const struct fault *fault,
                              const struct logged *logged)
{
    (void)fault;
    DEPEND_ON(t, first_breach(t, ERR_03), logged->added, "no entry is added");
    judged(t);
    if (!logged->has_ids)
        partial(t, "the command ID: this back end hides it; tcp:// and vfio: show it");
}

/* A status of another type, from a command that moves data to the drive. */
static void names_a_failed_compare(struct test *t)
{
    SKIP_AS_INAPPLICABLE_UNLESS(t, controller_of(t)->oncs & ONCS_COMPARE, "there is no Compare");
    need_depth(t, (struct cost){.errors = 1});
    submit_and_look(t, cmd_transfer(t, IO_COMPARE, pattern(t, one_block(0), UINT64_MAX), 0));
}

/* With no read between them, so that each entry has to stay its own command's. */
static void names_each_of_a_burst(struct test *t)
{
    static const unsigned kinds[] = {IO_FAULT, IO_FAULT, 0, 0, IO_FAULT};
    need_depth(t, (struct cost){.errors = COUNT_OF(kinds)});
    read_errors(t);
    read_errors(t);
    for (size_t i = 0; i < COUNT_OF(kinds); i++)
        submit(t, make_fault(t, kinds[i]).command);
    read_errors(t);
}

CASE(ERR_04, "The entry names the command and its status",
     .text = "The entry for a failed command carries that command's queue, command ID and status. "
             "Its DNR bit should match the completion's too.",
     .source = {ECN_003, "5.10.1.1, Figure 74"}, .now = {BASE_2_2, "Figure 206"}, .needs = CHANGE)
{
    for_each_logged_fault(t, names_the_command);
    for_each_rarer_fault(t);
    try_part(t, NULL, names_a_failed_compare);
    try_part(t, NULL, names_each_of_a_burst);
}

/* Those that the run began with, and those that are there now. */
static void judge_entries(struct test *t)
{
    try_part(t, NULL, provoke_errors);
    orderly_errors(t);
    SKIP_UNLESS(t, is_tested(t) || oracle_tests(oracle_of(t), ERR_08),
                "it needs a valid entry in the log");
    judged_in_this_run(t);
}

static void points_at_the_field(struct test *t, const struct fault *fault,
                                const struct logged *logged)
{
    const struct error_entry *e = &logged->entry;
    skip_unless_found(t, logged);
    uint8_t byte = (uint8_t)e->location;
    SHOULD(t, e->location == NO_COMMAND || (byte >= fault->first_byte && byte <= fault->last_byte),
           "expected the location of %s at byte %u, got byte %u", fault->name, fault->first_byte,
           byte);
}

static void locations_are_right(struct test *t)
{
    for_each_logged_fault(t, points_at_the_field);
    for_each_rarer_fault(t);
}

CASE(ERR_05, "The error location is valid",
     .text = "The error location is FFFFh, or a byte up to 63 with bits 15:11 zero. It should "
             "point at the field that was at fault.",
     .source = {ECN_003, "5.10.1.1, Figure 74"}, .now = {BASE_2_2, "Figure 206"}, .needs = CHANGE,
     .before_run = read_old_errors, .is_about_form = true)
{
    try_part(t, "the form of the location", judge_entries);
    try_part(t, "where it points", locations_are_right);
}

CASE(ERR_06, "An error without a command says FFFFh throughout",
     .text = "An entry that is about no command has FFFFh as its queue, its command ID and its "
             "location. An entry for a real queue should have a real command ID.",
     .source = {ECN_003, "5.10.1.1, Figure 74"}, .now = {BASE_2_2, "Figure 206"},
     .before_run = read_old_errors, .is_about_form = true)
{
    judge_entries(t);
    if (!*saw_unbound_entry(t))
        partial(t, "SQID FFFFh: the log has no such entry, and no command can cause one");
}

CASE(ERR_08, "The vendor log byte and the reserved bytes are lawful",
     .text = "An entry's vendor log byte is 0, or from 80h to FFh. Its bytes 62:42 are reserved, "
             "and should be zero.",
     .source = {ECN_003, "5.10.1.1, Figure 74"}, .now = {BASE_2_2, "Figure 206"},
     .before_run = read_old_errors, .is_about_form = true)
{
    judge_entries(t);
    if (device_of(t)->errors_from_text)
        partial(t, "the reserved bytes: the tool that printed the log leaves them out");
}

/* By position, not by count: after a restart of the count, the old entries would look newer. */
static uint64_t count_after_errors(struct test *t, unsigned rounds)
{
    struct error_log log = read_errors(t);
    const struct error_entry top = entry_at(&log, 0);
    while (rounds--)
        provoke_errors(t);
    log = read_errors(t);
    if (entry_at(&log, 0).count == top.count && afford_depth(t, (struct cost){.errors = 8})) {
        logged_fault(t); /* it may log only what goes wrong with its medium */
        log = read_errors(t);
    }
    DEPEND_ON(t, first_breach(t, NULL),
              newest_count(&log) && (entry_at(&log, 0).count != top.count || !top.count),
              "failed commands add no entry at the head of the log");
    return newest_count(&log);
}

/* Each restart may clear the entries, so the next must not take the count from them. */
static void count_survives_restarts_in_a_row(struct test *t)
{
    need_depth(t, (struct cost){.time = 4 * SECOND, .errors = 16, .resets = 1, .cuts = 3});
    try_part(t, NULL, overfill_error_log);
    if (device_of(t)->ops->reset)
        reset_controller(t);
    if (!device_of(t)->fabrics)
        count_after_errors(t, 1);
    power_cycle(t);
    power_cycle(t);
    count_after_errors(t, 1);
    if (device_of(t)->ops->shut_down) {
        shut_down(t, false);
        power_cycle(t);
        count_after_errors(t, 1);
    }
    judged(t);
}

CASE(ERR_09, "The error count survives a power cycle",
     .text = "After a power cycle the error count goes on from where it was.",
     .source = {ECN_003, "5.10.1.1, Figure 74"}, .now = {BASE_2_2, "Figure 206"},
     .needs = CHANGE | RESET | POWER_CYCLE)
{
    if (may(t, CHANGE) && !may(t, POWER_CYCLE))
        logged_fault(t); /* or else a hook would not help */
    skip_unless_allowed(t, CHANGE | POWER_CYCLE);
    prepare_power_cut(t);
    /* Well above what the host's own probes could bring a fresh counter back to. */
    if (count_after_errors(t, 1) < 32)
        count_after_errors(t, 8);
    power_cycle(t);
    count_after_errors(t, 1);
    judged(t);
    try_part(t, "more errors and restarts", count_survives_restarts_in_a_row);
}

static void names_the_opcode(struct test *t, const struct fault *fault, const struct logged *logged)
{
    (void)fault;
    skip_unless_found(t, logged);
    SKIP_AS_INAPPLICABLE_UNLESS(
        t, logged->entry.version,
        "before version 2.1, entries need not name the opcode (byte 63 is 0)");
    judged(t);
}

CASE(ERR_10, "The entry names the opcode and the command set",
     .text = "Where byte 63 of an entry is not 0, bytes 31 and 30 hold the opcode and the command "
             "set of the command that failed. From version 2.1, byte 63 is 1.",
     .source = {BASE_2_2, "Figure 206"}, .needs = CHANGE, .since = RELEASE_2, .is_about_form = true)
{
    for_each_logged_fault(t, names_the_opcode);
    try_part_with(t, NULL, judge_fault, BAD_ATYPE); /* an opcode with its top bit set */
}
