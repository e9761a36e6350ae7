/* Reading a telemetry log of any size in constant memory. */
#pragma once

#include "lib/runner/case.h"

struct stream {
    uint8_t lid;
    struct extent blocks; /* of 512 bytes; block 0 is the header */
    uint32_t chunk;       /* bytes per command; 0 for as many as the drive and the host take */
    /* Gets each chunk in turn; may be NULL. */
    void (*take)(struct test *, void *context, struct extent blocks, const uint8_t *bytes);
    void *context;
};

struct stream_end {
    bool whole;
    uint16_t status;      /* of the last command */
    struct extent missed; /* the blocks that were refused, or the first that did not arrive */
};

/* Reads with RAE 1 and never with Create. */
struct stream_end stream_log(struct test *t, const struct stream *stream);
/* How many blocks from the start of a log the drive lets a host reach. */
uint64_t reachable_blocks(const struct test *t);
