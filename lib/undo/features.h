/* Saving features, and putting them back. */
#pragma once

#include "lib/undo/undo.h"

/* The feature that this Set Features is about to change. */
enum saving undo_save_feature(struct undo *undo, const struct command *set);
/* Every feature that can be read, since a reset or a power cut may change any. */
enum saving undo_save_all_features(struct undo *undo);
/* False if the drive does not answer. A feature that stays changed gets a note. */
bool restore_feature(struct undo *undo, const struct record *record);
/*
 * Flushes, and turns the write cache off and on again: a drive that ignores Flush and FUA may still
 * empty it for that. False only if the drive does not answer.
 */
bool make_durable(struct undo *undo);
