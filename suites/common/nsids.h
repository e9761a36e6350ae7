#pragma once

#include "lib/runner/case.h"

struct nsids {
    uint32_t at[16];
    size_t count;
};

/*
 * NSIDs that name no active namespace, 0 and FFFFFFFFh apart: the first invalid one, an inactive
 * one if there is any and, where depth is cheap, those that look active in fewer bits.
 */
struct nsids absent_nsids(struct test *t);
