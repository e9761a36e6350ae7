/* repro/ID.sh: a finding's set-up and commands for nvme-cli, with what to expect. */
#pragma once

#include "lib/runner/result.h"

/* Also writes the profile that a printed rerun names, if the run has traits or waivers. */
bool repro_write(const struct run *run, struct error *error);
