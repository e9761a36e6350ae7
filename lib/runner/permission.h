/* Which permission a command takes, decided from its bytes and not from who sends it. */
#pragma once

#include "lib/device/device.h"
#include "lib/runner/catalogue.h"

/* For a command that the suite has no business sending under any permission. */
enum { FORBIDDEN = 1 << 30 };

/* 0, CHANGE, WRITE or FORBIDDEN. */
unsigned permission_for(const struct command *command);
/* The bit of enum need that stands for a hook event. */
unsigned need_of_event(enum hook_event event);
/* The permissions (enum permission) that `needs` come to; hook events need them too. */
unsigned permissions_in(unsigned needs);
