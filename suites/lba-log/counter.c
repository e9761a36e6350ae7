/* GEN: the LBA Status Generation Counter. */
#include "suites/common/features.h"
#include "suites/common/namespaces.h"
#include "suites/common/state.h"
#include "suites/lba-log/steps.h"

extern rule_id GEN_04, LOG_07;

GROUP(GEN, .place = 70, .feature = GET_LBA_STATUS);

enum { LSGC_RANGE = 65536 };

static bool lsgc_moved(struct test *t, const struct lba_log *log, struct watch *w)
{
    (void)t;
    return log->lsgc != w->before->lsgc;
}

CLAUSE(GEN_01, 1, SHALL,
       "LSGC advances when the ranges cover blocks that they did not cover at the last read.",
       .sources = {{TP_4016, "Figure 5.14.1.NEW_Figure_1"}, {NVM_1_2, "Figure 109"}});

static void expect_advance(struct oracle *o, const struct clause *clause,
                           const struct new_ranges *it)
{
    expect(o, clause, it->lsgc != o->log.page_lsgc, CERTAIN,
           "expected LSGC to advance from %u when the ranges newly cover " BLOCKS ", got it again",
           o->log.page_lsgc, SPAN(it->blocks));
}

ON(new_ranges, it)
{
    if (o->log.page_lsgc != UINT16_MAX || it->lsgc != UINT16_MAX) /* or see GEN-04 */
        expect_advance(o, GEN_01_1, it);
}

static void advances_for(struct test *t, struct extent blocks)
{
    struct lba_log before = read_log(t);
    SKIP_UNLESS(t, lead_to(t, &before, blocks).kind != BY_RANGE,
                "the log's ranges cover every new place");
    struct watch watch = {.until = leads_there, .blocks = blocks};
    plant(t, ATYPE_TRACKED, blocks);
    DEPEND_ON(t, LOG_07, await_log(t, &watch), "the log does not show new tracked blocks");
    SKIP_UNLESS(t, lead_to(t, &watch.log, blocks).kind == BY_RANGE, "the log gives no ranges");

    rely_on(t, GEN_04);
    judged(t);
}

static void advances_elsewhere(struct test *t, unsigned blocks)
{
    advances_for(t, unlogged_area(t, blocks));
}

/* Downwards, and between two ranges, so that they become fewer. */
static void advances_for_any_shape(struct test *t)
{
    need_depth(t, (struct cost){.time = 4 * current_interval(t)});
    const struct extent area = unlogged_area(t, 48);
    advances_for(t, slice(area, 32, 8));
    advances_for(t, slice(area, 31, 1));
    advances_for(t, slice(area, 8, 8));
    advances_for(t, slice(area, 16, 15));
}

CASE(GEN_01, "LSGC advances when the ranges cover new blocks",
     .text = "LSGC advances, modulo 2^16, whenever the log's ranges cover blocks that they did not "
             "cover at the last read.",
     .source = {TP_4016, "Figure 5.14.1.NEW_Figure_1"}, .now = {NVM_1_2, "Figure 109"},
     .needs = WRITE)
{
    const struct extent area = unlogged_area(t, 64);
    advances_for(t, slice(area, 0, 16));
    /* The number of ranges and the length of the log stay the same here. */
    const struct lba_log log = read_log(t);
    const bool covered = lead_to(t, &log, area).kind == BY_RANGE;
    advances_for(t, covered ? unlogged_area(t, 8) : slice(area, 16, 48));
    in_other_namespaces(t, advances_elsewhere, 8);
    try_part(t, NULL, advances_for_any_shape);
}

CLAUSE(GEN_02, 1, SHOULD, "LSGC holds still while the ranges cover no new block.",
       .sources = {{TP_4016, "Figure 5.14.1.NEW_Figure_1"}, {NVM_1_2, "Figure 109"}},
       .ruling = "A range that only shrinks or splits is nothing new.");

static bool same_but_for_lsgc(const struct lba_log *a, const struct lba_log *b)
{
    return a->needed == b->needed && !memcmp(a->bytes, b->bytes, 14) &&
           !memcmp(a->bytes + LBA_LOG_UNIT, b->bytes + LBA_LOG_UNIT, a->needed - LBA_LOG_UNIT);
}

/* False too if that cannot be told, or only slowly. */
static bool has_only_old_ranges(struct test *t, const struct lba_log *old,
                                const struct lba_log *log)
{
    bool only = log->nlslne && old->needed <= 8 * KIB && log->needed <= 8 * KIB;
    for (struct log_element e = {0}; only && next_element(log, &e);) {
        only = e.nlrd != NLRD_UNKNOWN;
        for (uint32_t i = 0; only && i < e.ranges; i++)
            only = lead_in(t, old, e.neid, range_at(&e, i)).kind == BY_RANGE;
    }
    return only;
}

CASE(GEN_02, "LSGC holds still while nothing is new",
     .text = "LSGC should hold still while the log has nothing new.",
     .source = {TP_4016, "Figure 5.14.1.NEW_Figure_1"}, .now = {NVM_1_2, "Figure 109"},
     .needs = WRITE)
{
    skip_unless_allowed(t, WRITE);
    uint16_t start = read_log(t).lsgc;
    struct watch shown = plant_and_await(t, false);
    SKIP_UNLESS(
        t, shown.log.lsgc != start,
        "LSGC does not move for new blocks either, as it may if the ranges covered them already");

    struct lba_log last = shown.log;
    for (unsigned look = 0; look < 3; look++) {
        /* A range that shrinks or splits is no news either. */
        if (look == 2 && has_only_old_ranges(t, &last, &last)) {
            repair(t, slice(shown.blocks, 3, 2));
            reported(t, ATYPE_TRACKED, shown.blocks);
        }
        if (look == 2)
            pause_for(t, quiet_for(max64(shown.took, min64(shortest_interval(t), SECOND))));
        struct lba_log log = read_log(t);
        skip_unless_sound(t, &log);
        if (same_but_for_lsgc(&last, &log) || has_only_old_ranges(t, &last, &log))
            CHECK(t, GEN_02_1, retry_elsewhere_unless(t, log.lsgc == last.lsgc),
                  "expected LSGC to stay %u while the log covers no new block, got %u", last.lsgc,
                  log.lsgc);
        last = log;
    }
}

CLAUSE(GEN_03, 1, SHALL, "LSGC persists over a controller reset and a power cycle.",
       .sources = {{TP_4016, "Figure 5.14.1.NEW_Figure_1"}, {NVM_1_2, "Figure 109"}},
       .ruling = "It may advance meanwhile, which is to move forward by less than half its range.");

ON(lsgc_read, lsgc)
{
    if (o->log.has_lsgc && o->log.restarted)
        expect(o, GEN_03_1, not_behind(o->log.lsgc, *lsgc, LSGC_RANGE),
               CERTAIN | excused_if(o, true),
               "expected LSGC to hold or advance from %u over the restart, got %u", o->log.lsgc,
               *lsgc);
}

/* Steps the counter with new tracked blocks. False if it does not move. */
static bool step(struct test *t, struct extent blocks, struct lba_log *log)
{
    const struct lba_log before = {.lsgc = log->lsgc};
    struct watch watch = {.until = lsgc_moved,
                          .decides = log->lsgc == UINT16_MAX,
                          .before = &before,
                          .reading = NEVER_FREEZE};
    plant(t, ATYPE_TRACKED, blocks);
    bool moved = await_log(t, &watch);
    *log = watch.log;
    return moved;
}

static void survives(struct test *t, unsigned restart)
{
    skip_unless_allowed(t, WRITE);
    skip_unless_restartable(t, restart);
    /* A counter that starts again can look like a long jump ahead, but not twice in a row. */
    for (unsigned round = 0; round < 2; round++) {
        /* Far enough that counting its own bad blocks again does not bring the drive back here. */
        struct lba_log log = glance_at_log(t);
        bool moves = true;
        for (unsigned steps = 0; moves && (steps < (log.lsgc < 16 ? 2U : 1U) || log.lsgc < 3);
             steps++)
            moves = steps < 8 && step(t, unlogged_area(t, 8), &log);
        uint16_t before = glance_at_log(t).lsgc;
        SKIP_UNLESS(t, moves || before, "LSGC stays 0, so starting again would not show");

        restart_controller(t, restart);
        uint16_t after = glance_at_log(t).lsgc;
        skip_if_new_controller(t, after == before);
        judged(t);
        if (after == before)
            return;
    }
}

CASE(GEN_03, "LSGC survives a reset and a power cycle",
     .text = "LSGC holds or advances over a controller reset and over a power cycle. It does not "
             "start again.",
     .source = {TP_4016, "Figure 5.14.1.NEW_Figure_1"}, .now = {NVM_1_2, "Figure 109"},
     .needs = WRITE | RESET | POWER_CYCLE)
{
    for_each_restart(t, survives);
}

CLAUSE(GEN_04, 1, SHALL, "LSGC counts upwards, modulo 2^16.",
       .sources = {{TP_4016, "Figure 5.14.1.NEW_Figure_1"}, {NVM_1_2, "Figure 109"}});
CLAUSE(GEN_04, 2, SHALL, "From FFFFh, LSGC rolls over to 0.",
       .sources = {{TP_4016, "Figure 5.14.1.NEW_Figure_1"}, {NVM_1_2, "Figure 109"}},
       .ruling = "A counter that takes larger steps than one need not be seen at 0.");

struct last_lsgc_read {
    uint64_t block_changes;
};

ON(lsgc_read, lsgc)
{
    struct last_lsgc_read *last = REMEMBERED(o, struct last_lsgc_read);
    uint16_t *stride = &o->habits->lba_log.lsgc_stride;
    const uint64_t changes = o->block_changes - last->block_changes;
    const uint16_t moved = (uint16_t)(*lsgc - o->log.lsgc);
    const bool advanced = not_behind(o->log.lsgc, *lsgc, LSGC_RANGE);
    last->block_changes = o->block_changes;
    /* Where it may have gone half way round, no value shows that it went back. */
    if (!o->log.has_lsgc || o->log.restarted || !moved || changes * *stride >= LSGC_RANGE / 2)
        return;
    expect(o, GEN_04_1, advanced, CERTAIN,
           "expected LSGC to hold or advance from %u, modulo 2^16, got %u", o->log.lsgc, *lsgc);
    if (advanced && (!*stride || moved < *stride))
        *stride = moved;
}

ON(new_ranges, it)
{
    if (o->log.page_lsgc == UINT16_MAX)
        expect_advance(o, GEN_04_2, it);
}

/* Walks the counter forward by making unreadable one of two places while the other is repaired. */
struct walk {
    struct extent places[2];
    uint64_t steps;
    uint16_t lsgc;
};

/* Returns how far the counter moved, modulo 2^16. */
static uint16_t walk_on(struct test *t, struct walk *w)
{
    size_t mark = memory_mark(t);
    struct extent next = w->places[w->steps % 2];
    struct extent previous = w->places[(w->steps + 1) % 2];
    struct lba_log log = {.lsgc = w->lsgc};
    if (w->steps++)
        untrack(t, previous);
    if (!step(t, next, &log)) {
        SKIP_UNLESS(t, lead_to(t, &log, next).kind == BY_RANGE,
                    "the log gives no range for new bad blocks, so LSGC need not move");
        SKIP_UNLESS(
            t, w->lsgc == UINT16_MAX && step(t, unlogged_area(t, 8), &log),
            "LSGC stays %u when blocks go bad, as it may if the ranges covered them already",
            w->lsgc);
    }
    uint16_t moved = (uint16_t)(log.lsgc - w->lsgc);
    judged(t);
    w->lsgc = log.lsgc;
    release_to(t, mark);
    return moved;
}

/* What this run may spend, without --soak, on bringing the counter to its top. */
static const uint64_t cheap = 20 * SECOND;

static void skip_unless_top_is_in_reach(struct test *t, struct walk *w)
{
    const unsigned near = 64;
    const unsigned byte = 256;
    const unsigned distance = LSGC_RANGE - w->lsgc;
    if (distance <= near || may(t, SOAK))
        return;
    /* The carry out of its low byte is worth a look, and shows what a step costs. */
    const bool quick = log_lag(t) * byte <= cheap / 4 && afford(t, cost_of_unreadable(t, byte));
    const uint64_t start = now(t);
    const uint16_t first = w->lsgc = glance_at_log(t).lsgc;
    while (quick && w->steps <= byte && w->lsgc < LSGC_RANGE - byte && now(t) - start < cheap / 4)
        walk_on(t, w);
    const uint64_t each = (now(t) - start) / max64((uint16_t)(w->lsgc - first), 1);
    const unsigned left = LSGC_RANGE - w->lsgc;
    struct cost rest = cost_of_unreadable(t, left);
    rest.time = each * left;
    NEED(t, SOAKING, quick && rest.time <= cheap && afford(t, rest),
         "it needs --soak, as LSGC is %u steps from the top", left);
}

/* It goes first because other cases would carry a counter that is near the top past it. */
CASE(GEN_04, "LSGC wraps modulo 2^16",
     .text = "LSGC counts modulo 2^16, so a counter that steps by one goes from FFFFh to 0.",
     .source = {TP_4016, "Figure 5.14.1.NEW_Figure_1"}, .now = {NVM_1_2, "Figure 109"},
     .needs = WRITE | SOAK, .head_start = 3)
{
    skip_unless_allowed(t, WRITE);
    release_log(t);
    struct walk walk = {.places = {unlogged_area(t, 1), unlogged_area(t, 1)}};
    walk.lsgc = glance_at_log(t).lsgc;
    skip_unless_top_is_in_reach(t, &walk);
    const unsigned distance = LSGC_RANGE - walk.lsgc;

    /* Two more steps after the wrap show the stride of a counter that began at the very top. */
    const uint64_t waited = spent(t).waited;
    uint16_t landed = 0;
    bool by_ones = true;
    for (unsigned since_wrap = 0; since_wrap < 3;) {
        uint16_t from = walk.lsgc;
        uint16_t moved = walk_on(t, &walk);
        if (!since_wrap && walk.lsgc < from)
            landed = walk.lsgc;
        else
            by_ones &= moved == 1;
        since_wrap += since_wrap || walk.lsgc < from;
        if (walk.steps <= 3 && !since_wrap)
            skip_if_too_long(t, (spent(t).waited - waited) / walk.steps *
                                    (distance / max64(moved, 1)));
        if (walk.steps % 256 == 0)
            show_progress(t, "counting", walk.lsgc, LSGC_RANGE);
    }
    CHECK(t, GEN_04_2, !by_ones || landed == 0,
          "expected a counter that steps by one to pass through 0, got %u", landed);
}
