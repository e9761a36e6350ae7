#include "suites/common/notices.h"

#include "suites/lba-log/alerts.h"
#include "suites/telemetry/steps.h"

extern rule_id TEL_16;

bool notice_within(struct test *t, uint64_t duration)
{
    return await_notice(t, LID_CONTROLLER_TELEMETRY, now(t) + duration, &(struct event){0});
}

void clear_notice(struct test *t)
{
    release_all_captures(t);
    for (unsigned stale = 0; stale < 4 && notice_within(t, 0); stale++)
        release_all_captures(t);
}

struct telemetry_notice provoke_notice(struct test *t, uint64_t patience)
{
    clear_notice(t);
    const uint64_t start = now(t);
    DEPEND_ON(t, TEL_16, controller_capture(t).available, "a capture does not set Data Available");
    const bool came = notice_within(t, patience);
    return (struct telemetry_notice){came, now(t) - start};
}

void prepare_notices(struct test *t)
{
    skip_unless_allowed(t, TELEMETRY_CAPTURE);
    listen_for_events(t);
    controller_capture(t); /* a hook that cannot must not cost the drive's own capture */
}
