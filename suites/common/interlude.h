#pragma once

#include "lib/runner/case.h"

/*
 * Commands of every kind that have no bearing on the log `spared`, which is left unread. Firmware
 * that shares a flag, a buffer or a timer between two things shows it after these.
 */
void do_other_things(struct test *t, uint8_t spared);
/* What that costs. */
extern const struct cost cost_of_other_things;
