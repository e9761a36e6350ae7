/* The steps that change features, and those that restart the controller. */
#include "suites/telemetry/steps.h"
#include "suites/walks/walker.h"

extern rule_id AEN_01, TEL_14;

void read_features(struct test *t, struct walker *w, struct step *step)
{
    uint32_t value = 0;
    (void)step;
    if (w->able[AWAIT_EVENTS])
        get_feature(t, FID_EVENTS, SELECT_CURRENT, &w->now.events);
    if (w->able[SET_INTERVAL])
        w->now.intervals = feature_value(t, FID_LBA_STATUS);
    if (controller_of(t)->lpa & LPA_DATA_AREA_4) {
        const uint8_t *behavior = host_behavior(t);
        w->now.etdas = behavior && behavior[HBS_ETDAS];
    }
    if (controller_of(t)->write_cache && w->place_count &&
        !get_feature(t, FID_WRITE_CACHE, SELECT_CURRENT, &value))
        w->now.cache = value & 1;
    if (w->able[SET_TLER])
        get_feature(t, FID_ERROR_RECOVERY, SELECT_CURRENT, &value);
}

void enable_event(struct test *t, struct walker *w, struct step *step)
{
    const uint32_t bit = step->action == ENABLE_ALERTS ? NOTICE_LBA_STATUS : NOTICE_TELEMETRY;
    const uint32_t events = step->on ? w->now.events | bit : w->now.events & ~bit;
    const uint16_t status = set_feature(t, FID_EVENTS, events).status;
    DEPEND_ON(t, step->action == ENABLE_ALERTS ? AEN_01 : TEL_14, !status,
              "Set Features 0Bh ends with %s", status_text(t, status));
    w->now.events = events;
}

void set_interval(struct test *t, struct walker *w, struct step *step)
{
    /* No shorter than LSIPI, which the text tells a host not to ask for. */
    const uint32_t lsipi = w->now.intervals >> 16;
    const uint32_t any_more = step->dice >> 4 & ((1U << step->dice % 16) - 1);
    /* Or only so much more that waiting for it stays cheap. */
    const uint32_t more = step->interval == TRIPLE_INTERVAL ? 2 * lsipi : any_more;
    const bool longer = step->interval != SHORTEST_INTERVAL;
    const uint32_t lsiri = (uint32_t)min64(lsipi + (longer ? more : 0), UINT16_MAX);
    if (!longer && (w->now.intervals & 0xffff) <= lsipi)
        return;
    /* Now and then with another LSIPI, which the drive may refuse or ignore. */
    const struct completion done = set_feature(
        t, FID_LBA_STATUS, (longer && step->dice % 3 == 0 ? step->dice : lsipi) << 16 | lsiri);
    if (!done.status)
        w->now.intervals = lsipi << 16 | (done.dw0 & 0xffff);
}

void switch_etdas(struct test *t, struct walker *w, struct step *step)
{
    uint8_t *behavior = current_behavior(t);
    behavior[HBS_ETDAS] = step->on;
    if (!submit(t, cmd_set_feature(FID_HOST_BEHAVIOR, 0, 0, behavior)).status)
        w->now.etdas = step->on;
}

void misset_behavior(struct test *t, struct walker *w, struct step *step)
{
    (void)w;
    static const uint8_t reserved[] = {2, 3, 0x80, 0xff};
    uint8_t *behavior = current_behavior(t);
    uint8_t *wrong = case_buffer(t, HOST_BEHAVIOR_SIZE);
    memcpy(wrong, behavior, HOST_BEHAVIOR_SIZE);
    /* The other field changes too, which a refusal must not let through. */
    wrong[HBS_ETDAS] =
        step->wrong_etdas ? reserved[step->dice % COUNT_OF(reserved)] : !behavior[HBS_ETDAS];
    wrong[HBS_ACRE] =
        step->wrong_etdas ? behavior[HBS_ACRE] : reserved[step->dice % COUNT_OF(reserved)];
    if (!submit_to_fail(t, cmd_set_feature(FID_HOST_BEHAVIOR, 0, 0, wrong)).status)
        submit(t, cmd_set_feature(FID_HOST_BEHAVIOR, 0, 0, behavior));
    host_behavior(t);
}

void switch_cache(struct test *t, struct walker *w, struct step *step)
{
    uint32_t enabled = 0;
    w->now.cache = step->on;
    const uint16_t status = set_feature(t, FID_WRITE_CACHE, step->on).status;
    SKIP_UNLESS(t,
                !status && !get_feature(t, FID_WRITE_CACHE, SELECT_CURRENT, &enabled) &&
                    (enabled & 1) == step->on,
                "the write cache cannot be switched");
}

void set_tler(struct test *t, struct walker *w, struct step *step)
{
    (void)w;
    const uint32_t dulbe = feature_value(t, FID_ERROR_RECOVERY) & DULBE;
    /* Long limits only, in case the drive applies one without being asked. */
    set_feature(t, FID_ERROR_RECOVERY, dulbe | (step->on ? (step->dice & 0xffff) | 0x100 : 0));
}

void restart(struct test *t, struct walker *w, struct step *step)
{
    collect_events(t, w);
    if (step->action == SHUT_DOWN_AND_CUT)
        shut_down(t, step->abrupt);
    if (step->action == CUT_POWER && w->ring.count) {
        cut_during(t, &w->stream);
        ring_check(t, w->stream.lanes[0].ring, w->ring, &(struct cut_tally){0});
    } else {
        restart_controller(t, step->action == RESET_CONTROLLER ? BY_RESET : BY_POWER_CYCLE);
    }
    /* Events now come due before they are asked for. */
    w->listening = w->log_frozen = false;
    w->last_block[0] = w->last_of_area_3[0] = 0;
    if (w->able[CUT_POWER])
        prepare_power_cut(t);
    read_features(t, w, step);
}
