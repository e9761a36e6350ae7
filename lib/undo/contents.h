/* What saved blocks hold now, found out with as few failed reads as is safe. */
#pragma once

#include "lib/undo/undo.h"

enum contents {
    NOT_LOOKED_AT,
    AS_SAVED,
    UNREADABLE_NOW,
    TEST_DATA,
    BLANK_NOW,
    OTHER_DATA,
};

/* For a block that can be read and is not as it was saved. */
const char *contents_name(enum contents contents);

struct look {
    struct undo *undo;
    bool whole;     /* even at a block that a proof has given up */
    bool roughly;   /* if a piece in the case's reach fails, all of it may count as unreadable */
    bool alone;     /* and so may one that an earlier case wrote */
    bool stoppable; /* by the first signal; otherwise it takes a second */
    bool warned;    /* that this will take long */
    bool stopped;
};

/* Of one block. */
enum contents contents_of(const struct undo *undo, const struct blocks *saved,
                          const struct blocks *now);
/*
 * What each block of a saved piece holds; the caller frees it. NULL if the drive is in no state to
 * say. After a signal, some blocks may be NOT_LOOKED_AT.
 */
enum contents *look_at(struct look *look, struct extent piece);
/* Whether some saved block there would have shown damage. A blank one does not show `blanking`. */
bool has_witness(struct undo *undo, struct extent blocks, bool blanking);
/* The first blocks that the run has never written, and that differ. False if it cannot look. */
bool undo_find_harm(struct undo *undo, struct extent blocks, struct extent *changed,
                    const char **changed_to, struct extent *unreadable);
/* Beside other hosts, the run must stop if a saved one among the blocks holds someone else's data.
 */
enum saving undo_check_ours(struct undo *undo, struct extent blocks);
