/* Saving blocks before a command can change them, with as many neighbours as it could reach. */
#pragma once

#include "lib/undo/undo.h"

/* In bytes, on each side of a command. */
#define PROMISED_REACH (4 * MIB)
#define LEAST_MARGIN (128 * KIB)
/* A trial's longest command has a few more. */
enum { TRIAL_BLOCKS = 256 };

/* The blocks are about to be changed by that kind of command. */
enum saving undo_save_blocks(struct undo *undo, enum write_kind kind, struct extent blocks);
/* They are compared afterwards. Bad ones may be among them. */
enum saving undo_watch_blocks(struct undo *undo, struct extent blocks);
/* The same, where a command of the run might hit them on faulty firmware. */
enum saving undo_guard_blocks(struct undo *undo, struct extent blocks);
/* Guards whatever that kind of command could reach from the blocks. Nothing is committed. */
enum saving undo_guard_reach(struct undo *undo, enum write_kind kind, struct extent blocks);
/* The log may be left frozen, or with an event pending. */
enum saving undo_save_log(struct undo *undo, uint8_t lid);

/* What damage at that edge of `saved` may have reached as well. */
struct extent beyond_edge(const struct undo *undo, struct extent saved, bool above);
/* Records that damage has got there. */
bool mark_unsaved(struct undo *undo, struct extent saved, bool above);

/* The user's range, less what has to stay clear so that no command reaches out of it. */
struct extent undo_writable(const struct undo *undo);
/* The blocks that may be read and compared. */
struct extent undo_visible(const struct undo *undo);
/* With the rest of the aligned pieces in which blocks are saved. */
struct extent whole_pieces(const struct undo *undo, struct extent blocks);
