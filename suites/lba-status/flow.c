/* FLOW: the two recovery flows that the text suggests to hosts. */
#include "suites/lba-log/steps.h"
#include "suites/lba-status/bulk.h"

extern rule_id FLOW_01, FLOW_02, GLS_11, LOG_03, LOG_07, VWC_11;

GROUP(FLOW, .place = 100, .feature = GET_LBA_STATUS);

enum { EXAMPLE_RUNS = 4, MOST_ROUNDS = 8 };

struct example {
    struct extent area;
    struct extent runs[EXAMPLE_RUNS];
};

struct room {
    bool is_affordable;
    struct extent area; /* its count is 0 unless the whole example fits */
};

static struct room *room_of(struct test *t)
{
    static const char key;
    return case_notes(t, &key, sizeof(struct room));
}

static void find_room_for_long_run(struct test *t)
{
    struct extent area;
    need_unreadable(t, 15125);
    room_of(t)->is_affordable = true;
    const struct lba_log log = read_log(t);
    NEED(t, MORE_ROOM, find_clean_area(t, 30016, usual_window(t), &log, &area),
         "a shorter one stood in, for lack of room");
    room_of(t)->area = area;
}

/* The layout of the worked example, moved to a clean place. */
static struct example plant_example(struct test *t)
{
    skip_unless_allowed(t, WRITE);
    try_part(t, "the example's run of 15,010 blocks", find_room_for_long_run);
    forget_skips(t);
    const bool affordable = room_of(t)->is_affordable;
    const bool roomy = room_of(t)->area.count;
    struct example d = {.area = roomy ? room_of(t)->area : unlogged_area(t, 1536)};
    d.runs[0] = slice(d.area, 10, affordable ? 30 : 3);
    d.runs[1] = slice(d.area, 550, affordable ? 75 : 30);
    d.runs[2] = slice(d.area, 1000, affordable ? 10 : 1);
    d.runs[3] = roomy ? slice(d.area, 15000, 15010) : slice(d.area, 1200, affordable ? 310 : 5);
    for (size_t i = 0; i < EXAMPLE_RUNS; i++)
        plant(t, ATYPE_TRACKED, d.runs[i]);
    return d;
}

static bool leads_to_damage(struct test *t, const struct lba_log *log, struct watch *w)
{
    const struct example *d = w->context;
    bool all = true;
    skip_unless_sound(t, log);
    for (size_t i = 0; i < EXAMPLE_RUNS; i++)
        all = all && lead_to(t, log, d->runs[i]).kind != NO_LEAD;
    return all;
}

/* Step 1 of both flows. */
static struct lba_log read_all_with_rae(struct test *t, struct example *d)
{
    struct watch watch = {.until = leads_to_damage, .context = d, .reading = STAY_FROZEN};
    DEPEND_ON(t, LOG_07, await_log(t, &watch), "the log does not lead to all the blocks");
    return watch.log;
}

/* A Get LBA Status that the log calls for. */
struct task {
    enum atype atype;
    struct extent range;
};

struct plan {
    struct task *tasks;
    size_t count;
};

/* Cut to the case's own area: the rest of the drive's bad blocks are not its to repair. */
static struct plan plan_from(struct test *t, const struct lba_log *log, struct extent area)
{
    struct plan plan = {case_memory(t, log->needed / LBA_LOG_UNIT, sizeof *plan.tasks), 0};
    if (!log->nlslne)
        plan.tasks[plan.count++] = (struct task){ATYPE_SCAN, area};
    for (struct log_element e = {0}; next_element(log, &e);) {
        if (e.neid != namespace_of(t)->nsid)
            continue;
        DEPEND_ON(t, LOG_03, e.ratype == ATYPE_SCAN || e.ratype == ATYPE_TRACKED,
                  "RATYPE is reserved");
        if (e.nlrd == NLRD_UNKNOWN)
            plan.tasks[plan.count++] = (struct task){e.ratype, area};
        for (uint32_t i = 0; i < e.ranges; i++)
            if (overlap(range_at(&e, i), area))
                plan.tasks[plan.count++] =
                    (struct task){e.ratype, intersection(range_at(&e, i), area)};
    }
    return plan;
}

/* Repairs the case's own blocks among those reported, and returns how many that was. */
static uint64_t recover(struct test *t, const struct example *d, struct task task)
{
    size_t mark = memory_mark(t);
    struct survey found = survey(t, task.atype, task.range);
    uint64_t blocks = 0;
    for (size_t i = 0; i < found.count; i++) {
        for (size_t run = 0; run < EXAMPLE_RUNS; run++) {
            struct extent own = intersection(found.blocks[i], d->runs[run]);
            repair(t, own);
            blocks += own.count;
        }
    }
    release_to(t, mark);
    return blocks;
}

static void check_read_back(struct test *t, const struct clause *clause, const struct example *d)
{
    for (size_t i = 0; i < EXAMPLE_RUNS; i++) {
        const bool back = repaired(t, d->runs[i]);
        const bool reads = back || readable(t, d->runs[i]);
        DEPEND_ON(t, VWC_11, back || !reads || !stray_write_of(t)->changed.count,
                  "one repair overwrites another");
        CHECK(t, clause, back, "expected the flow to find and repair %s, got some %s",
              blocks_text(t, d->runs[i]),
              reads ? "readable, but not with their original data" : "still unreadable");
    }
}

CLAUSE(
    FLOW_01, 1, SHOULD,
    "The first example flow finds every bad block, and those that it rewrites read without error.",
    .sources = {{TP_4016, "8.NEW.1.1, 5.14.1.NEW"}, {NVM_1_2, "5.2.1.1.1, 4.1.4.5"}},
    .ruling =
        "The worked example's counts are read as plain counts, though the fields are 0's based.");

CASE(FLOW_01, "Example flow 1 repairs the worked example",
     .text = "A host that follows the first example flow, which keeps the log frozen throughout, "
             "should find and repair every block of the worked example.",
     .source = {TP_4016, "8.NEW.1.1"}, .now = {NVM_1_2, "5.2.1.1.1"}, .needs = WRITE)
{
    struct example damage = plant_example(t);
    struct lba_log log = read_all_with_rae(t, &damage);
    struct plan plan = plan_from(t, &log, damage.area);
    for (size_t i = 0; i < plan.count; i++)
        recover(t, &damage, plan.tasks[i]);
    release_log(t);
    check_read_back(t, FLOW_01_1, &damage);
}

CLAUSE(
    FLOW_02, 1, SHOULD,
    "The second example flow finds and repairs every bad block, even one that goes bad midway.",
    .sources = {{TP_4016, "8.NEW.1.2"}, {NVM_1_2, "5.2.1.1.2"}},
    .ruling =
        "The worked example's counts are read as plain counts, though the fields are 0's based.");

CASE(FLOW_02, "Example flow 2 also catches blocks that go bad midway",
     .text = "A host that follows the second example flow, which releases the log first and asks "
             "again after rewriting, should also repair blocks that go bad midway.",
     .source = {TP_4016, "8.NEW.1.2"}, .now = {NVM_1_2, "5.2.1.1.2"}, .needs = WRITE)
{
    struct example damage = plant_example(t);
    struct lba_log log = read_all_with_rae(t, &damage);
    struct plan plan = plan_from(t, &log, damage.area);
    release_log(t);

    const struct extent relapse = slice(damage.runs[1], 20, 9);
    bool relapsed = false;
    for (size_t i = 0; i < plan.count; i++) {
        uint64_t left = recover(t, &damage, plan.tasks[i]);
        if (!relapsed && overlap(plan.tasks[i].range, relapse)) {
            plant(t, ATYPE_TRACKED, intersection(plan.tasks[i].range, relapse));
            relapsed = true;
        }
        /* Steps 5 to 8: ask again about what was rewritten, until nothing comes back. */
        for (unsigned round = 0; left && round < MOST_ROUNDS; round++)
            left = recover(t, &damage, plan.tasks[i]);
        DEPEND_ON(t, GLS_11, !left, "rewritten blocks stay listed");
    }
    check_read_back(t, FLOW_02_1, &damage);
}
