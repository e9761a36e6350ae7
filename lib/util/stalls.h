/*
 * How long this process is held up, as by SIGSTOP, a paused virtual machine or a busy host. A time
 * that it has measured is too long by up to that much.
 */
#pragma once

#include "lib/util/base.h"

/* Keeps watch from now on, unless this process does already. False if it cannot. */
bool stalls_watch(void);
/* How much of the time since `start`, by monotonic_now(), went in stalls. */
uint64_t stalled_since(uint64_t start);
/* The time since `start` without its pauses: what a timeout may count against someone else. */
uint64_t awake_since(uint64_t start);
