/* RAE: freezing the LBA Status Information log. */
#include "lib/probe/lba_log.h"

GROUP(RAE, .place = 60, .feature = GET_LBA_STATUS);

/* Long enough for an unfrozen log to have moved, even if the control was lucky with its timing. */
static void wait_out_the_lag(struct test *t, uint64_t took)
{
    pause_for(t, quiet_for(max64(took, min64(shortest_interval(t), SECOND))));
}

static void shall_stay_frozen(struct test *t, const struct lba_log *frozen, const char *stimulus)
{
    /* From an offset first: a drive may keep its frozen page only for reads from the start. */
    if (controller_of(t)->lpa & LPA_EXTENDED)
        submit(t, cmd_get_log(LID_LBA_STATUS, LOG_RAE, 8, case_buffer(t, 8), 8));
    struct lba_log log = freeze_log(t);
    uint64_t at = first_difference(frozen, &log);
    SHALL(t, same_log(frozen, &log),
          "expected a log read with RAE 1 not to change when %s, got byte %" PRIu64
          " changed from %02Xh to %02Xh (LSGC %u, then %u)",
          stimulus, at, frozen->bytes[at], log.bytes[at], frozen->lsgc, log.lsgc);
}

/* Standing still means something only if the same stimulus moves the log once it is released. */
static void skip_unless_log_moves(struct test *t, const struct lba_log *frozen)
{
    struct watch watch = {.until = has_changed, .before = frozen};
    release_log(t);
    SKIP_UNLESS(t, *log_has_thawed(t) || await_log(t, &watch),
                "the log does not change once released, either (see RAE-03)");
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

CASE(RAE_01, "A frozen log ignores new bad blocks",
     .rule = "After a read of log 0Eh with RAE 1, no byte of it changes when more blocks go bad, "
             "not even LSGC.",
     .source = {TP_4016, "8.NEW"}, .now = {NVM_1_2, "5.2.1"}, .needs = WRITE)
{
    struct log_control control = log_control(t);
    struct extent blocks = unlogged_area(t, 8);
    struct lba_log frozen = freeze_without(t, blocks);

    plant(t, ATYPE_TRACKED, blocks);
    wait_out_the_lag(t, control.took);

    shall_stay_frozen(t, &frozen, "more blocks go bad");
    shall_stay_frozen(t, &frozen, "it is read with RAE 1 again");
    skip_unless_log_moves(t, &frozen);
}

CASE(RAE_02, "A frozen log ignores repairs",
     .rule = "After a read of log 0Eh with RAE 1, no byte of it changes when blocks are rewritten "
             "and Get LBA Status is run.",
     .source = {TP_4016, "8.NEW"}, .now = {NVM_1_2, "5.2.1"}, .needs = WRITE)
{
    struct log_control control = log_control(t);
    struct watch shown = plant_and_await(t, true);

    repair(t, shown.blocks);
    reported(t, ATYPE_TRACKED, shown.blocks);
    reported(t, ATYPE_SCAN, shown.blocks);
    wait_out_the_lag(t, max64(control.took, shown.took));

    shall_stay_frozen(t, &shown.log, "blocks are rewritten and Get LBA Status is run");
    SKIP_UNLESS(
        t, lead_to(t, &shown.log, shown.blocks).ratype != ATYPE_SCAN,
        "the element has RATYPE 10h, so releasing it would change the log without any repair");
    skip_unless_log_moves(t, &shown.log);
}

CASE(RAE_03, "A read with RAE 0 ends the freeze",
     .rule = "A read of log 0Eh with RAE 0 ends the freeze, and later reads show what happened "
             "meanwhile.",
     .source = {TP_4016, "8.NEW"}, .now = {NVM_1_2, "5.2.1"}, .needs = WRITE)
{
    struct log_control control = log_control(t);
    struct extent blocks = unlogged_area(t, 8);
    struct lba_log frozen = freeze_without(t, blocks);
    plant(t, ATYPE_TRACKED, blocks);
    release_log(t);

    /* Otherwise the drive may have nothing to add, and only a change that does come is evidence. */
    bool owed = control.led && lead_to(t, &frozen, blocks).kind == NO_LEAD;
    struct watch watch = {.until = owed ? leads_there : has_changed,
                          .decides = true,
                          .before = &frozen,
                          .blocks = blocks};
    bool thawed = await_log(t, &watch);
    SKIP_UNLESS(t, thawed || owed, "new blocks add nothing to this drive's log");
    if (!thawed && !same_log(&frozen, &watch.log)) {
        plant_and_await(t, false); /* skips if the log misses blocks whether or not it was frozen */
        read_log(t);
    }
    SHALL(t, thawed, "expected the log to show %s after a read with RAE 0, got %s for %.1f s",
          blocks_text(t, blocks),
          same_log(&frozen, &watch.log) ? "the frozen page" : "a log without them",
          seconds(watch.took));
}
