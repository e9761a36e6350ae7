/* Putting saved blocks back, and saying which are not. */
#pragma once

#include "lib/undo/aftermath.h"

enum restore_mode {
    RESTORE_AT_ONCE, /* by the run itself */
    RESTORE_LATER,   /* what the run did not write may be someone's newer data */
    RESTORE_FORCED,  /* the same, but the user gives that up wherever the run may have reached */
};

/* Mends the watched blocks. False, with the reason, if it could not get through them all. */
bool mend_blocks(struct undo *undo, enum restore_mode mode);
/* The same after that, rewriting only what has changed since. */
bool mend_blocks_again(struct undo *undo, enum restore_mode mode);
