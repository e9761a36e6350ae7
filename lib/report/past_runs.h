/* Finished runs, read back from their junit.xml. */
#pragma once

#include "lib/report/tree.h"
#include "lib/runner/result.h"

/* docs/reports.md states these. */
enum { MOST_JUNIT_BYTES = 16 << 20, MOST_CASES = 4096, MOST_RUNS = 20000 };

/* Strings are kept once for all runs, so equal ones are the same pointer. None is safe to print. */
struct past_case {
    const char *id;
    const char *title;
    const char *message;
    enum verdict verdict;
    bool partial;
    bool abandoned; /* the run ended before it */
};

struct past_run {
    size_t number; /* what the reports call it, from 1 */
    char *folder;
    const char *device;
    const char *model;
    const char *serial;
    const char *firmware;
    const char *started;
    const char *no_writes;   /* why none was made, though they were asked for; or empty */
    struct past_case *cases; /* in the order of their IDs */
    size_t count;
    struct tally tally;
    double time;
    bool doubted;
};

struct past_runs {
    struct past_run *runs;
    size_t count;
    size_t last_number;
    /* Files that do not match, counts that do not add up, and folders that are missing. */
    struct words doubts;
    struct words remarks; /* what is worth saying, and casts no doubt */
};

/* Adds the run in `folder` or, if it is a run on several drives, each of those. */
bool past_runs_load(struct past_runs *runs, const char *folder, struct error *error);
void past_runs_free(struct past_runs *runs);
const struct past_case *past_case(const struct past_run *run, const char *id);

/* One run's file. The caller frees the document. */
xmlDoc *parse_junit(const char *folder, struct error *error);
/* Fills in all but the number and the folder, and adds a sentence for each doubt. */
bool read_past_run(struct past_run *run, struct words *doubts, struct error *error);
