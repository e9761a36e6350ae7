/* AEN: what clears the event, and what does not. */
#include "suites/common/interlude.h"
#include "suites/common/notices.h"
#include "suites/common/state.h"
#include "suites/lba-log/alerts.h"
#include "suites/telemetry/steps.h"

extern rule_id AEN_03, TEL_14;

CLAUSE(AEN_07, 1, SHALL,
       "A read of log 0Eh with RAE 1 leaves the event pending, as does a read that fails, so no "
       "further alert is sent.",
       .sources = {{BASE_2_2, "5.1.2, Figure 198"}});
CLAUSE(AEN_07, 2, SHALL,
       "A successful read of log 0Eh with RAE 0 clears the event, so the next alert can come.",
       .sources = {{TP_4016, "Figure 49, 5.21.1.NEW"},
                   {BASE_2_2, "Figure 198"},
                   {NVM_1_2, "Figure 89, 4.1.3.5"}});
CLAUSE(AEN_07, 3, SHALL, "A reported event masks all events of its type until it is cleared.",
       .sources = {{BASE_2_2, "5.1.2"}},
       .no_check = "A drive whose one notice does not mask the other is tolerated.");
CLAUSE(
    AEN_07, 4, SHALL,
    "An event that is kept for want of a request is dropped if its log is read with RAE 0 first.",
    .sources = {{BASE_2_2, "5.1.2"}},
    .no_check = "An alert that comes just after such a read is taken to have been on its way.");

ON(listened, got_alert)
{
    if (o->alert.notice.spent)
        expect(o, AEN_07_1, !*got_alert, 0,
               "expected the event to stay pending until a read with RAE 0, got another alert");
}

enum bad_read { FAR_OFFSET, ONE_NAMESPACE, REFUSALS };

static bool release_is_refused(struct test *t, enum bad_read refusal)
{
    struct command read =
        cmd_get_log(LID_LBA_STATUS, LOG_RELEASE, refusal == FAR_OFFSET ? 1 << 30 : 0,
                    case_buffer(t, LBA_LOG_UNIT), LBA_LOG_UNIT);
    read.nsid = refusal == ONE_NAMESPACE ? namespace_of(t)->nsid : read.nsid;
    return submit_to_fail(t, read).status;
}

static uint16_t peek_at_lsgc(struct test *t)
{
    uint8_t *header = case_buffer(t, LBA_LOG_UNIT);
    submit_aside(t, cmd_get_log(LID_LBA_STATUS, LOG_RAE, 0, header, LBA_LOG_UNIT));
    return lba_log_parse(header, LBA_LOG_UNIT).lsgc;
}

static void refused_read(struct test *t, unsigned refusal)
{
    SKIP_UNLESS(t, refusal < REFUSALS, "the drive refuses none that was tried");
    release_is_refused(t, refusal);
}

/* An earlier alert is the control. No other read with RAE 0 may follow `since`. */
static void next_alert_comes(struct test *t, struct release since, struct extent blocks)
{
    plant(t, ATYPE_TRACKED, blocks);
    const bool came = await_alert(t, &(struct event){0});
    if (!came) {
        SKIP_UNLESS(t, peek_at_lsgc(t) != since.lsgc && saw_breach(t, AEN_03),
                    "nothing shows that the new tracked blocks had to raise an alert");
        /* An event that is still pending holds back the alert for the other cause as well. */
        try_part(t, NULL, fail_a_component);
        DEPEND_ON(t, AEN_03, !await_alert(t, &(struct event){0}),
                  "new tracked blocks raise no alert");
    }
    CHECK(t, AEN_07_2, retry_elsewhere_unless(t, came),
          "expected another alert, once a read with RAE 0 had cleared the last, for new tracked "
          "%s, got %s",
          blocks_text(t, blocks), oracle_other_events(oracle_of(t)).text);
}

/* Not frozen, so that LSGC moves and a drive that has let go of the event has cause for another. */
static void stays_pending_for_long(struct test *t)
{
    need_intervals(t, 3);
    const struct extent blocks[] = {unlogged_area(t, 1), unlogged_area(t, 1)};
    skip_unless_it_came(t, provoke_alert(t, blocks[0]));
    do_other_things(t, LID_LBA_STATUS);
    set_feature(t, FID_LBA_STATUS, feature_value(t, FID_LBA_STATUS));
    plant(t, ATYPE_TRACKED, blocks[1]);
    try_part(t, NULL, fail_a_component);
    alert_within(t, max64(quiet_for(current_interval(t)), long_wait(t)));
    judged(t);
    untrack(t, blocks[0]);
    untrack(t, blocks[1]);
}

/* Each alert is cleared by one read and no more, in each form in turn. */
static void alerts_in_a_row(struct test *t, unsigned count)
{
    need_intervals(t, count + 1);
    const struct extent area = unlogged_area(t, 2 * (uint64_t)count);
    struct extent block = unlogged_area(t, 1);
    claim_blocks(t, area);
    skip_unless_it_came(t, provoke_alert(t, block));
    const size_t mark = memory_mark(t);
    for (unsigned i = 0; i < count; i++, release_to(t, mark)) {
        untrack(t, block);
        block = count > RELEASE_FORMS ? slice(area, 2 * (uint64_t)i, 1) : unlogged_area(t, 1);
        next_alert_comes(t, release_by(t, i % RELEASE_FORMS), block);
    }
    untrack(t, block);
}

CASE(AEN_07, "Only a read with RAE 0 clears the event",
     .text = "A read of log 0Eh with RAE 1 leaves the event pending, and so does one that is "
             "refused. A successful read with RAE 0 clears it, and the next alert can then come.",
     .source = {TP_4016, "5.14.1.NEW, Figure 49"}, .now = {NVM_1_2, "4.1.4.5"}, .needs = WRITE)
{
    skip_unless_allowed(t, WRITE);
    log_lag(t); /* now, or the freeze below would measure it, with reads that clear the event */
    struct extent places[] = {unlogged_area(t, 8), unlogged_area(t, 8), unlogged_area(t, 8)};
    enum bad_read refusal = 0;
    while (refusal < REFUSALS && !release_is_refused(t, refusal))
        refusal++;
    enable_alerts(t);
    const struct alert first = quickest_alert(t, places[0]);
    if (!first.came && *has_alerted(t)) /* an earlier case may have had the drive's last alert */
        next_alert_comes(t, clear_alert(t), places[2]);
    skip_unless_it_came(t, first);
    try_part_with(t, "a refused read", refused_read, refusal);
    freeze_log(t);
    plant(t, ATYPE_TRACKED, places[1]);
    try_part(t, NULL, fail_a_component); /* which alerts even though the freeze holds LSGC */
    alert_within(t, quiet_for(max64(first.took, current_interval(t))));
    judged(t);
    release_log(t);
    next_alert_comes(t, clear_alert(t), places[2]);
    for (size_t i = 0; i < COUNT_OF(places); i++)
        if (changed_by_case(t, places[i]))
            untrack(t, places[i]);
    try_part_with(t, "every form of release", alerts_in_a_row, RELEASE_FORMS);
    try_part_with(t, "more than 256 alerts", alerts_in_a_row, 260);
    try_part(t, "other commands and a long wait", stays_pending_for_long);
}

CLAUSE(AEN_10, 1, SHOULD,
       "A controller reset clears the masking of events, so a notice that was left uncleared holds "
       "back no new one.",
       .sources = {{BASE_2_2, "3.7.2, 5.1.2"}},
       .ruling = "A missing notice warns only if the drive shows that its cause arose.");
CLAUSE(AEN_10, 2, SHALL, "An event that is kept for want of a request is dropped by a reset.",
       .sources = {{BASE_2_2, "5.1.2"}},
       .no_check = "A notice that is repeated after a reset is tolerated.");

static void reset_with_notice_pending(struct test *t)
{
    reset_controller(t);
    skip_if_new_controller(t, false); /* which would start afresh whatever a reset does */
    listen_for_events(t);
}

/* A reset may repeat the old notice, which then rightly masks the new one. */
static bool notice_comes(struct test *t, uint8_t lid, uint64_t patience)
{
    const uint64_t deadline = now(t) + patience;
    struct event event;
    for (unsigned others = 0; others < 1000 && await_event(t, deadline, &event); others++) {
        if (is_garbled_event(event.dw0))
            return true;
        if ((event.dw0 & 7) != NOTICE)
            continue;
        SKIP_UNLESS(t, (uint8_t)(event.dw0 >> 16) == lid, "another notice came first");
        return true;
    }
    return false;
}

/* Where waits are dear, a component failure may do at once what tracked blocks do in LSIRI. */
static bool new_alert_comes(struct test *t, struct extent blocks)
{
    if (waits_are_dear(t) && may(t, COMPONENT_FAILURE)) {
        try_part(t, NULL, fail_a_component);
        if (notice_comes(t, LID_LBA_STATUS, SECOND))
            return true;
    }
    plant(t, ATYPE_TRACKED, blocks);
    return notice_comes(t, LID_LBA_STATUS, current_interval(t) + settings_of(t)->grace);
}

enum pending { ALERT_UNREAD, ALERT_FROZEN, TELEMETRY_UNREAD };

/* No read with RAE 0 may come between the two, since that would clear the old notice. */
static void alert_is_not_masked(struct test *t, unsigned pending)
{
    if (pending != ALERT_UNREAD)
        need_depth(t, cost_of_restart(BY_RESET));
    if (pending == TELEMETRY_UNREAD) {
        prepare_notices(t);
        clear_notice(t);
    }
    const struct extent old = unlogged_area(t, 1);
    const struct extent blocks = unlogged_area(t, 1);
    enable_alerts(t);
    skip_unless_it_came(t, quickest_alert(t, old));
    const uint16_t lsgc = pending == ALERT_UNREAD ? 0 : freeze_log(t).lsgc;
    if (pending == TELEMETRY_UNREAD) {
        skip_unless_it_came(t, provoke_alert(t, unlogged_area(t, 1)));
        enable_notice(t, NOTICE_LBA_STATUS, false);
        let_old_alerts_pass(t);
        enable_notice(t, NOTICE_TELEMETRY, true);
        DEPEND_ON(t, first_breach(t, TEL_14), provoke_notice(t, settings_of(t)->grace).came,
                  "no telemetry notice comes");
    }
    reset_with_notice_pending(t);
    enable_alerts(t);

    const bool came = new_alert_comes(t, blocks);
    if (!came) {
        const struct lba_log log = freeze_log(t);
        const struct extent both =
            between(min64(old.start, blocks.start), max64(end_of(old), end_of(blocks)));
        const bool has_own_range =
            lead_to(t, &log, blocks).kind == BY_RANGE && lead_to(t, &log, both).kind != BY_RANGE;
        SKIP_UNLESS(t, has_own_range || (pending == ALERT_FROZEN && log.lsgc != lsgc),
                    "nothing shows that the log has taken in the new blocks");
    }
    CHECK(t, AEN_10_1, retry_elsewhere_unless(t, came),
          "expected an alert for %s after a reset, with %s left uncleared before it, got %s",
          blocks_text(t, blocks), pending == TELEMETRY_UNREAD ? "a telemetry notice" : "an alert",
          oracle_other_events(oracle_of(t)).text);
}

static void telemetry_notice_is_not_masked(struct test *t)
{
    need_depth(t, cost_of_restart(BY_RESET));
    prepare_notices(t);
    const struct extent old = unlogged_area(t, 1);
    enable_notice(t, NOTICE_LBA_STATUS, false);
    let_old_alerts_pass(t);
    enable_notice(t, NOTICE_TELEMETRY, true);
    for (unsigned controls = 0; controls < 2; controls++)
        DEPEND_ON(t, first_breach(t, TEL_14), provoke_notice(t, settings_of(t)->grace).came,
                  "no telemetry notice comes");
    release_all_captures(t);
    enable_alerts(t);
    skip_unless_it_came(t, quickest_alert(t, old));
    reset_with_notice_pending(t);
    enable_notice(t, NOTICE_TELEMETRY, true);

    SKIP_UNLESS(t, !header_of(t, LID_CONTROLLER_TELEMETRY).available, "the reset makes a capture");
    new_capture(t, LID_CONTROLLER_TELEMETRY);
    const bool came = notice_comes(t, LID_CONTROLLER_TELEMETRY, settings_of(t)->grace);
    CHECK(t, AEN_10_1, retry_elsewhere_unless(t, came),
          "expected a telemetry notice for a capture after a reset, with an alert left uncleared "
          "before it, got %s",
          oracle_other_events(oracle_of(t)).text);
    release_all_captures(t);
}

CASE(AEN_10, "A reset leaves no notice masked",
     .text = "A notice that was left uncleared before a controller reset should not mask new ones "
             "after it.",
     .source = {BASE_2_2, "3.7.2, 5.1.2"}, .needs = WRITE | RESET, .since = RELEASE_3)
{
    skip_unless_allowed(t, WRITE | RESET);
    log_lag(t);
    try_part_with(t, "an alert that was not read", alert_is_not_masked, ALERT_UNREAD);
    try_part_with(t, "one that was read with RAE 1", alert_is_not_masked, ALERT_FROZEN);
    if (!(controller_of(t)->lpa & LPA_TELEMETRY))
        return;
    try_part(t, "a telemetry notice after an alert", telemetry_notice_is_not_masked);
    try_part_with(t, "an alert after a telemetry notice", alert_is_not_masked, TELEMETRY_UNREAD);
}
