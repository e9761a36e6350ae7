/* GLS: addresses, counts and ranges. */
#include "suites/common/namespaces.h"
#include "suites/common/parts.h"
#include "suites/lba-status/checks.h"

extern rule_id GLS_04;

CLAUSE(GLS_06, 1, SHALL, "NLB counts the blocks of a descriptor from 0.",
       .sources = {{TP_4016, "Figure 5.New_6"}, {NVM_1_2, "Figure 132"}},
       .ruling = "Extra blocks fail only if each of six runs starts on time and ends exactly one "
                 "block late.");

/* Whether the descriptor that holds the run's last block ends exactly one block later. */
static bool one_too_long(const struct survey *found, struct extent run)
{
    for (size_t i = 0; i < found->count; i++)
        if (overlap(found->blocks[i], one_block(last_of(run))))
            return end_of(found->blocks[i]) == end_of(run) + 1;
    return false;
}

static void nlb_is_zeros_based(struct test *t, unsigned atype)
{
    /* Not plant(), which would skip a drive whose NLB is one too small. */
    struct extent area = clean_area(t, 768);
    const struct extent runs[] = {slice(area, 16, 8),  slice(area, 141, 1),  slice(area, 259, 2),
                                  slice(area, 392, 7), slice(area, 517, 16), slice(area, 650, 3)};
    bool by_hook = !can_write_uncorrectable(t);
    for (size_t i = 0; i < COUNT_OF(runs); i++) {
        if (!by_hook)
            write_uncorrectable(t, runs[i]);
        struct survey seen = survey(t, atype, widened(runs[i], 4, area));
        by_hook = by_hook || (i == 0 && !touches(&seen, runs[i]));
        if (by_hook)
            inject(t, HOOK_MEDIA_ERROR, runs[i]);
    }

    struct survey found = survey_planted(t, atype, area, runs, COUNT_OF(runs));
    size_t too_long = 0;
    for (size_t i = 0; i < COUNT_OF(runs); i++) {
        DEPEND_ON(t, GLS_04, touches(&found, one_block(runs[i].start)), "%s is not reported",
                  blocks_text(t, one_block(runs[i].start)));
        check_listed(t, GLS_06_1, atype, &found, runs[i], "of a run whose start it lists");
        /* A drive that suspects the block before as well is cautious, not off by one. */
        too_long += one_too_long(&found, runs[i]) && !touches(&found, one_block(runs[i].start - 1));
    }
    /* Only over all these lengths and alignments can one block too many be told from a suspect. */
    CHECK(t, GLS_06_1, retry_elsewhere_unless(t, too_long < COUNT_OF(runs)),
          "expected a 0's based NLB, such as 7 for %s, got one block too many for each of %zu runs",
          blocks_text(t, runs[0]), COUNT_OF(runs));
}

CASE(GLS_06, "NLB is 0's based",
     .text = "NLB counts from 0, so the descriptors of a run of bad blocks cover all of it, and do "
             "not always take in the good block after it.",
     .source = {TP_4016, "Figure 5.New_6"}, .now = {NVM_1_2, "Figure 132"}, .needs = WRITE)
{
    for_each_atype_everywhere(t, nlb_is_zeros_based);
}

CLAUSE(GLS_07, 1, SHALL, "No descriptor starts after the blocks that RL counts.",
       .sources = {{TP_4016, "Figure 5.New_4"}, {NVM_1_2, "Figure 130"}});
CLAUSE(GLS_07, 2, SHOULD, "A run of bad blocks is cut at the end of the range.",
       .sources = {{TP_4016, "Figure 5.New_4"}, {NVM_1_2, "Figure 130"}},
       .ruling = "A run that is not cut only warns.");
CLAUSE(GLS_07, 3, SHALL, "RL is a plain count, so the last block of the range is examined.",
       .sources = {{TP_4016, "Figure 5.New_4"}, {NVM_1_2, "Figure 130"}});

ON(list_entry, entry)
{
    const struct question *q = entry->question;
    const struct extent blocks = entry->descriptor.blocks;
    const bool starts_after = blocks.start >= end_of(q->range);
    if (q->is_known && blocks.start >= o->facts.ns->nsze)
        return; /* there are no such blocks, whatever the range */
    expect(o, form_clause(o, q, GLS_07_1), !starts_after, CERTAIN,
           "expected nothing past block %" PRIu64 ", the last of the range, got " BLOCKS,
           last_of(q->range), SPAN(blocks));
    if (!starts_after)
        expect(o, form_clause(o, q, GLS_07_2), end_of(blocks) <= end_of(q->range), CERTAIN,
               "expected nothing past block %" PRIu64 ", the last of the range, got " BLOCKS,
               last_of(q->range), SPAN(blocks));
}

ON(bad_run, run)
{
    expect_listed(o, GLS_07_3, run, AT_END_OF_RANGE);
}

static void range_length_bounds(struct test *t, unsigned atype)
{
    static const uint16_t lengths[] = {1, 40, 300, UINT16_MAX};
    struct extent area = clean_area(t, 256);
    struct extent run = slice(area, 128, 16);
    plant(t, atype, run);

    /* The run's reported start, which is earlier if the drive suspects its neighbours. */
    struct survey around = survey(t, atype, area);
    uint64_t edge = run.start;
    while (edge > area.start + 1 && touches(&around, one_block(edge - 1)))
        edge--;

    for (size_t i = 0; i < COUNT_OF(lengths) && lengths[i] <= edge; i++) {
        /* One range ends on it, and one just before it. */
        const struct survey found =
            survey(t, atype, (struct extent){run.start + 1 - lengths[i], lengths[i]});
        check_listed(t, GLS_07_3, atype, &found, one_block(run.start), "at the end of the range");
        survey(t, atype, (struct extent){edge - lengths[i], lengths[i]});
    }
}

CASE(GLS_07, "Range Length bounds the answer",
     .text = "Range Length is a plain count. The last block of the range is examined, and nothing "
             "that starts after it is reported.",
     .source = {TP_4016, "Figure 5.New_4"}, .now = {NVM_1_2, "Figure 130"}, .needs = WRITE)
{
    for_each_atype(t, range_length_bounds);
}

CLAUSE(GLS_08, 1, SHALL, "RL 0 means every block from SLBA to the last of the namespace.",
       .sources = {{TP_4016, "Figure 5.New_4"}, {NVM_1_2, "Figure 130"}});

ON(bad_run, run)
{
    expect_listed(o, GLS_08_1, run, AT_END_OF_NAMESPACE | FAR_WITH_RL_0);
}

static const uint64_t distances[] = {8, 70000, 1 << 20, UINT64_MAX};

struct progress {
    size_t distances_done; /* in this namespace, with this ATYPE */
    uint64_t farthest;     /* in any */
};

static struct progress *progress_of(struct test *t)
{
    static const char key;
    return case_notes(t, &key, sizeof(struct progress));
}

static uint64_t next_slba(struct test *t)
{
    const uint64_t last = last_of(writable(t));
    return last - min64(last, distances[progress_of(t)->distances_done]);
}

static void ask_from_next_distance(struct test *t, unsigned atype)
{
    const struct extent last = one_block(last_of(writable(t)));
    const char *why = NULL;
    SKIP_UNLESS(t, atype != ATYPE_SCAN || afford_scan_from(t, next_slba(t), &why), "%s", why);
    const struct survey found = survey_to_end(t, atype, next_slba(t));
    check_listed(t, GLS_08_1, atype, &found, last, "which RL 0 has to reach");
    progress_of(t)->distances_done++;
}

static void zero_length_reaches_the_end(struct test *t, unsigned atype)
{
    skip_unless_allowed(t, WRITE);
    NEED(t, MORE_ROOM, writable(t).count, "--write-range lies outside the namespace");
    struct extent last = one_block(last_of(writable(t)));
    if (changed_by_case(t, last) || !reported(t, atype, last)) {
        const bool usable = changed_by_case(t, last) || readable(t, last);
        if (!usable)
            skip_if_unwritten(t);
        SKIP_UNLESS(t, usable, "%s is unreadable already", blocks_text(t, last));
        plant(t, atype, last);
    } else {
        oracle_listed(oracle_of(t), atype, last);
    }

    struct progress *progress = progress_of(t);
    progress->distances_done = 0;
    ask_from_next_distance(t, atype);
    for (size_t i = 1;
         i < COUNT_OF(distances) && progress->distances_done == i && distances[i - 1] < last.start;
         i++)
        try_part_with(t, case_text(t, "ATYPE %02Xh from SLBA %" PRIu64, atype, next_slba(t)),
                      ask_from_next_distance, atype);
    note_part(t, "the very last block", end_of(writable(t)) == namespace_of(t)->nsze, MORE_ROOM,
              "it lies outside --write-range");
    progress->farthest = max64(progress->farthest, last.start);
}

CASE(GLS_08, "Range Length 0 reaches the last block",
     .text = "A Range Length of 0 means from SLBA to the last block of the namespace, however far "
             "that is.",
     .source = {TP_4016, "Figure 5.New_4"}, .now = {NVM_1_2, "Figure 130"}, .needs = WRITE)
{
    for_each_atype_everywhere(t, zero_length_reaches_the_end);
    note_part(t, "beyond 65,536 blocks", progress_of(t)->farthest > 65536, MORE_ROOM,
              "it needs a larger namespace or --write-range");
}

CLAUSE(GLS_09, 1, SHALL, "SLBA and DSLBA are 64 bits wide.",
       .sources = {{TP_4016, "Figures 5.New_2, 5.New_6"}, {NVM_1_2, "Figures 128, 132"}});

ON(list_entry, entry)
{
    const struct question *q = entry->question;
    if (q->range.start > UINT32_MAX || lacks_high_bits(q, entry->descriptor))
        expect(o, form_clause(o, q, GLS_09_1), !lacks_high_bits(q, entry->descriptor), CERTAIN,
               "expected nothing below SLBA %" PRIu64 ", got " BLOCKS, q->range.start,
               SPAN(entry->descriptor.blocks));
}

ON(bad_run, run)
{
    expect_listed(o, GLS_09_1, run, ABOVE_32_BITS);
}

static bool has_high_blocks(const struct id_namespace *ns)
{
    return ns->nsze > UINT64_C(1) << 32;
}

static void addresses_have_64_bits(struct test *t, unsigned atype)
{
    const uint64_t boundary = UINT64_C(1) << 32;
    struct extent high;
    skip_unless_allowed(t, WRITE);
    need_namespace(t, has_high_blocks, "blocks above 2^32");
    NEED(t, MORE_ROOM,
         find_clean_area(t, 8, intersection(writable(t), between(boundary, UINT64_MAX)), NULL,
                         &high),
         "it needs writable blocks above 2^32, within --write-range");
    struct extent alias = {high.start % boundary, high.count};
    guard_blocks(t, alias); /* where a drive that drops the high bits would write */

    struct extent control = clean_area(t, 8);
    bool by_command = can_write_uncorrectable(t);
    if (by_command)
        write_uncorrectable(t, control);
    by_command = by_command && reported(t, atype, control);
    if (!by_command)
        plant(t, atype, control);
    const enum planting way = by_command ? BY_UNCORRECTABLE : BY_HOOK;
    plant_unseen(t, way, high);

    struct survey found = survey(t, atype, widened(high, 4, whole(namespace_of(t))));
    check_listed(t, GLS_09_1, atype, &found, high, "which lie above 2^32");

    /* One run, and one range, whose low halves carry. */
    const struct extent across = {boundary - 3, 7};
    if (!inside(across, writable(t)) || overlap(widened(high, AREA_MARGIN, ALL_BLOCKS), across) ||
        (!changed_by_case(t, across) && !is_clean(t, across)))
        return;
    guard_blocks(t, (struct extent){0, 4});
    plant_unseen(t, way, across);
    found = survey(t, atype, widened(across, 20, whole(namespace_of(t))));
    check_listed(t, GLS_09_1, atype, &found, across, "of a run across 2^32");
}

CASE(GLS_09, "SLBA and DSLBA carry 64 bits",
     .text = "SLBA and DSLBA are 64 bits wide, so bad blocks above 2^32 are found and reported at "
             "their own addresses.",
     .source = {TP_4016, "Figures 5.New_2, 5.New_6"}, .now = {NVM_1_2, "Figures 128, 132"},
     .needs = WRITE)
{
    for_each_atype(t, addresses_have_64_bits);
}
