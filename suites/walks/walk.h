/* A seeded walk: a long random sequence of steps, each judged by the oracle. */
#pragma once

#include "lib/rules/oracle.h"
#include "lib/runner/case.h"

/* The harm that a walk of the default length may do. A longer one may do more, in proportion. */
struct budget {
    unsigned errors; /* failed commands, which a drive logs */
    unsigned captures;
    unsigned faults; /* injected through the hook */
    unsigned resets;
    unsigned cuts;
    uint64_t waiting;   /* as long as this, or */
    unsigned intervals; /* this many of the drive's, if that is longer */
};

struct walk_plan {
    const struct clause *clause; /* held if it takes all its steps */
    enum subject subject;
    struct budget budget;
    bool shuts_down; /* before its power cuts, where the back end can */
    bool unjudged;   /* the same commands without the oracle, to measure what it costs */
};

enum { DEFAULT_STEPS = 400 };

void walk(struct test *t, const struct walk_plan *plan);
