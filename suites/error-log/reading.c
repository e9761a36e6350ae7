/* ERR: reading the Error Information log, and the order of its entries. */
#include "lib/nvme/status.h"
#include "suites/error-log/steps.h"

GROUP(ERR, .place = 140, .feature = ERROR_LOG);

static bool has_log_offsets(const struct facts *facts)
{
    return (facts->controller->lpa & LPA_EXTENDED) && facts->controller->elpe;
}

CLAUSE(ERR_01, 1, SHALL, "The error log can be read.",
       .sources = {{ECN_003, "5.10.1.1"}, {BASE_2_2, "5.1.12.1.2"}},
       .ruling = "At most 64 entries are read at once, since longer reads have crashed drives.");
CLAUSE(ERR_01, 2, SHALL, "A read of n entries returns the n newest.",
       .sources = {{ECN_003, "5.10.1.1"}, {BASE_2_2, "5.1.12.1.2"}});
CLAUSE(ERR_01, 3, SHOULD, "A read at an offset returns the same bytes as a read from the start.",
       .sources = {{BASE_2_2, "5.1.12, 5.1.12.1.2"}}, .applies = has_log_offsets,
       .ruling = "The text on the error log speaks of reads from the start, so this only warns.");
CLAUSE(
    ERR_01, 4, SHALL,
    "During a format or a sanitize operation the error log can be read, and its LBA fields are 0.",
    .sources = {{BASE_2_2, "Figure 143"}},
    .no_check = "The suite never sends Format NVM or Sanitize.");

ON(error_log_read, read)
{
    const struct command *c = read->command;
    if (!read->offset) {
        expect(o, ERR_01_1, read->came, 0, "expected %zu entries of the error log, got %s",
               read->slots,
               read->status ? status_phrase(read->status).text : "success without them");
    } else if (read->came && read->known) {
        const uint8_t *whole = read->known;
        uint32_t at = 0;
        while (at + 1 < c->data_length && c->data[at] == whole[at])
            at++;
        expect(o, ERR_01_3, c->data[at] == whole[at], 0,
               "expected the %u bytes at offset %" PRIu64
               " of the error log as in one whole read, got %02Xh for %02Xh at byte %u",
               c->data_length, read->offset, c->data[at], whole[at], at);
    }
}

ON(error_log_reread, read)
{
    if (read->longer)
        expect(o, ERR_01_2, !memcmp(read->bytes, read->longer, read->slots * ERROR_ENTRY_SIZE), 0,
               "expected a read of %zu entries to begin with count %" PRIu64
               " and go on as the whole log does, got others from count %" PRIu64,
               read->slots, read->newest, read->head);
    else if (read->head && read->head != read->newest)
        expect(o, ERR_01_2, false, 0,
               "expected a read of %zu entries to begin with count %" PRIu64
               " or a newer one, got %" PRIu64,
               read->slots, read->newest, read->head);
}

ON(short_read_lacked_entry, slots)
{
    expect(o, ERR_01_2, false, 0,
           "expected a read of %zu entries to have one for each completion with More before it, "
           "got one of them only in a later read",
           *slots);
}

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

/* No whole read comes between the error and the short read, to bring the log up to date. */
static void short_read_comes_first(struct test *t)
{
    SKIP_AS_INAPPLICABLE_UNLESS(t, error_slots(t) > 2, "the log is too small for a short read");
    skip_unless_allowed(t, CHANGE);
    need_depth(t, (struct cost){.errors = 1});
    orderly_errors(t);
    submit(t, make_fault(t, 0).command);
    read_newest_errors(t, 2);
    read_errors(t);
}

/* A drive that refuses it logs an error. */
static void read_at_an_offset(struct test *t)
{
    SKIP_AS_INAPPLICABLE_UNLESS(t, has_log_offsets(oracle_facts(oracle_of(t))),
                                "no entry can be read at an offset");
    skip_unless_allowed(t, CHANGE);
    need_depth(t, (struct cost){.errors = 1});
    orderly_errors(t);
    submit(t, cmd_get_log(LID_ERRORS, LOG_RAE, ERROR_ENTRY_SIZE, case_buffer(t, ERROR_ENTRY_SIZE),
                          ERROR_ENTRY_SIZE));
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
    try_part(t, NULL, short_read_comes_first);
    try_part(t, NULL, read_at_an_offset);
    try_part(t, NULL, overfill_error_log);
}

CLAUSE(ERR_02, 1, SHALL, "The entries run from the newest to the oldest.",
       .sources = {{ECN_003, "5.10.1.1"}, {BASE_2_2, "5.1.12.1.2"}},
       .ruling = "There may be gaps between the counts, and the count may roll over to 1.");
CLAUSE(ERR_02, 2, SHALL,
       "An error count identifies one error, and so stands for one unchanging entry.",
       .sources = {{ECN_003, "Figure 74"}, {BASE_2_2, "Figure 206"}});
CLAUSE(ERR_02, 3, SHALL, "An entry that is unused or lost has an error count of 0.",
       .sources = {{ECN_003, "Figure 74"}, {BASE_2_2, "Figure 206"}},
       .ruling =
           "An entry with several impossible fields counts as unused, and is reported only here.");
CLAUSE(ERR_02, 4, SHALL, "Errors on several queues at once get a count each.",
       .sources = {{ECN_003, "Figure 74"}, {BASE_2_2, "Figure 206"}},
       .no_check = "The suite sends one command at a time.");
CLAUSE(ERR_02, 5, SHALL, "The error count starts at 1.",
       .sources = {{ECN_003, "Figure 74"}, {BASE_2_2, "Figure 206"}},
       .untestable = "It takes a drive that has never logged an error.");
CLAUSE(ERR_02, 6, SHALL, "After its highest value the error count rolls over to 1.",
       .sources = {{BASE_2_2, "Figure 206"}}, .untestable = "No test can cause so many errors.");

static const struct clause *broken_by(const struct error_log *log, size_t misplaced)
{
    const struct error_entry e = entry_at(log, misplaced);
    if (is_junk(&e))
        return ERR_02_3;
    for (size_t i = 0; i < misplaced; i++)
        if (entry_at(log, i).count == e.count)
            return ERR_02_2;
    return ERR_02_1;
}

ON(error_log_read, read)
{
    if (!read->came || read->offset)
        return;
    const struct error_log log = {read->command->data, read->slots};
    const size_t at = first_misplaced(log.bytes, log.slots);
    if (at == log.slots && valid_entries(&log) < 2)
        return;
    const struct error_entry e = entry_at(&log, min64(at, log.slots - 1));
    const struct clause *const all[] = {ERR_02_1, ERR_02_2, ERR_02_3};
    const struct clause *broken = at < log.slots ? broken_by(&log, at) : NULL;
    for (size_t i = 0; i < COUNT_OF(all); i++)
        expect(o, all[i], all[i] != broken, CERTAIN,
               "expected unique error counts, newest first, got %s entry %zu, whose count is "
               "%" PRIu64,
               broken == ERR_02_3 ? "junk in" : "no lower one in", at, e.count);
}

ON(error_count_reused, entry)
{
    if (!entry->restarted && !entry->at_head)
        expect(o, ERR_02_2, false, 0,
               "expected the entry with count %" PRIu64
               " to stay as it was, got another with that count",
               entry->count);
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
