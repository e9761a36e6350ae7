/* A set of blocks, as sorted runs that neither overlap nor touch. Zeroed, it is empty. */
#pragma once

#include "lib/util/extent.h"
#include "lib/util/text.h"

struct extent_set {
    struct extent *runs;
    size_t count;
};

void extents_add(struct extent_set *set, struct extent blocks);
void extents_add_all(struct extent_set *set, const struct extent_set *more);
void extents_clear(struct extent_set *set);

/* The first stretch of `within` that the set has, or lacks. Its count is 0 if there is none. */
struct extent extents_first(const struct extent_set *set, struct extent within);
struct extent extents_first_gap(const struct extent_set *set, struct extent within);
uint64_t extents_total(const struct extent_set *set, struct extent within);

static inline bool extents_cover(const struct extent_set *set, struct extent blocks)
{
    return !extents_first_gap(set, blocks).count;
}

static inline bool extents_touch(const struct extent_set *set, struct extent blocks)
{
    return extents_first(set, blocks).count;
}

static inline bool extents_have(const struct extent_set *set, uint64_t lba)
{
    return extents_touch(set, one_block(lba));
}

/* As in "blocks 5-9, 12 and 40-47". */
void describe_extents(struct text *text, const struct extent_set *set);
