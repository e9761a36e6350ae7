#pragma once

#include "lib/util/base.h"

/* CRC-32C (Castagnoli). Start with 0; pass the result back in to continue. */
uint32_t crc32c(uint32_t crc, const void *data, size_t length);
