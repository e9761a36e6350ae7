#include "lib/probe/notices.h"

#include "lib/probe/alerts.h"
#include "lib/probe/telemetry.h"

static bool notice_by(struct test *t, uint64_t deadline, struct event *event)
{
    return await_notice(t, INFO_TELEMETRY, LID_CONTROLLER_TELEMETRY, deadline, event);
}

struct telemetry_notice provoke_notice(struct test *t, uint64_t patience)
{
    static const char key;
    bool *seen = run_notes(t, &key, sizeof *seen);
    struct telemetry_notice notice = {.came_before = *seen};
    release_capture(t);
    SKIP_UNLESS(t, !header_of(t, LID_CONTROLLER_TELEMETRY).available,
                "Data Available never goes back to 0 (see TEL-11)");
    for (unsigned stale = 0; stale < 4 && notice_by(t, now(t), &notice.event); stale++) {
        release_capture(t);
        notice.came_before = *seen = true;
    }

    const uint64_t start = now(t);
    stimulate(t, (struct stimulus){.event = HOOK_TELEMETRY_CAPTURE});
    notice.came = notice_by(t, now(t) + patience, &notice.event);
    notice.took = now(t) - start;
    SKIP_UNLESS(t, notice.came || header_of(t, LID_CONTROLLER_TELEMETRY).available,
                "a capture does not set Data Available (see TEL-16)");
    *seen |= notice.came;
    return notice;
}

void prepare_notices(struct test *t)
{
    skip_unless_allowed(t, TELEMETRY_CAPTURE);
    listen_for_events(t);
    controller_capture(t); /* a hook that cannot must not cost the drive's own capture */
}
