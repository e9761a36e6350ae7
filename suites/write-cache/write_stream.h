/*
 * A lab's switch takes a second or more, and by then most caches have drained by themselves. So
 * writes go on while the hook runs, until the link drops.
 */
#pragma once

#include "suites/write-cache/ring.h"

#define CUTS_POWER (WRITE | RESET | POWER_CYCLE)

enum { MOST_STREAM_RINGS = 4 };

struct write_stream {
    struct lane {
        struct ring *ring;
        struct extent blocks; /* the part of it that the writes go round */
        uint64_t offset;
    } lanes[MOST_STREAM_RINGS];
    size_t lane_count;
    /* KEPT_BY_FUA, KEPT_BY_FLUSH or KEPT_BY_FLUSH_OF_ALL. With anything else it sends plain writes
     * alone. */
    enum keeper keeper;
    uint64_t sent;
};

void stream_add(struct write_stream *stream, struct ring *ring, struct extent blocks);
/* As power_cycle(). If the drive had time to drain its cache, that is listed as left out. */
void cut_during(struct test *t, struct write_stream *stream);
