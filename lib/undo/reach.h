/* Trying a kind of command once, among saved blocks, to learn how far it really reaches. */
#pragma once

#include "lib/undo/undo.h"

struct trial_of_reach {
    struct extent blocks;  /* that the commands named */
    uint64_t watched;      /* blocks on each side, or 0 if the drive refused a command */
    uint64_t reached;      /* how far from `blocks` the farthest harm lay */
    struct extent changed; /* a block whose data they changed, if there is one */
    const char *changed_to;
};

/*
 * Takes a kind for exact, untried, if it has been so in a namespace of the same format. A Write is
 * tried in each, to see that it stays there. False if the journal fails.
 */
bool inherit_reach(struct undo *undo, enum write_kind kind);
/* If it returns SAVED, the reach is known or refused. The caller puts the blocks back. */
enum saving learn_reach(struct undo *undo, enum write_kind kind, struct trial_of_reach *trial);
