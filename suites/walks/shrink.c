/* Confirming a finding, and cutting it down to the steps that it needs. */
#include "suites/walks/walker.h"

struct shrinking {
    struct walker *walker;
    struct sequence *best;
    struct sequence *trial;
    struct breach *breach;
    struct cost last_cost; /* of a replay */
    bool denied;           /* a replay, by the budget */
    unsigned replays;
    bool confirming; /* only the last step counts, as a chance finding may come at any */
};

/* Of real time, for all the findings of a run. */
static uint64_t *time_spent(struct test *t)
{
    static const char key;
    return run_notes(t, &key, sizeof(uint64_t));
}

/* Its restarts can be counted. The rest is paid for at the price of the last, which is no shorter.
 */
static bool afford_replay(struct test *t, const struct shrinking *s)
{
    struct cost cost = s->last_cost;
    cost.resets = cost.cuts = 0;
    for (size_t i = 0; i < s->trial->count; i++) {
        cost.resets += s->trial->steps[i].action == RESET_CONTROLLER;
        cost.cuts += s->trial->steps[i].action > RESET_CONTROLLER;
    }
    return afford(t, cost);
}

/* Takes the trial's steps. If the breach shows again, those up to it become the best. */
static bool replay(struct test *t, struct shrinking *s)
{
    struct walker *w = s->walker;
    const uint64_t start = monotonic_now();
    const struct cost before = spent(t);
    s->denied = !afford_replay(t, s);
    if (s->denied)
        return false;
    size_t taken = 0;
    bool going = begin_round(t, w);
    while (going && !w->breach.rule && taken < s->trial->count)
        going = take_step(t, w, &s->trial->steps[taken++]);
    s->replays++;
    s->last_cost = cost_minus(spent(t), before);
    *time_spent(t) += monotonic_now() - start;
    if (!w->breach.rule || (s->confirming && taken < s->trial->count))
        return false;
    *s->breach = w->breach;
    keep_steps(t);
    s->best->count = taken;
    memcpy(s->best->steps, s->trial->steps, taken * sizeof *s->best->steps);
    return true;
}

static bool may_replay(struct test *t, const struct shrinking *s)
{
    return s->replays < 300 && *time_spent(t) < 20 * SECOND;
}

static bool replay_without(struct test *t, struct shrinking *s, size_t first, size_t count)
{
    const struct step *steps = s->best->steps;
    s->trial->count = s->best->count - count;
    memcpy(s->trial->steps, steps, first * sizeof *steps);
    memcpy(s->trial->steps + first, steps + first + count,
           (s->trial->count - first) * sizeof *steps);
    return replay(t, s);
}

/* Most findings need only the last few steps, and such a tail is cheap to try. */
static void keep_a_tail(struct test *t, struct shrinking *s)
{
    for (size_t tail = 1; tail < s->best->count && may_replay(t, s); tail *= 2)
        if (replay_without(t, s, 0, s->best->count - tail))
            return;
}

static void drop_steps(struct test *t, struct shrinking *s)
{
    for (size_t chunk = s->best->count / 2; chunk; chunk = min64(chunk / 2, s->best->count / 2)) {
        /* The last step is the one that shows it. */
        for (size_t first = 0; first + 1 < s->best->count && may_replay(t, s);)
            if (!replay_without(t, s, first, min64(chunk, s->best->count - 1 - first)))
                first += chunk;
    }
}

static bool replay_with_range(struct test *t, struct shrinking *s, size_t index, uint32_t skipped,
                              uint32_t count)
{
    s->trial->count = s->best->count;
    memcpy(s->trial->steps, s->best->steps, s->best->count * sizeof *s->best->steps);
    s->trial->steps[index].at.offset += skipped;
    s->trial->steps[index].at.count = count;
    return may_replay(t, s) && replay(t, s);
}

static void shorten_ranges(struct test *t, struct shrinking *s)
{
    for (size_t i = 0; i < s->best->count; i++) {
        while (i < s->best->count && s->best->steps[i].at.count > 1) {
            const uint32_t count = s->best->steps[i].at.count;
            if (!replay_with_range(t, s, i, 0, count / 2) &&
                !replay_with_range(t, s, i, count / 2, count - count / 2))
                break;
        }
    }
}

enum shrinkage confirm_and_shrink(struct test *t, struct walker *w, struct sequence *sequence,
                                  struct breach *breach)
{
    const size_t mark = memory_mark(t);
    const struct breach wanted = *breach;
    const struct spending before = w->spent;
    const uint64_t waiting_limit = w->waiting_limit;
    struct shrinking s = {.walker = w,
                          .best = sequence,
                          .trial = case_memory(t, 1, sizeof *s.trial),
                          .breach = breach,
                          .confirming = true};
    keep_steps(t);
    w->wanted = &wanted;
    w->waiting_limit = UINT64_MAX / 2;
    try_part(t, NULL, move_main_place);

    /* The last few steps first, to spare the drive all the others. */
    const size_t few = min64(sequence->count, 24);
    bool confirmed = replay_without(t, &s, 0, sequence->count - few) ||
                     (few < sequence->count && replay_without(t, &s, 0, 0));
    if (confirmed) {
        struct sequence *unshrunk =
            memcpy(case_memory(t, 1, sizeof *unshrunk), sequence, sizeof *sequence);
        s.confirming = false;
        keep_a_tail(t, &s);
        drop_steps(t, &s);
        shorten_ranges(t, &s);
        drop_steps(t, &s);
        /* Among so many replays, chance or what the last left behind could have supplied a few. */
        s.confirming = true;
        if (sequence->count < unshrunk->count && !replay_without(t, &s, 0, 0) && !s.denied) {
            *sequence = *unshrunk;
            confirmed = replay_without(t, &s, 0, 0);
        }
    }
    return_to_kept_steps(t);
    w->wanted = NULL;
    w->spent = before;
    w->waiting_limit = waiting_limit;
    release_to(t, mark);
    if (confirmed)
        return CONFIRMED;
    return s.denied ? NOT_AFFORDED : NOT_CONFIRMED;
}
