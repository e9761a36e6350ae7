/* A case's own steps: the last ones whole, and a count of them all. */
#pragma once

#include "lib/session/trace.h"

enum { HISTORY_DEPTH = 24, MOST_KINDS = 16 };

struct history {
    struct kept_step {
        struct exchange exchange; /* its command's data is this step's own copy */
        uint32_t room;
        bool aside; /* it was housekeeping */
    } ring[HISTORY_DEPTH];
    uint64_t count;
    bool aside; /* of the steps to come */
    struct {
        const char *name;
        uint64_t count;
    } done[MOST_KINDS];
    uint64_t waited;
};

/* Copies the parameters that it sent, or its reply; never block data or telemetry data. */
void keep_step(struct kept_step *step, const struct exchange *exchange);
void history_add(struct history *history, const struct exchange *exchange);
/* How many steps are still there, and one of them; 0 is the oldest. */
size_t history_length(const struct history *history);
const struct kept_step *history_at(const struct history *history, size_t index);
/* A line for each of the last `most` steps, after one that says how many are left out. */
struct words history_lines(const struct history *history, size_t most);
struct history *history_copy(const struct history *history);
/* It takes NULL. */
void history_free(struct history *history);
