/* The folder that --out names. */
#pragma once

#include "lib/util/base.h"

#define JUNIT_NAME "junit.xml"
#define PAGE_NAME "report.html"
#define CONSOLE_NAME "console.txt"
#define SUMS_NAME "SHA256SUMS"
#define REPRO_FOLDER "repro"
#define TRAITS_NAME "traits.ini"
/* What tells our files in that folder from anyone else's. */
#define REPRO_MARK "# Written by nvme-cts"

/* Makes `out`, or a new folder under reports/ if that is NULL. The caller frees the name. */
char *make_output_folder(const char *out, struct error *error);
/*
 * Removes the results of an earlier run, and with `drives` those in its numbered folders. A file
 * is told by its content. Journals, saved captures and other people's files stay.
 */
void clear_results(const char *folder, bool drives);
/* Whether its junit.xml was merged from several runs. */
bool holds_a_merge(const char *folder);
/* Whether a run could have written a file of that name into REPRO_FOLDER. */
bool is_script_name(const char *name);
