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

static bool is_known_finding(const struct past_case *before, const struct past_case *after)
{
    return before && is_finding(after->verdict) &&
           (before->verdict == after->verdict || before->verdict == VERDICT_FAIL);
}

/* It goes by the drive's verdicts: a demand that was not met is none. */
static bool regresses(const struct past_case *before, const struct past_case *after)
{
    if (after->verdict == VERDICT_ERROR)
        return !before || before->verdict != VERDICT_FAIL;
    const bool counts =
        after->verdict == VERDICT_FAIL || (after->verdict == VERDICT_WARN && after->fails_gate);
    return counts && !is_known_finding(before, after);
}

static void note_change(struct comparison *c, struct change change)
{
    const struct past_case *before = change.before;
    const struct past_case *after = change.after;
    if (before && after && before->verdict == after->verdict)
        return;
    if (after && regresses(before, after))
        change.kind = REGRESSION;
    else if (before && after && after->verdict == VERDICT_PASS && !is_skip(before->verdict))
        change.kind = FIX;
    else if (before && !is_skip(before->verdict) && (!after || is_skip(after->verdict)))
        change.kind = LESS_TESTED;
    else
        change.kind = OTHER_CHANGE;
    if (!(c->change_count & (c->change_count - 1))) /* it doubles */
        c->changes = xresize(c->changes, 2 * c->change_count + 1, sizeof *c->changes);
    c->changes[c->change_count++] = change;
    c->regressions += change.kind == REGRESSION;
    c->less_tested += change.kind == LESS_TESTED;
}

static void note_changes(struct comparison *c, const struct past_run *run,
                         const struct past_run *base)
{
    for (size_t i = 0; i < run->count; i++)
        note_change(c, (struct change){.drive = run->number,
                                       .before = past_case(base, run->cases[i].id),
                                       .after = &run->cases[i]});
    for (size_t i = 0; i < base->count; i++)
        if (!past_case(run, base->cases[i].id))
            note_change(c, (struct change){.drive = run->number, .before = &base->cases[i]});
}

/* `base` may be NULL. */
static bool fails_anew(const struct past_run *run, const struct past_run *base)
{
    for (const struct past_case *one = run->cases; one < run->cases + run->count; one++)
        if (one->blocked ||
            (one->fails_gate && !(base && is_known_finding(past_case(base, one->id), one))))
            return true;
    return false;
}

static void note_missing(struct comparison *c, const struct past_run *base)
{
    words_take(&c->missing,
               formatted("regression: the baseline's drive %zu, %s%s%s, is missing", base->number,
                         base->device, *base->serial ? ", serial " : "", base->serial));
    c->regressions++;
}

bool compare_runs(struct comparison *c, const struct past_runs *runs,
                  const struct past_runs *baseline, struct error *error)
{
    *c = (struct comparison){.runs = runs, .baseline = baseline};
    SCOPED_POINTER bool *matched = xcalloc(baseline->count, sizeof *matched);
    bool incomplete = runs->doubts.count || baseline->doubts.count;
    if (!find_rows(c, error))
        return false;
    for (const struct past_run *run = runs->runs; run < runs->runs + runs->count; run++) {
        const struct past_run *base = baseline_for(baseline, run);
        if (baseline->count && !base)
            return failed(error,
                          "none of the baseline's drives has the serial number or the device of "
                          "%s; give one of its numbered folders",
                          run->folder);
        if (base) {
            matched[base - baseline->runs] = true;
            note_changes(c, run, base);
        }
        c->failed_gates += fails_anew(run, base);
        incomplete |= run->incomplete;
    }
    for (size_t i = 0; i < baseline->count; i++)
        if (!matched[i])
            note_missing(c, &baseline->runs[i]);
    c->status = incomplete ? EXIT_UNTESTED : EXIT_PASSED;
    if (c->regressions || c->failed_gates)
        c->status = EXIT_FAILED;
    return true;
}

void comparison_free(struct comparison *c)
{
    free((void *)c->rows);
    free(c->changes);
    words_free(&c->missing);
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
    if (run->tally.of[VERDICT_FAIL])
        return VERDICT_FAIL;
    if (!run->tally.of[VERDICT_ERROR] && !tally_exercised(&run->tally))
        return NOT_EXERCISED;
    if (run->incomplete)
        return VERDICT_ERROR;
    if (run->tally.of[VERDICT_WAIVED])
        return VERDICT_WAIVED;
    return run->tally.of[VERDICT_WARN] ? VERDICT_WARN : VERDICT_PASS;
}

bool has_gaps(const struct past_run *run)
{
    return tally_missed(&run->tally) || run->tally.total < catalogue_size();
}

bool has_unmet_demands(const struct past_run *run)
{
    for (size_t i = 0; i < run->count; i++)
        if (is_unmet_demand(&run->cases[i]) || run->cases[i].blocked)
            return true;
    return false;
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
    size_t narrowed = 0;
    size_t unmet = 0;
    for (size_t r = 0; r < c->runs->count; r++) {
        tally_add(&drives, standing_of(&c->runs->runs[r]), false);
        with_gaps += has_gaps(&c->runs->runs[r]);
        narrowed += c->runs->runs[r].narrowed;
        unmet += has_unmet_demands(&c->runs->runs[r]);
    }
    const unsigned untested = drives.of[VERDICT_ERROR] + drives.of[NOT_EXERCISED];
    text_add(detail, "%u of %u drive%s failed", drives.of[VERDICT_FAIL], drives.total,
             drives.total == 1 ? "" : "s");
    if (untested)
        text_add(detail, ", %u could not be tested", untested);
    if (unmet)
        text_add(detail, "; demands were not met on %zu", unmet);
    if (narrowed)
        text_add(detail, "; --only or --skip narrowed the demands on %zu", narrowed);
    if (with_gaps)
        text_add(detail, "; cases that apply were not exercised on %zu", with_gaps);
    add_unwritten(detail, c->runs);
    if (c->regressions)
        text_add(detail, "; regressions: %zu", c->regressions);
    if (c->runs->doubts.count || c->baseline->doubts.count)
        text_add(detail, "; the evidence is in doubt");

    *tone = drives.of[VERDICT_FAIL] ? VERDICT_FAIL : VERDICT_ERROR;
    if (c->status == EXIT_FAILED && !drives.of[VERDICT_FAIL])
        return c->regressions ? "Regressed" : "Demands not met";
    if (c->status != EXIT_PASSED)
        return c->status == EXIT_FAILED ? "Failed" : "Incomplete";
    if (drives.of[VERDICT_FAIL])
        return "Only known failures";
    *tone = drives.of[VERDICT_WAIVED] ? VERDICT_WAIVED : VERDICT_WARN;
    if (drives.of[VERDICT_WAIVED] || drives.of[VERDICT_WARN])
        return drives.of[VERDICT_WAIVED] ? "Passed with waivers" : "Passed with warnings";
    *tone = VERDICT_PASS;
    return with_gaps ? "Passed where tested" : "Passed";
}
