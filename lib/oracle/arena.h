/* The few places of a namespace that a walk works in, and sets of their blocks. */
#pragma once

#include "lib/util/extent.h"

enum { MOST_PLACES = 5, ARENA_BLOCKS = 1024 };

/* The places are apart from each other, and have at most ARENA_BLOCKS between them. */
struct arena {
    struct extent places[MOST_PLACES];
    size_t count;
};

/* A bit for each block, place after place. */
struct block_set {
    uint64_t words[ARENA_BLOCKS / 64];
};

/* Those of the blocks that lie in the arena. */
struct block_set set_of(const struct arena *arena, struct extent blocks);
/* The first run of the set; its count is 0 if the set is empty. */
struct extent first_run(const struct arena *arena, struct block_set set);
bool arena_holds(const struct arena *arena, struct extent blocks);
/* The block's bit, or ARENA_BLOCKS if it has none. */
size_t arena_index(const struct arena *arena, uint64_t lba);

static inline struct block_set either(struct block_set a, struct block_set b)
{
    for (size_t i = 0; i < COUNT_OF(a.words); i++)
        a.words[i] |= b.words[i];
    return a;
}

static inline struct block_set both(struct block_set a, struct block_set b)
{
    for (size_t i = 0; i < COUNT_OF(a.words); i++)
        a.words[i] &= b.words[i];
    return a;
}

static inline struct block_set without(struct block_set a, struct block_set b)
{
    for (size_t i = 0; i < COUNT_OF(a.words); i++)
        a.words[i] &= ~b.words[i];
    return a;
}

static inline bool any(struct block_set set)
{
    uint64_t bits = 0;
    for (size_t i = 0; i < COUNT_OF(set.words); i++)
        bits |= set.words[i];
    return bits;
}

static inline bool has_index(const struct block_set *set, size_t index)
{
    return index < ARENA_BLOCKS && (set->words[index / 64] >> index % 64 & 1);
}
