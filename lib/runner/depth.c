#include "lib/runner/test.h"

bool is_emulated(const struct test *t)
{
    return t->runner->run->emulated;
}

/* A virtual clock still takes a call of the model for each time that the model asks to be woken. */
static bool wait_is_free(const struct test *t, uint64_t duration)
{
    const uint64_t most_ticks = 20000;
    const uint64_t tick = t->session->pace.tick;
    return is_emulated(t) && device_of(t)->ops->now && (!tick || duration / tick <= most_ticks) &&
           (duration <= settings_of(t)->max_wait || !settings_given(settings_of(t), "max-wait"));
}

bool afford_depth(struct test *t, struct cost cost)
{
    const bool is_free = wait_is_free(t, cost.time);
    const bool soak = may(t, SOAK);
    const bool fits = is_free || cost.time <= settings_of(t)->max_wait;
    const bool is_cheap = is_emulated(t) && (is_free || cost.time <= 5 * SECOND);
    if (!fits || !(soak || is_cheap) || !afford(t, cost)) {
        if (fits && !soak)
            t->depth_needs = "--soak";
        return false;
    }
    t->free_wait = max64(t->free_wait, cost.time);
    return true;
}

void need_depth(struct test *t, struct cost cost)
{
    if (afford_depth(t, cost))
        return;
    if (!t->depth_needs)
        t->depth_needs = may(t, SOAK) ? "a longer --max-wait" : "--soak and a longer --max-wait";
    NEED(t, SOAKING, may(t, SOAK), "it needs --soak");
    NEED(t, LONGER_MAX_WAIT, false, "it would take %.0f s, and --max-wait is %g",
         seconds(cost.time), seconds(settings_of(t)->max_wait));
}

uint64_t long_wait(struct test *t)
{
    static const uint64_t waits[] = {7200 * SECOND, 70 * SECOND, SECOND};
    for (size_t i = 0; i < COUNT_OF(waits); i++)
        if (afford_depth(t, (struct cost){.time = waits[i]}))
            return waits[i];
    return 0;
}
