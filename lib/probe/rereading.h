/* Reading blocks of a telemetry log in chunks of several sizes, and comparing the blocks. */
#pragma once

#include "lib/probe/telemetry.h"

struct rereading {
    struct extent blocks;
    struct stream_end end; /* of the last read */
    bool varied;           /* the blocks are not all alike */
    bool differs;
    uint64_t block; /* the first that differs */
    uint32_t chunk; /* of the read in which it did */
};

/* `all` must not be empty. */
struct rereading read_every_way(struct test *t, uint8_t lid, struct extent all);
