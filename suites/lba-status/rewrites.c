/* GLS: what a write does to the list. */
#include "suites/common/namespaces.h"
#include "suites/lba-status/bulk.h"
#include "suites/lba-status/checks.h"

CLAUSE(GLS_11, 1, SHALL,
       "Either action type removes rewritten blocks from the drive's tables, and does not report "
       "them unless they have gone bad again.",
       .sources = {{TP_4016, "5.New"}, {NVM_1_2, "4.2.1.1.2"}});
CLAUSE(GLS_11, 2, SHALL, "Blocks that still cannot be read stay listed, however near a write came.",
       .sources = {{TP_4016, "5.New"}, {NVM_1_2, "4.2.1.1.2"}});
CLAUSE(GLS_11, 3, SHALL, "Blocks that Copy has rewritten are removed like any others.",
       .sources = {{NVM_1_2, "4.2.1.1.2"}}, .no_check = "The suite does not send Copy.");

ON(bad_block_list, q)
{
    for (struct extent run, left = q->range; (run = FIND(o, left, .all = REWRITTEN)).count;
         left = part_above(run, left)) {
        const struct extent listed = FIND(o, run, .all = MARKED);
        const struct extent blocks = listed.count ? listed : run;
        if (!may_be_suspect(o, one_block(blocks.start + blocks.count / 2)))
            expect(o, GLS_11_1, !listed.count, 0,
                   "expected rewritten " BLOCKS
                   " to be gone at the next ATYPE %02Xh, got them still listed",
                   SPAN(listed), q->atype);
    }
}

static void check_rest_listed(struct test *t, enum atype atype, const struct survey *found,
                              struct extent run, const struct extent *rewritten, size_t count)
{
    for (struct extent rest; (rest = first_gap(run, rewritten, count)).count;
         run = part_above(rest, run))
        check_listed(t, GLS_11_2, atype, found, rest, "which it listed before a write near them");
}

/* A drive may lose or suspect neighbours, so only blocks far from any bad one are surely gone. */
enum { CLEARANCE = 96 };

static void rewritten_blocks_are_gone(struct test *t, unsigned atype)
{
    const struct extent area = clean_area(t, 6 * CLEARANCE);
    const struct extent run = slice(area, CLEARANCE, 4 * CLEARANCE);
    const struct extent ends[] = {slice(run, 0, 64), slice(run, run.count - 64, 64)};
    const struct extent middle = between(end_of(ends[0]), ends[1].start);
    claim_blocks(t, area);
    plant(t, atype, run);
    repair(t, middle);
    const struct survey found = survey_planted(t, atype, area, ends, COUNT_OF(ends));
    check_rest_listed(t, atype, &found, run, &middle, 1);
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
        const struct extent block = slice(run, 8 + how, 1);
        plant(t, atype, run);
        rewrite(t, block, how);
        const struct survey found = survey(t, atype, area);
        check_rest_listed(t, atype, &found, run, &block, 1);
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
    bool was_tracked = false;
    for (size_t i = 0; i <= COUNT_OF(rewritten); i++) {
        const struct survey tracked = survey(t, ATYPE_TRACKED, area);
        const struct survey scanned = survey(t, ATYPE_SCAN, area);
        if (i && was_tracked)
            check_rest_listed(t, ATYPE_TRACKED, &tracked, run, rewritten, i);
        if (i)
            check_rest_listed(t, ATYPE_SCAN, &scanned, run, rewritten, i);
        else
            was_tracked = covers(&tracked, run);
        if (i < COUNT_OF(rewritten))
            repair(t, rewritten[i]);
    }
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
    const struct extent rewritten = slice(bulk.area, 6, count);
    rewrite(t, rewritten, how);
    for (unsigned atype = ATYPE_TRACKED; atype >= ATYPE_SCAN; atype--) {
        const struct survey found = survey(t, atype, bulk.area);
        for (uint32_t i = 0; i < bulk.runs; i++)
            check_rest_listed(t, atype, &found, short_run(&bulk, i), &rewritten, 1);
    }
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
