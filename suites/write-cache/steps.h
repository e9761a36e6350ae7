/* The volatile write cache and its switch, feature 06h, and writes that are read back. */
#pragma once

#include "suites/common/blocks.h"

bool has_cache(struct test *t);
/* Whether the drive then says that the cache is as wanted, or has agreed to turn it off. */
bool turn_cache(struct test *t, bool on);
void turn_cache_or_skip(struct test *t, bool on);

/* Enough for one command of more than 256 blocks, where the drive and --write-range allow. */
struct extent some_blocks(struct test *t);
/* With data that they have never held. */
void write_anew(struct test *t, struct extent blocks, uint32_t flags);
