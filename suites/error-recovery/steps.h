/* Time limits, and blocks that are slow to recover. */
#pragma once

#include "suites/common/features.h"
#include "suites/lba-status/steps.h"

#define TLER_UNIT (100 * MILLISECOND)

/* Keeps DULBE. Skips unless it reads back. */
void set_limit(struct test *t, uint16_t tler);

struct timed {
    uint16_t status;
    uint64_t took;
    uint64_t least; /* without the time for which this process was held up */
};

struct timed timed(struct test *t, enum io_opcode opcode, struct payload payload, uint32_t flags);
void slow_down(struct test *t, struct extent blocks, uint64_t recovery);
/* The longest recovery that does not look like a hang. */
uint64_t longest_recovery(const struct test *t);
/* Reads or compares a new block that takes that long. Skips if the hook had no effect. */
struct timed slow_command(struct test *t, enum io_opcode opcode, uint64_t recovery, uint32_t flags);
const char *opcode_text(enum io_opcode opcode);
