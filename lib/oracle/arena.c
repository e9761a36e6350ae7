#include "lib/oracle/arena.h"

static void add_bits(struct block_set *set, uint64_t first, uint64_t count)
{
    for (const uint64_t end = first + count; first < end; first = first / 64 * 64 + 64) {
        const uint64_t below_end =
            end - first / 64 * 64 < 64 ? (UINT64_C(1) << end % 64) - 1 : UINT64_MAX;
        set->words[first / 64] |= UINT64_MAX << first % 64 & below_end;
    }
}

struct block_set set_of(const struct arena *arena, struct extent blocks)
{
    struct block_set set = {0};
    uint64_t base = 0;
    for (size_t i = 0; i < arena->count; base += arena->places[i++].count) {
        const struct extent part = intersection(blocks, arena->places[i]);
        add_bits(&set, base + part.start - arena->places[i].start, part.count);
    }
    return set;
}

struct extent first_run(const struct arena *arena, struct block_set set)
{
    size_t first = 0;
    while (first < ARENA_BLOCKS && !has_index(&set, first))
        first += set.words[first / 64] ? 1 : 64;
    size_t base = 0;
    for (size_t i = 0; i < arena->count; base += arena->places[i++].count) {
        const size_t limit = base + arena->places[i].count;
        size_t end = first;
        while (end < limit && has_index(&set, end))
            end++;
        if (first < limit)
            return slice(arena->places[i], first - base, end - first);
    }
    return (struct extent){0};
}

bool arena_holds(const struct arena *arena, struct extent blocks)
{
    for (size_t i = 0; i < arena->count; i++)
        if (inside(blocks, arena->places[i]))
            return true;
    return false;
}

size_t arena_index(const struct arena *arena, uint64_t lba)
{
    size_t base = 0;
    for (size_t i = 0; i < arena->count; base += arena->places[i++].count)
        if (overlap(one_block(lba), arena->places[i]))
            return base + (lba - arena->places[i].start);
    return ARENA_BLOCKS;
}
