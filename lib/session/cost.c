#include "lib/session/cost.h"

static uint64_t less(uint64_t a, uint64_t b)
{
    return a - min64(a, b);
}

struct cost cost_minus(struct cost a, struct cost b)
{
    return (struct cost){.time = less(a.time, b.time),
                         .waited = less(a.waited, b.waited),
                         .written = less(a.written, b.written),
                         .errors = less(a.errors, b.errors),
                         .captures = less(a.captures, b.captures),
                         .resets = less(a.resets, b.resets),
                         .cuts = less(a.cuts, b.cuts),
                         .unsafe_cuts = less(a.unsafe_cuts, b.unsafe_cuts)};
}

void describe_duration(struct text *text, uint64_t time)
{
    if (time < 300 * SECOND)
        text_add(text, "%.*f s", time < 10 * SECOND, seconds(time));
    else if (time < 7200 * SECOND)
        text_add(text, "%.0f min", seconds(time) / 60);
    else
        text_add(text, "%.1f h", seconds(time) / 3600);
}

static void add_count(struct text *text, uint64_t count, const char *what)
{
    text_add(text, ", %" PRIu64 " %s%s", count, what, count == 1 ? "" : "s");
}

void describe_cost(struct text *text, const struct cost *cost)
{
    describe_duration(text, cost->time);
    if (cost->waited) {
        text_add(text, " (");
        describe_duration(text, cost->waited);
        text_add(text, " of it in waits)");
    }
    text_add(text, ", %.1f MiB written", (double)cost->written / (double)MIB);
    add_count(text, cost->errors, "logged error");
    add_count(text, cost->captures, "telemetry capture");
    add_count(text, cost->resets, "reset");
    add_count(text, cost->cuts, "power cut");
    if (cost->unsafe_cuts)
        text_add(text, " (%" PRIu64 " counted under Unsafe Shutdowns)", cost->unsafe_cuts);
}
