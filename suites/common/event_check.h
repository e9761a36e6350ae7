#pragma once

#include "lib/runner/case.h"

/*
 * Shows that asynchronous events get from this controller to the suite, with one that every
 * controller has. Without it, a drive that sends no alert looks just like a path that loses them.
 */
void check_events(struct test *t);
