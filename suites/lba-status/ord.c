/* ORD: the order of descriptors. */
#include "suites/lba-status/steps.h"

GROUP(ORD, .place = 30, .feature = GET_LBA_STATUS);

enum { RUNS = 5 };

static void first_is_lowest(struct test *t, unsigned atype)
{
    const struct extent area = plant_runs(t, atype, 3);
    const struct extent first = run_in(area, 0);
    const uint64_t starts[] = {area.start, first.start, first.start + 3, last_of(first),
                               end_of(first) + 40};
    for (size_t i = 0; i < COUNT_OF(starts); i++) {
        survey(t, atype, between(starts[i], end_of(area)));
        judged(t);
    }
}

CASE(ORD_01, "The first descriptor is the lowest at or above SLBA",
     .text = "The first descriptor starts at the lowest bad block at or above SLBA. A run that "
             "straddles SLBA is cut there, and not dropped.",
     .source = {TP_4016, "5.New, after Figure 5.New_6"}, .now = {NVM_1_2, "4.2.1.2"},
     .needs = WRITE)
{
    for_each_atype_everywhere(t, first_is_lowest);
}

static void descriptors_ascend(struct test *t, unsigned atype)
{
    struct extent area = plant_runs(t, atype, RUNS);
    /* Runs that touch and runs that overlap, which a careless list would repeat blocks of. */
    plant(t, atype, (struct extent){end_of(run_in(area, 1)), 4});
    plant(t, atype, slice(run_in(area, 3), 12, 8));

    struct lba_list list = get_lba_status(t, atype, area, room_for(255));
    SKIP_UNLESS(t, list.count >= 2, "the drive merged or left out the planted runs");
    judged(t);
}

CASE(ORD_02, "Descriptors ascend without overlap",
     .text = "Each descriptor starts above the last block of the one before, in whatever order the "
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
    const struct survey all = survey_planted(t, atype, area, runs, RUNS);
    judged(t);
    for (uint32_t room = 1; room < min64(all.count, RUNS); room++) {
        get_lba_status(t, atype, area, room_for(255));
        get_lba_status(t, atype, area, room_for(room));
    }
    judged(t);
}

CASE(ORD_03, "No bad block is skipped",
     .text = "Each descriptor starts at the lowest bad block that is left, so none is skipped, and "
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

    const struct survey found = survey_planted(t, atype, area, &run, 1);
    DEPEND_ON(t, ORD_03, covers(&found, run), "the blocks are not all reported");
    judged(t);
}

CASE(ORD_04, "Adjacent blocks are merged",
     .text = "Adjacent blocks of the same status should share one descriptor.",
     .source = {TP_4016, "Figure 5.New_6"}, .now = {NVM_1_2, "Figure 132"}, .level = LEVEL_SHOULD,
     .needs = WRITE)
{
    for_each_atype(t, neighbours_are_merged);
}
