/* LOG: reading the LBA Status Information log at offsets. */
#include "suites/common/namespaces.h"
#include "suites/common/state.h"
#include "suites/lba-log/steps.h"
#include "suites/lba-status/bulk.h"

extern rule_id CAP_02;

CLAUSE(LOG_06, 1, SHALL,
       "With LPA bit 2, a read of a part of the frozen log returns the same bytes as a read of all "
       "of it.",
       .sources = {{TP_4016, "8.NEW"}, {BASE_2_2, "5.1.12"}, {NVM_1_2, "5.2.1"}});
CLAUSE(LOG_06, 2, SHALL, "With LPA bit 2, byte offsets work on every other log too.",
       .sources = {{BASE_2_2, "5.1.12"}},
       .no_check = "TEL-06 tries them on the telemetry logs. On log 01h, ERR-01 only warns of "
                   "wrong data and accepts a refusal.");

ON(log_reread, it)
{
    /* Then a difference is one of the log itself: see RAE-01 and RAE-02. */
    const bool log_had_news = it->offset_works && (it->went_bad || it->was_repaired);
    if (it->is_piece && (it->same || !log_had_news))
        expect(o, LOG_06_1, it->same, 0, "%s", it->difference.text);
}

enum log_contents { AS_IT_WAS, A_FEW_RUNS, MANY_RUNS };

static void pieces_match(struct test *t, unsigned contents)
{
    static const uint32_t sizes[] = {16, 4, 40, 4096, 1000};
    if (contents != AS_IT_WAS) {
        log_control(t);
        if (contents == MANY_RUNS)
            plant_many_runs(t, ATYPE_TRACKED);
        plant_runs(t, ATYPE_TRACKED, 2);
        in_other_namespaces(t, plant_with_last_block, 4);
        plant_and_await(t, true);
    }
    struct lba_log log = freeze_log(t);
    skip_unless_sound(t, &log);
    for (size_t i = 0; i < COUNT_OF(sizes); i++) {
        for (uint64_t at = 0; at < log.needed; at += sizes[i]) {
            /* Of a long log, only both ends in small pieces. */
            if (sizes[i] < 256 && at >= 256 && at + 256 < log.needed)
                at = log.needed - 256;
            const uint32_t length = (uint32_t)min64(sizes[i], log.needed - at);
            const size_t mark = memory_mark(t);
            submit(t, cmd_get_log(LID_LBA_STATUS, LOG_RAE, at, case_buffer(t, length), length));
            release_to(t, mark);
        }
    }
    judged(t);
    release_log(t);
}

static void skip_without_offsets(struct test *t)
{
    if (controller_of(t)->oacs & OACS_GET_LBA_STATUS)
        DEPEND_ON(t, CAP_02, controller_of(t)->lpa & LPA_EXTENDED, "offsets are not supported");
    SKIP_AS_INAPPLICABLE_UNLESS(t, controller_of(t)->lpa & LPA_EXTENDED,
                                "offsets are not supported (LPA bit 2 is clear)");
}

CASE(LOG_06, "Reading in pieces gives the same bytes",
     .text = "Reading the frozen log in pieces, at offsets, gives the same bytes as one read of "
             "all of it.",
     .source = {TP_4016, "8.NEW"}, .now = {NVM_1_2, "5.2.1"}, .needs = WRITE,
     .applies = with_lba_log)
{
    skip_unless_allowed(t, CHANGE);
    skip_without_offsets(t);
    try_part_with(t, "the log as it was", pieces_match, AS_IT_WAS);
    try_part_with(t, "with new bad blocks", pieces_match, A_FEW_RUNS);
    try_part_with(t, NULL, pieces_match, MANY_RUNS);
}

CLAUSE(LOG_11, 1, SHOULD, "A read of log 0Eh at an offset beyond its end gets Invalid Field.",
       .sources = {{BASE_2_2, "Figure 200"}},
       .ruling = "Only an offset more than 8 MiB beyond LSLPLEN is judged.");
CLAUSE(LOG_11, 2, SHALL, "A read of any other log at an offset beyond its end gets Invalid Field.",
       .sources = {{BASE_2_2, "Figure 200"}},
       .no_check =
           "It is not tried on log 01h, and either answer is accepted for the telemetry logs.");

ON(log_read, it)
{
    const uint64_t offset = log_offset_of(it->command);
    const uint32_t lslplen = o->log.lslplen;
    if ((o->facts.controller->lpa & LPA_EXTENDED) &&
        (offset > UINT32_MAX || (lslplen && offset > lslplen + 8 * MIB)))
        expect(o, LOG_11_1, it->done->status == STATUS_INVALID_FIELD, CERTAIN,
               "expected Invalid Field for offset %" PRIu64 " of log 0Eh, got %s", offset,
               status_phrase(it->done->status).text);
}

CASE(LOG_11, "An offset beyond the log is refused",
     .text = "A read of log 0Eh at an offset well beyond its end should get Invalid Field.",
     .source = {BASE_2_2, "Figure 200"}, .needs = CHANGE, .applies = with_lba_log,
     .since = RELEASE_2)
{
    skip_unless_allowed(t, CHANGE);
    skip_without_offsets(t);
    /* The last two are 0 to a drive that drops the offset's upper half, or all but 16 bits. */
    const uint64_t beyond = ((uint64_t)glance_at_log(t).lslplen + 16 * MIB) / MIB * MIB;
    const uint64_t offsets[] = {beyond + 4096, beyond, UINT64_C(1) << 33};
    for (size_t i = 0; i < COUNT_OF(offsets); i++)
        submit_to_fail(t,
                       cmd_get_log(LID_LBA_STATUS, LOG_RAE, offsets[i], case_buffer(t, 512), 512));
    judged(t);
}
