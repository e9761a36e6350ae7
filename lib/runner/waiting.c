#include "lib/runner/test.h"

uint64_t now(const struct test *t)
{
    return device_now(t->session->device);
}

static uint64_t longest_wait(const struct test *t)
{
    return max64(settings_of(t)->max_wait, t->free_wait);
}

void skip_if_too_long(struct test *t, uint64_t duration)
{
    NEED(t, LONGER_MAX_WAIT, duration <= longest_wait(t),
         "it would need to wait %.1f s, and --max-wait is %g", seconds(duration),
         seconds(settings_of(t)->max_wait));
}

/*
 * Returns the time up to which no event can have been missed. This process may be held up at any
 * point, so on a real clock the last look at the link is one that begins after the deadline.
 */
static uint64_t idle_until(struct test *t, uint64_t deadline, bool stop_at_event)
{
    struct device *device = t->session->device;
    const uint64_t start = now(t);
    uint64_t time = start;
    uint64_t heard = start;
    uint64_t turns = 0;
    do {
        end_unless_alive(t);
        if (stop_at_event && device->event_count)
            break;
        /*
         * In slices, so that a long wait shows on the console. An emulator may have been held up
         * with us, so the last is as long as it is late.
         */
        const uint64_t slice = time < deadline ? deadline - time : time - max64(deadline, start);
        if (!device_idle(device, device->ops->now ? deadline : time + min64(slice, SECOND / 2)))
            session_lose_link(t->session);
        heard = device->ops->now ? now(t) : time;
        time = now(t);
        turns++;
        if (time - start >= SECOND && deadline > start)
            show_progress(t, "waiting", time - start, deadline - start);
    } while (heard < deadline);
    if (turns > 64)
        t->session->pace.tick = max64((time - start) / turns, 1);
    t->session->spent.waited += time - start;
    const bool silent = stop_at_event && !device->event_count;
    if (time - start >= MILLISECOND)
        note_action(t, (struct exchange){.kind = ACT_WAIT, .silent = silent}, start);
    oracle_wait(oracle_of(t), time);
    end_unless_alive(t);
    return heard;
}

void pause_for(struct test *t, uint64_t duration)
{
    skip_if_too_long(t, duration);
    idle_until(t, now(t) + duration, false);
}

void request_events(struct test *t)
{
    struct device *device = t->session->device;
    skip_unless_allowed(t, CHANGE); /* an event that the suite takes is lost to everyone else */
    NEED(t, NO_KERNEL, device->ops->listen, "this back end shows no events; tcp:// and vfio: do");
    if (!device->ops->listen(device))
        skip_for_obstacle(t, NOT_EXERCISED, &device->error);
}

const struct rule *rule_of_event_requests;

void listen_for_events(struct test *t)
{
    request_events(t);
    DEPEND_ON(t, rule_of_event_requests, !device_of(t)->event_refusal,
              "the controller refuses event requests with status %03Xh",
              device_of(t)->event_refusal);
    oracle_listening(oracle_of(t), now(t));
}

bool await_event(struct test *t, uint64_t deadline, struct event *event)
{
    const uint64_t start = now(t);
    const uint64_t limit = start + longest_wait(t);
    const uint64_t heard = idle_until(t, min64(deadline, limit), true);
    const bool came = device_take_event(t->session->device, event);
    if (came) {
        note_action(t, (struct exchange){.kind = ACT_EVENT, .completion.dw0 = event->dw0},
                    event->time);
        if (!t->unwatched)
            oracle_event(oracle_of(t), event->dw0, event->soonest, event->time);
    } else {
        if (deadline > limit)
            skip_if_too_long(t, deadline - start);
        listen_for_events(t); /* silence means nothing if the request was refused meanwhile */
        if (!t->unwatched)
            oracle_silence(oracle_of(t), heard);
    }
    hear_oracle(t);
    return came;
}
