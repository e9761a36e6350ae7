/* GLS: addresses, counts and ranges. */
#include "suites/common/namespaces.h"
#include "suites/lba-status/steps.h"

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
        /* A drive that suspects the block before as well is cautious, not off by one. */
        too_long += one_too_long(&found, runs[i]) && !touches(&found, one_block(runs[i].start - 1));
    }
    judged(t);
    /* Only over all these lengths and alignments can one block too many be told from a suspect. */
    SHALL(t, retry_elsewhere_unless(t, too_long < COUNT_OF(runs)),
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
        survey(t, atype, (struct extent){run.start + 1 - lengths[i], lengths[i]});
        survey(t, atype, (struct extent){edge - lengths[i], lengths[i]});
        judged(t);
    }
}

CASE(GLS_07, "Range Length bounds the answer",
     .text = "Range Length is a plain count. The last block of the range is examined, and nothing "
             "that starts after it is reported.",
     .source = {TP_4016, "Figure 5.New_4"}, .now = {NVM_1_2, "Figure 130"}, .needs = WRITE)
{
    for_each_atype(t, range_length_bounds);
}

static uint64_t *farthest_block(struct test *t)
{
    static const char key;
    return case_notes(t, &key, sizeof(uint64_t));
}

static void zero_length_reaches_the_end(struct test *t, unsigned atype)
{
    skip_unless_allowed(t, WRITE);
    const uint64_t nsze = namespace_of(t)->nsze;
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

    const uint64_t distances[] = {8, 70000, 1 << 20, nsze};
    for (size_t i = 0; i < COUNT_OF(distances) && (!i || distances[i - 1] < last.start); i++) {
        const uint64_t slba = last.start - min64(last.start, distances[i]);
        const char *why = NULL;
        if (atype == ATYPE_SCAN && !afford_scan_from(t, slba, &why)) {
            SKIP_UNLESS(t, i, "%s", why);
            partial(t, "ATYPE 10h from SLBA %" PRIu64 ": %s", slba, why);
            break;
        }
        size_t mark = memory_mark(t);
        survey_to_end(t, atype, slba);
        judged(t);
        release_to(t, mark);
    }
    if (end_of(last) < nsze)
        partial(t, "the very last block: it lies outside --write-range");
    *farthest_block(t) = max64(*farthest_block(t), last.start);
}

CASE(GLS_08, "Range Length 0 reaches the last block",
     .text = "A Range Length of 0 means from SLBA to the last block of the namespace, however far "
             "that is.",
     .source = {TP_4016, "Figure 5.New_4"}, .now = {NVM_1_2, "Figure 130"}, .needs = WRITE)
{
    for_each_atype_everywhere(t, zero_length_reaches_the_end);
    if (*farthest_block(t) <= 65536)
        partial(t, "beyond 65,536 blocks: it needs a larger namespace or --write-range");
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
    if (by_command)
        write_uncorrectable(t, high);
    else
        inject(t, HOOK_MEDIA_ERROR, high);

    survey(t, atype, widened(high, 4, whole(namespace_of(t))));
    judged(t);

    /* One run, and one range, whose low halves carry. */
    const struct extent across = {boundary - 3, 7};
    if (!inside(across, writable(t)) || overlap(widened(high, AREA_MARGIN, ALL_BLOCKS), across) ||
        (!changed_by_case(t, across) && !is_clean(t, across)))
        return;
    guard_blocks(t, (struct extent){0, 4});
    plant_unseen(t, by_command ? BY_UNCORRECTABLE : BY_HOOK, across);
    survey(t, atype, widened(across, 20, whole(namespace_of(t))));
    judged(t);
}

CASE(GLS_09, "SLBA and DSLBA carry 64 bits",
     .text = "SLBA and DSLBA are 64 bits wide, so bad blocks above 2^32 are found and reported at "
             "their own addresses.",
     .source = {TP_4016, "Figures 5.New_2, 5.New_6"}, .now = {NVM_1_2, "Figures 128, 132"},
     .needs = WRITE)
{
    for_each_atype(t, addresses_have_64_bits);
}

/* The largest other namespace, which shares the most LBAs with this one. */
static struct id_namespace other_namespace(struct test *t)
{
    const struct neighbours others = need_other_namespaces(t, true);
    struct id_namespace other = {0};
    for (size_t i = 0; i < others.count; i++)
        if (others.usable[i].nsze > other.nsze)
            other = others.usable[i];
    return other;
}

static void namespaces_stay_apart(struct test *t, unsigned atype)
{
    skip_unless_allowed(t, WRITE);
    struct id_namespace other = other_namespace(t);
    struct extent shared = intersection(usual_window(t), whole(&other));
    struct extent run;
    bool clean_in_both = false;
    for (unsigned tries = 0; !clean_in_both && tries < 8; tries++) {
        SKIP_UNLESS(
            t,
            find_clean_area(t, 8, shared.count ? shared : intersection(writable(t), whole(&other)),
                            NULL, &run),
            "it needs healthy, writable LBAs that namespace %u has too", other.nsid);
        struct survey before = survey_of(t, other.nsid, atype, run);
        clean_in_both = !touches(&before, run);
    }
    SKIP_UNLESS(t, clean_in_both, "namespace %u has bad blocks wherever it was tried", other.nsid);

    plant(t, atype, run);
    survey_of(t, other.nsid, atype, run);
    judged(t);
}

/* The same LBAs go bad here, and are written there; and then the other way round. */
static void writes_stay_apart(struct test *t, unsigned atype)
{
    skip_unless_allowed(t, WRITE);
    const struct neighbours others = others_to_write(t);
    if (!others.count)
        need_other_namespaces(t, false);
    NEED(t, ANOTHER_NAMESPACE, others.count, "it needs a second namespace in --nsid");
    const uint32_t pair[] = {namespace_of(t)->nsid, others.usable[0].nsid};
    use_namespace(t, pair[1]);
    const struct extent theirs = writable(t);
    for (size_t turn = 0; turn < COUNT_OF(pair); turn++) {
        struct extent run;
        use_namespace(t, pair[0]);
        const struct extent window =
            overlap(usual_window(t), theirs) ? usual_window(t) : writable(t);
        bool found = find_clean_area(t, 24, intersection(window, theirs), NULL, &run);
        use_namespace(t, pair[1]);
        SKIP_UNLESS(t, found && is_clean(t, run),
                    "it needs healthy, writable LBAs that namespaces %u and %u both have", pair[0],
                    pair[1]);
        use_namespace(t, pair[!turn]);
        claim_blocks(t, run);
        use_namespace(t, pair[turn]);
        plant(t, atype, run);

        use_namespace(t, pair[!turn]);
        survey(t, atype, run);
        write_blocks(t, original(t, slice(run, 0, 1)), 0);
        repair(t, slice(run, 1, 15));
        if (controller_of(t)->oncs & ONCS_WRITE_ZEROES)
            write_zeroes(t, slice(run, 16, 8));
        survey(t, atype, run);
        use_namespace(t, pair[turn]);
        survey(t, atype, widened(run, 4, whole(namespace_of(t))));
        judged(t);
    }
}

CASE(GLS_10, "Bad blocks show only in their own namespace",
     .text = "A list is about the namespace that the command names. Bad blocks of one namespace do "
             "not show in another, and a write to another does not unlist them.",
     .source = {TP_4016, "5.New"}, .now = {NVM_1_2, "4.2.1.1.2"}, .needs = WRITE)
{
    for_each_atype(t, namespaces_stay_apart);
    try_part_with(t, "a write to another, with ATYPE 11h", writes_stay_apart, ATYPE_TRACKED);
    try_part_with(t, "a write to another, with ATYPE 10h", writes_stay_apart, ATYPE_SCAN);
}
