#pragma once

#include "lib/runner/case.h"

/* A part with no commands of its own: unless `covered`, it is listed as left out, as by NEED(). */
void note_part(struct test *t, const char *name, bool covered, enum remedy remedy, const char *why);
