/* Putting back what the undo journal holds. */
#pragma once

#include "lib/undo/undo.h"

enum restore_mode {
    RESTORE_ALL,
    /* After a crash, or beside other hosts: what the run did not write may be someone's data. */
    RESTORE_UNLESS_NEWER,
};

/* False, with the reason, if a saved one among the blocks now holds someone else's data. */
bool undo_check_ours(struct undo *undo, struct extent blocks);
/* Puts everything back durably, checks it, and removes the journal. Safe to repeat. */
bool undo_restore(struct undo *undo, enum restore_mode mode);
