/* The two notices: when one may come, and when one has to. */
#include "suites/common/state.h"

/* The accuracy of the timer is the drive's choice. */
uint64_t soonest_alert(const struct alert_knowledge *a)
{
    return a->failure_unreported ? 0 : a->released_at + a->least_lsiri * (80 * MILLISECOND);
}

/* An event that was allowed until now may be on its way already. */
static void allow_in_transit(struct oracle *o, struct notice_knowledge *n)
{
    const bool is_alert = n == &o->alert.notice;
    if (o->listening && o->time_before > n->in_transit_until)
        n->in_transit = 0;
    o->alert.was_due &= !is_alert || n->in_transit;
    if (n->enabled == NO || n->spent)
        return;
    o->alert.was_due |= is_alert && o->time >= soonest_alert(&o->alert);
    n->in_transit++;
    n->in_transit_until = o->time + o->facts.lateness;
}

static void forget_causes(struct oracle *o)
{
    CHANGE_EVERYWHERE(o, 0, UNALERTED, 0);
    o->alert.failure.count = 0;
    o->alert.notice.unheard = false;
}

static void enable(struct oracle *o, struct notice_knowledge *n, enum answer enabled)
{
    if (enabled == NO)
        allow_in_transit(o, n);
    if (enabled != YES && n->enabled != NO)
        n->unmasked = false;
    n->enabled = enabled;
}

void judge_event_config(struct oracle *o, bool set, uint32_t value, uint16_t status)
{
    struct event_config *k = &o->event_config;
    const struct event_config_reply reply = {set, status, value, k->known ? k->value ^ value : 0};
    JUDGE(o, event_config_reply, &reply);
    if (status)
        return;
    /* A bit that the host has cleared is clear, whatever the drive makes of it. */
    if (!set && k->known)
        value &= k->value | ~k->were_set;
    k->were_set |= set ? reply.changed : 0;
    k->known = true;
    k->value = value;
    const enum answer alerts = answer_of(value & NOTICE_LBA_STATUS);
    if (alerts != o->alert.notice.enabled)
        forget_causes(o);
    if (!(value & NOTICE_TELEMETRY))
        o->telemetry.notice_due = 0;
    enable(o, &o->alert.notice, alerts);
    enable(o, &o->telemetry.notice, answer_of(value & NOTICE_TELEMETRY));
}

void notice_release(struct oracle *o, struct notice_knowledge *n)
{
    allow_in_transit(o, n);
    n->spent = n->may_mask = false;
    n->unmasked = true;
}

/* Events are masked by type, so any notice that is not cleared may hold back every other. */
static bool has_to_come(const struct oracle *o, const struct notice_knowledge *n)
{
    return n->enabled == YES && n->unmasked && !o->alert.notice.may_mask &&
           !o->telemetry.notice.may_mask && !o->habits->other_notice;
}

void notice_expect(struct oracle *o, uint64_t due)
{
    o->telemetry.notice_due = has_to_come(o, &o->telemetry.notice) ? due : 0;
    o->telemetry.notice.unheard = !o->listening;
}

void alert_damage(struct oracle *o, enum damage kind, struct extent blocks)
{
    struct alert_knowledge *a = &o->alert;
    a->damaged = true;
    if (kind == BY_COMPONENT_FAILURE)
        a->failure_unreported = a->failure_since_release = true;
    if (!has_to_come(o, &a->notice))
        return;
    a->notice.unheard |= !o->listening;
    CHANGE_THOSE(o, blocks, UNALERTED, 0, .all = MARKED);
    if (kind == BY_COMPONENT_FAILURE && HAS(o, blocks, .all = MARKED) && o->log.frozen == NO) {
        a->failure = FIND(o, blocks, .all = MARKED);
        a->failed_in = o->in;
    }
}

static bool has_failure(const struct oracle *o)
{
    const struct alert_knowledge *a = &o->alert;
    return a->failure.count && (map_flags(&a->failed_in->blocks, a->failure.start) & BY_COMPONENT);
}

static bool has_news(const struct oracle *o)
{
    return o->alert.has_lsgc && ANYWHERE(o, .all = UNALERTED | TRACKED);
}

/* A timer may run slow, which the grace time does not cover for an LSIRI of the suite's choosing.
 */
static uint64_t timer_slack(const struct oracle *o)
{
    return (longest_interval(o) - o->intervals.lsipi * (100 * MILLISECOND)) / 4;
}

uint64_t event_due(const struct oracle *o, enum duty duty)
{
    uint64_t due = o->telemetry.state == HELD ? o->telemetry.notice_due : 0;
    if (duty == ALERT)
        due = o->intervals.has_lsiri && (has_failure(o) || has_news(o))
                  ? o->log.changed_at + longest_interval(o) + timer_slack(o) + o->facts.grace
                  : 0;
    return due ? max64(due, o->listening_since + o->facts.grace) : 0;
}

struct error oracle_other_events(const struct oracle *o)
{
    struct error got = {.text = "none"};
    if (o->other_event_count)
        failed(&got, "only other events (%" PRIu64 " so far, the last with Dword 0 %08Xh)",
               o->other_event_count, o->other_event);
    return got;
}

/* An alert for blocks is required only if LSGC has moved, which no host sees without a read. */
static void judge_late_alerts(struct oracle *o, const uint16_t *lsgc)
{
    struct alert_knowledge *a = &o->alert;
    const struct owed_alert owed = {.for_blocks = a->late_for_blocks && lsgc && *lsgc != a->lsgc,
                                    .for_failure = a->late_for_failure,
                                    .nsid = a->late_nsid,
                                    .unheard = a->notice.unheard};
    JUDGE(o, alert_owed, &owed);
    a->late_for_blocks = false;
    a->late_for_failure.count = 0;
}

void alert_log_read(struct oracle *o, bool released, const uint16_t *lsgc)
{
    struct alert_knowledge *a = &o->alert;
    judge_late_alerts(o, lsgc);
    forget_causes(o);
    a->lsgc = lsgc ? *lsgc : a->lsgc;
    a->saw_lsgc |= lsgc != NULL;
    a->has_lsgc = released && ((lsgc && o->log.frozen == NO) || (a->saw_lsgc && !a->damaged));
    if (!released)
        return;
    notice_release(o, &a->notice);
    a->released_at = o->time_before;
    a->failure_since_release = a->saw_lsgc = a->damaged = false;
    a->least_lsiri = a->most_lsiri = o->intervals.has_lsiri ? o->intervals.lsiri : 0;
}

/* An event that nobody has taken may still come, or be masked. */
void events_begin(struct oracle *o)
{
    const struct notice_knowledge unknown = {.in_transit = 1, .in_transit_until = UINT64_MAX};
    forget_causes(o);
    o->alert = (struct alert_knowledge){
        .notice = unknown, .damaged = true, .was_due = true, .failure_unreported = true};
    o->telemetry.notice = unknown;
    o->event_config = (struct event_config){0};
    o->listening = false;
}

void events_restart(struct oracle *o)
{
    events_begin(o);
    o->alert.notice.in_transit = o->telemetry.notice.in_transit = 2; /* it may be repeated */
    o->habits->other_notice = false;
}

void oracle_listening(struct oracle *o, uint64_t time)
{
    if (o->listening)
        return;
    o->listening = true;
    o->listening_since = time;
    o->alert.notice.in_transit_until = o->telemetry.notice.in_transit_until =
        time + o->facts.lateness;
}

/* Whether it can be from before the last release. */
static bool may_be_old(const struct oracle *o, struct notice_knowledge *n, uint64_t soonest,
                       uint64_t time)
{
    n->unmasked = false;
    n->may_mask = true;
    if (time <= o->began)
        return true;
    if (!n->in_transit || soonest > n->in_transit_until)
        return false;
    n->in_transit--;
    return true;
}

static void judge_alert(struct oracle *o, const struct arrival *alert)
{
    struct alert_knowledge *a = &o->alert;
    const bool for_blocks = ANYWHERE(o, .all = UNALERTED, .none = BY_COMPONENT);
    const struct owed_alert owed = {.came = true,
                                    .for_blocks = ANYWHERE(o, .all = UNALERTED | TRACKED),
                                    .for_failure = has_failure(o) ? a->failure : (struct extent){0},
                                    .unheard = a->notice.unheard};
    JUDGE(o, alert_came, alert);
    JUDGE(o, alert_owed, &owed);
    if (!alert->may_be_old)
        JUDGE(o, listened, &(bool){true});
    a->saw_lsgc = false;
    a->damaged &= o->log.frozen != NO || o->time > alert->time + o->facts.lateness;
    /* An alert may freeze the log. */
    o->log.frozen = o->log.frozen == NO ? UNKNOWN : o->log.frozen;
    a->failure_unreported = a->failure_since_release && (for_blocks || alert->may_be_old);
    a->notice.spent |= !alert->may_be_old;
}

bool is_garbled_event(uint32_t dw0)
{
    enum { ERROR = 0, HEALTH = 1, RESERVED = 5 };
    const uint8_t lid = (uint8_t)(dw0 >> 16);
    const unsigned type = dw0 & 7;
    return (type == ERROR && lid != LID_ERRORS) || (type == HEALTH && lid != LID_HEALTH) ||
           type == RESERVED;
}

/* The log of the notice that it is, or stands for; 0 if it is neither, or if nobody can tell. */
static uint8_t log_behind(const struct oracle *o, uint32_t dw0)
{
    const struct notice_knowledge *alert = &o->alert.notice;
    const struct notice_knowledge *telemetry = &o->telemetry.notice;
    const uint8_t lid = (uint8_t)(dw0 >> 16);
    if (lid == LID_LBA_STATUS || (dw0 & 0xff07) == ALERT_KIND)
        return LID_LBA_STATUS;
    if (lid == LID_CONTROLLER_TELEMETRY || (dw0 & 0xff07) == TELEMETRY_KIND)
        return LID_CONTROLLER_TELEMETRY;
    const bool may_be_alert = alert->enabled == YES && o->causes;
    const bool may_be_telemetry = telemetry->enabled == YES && o->telemetry.was_asked;
    if (!is_garbled_event(dw0) || may_be_alert == may_be_telemetry)
        return 0;
    return may_be_alert ? LID_LBA_STATUS : LID_CONTROLLER_TELEMETRY;
}

void oracle_event(struct oracle *o, uint32_t dw0, uint64_t soonest, uint64_t time)
{
    const uint8_t lid = log_behind(o, dw0);
    if (lid == LID_LBA_STATUS) {
        judge_alert(o,
                    &(struct arrival){dw0, time, may_be_old(o, &o->alert.notice, soonest, time)});
    } else if (lid == LID_CONTROLLER_TELEMETRY) {
        const struct arrival notice = {dw0, time,
                                       may_be_old(o, &o->telemetry.notice, soonest, time)};
        JUDGE(o, telemetry_notice_came, &notice);
        o->habits->notifies = true;
    } else {
        o->other_event_count++;
        o->other_event = dw0;
        if (is_garbled_event(dw0)) /* either may be masked now, until it is released */
            o->alert.notice.unmasked = o->telemetry.notice.unmasked = false;
        else if ((dw0 & 7) == NOTICE)
            o->habits->other_notice = true;
        else
            return;
    }
    /* What it masks may be dropped. */
    const bool unheard = o->alert.notice.unheard;
    forget_causes(o);
    o->alert.notice.unheard = unheard;
    o->telemetry.notice_due = 0;
}

void oracle_silence(struct oracle *o, uint64_t time)
{
    struct alert_knowledge *a = &o->alert;
    const uint64_t notice = event_due(o, TELEMETRY_NOTICE);
    const uint64_t alert = event_due(o, ALERT);
    if (!o->listening)
        return;
    JUDGE(o, listened, &(bool){false});
    if (notice && time >= notice) {
        o->telemetry.notice_due = 0;
        JUDGE(o, telemetry_notice_missing, &o->telemetry.notice);
    }
    if (!alert || time < alert)
        return;
    a->late_for_blocks |= has_news(o);
    if (has_failure(o)) {
        a->late_for_failure = a->failure;
        a->late_nsid = a->failed_in->ns.nsid;
    }
    CHANGE_EVERYWHERE(o, 0, UNALERTED, 0);
    a->failure.count = 0;
}
