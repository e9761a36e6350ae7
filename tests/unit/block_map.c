/* The oracle's map of blocks, against one flag word for each block. */
#include "suites/common/block_map.h"
#include "tests/support/dice.h"
#include "tests/unit/unit.h"

enum { BLOCKS = 64 };

static bool fits(uint32_t flags, struct which which)
{
    return (flags & which.all) == which.all && (!which.any || (flags & which.any)) &&
           !(flags & which.none);
}

static struct extent first_stretch(const uint32_t *flags, struct extent within, struct which which)
{
    struct extent found = {within.start, 0};
    while (found.start < end_of(within) && !fits(flags[found.start], which))
        found.start++;
    while (end_of(found) < end_of(within) && fits(flags[end_of(found)], which))
        found.count++;
    return found;
}

TEST(a_block_map_agrees_with_an_array)
{
    const uint64_t base = (1ULL << 32) - BLOCKS / 2;
    struct dice dice = {1};
    struct block_map map = {0};
    uint32_t flags[BLOCKS] = {0};
    map_reset(&map);
    for (unsigned round = 0; round < 2000; round++) {
        const uint64_t start = roll(&dice, BLOCKS);
        const struct extent within = {start, roll(&dice, BLOCKS - start + 1)};
        const struct extent mapped = {base + start, within.count};
        const struct which which = {(uint32_t)roll(&dice, 2), (uint32_t)roll(&dice, 8),
                                    (uint32_t)roll(&dice, 2) << 3};
        const struct extent expected = first_stretch(flags, within, which);
        const struct extent got = map_find(&map, mapped, which);
        CU_ASSERT(got.count == expected.count &&
                  (!got.count || got.start == base + expected.start));

        const uint32_t set = (uint32_t)roll(&dice, 16);
        const uint32_t clear = (uint32_t)roll(&dice, 16) & ~set;
        map_change(&map, mapped, which, set, clear);
        for (uint64_t lba = start; lba < end_of(within); lba++)
            flags[lba] = fits(flags[lba], which) ? (flags[lba] | set) & ~clear : flags[lba];
        CU_ASSERT_EQUAL(map_flags(&map, base + start), flags[start]);
    }
    map_free(&map);
}
