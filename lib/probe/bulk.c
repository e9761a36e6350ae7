#include "lib/probe/bulk.h"

/* Past 8 bits and a page of descriptors; with --soak, past 64 KiB of them. */
enum { RUNS = 300, SOAK_RUNS = 4200, PITCH = 4, LONG_RUN = 65536 + 9 };

struct extent short_run(const struct bulk *bulk, uint32_t index)
{
    return slice(bulk->area, (uint64_t)index * PITCH + 1, 1 + index % 2);
}

/* Empty if there is no room for it, or if it is too much to save and put back. */
static struct extent place_for_long_run(struct test *t)
{
    const uint64_t most_saved = 40 * MIB;
    struct extent area = {0};
    if ((uint64_t)LONG_RUN * namespace_of(t)->block_size > most_saved && !may(t, SOAK))
        partial(t, "a run of more than 65,536 blocks: saving blocks of this size needs --soak");
    else if (namespace_of(t)->shared && !settings_of(t)->sole_host && !may(t, SOAK))
        partial(t, "a run of more than 65,536 blocks: on a shared namespace, putting it back logs "
                   "an error for each, so it needs --soak");
    else if (!find_clean_area(t, LONG_RUN, usual_window(t), NULL, &area))
        partial(t,
                "a run of more than 65,536 blocks: there are not that many healthy ones in a row");
    else
        return area;
    return (struct extent){0};
}

struct bulk plant_bulk(struct test *t, enum atype atype)
{
    struct bulk bulk = {.runs = may(t, SOAK) ? SOAK_RUNS : RUNS};
    bulk.area = clean_area(t, (uint64_t)bulk.runs * PITCH + 1);
    bulk.long_run = place_for_long_run(t);
    claim_blocks(t, bulk.area);

    /* The first shows which way of spoiling this action type sees. */
    const enum planting way = plant(t, atype, short_run(&bulk, 0));
    for (uint32_t i = 1; i < bulk.runs; i++)
        plant_unseen(t, way, short_run(&bulk, i));
    if (bulk.long_run.count)
        plant_unseen(t, way, bulk.long_run);
    return bulk;
}
