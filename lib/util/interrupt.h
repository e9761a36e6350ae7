/* SIGINT, SIGTERM and SIGHUP only raise a flag, so that the drive is always put back. */
#pragma once

#include <stdbool.h>

void interrupt_catch(void);
/* The first signal that came, or 0. */
int interrupted(void);
bool interrupted_again(void);
