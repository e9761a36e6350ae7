/* Every step of a case that someone would have to take again to see its finding. */
#pragma once

#include "lib/device/device.h"
#include "lib/nvme/describe.h"

/* Of each transfer, so many blocks are remembered. A script does the same. */
enum { MOST_REMEMBERED = 256 };

struct script_step {
    enum { STEP_COMMAND, STEP_RESET, STEP_SHUTDOWN, STEP_HOOK, STEP_WAIT } kind;
    struct command command; /* without its buffers */
    struct completion completion;
    bool aside;
    bool changed; /* a block that it read differs from what was last read or written there */
    uint16_t tag; /* equal for writes of equal data, which is never kept */
    uint32_t length;
    uint8_t bytes[REPLY_EXCERPT]; /* the parameters that it sent, or its reply */
    struct stimulus stimulus;
    uint64_t duration;
};

struct script {
    struct script_step *steps;
    size_t count;
    bool cut;        /* there were too many, and the first are gone */
    bool after_cuts; /* steps that put writes at stake in a power cut have been forgotten */
};

/* A script in the making. */
struct recorder {
    struct script script;
    struct script kept;
    struct block_memory *blocks;
};

void record_command(struct recorder *recorder, const struct command *command,
                    const struct completion *completion, bool aside, uint32_t block_stride);
/* Makes the last command, which was housekeeping, a step whose reply is compared. */
void record_as_evidence(struct recorder *recorder, const struct command *command,
                        const struct completion *completion, uint32_t block_stride);
void record_step(struct recorder *recorder, struct script_step step);
/* The steps so far need not be taken again, but for the features that they leave set. */
void recorder_restart(struct recorder *recorder);
void recorder_free(struct recorder *recorder);
void script_copy(struct script *to, const struct script *from);
