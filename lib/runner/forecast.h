/* What a run will cost, found by rehearsing it on a model that is made to resemble the drive. */
#pragma once

#include "lib/runner/runner.h"

/* For struct rig. It sends the drive only commands that need no permission. */
void forecast_cost(struct run *run, struct session *session, struct words *notes);
