/* Finding the undo journals that earlier runs left behind. */
#pragma once

#include "lib/session/session.h"
#include "lib/util/text.h"

/* The command that finishes the journal in `folder`. The caller frees it. */
char *restore_advice(const char *device, const char *folder);
/* Adds each folder near `out`, or under reports/, with an unfinished journal for the drive. */
void find_leftovers(const char *out, const struct id_controller *drive, struct words *folders);

/* The numbered subfolders of a run on several drives that hold a journal. */
struct words numbered_leftovers(const char *out);
