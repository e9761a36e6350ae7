/* AEN: the LBA Status Information alert. */
#include "lib/probe/alerts.h"
#include "lib/probe/namespaces.h"

GROUP(AEN, .place = 90, .feature = GET_LBA_STATUS);

CASE(AEN_01, "The notice can be enabled and disabled",
     .text = "A host can set and clear bit 13 of feature 0Bh, which enables LBA Status Information "
             "notices.",
     .source = {TP_4016, "Figure 4"}, .now = {NVM_1_2, "Figure 98"}, .needs = CHANGE)
{
    skip_unless_allowed(t, CHANGE);
    /* Away from what it was, and back. */
    const bool was_on = feature_value(t, FID_EVENTS) & NOTICE_LBA_STATUS;
    for (unsigned turn = 0; turn < 2; turn++) {
        enable_notice(t, NOTICE_LBA_STATUS, turn ? was_on : !was_on);
        feature_value(t, FID_EVENTS);
        judged(t);
    }
}

static bool notices_enabled(struct test *t)
{
    return feature_value(t, FID_EVENTS) & NOTICE_LBA_STATUS;
}

static struct release stay_silent(struct test *t, uint64_t duration)
{
    struct extent blocks = unlogged_area(t, 8);
    const struct release since = let_stragglers_pass(t);
    plant(t, ATYPE_TRACKED, blocks);
    clause(t, NULL, fail_a_component);
    discount_tests(t);
    alert_within(t, duration);
    judged(t);
    return since;
}

/* It goes early because the other cases set the bit. */
CASE(AEN_02, "No alert comes while the notice is disabled",
     .text = "No LBA Status Information alert is sent while bit 13 of feature 0Bh is clear, "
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
    const struct release since = never_set ? stay_silent(t, quiet_for(interval)) : clear_alert(t);

    enable_alerts(t);
    const struct alert control = break_silence(t, since, blocks, (struct extent){0});
    const uint64_t took = control.took;
    skip_unless_it_came(t, control);
    if (!never_set || took > quiet_for(interval))
        partial(t, "never set: %s",
                never_set ? "alerts come later than the wait allowed for"
                          : "the bit was set already");

    enable_notice(t, NOTICE_LBA_STATUS, false);
    DEPEND_ON(t, AEN_01, !notices_enabled(t), "the bit cannot be cleared");
    stay_silent(t, quiet_for(max64(took, interval)));
}

CASE(AEN_03, "New tracked blocks raise an alert",
     .text = "With the notice enabled and new tracked blocks, an alert is sent once the report "
             "interval has passed.",
     .source = {TP_4016, "5.21.1.NEW, 8.NEW"}, .now = {NVM_1_2, "4.1.3.5, 5.2.1"}, .needs = WRITE)
{
    struct extent blocks = unlogged_area(t, 8);
    const struct extent passing = unlogged_area(t, 8);
    enable_alerts(t);

    /* The last change before the interval ends is a repair, which must not cancel the news. */
    skip_unless_it_came(t, break_silence(t, wait_for_silence(t), blocks, passing));
    judged(t);
}

CASE(AEN_04, "The alert is a notice 05h for log 0Eh",
     .text = "The alert completes an event request with event type 2 (Notice), information 05h and "
             "log page 0Eh.",
     .source = {TP_4016, "Figure 49"}, .now = {NVM_1_2, "4.1.1"}, .needs = WRITE)
{
    skip_unless_allowed(t, WRITE);
    enable_alerts(t);

    if (!*has_alerted(t) || !waits_are_dear(t))
        control_alert(t);
    judged_in_this_run(t);
}

/* An LSIRI long enough to measure and, where that is cheap, to tell from LSIPI and a lag. */
static uint64_t measurable_interval(struct test *t)
{
    const uint64_t unit = 100 * MILLISECOND;
    const uint32_t lsipi = feature_value(t, FID_LBA_STATUS) >> 16;
    const uint32_t least = (uint32_t)max64(max64(lsipi + 1, 5), log_lag(t) * 3 / 2 / unit);
    uint32_t lsiri = 0;
    for (uint32_t asked = (uint32_t)max64(2 * (uint64_t)lsipi, least + 1);
         asked <= 100 && lsiri < least; asked *= 2) {
        set_feature(t, FID_LBA_STATUS, lsipi << 16 | asked);
        lsiri = feature_value(t, FID_LBA_STATUS) & 0xffff;
    }
    if (lsiri * unit > min64(10 * SECOND, settings_of(t)->max_wait / 2))
        shortest_interval(t);
    return (feature_value(t, FID_LBA_STATUS) & 0xffff) * unit;
}

CASE(AEN_05, "An alert waits out LSIRI from the last release",
     .text = "An alert should come no sooner than LSIRI after the last read of log 0Eh with RAE 0. "
             "That is binding on a drive with no alert threshold.",
     .source = {TP_4016, "5.21.1.NEW"}, .now = {NVM_1_2, "4.1.3.5"}, .level = LEVEL_SHOULD,
     .needs = WRITE)
{
    log_lag(t);
    struct extent blocks = unlogged_area(t, 8);
    enable_alerts(t);
    const uint64_t lsiri = measurable_interval(t);
    SKIP_UNLESS(t, lsiri, "it needs an LSIRI above 0");
    declares(t, "no-alert-threshold");

    /* A timer that the release does not restart will now run out a third too early. */
    skip_unless_it_came(t, quickest_alert(t, unlogged_area(t, 8)));
    pause_for(t, lsiri / (waits_are_dear(t) ? 3 : 2));
    const uint64_t start = clear_alert(t).time;
    plant(t, ATYPE_TRACKED, blocks);
    SKIP_UNLESS(t, retry_elsewhere_unless(t, now(t) - start < lsiri / 5 * 4),
                "making bad blocks takes longer than LSIRI");

    struct event event;
    DEPEND_ON(t, AEN_07, await_alert(t, &event), "no second alert comes");
    judged(t);
}

CASE(AEN_06, "No second alert comes while LSGC is unchanged",
     .text = "No second alert should come while LSGC is unchanged. That is binding on a drive with "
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
    DEPEND_ON(t, GEN_02, false, "LSGC does not hold still");
}

CASE(AEN_07, "Only a read with RAE 0 clears the event",
     .text = "A read of log 0Eh with RAE 1 leaves the event pending. A read with RAE 0 clears it, "
             "and the next alert can then come.",
     .source = {TP_4016, "5.14.1.NEW, Figure 49"}, .now = {NVM_1_2, "4.1.4.5"}, .needs = WRITE)
{
    skip_unless_allowed(t, WRITE);
    log_lag(t); /* now, or the freeze below would measure it, with reads that clear the event */
    struct extent places[] = {unlogged_area(t, 8), unlogged_area(t, 8), unlogged_area(t, 8)};
    enable_alerts(t);
    const struct alert first = quickest_alert(t, places[0]);
    skip_unless_it_came(t, first);
    freeze_log(t);
    plant(t, ATYPE_TRACKED, places[1]);
    clause(t, NULL, fail_a_component); /* which alerts even though the freeze holds LSGC */
    alert_within(t, quiet_for(max64(first.took, current_interval(t))));
    judged(t);
    release_log(t);
    skip_unless_it_came(t, provoke_alert(t, places[2]));
}

CASE(AEN_08, "A component failure raises an alert",
     .text = "With the notice enabled, the failure of a die or a channel raises an alert, at once "
             "or within the report interval.",
     .source = {TP_4016, "8.NEW"}, .now = {NVM_1_2, "5.2.1"}, .needs = WRITE | COMPONENT_FAILURE)
{
    skip_unless_allowed(t, COMPONENT_FAILURE);
    const struct extent blocks = clean_area(t, 32);
    const struct extent control = unlogged_area(t, 8);
    enable_alerts(t);
    wait_for_silence(t);

    inject(t, HOOK_COMPONENT_FAILURE, blocks);
    struct event event;
    if (!await_alert(t, &event)) {
        /* The other cause shows whether alerts have stopped altogether. */
        plant(t, ATYPE_TRACKED, control);
        await_alert(t, &event);
        glance_at_log(t);
        SKIP_UNLESS(t, !readable(t, blocks),
                    "the hook said it was done, but the blocks can still be read");
    }
    judged(t);
}

static bool has_tracked(struct test *t, uint32_t nsid)
{
    const size_t mark = memory_mark(t);
    struct command command =
        cmd_list(t, ATYPE_TRACKED, (struct extent){0, UINT64_MAX}, room_for(255));
    command.nsid = nsid;
    DEPEND_ON(t, GLS_01, submit_aside(t, command).status == STATUS_SUCCESS,
              "namespace %u cannot be asked", nsid);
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
    /* The first may be due to an earlier component failure. */
    SHALL(t, retry_elsewhere_unless(t, !came),
          "expected no alert without tracked blocks or a component failure, got one");
    return since;
}

CASE(AEN_09, "No alert comes without a cause",
     .text = "With no tracked blocks and no component failure, no alert is sent.",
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
