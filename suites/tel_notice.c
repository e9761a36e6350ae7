/* TEL: the Telemetry Log Changed notice. */
#include "lib/probe/alerts.h"
#include "lib/probe/notices.h"
#include "lib/probe/telemetry.h"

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
    provoke_notice(t, quiet_for(notice.took));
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

CASE(TEL_16, "A capture sets Data Available, and a release re-arms the notice",
     .text = "A controller-initiated capture sets Data Available. A read of log 08h with RAE 0 "
             "clears the notice, so that the next capture sends another.",
     .source = {TP_4079, "Figure 206, 8.14"}, .now = {BASE_2_2, "Figure 217, 8.1.27"},
     .needs = CHANGE | TELEMETRY_CAPTURE)
{
    clause(t, "Data Available", capture_sets_available);
    clause(t, "the next notice", release_allows_another_notice);
}
