#include "lib/util/extent_set.h"

/* The index of the first run that ends after `lba`. */
static size_t seek(const struct extent_set *set, uint64_t lba)
{
    size_t low = 0;
    for (size_t high = set->count; low < high;) {
        const size_t middle = low + (high - low) / 2;
        if (end_of(set->runs[middle]) <= lba)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

void extents_add(struct extent_set *set, struct extent blocks)
{
    if (!blocks.count)
        return;
    const size_t first = blocks.start ? seek(set, blocks.start - 1) : 0;
    size_t end = first;
    for (; end < set->count && set->runs[end].start <= end_of(blocks); end++)
        blocks = between(min64(blocks.start, set->runs[end].start),
                         max64(end_of(blocks), end_of(set->runs[end])));
    if (end == first)
        set->runs = xresize(set->runs, set->count + 1, sizeof *set->runs);
    memmove(set->runs + first + 1, set->runs + end, (set->count - end) * sizeof *set->runs);
    set->runs[first] = blocks;
    set->count = set->count + 1 - (end - first);
}

void extents_add_all(struct extent_set *set, const struct extent_set *more)
{
    for (size_t i = 0; i < more->count; i++)
        extents_add(set, more->runs[i]);
}

void extents_clear(struct extent_set *set)
{
    free(set->runs);
    *set = (struct extent_set){0};
}

struct extent extents_first(const struct extent_set *set, struct extent within)
{
    const size_t i = seek(set, within.start);
    return i < set->count ? intersection(set->runs[i], within) : (struct extent){0};
}

struct extent extents_first_gap(const struct extent_set *set, struct extent within)
{
    struct extent had = extents_first(set, within);
    if (had.count && had.start == within.start) {
        within = part_above(had, within);
        had = extents_first(set, within);
    }
    return had.count ? part_below(had, within) : within;
}

uint64_t extents_total(const struct extent_set *set, struct extent within)
{
    uint64_t total = 0;
    for (size_t i = 0; i < set->count; i++)
        total += intersection(set->runs[i], within).count;
    return total;
}

void describe_extents(struct text *text, const struct extent_set *set)
{
    const size_t named = min64(set->count, 500);
    text_add(text, "block%s", extents_total(set, ALL_BLOCKS) == 1 ? "" : "s");
    for (size_t i = 0; i < named; i++) {
        const char *separator = i + 1 == set->count ? " and" : ",";
        text_add(text, "%s %" PRIu64, i ? separator : "", set->runs[i].start);
        if (set->runs[i].count > 1)
            text_add(text, "-%" PRIu64, last_of(set->runs[i]));
    }
    if (named < set->count)
        text_add(text, " and %zu more runs, up to block %" PRIu64, set->count - named,
                 last_of(set->runs[set->count - 1]));
}
