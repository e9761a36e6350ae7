/* A view of the counters in the SMART / Health Information log. */
#pragma once

#include "lib/util/bytes.h"

enum { HEALTH_SIZE = 512 };

/* The low halves: no counter gets further in a drive's life. */
struct health {
    uint64_t power_cycles;
    uint64_t unsafe_shutdowns;
    uint64_t media_errors;
    uint64_t error_entries;
};

static inline struct health health_parse(const uint8_t bytes[HEALTH_SIZE])
{
    return (struct health){get64(bytes + 112), get64(bytes + 144), get64(bytes + 160),
                           get64(bytes + 176)};
}
