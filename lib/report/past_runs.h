/* Finished runs, read back from their junit.xml, and what changed between them. */
#pragma once

#include "lib/report/tree.h"
#include "lib/runner/result.h"

/* The strings belong to the run's document, and are not yet safe to print. */
struct past_case {
    char id[16];
    const char *title;
    enum verdict verdict;
    bool partial;
    char *message;
};

struct past_run {
    xmlDoc *document;
    char *folder;
    const char *device;
    const char *model;
    const char *serial;
    const char *firmware;
    const char *started;
    struct past_case *cases;
    size_t count;
    struct tally tally;
};

struct past_runs {
    struct past_run *runs;
    size_t count;
};

/* Adds the run in `folder` or, if it is a run on several drives, each of those. */
bool past_runs_load(struct past_runs *runs, const char *folder, struct error *error);
void past_runs_free(struct past_runs *runs);
const struct past_case *past_case(const struct past_run *run, const char *id);

struct change {
    size_t run;                     /* an index */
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
    size_t regressions;
    size_t less_tested;
};

bool compare_runs(struct comparison *comparison, const struct past_runs *runs,
                  const struct past_runs *baseline, struct error *error);
void comparison_free(struct comparison *comparison);
const char *change_name(const struct change *change);
/* "not selected" for NULL. */
const char *past_verdict_name(const struct past_case *past);

static inline const struct past_case *subject_of(const struct change *change)
{
    return change->after ? change->after : change->before;
}
