/* Finished runs, read back from their folders. */
#pragma once

#include "lib/report/past_run.h"
#include "lib/report/tree.h"

/* docs/reports.md states these. */
enum { MOST_JUNIT_BYTES = 16 << 20, MOST_RUNS = 20000 };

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
/* The number of the last drive if the folder holds a merge; else 0. */
size_t last_merged(const char *folder);

/* Each fills in all but the number and the folder, and adds a sentence for each doubt. */
bool read_past_record(struct past_run *run, struct words *doubts, struct error *error);
bool read_past_junit(struct past_run *run, struct words *doubts, struct error *error);

/* For a folder without a record. The caller frees the document. */
xmlDoc *parse_junit(const char *folder, struct error *error);
size_t last_merged_in_junit(const char *folder);
