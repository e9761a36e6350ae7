/* Finding the undo journals that earlier runs left behind. */
#pragma once

#include "lib/session/session.h"
#include "lib/util/text.h"

/* User data of the run in DIR is kept in DIR.private, and that of its drive N in DIR.private/N. */
#define PRIVATE_SUFFIX ".private"

/* The command that finishes the journal of the run in `out`. The caller frees it. */
char *restore_advice(const char *device, const char *out);
/* The folders, in or beside `out`, that hold a journal of a run into it. `out` need not exist. */
struct words journal_folders(const char *out);
/*
 * Adds the --out of each run near `out`, or under reports/, with an unfinished journal for the
 * drive, or for any drive if that is NULL.
 */
void find_leftovers(const char *out, const struct id_controller *drive, struct words *folders);
/* The same for the numbered folders of a run on several drives. */
struct words numbered_leftovers(const char *out);
