/* Saved pages of several drives, as a --device for each. */
#pragma once

#include "lib/util/parse.h"

/*
 * If `name` is a dump of several drives, adds "NAME#1" and so on to `names`, and to `notes` what
 * is to be said of them all; else it adds `name`. What it has read is kept for device_open().
 */
void dump_spread(const char *name, struct words *names, struct words *notes);
