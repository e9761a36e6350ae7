#include "lib/util/extent.h"

struct extent first_gap(struct extent wanted, const struct extent *have, size_t count)
{
    uint64_t at = wanted.start;
    uint64_t end = end_of(wanted);

    /* A sorted list needs two passes. The bound keeps a hostile order from costing count^2. */
    bool moved = true;
    for (unsigned pass = 0; moved && at < end && pass < 1024; pass++) {
        moved = false;
        for (size_t i = 0; i < count && at < end; i++) {
            if (overlap(have[i], one_block(at))) {
                at = end_of(have[i]);
                moved = true;
            }
        }
    }
    for (size_t i = 0; i < count && at < end; i++)
        if (have[i].start > at)
            end = min64(end, have[i].start);
    return between(at, end);
}
