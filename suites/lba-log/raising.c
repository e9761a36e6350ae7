/* AEN: what raises the LBA Status Information alert, what it says, and when it comes. */
#include "suites/common/interlude.h"
#include "suites/common/namespaces.h"
#include "suites/common/state.h"
#include "suites/lba-log/alerts.h"

extern rule_id AEN_07;

GROUP(AEN, .place = 90, .feature = GET_LBA_STATUS);

CLAUSE(AEN_01, 1, SHALL,
       "Bit 13 of feature 0Bh can be set and cleared, and reads back as it was set.",
       .sources = {{TP_4016, "Figure 4"}, {NVM_1_2, "Figure 98"}});

ON(event_config_reply, it)
{
    if (!(o->facts.controller->oacs & OACS_GET_LBA_STATUS))
        return;
    if (it->set ? it->changed & NOTICE_LBA_STATUS : it->status)
        expect(o, AEN_01_1, !it->status, 0, "expected %s Features 0Bh to work with %08Xh, got %s",
               it->set ? "Set" : "Get", it->set ? it->value : o->event_config.value,
               status_phrase(it->status).text);
    if (!it->set && !it->status && (o->event_config.were_set & NOTICE_LBA_STATUS))
        expect(o, AEN_01_1, !(it->changed & NOTICE_LBA_STATUS), 0,
               "expected bit 13 of feature 0Bh to read back as it was set, got %08Xh", it->value);
}

static void beside_the_other_notice(struct test *t)
{
    for (unsigned turn = 0; turn < 4; turn++) {
        enable_notice(t, turn % 2 ? NOTICE_LBA_STATUS : NOTICE_TELEMETRY, turn < 2);
        feature_value(t, FID_EVENTS);
    }
    judged(t);
}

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
    if (controller_of(t)->lpa & LPA_TELEMETRY)
        try_part(t, NULL, beside_the_other_notice);
}

CLAUSE(AEN_03, 1, SHALL,
       "With bit 13 of feature 0Bh set, new tracked blocks raise an alert once LSIRI has passed.",
       .sources = {{TP_4016, "Figure 4, 5.21.1.NEW, 8.NEW"},
                   {NVM_1_2, "Figure 98, 4.1.3.5, 5.2.1"}},
       .ruling = "An alert is required only if LSGC has moved (TP 4016 5.21.1.NEW).");
CLAUSE(AEN_03, 2, SHOULD,
       "Blocks that go bad while the log is frozen raise an alert even if the read with RAE 0 has "
       "shown them.",
       .sources = {{TP_4016, "5.21.1.NEW"}, {NVM_1_2, "4.1.3.5"}},
       .ruling = "A missing alert only warns then, as the host has seen the blocks.");
CLAUSE(AEN_03, 3, SHOULD,
       "An event that arises with no request outstanding is kept for the next request.",
       .sources = {{BASE_2_2, "5.1.2"}},
       .no_check = "No case provokes it. An alert that is lost in this way by chance warns.");
CLAUSE(AEN_03, 4, SHALL,
       "An alert is raised when the number of tracked blocks passes the vendor's threshold.",
       .sources = {{TP_4016, "8.NEW"}, {NVM_1_2, "5.2.1"}},
       .untestable = "The drive does not disclose its threshold.");
CLAUSE(AEN_03, 5, SHALL,
       "If a notice's condition already holds when the host enables it, the event is sent.",
       .sources = {{BASE_2_2, "5.1.25.1.5"}},
       .no_check = "No alert is demanded for blocks that went bad while the bit was clear.");
CLAUSE(AEN_03, 6, SHALL,
       "AERL plus one event requests may be outstanding, and one more is refused.",
       .sources = {{BASE_2_2, "5.1.2, Figure 147"}},
       .no_check = "The suite has only one event request outstanding at a time.");
CLAUSE(AEN_03, 7, SHOULD, "Events that differ are queued for later requests.",
       .sources = {{BASE_2_2, "5.1.2"}}, .no_check = "No case raises two events at once.");

static struct breach *expect_alert(struct oracle *o, const struct clause *clause,
                                   const struct owed_alert *it, unsigned how, const char *cause)
{
    return expect(o, !it->came && it->unheard ? AEN_03_3 : clause, it->came, how,
                  "expected an alert for %s within %.1f s and %.1f s of grace, got %s%s", cause,
                  seconds(longest_interval(o)), seconds(o->facts.grace),
                  oracle_other_events(o).text,
                  it->unheard ? "; no request was outstanding at first" : "");
}

ON(alert_owed, it)
{
    if (it->for_blocks)
        expect_alert(o, AEN_03_1, it, 0, "new tracked blocks");
}

static void alert_for_media_error(struct test *t)
{
    skip_unless_allowed(t, MEDIA_ERROR);
    const struct extent block = unlogged_area(t, 1);
    const struct release since = clear_alert(t);
    inject(t, HOOK_MEDIA_ERROR, block);
    reported(t, ATYPE_TRACKED, block);
    alert_since(t, since);
    untrack(t, block);
}

/* One block, a run that grows at either end, and a block that goes bad a second time. */
static void each_kind_of_news(struct test *t)
{
    static const uint8_t order[] = {1, 2, 0};
    need_intervals(t, 5);
    const struct extent run = unlogged_area(t, COUNT_OF(order));
    for (size_t i = 0; i < COUNT_OF(order); i++)
        provoke_alert(t, slice(run, order[i], 1));
    untrack(t, run);
    provoke_alert(t, slice(run, 1, 1));
    untrack(t, slice(run, 1, 1));
    try_part(t, NULL, alert_for_media_error);
    judged(t);
}

static void news_in_this_namespace(struct test *t, unsigned count)
{
    need_intervals(t, 2);
    const struct extent blocks = unlogged_area(t, count);
    provoke_alert(t, blocks);
    judged(t);
    untrack(t, blocks);
}

/* The freeze holds LSGC still, so this news arises only with the release. */
static void news_from_behind_a_freeze(struct test *t)
{
    need_intervals(t, 4);
    const struct extent block = unlogged_area(t, 1);
    wait_for_silence(t);
    const uint16_t frozen = freeze_log(t).lsgc;
    plant(t, ATYPE_TRACKED, block);
    bool came = alert_within(t, quiet_for(current_interval(t)));
    const bool was_shown = glance_at_log(t).lsgc != frozen;
    came = came || await_alert(t, &(struct event){0});
    SKIP_UNLESS(t, came || glance_at_log(t).lsgc != frozen, "the blocks do not move LSGC");
    untrack(t, block);
    if (!came) /* or else alerts have stopped for another reason */
        control_alert(t);
    CHECK(t, came || was_shown ? AEN_03_2 : AEN_03_1, retry_elsewhere_unless(t, came),
          "expected an alert, once the log was released, for %s that went bad while it was "
          "frozen, got %s",
          blocks_text(t, block), oracle_other_events(oracle_of(t)).text);
}

/* Only a read with RAE 0 restarts the interval: not more bad blocks, and no other command. */
static void not_put_off(struct test *t)
{
    enum { ROUNDS = 4 };
    struct extent blocks[ROUNDS];
    const uint64_t grace = settings_of(t)->grace / (100 * MILLISECOND);
    ask_for_lsiri(t, (uint16_t)min64(max64(2 * grace, 100), UINT16_MAX));
    const uint64_t interval = current_interval(t);
    need_intervals(t, ROUNDS + 2);
    SKIP_UNLESS(t, interval >= settings_of(t)->grace, "it needs a longer LSIRI");
    for (size_t i = 0; i < ROUNDS; i++)
        blocks[i] = unlogged_area(t, 1);
    const struct release since = let_old_alerts_pass(t);
    bool came = false;
    size_t planted = 0;
    while (planted < ROUNDS && !came) {
        plant(t, ATYPE_TRACKED, blocks[planted++]);
        do_other_things(t, LID_LBA_STATUS);
        came = alert_within(t, interval / 4 * 3);
    }
    if (!came)
        skip_unless_it_came(t, alert_since(t, since));
    CHECK(t, AEN_03_1, retry_elsewhere_unless(t, came),
          "expected an alert within LSIRI, %.1f s, while more blocks go bad and other commands "
          "are sent, got it only once they had stopped, after %.1f s",
          seconds(interval), seconds(now(t) - since.time));
    while (planted)
        untrack(t, blocks[--planted]);
}

static void at_each_width(struct test *t)
{
    alert_at_wide_intervals(t);
    judged(t);
}

/* The timer has to follow the LSIRI that the reset has brought back. */
static void after_a_reset(struct test *t)
{
    skip_unless_allowed(t, RESET);
    need_depth(t, cost_of_restart(BY_RESET));
    const struct extent block = unlogged_area(t, 1);
    clear_alert(t);
    ask_for_lsiri(t, UINT16_MAX);
    reset_controller(t);
    enable_alerts(t);
    provoke_alert(t, block);
    judged(t);
}

/* Each part starts with the shortest interval, whatever the last has left. */
static void deeper(struct test *t, const char *name, void (*part)(struct test *))
{
    shortest_interval(t);
    try_part(t, name, part);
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
    untrack(t, blocks);
    log_lag(t);
    in_other_namespaces(t, news_in_this_namespace, 1);
    deeper(t, "each kind of news", each_kind_of_news);
    deeper(t, "news from behind a freeze", news_from_behind_a_freeze);
    deeper(t, "a busy drive", not_put_off);
    deeper(t, "long intervals", at_each_width);
    deeper(t, "after a reset", after_a_reset);
}

CLAUSE(AEN_04, 1, SHALL, "The alert has event type 2 (Notice), information 05h and log page 0Eh.",
       .sources = {{TP_4016, "Figure 49"}, {BASE_2_2, "5.1.2"}, {NVM_1_2, "Figure 89"}},
       .ruling = "An event with a meaningless Dword 0 counts as the alert that was due, and fails "
                 "only here.");
CLAUSE(AEN_04, 2, SHALL, "The reserved bits of Dword 0 of a notice are zero, and so is Dword 1.",
       .sources = {{BASE_2_2, "Figures 148, 149"}}, .no_check = "Those bits are not looked at.");
CLAUSE(AEN_04, 3, SHALL,
       "An Error event names log 01h, and a read of that log with RAE 0 clears it.",
       .sources = {{BASE_2_2, "5.1.2"}},
       .no_check = "The suite provokes no Error event, which would take a bad doorbell write.");

ON(alert_came, it)
{
    const uint32_t dw0 = it->dw0;
    expect(o, AEN_04_1, (dw0 & 0xffff07) == (LID_LBA_STATUS << 16 | ALERT_KIND), CERTAIN,
           "expected type 2, information 05h and log 0Eh, got type %u, information %02Xh and log "
           "%02Xh (Dword 0 %08Xh)",
           dw0 & 7, dw0 >> 8 & 0xff, dw0 >> 16 & 0xff, dw0);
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

CLAUSE(AEN_05, 1, SHALL,
       "An alert comes no sooner than LSIRI, in units of 100 ms, after the last read with RAE 0, "
       "which restarts the interval.",
       .binds = has_no_alert_threshold, .needs_trait = true,
       .binds_when = "with no-alert-threshold in the profile",
       .sources = {{TP_4016, "5.21.1.NEW"}, {NVM_1_2, "4.1.3.5"}},
       .ruling = "An alert may be 20% early, or late by a quarter of LSIRI minus LSIPI.");

ON(alert_came, it)
{
    const struct alert_knowledge *a = &o->alert;
    if (soonest_alert(a) > a->released_at && !(it->may_be_old && a->was_due) &&
        a->notice.enabled == YES)
        expect(o, AEN_05_1, it->time >= soonest_alert(a), 0,
               "expected no alert within LSIRI, %.1f s, of a read with RAE 0, got one after %.2f s",
               a->least_lsiri / 10.0, seconds(it->time - min64(it->time, a->released_at)));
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

/* With no event pending, and whichever part of the log is read. */
static void every_release_restarts_it(struct test *t)
{
    need_intervals(t, 2 * RELEASE_FORMS);
    const uint64_t lsiri = measurable_interval(t);
    for (enum release_form form = 0; form < RELEASE_FORMS; form++) {
        const struct extent block = unlogged_area(t, 1);
        let_old_alerts_pass(t);
        SKIP_UNLESS(t, !alert_within(t, lsiri / 2), "alerts come without a new cause");
        const struct release since = release_by(t, form);
        plant(t, ATYPE_TRACKED, block);
        skip_unless_it_came(t, alert_since(t, since));
        untrack(t, block);
    }
    judged(t);
}

CASE(AEN_05, "An alert waits out LSIRI from the last release",
     .text = "An alert should come no sooner than LSIRI after the last read of log 0Eh with RAE 0. "
             "That is binding on a drive with no alert threshold.",
     .source = {TP_4016, "5.21.1.NEW"}, .now = {NVM_1_2, "4.1.3.5"}, .needs = WRITE)
{
    log_lag(t);
    struct extent blocks = unlogged_area(t, 8);
    enable_alerts(t);
    const uint64_t lsiri = measurable_interval(t);
    SKIP_UNLESS(t, lsiri, "it needs an LSIRI above 0");
    declares(t, "no-alert-threshold");

    /* A timer that the release does not restart will now run out a third too early. */
    const struct extent first = unlogged_area(t, 8);
    skip_unless_it_came(t, quickest_alert(t, first));
    pause_for(t, lsiri / (waits_are_dear(t) ? 3 : 2));
    const uint64_t start = clear_alert(t).time;
    plant(t, ATYPE_TRACKED, blocks);
    SKIP_UNLESS(t, retry_elsewhere_unless(t, now(t) - start < lsiri / 5 * 4),
                "making bad blocks takes longer than LSIRI");

    struct event event;
    DEPEND_ON(t, AEN_07, await_alert(t, &event), "no second alert comes");
    judged(t);
    /* So that a drive with a threshold is given no cause to be early. */
    untrack(t, blocks);
    if (changed_by_case(t, first))
        untrack(t, first);
    try_part(t, "every form of release", every_release_restarts_it);
    try_part(t, "long intervals", at_each_width);
}

CLAUSE(AEN_08, 1, SHALL,
       "With bit 13 of feature 0Bh set, the failure of a component raises an alert.",
       .sources = {{TP_4016, "8.NEW"}, {NVM_1_2, "5.2.1"}},
       .ruling = "It may come at once, or when LSIRI has passed.");

ON(alert_owed, it)
{
    if (!it->for_failure.count)
        return;
    struct breach *breach = expect_alert(o, AEN_08_1, it, IF_UNREADABLE, "a component failure");
    if (breach) {
        breach->nsid = it->nsid;
        breach->lba = it->for_failure.start;
    }
}

static void failure_raises_alert(struct test *t, struct extent blocks)
{
    wait_for_silence(t);
    inject(t, HOOK_COMPONENT_FAILURE, blocks);
    if (!await_alert(t, &(struct event){0})) {
        glance_at_log(t);
        SKIP_UNLESS(t, !readable(t, blocks),
                    "the hook said it was done, but the blocks can still be read");
    }
    judged(t);
}

/* With the first still unrepaired, and then beside tracked blocks that have had their alert. */
static void later_failures(struct test *t)
{
    need_intervals(t, 5);
    failure_raises_alert(t, clean_area(t, 1));
    control_alert(t);
    failure_raises_alert(t, clean_area(t, 300));
}

static void failure_in_this_namespace(struct test *t, unsigned count)
{
    need_intervals(t, 2);
    failure_raises_alert(t, clean_area(t, count));
}

CASE(AEN_08, "A component failure raises an alert",
     .text = "With the notice enabled, the failure of a die or a channel raises an alert, at once "
             "or within the report interval.",
     .source = {TP_4016, "8.NEW"}, .now = {NVM_1_2, "5.2.1"}, .needs = WRITE | COMPONENT_FAILURE)
{
    skip_unless_allowed(t, COMPONENT_FAILURE);
    const struct extent blocks = clean_area(t, 32);
    enable_alerts(t);
    failure_raises_alert(t, blocks);
    try_part(t, "later failures", later_failures);
    in_other_namespaces(t, failure_in_this_namespace, 8);
}
