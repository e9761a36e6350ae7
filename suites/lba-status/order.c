/* ORD: the order of descriptors. */
#include "suites/lba-status/checks.h"

GROUP(ORD, .place = 30, .feature = GET_LBA_STATUS);

enum { RUNS = 5 };

CLAUSE(ORD_01, 1, SHALL, "The first descriptor is the lowest, and does not start below SLBA.",
       .sources = {{TP_4016, "5.New, after Figure 5.New_6"}, {NVM_1_2, "4.2.1.2"}});
CLAUSE(ORD_01, 2, SHALL, "A run that straddles SLBA is reported from SLBA on.",
       .sources = {{TP_4016, "5.New, after Figure 5.New_6"}, {NVM_1_2, "4.2.1.2"}});

ON(list_entry, entry)
{
    const struct question *q = entry->question;
    const struct extent blocks = entry->descriptor.blocks;
    const struct extent first = descriptor_at(&q->list, 0).blocks;
    if (lacks_high_bits(q, entry->descriptor))
        return;
    expect(o, form_clause(o, q, ORD_01_1), blocks.start >= q->range.start, CERTAIN,
           "expected nothing below SLBA %" PRIu64 ", got " BLOCKS, q->range.start, SPAN(blocks));
    expect(o, form_clause(o, q, ORD_01_1), blocks.start >= first.start, CERTAIN,
           "expected the lowest descriptor first, got " BLOCKS " before " BLOCKS, SPAN(first),
           SPAN(blocks));
}

ON(bad_run, run)
{
    expect_listed(o, ORD_01_2, run, ACROSS_SLBA);
}

static void first_is_lowest(struct test *t, unsigned atype)
{
    const struct extent area = plant_runs(t, atype, 3);
    const struct extent first = run_in(area, 0);
    const uint64_t starts[] = {area.start, first.start, first.start + 3, last_of(first),
                               end_of(first) + 40};
    for (size_t i = 0; i < COUNT_OF(starts); i++) {
        const struct extent range = between(starts[i], end_of(area));
        const struct survey found = survey(t, atype, range);
        judged(t);
        check_listed(t, ORD_01_2, atype, &found, intersection(first, range),
                     "the lowest at or above SLBA");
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

CLAUSE(ORD_02, 1, SHALL, "No descriptor starts below the last block of the one before.",
       .sources = {{TP_4016, "5.New, after Figure 5.New_6"}, {NVM_1_2, "4.2.1.2"}});
CLAUSE(ORD_02, 2, SHALL, "No descriptor starts on the last block of the one before.",
       .binds = has_strict_lists, .binds_when = WITH_STRICT_LISTS,
       .sources = {{TP_4016, "5.New, after Figure 5.New_6"}, {NVM_1_2, "4.2.1.2"}},
       .ruling = "From version 2.1, a DSLBA equal to the previous DSLBA + NLB only warns.");

ON(list_entry, entry)
{
    const struct question *q = entry->question;
    if (!entry->index || lacks_high_bits(q, entry->descriptor))
        return;
    const struct extent blocks = entry->descriptor.blocks;
    const struct extent before = descriptor_at(&q->list, entry->index - 1).blocks;
    expect(o, form_clause(o, q, ORD_02_1), blocks.start >= last_of(before), CERTAIN,
           "expected descriptors to ascend without overlap, got " BLOCKS " after " BLOCKS,
           SPAN(blocks), SPAN(before));
    expect(o, form_clause(o, q, ORD_02_2), blocks.start != last_of(before), CERTAIN,
           "expected descriptors to ascend without overlap, got " BLOCKS " after " BLOCKS,
           SPAN(blocks), SPAN(before));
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

CLAUSE(ORD_03, 1, SHALL,
       "Each descriptor starts at the lowest bad block that is left, so none is skipped.",
       .sources = {{TP_4016, "5.New, after Figure 5.New_6"}, {NVM_1_2, "4.2.1.2"}},
       .ruling = "Blocks that an action type has listed, and that still cannot be read, are due in "
                 "each later list. Whatever made the drive drop them, it has skipped them.");
CLAUSE(ORD_03, 2, SHALL, "A list that is cut short is the head of the whole one.",
       .sources = {{TP_4016, "5.New, after Figure 5.New_6"}, {NVM_1_2, "4.2.1.2"}});

ON(bad_run, run)
{
    expect_listed(o, ORD_03_1, run, KNOWN_TO_DRIVE);
}

ON(sound_list, q)
{
    const struct whole_list *whole = q->whole;
    if (!whole || whole->command.cdw12 == q->command->cdw12)
        return;
    for (uint32_t i = 0; i < min64(min64(q->list.count, whole->count), COUNT_OF(whole->starts));
         i++) {
        /* It may split what the whole list joins, but it leaves nothing out. */
        const uint64_t start = descriptor_at(&q->list, i).blocks.start;
        expect(o, form_clause(o, q, ORD_03_2),
               i ? start <= whole->starts[i] : start == whole->starts[i], 0,
               "expected descriptor %u of a list cut to %u to start at %" PRIu64
               ", as in the whole list, got %" PRIu64,
               i, q->list.room, whole->starts[i], start);
    }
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

CLAUSE(ORD_04, 1, SHOULD, "Adjacent blocks of the same status share one descriptor.",
       .sources = {{TP_4016, "Figure 5.New_6"}, {NVM_1_2, "Figure 132"}});

ON(list_entry, entry)
{
    const struct question *q = entry->question;
    const struct descriptor d = entry->descriptor;
    const struct descriptor before = descriptor_at(&q->list, entry->index - (entry->index > 0));
    const bool is_split = d.blocks.start == end_of(before.blocks) && d.status == before.status &&
                          d.blocks.count + before.blocks.count <= UINT32_MAX;
    const bool is_merged = q->is_known && FIND(o, d.blocks, .all = BAD).count > 1;
    if (q->atype != ATYPE_ALLOCATED && (is_split || is_merged))
        expect(o, ORD_04_1, !is_split, CERTAIN,
               "expected one descriptor for " BLOCKS " and " BLOCKS ", got two",
               SPAN(before.blocks), SPAN(d.blocks));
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
     .source = {TP_4016, "Figure 5.New_6"}, .now = {NVM_1_2, "Figure 132"}, .needs = WRITE)
{
    for_each_atype(t, neighbours_are_merged);
}
