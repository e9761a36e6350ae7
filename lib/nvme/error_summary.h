/* What an error log says of a drive's health, for someone who has not read the specification. */
#pragma once

#include "lib/nvme/error_log.h"

/* One sentence or two, which the caller frees. */
char *sum_up_errors(const uint8_t *log, size_t slots);
