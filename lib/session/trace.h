/* trace.jsonl: one JSON object for each command, and for each thing that happens between them. */
#pragma once

#include "lib/device/device.h"
#include "lib/util/text.h"

enum { TRACE_FORMAT = 2 };

/* One command and what came of it. */
struct exchange {
    const char *case_id;
    const struct command *command;
    enum outcome outcome;
    struct completion completion;
    uint64_t time; /* since the run began */
    uint64_t latency;
};

struct occurrence {
    const char *case_id;
    enum { ACT_HOOK, ACT_EVENT, ACT_RESET, ACT_SHUTDOWN, ACT_WAIT } kind;
    struct stimulus stimulus; /* these two are a hook's */
    enum hook_outcome outcome;
    uint32_t dw0; /* an event's */
    bool abrupt;  /* a shutdown's */
    uint64_t time;
    uint64_t duration;
};

/* As in "controller reset". */
void describe_occurrence(struct text *text, const struct occurrence *action);
void trace_occurrence(FILE *trace, const struct occurrence *action);

FILE *trace_open(const char *folder, struct error *error);
void trace_write(FILE *trace, const struct exchange *exchange);
