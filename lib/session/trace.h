/* The one record of each command and of each action between commands, and its line in the trace. */
#pragma once

#include "lib/device/device.h"
#include "lib/util/text.h"

enum { TRACE_FORMAT = 2 };

struct exchange {
    uint64_t number; /* its line in the trace */
    const char *case_id;
    enum { ACT_COMMAND, ACT_HOOK, ACT_EVENT, ACT_RESET, ACT_SHUTDOWN, ACT_WAIT } kind;
    uint64_t start; /* by the device's clock, since the run began */
    uint64_t end;
    struct command command;
    enum outcome outcome;
    struct completion completion; /* of an event too */
    uint32_t reply_length;        /* the bytes of the command's data that may be shown */
    struct stimulus stimulus;     /* these two are a hook's */
    enum hook_outcome hook_outcome;
    bool abrupt; /* a shutdown's */
    bool silent; /* a wait's: it was for an event, and none came */
};

/* As in "Flush, NSID 1 -> success" or "controller reset". */
void describe_exchange(struct text *text, const struct exchange *exchange);

FILE *trace_open(const char *folder, struct error *error);
void trace_write(FILE *trace, const struct exchange *exchange);
