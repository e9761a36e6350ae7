/* TEL: the Telemetry Log Changed notice. */
#include "suites/common/interlude.h"
#include "suites/common/notices.h"
#include "suites/lba-log/alerts.h"
#include "suites/telemetry/steps.h"

CLAUSE(TEL_14, 1, SHALL,
       "With bit 10 of feature 0Bh set, a notice is sent when Data Available goes from 0 to 1.",
       .sources = {{BASE_2_2, "5.1.25.1.5, Figure 392"}});
CLAUSE(TEL_14, 2, SHALL, "With that bit clear, none is sent.",
       .sources = {{BASE_2_2, "5.1.25.1.5, Figure 392"}});
CLAUSE(TEL_14, 3, SHALL, "The notice has type 2, information 02h and log 08h.",
       .sources = {{BASE_2_2, "Figure 152"}},
       .ruling = "An event with a meaningless Dword 0 counts as the notice that was due, and fails "
                 "only here.");
CLAUSE(TEL_14, 4, SHALL, "None is sent while Data Available stays 0.",
       .sources = {{BASE_2_2, "5.1.25.1.5, Figure 392"}});
CLAUSE(TEL_14, 5, SHALL, "A host can set and clear that bit, and it reads back as it was set.",
       .sources = {{BASE_2_2, "5.1.25.1.5, Figure 392"}});

static void expect_notice(struct oracle *o, const struct clause *clause, bool came)
{
    expect(o, clause, came, 0,
           "expected a notice within %.1f s of a capture that set Data Available, got %s",
           seconds(o->facts.grace), came ? "one" : oracle_other_events(o).text);
}

ON(telemetry_notice_came, it)
{
    const struct telemetry_state *k = &o->telemetry;
    expect(o, TEL_14_3, (it->dw0 & 0xffff07) == (LID_CONTROLLER_TELEMETRY << 16 | TELEMETRY_KIND),
           CERTAIN, "expected type 2, information 02h and log 08h, got Dword 0 %08Xh", it->dw0);
    if (k->notice.enabled == NO && !it->may_be_old)
        expect(o, TEL_14_2, false, 0,
               "expected no notice with bit 10 of feature 0Bh clear, got one");
    if (k->notice_due)
        expect_notice(o, TEL_14_1, true);
}

ON(telemetry_notice_missing, it)
{
    if (!o->habits->notifies && !it->unheard)
        expect_notice(o, TEL_14_1, false);
}

ON(event_config_reply, it)
{
    const bool for_alerts =
        (o->facts.controller->oacs & OACS_GET_LBA_STATUS) && (it->changed & NOTICE_LBA_STATUS);
    const bool differs = it->changed & NOTICE_TELEMETRY;
    if (!(o->facts.controller->lpa & LPA_TELEMETRY))
        return;
    if (it->set && differs && it->status && !for_alerts)
        expect(o, TEL_14_5, false, 0, "expected Set Features 0Bh to work with %08Xh, got %s",
               it->value, status_phrase(it->status).text);
    if (!it->set && !it->status && differs && (o->event_config.were_set & NOTICE_TELEMETRY))
        expect(o, TEL_14_5, false, 0,
               "expected bit 10 of feature 0Bh to read back as it was set, got %08Xh", it->value);
    if (!it->set && !it->status && !differs && (o->event_config.were_set & NOTICE_TELEMETRY))
        oracle_reach(o, TEL_14_5);
}

static void none_with_only_the_other_bit(struct test *t)
{
    need_depth(t, (struct cost){.time = SECOND, .captures = 1});
    enable_notice(t, NOTICE_LBA_STATUS, true);
    provoke_notice(t, SECOND);
    enable_notice(t, NOTICE_LBA_STATUS, false);
    release_log(t);
}

static void none_without_a_capture(struct test *t)
{
    need_depth(t,
               (struct cost){.time = SECOND, .errors = cost_of_other_things.errors, .captures = 1});
    enable_notice(t, NOTICE_TELEMETRY, true);
    clear_notice(t);
    const struct telemetry before = header_of(t, LID_CONTROLLER_TELEMETRY);
    SKIP_UNLESS(t, !notice_within(t, event_lateness(t)), "notices of earlier captures keep coming");
    create_capture(t);
    do_other_things(t, LID_CONTROLLER_TELEMETRY);
    const bool came = notice_within(t, long_wait(t));
    SKIP_UNLESS(t, !moved_on(t, &before), "the drive has made a capture by itself");
    CHECK(t, TEL_14_4, retry_elsewhere_unless(t, !came),
          "expected no notice while Data Available stays 0, got one after a Create for log 07h and "
          "other commands");
}

static void none_once_a_reset_has_cleared_the_bit(struct test *t)
{
    skip_unless_allowed(t, RESET);
    need_depth(t, cost_of_restart(BY_RESET));
    enable_notice(t, NOTICE_TELEMETRY, true);
    clear_notice(t);
    reset_controller(t);
    listen_for_events(t);
    SKIP_UNLESS(t, !(feature_value(t, FID_EVENTS) & NOTICE_TELEMETRY),
                "the bit is set after a reset");
    pause_for(t, event_lateness(t) + MILLISECOND);
    provoke_notice(t, SECOND);
}

CASE(TEL_14, "The Telemetry Log Changed notice follows its enable bit",
     .text = "When Data Available goes from 0 to 1, a Telemetry Log Changed notice (information "
             "02h, log 08h) is sent if bit 10 of feature 0Bh is set, and never if it is clear.",
     .source = {BASE_2_2, "5.1.25.1.5, Figure 152"}, .needs = CHANGE | TELEMETRY_CAPTURE)
{
    prepare_notices(t);
    enable_notice(t, NOTICE_TELEMETRY, true);
    const struct telemetry_notice notice = provoke_notice(t, settings_of(t)->grace);
    judged(t);
    enable_notice(t, NOTICE_TELEMETRY, false);
    pause_for(t, event_lateness(t) + MILLISECOND);
    if (!provoke_notice(t, quiet_for(notice.took)).came)
        clause_held(t, TEL_14_2);
    if (controller_of(t)->oacs & OACS_GET_LBA_STATUS)
        try_part(t, "with bit 13 set", none_with_only_the_other_bit);
    try_part(t, "other commands", none_without_a_capture);
    try_part(t, "after a reset", none_once_a_reset_has_cleared_the_bit);
}

CLAUSE(TEL_16, 1, SHALL, "A controller-initiated capture sets Data Available.",
       .sources = {{TP_4079, "Figure 206"}, {BASE_2_2, "Figure 217"}});
CLAUSE(TEL_16, 2, SHALL,
       "A read of log 08h with RAE 0 clears the notice, so that the next capture sends another.",
       .sources = {{TP_4079, "8.14"}, {BASE_2_2, "Figure 152, 8.1.27"}});
CLAUSE(TEL_16, 3, SHOULD,
       "If no event request is outstanding at that capture, its notice is sent once there is one.",
       .sources = {{BASE_2_2, "5.1.2"}});

ON(controller_header, it)
{
    if (it->capture_due)
        expect(o, TEL_16_1, it->header->available, 0,
               "expected a capture to set Data Available within %.1f s, got 0",
               seconds(o->facts.grace));
}

/* The first notice of the run is the control for those after it. */
ON(telemetry_notice_came, it)
{
    if (o->habits->notifies && o->telemetry.notice_due)
        expect_notice(o, o->telemetry.notice.unheard ? TEL_16_3 : TEL_16_2, true);
}

ON(telemetry_notice_missing, it)
{
    if (o->habits->notifies)
        expect_notice(o, it->unheard ? TEL_16_3 : TEL_16_2, false);
}

static void capture_sets_available(struct test *t)
{
    skip_unless_allowed(t, TELEMETRY_CAPTURE);
    controller_capture(t);
    release_all_captures(t);
    const uint8_t before = header_of(t, LID_CONTROLLER_TELEMETRY).generation;
    const struct telemetry h = controller_capture(t);
    SKIP_UNLESS(t, h.available || h.generation != before,
                "the hook said it was done, but nothing was captured");
    if (!h.available) { /* a capture may take its number first */
        pause_for(t, settings_of(t)->grace);
        header_of(t, LID_CONTROLLER_TELEMETRY);
    }
    judged(t);
}

static void release_allows_another_notice(struct test *t)
{
    prepare_notices(t);
    enable_notice(t, NOTICE_TELEMETRY, true);
    for (unsigned notices = 0; notices < 2; notices++)
        DEPEND_ON(t, TEL_14, provoke_notice(t, settings_of(t)->grace).came, "no notice comes");
    judged(t);
}

/* Each is cleared by one read and no more, of each part of the log in turn. */
static void notices_in_a_row(struct test *t)
{
    enum { NOTICES = GENERATIONS + LOG_PARTS };
    need_depth(t, (struct cost){.captures = 1});
    const struct telemetry_notice first = provoke_notice(t, settings_of(t)->grace);
    const bool many =
        afford_depth(t, (struct cost){.time = NOTICES * first.took, .captures = NOTICES});
    if (!many)
        try_part(t, "more than 256 notices", skip_for_soak);
    const size_t mark = memory_mark(t);
    for (unsigned i = 0; i < (many ? NOTICES : LOG_PARTS); i++, release_to(t, mark)) {
        release_with(t, i % LOG_PARTS);
        if (header_of(t, LID_CONTROLLER_TELEMETRY).available)
            clear_notice(t);
        new_capture(t, LID_CONTROLLER_TELEMETRY);
        if (!notice_within(t, settings_of(t)->grace))
            break;
    }
    judged(t);
}

static void release_after_a_reset(struct test *t)
{
    skip_unless_allowed(t, RESET);
    need_depth(t, cost_of_restart(BY_RESET));
    DEPEND_ON(t, TEL_14, provoke_notice(t, settings_of(t)->grace).came, "no notice comes");
    reset_controller(t);
    listen_for_events(t);
    enable_notice(t, NOTICE_TELEMETRY, true);
    provoke_notice(t, settings_of(t)->grace);
    judged(t);
}

/* Only a reset takes the outstanding requests away. */
static void comes_for_a_late_request(struct test *t)
{
    skip_unless_allowed(t, RESET);
    need_depth(t, cost_of_restart(BY_RESET));
    reset_controller(t);
    enable_notice(t, NOTICE_TELEMETRY, true);
    release_all_captures(t);
    new_capture(t, LID_CONTROLLER_TELEMETRY);
    listen_for_events(t);
    notice_within(t, settings_of(t)->grace);
}

static void next_notices(struct test *t)
{
    release_allows_another_notice(t);
    try_part(t, "other forms of release", notices_in_a_row);
    try_part(t, NULL, release_after_a_reset);
    try_part(t, NULL, comes_for_a_late_request);
}

CASE(TEL_16, "A capture sets Data Available, and a release re-arms the notice",
     .text = "A controller-initiated capture sets Data Available. A read of log 08h with RAE 0 "
             "clears the notice, so that the next capture sends another.",
     .source = {TP_4079, "Figure 206, 8.14"}, .now = {BASE_2_2, "Figure 217, 8.1.27"},
     .needs = CHANGE | TELEMETRY_CAPTURE)
{
    try_part(t, "Data Available", capture_sets_available);
    try_part(t, "the next notice", next_notices);
}
