/* Finishing, or giving up, the journal that an earlier run left. */
#pragma once

#include "lib/undo/undo.h"

struct recovery_options {
    bool force;
    bool sole_host;
};

/* False, with the reason and how to go on in `why`, unless it is done and the journal is gone. */
bool recover(struct undo *undo, struct recovery_options options, struct text *why);
/* The blocks that the journal's run may have left changed. */
void describe_journal(struct text *text, const struct undo *undo);
