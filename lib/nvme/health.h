/* A view of the counters in the SMART / Health Information log. */
#pragma once

#include "lib/util/bytes.h"

enum { HEALTH_SIZE = 512 };

struct health {
    uint64_t power_cycles;
    uint64_t unsafe_shutdowns;
    uint64_t media_errors;
    uint64_t error_entries;
};

/* Of 128 bits, which no drive gets to the upper half of. */
static inline uint64_t health_counter(const uint8_t *field)
{
    return get64(field + 8) ? UINT64_MAX : get64(field);
}

static inline struct health health_parse(const uint8_t bytes[HEALTH_SIZE])
{
    return (struct health){health_counter(bytes + 112), health_counter(bytes + 144),
                           health_counter(bytes + 160), health_counter(bytes + 176)};
}
