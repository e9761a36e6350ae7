/* ORD: the order of descriptors. */
#include "lib/probe/features.h"
#include "lib/probe/lba_list.h"

GROUP(ORD, .place = 30, .feature = GET_LBA_STATUS);

enum { RUNS = 5 };

/* `lowest` is the lowest planted block at or above SLBA; a suspect neighbour may come first. */
static void first_shall_be(struct test *t, unsigned atype, struct extent area, uint64_t slba,
                           uint64_t lowest)
{
    struct survey found = survey(t, atype, between(slba, end_of(area)));
    SHALL(t, found.count,
          "expected a first DSLBA of %" PRIu64 " for SLBA %" PRIu64 ", got an empty list", lowest,
          slba);
    uint64_t first = found.blocks[0].start;
    SHALL(t, first >= slba && first <= lowest,
          "expected a first DSLBA of %" PRIu64 " for SLBA %" PRIu64 ", got %" PRIu64, lowest, slba,
          first);
}

static void first_is_lowest(struct test *t, unsigned atype)
{
    struct extent area = plant_runs(t, atype, 3);
    struct extent first = run_in(area, 0);
    first_shall_be(t, atype, area, area.start, first.start);
    first_shall_be(t, atype, area, first.start, first.start);
    first_shall_be(t, atype, area, first.start + 3, first.start + 3);
    first_shall_be(t, atype, area, last_of(first), last_of(first));
    first_shall_be(t, atype, area, end_of(first) + 40, run_in(area, 1).start);
}

CASE(ORD_01, "The first descriptor is the lowest at or above SLBA",
     .rule = "The first descriptor starts at the lowest bad block at or above SLBA. A run that "
             "straddles SLBA is cut there, and not dropped.",
     .source = {TP_4016, "5.New, after Figure 5.New_6"}, .now = {NVM_1_2, "4.2.1.2"},
     .needs = WRITE)
{
    for_each_atype(t, first_is_lowest);
}

static void descriptors_ascend(struct test *t, unsigned atype)
{
    struct extent area = plant_runs(t, atype, RUNS);
    /* Runs that touch and runs that overlap, which a careless list would repeat blocks of. */
    plant(t, atype, (struct extent){end_of(run_in(area, 1)), 4});
    plant(t, atype, slice(run_in(area, 3), 12, 8));

    struct lba_list list = get_lba_status(t, atype, area, room_for(255));
    SKIP_UNLESS(t, list.count >= 2, "the drive merged or left out the planted runs");
    for (uint32_t i = 1; i < list.count; i++) {
        uint64_t sum = last_of(descriptor_at(&list, i - 1).blocks);
        uint64_t dslba = descriptor_at(&list, i).blocks.start;
        SHALL_IF(t, dslba < sum || !from_version_2_1(t), dslba > sum,
                 "expected the DSLBA of descriptor %u above the previous DSLBA + NLB, %" PRIu64
                 ", got %" PRIu64,
                 i, sum, dslba);
    }
}

CASE(ORD_02, "Descriptors ascend without overlap",
     .rule = "Each descriptor starts above the last block of the one before, in whatever order the "
             "blocks went bad. From version 2.1, starting on that block only warns.",
     .source = {TP_4016, "5.New, after Figure 5.New_6"}, .now = {NVM_1_2, "4.2.1.2"},
     .needs = WRITE)
{
    for_each_atype(t, descriptors_ascend);
}

static void none_is_skipped(struct test *t, unsigned atype)
{
    struct extent area = plant_runs(t, atype, RUNS);
    struct extent runs[RUNS];
    for (unsigned i = 0; i < RUNS; i++)
        runs[i] = run_in(area, i);
    struct survey all = survey(t, atype, area);
    show_blocks(t, area, runs, RUNS, &all);
    for (unsigned i = 0; i < RUNS; i++)
        SHALL(t, covers(&all, runs[i]),
              "expected %s, which the drive reports when asked alone, got a list that skips them",
              blocks_text(t, runs[i]));

    for (uint32_t room = 1; room < min64(all.count, RUNS); room++) {
        struct lba_list cut = get_lba_status(t, atype, area, room_for(room));
        for (uint32_t i = 0; i < cut.count; i++) {
            uint64_t dslba = descriptor_at(&cut, i).blocks.start;
            SHALL(t, retry_elsewhere_unless(t, dslba == all.blocks[i].start),
                  "expected descriptor %u of a list cut to %u to start at %" PRIu64
                  ", as in the whole list, got %" PRIu64,
                  i, room, all.blocks[i].start, dslba);
        }
    }
}

CASE(ORD_03, "No bad block is skipped",
     .rule = "Each descriptor starts at the lowest bad block that is left, so none is skipped, and "
             "a list that is cut short is the head of the whole one.",
     .source = {TP_4016, "5.New, after Figure 5.New_6"}, .now = {NVM_1_2, "4.2.1.2"},
     .needs = WRITE)
{
    for_each_atype(t, none_is_skipped);
}

static void neighbours_are_merged(struct test *t, unsigned atype)
{
    struct extent area = clean_area(t, 128);
    struct extent run = slice(area, 32, 40);
    plant(t, atype, slice(run, 0, 8));
    plant(t, atype, slice(run, 21, 19));
    plant(t, atype, slice(run, 8, 13));

    struct survey found = survey(t, atype, area);
    show_blocks(t, area, &run, 1, &found);
    SKIP_UNLESS(t, covers(&found, run), "the blocks are not all reported (see ORD-03)");
    checked(t);
    for (size_t i = 1; i < found.count; i++)
        SHOULD(t,
               found.status[i] != found.status[i - 1] ||
                   found.blocks[i].start > end_of(found.blocks[i - 1]) ||
                   found.blocks[i].start <= found.blocks[i - 1].start,
               "expected one descriptor for adjacent blocks of equal status, got %s and %s",
               blocks_text(t, found.blocks[i - 1]), blocks_text(t, found.blocks[i]));
}

CASE(ORD_04, "Adjacent blocks are merged",
     .rule = "Adjacent blocks of the same status should share one descriptor.",
     .source = {TP_4016, "Figure 5.New_6"}, .now = {NVM_1_2, "Figure 132"}, .level = LEVEL_SHOULD,
     .needs = WRITE)
{
    for_each_atype(t, neighbours_are_merged);
}
