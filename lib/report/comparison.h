/* Finished runs side by side, and what changed from a baseline. */
#pragma once

#include "lib/report/past_runs.h"

struct change {
    size_t drive;                   /* its number */
    const struct past_case *before; /* either may be NULL, for a case that was not selected */
    const struct past_case *after;
    enum { REGRESSION, FIX, LESS_TESTED, OTHER_CHANGE } kind;
};

struct comparison {
    const struct past_runs *runs;
    const struct past_runs *baseline; /* no runs: none was given */
    /* Every requirement that any of the runs has, in the catalogue's order. */
    const struct past_case **rows;
    size_t row_count;
    struct change *changes;
    size_t change_count;
    struct words missing; /* a sentence for each of the baseline's drives that no run matches */
    size_t regressions;   /* those among them */
    size_t less_tested;
    size_t failed_gates; /* runs that failed theirs, for more than the baseline's findings */
    enum exit_status status;
};

bool compare_runs(struct comparison *comparison, const struct past_runs *runs,
                  const struct past_runs *baseline, struct error *error);
void comparison_free(struct comparison *comparison);
const char *change_name(const struct change *change);
/* "not selected" for NULL. */
const char *past_verdict_name(const struct past_case *past);

/* The worst that can be said of a drive: a skip stands for a run that exercised nothing. */
enum verdict standing_of(const struct past_run *run);
/* Whether cases that apply to the drive were not exercised, or not selected. */
bool has_gaps(const struct past_run *run);
bool has_unmet_demands(const struct past_run *run);

/* In a word or two, with the tone to show them in. `detail` gets the counts behind it. */
const char *overall_verdict(const struct comparison *comparison, enum verdict *tone,
                            struct text *detail);

/* It fails the gate, although the drive has not failed it. */
static inline bool is_unmet_demand(const struct past_case *c)
{
    return c->fails_gate && c->verdict != VERDICT_FAIL;
}

static inline const struct past_case *subject_of(const struct change *change)
{
    return change->after ? change->after : change->before;
}
