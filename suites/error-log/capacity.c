/* ERR: how many entries the error log keeps, and has ever had. */
#include "suites/common/features.h"
#include "suites/error-log/steps.h"

enum { MOST_WITHOUT_SOAK = 16 };

CLAUSE(ERR_11, 1, SHOULD, "The log keeps ELPE + 1 entries of 64 bytes.",
       .sources = {{ECN_003, "5.10.1.1"}, {BASE_2_2, "5.1.12.1.2"}});
CLAUSE(ERR_11, 2, SHOULD, "A full log takes a new entry in place of its oldest.",
       .sources = {{BASE_2_2, "5.1.12.1.2"}});
CLAUSE(ERR_11, 3, SHOULD, "A reset or a power cycle clears the entries.",
       .sources = {{BASE_2_2, "5.1.12.1.2"}},
       .no_check = "The suite accepts both outcomes, since OCP demands the opposite.");

/* In pieces, since long reads have crashed drives. It has fewer slots if offsets do not work. */
static struct error_log read_entries(struct test *t, size_t slots)
{
    const struct error_log head = orderly_errors(t);
    if (slots <= head.slots || !(controller_of(t)->lpa & LPA_EXTENDED))
        return head;
    uint8_t *bytes = case_buffer(t, slots * ERROR_ENTRY_SIZE);
    memcpy(bytes, head.bytes, head.slots * ERROR_ENTRY_SIZE);
    for (size_t at = head.slots; at < slots; at += MOST_ERRORS_READ) {
        const uint32_t length = (uint32_t)min64(slots - at, MOST_ERRORS_READ) * ERROR_ENTRY_SIZE;
        uint8_t *piece = bytes + at * ERROR_ENTRY_SIZE;
        if (submit(t, cmd_get_log(LID_ERRORS, LOG_RAE, at * ERROR_ENTRY_SIZE, piece, length))
                .status ||
            buffer_untouched(piece, length - 8, length) || !memcmp(piece, bytes, ERROR_ENTRY_SIZE))
            return head;
    }
    return (struct error_log){bytes, slots};
}

static bool has_count(const struct error_log *log, uint64_t count)
{
    for (size_t i = 0; i < log->slots; i++)
        if (entry_at(log, i).count == count)
            return true;
    return false;
}

static bool has_gaps(const struct error_log *log)
{
    for (size_t i = 1; i < log->slots; i++)
        if (entry_at(log, i).count && !entry_at(log, i - 1).count)
            return true;
    return false;
}

static void should_drop_the_oldest(struct test *t, const struct error_log *before,
                                   const struct error_log *after)
{
    CHECK(t, ERR_11_2, newest_count(after) != newest_count(before),
          "expected a full log to take a new entry, got count %" PRIu64 " still at its head",
          newest_count(after));
    CHECK(t, ERR_11_2,
          has_gaps(after) || valid_entries(after) >= min64(valid_entries(before), after->slots),
          "expected the log to keep %zu entries when it takes a new one, got %zu",
          valid_entries(before), valid_entries(after));
    const size_t misplaced = first_misplaced(after->bytes, after->slots);
    CHECK(
        t, ERR_11_2, misplaced == after->slots,
        "expected the entries read at offsets to go on newest first, got no older one in entry %zu",
        misplaced);
    bool dropped = false;
    for (size_t i = 0; i < before->slots; i++) {
        const uint64_t count = entry_at(before, i).count;
        if (!count)
            continue;
        CHECK(t, ERR_11_2, !dropped || !has_count(after, count),
              "expected a full log to drop its oldest entries, got count %" PRIu64
              " kept and a newer one gone",
              count);
        dropped |= !has_count(after, count);
    }
}

static void skip_if_gaps(struct test *t, unsigned gaps)
{
    SKIP_UNLESS(t, !gaps, "the log marks some entries as lost");
}

static void skip_for_soak(struct test *t)
{
    NEED(t, SOAKING, false, "filling its %u entries needs --soak", controller_of(t)->elpe + 1U);
}

static void skip_for_offsets(struct test *t)
{
    SKIP(t, "the drive does not return them at an offset");
}

CASE(ERR_11, "A full log drops its oldest entry",
     .text = "The error log should keep ELPE + 1 entries. When it is full, a new entry should take "
             "the place of the oldest.",
     .source = {BASE_2_2, "5.1.12.1.2"}, .needs = CHANGE | SOAK, .since = RELEASE_2)
{
    skip_unless_allowed(t, CHANGE);
    const size_t capacity = controller_of(t)->elpe + 1U;
    const bool fills = capacity <= MOST_WITHOUT_SOAK || may(t, SOAK) ||
                       afford_depth(t, (struct cost){.errors = capacity});
    const size_t errors = fills ? capacity : MOST_WITHOUT_SOAK;
    const struct fault fault = logged_fault(t);
    for (size_t i = 1; i < errors; i++)
        submit(t, fault.command);

    const struct error_log before = read_entries(t, errors);
    if (!has_gaps(&before))
        CHECK(t, ERR_11_1, valid_entries(&before) >= min64(errors, before.slots),
              "expected %zu entries after as many errors, as ELPE is %zu, got %zu", errors,
              capacity - 1, valid_entries(&before));
    /* RAE 0 clears an event, and no entry. */
    submit(t, cmd_get_log(LID_ERRORS, LOG_RELEASE, 0, case_buffer(t, ERROR_ENTRY_SIZE),
                          ERROR_ENTRY_SIZE));
    submit(t, fault.command);
    const struct error_log after = read_entries(t, errors);
    should_drop_the_oldest(t, &before, &after);
    try_part_with(t, "how many it keeps", skip_if_gaps, has_gaps(&before));
    if (errors < capacity)
        try_part(t, "a full log", skip_for_soak);
    else if (before.slots < capacity)
        try_part(t, case_text(t, "entries after the first %zu", before.slots), skip_for_offsets);
}

CLAUSE(ERR_12, 1, SHOULD,
       "The health log's number of error log entries counts all those of the controller's life.",
       .sources = {{BASE_2_2, "5.1.12.1.3"}});

CASE(ERR_12, "The error count is within the lifetime total",
     .text = "The newest error count should not be above the health log's number of error log "
             "entries over the drive's life.",
     .source = {BASE_2_2, "5.1.12.1.3"}, .since = RELEASE_2)
{
    try_part(t, NULL, provoke_errors);
    try_part(t, NULL, overfill_error_log);
    const struct error_log log = read_errors(t);
    SKIP_UNLESS(t, newest_count(&log), "it needs a valid entry in the log");
    const uint64_t total = read_health(t).error_entries;
    CHECK(t, ERR_12_1, newest_count(&log) <= total,
          "expected a newest error count of at most %" PRIu64
          ", the health log's total, got %" PRIu64 "%s",
          total, newest_count(&log),
          device_of(t)->offline
              ? "; a small excess may only mean that the health log was saved first"
              : "");
}
