#include "suites/error-log/steps.h"

#include "lib/nvme/error_summary.h"
#include "lib/runner/test.h"
#include "suites/lba-status/steps.h"

extern rule_id ERR_01, ERR_02, ERR_03, ERR_04;

size_t error_slots(const struct test *t)
{
    const uint64_t most_in_any_log = 256;
    if (device_of(t)->offline)
        return max64(min64(captured_length(t, LID_ERRORS) / ERROR_ENTRY_SIZE, most_in_any_log), 1);
    return min64(controller_of(t)->elpe + 1U, MOST_ERRORS_READ);
}

static struct error_log fetch_errors(struct test *t, size_t slots,
                                     struct completion (*send)(struct test *, struct command))
{
    const uint32_t length = (uint32_t)(slots * ERROR_ENTRY_SIZE);
    uint8_t *bytes = case_buffer(t, length);
    const struct error_log log = {bytes, slots};
    const uint16_t status = send(t, cmd_get_log(LID_ERRORS, LOG_RAE, 0, bytes, length)).status;
    DEPEND_ON(t, ERR_01, !status && !buffer_untouched(bytes, length - 8, length),
              "the error log cannot be read: %s",
              status ? status_text(t, status) : "success without data");
    return log;
}

struct error_log read_newest_errors(struct test *t, size_t slots)
{
    return fetch_errors(t, slots, submit);
}

struct error_log read_errors(struct test *t)
{
    return read_newest_errors(t, error_slots(t));
}

size_t valid_entries(const struct error_log *log)
{
    size_t valid = 0;
    for (size_t i = 0; i < log->slots; i++)
        valid += entry_at(log, i).count != 0;
    return valid;
}

uint64_t newest_count(const struct error_log *log)
{
    for (size_t i = 0; i < log->slots; i++)
        if (entry_at(log, i).count)
            return entry_at(log, i).count;
    return 0;
}

struct error_log orderly_errors(struct test *t)
{
    const struct error_log log = read_errors(t);
    DEPEND_ON(t, ERR_02, first_misplaced(log.bytes, log.slots) == log.slots,
              "the error log has junk, or is out of order");
    return log;
}

void read_old_errors(struct test *t)
{
    static const char key;
    bool *done = run_notes(t, &key, sizeof *done);
    if (*done || device_of(t)->offline)
        return;
    *done = true;
    const struct error_log log = read_errors(t);
    SCOPED_POINTER char *summary = sum_up_errors(log.bytes, log.slots);
    if (valid_entries(&log))
        notice(t->runner, "before the run, %s", summary);
}

static struct fault list_fault(struct test *t, unsigned kind)
{
    const enum atype reserved = 0x7e;
    SKIP_AS_INAPPLICABLE_UNLESS(t, controller_of(t)->oacs & OACS_GET_LBA_STATUS, "%s",
                                GET_LBA_STATUS->absence);
    const struct extent range = one_block(kind == BAD_SLBA ? namespace_of(t)->nsze : 0);
    struct command ask = cmd_list(t, kind == BAD_ATYPE ? reserved : ATYPE_TRACKED, range, 4096);
    if (kind == BAD_ATYPE)
        return (struct fault){"a reserved ATYPE", ask, 55, 55};
    if (kind == BAD_SLBA) /* to which RL adds */
        return (struct fault){"Get LBA Status past the namespace", ask, 40, 53};
    ask.nsid = NSID_ALL;
    return (struct fault){"Get LBA Status for every namespace", ask, 4, 7};
}

static struct fault telemetry_fault(struct test *t, unsigned kind, uint8_t *buffer)
{
    const uint8_t lpa = LPA_TELEMETRY | LPA_EXTENDED;
    SKIP_AS_INAPPLICABLE_UNLESS(t, (controller_of(t)->lpa & lpa) == lpa, "%s", TELEMETRY->absence);
    if (kind == BAD_LENGTH)
        return (struct fault){"an odd length of telemetry",
                              cmd_get_log(LID_HOST_TELEMETRY, LOG_RAE, 0, buffer, 256), 42, 45};
    return (struct fault){"an odd offset into telemetry",
                          cmd_get_log(LID_HOST_TELEMETRY, LOG_RAE, 256, buffer, 512), 48, 55};
}

struct fault make_fault(struct test *t, unsigned kind)
{
    /* Assigned by no revision, and outside the vendors' ranges, where anything may happen. */
    const uint8_t reserved_lid = 0x6e;
    const uint8_t reserved_fid = 0x6e;
    const uint8_t reserved_cns = 0x6e;
    uint8_t *buffer = case_buffer(t, IDENTIFY_SIZE);
    struct fault fault;
    if (kind == 0)
        fault = (struct fault){"a reserved log identifier",
                               cmd_get_log(reserved_lid, LOG_RAE, 0, buffer, 512), 40, 40};
    else if (kind == 1 || (kind == 2 && !has_whole_cns(controller_of(t))))
        fault = (struct fault){"a reserved feature identifier",
                               cmd_get_feature(reserved_fid, SELECT_CURRENT, 0, NULL), 40, 40};
    else if (kind == 2)
        fault = (struct fault){"a reserved CNS", cmd_identify(reserved_cns, 0, buffer), 40, 40};
    else if (kind >= BAD_LENGTH)
        fault = telemetry_fault(t, kind, buffer);
    else if (kind >= BAD_ATYPE)
        fault = list_fault(t, kind);
    else
        fault = (struct fault){
            "a read past the namespace",
            cmd_transfer(t, IO_READ, empty_payload(t, one_block(namespace_of(t)->nsze)), 0), 40,
            49};
    fault.command.meant_to_fail = true;
    return fault;
}

void provoke_error(struct test *t, unsigned kind)
{
    submit(t, make_fault(t, kind).command);
}

void provoke_errors(struct test *t)
{
    for (unsigned kind = 0; kind < IO_FAULT; kind++)
        provoke_error(t, kind);
    try_part_with(t, NULL, provoke_error, IO_FAULT);
}

void overfill_error_log(struct test *t)
{
    const uint64_t capacity = controller_of(t)->elpe + 1U;
    /* Round the ring twice, and past 8 bits; past 16 only where that wears nothing out. */
    const uint64_t errors = 2 * capacity + (may(t, SOAK) && is_emulated(t) ? 65536 : 260);
    skip_unless_allowed(t, CHANGE);
    need_depth(t, (struct cost){.errors = errors});
    const struct fault fault = logged_fault(t);
    const size_t mark = memory_mark(t);
    for (uint64_t sent = 0, round = 0; sent < errors; round++, release_to(t, mark)) {
        /* The same command several times in a row, which must not be taken for one error. */
        for (uint64_t burst = min64(round % 3 + 1, capacity); burst; burst--, sent++)
            submit(t, fault.command);
        orderly_errors(t);
        read_newest_errors(t, 1 + round % error_slots(t));
    }
}

struct logged submit_and_look(struct test *t, struct command command)
{
    const size_t mark = memory_mark(t);
    /* Twice, to see whether entries come by themselves. */
    fetch_errors(t, error_slots(t), submit_aside);
    read_errors(t);
    const bool refused = submit_to_fail(t, command).status;
    fetch_errors(t, error_slots(t), submit_aside);
    release_to(t, mark);
    return refused ? last_logged(oracle_of(t)) : (struct logged){0};
}

/* For a drive that logs only what goes wrong with its medium. Skips unless it is logged. */
static struct fault failing_read(struct test *t)
{
    const bool can = may(t, can_write_uncorrectable(t) ? WRITE : MEDIA_ERROR);
    SKIP_UNLESS(t, can && afford_depth(t, (struct cost){.errors = 1}), "%s",
                why_unlogged(oracle_of(t)).text);
    const struct extent block = clean_area(t, 1);
    make_unreadable(t, block);
    struct fault fault = {"a read of an unreadable block",
                          cmd_transfer(t, IO_READ, empty_payload(t, block), 0), 0, 63};
    fault.command.meant_to_fail = true;
    SKIP_UNLESS(t, submit_and_look(t, fault.command).added, "%s", why_unlogged(oracle_of(t)).text);
    return fault;
}

struct fault logged_fault(struct test *t)
{
    for (unsigned kind = 0; kind <= IO_FAULT; kind++) {
        const struct fault fault = make_fault(t, kind);
        const struct logged logged = submit_and_look(t, fault.command);
        if (logged.added)
            return fault;
        DEPEND_ON(t, first_breach(t, ERR_03), !logged.required, "no entry is added");
    }
    return failing_read(t);
}

void skip_unless_found(struct test *t, const struct logged *logged)
{
    DEPEND_ON(t, first_breach(t, ERR_04), retry_elsewhere_unless(t, logged->found),
              "the command's entry cannot be told");
}

struct judging {
    fault_judge *judge;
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

void judge_fault(struct test *t, unsigned kind)
{
    send_and_judge(t, make_fault(t, kind));
}

static void judge_failing_read(struct test *t)
{
    send_and_judge(t, failing_read(t));
}

bool for_each_logged_fault(struct test *t, fault_judge *judge)
{
    skip_unless_allowed(t, CHANGE);
    *judging_of(t) = (struct judging){.judge = judge};
    for (unsigned kind = 0; kind < IO_FAULT; kind++)
        judge_fault(t, kind);
    try_part_with(t, "an I/O command", judge_fault, IO_FAULT);
    if (!judging_of(t)->judged)
        try_part(t, NULL, judge_failing_read);
    SKIP_UNLESS(t, judging_of(t)->judged, "More is never set, so no entry is required, and %s",
                why_unlogged(oracle_of(t)).text);
    return judging_of(t)->required;
}

void for_each_rarer_fault(struct test *t)
{
    for (unsigned kind = IO_FAULT + 1; kind < FAULT_KINDS; kind++)
        try_part_with(t, NULL, judge_fault, kind);
}
