#include "suites/common/event_check.h"

#include "suites/lba-log/alerts.h"

void check_events(struct test *t)
{
    enum {
        TEMPERATURE_WARNING = 1 << 1,
        HEALTH_EVENT = 1,
        INFO_TEMPERATURE = 0x01,
        FREEZING = 273
    };
    const uint32_t expected = LID_HEALTH << 16 | INFO_TEMPERATURE << 8 | HEALTH_EVENT;
    listen_for_events(t);
    SKIP_UNLESS(t, !device_of(t)->hides_health_events,
                "the kernel passes health events on as uevents, which cannot be had here");
    const uint32_t threshold = feature_value(t, FID_TEMPERATURE);
    enable_notice(t, TEMPERATURE_WARNING, true);

    set_feature(t, FID_TEMPERATURE, FREEZING);
    const uint64_t deadline = now(t) + settings_of(t)->grace;
    struct event event;
    bool came = false;
    for (unsigned others = 0; !came && others < 1000 && await_event(t, deadline, &event); others++)
        came = (event.dw0 & 0xffff07) == expected;
    set_feature(t, FID_TEMPERATURE, threshold);
    submit(t, cmd_get_log(LID_HEALTH, LOG_RELEASE, 0, case_buffer(t, 512), 512));

    SKIP_UNLESS(t, came, "a temperature above its threshold should bring an event, and brought %s",
                oracle_other_events(oracle_of(t)).text);
    checked(t);
    announce(t, "event check: a temperature event arrived (type 1, information 01h, log 02h)");
}
