/* Whether a script can show a finding without harm, and what it would change and compare. */
#pragma once

#include "lib/runner/result.h"

/* A clause that can follow "since"; NULL if the finding gets a script. */
const char *why_no_script(const struct run *run, const struct result *result);
