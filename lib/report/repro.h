/* repro/: for each finding, a script that looks for it again, and its steps with their replies. */
#pragma once

#include "lib/runner/result.h"

/* Also writes the profile that a printed rerun names, if the run has traits or waivers. */
bool repro_write(const struct run *run, struct error *error);
/* All that decides, besides its options, which parts of a case a run can reach. The caller frees
 * it. */
char *bench_in_words(const struct run *run);
