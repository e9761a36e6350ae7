/* GLS: which blocks the command reports. */
#include "suites/common/features.h"
#include "suites/common/namespaces.h"
#include "suites/lba-status/bulk.h"

static void uncorrectable_is_reported(struct test *t, unsigned atype)
{
    skip_unless_allowed(t, WRITE);
    SKIP_AS_INAPPLICABLE_UNLESS(t, has_write_uncorrectable(t),
                                "Write Uncorrectable is not supported");
    struct extent area = clean_area(t, 768);
    const struct extent runs[] = {
        slice(area, 9, 1), slice(area, 128, 8), slice(area, 261, 33),
        slice(area, 400, afford_unreadable(t, 300, "a run of more than 256 blocks") ? 300 : 3)};
    for (size_t i = 0; i < COUNT_OF(runs); i++)
        write_uncorrectable(t, runs[i]);

    survey_planted(t, atype, area, runs, COUNT_OF(runs));
    judged(t);
}

CASE(GLS_04, "A scan reports blocks written uncorrectable",
     .text = "A scan (ATYPE 10h) reports every block in its range that Write Uncorrectable has "
             "written. From version 2.3 this is only recommended.",
     .source = {TP_4016, "5.New"}, .now = {NVM_1_2, "4.2.1.1.2"}, .needs = WRITE)
{
    uncorrectable_is_reported(t, ATYPE_SCAN);
    in_other_namespaces(t, uncorrectable_is_reported, ATYPE_SCAN);
}

CASE(GLS_05, "Blocks written uncorrectable are tracked",
     .text = "ATYPE 11h should report blocks that Write Uncorrectable has written, although a "
             "drive may leave them to a scan.",
     .source = {TP_4016, "5.New"}, .now = {NVM_1_2, "4.2.1.1.2"}, .level = LEVEL_SHOULD,
     .needs = WRITE)
{
    uncorrectable_is_reported(t, ATYPE_TRACKED);
    in_other_namespaces(t, uncorrectable_is_reported, ATYPE_TRACKED);
}

/* A drive may lose or suspect neighbours, so only blocks far from any bad one are surely gone. */
enum { CLEARANCE = 96 };
enum { MOST_KEEPSAKES = 8 };

static void rewritten_blocks_are_gone(struct test *t, unsigned atype)
{
    const struct extent area = clean_area(t, 6 * CLEARANCE);
    const struct extent run = slice(area, CLEARANCE, 4 * CLEARANCE);
    const struct extent ends[] = {slice(run, 0, 64), slice(run, run.count - 64, 64)};
    claim_blocks(t, area);
    plant(t, atype, run);
    repair(t, between(end_of(ends[0]), ends[1].start));
    survey_planted(t, atype, area, ends, COUNT_OF(ends));
    judged(t);
    repair(t, area);
    survey(t, atype, area);
    judged(t);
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
    const struct extent area = clean_area(t, 2 * CLEARANCE + 32);
    const struct extent run = slice(area, CLEARANCE + 3, 27);
    claim_blocks(t, area);
    for (enum rewriting how = BY_WRITE; how <= ways; how++) {
        plant(t, atype, run);
        rewrite(t, slice(run, 8 + how, 1), how);
        survey(t, atype, area);
        judged(t);
        repair(t, part_below(run, area));
        repair(t, part_above(run, area));
        for (uint64_t done = 0; done < run.count; done += 2)
            rewrite(t, slice(run, done, min64(run.count - done, 2)), how);
        survey(t, atype, area);
        judged(t);
    }
}

/* Firmware may keep these in another table than those of Write Uncorrectable. */
static void lost_neighbours_stay_listed(struct test *t, unsigned event)
{
    need_depth(t, (struct cost){0});
    const struct extent area = clean_area(t, 6 * CLEARANCE);
    const struct extent run = slice(area, CLEARANCE, 4 * CLEARANCE);
    claim_blocks(t, area);
    inject(t, event, run);
    const bool is_listed = reported(t, ATYPE_SCAN, run);
    DEPEND_ON(t, first_breach(t, NULL), is_listed, "the blocks are not all listed");
    const struct extent rewritten[] = {slice(run, 9, 1), slice(run, 0, 2),
                                       slice(run, run.count - 1, 1),
                                       slice(run, 64, run.count - 128)};
    for (size_t i = 0; i <= COUNT_OF(rewritten); i++) {
        survey(t, ATYPE_TRACKED, area);
        survey(t, ATYPE_SCAN, area);
        if (i < COUNT_OF(rewritten))
            repair(t, rewritten[i]);
    }
    judged(t);
}

/* One command, as long as may be, over hundreds of runs and into the middle of one. */
static void one_write_heals_many(struct test *t, unsigned how)
{
    const struct id_namespace *ns = namespace_of(t);
    SKIP_UNLESS(t, how != BY_ZEROES || (controller_of(t)->oncs & ONCS_WRITE_ZEROES),
                "it needs Write Zeroes");
    const struct bulk bulk = plant_many_runs(t, ATYPE_TRACKED);
    skip_unless_listed(t, ATYPE_SCAN, &bulk);
    const uint8_t wzsl = how == BY_ZEROES ? nvm_controller_of(t)->wzsl : 0;
    const uint64_t most =
        min64(max_transfer(t), wzsl && wzsl < 16 ? 4 * KIB << wzsl : UINT64_MAX) / data_stride(ns);
    const uint64_t count =
        metadata_stride(ns) ? min64(most, 512) : min64(most, bulk.area.count - 3 * CLEARANCE / 2);
    rewrite(t, slice(bulk.area, 6, count), how);
    survey(t, ATYPE_TRACKED, bulk.area);
    survey(t, ATYPE_SCAN, bulk.area);
    judged(t);
}

CASE(GLS_11, "Rewritten blocks are gone at the next command",
     .text = "Blocks that any write has rewritten successfully are gone from the very next list. "
             "Blocks that still cannot be read stay listed, however near they are.",
     .source = {TP_4016, "5.New"}, .now = {NVM_1_2, "4.2.1.1.2"}, .needs = WRITE)
{
    for_each_atype(t, rewritten_blocks_are_gone);
    for_each_atype_everywhere(t, neighbours_stay_listed);
    try_part_with(t, NULL, lost_neighbours_stay_listed, HOOK_MEDIA_ERROR);
    try_part_with(t, NULL, lost_neighbours_stay_listed, HOOK_COMPONENT_FAILURE);
    try_part_with(t, NULL, one_write_heals_many, BY_WRITE);
    try_part_with(t, NULL, one_write_heals_many, BY_ZEROES);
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

CASE(GLS_15, "ATYPE 11h does not scan",
     .text = "ATYPE 11h makes no scan, so it should not know of untracked blocks before ATYPE 10h "
             "has covered them. That is binding on a drive with no background scan.",
     .source = {TP_4016, "5.New"}, .now = {NVM_1_2, "4.2.1.1.2"}, .level = LEVEL_SHOULD,
     .needs = WRITE | COMPONENT_FAILURE)
{
    struct extent lost = lose_blocks(t, HOOK_COMPONENT_FAILURE);
    declares(t, "no-background-scan");
    survey(t, ATYPE_TRACKED, lost);
    judged(t);
    DEPEND_ON(t, GLS_14, reported(t, ATYPE_SCAN, lost), "a scan does not find them either");
}

CASE(GLS_16, "Tracked blocks come back from both action types",
     .text =
         "Tracked blocks come back from both ATYPE 10h and 11h, each time that they are asked for.",
     .source = {TP_4016, "5.New"}, .now = {NVM_1_2, "4.2.1.1.2"}, .needs = WRITE | MEDIA_ERROR)
{
    struct extent lost = lose_blocks(t, HOOK_MEDIA_ERROR);
    finds(t, ATYPE_TRACKED, lost);
    finds(t, ATYPE_SCAN, lost);
    finds(t, ATYPE_TRACKED, lost); /* reporting them must not be what removes them */
}

/* What has to outlast the restart. */
struct keepsakes {
    size_t count;
    struct keepsake {
        uint32_t nsid;
        struct extent area;
    } at[MOST_KEEPSAKES];
};

static struct keepsakes *keepsakes_of(struct test *t)
{
    static const char key;
    return case_notes(t, &key, sizeof(struct keepsakes));
}

static void keep(struct test *t, struct extent area)
{
    struct keepsakes *kept = keepsakes_of(t);
    flush(t);
    if (kept->count < MOST_KEEPSAKES)
        kept->at[kept->count++] = (struct keepsake){namespace_of(t)->nsid, area};
}

/* A table that is saved may have fewer entries, or narrower ones, than the one in memory. */
static void plant_at_far_end(struct test *t, unsigned blocks)
{
    const uint64_t end = end_of(writable(t));
    struct extent area;
    need_depth(t, cost_of_unreadable(t, blocks));
    if (!find_clean_area(t, blocks + 16,
                         intersection(writable(t), between(end - min64(end, 65536), end)), NULL,
                         &area))
        return;
    plant(t, ATYPE_SCAN, slice(area, 8, blocks));
    keep(t, area);
}

static void plant_hundreds(struct test *t)
{
    keep(t, plant_many_runs(t, ATYPE_SCAN).area);
}

static void plant_in_namespace(struct test *t, unsigned nsid)
{
    use_namespace(t, nsid);
    plant_at_far_end(t, 5);
}

static void found_after_restart(struct test *t, unsigned restart)
{
    skip_unless_restartable(t, restart);
    const struct neighbours others = others_to_write(t);
    struct keepsakes *kept = keepsakes_of(t);
    kept->count = 0;
    try_part_with(t, NULL, plant_at_far_end, 300);
    try_part(t, NULL, plant_hundreds);
    for (size_t i = 0; i < others.count; i++)
        try_part_with(t, NULL, plant_in_namespace, others.usable[i].nsid);

    const struct extent area = clean_area(t, 384);
    const struct extent runs[] = {slice(area, 70, 11), slice(area, 259, 1)};
    plant(t, ATYPE_SCAN, runs[0]);
    plant(t, ATYPE_SCAN, runs[1]);
    flush(t);
    restart_controller(t, restart);

    /* Reading comes last, as it may teach the drive about the blocks. */
    const struct survey found = survey_planted(t, ATYPE_SCAN, area, runs, COUNT_OF(runs));
    for (size_t i = 0; i < COUNT_OF(runs); i++) {
        const struct extent gap = missing_from(&found, runs[i]);
        SKIP_UNLESS(t, !gap.count || !readable(t, gap), "the blocks can be read again after %s",
                    restart_name(restart));
    }
    for (size_t i = 0; i < kept->count; i++) {
        use_namespace(t, kept->at[i].nsid);
        survey(t, ATYPE_SCAN, kept->at[i].area);
    }
    judged(t);
}

CASE(GLS_18, "A scan finds bad blocks again after a restart",
     .text = "Blocks that still cannot be read after a reset or a power cycle come back from ATYPE "
             "10h, although the tracked list may be lost. For blocks written uncorrectable, from "
             "version 2.3 this is only recommended.",
     .source = {TP_4016, "5.New"}, .now = {NVM_1_2, "4.2.1.1.2"},
     .needs = WRITE | RESET | POWER_CYCLE, .since = RELEASE_2)
{
    for_each_restart(t, found_after_restart);
}
