#include "suites/lba-log/alerts.h"

extern rule_id AEN_01, AEN_03, AEN_06, AEN_09;

bool await_notice(struct test *t, uint8_t lid, uint64_t deadline, struct event *event)
{
    const uint32_t kind = lid == LID_LBA_STATUS ? ALERT_KIND : TELEMETRY_KIND;
    /* Bounded, since a drive may send other events without end. */
    for (unsigned others = 0; await_event(t, deadline, event); others++) {
        if ((uint8_t)(event->dw0 >> 16) == lid || is_garbled_event(event->dw0) ||
            (event->dw0 & 0xff07) == kind)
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
    bool came = await_notice(t, LID_LBA_STATUS, deadline, event);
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
    return alert_by(t, now(t) + duration, &(struct event){0});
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

struct release let_old_alerts_pass(struct test *t)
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
    const uint64_t usual = now(t) + current_interval(t) + settings_of(t)->grace;
    return alert_by(t, max64(usual, oracle_due(oracle_of(t), ALERT)), event);
}

uint64_t ask_for_lsiri(struct test *t, uint16_t lsiri)
{
    const uint32_t lsipi = feature_value(t, FID_LBA_STATUS) >> 16;
    set_feature(t, FID_LBA_STATUS, lsipi << 16 | (uint32_t)max64(lsiri, lsipi));
    return (feature_value(t, FID_LBA_STATUS) & 0xffff) * (100 * MILLISECOND);
}

void need_intervals(struct test *t, unsigned count)
{
    need_depth(t, (struct cost){.time = count * quiet_for(current_interval(t))});
}

/* A host may end its reading with any part of the log. */
struct release release_by(struct test *t, enum release_form form)
{
    static const struct {
        uint32_t offset, length;
    } reads[] = {[BY_HEADER] = {0, LBA_LOG_UNIT},
                 [BY_HEADER_AFTER_FREEZE] = {0, LBA_LOG_UNIT},
                 [BY_FIRST_DWORD] = {0, 4},
                 [BY_LAST_PIECE] = {8, 8}};
    const uint16_t frozen = form == BY_HEADER ? 0 : freeze_log(t).lsgc;
    const uint64_t start = now(t);
    uint8_t *bytes = case_buffer(t, LBA_LOG_UNIT);
    const uint16_t status = submit(t, cmd_get_log(LID_LBA_STATUS, LOG_RELEASE, reads[form].offset,
                                                  bytes, reads[form].length))
                                .status;
    DEPEND_ON(t, first_breach(t, NULL), !status, "reading %u bytes of log 0Eh gives %s",
              reads[form].length, status_text(t, status));
    return (struct release){start,
                            form == BY_HEADER ? lba_log_parse(bytes, LBA_LOG_UNIT).lsgc : frozen};
}

void fail_a_component(struct test *t)
{
    skip_unless_allowed(t, COMPONENT_FAILURE);
    inject(t, HOOK_COMPONENT_FAILURE, clean_area(t, 8));
}

struct alert alert_since(struct test *t, struct release since)
{
    struct event event;
    if (await_alert(t, &event))
        return (struct alert){.came = true, .took = event.time - min64(since.time, event.time)};
    return (struct alert){.lsgc_moved = glance_at_log(t).lsgc != since.lsgc};
}

static struct alert raise_alert(struct test *t, struct release since, struct extent blocks,
                                struct extent passing)
{
    if (passing.count)
        plant(t, ATYPE_TRACKED, passing);
    plant(t, ATYPE_TRACKED, blocks);
    if (passing.count)
        untrack(t, passing);
    return alert_since(t, since);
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
        let_old_alerts_pass(t);
        try_part(t, NULL, fail_a_component);
        if (alert_within(t, SECOND))
            return (struct alert){.came = true};
    }
    return raise_alert(t, let_old_alerts_pass(t), blocks, (struct extent){0});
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

void alert_at_wide_intervals(struct test *t)
{
    /*
     * Just past 32 bits of nanoseconds, 8 bits, 16 of milliseconds, 31 and 32 of microseconds, and
     * 15 bits. Each is a tenth further, so that a drive that rounds stays on that side.
     */
    static const uint16_t values[] = {47, 281, 721, 23622, 36045, 47245, UINT16_MAX};
    const struct extent area = unlogged_area(t, 1);
    uint64_t last = shortest_interval(t);
    for (size_t i = 0; i < COUNT_OF(values); i++) {
        const uint64_t lsiri = ask_for_lsiri(t, values[i]);
        if (lsiri == last)
            continue;
        need_depth(t, (struct cost){.time = lsiri / 2 * 3 + settings_of(t)->grace});
        const struct extent block = unlogged_area(t, 1);
        skip_unless_it_came(t, provoke_alert(t, block));
        untrack(t, block);
        last = lsiri;
    }
    shortest_interval(t);
    skip_unless_it_came(t, provoke_alert(t, area));
    untrack(t, area);
}
