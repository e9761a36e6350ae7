/* TEL: the lengths and offsets of reads, and the blocks that they return. */
#include "lib/probe/rereading.h"
#include "lib/probe/telemetry.h"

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
        clause(t, NULL, try_controller_capture);
    return header_of(t, lid);
}

static bool has_data(const struct telemetry *h)
{
    return h->last_block[3] && (h->lid == LID_HOST_TELEMETRY || h->available);
}

static uint16_t misshapen_read(struct test *t, unsigned lid, uint64_t offset, uint32_t length)
{
    return submit_to_fail(
               t, cmd_get_log((uint8_t)lid, LOG_RAE, offset, case_buffer(t, length), length))
        .status;
}

static void odd_length_is_refused(struct test *t, unsigned lid)
{
    static const uint32_t lengths[] = {4, 256, 508, 516, 768};
    skip_unless_allowed(t, CHANGE);
    struct telemetry h = filled_log(t, (uint8_t)lid);
    bool binding = lid == LID_HOST_TELEMETRY || (controller_of(t)->lpa & LPA_DATA_AREA_4) ||
                   from_version_2_1(t);
    for (size_t i = 0; i < COUNT_OF(lengths) && (lengths[i] < TELEMETRY_BLOCK || has_data(&h));
         i++) {
        uint16_t status = misshapen_read(t, lid, 0, lengths[i]);
        SHALL_IF(t, binding, status == STATUS_INVALID_FIELD,
                 "expected Invalid Field for %u bytes of log %02Xh, got %s", lengths[i], lid,
                 status_text(t, status));
    }
}

CASE(TEL_04, "A length off a multiple of 512 is refused",
     .rule = "A read of a telemetry log whose length is not a multiple of 512 bytes gets Invalid "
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
    struct telemetry h = filled_log(t, (uint8_t)lid);
    for (size_t i = 0; i < COUNT_OF(offsets) && (offsets[i] < TELEMETRY_BLOCK || has_data(&h));
         i++) {
        uint16_t status = misshapen_read(t, lid, offsets[i], TELEMETRY_BLOCK);
        SHALL(t, status == STATUS_INVALID_FIELD,
              "expected Invalid Field for offset %" PRIu64 " of log %02Xh, got %s", offsets[i], lid,
              status_text(t, status));
    }
}

CASE(TEL_05, "An offset off a multiple of 512 is refused",
     .rule = "A read of a telemetry log at an offset that is not a multiple of 512 bytes gets "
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
    const uint8_t *behavior = controller_of(t)->lpa & LPA_DATA_AREA_4 ? host_behavior(t) : NULL;
    uint64_t last = max64(h->last_block[3], behavior && behavior[HBS_ETDAS] ? h->last_block[4] : 0);
    uint64_t first = reachable_blocks(t) == UINT64_MAX ? last : 0;
    if (last + 3 > reachable_blocks(t))
        return;
    const uint32_t within = (uint32_t)(last - first + 1) * TELEMETRY_BLOCK;
    const uint32_t beyond = within + 2 * TELEMETRY_BLOCK;
    uint8_t *exact = case_buffer(t, within);
    uint8_t *longer = case_buffer(t, beyond);
    if (submit(t, cmd_get_log(h->lid, LOG_RAE, first * TELEMETRY_BLOCK, exact, within)).status) {
        partial(t, "past the end of log %02Xh: its last block cannot be read (see DA4-03)", h->lid);
        return;
    }
    uint16_t status =
        submit(t, cmd_get_log(h->lid, LOG_RAE, first * TELEMETRY_BLOCK, longer, beyond)).status;
    bool same = !status && !memcmp(exact + within - TELEMETRY_BLOCK,
                                   longer + within - TELEMETRY_BLOCK, TELEMETRY_BLOCK);
    SHALL(t, retry_elsewhere_unless(t, same),
          "expected block %" PRIu64 " of log %02Xh from a read that runs past the end, got %s",
          last, h->lid, status ? status_text(t, status) : "other data");
}

static bool holds_still(struct test *t)
{
    const struct fingerprint first = fingerprint_of(t, LID_HOST_TELEMETRY);
    const struct fingerprint second = fingerprint_of(t, LID_HOST_TELEMETRY);
    return same_capture(&first, &second);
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
        struct rereading c = read_every_way(t, h.lid, area_blocks(t, &h, 3));
        const struct rereading through_3 = c;
        /* Both ends of area 4. What cannot be read there is DA4-03's to report. */
        const struct extent area_4 = area_4_blocks(t, &h);
        const uint64_t sample = min64(area_4.count, 64);
        for (unsigned end = 0; end <= 1 && sample && c.end.whole && !c.differs; end++) {
            const struct rereading more =
                read_every_way(t, h.lid, slice(area_4, end * (area_4.count - sample), sample));
            c = more.differs ? more : c;
        }
        if (moved_on(t, &h))
            continue;
        shall_be_whole(t, h.lid, c.end);
        if (c.differs && lid == LID_HOST_TELEMETRY)
            SKIP_UNLESS(t, holds_still(t), "the data changes from read to read (see TEL-07)");
        if (c.differs)
            stream_log(t, &(struct stream){.lid = h.lid, .blocks = one_block(c.block)});
        SHALL(t, !c.differs,
              "expected block %" PRIu64
              " of log %02Xh to be the same in every read, got other data in a read of %u bytes",
              c.block, lid, c.chunk);
        read_past_the_end(t, &h);
        note_if_alike(t, through_3.varied, h.lid);
        if (c.blocks.count < h.last_block[3])
            partial(t, "log %02Xh past block %" PRIu64 ": offsets are not supported", lid,
                    c.blocks.count);
        return;
    }
    skip(t, NOT_EXERCISED, "the generation number changes during every read");
}

CASE(TEL_06, "Every block is returned, whatever the chunk size",
     .rule = "Every block of a capture is returned, the same whatever the size and offset of the "
             "read, even by a read that starts inside the log and runs past its end.",
     .source = {TP_4079, "5.14.1.7, 5.14.1.8"}, .now = {BASE_2_2, "5.1.12.1.8, 5.1.12.1.9"},
     .needs = CHANGE)
{
    clause(t, NULL, prefer_area_4); /* DA4-04 covers ETDAS 0 */
    for_each_log(t, every_block_is_returned);
}
