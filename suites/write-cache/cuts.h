/* A series of power cuts, each with writes of other shapes at stake. */
#pragma once

#include "suites/write-cache/write_stream.h"

struct cuts {
    enum keeper keeper; /* what is to make the writes durable */
    uint64_t made;
    uint64_t quickest; /* of those, in real time */
    struct site {
        struct ring *ring;
        struct extent round; /* for the stream */
        struct extent mixed; /* for small writes */
        struct extent bulk;  /* for large or many; may be empty */
    } sites[MOST_STREAM_RINGS];
    size_t site_count;
    struct write_stream stream;
    size_t mark; /* of the memory that outlasts a cut */
};

/* Finds and saves the blocks. */
struct cuts *plan_cuts(struct test *t, enum keeper keeper);
/*
 * False after the last. Otherwise it has given the blocks older data, which is on the media. It
 * frees all case_memory() taken since plan_cuts().
 */
bool next_cut(struct test *t, struct cuts *cuts);
/* With FUA, if that is the keeper. The last of them is left for the caller to flush. */
void write_in_many_shapes(struct test *t, struct cuts *cuts);
void flush_rings(struct test *t, struct cuts *cuts);
/* Writes on until the power is gone, unless the drive has been shut down. */
void cut_and_check(struct test *t, struct cuts *cuts);

/* After power loss, the block holds its last durable write or a later one. `why` it was durable. */
void expect_to_survive(struct oracle *o, const struct clause *clause,
                       const struct block_found *block, const char *why);
