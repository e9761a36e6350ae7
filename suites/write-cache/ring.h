/*
 * Saved blocks that take numbered writes, and a ledger of which of those the drive has acknowledged
 * as durable. After a power cut, each block must hold that number or a later one.
 */
#pragma once

#include "lib/runner/case.h"
#include "suites/write-cache/state.h"

struct ring {
    struct id_namespace ns;
    struct extent blocks;
    uint64_t largest; /* the most blocks in one command */
    bool has_zeroes;  /* Write Zeroes may be sent */
    bool cache_is_off;
    uint64_t *last_number; /* of the whole run, so that no other case's data passes for later */
    struct ring_slot *slots;
    uint8_t *data;
    uint8_t *metadata;
};

/* Saves the blocks, which are of the present namespace. It lasts as long as case_memory(). */
struct ring *ring_new(struct test *t, struct extent blocks);
/* Lists Write Zeroes as left out if the drive has it, and it cannot be sent. */
void ring_admit_zeroes(struct test *t, struct ring *ring);

/* With the next number. Send it, and call ring_note(), before asking for another. */
struct command ring_command(struct ring *ring, enum io_opcode opcode, struct extent blocks,
                            uint32_t flags);
/* Any command, if it bears on the ring. One that was not acknowledged may have done anything. */
void ring_note(struct ring *ring, const struct command *command, bool acknowledged);
/* All that has been acknowledged so far is durable now. */
void ring_keep(struct ring *ring, enum keeper by);
/* Whether Write Zeroes may be sent there, and its loss would show as a number. */
bool ring_can_zero(const struct ring *ring, struct extent blocks);
/* Any number of blocks, through the gate. Skips if the drive refuses. */
void ring_write(struct test *t, struct ring *ring, enum io_opcode opcode, struct extent blocks,
                uint32_t flags);

/*
 * After a cut, reads the blocks and has them judged. Adds to `tally` the writes that were
 * at stake there, and those of them that are lost.
 */
void ring_check(struct test *t, struct ring *ring, struct extent blocks, struct cut_tally *tally);
