#include "suites/lba-status/bulk.h"

extern rule_id GLS_19;

/*
 * Past 8 bits and a page of descriptors; on an emulator, past a table of 1,024; and with --soak,
 * past 64 KiB of descriptors, which takes a plain model half a minute.
 */
enum {
    FEW_RUNS = 6,
    RUNS = 300,
    DEEP_RUNS = 1030,
    SOAK_RUNS = 4200,
    PITCH = 4,
    LONG_RUN = 65536 + 9
};

struct extent short_run(const struct bulk *bulk, uint32_t index)
{
    return slice(bulk->area, (uint64_t)index * PITCH + 1, 1 + index % 2);
}

void need_unreadable(struct test *t, uint64_t blocks)
{
    NEED(t, SOAKING, afford(t, cost_of_unreadable(t, blocks)), "%s",
         checks_by_reading(t) ? "on a shared namespace, putting each block back takes a read that "
                                "fails, so it needs --soak"
                              : "saving and putting back that much needs --soak");
}

static enum planting plant_short_runs(struct test *t, enum atype atype, const struct bulk *bulk)
{
    claim_blocks(t, bulk->area);
    /* The first shows which kind of bad block this action type sees. */
    const enum planting way = plant(t, atype, short_run(bulk, 0));
    for (uint32_t i = 1; i < bulk->runs; i++)
        plant_unseen(t, way, short_run(bulk, i));
    return way;
}

static struct extent area_for(struct test *t, uint32_t runs)
{
    return clean_area(t, (uint64_t)runs * PITCH + 1);
}

/* A hook that is a program would be called for each run. */
static bool can_go_deep(struct test *t)
{
    return (can_write_uncorrectable(t) || !settings_of(t)->hook) &&
           usual_window(t).count >= 4 * DEEP_RUNS * PITCH &&
           afford_depth(t, cost_of_unreadable(t, DEEP_RUNS * 3 / 2));
}

/* What plant_bulk() is going to plant. */
static struct bulk *plan_of(struct test *t)
{
    static const char key;
    return case_notes(t, &key, sizeof(struct bulk));
}

static void plan_thousands(struct test *t)
{
    NEED(t, MORE_ROOM, usual_window(t).count >= 2 * SOAK_RUNS * PITCH,
         "there is no room for them within --nsid and --write-range");
    plan_of(t)->runs = SOAK_RUNS;
}

static void plan_hundreds(struct test *t)
{
    const bool deep = can_go_deep(t);
    if (!deep)
        need_unreadable(t, RUNS * 3 / 2);
    plan_of(t)->runs = deep ? DEEP_RUNS : RUNS;
}

static void plan_long_run(struct test *t)
{
    struct extent area;
    need_unreadable(t, LONG_RUN);
    NEED(t, MORE_ROOM, find_clean_area(t, LONG_RUN, usual_window(t), NULL, &area),
         "there are not that many healthy ones in a row");
    plan_of(t)->long_run = area;
}

struct bulk plant_bulk(struct test *t, enum atype atype)
{
    struct bulk *bulk = plan_of(t);
    skip_unless_allowed(t, WRITE);
    *bulk = (struct bulk){.runs = FEW_RUNS};
    if (may(t, SOAK))
        try_part(t, case_text(t, "%d runs", SOAK_RUNS), plan_thousands);
    if (bulk->runs == FEW_RUNS)
        try_part(t, "more than 255 runs", plan_hundreds);
    forget_skips(t);
    bulk->area = area_for(t, bulk->runs);
    try_part(t, "a run of more than 65,536 blocks", plan_long_run);
    forget_skips(t);

    bulk->way = plant_short_runs(t, atype, bulk);
    if (bulk->long_run.count)
        plant_unseen(t, bulk->way, bulk->long_run);
    return *bulk;
}

void skip_unless_listed(struct test *t, enum atype atype, const struct bulk *bulk)
{
    const struct survey found = survey(t, atype, bulk->area);
    bool all = !bulk->long_run.count || reported(t, atype, bulk->long_run);
    for (uint32_t i = 0; all && i < bulk->runs; i++)
        all = covers(&found, short_run(bulk, i));
    DEPEND_ON(t, first_breach(t, GLS_19), all, "the blocks are not all listed");
}

struct bulk plant_many_runs(struct test *t, enum atype atype)
{
    need_depth(t, cost_of_unreadable(t, RUNS * 3 / 2));
    const struct bulk bulk = {.area = area_for(t, RUNS), .runs = RUNS};
    plant_short_runs(t, atype, &bulk);
    skip_unless_listed(t, atype, &bulk);
    DEPEND_ON(t, first_breach(t, NULL), !first_breach(t, NULL), "long lists cannot be trusted");
    return bulk;
}
