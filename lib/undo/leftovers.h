/* Undo journals that a killed run left behind: noticing them, and finishing their work. */
#pragma once

#include "lib/session/session.h"
#include "lib/util/text.h"

/* The command that finishes the journal in `folder`. The caller frees it. */
char *restore_advice(const char *device, const char *folder);
/* Adds each folder near `out`, or under reports/, with an unfinished journal for the drive. */
void find_leftovers(const char *out, const struct id_controller *drive, struct words *folders);

/* The numbered subfolders of a run on several drives that hold a journal. */
struct words numbered_leftovers(const char *out);

enum restored { NOTHING_TO_RESTORE, RESTORED, NOT_RESTORED };

/* `message` says why not, or names a feature that the drive would not take back. */
enum restored restore_from(const char *folder, const char *device,
                           const struct device_options *options, bool force, struct error *message);
