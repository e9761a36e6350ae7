#include "lib/report/comparison.h"

#include <libxml/hash.h>

static void add_row(struct comparison *c, xmlHashTable *unplaced, const char *id)
{
    const struct past_case *found = xmlHashLookup(unplaced, XML(id));
    if (found && xmlHashRemoveEntry(unplaced, XML(id), NULL) == 0)
        c->rows[c->row_count++] = found;
}

static bool find_rows(struct comparison *c, struct error *error)
{
    xmlHashTable *unplaced = xmlHashCreate(MOST_CASES);
    const struct past_runs *runs = c->runs;
    for (size_t r = 0; r < runs->count && xmlHashSize(unplaced) <= MOST_CASES; r++)
        for (size_t i = 0; i < runs->runs[r].count; i++)
            xmlHashAddEntry(unplaced, XML(runs->runs[r].cases[i].id), &runs->runs[r].cases[i]);
    const size_t count = (size_t)xmlHashSize(unplaced);
    c->rows = xcalloc(count, sizeof(const struct past_case *));
    for (size_t i = 0; i < catalogue_size(); i++)
        add_row(c, unplaced, catalogue_at(i)->id);
    for (size_t r = 0; r < runs->count && c->row_count < count; r++)
        for (size_t i = 0; i < runs->runs[r].count; i++)
            add_row(c, unplaced, runs->runs[r].cases[i].id);
    xmlHashFree(unplaced, NULL);
    return count <= MOST_CASES ||
           failed(error, "the runs have more than %d different cases, which is the limit",
                  MOST_CASES);
}

/* One baseline serves every drive. Of several, a drive gets its own: by serial, else by device. */
static const struct past_run *baseline_for(const struct past_runs *baseline,
                                           const struct past_run *run)
{
    const struct past_run *best = baseline->count == 1 ? baseline->runs : NULL;
    unsigned best_score = 1;
    for (size_t i = 0; i < baseline->count; i++) {
        const struct past_run *b = &baseline->runs[i];
        const bool same_serial = *run->serial && b->serial == run->serial && b->model == run->model;
        const unsigned score =
            4U * same_serial + 2U * (b->device == run->device) + (b->number == run->number);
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
    if (!(c->change_count & (c->change_count - 1))) /* it doubles */
        c->changes = xresize(c->changes, 2 * c->change_count + 1, sizeof *c->changes);
    c->changes[c->change_count++] = change;
    c->regressions += change.kind == REGRESSION;
    c->less_tested += change.kind == LESS_TESTED;
}

bool compare_runs(struct comparison *c, const struct past_runs *runs,
                  const struct past_runs *baseline, struct error *error)
{
    *c = (struct comparison){.runs = runs, .baseline = baseline};
    if (!find_rows(c, error))
        return false;
    for (size_t r = 0; r < runs->count && baseline->count; r++) {
        const struct past_run *run = &runs->runs[r];
        const struct past_run *base = baseline_for(baseline, run);
        if (!base)
            return failed(error,
                          "none of the baseline's drives has the serial number or the device of "
                          "%s; give one of its numbered folders",
                          run->folder);
        for (size_t i = 0; i < run->count; i++)
            note_change(c, (struct change){.drive = run->number,
                                           .before = past_case(base, run->cases[i].id),
                                           .after = &run->cases[i]});
        for (size_t i = 0; i < base->count; i++)
            if (!past_case(run, base->cases[i].id))
                note_change(c, (struct change){.drive = run->number, .before = &base->cases[i]});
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

enum verdict standing_of(const struct past_run *run)
{
    static const enum verdict worst_first[] = {VERDICT_FAIL, VERDICT_ERROR, VERDICT_WAIVED,
                                               VERDICT_WARN, VERDICT_PASS};
    for (size_t i = 0; i < COUNT_OF(worst_first); i++)
        if (run->tally.of[worst_first[i]])
            return worst_first[i];
    return NOT_EXERCISED;
}

bool has_gaps(const struct past_run *run)
{
    return run->tally.of[NOT_EXERCISED] || run->tally.of[NOT_PERMITTED] ||
           run->tally.total < catalogue_size();
}

static void add_unwritten(struct text *detail, const struct past_runs *runs)
{
    size_t count = 0;
    for (const struct past_run *run = runs->runs; run < runs->runs + runs->count; run++) {
        SCOPED_POINTER char *why = printable(run->no_writes);
        if (*why && !count++)
            text_add(detail, "; drive %zu: %s", run->number, why);
    }
    if (count > 1)
        text_add(detail, "; nor to %zu more", count - 1);
}

const char *overall_verdict(const struct comparison *c, enum verdict *tone, struct text *detail)
{
    struct tally drives = {0};
    size_t with_gaps = 0;
    for (size_t r = 0; r < c->runs->count; r++) {
        tally_add(&drives, standing_of(&c->runs->runs[r]), false);
        with_gaps += has_gaps(&c->runs->runs[r]);
    }
    const unsigned untested = drives.of[VERDICT_ERROR] + drives.of[NOT_EXERCISED];
    text_add(detail, "%u of %u drive%s failed", drives.of[VERDICT_FAIL], drives.total,
             drives.total == 1 ? "" : "s");
    if (untested)
        text_add(detail, ", %u could not be tested", untested);
    if (with_gaps)
        text_add(detail, "; cases that apply were not exercised on %zu", with_gaps);
    add_unwritten(detail, c->runs);
    if (c->regressions)
        text_add(detail, "; regressions: %zu", c->regressions);
    if (c->runs->doubts.count)
        text_add(detail, "; the evidence is in doubt");

    *tone = drives.of[VERDICT_FAIL] ? VERDICT_FAIL : VERDICT_ERROR;
    if (drives.of[VERDICT_FAIL] || untested || c->runs->doubts.count)
        return drives.of[VERDICT_FAIL] ? "Failed" : "Incomplete";
    *tone = drives.of[VERDICT_WAIVED] ? VERDICT_WAIVED : VERDICT_WARN;
    if (drives.of[VERDICT_WAIVED] || drives.of[VERDICT_WARN])
        return drives.of[VERDICT_WAIVED] ? "Passed with waivers" : "Passed with warnings";
    *tone = VERDICT_PASS;
    return with_gaps ? "Passed where tested" : "Passed";
}
