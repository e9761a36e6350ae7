#include "lib/probe/rereading.h"

#include "lib/util/crc32c.h"

/* A checksum of each block from the first read, to hold the others against. */
struct comparison {
    struct rereading found;
    uint32_t *crcs;
    bool recording;
};

static void compare_blocks(struct test *t, void *context, struct extent blocks,
                           const uint8_t *bytes)
{
    (void)t;
    struct comparison *c = context;
    for (uint64_t i = 0; i < blocks.count && !c->found.differs; i++) {
        uint32_t crc = crc32c(0, bytes + i * TELEMETRY_BLOCK, TELEMETRY_BLOCK);
        uint32_t *recorded = &c->crcs[blocks.start + i - c->found.blocks.start];
        if (c->recording)
            *recorded = crc;
        c->found.varied |= crc != c->crcs[0];
        c->found.differs = crc != *recorded;
        c->found.block = blocks.start + i;
        c->found.chunk = (uint32_t)(blocks.count * TELEMETRY_BLOCK);
    }
}

struct rereading read_every_way(struct test *t, uint8_t lid, struct extent all)
{
    const uint64_t tail = min64(all.count, 8);
    const struct stream ways[] = {
        {.blocks = all},
        {.blocks = slice(all, 0, min64(all.count, 32)), .chunk = TELEMETRY_BLOCK},
        {.blocks = slice(all, all.count - tail, tail), .chunk = TELEMETRY_BLOCK},
        {.blocks = slice(all, 0, min64(all.count / 2 + 1, 1024)), .chunk = 7 * TELEMETRY_BLOCK},
        {.blocks = all, .chunk = max_transfer(t) / 2 + TELEMETRY_BLOCK},
    };
    struct comparison c = {.found = {.blocks = all, .end.whole = true},
                           .crcs = case_memory(t, all.count, sizeof *c.crcs)};
    for (size_t i = 0; i < COUNT_OF(ways) && c.found.end.whole && !c.found.differs; i++) {
        const struct stream way = {lid, ways[i].blocks, ways[i].chunk, compare_blocks, &c};
        c.recording = i == 0;
        c.found.end = stream_log(t, &way);
    }
    return c.found;
}
