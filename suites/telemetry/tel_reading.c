/* TEL: the lengths and offsets of reads, and the blocks that they return. */
#include "suites/telemetry/steps.h"

static void try_controller_capture(struct test *t)
{
    controller_capture(t);
}

/* A log with data in it, if the run can get one. Without a capture, 08h may be only a header. */
static struct telemetry filled_log(struct test *t, uint8_t lid)
{
    if (lid == LID_HOST_TELEMETRY && may(t, CHANGE))
        return create_capture(t);
    if (lid == LID_CONTROLLER_TELEMETRY && !header_of(t, lid).available)
        try_part(t, NULL, try_controller_capture);
    return header_of(t, lid);
}

static bool has_data(const struct telemetry *h)
{
    return h->last_block[3] && (h->lid == LID_HOST_TELEMETRY || h->available);
}

static void misshapen_read(struct test *t, unsigned lid, uint64_t offset, uint32_t length)
{
    submit_to_fail(t, cmd_get_log((uint8_t)lid, LOG_RAE, offset, case_buffer(t, length), length));
}

/* Each is wrong in one bit, at places where firmware may take another path. */
static void more_misshapen_reads(struct test *t, const struct telemetry *h, bool by_offset)
{
    const struct extent area_4 = area_4_blocks(t, h);
    const uint64_t last = area_4.count ? last_of(area_4) : h->last_block[3];
    const uint64_t places[] = {0, 1, 8, 128, 512, h->last_block[3], last};
    if (!has_data(h) || reachable_blocks(t) != UINT64_MAX)
        return;
    if (!afford_depth(t, (struct cost){.errors = 14 * COUNT_OF(places)})) {
        partial(t, "other sizes and places: it needs --soak");
        return;
    }
    const size_t mark = memory_mark(t);
    for (size_t i = 0; i < COUNT_OF(places); i++) {
        const uint64_t at = places[i] * TELEMETRY_BLOCK;
        for (uint32_t odd = 4; places[i] <= last && odd < TELEMETRY_BLOCK; odd *= 2) {
            misshapen_read(t, h->lid, by_offset ? at + odd : at, by_offset ? TELEMETRY_BLOCK : odd);
            if (!by_offset && at + odd <= min64(max_transfer(t), 512 * KIB))
                misshapen_read(t, h->lid, 0, (uint32_t)at + odd);
            release_to(t, mark);
        }
    }
}

static void odd_length_is_refused(struct test *t, unsigned lid)
{
    static const uint32_t lengths[] = {4, 256, 508, 516, 768};
    skip_unless_allowed(t, CHANGE);
    struct telemetry h = filled_log(t, (uint8_t)lid);
    for (size_t i = 0; i < COUNT_OF(lengths) && (lengths[i] < TELEMETRY_BLOCK || has_data(&h)); i++)
        misshapen_read(t, lid, 0, lengths[i]);
    more_misshapen_reads(t, &h, false);
    judged(t);
}

CASE(TEL_04, "A length off a multiple of 512 is refused",
     .text = "A read of a telemetry log whose length is not a multiple of 512 bytes gets Invalid "
             "Field. For log 08h before version 2.1, that binds only with Data Area 4.",
     .source = {TP_4079, "5.14.1.7, 5.14.1.8"}, .now = {BASE_2_2, "5.1.12.1.8, 5.1.12.1.9"},
     .needs = CHANGE)
{
    for_each_log(t, odd_length_is_refused);
}

static void odd_offset_is_refused(struct test *t, unsigned lid)
{
    static const uint64_t offsets[] = {4, 256, 516};
    skip_unless_allowed(t, CHANGE);
    if (afford_depth(t, (struct cost){0}))
        try_part(t, NULL, prefer_area_4);
    struct telemetry h = filled_log(t, (uint8_t)lid);
    for (size_t i = 0; i < COUNT_OF(offsets) && (offsets[i] < TELEMETRY_BLOCK || has_data(&h)); i++)
        misshapen_read(t, lid, offsets[i], TELEMETRY_BLOCK);
    more_misshapen_reads(t, &h, true);
    judged(t);
}

CASE(TEL_05, "An offset off a multiple of 512 is refused",
     .text = "A read of a telemetry log at an offset that is not a multiple of 512 bytes gets "
             "Invalid Field.",
     .source = {BASE_2_2, "5.1.12.1.8, 5.1.12.1.9"}, .needs = CHANGE)
{
    SKIP_AS_INAPPLICABLE_UNLESS(t, controller_of(t)->lpa & LPA_EXTENDED,
                                "offsets are not supported (LPA bit 2 is clear)");
    for_each_log(t, odd_offset_is_refused);
}

/* What lies past the end is undefined, but the blocks before it must still come. */
static void read_past_the_end(struct test *t, const struct telemetry *h)
{
    const struct extent area_4 = area_4_blocks(t, h);
    const uint64_t last = area_4.count ? last_of(area_4) : h->last_block[3];
    const uint64_t first = reachable_blocks(t) == UINT64_MAX ? last : 0;
    if (last + 3 > reachable_blocks(t))
        return;
    const uint32_t length = (uint32_t)(last - first + 3) * TELEMETRY_BLOCK;
    if (stream_log(t, &(struct stream){.lid = h->lid, .blocks = one_block(last)}).whole)
        submit(t, cmd_get_log(h->lid, LOG_RAE, first * TELEMETRY_BLOCK, case_buffer(t, length),
                              length));
    else
        partial(t, "past the end of log %02Xh: its last block cannot be read", h->lid);
}

/* The first way twice, which shows whether the data holds still at all. */
static void read_every_way(struct test *t, uint8_t lid, struct extent all)
{
    const uint64_t tail = min64(all.count, 8);
    const struct stream ways[] = {
        {lid, all, .chunk = 0},
        {lid, all, .chunk = 0},
        {lid, slice(all, 0, min64(all.count, 32)), .chunk = TELEMETRY_BLOCK},
        {lid, slice(all, all.count - tail, tail), .chunk = TELEMETRY_BLOCK},
        {lid, slice(all, 0, min64(all.count / 2 + 1, 1024)), .chunk = 7 * TELEMETRY_BLOCK},
        {lid, all, .chunk = max_transfer(t) / 2 + TELEMETRY_BLOCK},
    };
    for (size_t i = 0; all.count && i < COUNT_OF(ways) && stream_log(t, &ways[i]).whole; i++)
        rely_on(t, TEL_07);
}

/* Each area may come from another place in the drive, and a long read has to join them. */
static void read_across_the_areas(struct test *t, const struct telemetry *h, struct extent area_4)
{
    const uint64_t wrap = 65536; /* beyond which DA4-03 takes over */
    const uint64_t end = area_4.count ? end_of(area_4) : h->last_block[3] + UINT64_C(1);
    if (reachable_blocks(t) != UINT64_MAX)
        return;
    for (unsigned area = 0; area <= 3; area++)
        if (!area || h->last_block[area] > h->last_block[area - 1])
            read_across(t, h->lid, h->last_block[area] + UINT64_C(1), between(0, min64(end, wrap)));
}

/* The read that makes a capture, or releases one, returns its blocks like any other. */
static void reads_that_do_more(struct test *t, unsigned lid)
{
    need_depth(t, (struct cost){.captures = LOG_PARTS});
    if (lid == LID_HOST_TELEMETRY) {
        const uint64_t blocks = min64(header_of(t, LID_HOST_TELEMETRY).last_block[3] + 1U, 16);
        const uint32_t length = (uint32_t)blocks * TELEMETRY_BLOCK;
        submit(t, cmd_get_log(LID_HOST_TELEMETRY, LOG_RAE | LOG_CREATE, 0, case_buffer(t, length),
                              length));
        read_capture(t, LID_HOST_TELEMETRY);
    }
    for (enum log_part part = 0; lid != LID_HOST_TELEMETRY && part < LOG_PARTS; part++) {
        new_capture(t, LID_CONTROLLER_TELEMETRY);
        release_with(t, part);
        header_of(t, LID_CONTROLLER_TELEMETRY);
    }
    judged(t);
}

static void every_block_is_returned(struct test *t, unsigned lid)
{
    struct telemetry h = filled_log(t, (uint8_t)lid);
    for (unsigned tries = 0; tries < GENERATION_RETRIES; tries++, h = header_of(t, h.lid)) {
        if (!has_data(&h))
            skip_unless_allowed(t, lid == LID_HOST_TELEMETRY ? CHANGE : TELEMETRY_CAPTURE);
        SKIP_UNLESS(t, has_data(&h), "areas 1 to 3 are empty");
        if (device_of(t)->offline) {
            file_shall_hold(t, &h, 3);
            partial(t, "other chunk sizes: they need a live drive");
            return;
        }
        const bool varied = read_capture(t, h.lid).varied;
        const struct extent through_3 = area_blocks(t, &h, 3);
        const struct extent area_4 = area_4_blocks(t, &h);
        const uint64_t sample = min64(area_4.count, 64);
        read_every_way(t, h.lid, through_3);
        read_every_way(t, h.lid, slice(area_4, 0, sample));
        read_every_way(t, h.lid, slice(area_4, area_4.count - sample, sample));
        read_across_the_areas(t, &h, area_4);
        read_past_the_end(t, &h);
        if (moved_on(t, &h))
            continue;
        judged(t);
        note_if_alike(t, varied, h.lid);
        if (through_3.count < h.last_block[3])
            partial(t, "log %02Xh past block %" PRIu64 ": offsets are not supported", lid,
                    through_3.count);
        try_part_with(t, NULL, reads_that_do_more, lid);
        return;
    }
    SKIP(t, "the generation number changes during every read");
}

CASE(TEL_06, "Every block is returned, whatever the chunk size",
     .text = "Every block of a capture is returned, the same whatever the size and offset of the "
             "read, even by a read that starts inside the log and runs past its end.",
     .source = {TP_4079, "5.14.1.7, 5.14.1.8"}, .now = {BASE_2_2, "5.1.12.1.8, 5.1.12.1.9"},
     .needs = CHANGE)
{
    try_part(t, NULL, prefer_area_4); /* DA4-04 covers ETDAS 0 */
    for_each_log(t, every_block_is_returned);
}
