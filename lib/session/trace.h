/* trace.jsonl: one JSON object per command. */
#pragma once

#include "lib/device/device.h"

#include <stdio.h>

enum { TRACE_FORMAT = 1 };

/* One command and what came of it. */
struct exchange {
    const char *case_id;
    const struct command *command;
    enum outcome outcome;
    struct completion completion;
    uint64_t time; /* since the run began */
    uint64_t latency;
};

FILE *trace_open(const char *folder, struct error *error);
void trace_write(FILE *trace, const struct exchange *exchange);
