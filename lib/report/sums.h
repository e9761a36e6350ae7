/* SHA256SUMS, as sha256sum reads and writes it. */
#pragma once

#include "lib/util/parse.h"

/* Lists the folder's results, and those of its first `drives` numbered folders. */
bool sums_write(const char *folder, size_t drives, struct error *error);
/* Whether it lists each of those files as it is now. */
bool sums_vouch_for(const char *folder, const struct words *names);
/* Adds the names that it lists, if it is about a report. */
void sums_add_listed(const char *folder, struct words *names);
/* Adds a sentence for what does not match. False if the folder has no such file. */
bool sums_check(const char *folder, struct words *doubts);
