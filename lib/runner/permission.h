/* Which permission a command takes, decided from its bytes and not from who sends it. */
#pragma once

#include "lib/runner/needs.h"

/* For a command that the suite has no business sending under any permission. */
enum { FORBIDDEN = 1 << 30 };

/* 0, CHANGE, WRITE or FORBIDDEN. */
unsigned permission_for(const struct command *command);
