/* Putting back what the undo journal holds. */
#pragma once

#include "lib/undo/mend.h"

enum restoration {
    RESTORED,
    NOT_FINISHED, /* the reason is in session->error; trying again may help */
    DAMAGED,      /* the aftermaths say where */
};

/* Puts back what was changed since the last undo_settle(), and checks it. Safe to repeat. */
enum restoration undo_restore(struct undo *undo, enum restore_mode mode);
/* Makes the next undo_restore() look again at what earlier cases put back. */
void undo_reopen(struct undo *undo);
