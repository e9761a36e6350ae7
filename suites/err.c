/* ERR: the Error Information log. */
#include "lib/probe/errors.h"
#include "lib/probe/features.h"
#include "lib/probe/lba_list.h"

GROUP(ERR, .place = 140, .feature = ERROR_LOG);

static void short_reads_give_the_newest(struct test *t)
{
    SKIP_UNLESS(t, !device_of(t)->offline, "it needs a live drive, not a dump");
    const size_t sizes[] = {1, 2, error_slots(t) / 2};
    size_t valid = 0;
    for (size_t i = 0; i < COUNT_OF(sizes) && sizes[i] && sizes[i] < error_slots(t); i++) {
        struct error_log whole = read_errors(t);
        struct error_log head;
        uint16_t status = try_errors(t, sizes[i], &head);
        SHALL(t, head.slots, "expected a read of %zu entries to succeed, got %s", sizes[i],
              status ? status_text(t, status) : "success without them");
        bool same = !memcmp(head.bytes, whole.bytes, sizes[i] * ERROR_ENTRY_SIZE);
        if (!same) {
            struct error_log again = read_errors(t);
            SKIP_UNLESS(t,
                        retry_elsewhere_unless(
                            t, !memcmp(again.bytes, whole.bytes, whole.slots * ERROR_ENTRY_SIZE)),
                        "the log changes from read to read");
            try_errors(t, sizes[i], &head);
        }
        SHALL(t, retry_elsewhere_unless(t, same),
              "expected a read of %zu entries to begin with count %" PRIu64
              ", as the whole log does, got %" PRIu64,
              sizes[i], entry_at(&whole, 0).count, entry_at(&head, 0).count);
        valid = valid_entries(&whole);
    }
    SKIP_UNLESS(t, valid >= 2, "it needs two valid entries in the log");
}

static void whole_log_reads(struct test *t)
{
    struct error_log log;
    uint16_t status = try_errors(t, error_slots(t), &log);
    SHALL(t, log.slots, "expected %zu entries of the error log, got %s", error_slots(t),
          status ? status_text(t, status) : "success without them");
}

CASE(ERR_01, "A read of n entries gives the newest n",
     .rule = "The error log can be read, and a read of n entries returns the n newest.",
     .source = {ECN_003, "5.10.1.1, Figure 74"}, .now = {BASE_2_2, "5.1.12.1.2"})
{
    clause(t, "reading the log", whole_log_reads);
    clause(t, NULL, provoke_errors);
    clause(t, "shorter reads", short_reads_give_the_newest);
}

static void shall_be_orderly(struct test *t, const struct error_log *log, const char *when)
{
    SHALL(t, !error_log_disorder(t, log), "expected unique error counts, newest first, got %s %s",
          error_log_disorder(t, log), when);
}

CASE(ERR_02, "Entries have unique counts, newest first",
     .rule = "Valid entries have unique error counts, and the newest comes first. A count of 0 "
             "marks an invalid entry anywhere, and gaps are lawful.",
     .source = {ECN_003, "5.10.1.1, Figure 74"}, .now = {BASE_2_2, "5.1.12.1.2"},
     .before_run = remember_errors)
{
    clause(t, NULL, provoke_errors);
    struct error_log log = read_errors(t);
    struct error_log start = errors_at_start(t);
    shall_be_orderly(t, &start, "when the run began");
    shall_be_orderly(t, &log, "in the log");
    SKIP_UNLESS(t, valid_entries(&log) >= 2 || valid_entries(&start) >= 2,
                "it needs two valid entries in the log");
}

struct judging {
    void (*judge)(struct test *, const struct fault *, const struct logged *);
    bool judged;
    bool owed;
};

static struct judging *judging_of(struct test *t)
{
    static const char key;
    return case_notes(t, &key, sizeof(struct judging));
}

static void judge_fault(struct test *t, unsigned kind)
{
    const struct fault fault = make_fault(t, kind);
    const struct logged logged = submit_and_look(t, fault.command);
    judging_of(t)->owed |= logged.owed;
    judging_of(t)->judged |= logged.judged;
    if (logged.judged)
        judging_of(t)->judge(t, &fault, &logged);
}

/* Sends each kind of fault, and judges those that are owed an entry or get one. */
static void for_each_logged_fault(struct test *t, void (*judge)(struct test *, const struct fault *,
                                                                const struct logged *))
{
    skip_unless_allowed(t, CHANGE);
    *judging_of(t) = (struct judging){.judge = judge};
    for (unsigned kind = 0; kind < IO_FAULT; kind++)
        judge_fault(t, kind);
    clause_with(t, "an I/O command", judge_fault, IO_FAULT);
    SKIP_UNLESS(t, judging_of(t)->judged,
                "the drive never sets More, so it owes no entry, and it adds none");
}

/* These come from other parts of the firmware, which may fill in an entry in their own way. */
static void for_each_rarer_fault(struct test *t)
{
    for (unsigned kind = IO_FAULT + 1; kind < FAULT_KINDS; kind++)
        clause_with(t, NULL, judge_fault, kind);
}

static void adds_an_entry(struct test *t, const struct fault *fault, const struct logged *logged)
{
    SHALL(t, logged->added, "expected a new entry after %s ended with More set, got none",
          fault->name);
    SHALL(t, logged->counted,
          "expected a count above %" PRIu64 " in the entry for %s, got %" PRIu64,
          logged->count_before, fault->name, logged->entry.count);
}

CASE(ERR_03, "A completion with More adds an entry",
     .rule = "A command that completes with More set adds an entry to the error log, and a new "
             "entry has a higher count than those before it.",
     .source = {ECN_003, "5.10.1.1, Figure 74"}, .now = {BASE_2_2, "5.1.12.1.2"}, .needs = CHANGE)
{
    for_each_logged_fault(t, adds_an_entry);
    if (!judging_of(t)->owed)
        partial(t, "a completion with More: the drive never sets it");
}

static void names_the_command(struct test *t, const struct fault *fault,
                              const struct logged *logged)
{
    const struct completion *done = &logged->completion;
    const struct error_entry *e = &logged->entry;
    SKIP_UNLESS(t, logged->added, "no entry is added (see ERR-03)");
    retry_elsewhere_unless(t, logged->found); /* someone else's entry may have pushed it out */
    if (done->has_ids)
        SHALL(t, logged->found,
              "expected SQID %u, command ID %04Xh and status %03Xh in the entry for %s, got %u, "
              "%04Xh and %03Xh",
              done->sqid, done->cid, done->status, fault->name, e->sqid, e->cid, e->status);
    else
        SHALL(t, logged->found,
              "expected %s and status %03Xh in the entry for %s, got SQID %u and %03Xh",
              fault->command.queue == IO_QUEUE ? "an I/O queue" : "SQID 0", done->status,
              fault->name, e->sqid, e->status);
    SHOULD(t, e->dnr == done->dnr,
           "expected DNR %u in the entry for %s, as in its completion, got %u", done->dnr,
           fault->name, e->dnr);
    if (!done->has_ids)
        partial(t, "the command ID: this back end hides it; tcp:// and vfio: show it");
}

CASE(ERR_04, "The entry names the command and its status",
     .rule = "The entry for a failed command carries that command's queue, command ID and status. "
             "Its DNR bit should match the completion's too.",
     .source = {ECN_003, "5.10.1.1, Figure 74"}, .now = {BASE_2_2, "Figure 206"}, .needs = CHANGE)
{
    for_each_logged_fault(t, names_the_command);
    for_each_rarer_fault(t);
}

/* Judges the entries that the run began with, and those that are there now. */
static void for_each_entry(struct test *t, void (*judge)(struct test *, const struct error_entry *))
{
    clause(t, NULL, provoke_errors);
    const struct error_log logs[] = {errors_at_start(t), orderly_errors(t)};
    SKIP_UNLESS(t, !error_log_disorder(t, &logs[0]), "the error log had %s (see ERR-02)",
                error_log_disorder(t, &logs[0]));
    size_t valid = 0;
    for (size_t log = 0; log < COUNT_OF(logs); log++) {
        for (size_t i = 0; i < logs[log].slots; i++) {
            struct error_entry e = entry_at(&logs[log], i);
            if (e.count)
                judge(t, &e);
            valid += e.count != 0;
        }
    }
    SKIP_UNLESS(t, valid, "it needs a valid entry in the log");
}

static void location_is_valid(struct test *t, const struct error_entry *e)
{
    SHALL(t, e->location == NO_COMMAND || ((e->location & 0xff) <= 63 && !(e->location >> 11)),
          "expected location FFFFh, or a byte up to 63 with bits 15:11 zero, got %04Xh in the "
          "entry with count %" PRIu64,
          e->location, e->count);
}

static void points_at_the_field(struct test *t, const struct fault *fault,
                                const struct logged *logged)
{
    const struct error_entry *e = &logged->entry;
    SKIP_UNLESS(t, logged->found, "the command's entry cannot be told (see ERR-03 and ERR-04)");
    location_is_valid(t, e);
    uint8_t byte = (uint8_t)e->location;
    SHOULD(t, e->location == NO_COMMAND || (byte >= fault->first_byte && byte <= fault->last_byte),
           "expected the location of %s at byte %u, got byte %u", fault->name, fault->first_byte,
           byte);
}

static void locations_are_valid(struct test *t)
{
    for_each_entry(t, location_is_valid);
}

static void locations_are_right(struct test *t)
{
    for_each_logged_fault(t, points_at_the_field);
    for_each_rarer_fault(t);
}

CASE(ERR_05, "The error location is valid",
     .rule = "The error location is FFFFh, or a byte up to 63 with bits 15:11 zero. It should "
             "point at the field that was at fault.",
     .source = {ECN_003, "5.10.1.1, Figure 74"}, .now = {BASE_2_2, "Figure 206"}, .needs = CHANGE,
     .before_run = remember_errors)
{
    clause(t, "the form of the location", locations_are_valid);
    clause(t, "where it points", locations_are_right);
}

static bool *seen_unbound_entry(struct test *t)
{
    static const char key;
    return case_notes(t, &key, sizeof(bool));
}

static void ids_agree(struct test *t, const struct error_entry *e)
{
    if (e->sqid != NO_COMMAND) {
        SHOULD(t, e->cid != NO_COMMAND,
               "expected a real command ID on queue %u, got FFFFh in the entry with count %" PRIu64,
               e->sqid, e->count);
        return;
    }
    *seen_unbound_entry(t) = true;
    SHALL(t, e->cid == NO_COMMAND && e->location == NO_COMMAND,
          "expected command ID and location FFFFh with SQID FFFFh, got %04Xh and %04Xh in the "
          "entry with count %" PRIu64,
          e->cid, e->location, e->count);
}

CASE(ERR_06, "An error without a command says FFFFh throughout",
     .rule = "An entry that is about no command has FFFFh as its queue, its command ID and its "
             "location. An entry for a real queue should have a real command ID.",
     .source = {ECN_003, "5.10.1.1, Figure 74"}, .now = {BASE_2_2, "Figure 206"},
     .before_run = remember_errors)
{
    for_each_entry(t, ids_agree);
    if (!*seen_unbound_entry(t))
        partial(t, "SQID FFFFh: the log has no such entry, and no command can cause one");
}

static void names_the_failing_block(struct test *t)
{
    struct extent area = clean_area(t, 128);
    struct extent bad = slice(area, 64, 2);
    spoil(t, bad);

    /* It begins with good blocks, so that the command's own SLBA is the wrong answer. */
    const uint64_t most = blocks_per_command(t);
    const uint64_t good = min64(most - 1, 5);
    struct extent range = {bad.start - good, min64(most, good + 4)};
    struct logged logged = submit_and_look(t, cmd_transfer(t, IO_READ, empty_payload(t, range), 0));
    SKIP_UNLESS(t, logged.completion.status != STATUS_SUCCESS,
                "the spoiled blocks can still be read");
    SKIP_UNLESS(t, logged.judged, "the drive neither sets More for a read error nor logs it");
    SKIP_UNLESS(t, retry_elsewhere_unless(t, logged.found),
                "the command's entry cannot be told (see ERR-03 and ERR-04)");

    const struct error_entry *e = &logged.entry;
    SHALL(t, e->nsid == namespace_of(t)->nsid, "expected namespace %u in the entry, got %u",
          namespace_of(t)->nsid, e->nsid);
    /* A drive that loses a larger unit may rightly name an earlier block. */
    bool earlier = overlap(one_block(e->lba), between(range.start, bad.start)) &&
                   !readable(t, one_block(e->lba));
    SHALL(t, e->lba == bad.start || earlier,
          "expected LBA %" PRIu64 " in the entry for a read of %s, got %" PRIu64, bad.start,
          blocks_text(t, range), e->lba);
}

static void names_a_block_out_of_range(struct test *t)
{
    const struct fault fault = make_fault(t, IO_FAULT);
    const struct logged logged = submit_and_look(t, fault.command);
    const struct error_entry *e = &logged.entry;
    SKIP_UNLESS(t, logged.judged, "the drive neither sets More for it nor logs it");
    SKIP_UNLESS(t, retry_elsewhere_unless(t, logged.found),
                "the command's entry cannot be told (see ERR-03 and ERR-04)");
    SHOULD(t, e->nsid == fault.command.nsid, "expected namespace %u in the entry for %s, got %u",
           fault.command.nsid, fault.name, e->nsid);
    SHOULD(t,
           !e->lba || e->lba == UINT64_MAX || overlap(one_block(e->lba), blocks_of(&fault.command)),
           "expected LBA %" PRIu64 " in the entry for %s, got %" PRIu64, slba_of(&fault.command),
           fault.name, e->lba);
}

CASE(ERR_07, "A read error names its namespace and first failing LBA",
     .rule = "The entry for a read error names the namespace and the first block that failed. For "
             "a read out of range, an LBA outside the command warns, unless it is 0 or all ones.",
     .source = {ECN_003, "5.10.1.1, Figure 74"}, .now = {NVM_1_2, "4.1.4.1"}, .needs = WRITE)
{
    clause(t, "an unreadable block", names_the_failing_block);
    clause(t, "a read out of range", names_a_block_out_of_range);
}

static void tail_is_lawful(struct test *t, const struct error_entry *e)
{
    SHALL(t, !e->vendor_log || e->vendor_log >= 0x80,
          "expected vendor log 00h or 80h to FFh, got %02Xh in the entry with count %" PRIu64,
          e->vendor_log, e->count);
    SHOULD(t, e->reserved_clear,
           "expected bytes 62:42 zero, got data there in the entry with count %" PRIu64, e->count);
}

CASE(ERR_08, "The vendor log byte and the reserved bytes are lawful",
     .rule = "An entry's vendor log byte is 0, or from 80h to FFh. Its bytes 62:42 are reserved, "
             "and should be zero.",
     .source = {ECN_003, "5.10.1.1, Figure 74"}, .now = {BASE_2_2, "Figure 206"},
     .before_run = remember_errors)
{
    for_each_entry(t, tail_is_lawful);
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
    SKIP_UNLESS(t, newest_count(&log) && (entry_at(&log, 0).count != top.count || !top.count),
                "failed commands add no entry at the head of the log%s",
                newest_count(&log) ? " (see ERR-02 and ERR-03)" : "");
    return newest_count(&log);
}

CASE(ERR_09, "The error count survives a power cycle",
     .rule = "After a power cycle the error count goes on from where it was.",
     .source = {ECN_003, "5.10.1.1, Figure 74"}, .now = {BASE_2_2, "Figure 206"},
     .needs = CHANGE | RESET | POWER_CYCLE)
{
    skip_unless_allowed(t, CHANGE | POWER_CYCLE);
    prepare_power_cut(t);
    /* Well above what the host's own probes could bring a fresh counter back to. */
    uint64_t before = count_after_errors(t, 1);
    if (before < 32)
        before = count_after_errors(t, 8);

    power_cycle(t);

    uint64_t after = count_after_errors(t, 1);
    skip_if_new_controller(t, error_count_follows(after, before));
    SHALL(t, error_count_follows(after, before),
          "expected a count above %" PRIu64 " after a power cycle, got %" PRIu64, before, after);
}

static void names_the_opcode(struct test *t, const struct fault *fault, const struct logged *logged)
{
    const struct error_entry *e = &logged->entry;
    SKIP_UNLESS(t, retry_elsewhere_unless(t, logged->found),
                "the command's entry cannot be told (see ERR-03 and ERR-04)");
    if (from_version_2_1(t))
        SHALL(t, e->version == 1,
              "expected log page version 1 in byte 63 of the entry for %s, got %u", fault->name,
              e->version);
    SKIP_AS_INAPPLICABLE_UNLESS(
        t, e->version, "before version 2.1, entries need not name the opcode (byte 63 is 0)");
    SHALL(t, e->opcode == fault->command.opcode && e->csi == 0,
          "expected opcode %02Xh and command set 0 in the entry for %s, got %02Xh and %u",
          fault->command.opcode, fault->name, e->opcode, e->csi);
}

CASE(ERR_10, "The entry names the opcode and the command set",
     .rule = "Where byte 63 of an entry is not 0, bytes 31 and 30 hold the opcode and the command "
             "set of the command that failed. From version 2.1, byte 63 is 1.",
     .source = {BASE_2_2, "Figure 206"}, .needs = CHANGE)
{
    for_each_logged_fault(t, names_the_opcode);
    clause_with(t, NULL, judge_fault, BAD_ATYPE); /* an opcode with its top bit set */
}
