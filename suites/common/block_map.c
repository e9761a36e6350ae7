#include "suites/common/block_map.h"

static void insert(struct block_map *map, size_t at, struct map_run run)
{
    if (map->count == map->room)
        map->runs = xresize(map->runs, map->room = 2 * map->room + 64, sizeof *map->runs);
    memmove(map->runs + at + 1, map->runs + at, (map->count++ - at) * sizeof *map->runs);
    map->runs[at] = run;
}

void map_reset(struct block_map *map)
{
    map->count = 0;
    insert(map, 0, (struct map_run){0});
}

void map_free(struct block_map *map)
{
    free(map->runs);
}

static size_t run_of(const struct block_map *map, uint64_t lba)
{
    size_t low = 0;
    for (size_t high = map->count; high - low > 1;) {
        const size_t middle = low + (high - low) / 2;
        if (map->runs[middle].start <= lba)
            low = middle;
        else
            high = middle;
    }
    return low;
}

static uint64_t end_of_run(const struct block_map *map, size_t index)
{
    return index + 1 < map->count ? map->runs[index + 1].start : UINT64_MAX;
}

static bool is_one(uint32_t flags, struct which which)
{
    return (flags & which.all) == which.all && (!which.any || (flags & which.any)) &&
           !(flags & which.none);
}

/* Joins equal neighbours among the runs from `first` to just before `end`. */
static void join(struct block_map *map, size_t first, size_t end)
{
    size_t kept = first + 1;
    for (size_t i = kept; i < end; i++)
        if (map->runs[i].flags != map->runs[kept - 1].flags)
            map->runs[kept++] = map->runs[i];
    if (kept >= end)
        return;
    memmove(map->runs + kept, map->runs + end, (map->count - end) * sizeof *map->runs);
    map->count -= end - kept;
}

void map_change(struct block_map *map, struct extent within, struct which which, uint32_t set,
                uint32_t clear)
{
    const size_t first = run_of(map, within.start);
    size_t i = first;
    for (; within.count && i < map->count && map->runs[i].start < end_of(within); i++) {
        const uint32_t old = map->runs[i].flags;
        const uint32_t flags = (old & ~clear) | set;
        if (flags == old || !is_one(old, which))
            continue;
        if (map->runs[i].start < within.start)
            insert(map, ++i, (struct map_run){within.start, old});
        if (end_of_run(map, i) > end_of(within))
            insert(map, i + 1, (struct map_run){end_of(within), old});
        map->runs[i].flags = flags;
    }
    join(map, first - min64(first, 1), min64(i + 1, map->count));
}

struct extent map_find(const struct block_map *map, struct extent within, struct which which)
{
    size_t i = run_of(map, within.start);
    while (i < map->count && map->runs[i].start < end_of(within) &&
           !is_one(map->runs[i].flags, which))
        i++;
    if (i == map->count)
        return (struct extent){0};
    const uint64_t start = map->runs[i].start;
    while (end_of_run(map, i) < end_of(within) && is_one(map->runs[i + 1].flags, which))
        i++;
    return intersection(between(start, end_of_run(map, i)), within);
}

uint32_t map_flags(const struct block_map *map, uint64_t lba)
{
    return map->runs[run_of(map, lba)].flags;
}
