/* What a merge keeps of one finished run. */
#pragma once

#include "lib/runner/result.h"

/* docs/reports.md states the first. */
enum { MOST_CASES = 4096, MOST_ID_LENGTH = 15 };

/* Strings are kept once for all runs, so equal ones are the same pointer. None is safe to print. */
struct past_case {
    const char *id;
    const char *title;
    const char *message;
    enum verdict verdict; /* the drive's */
    bool fails_gate;
    bool blocked; /* it must run, and another rule's failure has kept it from that */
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
    size_t gate_failures;
    double time;
    bool incomplete; /* as run_is_incomplete() */
    bool narrowed;
    bool doubted;
    bool has_record; /* the releases before 4.0.0 wrote none */
};

const char *kept(const char *string, size_t length);
const char *kept_whole(const char *string);
/* Sorts the cases and fills in what follows from them. False if an ID comes twice. */
bool count_past_cases(struct past_run *run);
const struct past_case *past_case(const struct past_run *run, const char *id);
/* The exit status of that run. */
enum exit_status past_status(const struct past_run *run);
