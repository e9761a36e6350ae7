#include "lib/probe/notices.h"

#include "lib/probe/alerts.h"
#include "lib/probe/telemetry.h"

static bool notice_by(struct test *t, uint64_t deadline, struct event *event)
{
    return await_notice(t, INFO_TELEMETRY, LID_CONTROLLER_TELEMETRY, deadline, event);
}

struct telemetry_notice provoke_notice(struct test *t, uint64_t patience)
{
    struct event event;
    release_all_captures(t);
    for (unsigned stale = 0; stale < 4 && notice_by(t, now(t), &event); stale++)
        release_all_captures(t);
    const uint64_t start = now(t);
    DEPEND_ON(t, TEL_16, controller_capture(t).available, "a capture does not set Data Available");
    const bool came = notice_by(t, now(t) + patience, &event);
    return (struct telemetry_notice){came, now(t) - start};
}

void prepare_notices(struct test *t)
{
    skip_unless_allowed(t, TELEMETRY_CAPTURE);
    listen_for_events(t);
    controller_capture(t); /* a hook that cannot must not cost the drive's own capture */
}
