/*
 * Stimuli beyond the least that decides a rule: long runs, wide values, long waits. They are made
 * where the drive is emulated, and on any other only with --soak. A case that goes without is
 * partial.
 */
#pragma once

#include "lib/session/cost.h"

struct test;

bool is_emulated(const struct test *t);
/* Takes it from the budget. Waits of up to `cost.time` are then allowed, if they are free. */
bool afford_depth(struct test *t, struct cost cost);
/* The same, or skips. */
void need_depth(struct test *t, struct cost cost);
/* As long as is cheap here, and already paid for. At best it outlasts 32 bits of microseconds. */
uint64_t long_wait(struct test *t);
