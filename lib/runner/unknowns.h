/* A field that saved pages lack is unknown, never zero. */
#pragma once

#include "lib/runner/test.h"

/* Runs the case, and takes its verdict back if another value of such a field would change it. */
void judge_despite_unknowns(struct runner *runner, struct result *result,
                            void (*run)(struct runner *, struct result *));
