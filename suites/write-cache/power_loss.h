#pragma once

#include "suites/write-cache/state.h"

/* After power loss, the block holds its last durable write, or a later one. `why` it was durable.
 */
void expect_to_survive(struct oracle *o, const struct clause *clause,
                       const struct block_found *block, const char *why);
