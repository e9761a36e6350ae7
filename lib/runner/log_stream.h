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
    uint16_t status; /* of the last command */
};

/* Reads with RAE 1 and never with Create. */
struct stream_end stream_log(struct test *t, const struct stream *stream);
/*
 * Writes the blocks from the header to `last` into a new file that only its owner can read. False,
 * with the file gone, if not all came; `cause` is then an errno, or 0 if the drive is to blame.
 */
bool stream_to_file(struct test *t, uint8_t lid, uint64_t last, const char *path, int *cause);
/* How many blocks from the start of a log the drive lets a host reach. */
uint64_t reachable_blocks(const struct test *t);
