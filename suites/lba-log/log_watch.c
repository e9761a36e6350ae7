/* The waiting half of steps.h. */
#include "suites/common/features.h"
#include "suites/lba-log/steps.h"

extern rule_id LOG_07;

static const uint64_t interval_unit = 100 * MILLISECOND;

/* A drive with only the log need not have the feature, and then gets the grace time alone. */
static uint32_t intervals(struct test *t)
{
    return controller_of(t)->oacs & OACS_GET_LBA_STATUS ? feature_value(t, FID_LBA_STATUS) : 0;
}

uint64_t current_interval(struct test *t)
{
    uint32_t both = intervals(t);
    return max64(both >> 16, both & 0xffff) * interval_unit;
}

uint64_t shortest_interval(struct test *t)
{
    /* No shorter than LSIPI, which the text tells a host not to ask for. */
    uint32_t both = intervals(t);
    uint32_t lsipi = both >> 16;
    if ((both & 0xffff) <= lsipi)
        return lsipi * interval_unit;
    set_feature(t, FID_LBA_STATUS, lsipi << 16 | lsipi);
    return current_interval(t);
}

uint64_t quiet_for(uint64_t took)
{
    return took + min64(took / 2, 4 * SECOND) + 50 * MILLISECOND;
}

static bool look(struct test *t, struct watch *w, size_t mark)
{
    release_to(t, mark);
    w->log = w->reading == NEVER_FREEZE ? glance_at_log(t) : freeze_log(t);
    bool done = w->until(t, &w->log, w);
    if (w->reading == READ_AND_RELEASE || (w->reading == STAY_FROZEN && !done))
        release_log(t);
    return done;
}

/*
 * Each poll ends with RAE 0 and so restarts the interval, and a drive may refresh its log only
 * when that runs out. So the gaps grow, and the last is longer than the interval.
 */
static bool poll_log(struct test *t, struct watch *w, uint64_t grace, uint64_t usual)
{
    const size_t mark = memory_mark(t);
    const uint64_t start = now(t);
    w->took = 0;
    if (look(t, w, mark))
        return true;

    const uint64_t interval = shortest_interval(t);
    const uint64_t quick = min64(grace, settings_of(t)->max_wait);
    uint64_t gap = min64(interval + interval / 16 + 10 * MILLISECOND, 250 * MILLISECOND);
    /* A log that has always taken a whole long interval is first given just that. */
    if (interval > quick && usual >= interval &&
        interval + SECOND / 2 <= settings_of(t)->max_wait) {
        pause_for(t, interval + SECOND / 2);
        w->took = now(t) - start;
        if (look(t, w, mark))
            return true;
    }
    for (bool last = false; !last; gap += gap < interval ? gap : gap / 8 + 5 * MILLISECOND) {
        uint64_t elapsed = now(t) - start;
        last = elapsed + gap >= quick;
        if (last) {
            gap = interval + (w->decides ? grace : max64(grace - min64(elapsed, grace), grace / 4));
            skip_if_too_long(t, elapsed + gap);
        }
        pause_for(t, gap);
        w->took = now(t) - start;
        if (look(t, w, mark))
            return true;
    }
    return false;
}

bool await_log(struct test *t, struct watch *w)
{
    /* A log that has stopped moving would otherwise cost every later case the whole grace time. */
    static const char key;
    struct {
        unsigned timeouts; /* in a row */
        uint64_t slowest;
        uint64_t usual; /* the last wait that was needed at all */
    } *past = run_notes(t, &key, sizeof *past);
    uint64_t grace = settings_of(t)->grace;
    if (past->timeouts >= 2 && !w->decides)
        grace = min64(grace, quiet_for(past->slowest));

    const bool came = poll_log(t, w, grace, past->usual);
    past->usual = came && w->took ? w->took : past->usual;
    past->timeouts = came ? 0 : past->timeouts + 1;
    past->slowest = came ? max64(past->slowest, w->took) : past->slowest;
    return came;
}

bool leads_there(struct test *t, const struct lba_log *log, struct watch *w)
{
    skip_unless_sound(t, log);
    return lead_to(t, log, w->blocks).kind != NO_LEAD;
}

bool has_changed(struct test *t, const struct lba_log *log, struct watch *w)
{
    (void)t;
    return !same_log(log, w->before);
}

bool *log_has_thawed(struct test *t)
{
    static const char key;
    return run_notes(t, &key, sizeof(bool));
}

struct watch plant_and_await(struct test *t, bool stay_frozen)
{
    struct watch watch = {.until = leads_there,
                          .blocks = unlogged_area(t, 8),
                          .reading = stay_frozen ? STAY_FROZEN : READ_AND_RELEASE};
    plant(t, ATYPE_TRACKED, watch.blocks);
    DEPEND_ON(t, LOG_07, await_log(t, &watch), "the log does not show new tracked blocks");
    *log_has_thawed(t) |= watch.took != 0;
    return watch;
}

/* A change that is news, and not just an earlier case's blocks leaving a lagging log. */
static bool has_news(struct test *t, const struct lba_log *log, struct watch *w)
{
    return !same_log(log, w->before) &&
           (log->lsgc != w->before->lsgc || lead_to(t, log, w->blocks).kind != NO_LEAD);
}

static struct log_control measure(struct test *t)
{
    struct extent blocks = unlogged_area(t, 8);
    struct lba_log before = glance_at_log(t);
    if (lead_to(t, &before, blocks).kind != NO_LEAD) {
        pause_for(t, quiet_for(shortest_interval(t)));
        before = glance_at_log(t);
    }
    struct watch watch = {.until = has_news,
                          .decides = true,
                          .before = &before,
                          .blocks = blocks,
                          .reading = NEVER_FREEZE};
    plant(t, ATYPE_TRACKED, blocks);
    struct log_control control = {.moved = await_log(t, &watch)};
    struct lead lead = lead_to(t, &watch.log, blocks);
    control.led = lead.kind != NO_LEAD && lead.ratype != ATYPE_SCAN;
    control.took = watch.took;
    repair(t, blocks);
    if (controller_of(t)->oacs & OACS_GET_LBA_STATUS)
        reported(t, ATYPE_TRACKED, blocks); /* lets the drive forget them */
    return control;
}

struct control_notes {
    bool tried;
    bool known;
    struct log_control control;
};

static struct control_notes *control_notes(struct test *t)
{
    static const char key;
    return run_notes(t, &key, sizeof(struct control_notes));
}

struct log_control log_control(struct test *t)
{
    struct control_notes *notes = control_notes(t);
    skip_unless_allowed(t, WRITE);
    if (!notes->known)
        notes->control = measure(t);
    notes->known = true;
    DEPEND_ON(t, LOG_07, notes->control.moved,
              "new tracked blocks do not change the log even when it is not frozen");
    return notes->control;
}

static void try_control(struct test *t)
{
    log_control(t);
}

uint64_t log_lag(struct test *t)
{
    struct control_notes *notes = control_notes(t);
    if (!notes->tried && may(t, WRITE)) {
        try_part(t, NULL, try_control);
        notes->tried = true;
    }
    return notes->control.moved ? notes->control.took : 0;
}
