/* The steps that change features, and those that restart the controller. */
#include "lib/probe/telemetry.h"
#include "lib/walk/walker.h"

void read_features(struct test *t, struct walker *w, struct step *step)
{
    uint32_t ignored;
    if (w->able[AWAIT_EVENTS])
        get_feature(t, FID_EVENTS, SELECT_CURRENT, &w->events);
    if (w->able[SET_INTERVAL] && !step && (w->facts.controller.oncs & ONCS_SELECT))
        get_feature(t, FID_LBA_STATUS, SELECT_SAVED, &ignored);
    if (w->able[SET_INTERVAL])
        w->intervals = feature_value(t, FID_LBA_STATUS, "CAP-03");
    if (w->facts.controller.lpa & LPA_DATA_AREA_4) {
        const uint8_t *behavior = host_behavior(t);
        w->etdas = behavior && behavior[HBS_ETDAS];
    }
    if (w->facts.controller.write_cache && w->facts.arena.count)
        get_feature(t, FID_WRITE_CACHE, SELECT_CURRENT, &ignored);
    if (w->able[SET_TLER])
        get_feature(t, FID_ERROR_RECOVERY, SELECT_CURRENT, &ignored);
}

void enable_event(struct test *t, struct walker *w, struct step *step)
{
    const uint32_t bit = step->action == ENABLE_ALERTS ? NOTICE_LBA_STATUS : NOTICE_TELEMETRY;
    const uint32_t events = step->on ? w->events | bit : w->events & ~bit;
    const uint16_t status = set_feature(t, FID_EVENTS, events).status;
    SKIP_UNLESS(t, !status, "Set Features 0Bh ends with %s (see %s)", status_text(t, status),
                step->action == ENABLE_ALERTS ? "AEN-01" : "TEL-14");
    w->events = events;
}

void set_interval(struct test *t, struct walker *w, struct step *step)
{
    /* No shorter than LSIPI, which the text tells a host not to ask for. */
    const uint32_t lsipi = w->intervals >> 16;
    const uint32_t any_more = step->number >> 4 & ((1U << step->number % 16) - 1);
    /* Or only so much more that waiting for it stays cheap. */
    const uint32_t more = step->shape == READ_PIECE ? 2 * lsipi : any_more;
    const uint32_t lsiri = (uint32_t)min64(lsipi + (step->on ? more : 0), UINT16_MAX);
    if (!step->on && (w->intervals & 0xffff) == lsipi)
        return;
    const struct completion done =
        set_feature(t, FID_LBA_STATUS, (step->on ? step->number : lsipi) << 16 | lsiri);
    if (!done.status)
        w->intervals = lsipi << 16 | (done.dw0 & 0xffff);
}

void switch_etdas(struct test *t, struct walker *w, struct step *step)
{
    uint8_t *behavior = host_behavior(t);
    SKIP_UNLESS(t, behavior, "feature 16h cannot be read (see CAP-06)");
    behavior[HBS_ETDAS] = step->on;
    feature_next(w);
    if (!submit(t, cmd_set_feature(FID_HOST_BEHAVIOR, 0, 0, behavior)).status)
        w->etdas = step->on;
    w->changed_etdas = true;
}

void misset_behavior(struct test *t, struct walker *w, struct step *step)
{
    static const uint8_t reserved[] = {2, 3, 0x80, 0xff};
    uint8_t *behavior = host_behavior(t);
    uint8_t *wrong = case_buffer(t, HOST_BEHAVIOR_SIZE);
    SKIP_UNLESS(t, behavior, "feature 16h cannot be read (see CAP-06)");
    memcpy(wrong, behavior, HOST_BEHAVIOR_SIZE);
    /* The other field changes too, which a refusal must not let through. */
    wrong[HBS_ETDAS] =
        step->on ? reserved[step->number % COUNT_OF(reserved)] : !behavior[HBS_ETDAS];
    wrong[HBS_ACRE] = step->on ? behavior[HBS_ACRE] : reserved[step->number % COUNT_OF(reserved)];
    feature_next(w);
    if (!submit_to_fail(t, cmd_set_feature(FID_HOST_BEHAVIOR, 0, 0, wrong)).status)
        submit(t, cmd_set_feature(FID_HOST_BEHAVIOR, 0, 0, behavior));
    host_behavior(t);
}

void switch_cache(struct test *t, struct walker *w, struct step *step)
{
    uint32_t enabled = 0;
    w->changed_cache = true;
    const uint16_t status = set_feature(t, FID_WRITE_CACHE, step->on).status;
    SKIP_UNLESS(t,
                !status && !get_feature(t, FID_WRITE_CACHE, SELECT_CURRENT, &enabled) &&
                    (enabled & 1) == step->on,
                "the write cache cannot be switched");
}

void set_tler(struct test *t, struct walker *w, struct step *step)
{
    const uint32_t dulbe = feature_value(t, FID_ERROR_RECOVERY, "TLER-01") & DULBE;
    feature_next(w);
    /* Long limits only, in case the drive applies one without being asked. */
    set_feature(t, FID_ERROR_RECOVERY, dulbe | (step->on ? (step->number & 0xffff) | 0x100 : 0));
}

void restart(struct test *t, struct walker *w, struct step *step)
{
    const enum restart_kind cut = step->action == CUT_POWER ? AFTER_POWER_LOSS : AFTER_SHUTDOWN;
    collect_events(t, w);
    if (step->action == SHUT_DOWN_AND_CUT)
        shut_down(t, step->on);
    restart_controller(t, step->action == RESET_CONTROLLER ? BY_RESET : BY_POWER_CYCLE);
    if (w->oracle)
        oracle_restart(w->oracle, step->action == RESET_CONTROLLER ? AFTER_CONTROLLER_RESET : cut,
                       has_new_controller(t), now(t));
    /* Events now come due before they are asked for. */
    w->listening = w->log_frozen = false;
    w->last_block[0] = w->last_of_area_3[0] = 0;
    if (w->able[CUT_POWER])
        prepare_power_cut(t);
    read_features(t, w, step);
}
