/* The comparing half of past_runs.h. */
#include "lib/report/past_runs.h"

#include <stdlib.h>
#include <string.h>

static void add_row(struct comparison *c, const char *id)
{
    for (size_t i = 0; i < c->row_count; i++)
        if (!strcmp(c->rows[i]->id, id))
            return;
    for (size_t i = 0; i < c->runs->count; i++) {
        const struct past_case *found = past_case(&c->runs->runs[i], id);
        if (found) {
            c->rows = xresize(c->rows, c->row_count + 1, sizeof(struct past_case *));
            c->rows[c->row_count++] = found;
            return;
        }
    }
}

/* One baseline serves every drive. Of several, a drive gets its own: by serial, else by device. */
static const struct past_run *baseline_for(const struct past_runs *baseline,
                                           const struct past_run *run, size_t index)
{
    const struct past_run *best = baseline->count == 1 ? baseline->runs : NULL;
    unsigned best_score = 1;
    for (size_t i = 0; i < baseline->count; i++) {
        const struct past_run *b = &baseline->runs[i];
        const bool same_serial =
            *run->serial && !strcmp(b->serial, run->serial) && !strcmp(b->model, run->model);
        const unsigned score =
            4U * same_serial + 2U * !strcmp(b->device, run->device) + (i == index);
        if (score > best_score) {
            best = b;
            best_score = score;
        }
    }
    return best;
}

static bool is_bad(const struct past_case *c)
{
    return c && (c->verdict == VERDICT_FAIL || c->verdict == VERDICT_ERROR);
}

static void note_change(struct comparison *c, struct change change)
{
    const struct past_case *before = change.before;
    const struct past_case *after = change.after;
    if (before && after && before->verdict == after->verdict)
        return;
    const bool newly_fails =
        after && after->verdict == VERDICT_FAIL && !(before && before->verdict == VERDICT_WAIVED);
    if (before &&
        (newly_fails || (is_bad(after) && !is_bad(before) && before->verdict != VERDICT_WAIVED)))
        change.kind = REGRESSION;
    else if (before && after && after->verdict == VERDICT_PASS && !is_skip(before->verdict))
        change.kind = FIX;
    else if (before && !is_skip(before->verdict) && (!after || is_skip(after->verdict)))
        change.kind = LESS_TESTED;
    else
        change.kind = is_bad(after) && !before ? REGRESSION : OTHER_CHANGE;
    c->changes = xresize(c->changes, c->change_count + 1, sizeof *c->changes);
    c->changes[c->change_count++] = change;
    c->regressions += change.kind == REGRESSION;
    c->less_tested += change.kind == LESS_TESTED;
}

bool compare_runs(struct comparison *c, const struct past_runs *runs,
                  const struct past_runs *baseline, struct error *error)
{
    *c = (struct comparison){.runs = runs, .baseline = baseline};
    for (size_t i = 0; i < catalogue_size(); i++)
        add_row(c, catalogue_at(i)->id);
    for (size_t r = 0; r < runs->count; r++) {
        const struct past_run *run = &runs->runs[r];
        for (size_t i = 0; i < run->count; i++)
            add_row(c, run->cases[i].id);
        if (!baseline->count)
            continue;
        const struct past_run *base = baseline_for(baseline, run, r);
        if (!base)
            return failed(error,
                          "none of the baseline's drives has the serial number or the device of "
                          "%s; give one of its numbered folders",
                          run->folder);
        for (size_t i = 0; i < run->count; i++)
            note_change(c, (struct change){.run = r,
                                           .before = past_case(base, run->cases[i].id),
                                           .after = &run->cases[i]});
        for (size_t i = 0; i < base->count; i++)
            if (!past_case(run, base->cases[i].id))
                note_change(c, (struct change){.run = r, .before = &base->cases[i]});
    }
    return true;
}

void comparison_free(struct comparison *c)
{
    free((void *)c->rows);
    free(c->changes);
}

const char *change_name(const struct change *change)
{
    static const char *const names[] = {"regression", "fixed", "no longer tested", "changed"};
    return names[change->kind];
}

const char *past_verdict_name(const struct past_case *past)
{
    return past ? verdict_name(past->verdict) : "not selected";
}
