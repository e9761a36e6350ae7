/* LOG: the form of the LBA Status Information log, and reading it in pieces. */
#include "suites/common/namespaces.h"
#include "suites/lba-log/steps.h"
#include "suites/lba-status/bulk.h"

GROUP(LOG, .place = 50, .feature = GET_LBA_STATUS);

enum trouble { TRACKED_BLOCKS, FAILED_COMPONENT, TROUBLES };

/* One stimulus and one wait serve all the rules of form, where waits are long. */
struct sample {
    bool taken;
    bool has_last_block;
};

static struct sample *sample_of(struct test *t, unsigned trouble)
{
    static const char key;
    return (struct sample *)run_notes(t, &key, TROUBLES * sizeof(struct sample)) + trouble;
}

static bool has_news(struct test *t, const struct lba_log *log, struct watch *w)
{
    /* One that cannot be walked is as much news as there will be. */
    return lead_to(t, log, w->blocks).kind != NO_LEAD ||
           (log->nlslne && log->lsgc != w->before->lsgc && oracle_page_flaw(oracle_of(t), log));
}

/* Only there does a 1's based RNLB, or a coarse range that is not cut, leave the namespace. */
static bool plant_last_block(struct test *t, struct extent area)
{
    const struct extent last = one_block(namespace_of(t)->nsze - 1);
    const bool usable = inside(last, writable(t)) && !overlap(last, area) && is_clean(t, last);
    if (usable)
        plant(t, ATYPE_TRACKED, last);
    return usable;
}

/* An element for each namespace, so that a wrong NEID, or a length that counts only one, shows. */
static void plant_elsewhere(struct test *t, unsigned blocks)
{
    const struct extent area = clean_area(t, blocks);
    plant(t, ATYPE_TRACKED, area);
    plant_last_block(t, area);
}

static void plant_tracked_troubles(struct test *t, struct sample *sample, struct extent area)
{
    in_other_namespaces(t, plant_elsewhere, 4);
    sample->has_last_block = plant_last_block(t, area);
    plant(t, ATYPE_TRACKED, run_in(area, 1));
    /* A run that goes bad in three pieces. */
    plant(t, ATYPE_TRACKED, slice(area, 8, 8));
    plant(t, ATYPE_TRACKED, slice(area, 29, 19));
    plant(t, ATYPE_TRACKED, slice(area, 16, 13));
}

static void judge_after(struct test *t, unsigned trouble)
{
    struct sample *sample = sample_of(t, trouble);
    skip_unless_allowed(t, trouble == FAILED_COMPONENT ? COMPONENT_FAILURE : WRITE);
    if (sample->taken && current_interval(t) > settings_of(t)->grace) {
        judged_in_this_run(t);
        return;
    }
    const struct extent area = unlogged_area(t, 256);
    struct lba_log before = read_log(t);
    struct watch watch = {.until = has_news, .before = &before, .blocks = slice(area, 8, 40)};
    if (trouble == FAILED_COMPONENT)
        inject(t, HOOK_COMPONENT_FAILURE, watch.blocks);
    else
        plant_tracked_troubles(t, sample, area);
    /* Only tracked blocks have to get a place in the log. */
    DEPEND_ON(t, trouble == TRACKED_BLOCKS ? LOG_07 : NULL, await_log(t, &watch),
              "the log does not show the new bad blocks");
    sample->taken = true;
    if (is_tested(t) || oracle_page_flaw(oracle_of(t), &watch.log))
        judged(t);
}

static void judge_as_found(struct test *t)
{
    const struct lba_log log = read_log(t);
    if (is_tested(t))
        judged(t);
    skip_unless_sound(t, &log);
}

static void skip_for_lack(struct test *t, unsigned of_ranges)
{
    SKIP(t, "it needs a log with %s", of_ranges ? "ranges" : "namespace elements");
}

static void judge_logs(struct test *t, bool needs_ranges)
{
    try_part(t, "the log as it was", judge_as_found);
    if (!device_of(t)->offline) {
        try_part_with(t, "with new bad blocks", judge_after, TRACKED_BLOCKS);
        try_part_with(t, NULL, judge_after, FAILED_COMPONENT);
    }
    /* It gives the reason for a skip, should no log have had anything to judge. */
    try_part_with(t, NULL, skip_for_lack, needs_ranges);
}

CASE(LOG_01, "The log's length holds its elements",
     .text = "LSLPLEN gives the log's length in bytes. It is at least 16, and covers all NLSLNE "
             "elements with their range descriptors.",
     .source = {TP_4016, "Figure 5.14.1.NEW_Figure_1"}, .now = {NVM_1_2, "Figure 109"},
     .needs = WRITE, .applies = with_lba_log)
{
    judge_logs(t, false);
}

CASE(LOG_02, "Elements name attached namespaces only",
     .text = "The log has no element for a namespace that is not attached to the controller.",
     .source = {TP_4016, "5.14.1.NEW"}, .now = {NVM_1_2, "4.1.4.5"}, .needs = WRITE,
     .applies = with_lba_log)
{
    judge_logs(t, false);
    partial(t, "an unattached namespace with bad blocks: the suite detaches none, and cannot see "
               "into one");
}

CASE(LOG_03, "The recommended action type is defined",
     .text = "Each element recommends action type 10h or 11h.",
     .source = {TP_4016, "Figure 5.14.1.NEW_Figure_2"}, .now = {NVM_1_2, "Figure 110"},
     .needs = WRITE, .applies = with_lba_log, .is_about_form = true)
{
    judge_logs(t, false);
}

/* So that the oracle knows their sizes. */
static void identify_namespaces(struct test *t)
{
    size_t count;
    const uint32_t *active = active_namespaces(t, &count);
    uint8_t *page = case_buffer(t, IDENTIFY_SIZE);
    for (size_t i = 0; i < count; i++)
        submit_if_possible(t, cmd_identify(CNS_NAMESPACE, active[i], page),
                           &(struct completion){0});
}

CASE(LOG_04, "Ranges lie inside their namespace",
     .text = "Each range lies inside its namespace, and an element whose NLRD is FFFFFFFFh has no "
             "range descriptors after it.",
     .source = {TP_4016, "Figure 5.14.1.NEW_Figure_3"}, .now = {NVM_1_2, "Figures 110, 111"},
     .needs = WRITE, .applies = with_lba_log)
{
    identify_namespaces(t);
    judge_logs(t, false);
    if (may(t, WRITE) && !sample_of(t, TRACKED_BLOCKS)->has_last_block)
        partial(t, "the namespace's last block: it is bad already, or not writable");
}

CASE(LOG_05, "Reserved bytes of the log are zero",
     .text =
         "The reserved bytes of the log's header, elements and range descriptors should be zero.",
     .source = {TP_4016, "5.14.1.NEW"}, .now = {NVM_1_2, "4.1.4.5"}, .level = LEVEL_SHOULD,
     .needs = WRITE, .applies = with_lba_log, .is_about_form = true)
{
    SKIP_UNLESS(t, !device_of(t)->lba_log_from_text,
                "the tool that printed the log leaves the reserved bytes out");
    judge_logs(t, false);
}

enum contents { AS_IT_WAS, A_FEW_RUNS, MANY_RUNS };

static void pieces_match(struct test *t, unsigned contents)
{
    static const uint32_t sizes[] = {16, 4, 40, 4096, 1000};
    if (contents != AS_IT_WAS) {
        log_control(t);
        if (contents == MANY_RUNS)
            plant_many_runs(t, ATYPE_TRACKED);
        plant_runs(t, ATYPE_TRACKED, 2);
        in_other_namespaces(t, plant_elsewhere, 4);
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

CASE(LOG_10, "Adjacent ranges are merged",
     .text = "Adjacent ranges should be merged into one range descriptor.",
     .source = {TP_4016, "Figure 5.14.1.NEW_Figure_3"}, .now = {NVM_1_2, "Figure 111"},
     .level = LEVEL_SHOULD, .needs = WRITE, .applies = with_lba_log)
{
    judge_logs(t, true);
}

CASE(LOG_11, "An offset beyond the log is refused",
     .text = "A read of log 0Eh at an offset well beyond its end should get Invalid Field.",
     .source = {BASE_2_2, "Figure 200"}, .level = LEVEL_SHOULD, .needs = CHANGE,
     .applies = with_lba_log, .since = RELEASE_2)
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
