#include "lib/probe/alerts.h"

bool await_notice(struct test *t, uint8_t info, uint8_t lid, uint64_t deadline, struct event *event)
{
    /* Bounded, since a drive may send other events without end. */
    for (unsigned others = 0; await_event(t, deadline, event); others++) {
        if ((uint8_t)(event->dw0 >> 16) == lid ||
            (event->dw0 & 0xff07) == ((uint32_t)info << 8 | 2))
            return true;
        SKIP_UNLESS(t, others < 1000, "the drive sends other events without end");
    }
    return false;
}

bool *has_alerted(struct test *t)
{
    static const char key;
    return run_notes(t, &key, sizeof(bool));
}

bool waits_are_dear(struct test *t)
{
    return current_interval(t) > 2 * settings_of(t)->grace;
}

static bool alert_by(struct test *t, uint64_t deadline, struct event *event)
{
    bool came = await_notice(t, INFO_LBA_STATUS, LID_LBA_STATUS, deadline, event);
    *has_alerted(t) |= came;
    return came;
}

void enable_alerts(struct test *t)
{
    listen_for_events(t);
    skip_if_too_long(t, shortest_interval(t));
    enable_notice(t, NOTICE_LBA_STATUS, true);
    DEPEND_ON(t, AEN_01, feature_value(t, FID_EVENTS) & NOTICE_LBA_STATUS,
              "the bit does not stay set");
}

bool alert_within(struct test *t, uint64_t duration)
{
    struct event event;
    return alert_by(t, now(t) + duration, &event);
}

struct release clear_alert(struct test *t)
{
    const uint16_t lsgc = glance_at_log(t).lsgc;
    /*
     * An alert that is dropped may have come just after the read, and would still be pending. So
     * the last step is always a read, even on a drive that alerts again at once.
     */
    for (unsigned tries = 1;; tries++) {
        const uint64_t start = now(t);
        unsigned dropped = 0;
        release_log(t);
        while (tries < 4 && dropped < EVENT_QUEUE_DEPTH && alert_within(t, 0))
            dropped++;
        if (!dropped)
            return (struct release){start, lsgc};
    }
}

struct release let_stragglers_pass(struct test *t)
{
    struct release release = clear_alert(t);
    for (unsigned tries = 0; tries < 2 && alert_within(t, event_lateness(t) + MILLISECOND); tries++)
        release = clear_alert(t);
    return release;
}

struct release wait_for_silence(struct test *t)
{
    for (unsigned tries = 0; tries < 3; tries++) {
        const struct release release = clear_alert(t);
        if (!alert_within(t, quiet_for(current_interval(t))))
            return release;
    }
    DEPEND_ON(t, finding_of(t, AEN_06) ? AEN_06 : AEN_09, false,
              "alerts keep coming without a new cause");
}

bool await_alert(struct test *t, struct event *event)
{
    return alert_by(t, now(t) + current_interval(t) + settings_of(t)->grace, event);
}

void fail_a_component(struct test *t)
{
    skip_unless_allowed(t, COMPONENT_FAILURE);
    inject(t, HOOK_COMPONENT_FAILURE, clean_area(t, 8));
}

/* It shows whether alerts have stopped altogether, as when a release fails to clear the event. */
static void try_the_other_cause(struct test *t)
{
    fail_a_component(t);
    await_alert(t, &(struct event){0});
}

static struct alert raise_alert(struct test *t, struct release since, struct extent blocks,
                                struct extent passing)
{
    struct alert alert = {0};
    struct event event;
    if (passing.count)
        plant(t, ATYPE_TRACKED, passing);
    plant(t, ATYPE_TRACKED, blocks);
    if (passing.count) {
        repair(t, passing);
        reported(t, ATYPE_TRACKED, passing);
    }
    alert.came = await_alert(t, &event);
    if (alert.came) {
        alert.took = event.time - min64(since.time, event.time);
        return alert;
    }
    if (*has_alerted(t))
        clause(t, NULL, try_the_other_cause);
    alert.lsgc_moved = glance_at_log(t).lsgc != since.lsgc;
    return alert;
}

struct alert provoke_alert(struct test *t, struct extent blocks)
{
    return raise_alert(t, clear_alert(t), blocks, (struct extent){0});
}

struct alert break_silence(struct test *t, struct release since, struct extent blocks,
                           struct extent passing)
{
    if (waits_are_dear(t))
        since.time = now(t);
    else
        since = clear_alert(t);
    return raise_alert(t, since, blocks, passing);
}

struct alert quickest_alert(struct test *t, struct extent blocks)
{
    if (waits_are_dear(t)) {
        let_stragglers_pass(t);
        clause(t, NULL, fail_a_component);
        if (alert_within(t, SECOND))
            return (struct alert){.came = true};
    }
    return raise_alert(t, let_stragglers_pass(t), blocks, (struct extent){0});
}

void skip_unless_it_came(struct test *t, struct alert alert)
{
    SKIP_UNLESS(t, alert.came || alert.lsgc_moved,
                "new tracked blocks do not move LSGC, so they raise no alert");
    DEPEND_ON(t, first_breach(t, AEN_03), alert.came, "new tracked blocks raise no alert");
}

struct alert control_alert(struct test *t)
{
    const struct alert alert = provoke_alert(t, unlogged_area(t, 8));
    skip_unless_it_came(t, alert);
    return alert;
}
