/* GLS: which blocks the command reports. */
#include "lib/probe/bulk.h"
#include "lib/probe/features.h"

static void uncorrectable_is_reported(struct test *t, enum atype atype, bool binding)
{
    skip_unless_allowed(t, WRITE);
    SKIP_UNLESS(t, has_write_uncorrectable(t),
                "it needs Write Uncorrectable, which the drive lacks");
    struct extent area = clean_area(t, 768);
    const struct extent runs[] = {
        slice(area, 9, 1), slice(area, 128, 8), slice(area, 261, 33),
        slice(area, 400, afford_unreadable(t, 300, "a run of more than 256 blocks") ? 300 : 3)};
    for (size_t i = 0; i < COUNT_OF(runs); i++)
        write_uncorrectable(t, runs[i]);

    struct survey found = survey(t, atype, area);
    show_blocks(t, area, runs, COUNT_OF(runs), &found);
    for (size_t i = 0; i < COUNT_OF(runs); i++)
        SHALL_IF(t, binding, covers(&found, runs[i]),
                 "expected ATYPE %02Xh to report %s, got a list without %s", atype,
                 blocks_text(t, runs[i]), blocks_text(t, missing_from(&found, runs[i])));
}

CASE(GLS_04, "A scan reports blocks written uncorrectable",
     .rule = "A scan (ATYPE 10h) reports every block in its range that Write Uncorrectable has "
             "written. From version 2.3 this is only recommended.",
     .source = {TP_4016, "5.New"}, .now = {NVM_1_2, "4.2.1.1.2"}, .needs = WRITE)
{
    uncorrectable_is_reported(t, ATYPE_SCAN, controller_of(t)->ver < NVME_VERSION(2, 3));
}

CASE(GLS_05, "Blocks written uncorrectable are tracked",
     .rule = "ATYPE 11h should report blocks that Write Uncorrectable has written, although a "
             "drive may leave them to a scan.",
     .source = {TP_4016, "5.New"}, .now = {NVM_1_2, "4.2.1.1.2"}, .level = LEVEL_SHOULD,
     .needs = WRITE)
{
    uncorrectable_is_reported(t, ATYPE_TRACKED, false);
}

static void shall_be_gone(struct test *t, unsigned atype, const struct survey *found,
                          struct extent blocks)
{
    SHALL(t, retry_elsewhere_unless(t, !touches(found, blocks)),
          "expected rewritten %s to be gone at the next ATYPE %02Xh, got them still listed",
          blocks_text(t, blocks), atype);
}

static void rewritten_blocks_are_gone(struct test *t, unsigned atype)
{
    struct extent area = clean_area(t, 320);
    struct extent run = slice(area, 64, 192);
    struct extent ends[] = {slice(run, 0, 64), slice(run, 128, 64)};
    struct extent middle = slice(run, 64, 64);
    plant(t, atype, run);

    /* However far the drive suspects the run's neighbours, it may suspect those of the two ends. */
    struct survey found = survey(t, atype, area);
    uint64_t before = 0;
    uint64_t after = 0;
    while (before < 64 && touches(&found, one_block(run.start - before - 1)))
        before++;
    while (after < 64 && touches(&found, one_block(end_of(run) + after)))
        after++;
    struct extent core = between(middle.start + after, end_of(middle) - before);

    repair(t, middle);
    found = survey(t, atype, area);
    show_blocks(t, area, ends, COUNT_OF(ends), &found);
    if (core.count)
        shall_be_gone(t, atype, &found, core);
    shall_cover(t, atype, &found, ends[0]);
    shall_cover(t, atype, &found, ends[1]);

    repair(t, ends[0]);
    repair(t, ends[1]);
    found = survey(t, atype, area);
    shall_be_gone(t, atype, &found, run);
}

enum rewriting { BY_WRITE, BY_FUA, BY_ZEROES };

static void rewrite(struct test *t, struct extent blocks, enum rewriting how)
{
    if (how != BY_ZEROES)
        write_blocks(t, original(t, blocks), how == BY_FUA ? IO_FUA : 0);
    else
        write_zeroes(t, blocks);
}

/* Single blocks in the middle of a unit, by each kind of write. */
static void neighbours_stay_listed(struct test *t, unsigned atype)
{
    const unsigned ways = controller_of(t)->oncs & ONCS_WRITE_ZEROES ? BY_ZEROES : BY_FUA;
    const struct extent area = clean_area(t, 128);
    const struct extent run = slice(area, 35, 27);
    for (enum rewriting how = BY_WRITE; how <= ways; how++) {
        plant(t, atype, run);
        const struct extent block = slice(run, 8 + how, 1);
        rewrite(t, block, how);
        struct survey found = survey(t, atype, area);
        for (uint64_t lba = run.start; lba < end_of(run); lba++)
            SHALL(t, touches(&found, one_block(lba)) || readable(t, one_block(lba)),
                  "expected unreadable block %" PRIu64
                  " to stay listed when %s is rewritten, got a list without it",
                  lba, blocks_text(t, block));
        for (uint64_t done = 0; done < run.count; done += 2)
            rewrite(t, slice(run, done, min64(run.count - done, 2)), how);
        found = survey(t, atype, area);
        shall_be_gone(t, atype, &found, run);
    }
}

CASE(GLS_11, "Rewritten blocks are gone at the next command",
     .rule = "Blocks that any write has rewritten successfully are gone from the very next list. "
             "Blocks that still cannot be read stay listed, however near they are.",
     .source = {TP_4016, "5.New"}, .now = {NVM_1_2, "4.2.1.1.2"}, .needs = WRITE)
{
    for_each_atype(t, rewritten_blocks_are_gone);
    for_each_atype(t, neighbours_stay_listed);
}

static struct extent lose_blocks(struct test *t, enum hook_event event)
{
    skip_unless_allowed(t, event == HOOK_MEDIA_ERROR ? MEDIA_ERROR : COMPONENT_FAILURE);
    struct extent lost = slice(clean_area(t, 64), 13, 37);
    inject(t, event, lost);
    return lost;
}

static void shall_find(struct test *t, enum atype atype, struct extent lost)
{
    struct extent around = widened(lost, 8, whole(namespace_of(t)));
    struct survey found = survey(t, atype, around);
    show_blocks(t, around, &lost, 1, &found);
    /* Reading comes last, as it may teach the drive about the blocks. */
    SKIP_UNLESS(t, covers(&found, lost) || !readable(t, missing_from(&found, lost)),
                "the hook said it was done, but %s can still be read",
                blocks_text(t, missing_from(&found, lost)));
    shall_cover(t, atype, &found, lost);
}

CASE(GLS_14, "A scan finds untracked blocks",
     .rule = "A scan (ATYPE 10h) finds unreadable blocks that the controller was not tracking, "
             "such as those of a failed die.",
     .source = {TP_4016, "5.New"}, .now = {NVM_1_2, "4.2.1.1.2"},
     .needs = WRITE | COMPONENT_FAILURE)
{
    shall_find(t, ATYPE_SCAN, lose_blocks(t, HOOK_COMPONENT_FAILURE));
}

CASE(GLS_15, "ATYPE 11h does not scan",
     .rule = "ATYPE 11h makes no scan, so it should not know of untracked blocks before ATYPE 10h "
             "has covered them. That is binding on a drive with no background scan.",
     .source = {TP_4016, "5.New"}, .now = {NVM_1_2, "4.2.1.1.2"}, .level = LEVEL_SHOULD,
     .needs = WRITE | COMPONENT_FAILURE)
{
    struct extent lost = lose_blocks(t, HOOK_COMPONENT_FAILURE);
    struct survey tracked = survey(t, ATYPE_TRACKED, lost);
    SHALL_IF(
        t, declares(t, "no-background-scan"), retry_elsewhere_unless(t, !touches(&tracked, lost)),
        "expected ATYPE 11h not to know %s before any scan, got them listed", blocks_text(t, lost));
    SKIP_UNLESS(t, reported(t, ATYPE_SCAN, lost), "a scan does not find them either (see GLS-14)");
}

CASE(GLS_16, "Tracked blocks come back from both action types",
     .rule =
         "Tracked blocks come back from both ATYPE 10h and 11h, each time that they are asked for.",
     .source = {TP_4016, "5.New"}, .now = {NVM_1_2, "4.2.1.1.2"}, .needs = WRITE | MEDIA_ERROR)
{
    struct extent lost = lose_blocks(t, HOOK_MEDIA_ERROR);
    shall_find(t, ATYPE_TRACKED, lost);
    shall_find(t, ATYPE_SCAN, lost);
    shall_find(t, ATYPE_TRACKED, lost); /* reporting them must not be what removes them */
}

static void found_after_restart(struct test *t, unsigned restart)
{
    skip_unless_restartable(t, restart);
    const struct extent area = clean_area(t, 384);
    const struct extent runs[] = {slice(area, 70, 11), slice(area, 259, 1)};
    const bool by_hook = may(t, MEDIA_ERROR) && !has_write_uncorrectable(t);
    plant(t, ATYPE_SCAN, runs[0]);
    plant(t, ATYPE_SCAN, runs[1]);
    flush(t);

    restart_controller(t, restart);

    /* Reading comes last, as it may teach the drive about the blocks. */
    const struct survey found = survey(t, ATYPE_SCAN, area);
    show_blocks(t, area, runs, COUNT_OF(runs), &found);
    for (size_t i = 0; i < COUNT_OF(runs); i++) {
        const struct extent gap = missing_from(&found, runs[i]);
        SKIP_UNLESS(t, !gap.count || !readable(t, gap), "the blocks can be read again after %s",
                    restart_name(restart));
        SHALL_IF(t, by_hook || controller_of(t)->ver < NVME_VERSION(2, 3), !gap.count,
                 "expected ATYPE 10h to report unreadable %s after %s, got a list without them",
                 blocks_text(t, gap), restart_name(restart));
    }
}

CASE(GLS_18, "A scan finds bad blocks again after a restart",
     .rule = "Blocks that still cannot be read after a reset or a power cycle come back from ATYPE "
             "10h, although the tracked list may be lost. For blocks written uncorrectable, from "
             "version 2.3 this is only recommended.",
     .source = {TP_4016, "5.New"}, .now = {NVM_1_2, "4.2.1.1.2"},
     .needs = WRITE | RESET | POWER_CYCLE)
{
    for_each_restart(t, found_after_restart);
}
