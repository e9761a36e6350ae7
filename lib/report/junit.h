/* junit.xml, in the strictest form that CI systems ask for. */
#pragma once

#include "lib/report/folder.h"
#include "lib/report/tree.h"
#include "lib/runner/result.h"

enum { REPORT_FORMAT = 1 };

bool junit_write(const struct run *run, struct error *error);
/* A document whose root is <testsuites>, for merging. */
xmlDoc *junit_new(void);
void junit_set_totals(xmlNode *node, const struct tally *tally, double time);
