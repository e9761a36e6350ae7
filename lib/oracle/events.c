/* The two notices: when one may come, and when one has to. */
#include "lib/oracle/knowledge.h"

/* Type 2 and the information, then the log. */
enum { ALERT_KIND = 0x0502, NOTICE_KIND = 0x0202 };

/* An event that was allowed until now may be on its way already. */
static void allow_straggler(struct oracle *o, struct notice_knowledge *n)
{
    if (o->listening && o->time_before > n->stragglers_until)
        n->stragglers = 0;
    if (n->enabled == NO || n->spent)
        return;
    n->stragglers++;
    n->stragglers_until = o->time + o->facts->lateness;
}

void notice_enable(struct oracle *o, struct notice_knowledge *n, enum answer enabled)
{
    if (enabled == NO)
        allow_straggler(o, n);
    if (enabled != YES && n->enabled != NO)
        n->unmasked = false;
    n->enabled = enabled;
}

void notice_release(struct oracle *o, struct notice_knowledge *n)
{
    allow_straggler(o, n);
    n->spent = false;
    n->unmasked = true;
}

void alert_enable(struct oracle *o, enum answer enabled)
{
    struct alert_knowledge *a = &o->alert;
    if (enabled != a->notice.enabled) {
        a->fresh = (struct block_set){0};
        a->failure.count = 0;
    }
    notice_enable(o, &a->notice, enabled);
}

void alert_damage(struct oracle *o, enum damage kind, struct block_set newly_bad)
{
    struct alert_knowledge *a = &o->alert;
    if (kind == BY_COMPONENT_FAILURE)
        a->failure_unreported = a->failure_since_release = true;
    if (a->notice.enabled != YES)
        return;
    a->fresh = either(a->fresh, newly_bad);
    if (kind == BY_COMPONENT_FAILURE && any(newly_bad) && o->log.frozen == NO)
        a->failure = first_run(&o->facts->arena, newly_bad);
}

static bool failure_owes(const struct oracle *o)
{
    const struct extent failure = o->alert.failure;
    return failure.count && meets(o, o->blocks.by[BY_COMPONENT_FAILURE], one_block(failure.start));
}

uint64_t alert_due(const struct oracle *o)
{
    const struct alert_knowledge *a = &o->alert;
    const bool news = a->has_lsgc && any(both(a->fresh, o->blocks.tracked));
    if (!a->notice.unmasked || a->notice.enabled != YES || a->overdue || !o->features.has_lsiri ||
        !(news || failure_owes(o)))
        return 0;
    return o->log.changed_at + longest_interval(o) + o->facts->grace;
}

void alert_log_read(struct oracle *o, bool released, const uint16_t *lsgc)
{
    struct alert_knowledge *a = &o->alert;
    /* An alert is owed only if LSGC has moved, which no host can see without such a read. */
    EXPECT(o, !a->overdue || !lsgc || *lsgc == a->lsgc, o->habits->alerts ? "AEN-07" : "AEN-03",
           BINDS,
           "expected an alert for new tracked blocks within %.1f s and %.1f s of grace, got none",
           seconds(longest_interval(o)), seconds(o->facts->grace));
    a->overdue = false;
    a->fresh = (struct block_set){0};
    a->failure.count = 0;
    a->has_lsgc = released && lsgc;
    a->lsgc = lsgc ? *lsgc : 0;
    if (!released)
        return;
    notice_release(o, &a->notice);
    a->released_at = o->time_before;
    a->failure_since_release = false;
    a->least_lsiri = a->most_lsiri = o->features.has_lsiri ? o->features.lsiri : 0;
}

void events_restart(struct oracle *o)
{
    struct notice_knowledge *const notices[] = {&o->alert.notice, &o->telemetry.notice};
    alert_enable(o, UNKNOWN);
    /* An unread event may be repeated, or stay masked. */
    for (size_t i = 0; i < COUNT_OF(notices); i++) {
        notices[i]->enabled = UNKNOWN;
        notice_release(o, notices[i]);
        notices[i]->unmasked = false;
    }
    o->alert.failure_unreported = true;
    o->alert.overdue = o->listening = false;
    o->alert.least_lsiri = 0;
}

void oracle_listening(struct oracle *o, uint64_t time)
{
    o->listening = true;
    o->listening_since = time;
    o->alert.notice.stragglers_until = o->telemetry.notice.stragglers_until =
        time + o->facts->lateness;
}

/* Whether it can be from before the last release. */
static bool is_straggler(struct notice_knowledge *n, uint64_t time)
{
    n->unmasked = false;
    if (!n->stragglers || time > n->stragglers_until)
        return false;
    n->stragglers--;
    return true;
}

static void judge_alert(struct oracle *o, uint32_t dw0, uint64_t time)
{
    struct alert_knowledge *a = &o->alert;
    EXPECT(o, (dw0 & 0xffff07) == (LID_LBA_STATUS << 16 | ALERT_KIND), "AEN-04", BINDS | CERTAIN,
           "expected type 2, information 05h and log 0Eh, got event %08Xh", dw0);
    o->habits->alerts = true;
    a->overdue = false;
    /* An alert may freeze the log. */
    o->log.frozen = o->log.frozen == NO ? UNKNOWN : o->log.frozen;
    if (is_straggler(&a->notice, time))
        return;

    EXPECT(o, a->notice.enabled != NO, "AEN-02", BINDS,
           "expected no alert while bit 13 of feature 0Bh is clear, got one");
    EXPECT(o, !a->notice.spent, "AEN-07", BINDS,
           "expected the event to stay pending until a read with RAE 0, got another alert");
    /* The accuracy of the timer is the drive's choice. */
    const uint64_t lsiri = a->least_lsiri * (100 * MILLISECOND);
    EXPECT(o, a->failure_unreported || time >= a->released_at + lsiri - lsiri / 5, "AEN-05",
           o->facts->no_alert_threshold ? BINDS : WARNS,
           "expected no alert within LSIRI, %.1f s, of a read with RAE 0, got one after %.2f s",
           seconds(lsiri), seconds(time - min64(time, a->released_at)));
    a->notice.spent = true;
    a->failure_unreported = a->failure_since_release;
}

static void judge_notice(struct oracle *o, uint32_t dw0, uint64_t time)
{
    struct telemetry_knowledge *k = &o->telemetry;
    EXPECT(o, (dw0 & 0xffff07) == (LID_CONTROLLER_TELEMETRY << 16 | NOTICE_KIND), "TEL-14",
           BINDS | CERTAIN, "expected type 2, information 02h and log 08h, got event %08Xh", dw0);
    EXPECT(o, is_straggler(&k->notice, time) || k->notice.enabled != NO, "TEL-14", BINDS,
           "expected no notice while bit 10 of feature 0Bh is clear, got one");
    o->habits->notifies = true;
    k->notice_due = 0;
}

void oracle_event(struct oracle *o, uint32_t dw0, uint64_t time)
{
    const uint8_t lid = (uint8_t)(dw0 >> 16);
    if (lid == LID_LBA_STATUS || (dw0 & 0xff07) == ALERT_KIND)
        judge_alert(o, dw0, time);
    else if (lid == LID_CONTROLLER_TELEMETRY || (dw0 & 0xff07) == NOTICE_KIND)
        judge_notice(o, dw0, time);
}

void oracle_silence(struct oracle *o, uint64_t time)
{
    struct alert_knowledge *a = &o->alert;
    const uint64_t notice = oracle_due(o, TELEMETRY_NOTICE);
    const uint64_t alert = oracle_due(o, ALERT);
    o->time = time;
    if (!o->listening)
        return;
    if (notice && time >= notice) {
        o->telemetry.notice_due = 0;
        broken(o, o->habits->notifies ? "TEL-16" : "TEL-14", BINDS,
               "expected a notice within %.1f s of a capture that set Data Available, got none",
               seconds(o->facts->grace));
    }
    if (!alert || time < alert)
        return;
    a->overdue = !failure_owes(o);
    struct breach *breach = a->overdue
                                ? NULL
                                : broken(o, "AEN-08", BINDS,
                                         "expected an alert for a component failure within %.1f s "
                                         "and %.1f s of grace, got none",
                                         seconds(longest_interval(o)), seconds(o->facts->grace));
    if (breach) {
        breach->premise = IF_UNREADABLE;
        breach->lba = a->failure.start;
    }
    a->failure.count = 0;
}
