/* What a case's full check takes, and what a command takes, by its bytes and whoever sends it. */
#pragma once

#include "lib/device/device.h"
#include "lib/profile/settings.h"

/* A set of needs has a bit for each permission, one for --soak, and one for each hook event. */
enum { CHANGE = ALLOW_CHANGE, WRITE = ALLOW_WRITE, RESET = ALLOW_RESET };
enum { SOAK = ALLOW_ALL + 1 };
#define NEED_OF_EVENT(event) ((unsigned)SOAK << 1 << (event))
enum {
    POWER_CYCLE = NEED_OF_EVENT(HOOK_POWER_CYCLE),
    MEDIA_ERROR = NEED_OF_EVENT(HOOK_MEDIA_ERROR),
    COMPONENT_FAILURE = NEED_OF_EVENT(HOOK_COMPONENT_FAILURE),
    SLOW_RECOVERY = NEED_OF_EVENT(HOOK_SLOW_RECOVERY),
    TELEMETRY_CAPTURE = NEED_OF_EVENT(HOOK_TELEMETRY_CAPTURE),
};

/* The permissions (enum permission) that `needs` come to; hook events need them too. */
unsigned permissions_in(unsigned needs);
/* As in "write, @media-error". */
void describe_needs(struct text *text, unsigned needs);

/* For a command that the suite has no business sending under any permission. */
enum { FORBIDDEN = 1 << 30 };

/* 0, CHANGE, WRITE or FORBIDDEN. */
unsigned permission_for(const struct command *command);
