/* DA4: telemetry Data Area 4. */
#include "lib/probe/telemetry.h"
#include "lib/util/bytes.h"

GROUP(DA4, .place = 120, .feature = DATA_AREA_4);

/* Saved pages say nothing of area 4 unless they hold some of it, or a feature 16h with ETDAS 1. */
static void skip_unless_saved_with_etdas(struct test *t, const struct telemetry *h)
{
    const uint64_t through_3 = ((uint64_t)h->last_block[3] + 1) * TELEMETRY_BLOCK;
    uint8_t *behavior = case_buffer(t, HOST_BEHAVIOR_SIZE);
    struct completion done;
    const bool said =
        submit_if_possible(t, cmd_get_feature(FID_HOST_BEHAVIOR, SELECT_CURRENT, 0, behavior),
                           &done) &&
        behavior[HBS_ETDAS] == 1;
    const bool shown =
        h->last_block[4] > h->last_block[3] && captured_length(t, h->lid) > through_3;
    SKIP_UNLESS(t, h->last_block[4] && (said || shown),
                "nothing shows that the log was saved with ETDAS 1; 'nvme-cts capture --allow "
                "change' does that");
}

/* A new capture made with that ETDAS. From a dump, the one that it holds. */
static struct telemetry capture_with(struct test *t, unsigned lid, uint8_t etdas)
{
    struct telemetry h;
    end_unless_supported(t, TELEMETRY);
    if (device_of(t)->offline) {
        h = header_of(t, (uint8_t)lid);
        SKIP_UNLESS(t, lid == LID_HOST_TELEMETRY || h.available, "the log holds no capture");
        skip_unless_saved_with_etdas(t, &h);
    } else {
        skip_unless_allowed(t, lid == LID_HOST_TELEMETRY ? CHANGE : TELEMETRY_CAPTURE);
        set_etdas(t, etdas);
        h = new_capture(t, (uint8_t)lid);
    }
    show_areas(t, &h);
    return h;
}

static void shall_include_area_3(struct test *t, const struct telemetry *h)
{
    SHALL(t, h->last_block[4] >= h->last_block[3],
          "expected the last block of area 4 of log %02Xh to be at least area 3's, %u, got %u",
          h->lid, h->last_block[3], h->last_block[4]);
}

static void area_4_includes_area_3(struct test *t, unsigned lid)
{
    struct telemetry h = capture_with(t, lid, 1);
    SKIP_UNLESS(t, h.last_block[3] || h.last_block[4], "the areas are empty");
    shall_include_area_3(t, &h);
}

/* Whatever ETDAS was when it was made, a capture that has an area 4 must have it in order. */
static void existing_area_4_includes_area_3(struct test *t, unsigned lid)
{
    end_unless_supported(t, TELEMETRY);
    const uint8_t *behavior = host_behavior(t);
    struct telemetry h = header_of(t, (uint8_t)lid);
    if (behavior && behavior[HBS_ETDAS] && h.last_block[4] &&
        (lid == LID_HOST_TELEMETRY || h.available))
        shall_include_area_3(t, &h);
}

CASE(DA4_01, "With ETDAS 1, area 4 ends at or after area 3",
     .rule = "In a capture made with ETDAS 1, area 4 ends at or after the last block of area 3.",
     .source = {TP_4079, "Figures 205, 206"}, .now = {BASE_2_2, "Figures 215, 217"},
     .needs = CHANGE)
{
    for_each_log(t, area_4_includes_area_3);
    clause_with(t, NULL, existing_area_4_includes_area_3, LID_HOST_TELEMETRY);
    clause_with(t, NULL, existing_area_4_includes_area_3, LID_CONTROLLER_TELEMETRY);
}

static void area_3_is_not_empty(struct test *t, unsigned lid)
{
    struct telemetry h = capture_with(t, lid, 1);
    SKIP_UNLESS(t, h.last_block[4], "the capture has no area 4");
    SHALL(t, h.last_block[3],
          "expected an area 3 in log %02Xh, whose area 4 ends at block %u, got none", lid,
          h.last_block[4]);
}

CASE(DA4_02, "A capture with an area 4 has an area 3",
     .rule = "A capture that has an area 4 also has an area 3 that is not empty.",
     .source = {TP_4079, "8.14"}, .now = {BASE_2_2, "8.1.27"}, .needs = CHANGE)
{
    for_each_log(t, area_3_is_not_empty);
}

enum { WRAP_16_BITS = 65536, WRAP_4_GIB = 1 << 23, SAMPLE = 8 };

struct wrap_watch {
    const struct telemetry *header;
    uint64_t seen_at; /* 0: nowhere */
};

/* An offset or a block number that loses its high bits comes out at the header. */
static void watch_for_header(struct test *t, void *context, struct extent blocks,
                             const uint8_t *bytes)
{
    (void)t;
    struct wrap_watch *w = context;
    uint64_t block = max64((blocks.start + WRAP_16_BITS - 1) / WRAP_16_BITS, 1) * WRAP_16_BITS;
    if (!w->seen_at && block < end_of(blocks) &&
        !memcmp(bytes + (block - blocks.start) * TELEMETRY_BLOCK, w->header->bytes, 380))
        w->seen_at = block;
}

static struct stream_end read_area_4(struct test *t, struct wrap_watch *w, bool all)
{
    const struct extent log = {0, (uint64_t)w->header->last_block[4] + 1};
    struct extent places[2 + 2 * 16 + 64];
    size_t count = 0;
    /* Across each edge, and from it, since a drive may drop the bits per block or per command. */
    for (uint64_t edge = WRAP_16_BITS; edge < log.count; edge *= 2) {
        places[count++] = (struct extent){edge, SAMPLE};
        places[count++] = (struct extent){edge - SAMPLE / 2, SAMPLE};
    }
    places[count++] = between(log.count - min64(log.count, SAMPLE), log.count);
    places[count++] = all ? log : (struct extent){0, 2 * WRAP_16_BITS};
    for (uint64_t i = 0; !all && i < 64; i++)
        places[count++] = (struct extent){scramble(i) % log.count, SAMPLE};

    struct stream_end end = {.whole = true};
    for (size_t i = 0; i < count && end.whole && !w->seen_at; i++)
        end = stream_log(t, &(struct stream){w->header->lid, intersection(places[i], log), 0,
                                             watch_for_header, w});
    return end;
}

static void readable_to_its_end(struct test *t, unsigned lid)
{
    struct telemetry h = capture_with(t, lid, 1);
    SKIP_UNLESS(t, reachable_blocks(t) == UINT64_MAX,
                "offsets are not supported (LPA bit 2 is clear)");
    for (unsigned tries = 0; tries < GENERATION_RETRIES; tries++, h = header_of(t, h.lid)) {
        SKIP_UNLESS(t, h.last_block[4], "the capture has no area 4");
        if (device_of(t)->offline)
            file_shall_hold(t, &h, 4);
        const bool all = (uint64_t)h.last_block[4] * TELEMETRY_BLOCK < 256 * MIB || may(t, SOAK);
        struct wrap_watch watch = {.header = &h};
        struct stream_end end = read_area_4(t, &watch, all);
        if (moved_on(t, &h))
            continue;
        shall_be_whole(t, h.lid, end);
        SHALL(t, !watch.seen_at,
              "expected data at block %" PRIu64 " of log %02Xh, got the header again",
              watch.seen_at, lid);
        if (!all)
            partial(t, "all of log %02Xh: it was sampled, and --soak reads it whole", lid);
        if (h.last_block[4] < WRAP_4_GIB)
            partial(t, "a wrap at %s: log %02Xh ends before that",
                    h.last_block[4] < WRAP_16_BITS ? "block 65,536 or 4 GiB" : "4 GiB", lid);
        return;
    }
    skip(t, NOT_EXERCISED, "the generation number changes during every read");
}

CASE(DA4_03, "Area 4 can be read to its end",
     .rule = "With ETDAS 1 a log runs to the last block of area 4, and can be read to there. "
             "Offsets do not wrap at block 65,536 or at 4 GiB.",
     .source = {TP_4079, "5.14.1.7, 5.14.1.8"}, .now = {BASE_2_2, "5.1.12.1.8, 5.1.12.1.9"},
     .needs = CHANGE)
{
    for_each_log(t, readable_to_its_end);
}

static void readable_through_area_3(struct test *t, unsigned lid)
{
    skip_unless_allowed(t, CHANGE);
    struct telemetry h = capture_with(t, lid, 0);
    for (unsigned tries = 0; tries < GENERATION_RETRIES; tries++, h = header_of(t, h.lid)) {
        SKIP_UNLESS(t, h.last_block[3], "areas 1 to 3 are empty");
        struct stream_end end =
            stream_log(t, &(struct stream){.lid = h.lid, .blocks = area_blocks(t, &h, 3)});
        if (!moved_on(t, &h)) {
            shall_be_whole(t, h.lid, end);
            return;
        }
    }
    skip(t, NOT_EXERCISED, "the generation number changes during every read");
}

CASE(
    DA4_04, "With ETDAS 0, areas 1 to 3 are returned",
    .rule =
        "With ETDAS 0, every block of a new capture is returned, through the last block of area 3.",
    .source = {TP_4079, "5.14.1.7, 5.14.1.8"}, .now = {BASE_2_2, "5.1.12.1.8, 5.1.12.1.9"},
    .needs = CHANGE)
{
    for_each_log(t, readable_through_area_3);
}

static void area_4_is_still_in_order(struct test *t, unsigned lid)
{
    SKIP_UNLESS(t, !device_of(t)->offline, "it needs a live drive, not a dump");
    struct telemetry h = capture_with(t, lid, 0);
    SKIP_UNLESS(t, h.last_block[3], "areas 1 to 3 are empty");
    SHALL_IF(t, h.last_block[4] != 0, h.last_block[4] >= h.last_block[3],
             "expected the last block of area 4 of log %02Xh to be at least area 3's, %u, with "
             "ETDAS 0 too, got %u",
             lid, h.last_block[3], h.last_block[4]);
}

CASE(DA4_05, "With ETDAS 0, area 4 still ends at or after area 3",
     .rule = "With ETDAS 0 too, area 4 ends at or after the last block of area 3. A last block of "
             "0 only warns, since shipping drives report it.",
     .source = {TP_4079, "Figures 205, 206"}, .now = {BASE_2_2, "Figures 215, 217"},
     .needs = CHANGE)
{
    for_each_log(t, area_4_is_still_in_order);
}

static void has_no_area_4(struct test *t, const struct telemetry *h)
{
    SHOULD(t, !h->last_block[4],
           "expected bytes 19:16 of log %02Xh zero with LPA bit 6 clear, got %u", h->lid,
           h->last_block[4]);
}

static void with_telemetry_alone(struct test *t)
{
    end_unless_supported(t, TELEMETRY);
    SKIP_AS_INAPPLICABLE_UNLESS(t, !(controller_of(t)->lpa & LPA_DATA_AREA_4),
                                "it is for drives without Data Area 4");
}

CASE(DA4_06, "Without the capability, area 4's field is zero",
     .rule = "On a controller without Data Area 4, bytes 19:16 of both telemetry headers should be "
             "zero.",
     .source = {TP_4079, "Figures 205, 206"}, .now = {BASE_2_2, "Figures 215, 217"},
     .level = LEVEL_SHOULD, .applies = with_telemetry_alone)
{
    judge_headers(t, has_no_area_4);
}
