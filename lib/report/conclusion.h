/* What a run allows one to say of a drive, in a few words. */
#pragma once

#include "lib/runner/result.h"

struct conclusion {
    enum verdict tone;
    const char *words;
};

/* It never claims more than was exercised. `specification` is NULL for the whole run. */
struct conclusion conclude(const struct run *run, const struct specification *specification);
/* Which of its features the drive has if all are optional; else what it is about. */
void describe_support(struct text *text, const struct run *run,
                      const struct specification *specification);
