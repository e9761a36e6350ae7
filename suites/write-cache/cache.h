/* The volatile write cache and its switch, feature 06h. */
#pragma once

#include "lib/runner/case.h"

bool has_cache(struct test *t);
/* Whether the drive then says that the cache is as wanted, or has agreed to turn it off. */
bool turn_cache(struct test *t, bool on);
void turn_cache_or_skip(struct test *t, bool on);
