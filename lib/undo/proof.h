/* Showing that the way back works, before more than one block depends on it. */
#pragma once

#include "lib/undo/undo.h"

/* As read_patiently(). */
enum saving read_to_save(struct undo *undo, const struct blocks *blocks);
/*
 * Whether blocks that have just been read are what the media holds: by Compare, or else by reading
 * them again. If a second read differs, that is tried in their place.
 */
enum saving confirm_copy(struct undo *undo, const struct blocks *blocks);

/* Data and metadata that are sure to show a change, and that are known for the suite's. */
void fill_with_test_data(const struct blocks *blocks);
/*
 * Writes test data to a block of the run's, on which that kind of command has just been tried. If
 * it does not read back, the block is given up, and the kind is never sent again.
 */
enum saving prove_on_one_block(struct undo *undo, enum write_kind kind, uint64_t lba);
/* The drive has refused that kind of command on one block, so nothing shows that it can be undone.
 */
enum saving note_refusal(struct undo *undo, enum write_kind kind, struct extent block);
/* For a run that was killed before it could see whether its first write read back. */
void finish_proof(struct undo *undo);
