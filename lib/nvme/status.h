/* A completion's status in words. */
#pragma once

#include "lib/util/base.h"

/* libnvme's name for it. */
const char *status_name(uint16_t status);

struct phrase {
    char text[120];
};

/* As in "status 002h (Invalid Field in Command)", or "success". */
struct phrase status_phrase(uint16_t status);
