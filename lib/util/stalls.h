/*
 * How long this process is held up, as by SIGSTOP, a paused virtual machine or a busy host. A time
 * that it has measured is too long by up to that much.
 */
#pragma once

#include "lib/util/base.h"

/* There is one watch, and this starts it afresh. False if it cannot be started. */
bool stalls_watch(void);
/* Ends the watch. */
uint64_t stalls_seen(void);
