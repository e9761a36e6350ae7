/* The checks that several rules of Get LBA Status make, each for a clause of its own. */
#pragma once

#include "suites/lba-status/state.h"
#include "suites/lba-status/steps.h"

/* The run has to be in its list, if it is in one of those circumstances. */
void expect_listed(struct oracle *o, const struct clause *clause, const struct bad_run *run,
                   unsigned circumstances);
/*
 * For a case that has shown that the ATYPE lists such blocks. Those that it lacks are read, since
 * a write or a restart may have healed them. `which` says what is special about them.
 */
void check_listed(struct test *t, const struct clause *clause, enum atype atype,
                  const struct survey *found, struct extent blocks, const char *which);
/* `clause`, unless the list is of allocated blocks. One rule in alloc.c has all of their form. */
const struct clause *form_clause(const struct oracle *o, const struct question *q,
                                 const struct clause *clause);
