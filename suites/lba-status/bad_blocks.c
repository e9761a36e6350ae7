/* GLS: which bad blocks each action type reports. */
#include "suites/common/namespaces.h"
#include "suites/lba-status/bulk.h"
#include "suites/lba-status/checks.h"

CLAUSE(GLS_04, 1, SHALL, "ATYPE 10h reports every block that Write Uncorrectable has written.",
       .shall_before = NVME_VERSION(2, 3), .sources = {{TP_4016, "5.New"}, {NVM_1_2, "4.2.1.1.2"}});
CLAUSE(GLS_05, 1, SHOULD, "ATYPE 11h reports every block that Write Uncorrectable has written.",
       .sources = {{TP_4016, "5.New"}, {NVM_1_2, "4.2.1.1.2"}},
       .ruling = "The text lets a drive keep such blocks untracked.");

ON(bad_run, run)
{
    if (run->flags & BY_COMMAND)
        expect_listed(o, run->question->atype == ATYPE_SCAN ? GLS_04_1 : GLS_05_1, run, NEWLY_BAD);
}

static struct extent *area_of(struct test *t)
{
    static const char key;
    return case_notes(t, &key, sizeof(struct extent));
}

static void long_run_is_reported(struct test *t, unsigned atype)
{
    need_unreadable(t, 300);
    write_uncorrectable(t, slice(*area_of(t), 400, 300));
    survey(t, atype, *area_of(t));
    judged(t);
}

static void uncorrectable_is_reported(struct test *t, unsigned atype)
{
    skip_unless_allowed(t, WRITE);
    SKIP_AS_INAPPLICABLE_UNLESS(t, has_write_uncorrectable(t),
                                "Write Uncorrectable is not supported");
    const struct extent area = *area_of(t) = clean_area(t, 768);
    const struct extent runs[] = {slice(area, 9, 1), slice(area, 128, 8), slice(area, 261, 33)};
    for (size_t i = 0; i < COUNT_OF(runs); i++)
        write_uncorrectable(t, runs[i]);

    survey_planted(t, atype, area, runs, COUNT_OF(runs));
    judged(t);
    try_part_with(t, "a run of more than 256 blocks", long_run_is_reported, atype);
}

CASE(GLS_04, "A scan reports blocks written uncorrectable",
     .text = "A scan (ATYPE 10h) reports every block in its range that Write Uncorrectable has "
             "written. From version 2.3 this is only recommended.",
     .source = {TP_4016, "5.New"}, .now = {NVM_1_2, "4.2.1.1.2"}, .needs = WRITE,
     .is_illustrated = true)
{
    uncorrectable_is_reported(t, ATYPE_SCAN);
    in_other_namespaces(t, uncorrectable_is_reported, ATYPE_SCAN);
}

CASE(GLS_05, "Blocks written uncorrectable are tracked",
     .text = "ATYPE 11h should report blocks that Write Uncorrectable has written, although a "
             "drive may leave them to a scan.",
     .source = {TP_4016, "5.New"}, .now = {NVM_1_2, "4.2.1.1.2"}, .needs = WRITE)
{
    uncorrectable_is_reported(t, ATYPE_TRACKED);
    in_other_namespaces(t, uncorrectable_is_reported, ATYPE_TRACKED);
}

CLAUSE(GLS_14, 1, SHALL,
       "ATYPE 10h scans the range, and reports the untracked blocks that it finds.",
       .sources = {{TP_4016, "5.New"}, {NVM_1_2, "4.2.1.1.2"}});

ON(bad_run, run)
{
    if (!(run->flags & (BY_COMMAND | BY_MEDIUM)))
        expect_listed(o, GLS_14_1, run, NEWLY_BAD);
}

static struct extent lose_blocks(struct test *t, enum hook_event event)
{
    skip_unless_allowed(t, event == HOOK_MEDIA_ERROR ? MEDIA_ERROR : COMPONENT_FAILURE);
    struct extent lost = slice(clean_area(t, 64), 13, 37);
    inject(t, event, lost);
    return lost;
}

static void finds(struct test *t, enum atype atype, struct extent lost)
{
    struct extent around = widened(lost, 8, whole(namespace_of(t)));
    struct survey found = survey_planted(t, atype, around, &lost, 1);
    /* Reading comes last, as it may teach the drive about the blocks. */
    SKIP_UNLESS(t, covers(&found, lost) || !readable(t, missing_from(&found, lost)),
                "the hook said it was done, but %s can still be read",
                blocks_text(t, missing_from(&found, lost)));
    judged(t);
}

static void scan_finds_lost_blocks(struct test *t, unsigned event)
{
    finds(t, ATYPE_SCAN, lose_blocks(t, event));
}

CASE(GLS_14, "A scan finds untracked blocks",
     .text = "A scan (ATYPE 10h) finds unreadable blocks that the controller was not tracking, "
             "such as those of a failed die.",
     .source = {TP_4016, "5.New"}, .now = {NVM_1_2, "4.2.1.1.2"},
     .needs = WRITE | COMPONENT_FAILURE)
{
    scan_finds_lost_blocks(t, HOOK_COMPONENT_FAILURE);
    in_other_namespaces(t, scan_finds_lost_blocks, HOOK_COMPONENT_FAILURE);
}

static bool has_no_background_scan(const struct facts *facts)
{
    return facts->no_background_scan;
}

CLAUSE(GLS_15, 1, SHALL,
       "ATYPE 11h makes no scan, so it lacks untracked blocks until ATYPE 10h has covered them.",
       .binds = has_no_background_scan, .needs_trait = true,
       .binds_when = "if the profile states that there is no background scan",
       .sources = {{TP_4016, "5.New"}, {NVM_1_2, "4.2.1.1.2"}});
CLAUSE(GLS_15, 2, SHOULD, "ATYPE 11h returns the tracked blocks without significant delay.",
       .sources = {{TP_4016, "5.New"}, {NVM_1_2, "4.2.1.1.2"}},
       .no_check =
           "The text gives no bound, and the two action types are not timed against each other.");

ON(bad_block_list, q)
{
    const struct extent found = FIND(o, q->range, .all = UNTRACKED | MARKED);
    const struct extent blocks = found.count ? found : FIND(o, q->range, .all = UNTRACKED);
    if (q->atype != ATYPE_TRACKED || !blocks.count)
        return;
    const bool alone =
        o->causes == BY_COMPONENT && !HAS(o, around(o, blocks), .all = BAD, .none = UNTRACKED);
    if (alone || !may_be_suspect(o, blocks))
        expect(o, GLS_15_1, !found.count, 0,
               "expected ATYPE 11h not to know " BLOCKS " before any scan, got them listed",
               SPAN(found));
}

CASE(GLS_15, "ATYPE 11h does not scan",
     .text = "ATYPE 11h makes no scan, so it should not know of untracked blocks before ATYPE 10h "
             "has covered them. That is binding on a drive with no background scan.",
     .source = {TP_4016, "5.New"}, .now = {NVM_1_2, "4.2.1.1.2"},
     .needs = WRITE | COMPONENT_FAILURE)
{
    struct extent lost = lose_blocks(t, HOOK_COMPONENT_FAILURE);
    declares(t, "no-background-scan");
    survey(t, ATYPE_TRACKED, lost);
    judged(t);
    DEPEND_ON(t, GLS_14, reported(t, ATYPE_SCAN, lost), "a scan does not find them either");
}

CLAUSE(GLS_16, 1, SHALL, "ATYPE 11h reports the tracked blocks of the range, each time.",
       .sources = {{TP_4016, "5.New"}, {NVM_1_2, "4.2.1.1.2"}});
CLAUSE(GLS_16, 2, SHALL, "ATYPE 10h reports the tracked blocks of the range too.",
       .sources = {{TP_4016, "5.New"}, {NVM_1_2, "4.2.1.1.2"}});

ON(bad_run, run)
{
    if (run->flags & BY_MEDIUM)
        expect_listed(o, run->question->atype == ATYPE_SCAN ? GLS_16_2 : GLS_16_1, run, NEWLY_BAD);
}

CASE(GLS_16, "Tracked blocks come back from both action types",
     .text =
         "Tracked blocks come back from both ATYPE 10h and 11h, each time that they are asked for.",
     .source = {TP_4016, "5.New"}, .now = {NVM_1_2, "4.2.1.1.2"}, .needs = WRITE | MEDIA_ERROR)
{
    struct extent lost = lose_blocks(t, HOOK_MEDIA_ERROR);
    finds(t, ATYPE_TRACKED, lost);
    finds(t, ATYPE_SCAN, lost);
    /* Reporting them must not be what removes them. */
    const struct survey again = survey(t, ATYPE_TRACKED, widened(lost, 8, whole(namespace_of(t))));
    check_listed(t, GLS_16_1, ATYPE_TRACKED, &again, lost, "which it has listed twice");
}
