/*
 * The audit reads saved blocks and compares them. Whatever differs is put back or named, whoever
 * harmed it. Only a clean audit of every saved block removes the journal.
 */
#pragma once

#include "lib/undo/undo.h"

enum audit_mode {
    BY_THE_RUN,
    AFTERWARDS, /* what the run did not write may be someone's newer data */
    BY_FORCE,   /* the same, but the user gives that up wherever the run may have reached */
};

/* Puts back the blocks, features and logs of the open case. False if the run may not go on. */
bool undo_case(struct undo *undo);
/* The same for all that the journal holds. True if it is all back, and the journal gone. */
bool undo_finish(struct undo *undo, enum audit_mode mode);
/* After either has failed: which blocks are not as they were, or could not be checked, and why. */
void describe_audit(struct text *text, const struct undo *undo);
