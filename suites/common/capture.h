#pragma once

#include "lib/runner/case.h"

/*
 * Saves every page that `dump:` can judge into the run's folder. It goes through the gate like a
 * case, and lists what it had to leave out as partial. Of telemetry it saves only the headers.
 */
void capture_pages(struct test *t);
/* The same with telemetry's data areas, which may hold user data. */
void capture_pages_and_data(struct test *t);
