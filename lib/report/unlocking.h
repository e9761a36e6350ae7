/* The cases that apply and were not exercised, grouped by what would change that. */
#pragma once

#include "lib/runner/result.h"

/*
 * A line for each group, the largest first, as in "37 more with --allow write". `with_others` adds
 * the groups that no option would unlock.
 */
struct words unlocking_advice(const struct run *run, bool with_others);
