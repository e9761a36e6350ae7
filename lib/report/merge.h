/* Several runs as one report. */
#pragma once

#include "lib/report/comparison.h"

/* Writes the reports of the merge and their checksums, with those of `drives` subfolders. */
bool merge_write(const struct comparison *comparison, const char *folder, size_t drives,
                 struct error *error);
bool merge_write_page(const struct comparison *comparison, const char *folder, struct error *error);
/* For a terminal, and for a CI job's summary. */
void describe_merge(struct text *text, const struct comparison *comparison, bool markdown);
