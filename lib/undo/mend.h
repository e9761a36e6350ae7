/* One pass of the audit over one namespace. */
#pragma once

#include "lib/undo/audit.h"

struct pass {
    enum audit_mode mode;
    bool whole; /* over every saved block, and not only those of the open case */
    unsigned number;
};

/* The last only compares. */
enum { LAST_PASS = 6 };

/* Fills in the ledger's findings, and puts back what differs. True if it has written. */
bool compare_and_mend(struct undo *undo, struct pass pass);
/* After the last: finds the bad blocks that harm has made readable, with false data. */
void look_for_revived(struct undo *undo);
