/* TEL: the Telemetry Log Changed notice. */
#include "lib/probe/alerts.h"
#include "lib/probe/notices.h"
#include "lib/probe/telemetry.h"

CASE(TEL_14, "The Telemetry Log Changed notice follows its enable bit",
     .rule = "When Data Available goes from 0 to 1, a Telemetry Log Changed notice (information "
             "02h, log 08h) is sent if bit 10 of feature 0Bh is set, and never if it is clear.",
     .source = {BASE_2_2, "5.1.25.1.5, Figure 152"}, .needs = CHANGE | TELEMETRY_CAPTURE)
{
    prepare_notices(t);
    uint32_t events = feature_value(t, FID_EVENTS, "AEN-01");
    uint16_t status = set_feature(t, FID_EVENTS, events | NOTICE_TELEMETRY).status;
    SHALL(t, status == STATUS_SUCCESS, "expected bit 10 of feature 0Bh to be settable, got %s",
          status_text(t, status));

    struct telemetry_notice notice = provoke_notice(t, settings_of(t)->grace);
    SHALL(t, notice.came, "expected a notice within %.1f s of Data Available going to 1, got none",
          seconds(notice.took));
    SHALL(t,
          event_fields(notice.event.dw0) == notice_dword(INFO_TELEMETRY, LID_CONTROLLER_TELEMETRY),
          "expected type 2, information 02h and log 08h, got Dword 0 %08Xh", notice.event.dw0);

    enable_notice(t, NOTICE_TELEMETRY, false, "TEL-14");
    SHALL(t, !provoke_notice(t, quiet_for(notice.took)).came,
          "expected no notice with bit 10 of feature 0Bh clear, got one");
}

static void capture_sets_available(struct test *t)
{
    skip_unless_allowed(t, TELEMETRY_CAPTURE);
    controller_capture(t);
    release_capture(t);
    uint8_t before = header_of(t, LID_CONTROLLER_TELEMETRY).generation;
    struct telemetry h = controller_capture(t);
    SKIP_UNLESS(t, h.available || h.generation != before,
                "the hook said it was done, but nothing was captured");
    SHALL(t, h.available, "expected Data Available 1 after a capture, got 0");
}

static void release_allows_another_notice(struct test *t)
{
    prepare_notices(t);
    enable_notice(t, NOTICE_TELEMETRY, true, "TEL-14");
    struct telemetry_notice notice = provoke_notice(t, settings_of(t)->grace);
    SKIP_UNLESS(t, notice.came || notice.came_before, "no first notice comes (see TEL-14)");
    if (notice.came)
        notice = provoke_notice(t, settings_of(t)->grace);
    SHALL(t, notice.came,
          "expected another notice once a read with RAE 0 had cleared the last, got none");
}

CASE(TEL_16, "A capture sets Data Available, and a release re-arms the notice",
     .rule = "A controller-initiated capture sets Data Available. A read of log 08h with RAE 0 "
             "clears the notice, so that the next capture sends another.",
     .source = {TP_4079, "Figure 206, 8.14"}, .now = {BASE_2_2, "Figure 217, 8.1.27"},
     .needs = CHANGE | TELEMETRY_CAPTURE)
{
    clause(t, "Data Available", capture_sets_available);
    clause(t, "the next notice", release_allows_another_notice);
}
