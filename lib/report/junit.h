/* junit.xml, in the strictest form that CI systems ask for. Its failures are the gate's. */
#pragma once

#include "lib/report/folder.h"
#include "lib/report/record.h"
#include "lib/report/tree.h"

enum { REPORT_FORMAT = 1 };

/* The caller frees it. */
xmlDoc *junit_of(const json_object *record);
