/* Reading and writing blocks of the namespace under test, and making them unreadable. */
#pragma once

#include "lib/runner/case.h"

/* The contents of some blocks. */
struct payload {
    struct extent blocks;
    uint8_t *data;
    uint8_t *metadata;
};

/* The most blocks that one command can carry. */
uint64_t blocks_per_command(struct test *t);
struct payload empty_payload(struct test *t, struct extent blocks);
/* Contents that differ for each block and each `tag`. */
struct payload pattern(struct test *t, struct extent blocks, uint64_t tag);
struct payload original(struct test *t, struct extent blocks);
bool same_data(struct test *t, struct payload a, struct payload b, uint64_t lba);
bool same_metadata(struct test *t, struct payload a, struct payload b, uint64_t lba);
/* For a block that differs: how much of it and where, but no bytes, which may be a user's. */
const char *difference_text(struct test *t, struct payload a, struct payload b, uint64_t lba);

/* The payload must fit one command. */
struct command cmd_transfer(struct test *t, enum io_opcode opcode, struct payload payload,
                            uint32_t flags);
/* One command. Returns its status, and leaves the data to the checks. */
uint16_t read_blocks(struct test *t, struct extent blocks, uint32_t flags);
/* Skips if the write fails, for then the case has no stimulus. */
void write_blocks(struct test *t, struct payload payload, uint32_t flags);
void write_zeroes(struct test *t, struct extent blocks);
bool has_deallocation(struct test *t);
void deallocate_blocks(struct test *t, struct extent blocks);
void flush(struct test *t);
/* Applies `step` to each command's worth of the blocks, until it returns false. */
bool in_pieces(struct test *t, struct extent blocks, bool (*step)(struct test *, struct extent));
/* Whether all of any number of blocks can be read. */
bool readable(struct test *t, struct extent blocks);
/* Skips if a read of this case has met unwritten blocks, which DULBE makes unreadable. */
void skip_if_unwritten(struct test *t);

bool has_write_uncorrectable(struct test *t);
/* Whether it is the way to make blocks bad: not if a write cannot undo it, and a hook can stand in.
 */
bool can_write_uncorrectable(struct test *t);
void write_uncorrectable(struct test *t, struct extent blocks);
void inject(struct test *t, enum hook_event event, struct extent blocks);
/* Makes blocks unreadable, by Write Uncorrectable or else through the hook. */
void make_unreadable(struct test *t, struct extent blocks);
/* Writes back what blocks that the case made unreadable held before. */
void repair(struct test *t, struct extent blocks);
/* Whether they read back as they were before the case. */
bool repaired(struct test *t, struct extent blocks);
