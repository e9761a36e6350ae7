/* A run of logical blocks. `count` is a plain count, never 0's based. */
#pragma once

#include "lib/util/base.h"

struct extent {
    uint64_t start;
    uint64_t count;
};

#define ALL_BLOCKS ((struct extent){0, UINT64_MAX})

/* One past the last block. Saturates, since a device may send any two numbers. */
static inline uint64_t end_of(struct extent e)
{
    return e.count > UINT64_MAX - e.start ? UINT64_MAX : e.start + e.count;
}

static inline uint64_t last_of(struct extent e)
{
    return end_of(e) - 1;
}

static inline struct extent between(uint64_t start, uint64_t end)
{
    return (struct extent){start, end > start ? end - start : 0};
}

static inline struct extent one_block(uint64_t lba)
{
    return (struct extent){lba, 1};
}

static inline struct extent slice(struct extent e, uint64_t offset, uint64_t count)
{
    return (struct extent){e.start + offset, count};
}

static inline struct extent intersection(struct extent a, struct extent b)
{
    return between(max64(a.start, b.start), min64(end_of(a), end_of(b)));
}

static inline bool overlap(struct extent a, struct extent b)
{
    return intersection(a, b).count > 0;
}

static inline bool inside(struct extent inner, struct extent outer)
{
    return inner.start >= outer.start && end_of(inner) <= end_of(outer);
}

/* What `limit` has below `e`, and above it. */
static inline struct extent part_below(struct extent e, struct extent limit)
{
    return intersection(between(0, e.start), limit);
}

static inline struct extent part_above(struct extent e, struct extent limit)
{
    return intersection(between(end_of(e), UINT64_MAX), limit);
}

/* `e` with `margin` more blocks on each side, as far as `limit` has them. */
static inline struct extent widened(struct extent e, uint64_t margin, struct extent limit)
{
    return intersection(between(e.start - min64(e.start, margin), end_of(e) + margin), limit);
}

/* The first stretch of `wanted` that none of `have` covers; its count is 0 if there is none. */
struct extent first_gap(struct extent wanted, const struct extent *have, size_t count);
