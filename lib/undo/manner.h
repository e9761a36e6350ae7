/* Writing saved blocks back. Firmware that gets one form of Write wrong may get another right. */
#pragma once

#include "lib/undo/undo.h"

enum { MANNERS = 5 };

enum write_kind rewriting_kind(const struct undo *undo);
/* Whether to write whole pieces, for firmware that loses the rest of a unit written in part. */
bool rewrites_whole_pieces(const struct undo *undo);
void try_next_manner(struct undo *undo);

/* In the present manner. A Flush has to follow, since a drive may get FUA wrong. */
bool write_in_manner(struct undo *undo, const struct blocks *blocks);
/* The same, for what the journal holds of the blocks. */
bool write_back(struct undo *undo, struct extent blocks);
