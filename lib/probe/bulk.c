#include "lib/probe/bulk.h"

/* Past 8 bits and a page of descriptors; with --soak, past 64 KiB of them. */
enum { FEW_RUNS = 6, RUNS = 300, SOAK_RUNS = 4200, PITCH = 4, LONG_RUN = 65536 + 9 };

struct extent short_run(const struct bulk *bulk, uint32_t index)
{
    return slice(bulk->area, (uint64_t)index * PITCH + 1, 1 + index % 2);
}

static const char *why_too_dear(const struct test *t)
{
    return checks_by_reading(t)
               ? "on a shared namespace, putting each block back takes a read that "
                 "fails, so it needs --soak"
               : "saving and putting back that much needs --soak";
}

bool afford_unreadable(struct test *t, uint64_t blocks, const char *what)
{
    const bool affordable = afford(t, cost_of_unreadable(t, blocks));
    if (!affordable)
        partial(t, "%s: %s", what, why_too_dear(t));
    return affordable;
}

/* Empty if there is no room for it, or if it costs too much. */
static struct extent place_for_long_run(struct test *t)
{
    struct extent area = {0};
    if (!afford_unreadable(t, LONG_RUN, "a run of more than 65,536 blocks"))
        return area;
    if (!find_clean_area(t, LONG_RUN, usual_window(t), NULL, &area))
        partial(t,
                "a run of more than 65,536 blocks: there are not that many healthy ones in a row");
    else
        return area;
    return (struct extent){0};
}

struct bulk plant_bulk(struct test *t, enum atype atype)
{
    struct bulk bulk = {.runs = may(t, SOAK) ? SOAK_RUNS : RUNS};
    if (!afford_unreadable(t, bulk.runs * 3 / 2, "more than 255 runs"))
        bulk.runs = FEW_RUNS;
    bulk.area = clean_area(t, (uint64_t)bulk.runs * PITCH + 1);
    bulk.long_run = place_for_long_run(t);
    claim_blocks(t, bulk.area);

    /* The first shows which kind of bad block this action type sees. */
    const enum planting way = plant(t, atype, short_run(&bulk, 0));
    for (uint32_t i = 1; i < bulk.runs; i++)
        plant_unseen(t, way, short_run(&bulk, i));
    if (bulk.long_run.count)
        plant_unseen(t, way, bulk.long_run);
    return bulk;
}
