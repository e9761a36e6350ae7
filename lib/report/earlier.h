/* What becomes of the results that a folder holds already. */
#pragma once

#include "lib/report/folder.h"

/*
 * Deletes them if they are unsigned, unaltered and cheap to make again. Otherwise it moves them all
 * to a new folder, and says which. A journal and other people's files stay where they are.
 */
bool make_way(const struct folder *folder, struct error *error);
