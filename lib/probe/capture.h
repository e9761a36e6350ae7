#pragma once

#include "lib/runner/case.h"

/*
 * Saves every page that `dump:` can judge into the run's folder. It goes through the gate like a
 * case, and lists what it had to leave out as partial.
 */
void capture_pages(struct test *t);
