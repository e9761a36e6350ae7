/* AEN: the LBA Status Information alert. */
#include "lib/probe/alerts.h"
#include "lib/probe/namespaces.h"

GROUP(AEN, .place = 90, .feature = GET_LBA_STATUS);

CASE(AEN_01, "The notice can be enabled and disabled",
     .rule = "A host can set and clear bit 13 of feature 0Bh, which enables LBA Status Information "
             "notices.",
     .source = {TP_4016, "Figure 4"}, .now = {NVM_1_2, "Figure 98"}, .needs = CHANGE)
{
    skip_unless_allowed(t, CHANGE);
    uint32_t start = 0;
    uint16_t status = get_feature(t, FID_EVENTS, SELECT_CURRENT, &start);
    SHALL(t, status == STATUS_SUCCESS, "expected feature 0Bh to be readable, got %s",
          status_text(t, status));

    for (unsigned on = 2; on-- > 0;) {
        uint32_t bit = on ? NOTICE_LBA_STATUS : 0;
        status = set_feature(t, FID_EVENTS, (start & ~(uint32_t)NOTICE_LBA_STATUS) | bit).status;
        SHALL(t, status == STATUS_SUCCESS, "expected bit 13 of feature 0Bh to accept %u, got %s",
              on, status_text(t, status));
        uint32_t value = feature_value(t, FID_EVENTS, "AEN-01");
        SHALL(t, (value & NOTICE_LBA_STATUS) == bit,
              "expected bit 13 of feature 0Bh to read back %u, got %08Xh", on, value);
    }
}

static bool notices_enabled(struct test *t)
{
    return feature_value(t, FID_EVENTS, "AEN-01") & NOTICE_LBA_STATUS;
}

static struct release shall_stay_silent(struct test *t, uint64_t duration, const char *state)
{
    struct extent blocks = unlogged_area(t, 8);
    const struct release since = clear_alert(t);
    plant(t, ATYPE_TRACKED, blocks);
    clause(t, NULL, fail_a_component);
    SHALL(t, !alert_within(t, duration),
          "expected no alert while bit 13 of feature 0Bh %s, got one", state);
    return since;
}

/* It goes early because the other cases set the bit. */
CASE(AEN_02, "No alert comes while the notice is disabled",
     .rule = "No LBA Status Information alert is sent while bit 13 of feature 0Bh is clear, "
             "whether it was cleared or never set.",
     .source = {TP_4016, "Figure 4"}, .now = {NVM_1_2, "Figure 98"}, .needs = WRITE,
     .head_start = 1)
{
    skip_unless_allowed(t, WRITE);
    listen_for_events(t);
    const uint64_t interval = max64(shortest_interval(t), log_lag(t));
    const struct extent blocks = unlogged_area(t, 8);
    const bool never_set = !notices_enabled(t);
    skip_if_too_long(t, quiet_for(interval));
    const struct release since =
        never_set ? shall_stay_silent(t, quiet_for(interval), "has never been set")
                  : clear_alert(t);

    enable_alerts(t);
    const struct alert control = break_silence(t, since, blocks, (struct extent){0});
    const uint64_t took = control.took;
    skip_unless_it_came(t, control);
    if (!never_set || took > quiet_for(interval))
        partial(t, "never set: %s",
                never_set ? "alerts come later than the wait allowed for"
                          : "the bit was set already");

    enable_notice(t, NOTICE_LBA_STATUS, false, "AEN-01");
    SKIP_UNLESS(t, !notices_enabled(t), "the bit cannot be cleared (see AEN-01)");
    shall_stay_silent(t, quiet_for(max64(took, interval)), "is cleared");
}

/* An alert is owed only where the drive believes itself enabled and has counted the news. */
static void skip_unless_alert_owed(struct test *t, struct alert alert)
{
    SKIP_UNLESS(t, alert.came || notices_enabled(t), "the bit does not stay set (see AEN-01)");
    SKIP_UNLESS(t, alert.came || alert.lsgc_moved, "LSGC did not move, so no alert was owed");
}

CASE(AEN_03, "New tracked blocks raise an alert",
     .rule = "With the notice enabled and new tracked blocks, an alert is sent once the report "
             "interval has passed.",
     .source = {TP_4016, "5.21.1.NEW, 8.NEW"}, .now = {NVM_1_2, "4.1.3.5, 5.2.1"}, .needs = WRITE)
{
    struct extent blocks = unlogged_area(t, 8);
    const struct extent passing = unlogged_area(t, 8);
    enable_alerts(t);

    /* The last change before the interval ends is a repair, which must not cancel the news. */
    struct alert alert = break_silence(t, wait_for_silence(t), blocks, passing);

    skip_unless_alert_owed(t, alert);
    SKIP_UNLESS(t, alert.came || !alert.stopped,
                "alerts stopped after an earlier one (see AEN-07)");
    SHALL(t, retry_elsewhere_unless(t, alert.came),
          "expected an alert within %.1f s and %.1f s of grace, got none",
          seconds(current_interval(t)), seconds(settings_of(t)->grace));
}

CASE(AEN_04, "The alert is a notice 05h for log 0Eh",
     .rule = "The alert completes an event request with event type 2 (Notice), information 05h and "
             "log page 0Eh.",
     .source = {TP_4016, "Figure 49"}, .now = {NVM_1_2, "4.1.1"}, .needs = WRITE)
{
    skip_unless_allowed(t, WRITE);
    enable_alerts(t);

    /* One that an earlier case has seen will do, unless a failure would have to quote it. */
    const bool seen = event_fields(last_alert(t)) == notice_dword(INFO_LBA_STATUS, LID_LBA_STATUS);
    const uint32_t dw0 = seen && waits_are_dear(t) ? last_alert(t) : control_alert(t).event.dw0;
    SHALL(t, event_fields(dw0) == notice_dword(INFO_LBA_STATUS, LID_LBA_STATUS),
          "expected type 2, information 05h and log 0Eh, got type %u, information %02Xh and log "
          "%02Xh",
          dw0 & 7, dw0 >> 8 & 0xff, dw0 >> 16 & 0xff);
}

/* An LSIRI long enough to measure and, where that is cheap, to tell from LSIPI and a lag. */
static uint64_t measurable_interval(struct test *t)
{
    const uint64_t unit = 100 * MILLISECOND;
    const uint32_t lsipi = feature_value(t, FID_LBA_STATUS, "CAP-03") >> 16;
    const uint32_t least = (uint32_t)max64(max64(lsipi + 1, 5), log_lag(t) * 3 / 2 / unit);
    uint32_t lsiri = 0;
    for (uint32_t asked = (uint32_t)max64(2 * (uint64_t)lsipi, least + 1);
         asked <= 100 && lsiri < least; asked *= 2) {
        set_feature(t, FID_LBA_STATUS, lsipi << 16 | asked);
        lsiri = feature_value(t, FID_LBA_STATUS, "CAP-03") & 0xffff;
    }
    if (lsiri * unit > min64(10 * SECOND, settings_of(t)->max_wait / 2))
        shortest_interval(t);
    return (feature_value(t, FID_LBA_STATUS, "CAP-03") & 0xffff) * unit;
}

CASE(AEN_05, "An alert waits out LSIRI from the last release",
     .rule = "An alert should come no sooner than LSIRI after the last read of log 0Eh with RAE 0. "
             "That is binding on a drive with no alert threshold.",
     .source = {TP_4016, "5.21.1.NEW"}, .now = {NVM_1_2, "4.1.3.5"}, .level = LEVEL_SHOULD,
     .needs = WRITE)
{
    log_lag(t);
    struct extent blocks = unlogged_area(t, 8);
    enable_alerts(t);
    const uint64_t lsiri = measurable_interval(t);
    SKIP_UNLESS(t, lsiri, "it needs an LSIRI above 0");
    const uint64_t soonest =
        lsiri - lsiri / 5; /* the accuracy of the timer is the drive's choice */

    /* A timer that the release does not restart will now run out a third too early. */
    skip_unless_it_came(t, quickest_alert(t, unlogged_area(t, 8)));
    pause_for(t, lsiri / (waits_are_dear(t) ? 3 : 2));
    const uint64_t start = clear_alert(t).time;
    plant(t, ATYPE_TRACKED, blocks);
    SKIP_UNLESS(t, retry_elsewhere_unless(t, now(t) - start < soonest),
                "making bad blocks takes longer than LSIRI");

    struct event event;
    SKIP_UNLESS(t, await_alert(t, &event), "no second alert comes (see AEN-07)");
    SHALL_IF(t, declares(t, "no-alert-threshold"), event.time >= start + soonest,
             "expected no alert within LSIRI, %.1f s, of a read with RAE 0, got one after %.2f s",
             seconds(lsiri), seconds(event.time - min64(start, event.time)));
}

CASE(AEN_06, "No second alert comes while LSGC is unchanged",
     .rule = "No second alert should come while LSGC is unchanged. That is binding on a drive with "
             "no alert threshold.",
     .source = {TP_4016, "5.21.1.NEW"}, .now = {NVM_1_2, "4.1.3.5"}, .level = LEVEL_SHOULD,
     .needs = WRITE)
{
    skip_unless_allowed(t, WRITE);
    const struct extent blocks = unlogged_area(t, 8);
    enable_alerts(t);
    const uint64_t quiet = quiet_for(max64(control_alert(t).took, current_interval(t)));
    for (unsigned round = 0; round < 3; round++) {
        const uint16_t lsgc = glance_at_log(t).lsgc;
        if (!alert_within(t, quiet)) {
            /* The silence was the drive's choice, not a masked event. */
            skip_unless_it_came(
                t, break_silence(t, (struct release){.lsgc = lsgc}, blocks, (struct extent){0}));
            checked(t);
            return;
        }
        /* One read is needed to see LSGC and one to release; a lagging log may have moved. */
        if (glance_at_log(t).lsgc == lsgc) {
            SHALL_IF(t, declares(t, "no-alert-threshold"), retry_elsewhere_unless(t, false),
                     "expected no second alert while LSGC stays %u, got one", lsgc);
            return;
        }
    }
    skip(t, NOT_EXERCISED, "LSGC does not hold still (see GEN-02)");
}

CASE(AEN_07, "Only a read with RAE 0 clears the event",
     .rule = "A read of log 0Eh with RAE 1 leaves the event pending. A read with RAE 0 clears it, "
             "and the next alert can then come.",
     .source = {TP_4016, "5.14.1.NEW, Figure 49"}, .now = {NVM_1_2, "4.1.4.5"}, .needs = WRITE)
{
    skip_unless_allowed(t, WRITE);
    log_lag(t); /* now, or the freeze below would measure it, with reads that clear the event */
    struct extent places[] = {unlogged_area(t, 8), unlogged_area(t, 8), unlogged_area(t, 8)};
    enable_alerts(t);
    struct alert alert = quickest_alert(t, places[0]);
    if (!alert.stopped)
        skip_unless_it_came(t, alert);

    if (alert.came) {
        freeze_log(t);
        plant(t, ATYPE_TRACKED, places[1]);
        clause(t, NULL, fail_a_component); /* which alerts even though the freeze holds LSGC */
        SHALL(t, !alert_within(t, quiet_for(max64(alert.took, current_interval(t)))),
              "expected the event to stay pending after a read with RAE 1, got another alert");
        release_log(t);
        alert = provoke_alert(t, places[2]);
    }
    skip_unless_alert_owed(t, alert);
    SHALL(t, alert.came,
          "expected another alert once a read with RAE 0 had cleared the last, got none");
}

CASE(AEN_08, "A component failure raises an alert",
     .rule = "With the notice enabled, the failure of a die or a channel raises an alert, at once "
             "or within the report interval.",
     .source = {TP_4016, "8.NEW"}, .now = {NVM_1_2, "5.2.1"}, .needs = WRITE | COMPONENT_FAILURE)
{
    skip_unless_allowed(t, COMPONENT_FAILURE);
    struct extent blocks = clean_area(t, 32);
    enable_alerts(t);
    wait_for_silence(t);

    inject(t, HOOK_COMPONENT_FAILURE, blocks);
    struct event event;
    bool came = await_alert(t, &event);

    if (!came) {
        SKIP_UNLESS(t, !readable(t, blocks),
                    "the hook said it was done, but the blocks can still be read");
        struct alert control = provoke_alert(t, unlogged_area(t, 8));
        SKIP_UNLESS(t, notices_enabled(t), "the bit does not stay set (see AEN-01)");
        SKIP_UNLESS(t, control.came || !control.stopped,
                    "alerts stopped after an earlier one (see AEN-07)");
    }
    SHALL(t, came,
          "expected an alert for a component failure within %.1f s and %.1f s of grace, got none",
          seconds(current_interval(t)), seconds(settings_of(t)->grace));
}

static bool has_tracked(struct test *t, uint32_t nsid)
{
    const size_t mark = memory_mark(t);
    struct command command =
        cmd_list(t, ATYPE_TRACKED, (struct extent){0, UINT64_MAX}, room_for(255));
    command.nsid = nsid;
    SKIP_UNLESS(t, submit_aside(t, command).status == STATUS_SUCCESS,
                "namespace %u cannot be asked (see GLS-01)", nsid);
    const bool any = lba_list_parse(command.data, command.data_length).nlsd != 0;
    release_to(t, mark);
    return any;
}

static bool anything_tracked(struct test *t, const struct neighbours *others)
{
    bool any = has_tracked(t, namespace_of(t)->nsid);
    for (size_t i = 0; i < others->count && !any; i++)
        any = has_tracked(t, others->usable[i].nsid);
    return any;
}

static struct release shall_not_cry_wolf(struct test *t, uint64_t duration)
{
    const struct neighbours others = other_namespaces(t, true);
    SKIP_UNLESS(t, !anything_tracked(t, &others),
                "it needs a drive without tracked blocks of its own");
    const struct release since = clear_alert(t);
    bool came = alert_within(t, duration);
    SKIP_UNLESS(t, !came || !anything_tracked(t, &others), "the drive found bad blocks meanwhile");
    SKIP_UNLESS(t, !came || !others.trouble, "an alert came, and %s, so it may have had a cause",
                others.trouble);
    /* The first may be owed for an earlier component failure. */
    SHALL(t, retry_elsewhere_unless(t, !came),
          "expected no alert without tracked blocks or a component failure, got one");
    return since;
}

CASE(AEN_09, "No alert comes without a cause",
     .rule = "With no tracked blocks and no component failure, no alert is sent.",
     .source = {TP_4016, "5.21.1.NEW"}, .now = {NVM_1_2, "4.1.3.5"}, .needs = WRITE)
{
    enable_alerts(t);
    const struct extent blocks = may(t, WRITE) ? unlogged_area(t, 8) : (struct extent){0};
    const struct release since = shall_not_cry_wolf(t, quiet_for(current_interval(t)));

    /* The control, and the same silence once its blocks are repaired. */
    skip_unless_allowed(t, WRITE);
    const struct alert control = break_silence(t, since, blocks, (struct extent){0});
    skip_unless_it_came(t, control);
    repair(t, blocks);
    shall_not_cry_wolf(t, quiet_for(max64(control.took, current_interval(t))));
}
