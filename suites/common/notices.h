/* Provoking and awaiting Telemetry Log Changed notices. */
#pragma once

#include "lib/runner/case.h"

struct telemetry_notice {
    bool came;
    uint64_t took;
};

/* Skips unless the run can both make captures and see events. */
void prepare_notices(struct test *t);
bool notice_within(struct test *t, uint64_t duration);
/* Releases every capture, and drops the notices that came before. */
void clear_notice(struct test *t);
/* Takes Data Available from 0 to 1, and waits for a notice. */
struct telemetry_notice provoke_notice(struct test *t, uint64_t patience);
