/* The parts that the HTML reports share. Each is one file that loads nothing. */
#pragma once

#include "lib/report/folder.h"
#include "lib/report/record.h"
#include "lib/report/tree.h"

/* Returns the element that the content goes into. */
xmlNode *page_begin(const char *title);
bool page_finish(xmlNode *content, const char *folder, struct error *error);

/* Returns the box with the conclusion, for what else there is to say of it. */
xmlNode *add_header(xmlNode *page, const char *title, enum verdict tone, const char *conclusion);
/* Returns the <tbody>. `headings` ends with NULL. */
xmlNode *add_table(xmlNode *parent, const char *class, const char *const *headings);
xmlNode *add_badge(xmlNode *parent, enum verdict verdict);
/* The verdict as a CSS class. */
const char *verdict_class(enum verdict verdict);
/* The share of each verdict, as one bar. */
void add_tally_bar(xmlNode *parent, const struct tally *tally);
/* A search box and a switch for each verdict, for the elements that have a data-verdict. */
void add_filter(xmlNode *parent, const struct tally *tally);
void add_figure(xmlNode *parent, const json_object *record);

bool page_write_run(const json_object *record, const char *folder, struct error *error);
