/* Which data each block may hold, and what a read has found there. */
#pragma once

#include "suites/common/check.h"

/* What made a write durable. */
enum keeper {
    KEPT_BY_NOTHING,
    KEPT_BY_NO_CACHE,
    KEPT_BY_FUA,
    KEPT_BY_FLUSH,
    KEPT_BY_SHUTDOWN,
    KEPT_BY_FLUSH_OF_ALL,
};

/* What a block has been through since it was written or read. Each hides those before it. */
enum since {
    SINCE_NOTHING,
    SINCE_OTHER_COMMANDS, /* which did not name it, after it had read back */
    SINCE_RESET,
    SINCE_POWER_LOSS,
};

enum holding {
    HOLDS_WHAT_IT_MAY,
    HOLDS_OLDER_DATA,
    HOLDS_OLDER_ZEROS, /* which a stray command could leave as well */
    HOLDS_OTHER_DATA,
    HOLDS_NOTHING, /* a read fails */
};

static inline bool is_older(enum holding holds)
{
    return holds == HOLDS_OLDER_DATA || holds == HOLDS_OLDER_ZEROS;
}

/* A block that the host has written, as a read has found it. */
struct block_found {
    uint64_t lba;
    enum since since;
    enum holding holds;
    enum keeper kept_by; /* of its last durable write */
    bool was_cached;     /* a later one was not durable yet */
    const char *got;     /* in words */
};
OCCASION(block_read, struct block_found);

/* A read has failed, of blocks that were readable and that nothing has harmed. */
struct failed_read {
    struct extent blocks;
    uint16_t status;
};
OCCASION(unreadable, struct failed_read);

/* What one block may hold, by checksum. */
struct contents {
    uint64_t lba;
    uint32_t versions[5]; /* the newest first */
    uint8_t count;
    uint8_t cached;      /* so many of them may not be on the medium */
    enum keeper kept_by; /* the next is, for this reason */
    enum since since;
    bool known;
    bool was_reset; /* while it was cached */
};

/* For the run: what has been seen to spoil blocks for certain. */
struct data_faults {
    bool by[SINCE_POWER_LOSS + 1];
};

void data_written(struct oracle *o, const struct command *c);
void data_read(struct oracle *o, const struct command *c);
void data_unreadable(struct oracle *o, struct extent blocks, uint16_t status);
void data_lost(struct oracle *o, struct extent blocks);
void data_flushed(struct oracle *o, enum keeper by);
void data_restart(struct oracle *o, bool power_lost);
/* For a host that keeps its own account of what it wrote. */
void data_found(struct oracle *o, const struct block_found *block);

/* Whether commands are known to change blocks that they do not name, and one came after these. */
bool stray_may_have_hit(struct oracle *o, struct extent blocks);
/* CERTAIN if no other host, and no block that went bad by itself, could explain it; else 0. */
unsigned certainty_of(const struct oracle *o, enum holding holds);
/* Leaves out an I/O command that was meant to fail. */
bool is_for_active_namespace(const struct oracle *o, const struct command *c);
