#include "lib/probe/errors.h"

#include "lib/probe/lba_list.h"

#include <stdio.h>

size_t error_slots(const struct test *t)
{
    const uint64_t most_in_any_log = 256;
    if (device_of(t)->offline)
        return max64(min64(captured_length(t, LID_ERRORS) / ERROR_ENTRY_SIZE, most_in_any_log), 1);
    return min64(controller_of(t)->elpe + 1U, MOST_ERRORS_READ);
}

static uint16_t fetch_errors(struct test *t, size_t slots, struct error_log *log,
                             struct completion (*send)(struct test *, struct command))
{
    uint32_t length = (uint32_t)(slots * ERROR_ENTRY_SIZE);
    uint8_t *bytes = case_buffer(t, length);
    uint16_t status = send(t, cmd_get_log(LID_ERRORS, LOG_RAE, 0, bytes, length)).status;
    bool arrived = status == STATUS_SUCCESS && !buffer_untouched(bytes, length - 8, length);
    *log = (struct error_log){bytes, arrived ? slots : 0};
    return status;
}

uint16_t try_errors(struct test *t, size_t slots, struct error_log *log)
{
    return fetch_errors(t, slots, log, submit);
}

struct error_log read_errors(struct test *t)
{
    struct error_log log;
    try_errors(t, error_slots(t), &log);
    SKIP_UNLESS(t, log.slots, "the error log cannot be read (see ERR-01)");
    return log;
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

/* One wrong field is a defect of that field. Several at once are uninitialised memory. */
static bool is_junk(const struct error_entry *e)
{
    bool bad_location = e->location != NO_COMMAND && (e->location & 0xf8c0);
    bool bad_vendor_log = e->vendor_log && e->vendor_log < 0x80;
    return bad_location + bad_vendor_log + !e->reserved_clear >= 2;
}

const char *error_log_disorder(struct test *t, const struct error_log *log)
{
    enum { SIZE = 120 };
    char *flaw = case_memory(t, 1, SIZE);
    uint64_t newer = 0;
    for (size_t i = 0; i < log->slots && !*flaw; i++) {
        struct error_entry e = entry_at(log, i);
        if (!e.count)
            continue;
        if (is_junk(&e))
            snprintf(flaw, SIZE, "junk in entry %zu, whose count is %" PRIu64, i, e.count);
        else if (newer && !error_count_follows(newer, e.count))
            snprintf(flaw, SIZE, "count %" PRIu64 " in entry %zu, after count %" PRIu64, e.count, i,
                     newer);
        newer = e.count;
    }
    return *flaw ? flaw : NULL;
}

struct error_log orderly_errors(struct test *t)
{
    struct error_log log = read_errors(t);
    SKIP_UNLESS(t, !error_log_disorder(t, &log), "the error log has %s (see ERR-02)",
                error_log_disorder(t, &log));
    return log;
}

struct start_notes {
    bool taken;
    size_t slots;
    uint8_t bytes[MOST_ERRORS_READ * ERROR_ENTRY_SIZE];
};

static struct start_notes *start_notes(struct test *t)
{
    static const char key;
    return run_notes(t, &key, sizeof(struct start_notes));
}

void remember_errors(struct test *t)
{
    struct start_notes *notes = start_notes(t);
    if (notes->taken || device_of(t)->offline)
        return;
    notes->taken = true;
    struct error_log log = read_errors(t);
    notes->slots = log.slots;
    memcpy(notes->bytes, log.bytes, log.slots * ERROR_ENTRY_SIZE);
}

struct error_log errors_at_start(struct test *t)
{
    return (struct error_log){start_notes(t)->bytes, start_notes(t)->slots};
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
    else if (kind == 1)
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

static void provoke(struct test *t, unsigned kind)
{
    submit(t, make_fault(t, kind).command);
}

void provoke_errors(struct test *t)
{
    for (unsigned kind = 0; kind < IO_FAULT; kind++)
        provoke(t, kind);
    clause_with(t, NULL, provoke, IO_FAULT);
}

/* How many of the queue, the command ID and the status agree. */
static unsigned likeness(const struct error_entry *e, const struct command *command,
                         const struct completion *done)
{
    /* Without the completion's IDs, we know only whether the queue is the admin one. */
    bool queue = e->sqid != NO_COMMAND && (e->sqid == 0) == (command->queue == ADMIN_QUEUE);
    if (done->has_ids)
        queue = e->sqid == done->sqid;
    return (unsigned)queue + (!done->has_ids || e->cid == done->cid) + (e->status == done->status);
}

static bool holds_entry(const struct error_log *log, const uint8_t *entry)
{
    for (size_t i = 0; i < log->slots; i++)
        if (!memcmp(log->bytes + i * ERROR_ENTRY_SIZE, entry, ERROR_ENTRY_SIZE))
            return true;
    return false;
}

struct logged submit_and_look(struct test *t, struct command command)
{
    struct error_log before = read_errors(t);
    struct logged logged = {.completion = submit_to_fail(t, command),
                            .count_before = newest_count(&before)};
    logged.owed = logged.completion.status != STATUS_SUCCESS && logged.completion.more;
    if (logged.completion.status == STATUS_SUCCESS)
        return logged;

    /* New entries are told by their bytes, since their counts are part of what is judged. */
    struct error_log after;
    fetch_errors(t, error_slots(t), &after, submit_aside);
    SKIP_UNLESS(t, after.slots, "the error log cannot be read (see ERR-01)");
    unsigned best = 0;
    for (size_t i = 0; i < after.slots; i++) {
        struct error_entry e = entry_at(&after, i);
        if (!e.count || is_junk(&e) || holds_entry(&before, after.bytes + i * ERROR_ENTRY_SIZE))
            continue;
        if (!logged.owed && e.sqid == NO_COMMAND) /* which claims to be about no command */
            continue;
        if (!logged.added || likeness(&e, &command, &logged.completion) > best) {
            best = likeness(&e, &command, &logged.completion);
            logged.entry = e;
        }
        logged.added = true;
    }
    /* Unowed, and unlike the command: it may be another host's, if such entries come by themselves.
     */
    if (!logged.owed && logged.added && best < 3) {
        struct error_log later;
        fetch_errors(t, error_slots(t), &later, submit_aside);
        logged.added = later.slots && newest_count(&later) == newest_count(&after);
        retry_elsewhere_unless(t, !logged.added);
    }
    logged.judged = logged.owed || logged.added;
    logged.counted = logged.added && (!logged.count_before ||
                                      error_count_follows(logged.entry.count, logged.count_before));
    /* In a log that was out of order already, only a repeated count is this command's fault. */
    if (logged.judged && !logged.counted && logged.entry.count != logged.count_before)
        SKIP_UNLESS(t, !error_log_disorder(t, &before), "the error log has %s (see ERR-02)",
                    error_log_disorder(t, &before));
    logged.found = best == 3;
    return logged;
}
