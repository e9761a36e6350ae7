#include "suites/write-cache/write_stream.h"

/* Each lane in turn gets this many commands. The last is the Flush, if there is one. */
enum { TURN = 4 };

void stream_add(struct write_stream *stream, struct ring *ring, struct extent blocks)
{
    stream->lanes[stream->lane_count++] = (struct lane){.ring = ring, .blocks = blocks};
}

static struct command next_command(void *context)
{
    struct write_stream *stream = context;
    struct lane *lane = &stream->lanes[stream->sent / TURN % stream->lane_count];
    struct ring *ring = lane->ring;
    const uint64_t step = stream->sent++ % TURN;
    if (step == TURN - 1 &&
        (stream->keeper == KEPT_BY_FLUSH || stream->keeper == KEPT_BY_FLUSH_OF_ALL))
        return cmd_flush(stream->keeper == KEPT_BY_FLUSH ? ring->ns.nsid : NSID_ALL);
    const uint64_t size = min64(max64(4 * KIB / ring->ns.block_size, 1), ring->largest);
    const struct extent blocks =
        slice(lane->blocks, lane->offset, min64(size, lane->blocks.count - lane->offset));
    lane->offset = (lane->offset + blocks.count) % lane->blocks.count;
    return ring_command(ring, step == 1 && ring_can_zero(ring, blocks) ? IO_WRITE_ZEROES : IO_WRITE,
                        blocks, stream->keeper == KEPT_BY_FUA ? IO_FUA : 0);
}

static void note_end(void *context, const struct command *command, bool acknowledged)
{
    struct write_stream *stream = context;
    for (size_t i = 0; i < stream->lane_count; i++)
        ring_note(stream->lanes[i].ring, command, acknowledged);
}

/* That of the first cut of the case which found the drive idle. */
static struct traffic *idle_traffic(struct test *t)
{
    static const char key;
    return case_notes(t, &key, sizeof(struct traffic));
}

static void kept_the_cache_busy(struct test *t)
{
    const struct traffic *traffic = idle_traffic(t);
    SKIP_UNLESS(t, !traffic->why_idle.text[0],
                "the drive was idle for up to %.2f s before the cut, since %s",
                seconds(traffic->idle), traffic->why_idle.text);
}

void cut_during(struct test *t, struct write_stream *stream)
{
    struct traffic traffic = {.next = next_command, .ended = note_end, .context = stream};
    const uint32_t home = namespace_of(t)->nsid;
    for (const struct lane *lane = stream->lanes; lane < stream->lanes + stream->lane_count;
         lane++) {
        use_namespace(t, lane->ring->ns.nsid);
        admit_traffic(t, lane->blocks, lane->ring->has_zeroes);
    }
    use_namespace(t, home);
    power_cycle_under(t, &traffic);
    if (!traffic.why_idle.text[0] || idle_traffic(t)->why_idle.text[0])
        return;
    *idle_traffic(t) = traffic;
    try_part(t, "a cache that drains by itself", kept_the_cache_busy);
    forget_skips(t);
}
