/* What a run puts a drive through. */
#pragma once

#include "lib/util/text.h"

struct cost {
    uint64_t time; /* by the device's clock, waits included */
    uint64_t waited;
    uint64_t written; /* bytes */
    uint64_t errors;  /* commands that the drive answered with one, and may log */
    uint64_t captures;
    uint64_t resets;
    uint64_t cuts;
    uint64_t unsafe_cuts; /* those without a shutdown before them */
};

/* No member goes below 0. */
struct cost cost_minus(struct cost a, struct cost b);
/* As in "0.4 s", "14 min" or "6.8 h". */
void describe_duration(struct text *text, uint64_t time);
void describe_cost(struct text *text, const struct cost *cost);
