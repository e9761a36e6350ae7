/* RAE: freezing the LBA Status Information log. */
#include "suites/common/interlude.h"
#include "suites/common/namespaces.h"
#include "suites/common/state.h"
#include "suites/lba-log/steps.h"

extern rule_id LOG_06, LOG_07, RAE_03;

GROUP(RAE, .place = 60, .feature = GET_LBA_STATUS);

/* Long enough for an unfrozen log to have moved, even if the control was lucky with its timing. */
static void wait_out_the_lag(struct test *t, uint64_t took)
{
    pause_for(t, quiet_for(max64(took, min64(shortest_interval(t), SECOND))));
}

/* From an offset first: a drive may keep its frozen page only for reads from the start. */
static void read_frozen_log(struct test *t)
{
    if (controller_of(t)->lpa & LPA_EXTENDED)
        submit(t, cmd_get_log(LID_LBA_STATUS, LOG_RAE, 8, case_buffer(t, 8), 8));
    freeze_log(t);
}

/* Standing still means something only if the same stimulus moves the log once it is released. */
static void skip_unless_log_moves(struct test *t, const struct lba_log *frozen)
{
    struct watch watch = {.until = has_changed, .before = frozen};
    release_log(t);
    DEPEND_ON(t, RAE_03, *log_has_thawed(t) || await_log(t, &watch),
              "the log does not change once released, either");
}

static bool leads_elsewhere(struct test *t, const struct lba_log *log, struct watch *w)
{
    return lead_to(t, log, w->blocks).kind == NO_LEAD;
}

/* A log without ranges may still show the control's blocks, and new ones would then add nothing. */
static struct lba_log freeze_without(struct test *t, struct extent blocks)
{
    struct watch watch = {.until = leads_elsewhere, .blocks = blocks, .reading = STAY_FROZEN};
    if (!survey_to_end(t, ATYPE_TRACKED, 0).count && await_log(t, &watch))
        return watch.log;
    return freeze_log(t);
}

CLAUSE(RAE_01, 1, SHALL,
       "After a read with RAE 1, the log does not change until a read with RAE 0, even when more "
       "blocks go bad.",
       .sources = {{TP_4016, "8.NEW"}, {NVM_1_2, "5.2.1"}});

ON(log_reread, it)
{
    if (it->went_bad ? it->offset_works : !it->is_piece && !it->was_repaired)
        expect(o, RAE_01_1, it->same, 0, "%s", it->difference.text);
}

/* With news waiting: a freeze has no time limit, and only a read of its own log ends it. */
static void freeze_lasts(struct test *t)
{
    need_depth(t, cost_of_other_things);
    do_other_things(t, LID_LBA_STATUS);
    read_frozen_log(t);
    pause_for(t, long_wait(t));
    read_frozen_log(t);
    judged(t);
}

static void plant_tracked(struct test *t, unsigned blocks)
{
    plant(t, ATYPE_TRACKED, clean_area(t, blocks));
}

static void fail_while_frozen(struct test *t)
{
    need_depth(t, (struct cost){0});
    inject(t, HOOK_COMPONENT_FAILURE, clean_area(t, 8));
}

/* However little it returns, the first read with RAE 1 freezes all of the log. */
static void short_read_freezes(struct test *t, unsigned offset)
{
    const struct log_control control = log_control(t);
    need_depth(t, (struct cost){.time = quiet_for(max64(control.took, SECOND))});
    const struct extent blocks = unlogged_area(t, 8);
    SKIP_UNLESS(t, !offset || (controller_of(t)->lpa & LPA_EXTENDED), "it needs offsets");
    rely_on(t, LOG_06);
    release_log(t);
    submit(t, cmd_get_log(LID_LBA_STATUS, LOG_RAE, offset, case_buffer(t, LBA_LOG_UNIT),
                          LBA_LOG_UNIT - offset));
    plant(t, ATYPE_TRACKED, blocks);
    wait_out_the_lag(t, control.took);
    read_frozen_log(t);
    judged(t);
}

CASE(RAE_01, "A frozen log ignores new bad blocks",
     .text = "After a read of log 0Eh with RAE 1, no byte of it changes when more blocks go bad, "
             "not even LSGC.",
     .source = {TP_4016, "8.NEW"}, .now = {NVM_1_2, "5.2.1"}, .needs = WRITE)
{
    struct log_control control = log_control(t);
    struct extent blocks = unlogged_area(t, 8);
    struct lba_log frozen = freeze_without(t, blocks);

    read_frozen_log(t);
    plant(t, ATYPE_TRACKED, blocks);
    in_other_namespaces(t, plant_tracked, 8);
    wait_out_the_lag(t, control.took);
    discount_tests(t);
    read_frozen_log(t);
    read_frozen_log(t);
    judged(t);
    try_part(t, NULL, fail_while_frozen);
    try_part(t, NULL, freeze_lasts);
    skip_unless_log_moves(t, &frozen);
    try_part_with(t, NULL, short_read_freezes, 0);
    try_part_with(t, NULL, short_read_freezes, 8);
}

CLAUSE(RAE_02, 1, SHALL,
       "The frozen log does not change when blocks are rewritten and Get LBA Status is run.",
       .sources = {{TP_4016, "8.NEW"}, {NVM_1_2, "5.2.1"}});

ON(log_reread, it)
{
    if (it->was_repaired && !it->went_bad && it->offset_works)
        expect(o, RAE_02_1, it->same, 0, "%s", it->difference.text);
}

CASE(RAE_02, "A frozen log ignores repairs",
     .text = "After a read of log 0Eh with RAE 1, no byte of it changes when blocks are rewritten "
             "and Get LBA Status is run.",
     .source = {TP_4016, "8.NEW"}, .now = {NVM_1_2, "5.2.1"}, .needs = WRITE)
{
    struct log_control control = log_control(t);
    struct watch shown = plant_and_await(t, true);

    read_frozen_log(t);
    untrack(t, shown.blocks);
    reported(t, ATYPE_SCAN, shown.blocks);
    wait_out_the_lag(t, max64(control.took, shown.took));

    read_frozen_log(t);
    judged(t);
    SKIP_UNLESS(
        t, lead_to(t, &shown.log, shown.blocks).ratype != ATYPE_SCAN,
        "the element has RATYPE 10h, so releasing it would change the log without any repair");
    skip_unless_log_moves(t, &shown.log);
}

CLAUSE(RAE_03, 1, SHALL,
       "After a read with RAE 0 the log may change again, and shows what happened while it was "
       "frozen.",
       .sources = {{TP_4016, "5.14.1.NEW, 8.NEW"}, {NVM_1_2, "4.1.4.5, 5.2.1"}});

ON(leads, it)
{
    if (!it->stands_still)
        return;
    struct breach *breach =
        expect(o, RAE_03_1, false, it->by_command ? 0 : IF_UNREADABLE,
               "expected the log to lead to tracked " BLOCKS
               " of namespace %u after a read with RAE 0, got no range for them in %.1f s",
               SPAN(it->missing), o->facts.ns->nsid, seconds(o->time - o->log.changed_at));
    if (breach)
        breach->lba = it->missing.start;
}

CASE(RAE_03, "A read with RAE 0 ends the freeze",
     .text = "A read of log 0Eh with RAE 0 ends the freeze, and later reads show what happened "
             "meanwhile.",
     .source = {TP_4016, "8.NEW"}, .now = {NVM_1_2, "5.2.1"}, .needs = WRITE)
{
    struct log_control control = log_control(t);
    struct extent blocks = unlogged_area(t, 8);
    struct lba_log frozen = freeze_without(t, blocks);
    plant(t, ATYPE_TRACKED, blocks);
    release_log(t);

    /* Otherwise the drive may have nothing to add, and only a change that does come is evidence. */
    bool required = control.led && lead_to(t, &frozen, blocks).kind == NO_LEAD;
    struct watch watch = {.until = required ? leads_there : has_changed,
                          .decides = true,
                          .before = &frozen,
                          .blocks = blocks};
    const bool thawed = await_log(t, &watch);
    SKIP_UNLESS(t, thawed || required, "new blocks add nothing to this drive's log");
    /* The control has shown that the log takes in such blocks when no freeze comes between. */
    SKIP_UNLESS(t, thawed || saw_breach(t, LOG_07), "the log need not have shown the blocks");
    CHECK(t, RAE_03_1, retry_elsewhere_unless(t, thawed),
          "expected the log to lead to tracked %s after a read with RAE 0, got no range for them "
          "in %.1f s",
          blocks_text(t, blocks), seconds(watch.took));
}
