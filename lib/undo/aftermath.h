/* How putting blocks back has left them. */
#pragma once

#include "lib/undo/undo.h"

bool is_damaged(const struct ledger *ledger);
/* Which blocks are not as they were, and why. */
void describe_damage(struct text *text, const struct undo *undo);
/* Notes for the user on all that is no damage of the run's. */
void note_aftermath(struct undo *undo);
void forget_aftermath(struct undo *undo);
