/* The undo alone tries again after any status, since a user's block depends on the answer. */
#pragma once

#include "lib/undo/undo.h"

enum reading {
    READ_WELL,
    UNREADABLE,
    CANNOT_TELL, /* the drive is in no state to say; the reason is in session->error */
};

/* After a command that failed. True, once it has rested, if that is worth sending again. */
bool worth_retrying(struct session *session, struct patience *patience);
/*
 * Blocks are unreadable only if they fail twice, and between those reads another block is read
 * well. The first of several in a row also gets time to come round, and more without a media error.
 */
enum reading read_patiently(struct undo *undo, const struct blocks *blocks);
