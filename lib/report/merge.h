/* Several runs as one report. */
#pragma once

#include "lib/report/past_runs.h"

/* Writes one junit.xml and one drives-by-requirements report.html. */
bool merge_write(const struct comparison *comparison, const char *folder, struct error *error);
/* For a terminal, and for a CI job's summary. */
void merge_as_text(struct text *text, const struct comparison *comparison);
void merge_as_markdown(struct text *text, const struct comparison *comparison);
