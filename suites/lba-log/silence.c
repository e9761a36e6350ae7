/* AEN: when no alert may come. */
#include "suites/common/interlude.h"
#include "suites/common/namespaces.h"
#include "suites/common/parts.h"
#include "suites/common/state.h"
#include "suites/lba-log/alerts.h"

extern rule_id AEN_01, AEN_02, GEN_02, GLS_01;

CLAUSE(
    AEN_02, 1, SHALL,
    "No alert is sent while bit 13 of feature 0Bh is clear, whether it was cleared or never set.",
    .sources = {{TP_4016, "Figure 1 (OAES), Figure 4"}, {NVM_1_2, "Figure 98"}});

ON(listened, got_alert)
{
    if (o->alert.notice.enabled == NO && (*got_alert || o->causes))
        expect(o, AEN_02_1, !*got_alert, 0,
               "expected no alert while bit 13 of feature 0Bh is clear, got one");
}

static bool notices_enabled(struct test *t)
{
    return feature_value(t, FID_EVENTS) & NOTICE_LBA_STATUS;
}

static struct release stay_silent(struct test *t, uint64_t duration)
{
    struct extent blocks = unlogged_area(t, 8);
    const struct release since = let_old_alerts_pass(t);
    plant(t, ATYPE_TRACKED, blocks);
    try_part(t, NULL, fail_a_component);
    discount_tests(t);
    alert_within(t, duration);
    judged(t);
    return since;
}

static void with_only_the_other_notice(struct test *t)
{
    need_intervals(t, 1);
    enable_notice(t, NOTICE_TELEMETRY, true);
    stay_silent(t, quiet_for(current_interval(t)));
    enable_notice(t, NOTICE_TELEMETRY, false);
}

static void disabled_while_one_is_coming(struct test *t)
{
    const struct extent block = unlogged_area(t, 1);
    enable_alerts(t);
    ask_for_lsiri(t, 10);
    need_intervals(t, 1);
    let_old_alerts_pass(t);
    plant(t, ATYPE_TRACKED, block);
    enable_notice(t, NOTICE_LBA_STATUS, false);
    SKIP_UNLESS(t, !alert_within(t, event_lateness(t)), "an alert came before the bit was cleared");
    alert_within(t, max64(quiet_for(current_interval(t)), long_wait(t)));
    judged(t);
}

static void disabled_by_a_reset(struct test *t)
{
    skip_unless_allowed(t, RESET);
    need_depth(t, cost_of_restart(BY_RESET));
    enable_alerts(t);
    reset_controller(t);
    listen_for_events(t);
    SKIP_UNLESS(t, !notices_enabled(t), "the bit is set after a reset");
    const uint64_t interval = shortest_interval(t);
    need_intervals(t, 1);
    stay_silent(t, quiet_for(interval));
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
        note_part(t, "never set", false, NO_REMEDY,
                  never_set ? "alerts come later than the wait allowed for"
                            : "the bit was set already");

    enable_notice(t, NOTICE_LBA_STATUS, false);
    DEPEND_ON(t, AEN_01, !notices_enabled(t), "the bit cannot be cleared");
    stay_silent(t, quiet_for(max64(took, interval)));
    if (controller_of(t)->lpa & LPA_TELEMETRY)
        try_part(t, "with bit 10 set", with_only_the_other_notice);
    try_part(t, "cleared after the blocks went bad", disabled_while_one_is_coming);
    try_part(t, "cleared by a reset", disabled_by_a_reset);
}

CLAUSE(AEN_06, 1, SHALL, "No second alert is sent while LSGC is unchanged.",
       .binds = has_no_alert_threshold, .needs_trait = true,
       .binds_when = "with no-alert-threshold in the profile",
       .sources = {{TP_4016, "5.21.1.NEW"}, {NVM_1_2, "4.1.3.5"}});

/* For an alert that has come. False if LSGC has moved, as that of a lagging log may. */
static bool is_a_repeat(struct test *t, uint16_t lsgc)
{
    if (glance_at_log(t).lsgc != lsgc)
        return false;
    declares(t, "no-alert-threshold");
    CHECK(t, AEN_06_1, retry_elsewhere_unless(t, false),
          "expected no second alert while LSGC stays %u, got one", lsgc);
    return true;
}

/* Nor when a setting is made again, some of the blocks are rewritten, or much time goes by. */
static void no_reminder(struct test *t)
{
    need_intervals(t, 4);
    const struct extent blocks = unlogged_area(t, 3);
    skip_unless_it_came(t, provoke_alert(t, blocks));
    const uint16_t lsgc = wait_for_silence(t).lsgc;
    do_other_things(t, LID_LBA_STATUS);
    set_feature(t, FID_LBA_STATUS, feature_value(t, FID_LBA_STATUS));
    enable_notice(t, NOTICE_LBA_STATUS, false);
    enable_notice(t, NOTICE_LBA_STATUS, true);
    untrack(t, slice(blocks, 0, 1));
    if (alert_within(t, max64(quiet_for(current_interval(t)), long_wait(t))))
        DEPEND_ON(t, GEN_02, is_a_repeat(t, lsgc), "LSGC does not hold still");
    else
        clause_held(t, AEN_06_1);
}

CASE(AEN_06, "No second alert comes while LSGC is unchanged",
     .text = "No second alert should come while LSGC is unchanged. That is binding on a drive with "
             "no alert threshold.",
     .source = {TP_4016, "5.21.1.NEW"}, .now = {NVM_1_2, "4.1.3.5"}, .needs = WRITE)
{
    skip_unless_allowed(t, WRITE);
    const struct extent blocks = unlogged_area(t, 8);
    const struct extent first = unlogged_area(t, 8);
    enable_alerts(t);
    const struct alert control = provoke_alert(t, first);
    skip_unless_it_came(t, control);
    const uint64_t quiet = quiet_for(max64(control.took, current_interval(t)));
    for (unsigned round = 0; round < 3; round++) {
        const uint16_t lsgc = glance_at_log(t).lsgc;
        if (!alert_within(t, quiet)) {
            /* The silence was the drive's choice, not a masked event. */
            skip_unless_it_came(
                t, break_silence(t, (struct release){.lsgc = lsgc}, blocks, (struct extent){0}));
            clause_held(t, AEN_06_1);
            untrack(t, first);
            untrack(t, blocks);
            try_part(t, "other commands and a long wait", no_reminder);
            return;
        }
        if (is_a_repeat(t, lsgc))
            return;
    }
    DEPEND_ON(t, GEN_02, false, "LSGC does not hold still");
}

CLAUSE(AEN_09, 1, SHALL, "No alert is sent without tracked blocks or the failure of a component.",
       .sources = {{TP_4016, "5.21.1.NEW"}, {NVM_1_2, "4.1.3.5"}},
       .ruling = "Blocks that were rewritten, and covered by Get LBA Status, before LSIRI passed "
                 "are no cause, even if the frozen log shows them.");
CLAUSE(
    AEN_09, 2, SHALL,
    "No event is reported while its log cannot be read because the media are not ready.",
    .sources = {{BASE_2_2, "5.1.2"}},
    .no_check =
        "The suite does not enable a controller in the mode that is ready independent of media.");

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

static void skip_if_anything_tracked(struct test *t, const char *why)
{
    const struct neighbours others = other_namespaces(t, true);
    SKIP_UNLESS(t, !anything_tracked(t, &others), "%s", why);
}

static void shall_not_cry_wolf(struct test *t, uint64_t duration, const char *when)
{
    const bool came = alert_within(t, duration);
    if (came) {
        const char *trouble = other_namespaces(t, true).trouble;
        skip_if_anything_tracked(t, "the drive found bad blocks meanwhile");
        SKIP_UNLESS(t, !trouble, "an alert came, and %s, so it may have had a cause", trouble);
    }
    /* The first may be due to an earlier component failure. */
    CHECK(t, AEN_09_1, retry_elsewhere_unless(t, !came),
          "expected no alert without tracked blocks or a component failure%s, got one", when);
}

enum freeze { FROZEN_WITH_IT, FROZEN_BEFORE_IT, NOT_FROZEN };

/* One block, which is below any threshold, goes bad and is rewritten within one interval. */
static void rewritten_in_time(struct test *t, unsigned freeze)
{
    const char *when = freeze == NOT_FROZEN
                           ? ", as the block was rewritten before LSIRI passed"
                           : ", as the block was rewritten while the log was frozen";
    const uint64_t for_lag = waits_are_dear(t) ? 0 : 2 * log_lag(t) / (100 * MILLISECOND);
    const uint64_t lsiri = ask_for_lsiri(t, (uint16_t)min64(10 + for_lag, UINT16_MAX));
    const uint64_t quiet = quiet_for(max64(current_interval(t), log_lag(t)));
    if (freeze != FROZEN_WITH_IT)
        need_intervals(t, 2);
    const struct extent block = unlogged_area(t, 1);
    const struct release since = let_old_alerts_pass(t);
    if (freeze == FROZEN_BEFORE_IT)
        freeze_log(t);
    plant(t, ATYPE_TRACKED, block);
    if (freeze == FROZEN_WITH_IT) {
        pause_for(t, log_lag(t) < lsiri / 2 ? log_lag(t) : 0);
        freeze_log(t);
    }
    repair(t, block);
    skip_if_anything_tracked(t, "the block stays tracked, or the drive has found others");
    SKIP_UNLESS(t, now(t) - since.time < lsiri / 5 * 4, "rewriting it takes longer than LSIRI");
    SKIP_UNLESS(t, !alert_within(t, event_lateness(t)), "an alert came before it was rewritten");
    shall_not_cry_wolf(t, quiet, when);
    if (freeze == NOT_FROZEN || !afford_depth(t, (struct cost){.time = quiet}))
        return;
    release_log(t);
    shall_not_cry_wolf(t, quiet, when);
}

static void despite_other_things(struct test *t)
{
    need_intervals(t, 1);
    skip_if_anything_tracked(t, "it needs a drive without tracked blocks");
    let_old_alerts_pass(t);
    do_other_things(t, LID_LBA_STATUS);
    shall_not_cry_wolf(t, max64(quiet_for(current_interval(t)), long_wait(t)), "");
}

CASE(AEN_09, "No alert comes without a cause",
     .text = "With no tracked blocks and no component failure, no alert is sent. Nor is one for "
             "blocks that were rewritten, and covered by Get LBA Status, before LSIRI passed, "
             "whether or not the log is frozen.",
     .source = {TP_4016, "5.21.1.NEW"}, .now = {NVM_1_2, "4.1.3.5"}, .needs = WRITE)
{
    log_lag(t);
    enable_alerts(t);
    const struct extent blocks = may(t, WRITE) ? unlogged_area(t, 8) : (struct extent){0};
    skip_if_anything_tracked(t, "it needs a drive without tracked blocks of its own");
    const struct release since = clear_alert(t);
    shall_not_cry_wolf(t, quiet_for(current_interval(t)), "");

    /* The control, and the same silence once its blocks are repaired. */
    skip_unless_allowed(t, WRITE);
    skip_unless_it_came(t, break_silence(t, since, blocks, (struct extent){0}));
    untrack(t, blocks);
    try_part_with(t, "a block in the frozen log", rewritten_in_time, FROZEN_WITH_IT);
    try_part_with(t, "a block behind the freeze", rewritten_in_time, FROZEN_BEFORE_IT);
    try_part_with(t, "a log that is not frozen", rewritten_in_time, NOT_FROZEN);
    try_part(t, "other commands and a long wait", despite_other_things);
}
