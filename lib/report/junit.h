/* junit.xml, in the strictest form that CI systems ask for. */
#pragma once

#include "lib/report/folder.h"
#include "lib/report/tree.h"
#include "lib/runner/result.h"

enum { REPORT_FORMAT = 1 };

bool junit_write(const struct run *run, struct error *error);
