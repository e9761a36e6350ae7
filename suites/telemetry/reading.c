/* TEL: the lengths and offsets of reads, and the blocks that they return. */
#include "suites/telemetry/steps.h"

extern rule_id TEL_07;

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
        try_part(t, "other sizes and places", skip_for_soak);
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

static bool has_area_4_or_2_1(const struct facts *facts)
{
    return has_area_4(facts) || facts->controller->ver >= NVME_VERSION(2, 1);
}

CLAUSE(TEL_04, 1, SHALL,
       "A read of log 07h whose length is not a multiple of 512 bytes gets Invalid Field.",
       .sources = {{TP_4079, "5.14.1.7"}, {BASE_2_2, "5.1.12.1.8"}});
CLAUSE(TEL_04, 2, SHALL,
       "A read of log 08h whose length is not a multiple of 512 bytes gets Invalid Field.",
       .binds = has_area_4_or_2_1, .binds_when = "with LPA bit 6, or from version 2.1",
       .sources = {{TP_4079, "5.14.1.8"}, {BASE_2_2, "5.1.12.1.9"}});

static void expect_invalid_field(struct oracle *o, const struct clause *clause,
                                 const struct telemetry_read *read)
{
    if (!read->log_is_absent)
        expect(o, clause, read->status == STATUS_INVALID_FIELD, CERTAIN,
               "expected Invalid Field for %u bytes at offset %" PRIu64 " of log %02Xh, got %s",
               read->length, read->offset, read->lid, status_phrase(read->status).text);
}

ON(telemetry_read, it)
{
    if (it->length % TELEMETRY_BLOCK)
        expect_invalid_field(o, it->lid == LID_HOST_TELEMETRY ? TEL_04_1 : TEL_04_2, it);
}

static void odd_length_is_refused(struct test *t, unsigned lid)
{
    static const uint32_t lengths[] = {4, 256, 508, 516, 768};
    skip_unless_allowed(t, CHANGE);
    struct telemetry h = filled_log(t, (uint8_t)lid);
    for (size_t i = 0; i < COUNT_OF(lengths) && (lengths[i] < TELEMETRY_BLOCK || has_data(&h)); i++)
        misshapen_read(t, lid, 0, lengths[i]);
    judged(t);
    more_misshapen_reads(t, &h, false);
}

CASE(TEL_04, "A length off a multiple of 512 is refused",
     .text = "A read of a telemetry log whose length is not a multiple of 512 bytes gets Invalid "
             "Field. For log 08h before version 2.1, that binds only with Data Area 4.",
     .source = {TP_4079, "5.14.1.7, 5.14.1.8"}, .now = {BASE_2_2, "5.1.12.1.8, 5.1.12.1.9"},
     .needs = CHANGE)
{
    for_each_log(t, odd_length_is_refused);
}

CLAUSE(TEL_05, 1, SHALL,
       "A read of log 07h at an offset that is not a multiple of 512 bytes gets Invalid Field.",
       .sources = {{BASE_2_2, "5.1.12.1.8"}});
CLAUSE(TEL_05, 2, SHALL,
       "A read of log 08h at an offset that is not a multiple of 512 bytes gets Invalid Field.",
       .sources = {{TP_4079, "5.14.1.8"}, {BASE_2_2, "5.1.12.1.9"}});

ON(telemetry_read, it)
{
    if (it->offset % TELEMETRY_BLOCK && !(it->length % TELEMETRY_BLOCK) &&
        (o->facts.controller->lpa & LPA_EXTENDED))
        expect_invalid_field(o, it->lid == LID_HOST_TELEMETRY ? TEL_05_1 : TEL_05_2, it);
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
    judged(t);
    more_misshapen_reads(t, &h, true);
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

CLAUSE(TEL_06, 1, SHALL,
       "Every block that is asked of a telemetry log is returned. The areas all begin at block 1, "
       "in blocks of 512 bytes.",
       .sources = {{TP_4079, "5.14.1.7, 5.14.1.8"}, {BASE_2_2, "5.1.12.1.8, 5.1.12.1.9"}});
CLAUSE(TEL_06, 2, SHALL,
       "A block of a capture is the same whatever the offset and the length of the read.",
       .sources = {{TP_4079, "5.14.1.7, 5.14.1.8"},
                   {BASE_2_2, "5.1.12.1.8, 5.1.12.1.9"},
                   {BASE_2_2, "Figure 198"}});
CLAUSE(TEL_06, 3, SHALL, "A read that runs past the end of the log returns the blocks before it.",
       .sources = {{BASE_2_2, "Figure 198"}});
CLAUSE(TEL_06, 4, SHALL, "A read writes no more to the host than NUMD asks for.",
       .sources = {{BASE_2_2, "Figure 198"}},
       .no_check = "What follows the buffer of a log read is not judged.");
CLAUSE(TEL_06, 5, SHALL, "A transfer above MDTS gets Invalid Field.",
       .sources = {{BASE_2_2, "Figure 313 (MDTS)"}}, .no_check = "The suite keeps to MDTS.");

ON(telemetry_read, it)
{
    if (it->missing && it->length > TELEMETRY_BLOCK && !it->creates && !it->mcda &&
        !it->log_is_absent)
        expect(o, TEL_06_1, false, 0, "expected %u bytes from the start of log %02Xh, got %s",
               it->length, it->lid, it->missing);
}

ON(telemetry_block, it)
{
    if (it->overruns || !it->in_area_4)
        expect(o, it->overruns ? TEL_06_3 : TEL_06_1, !*it->missing, 0,
               "expected block %" PRIu64 " of log %02Xh%s, got %s", it->block, it->lid,
               it->overruns ? " from a read that runs past the end" : "", it->missing);
}

ON(telemetry_read_again, it)
{
    if (it->other_read)
        expect(o, TEL_06_2, !*it->got, excused_if(o, it->restarted),
               "expected block %" PRIu64
               " of log %02Xh to be as another read of the same capture had it, got %s",
               it->block, it->lid, it->got);
}

/* With a generation number, the case tells a new capture by itself. */
ON(others_acted, it)
{
    if (it->lid == LID_HOST_TELEMETRY && !numbers_host_captures(&o->facts))
        give_way(o, TEL_06_2, it);
}

/* What lies past the end is undefined, but the blocks before it must still come. */
static void read_past_the_end(struct test *t, unsigned lid)
{
    const struct telemetry h = header_of(t, (uint8_t)lid);
    const struct extent area_4 = area_4_blocks(t, &h);
    const uint64_t last = area_4.count ? last_of(area_4) : h.last_block[3];
    const uint64_t first = reachable_blocks(t) == UINT64_MAX ? last : 0;
    if (last + 3 > reachable_blocks(t))
        return;
    const uint32_t length = (uint32_t)(last - first + 3) * TELEMETRY_BLOCK;
    SKIP_UNLESS(t, stream_log(t, &(struct stream){.lid = h.lid, .blocks = one_block(last)}).whole,
                "its last block cannot be read");
    submit(t, cmd_get_log(h.lid, LOG_RAE, first * TELEMETRY_BLOCK, case_buffer(t, length), length));
    header_of(t, h.lid);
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

static void skip_as_saved(struct test *t)
{
    SKIP(t, "they need a live drive");
}

static void skip_without_offsets(struct test *t)
{
    SKIP(t, "offsets are not supported");
}

static void every_block_is_returned(struct test *t, unsigned lid)
{
    struct telemetry h = filled_log(t, (uint8_t)lid);
    for (unsigned tries = 0; tries < GENERATION_RETRIES; tries++, h = header_of(t, h.lid)) {
        if (!has_data(&h))
            skip_unless_allowed(t, lid == LID_HOST_TELEMETRY ? CHANGE : TELEMETRY_CAPTURE);
        SKIP_UNLESS(t, has_data(&h), "areas 1 to 3 are empty");
        if (device_of(t)->offline) {
            check_saved_length(t, TEL_06_1, &h, 3);
            try_part(t, "other chunk sizes", skip_as_saved);
            return;
        }
        const struct reading reading = read_capture(t, h.lid);
        const struct extent through_3 = area_blocks(t, &h, 3);
        const struct extent area_4 = area_4_blocks(t, &h);
        const uint64_t sample = min64(area_4.count, 64);
        read_every_way(t, h.lid, through_3);
        read_every_way(t, h.lid, slice(area_4, 0, sample));
        read_every_way(t, h.lid, slice(area_4, area_4.count - sample, sample));
        read_across_the_areas(t, &h, area_4);
        if (moved_on(t, &h))
            continue;
        judged(t);
        need_varied_data(t, &reading);
        try_part_with(t, case_text(t, "past the end of log %02Xh", lid), read_past_the_end, lid);
        if (through_3.count < h.last_block[3])
            try_part(t, case_text(t, "log %02Xh past block %" PRIu64, lid, through_3.count),
                     skip_without_offsets);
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
