#pragma once

#include "lib/runner/case.h"

/* Tells the user how long the run will wait for the drive, if that may be over a minute. */
void forecast_duration(struct test *t);
