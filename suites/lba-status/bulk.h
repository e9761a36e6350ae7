/* So many runs of bad blocks, and so long a one, that a narrow field or a small table shows. */
#pragma once

#include "suites/lba-status/steps.h"

struct bulk {
    struct extent area;
    struct extent long_run; /* its count is 0 if it could not be made; the case is then partial */
    uint32_t runs;          /* short ones */
    enum planting way;
};

/* Takes that many unreadable blocks from the budget, or skips. */
void need_unreadable(struct test *t, uint64_t blocks);
/* All in a way that `atype` reports. */
struct bulk plant_bulk(struct test *t, enum atype atype);
void skip_unless_listed(struct test *t, enum atype atype, const struct bulk *bulk);
/* Only the short ones, and no more than pass 8 bits. It skips unless the run can afford depth. */
struct bulk plant_many_runs(struct test *t, enum atype atype);
struct extent short_run(const struct bulk *bulk, uint32_t index);
