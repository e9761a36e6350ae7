/* DA4: telemetry Data Area 4. */
#include "suites/telemetry/steps.h"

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
        oracle_suppose_etdas(oracle_of(t));
        h = header_of(t, (uint8_t)lid);
    } else {
        skip_unless_allowed(t, lid == LID_HOST_TELEMETRY ? CHANGE : TELEMETRY_CAPTURE);
        set_etdas(t, etdas);
        h = new_capture(t, (uint8_t)lid);
    }
    show_areas(t, &h);
    return h;
}

static void area_4_includes_area_3(struct test *t, unsigned lid)
{
    struct telemetry h = capture_with(t, lid, 1);
    SKIP_UNLESS(t, h.last_block[3] || h.last_block[4], "the areas are empty");
    judged(t);
}

/* Whatever ETDAS was when it was made, a capture that has an area 4 must have it in order. */
static void existing_area_4_includes_area_3(struct test *t, unsigned lid)
{
    end_unless_supported(t, TELEMETRY);
    host_behavior(t);
    discount_tests(t);
    header_of(t, (uint8_t)lid);
    judged(t);
}

/* Whichever way ETDAS has gone before, a new capture follows what it is now. */
static void after_etdas_has_changed(struct test *t, unsigned lid_and_etdas)
{
    const uint8_t lid = (uint8_t)lid_and_etdas;
    const uint8_t etdas = (uint8_t)(lid_and_etdas >> 8);
    need_depth(t, (struct cost){.captures = 2});
    skip_if_offline(t);
    capture_with(t, lid, !etdas);
    capture_with(t, lid, etdas);
    read_capture(t, lid);
}

static void change_etdas_again(struct test *t, uint8_t etdas)
{
    for (unsigned lid = LID_HOST_TELEMETRY; lid <= LID_CONTROLLER_TELEMETRY; lid++)
        try_part_with(t, NULL, after_etdas_has_changed, (unsigned)etdas << 8 | lid);
}

CASE(DA4_01, "With ETDAS 1, area 4 ends at or after area 3",
     .text = "In a capture made with ETDAS 1, area 4 ends at or after the last block of area 3.",
     .source = {TP_4079, "Figures 205, 206"}, .now = {BASE_2_2, "Figures 215, 217"},
     .needs = CHANGE)
{
    for_each_log(t, area_4_includes_area_3);
    try_part_with(t, NULL, existing_area_4_includes_area_3, LID_HOST_TELEMETRY);
    try_part_with(t, NULL, existing_area_4_includes_area_3, LID_CONTROLLER_TELEMETRY);
    change_etdas_again(t, 1);
}

static void area_3_is_not_empty(struct test *t, unsigned lid)
{
    struct telemetry h = capture_with(t, lid, 1);
    SKIP_UNLESS(t, h.last_block[4], "the capture has no area 4");
    judged(t);
}

CASE(DA4_02, "A capture with an area 4 has an area 3",
     .text = "A capture that has an area 4 also has an area 3 that is not empty.",
     .source = {TP_4079, "8.14"}, .now = {BASE_2_2, "8.1.27"}, .needs = CHANGE)
{
    for_each_log(t, area_3_is_not_empty);
}

enum { WRAP_16_BITS = 65536, WRAP_4_GIB = 1 << 23, SAMPLE = 8 };

static void read_area_4(struct test *t, const struct telemetry *h, bool all)
{
    const struct extent log = {0, (uint64_t)h->last_block[4] + 1};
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

    bool whole = true;
    for (size_t i = 0; i < count && whole; i++)
        whole =
            stream_log(t, &(struct stream){.lid = h->lid, .blocks = intersection(places[i], log)})
                .whole;
}

static void readable_to_its_end(struct test *t, unsigned lid)
{
    struct telemetry h = capture_with(t, lid, 1);
    SKIP_AS_INAPPLICABLE_UNLESS(t, reachable_blocks(t) == UINT64_MAX,
                                "offsets are not supported (LPA bit 2 is clear)");
    for (unsigned tries = 0; tries < GENERATION_RETRIES; tries++, h = header_of(t, h.lid)) {
        SKIP_UNLESS(t, h.last_block[4], "the capture has no area 4");
        if (device_of(t)->offline)
            file_shall_hold(t, &h, 4);
        const bool all = (uint64_t)h.last_block[4] * TELEMETRY_BLOCK < 256 * MIB || may(t, SOAK);
        read_area_4(t, &h, all);
        if (moved_on(t, &h))
            continue;
        judged(t);
        for (uint64_t edge = WRAP_16_BITS; edge <= WRAP_4_GIB; edge *= WRAP_4_GIB / WRAP_16_BITS)
            read_across(t, h.lid, edge, area_blocks(t, &h, 4));
        header_of(t, h.lid);
        if (!all)
            partial(t, "all of log %02Xh: it was sampled, and --soak reads it whole", lid);
        if (h.last_block[4] < WRAP_4_GIB)
            partial(t, "a wrap at %s: log %02Xh ends before that",
                    h.last_block[4] < WRAP_16_BITS ? "block 65,536 or 4 GiB" : "4 GiB", lid);
        return;
    }
    SKIP(t, "the generation number changes during every read");
}

CASE(DA4_03, "Area 4 can be read to its end",
     .text = "With ETDAS 1 a log runs to the last block of area 4, and can be read to there. "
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
        stream_log(t, &(struct stream){.lid = h.lid, .blocks = area_blocks(t, &h, 3)});
        if (!moved_on(t, &h)) {
            judged(t);
            return;
        }
    }
    SKIP(t, "the generation number changes during every read");
}

CASE(
    DA4_04, "With ETDAS 0, areas 1 to 3 are returned",
    .text =
        "With ETDAS 0, every block of a new capture is returned, through the last block of area 3.",
    .source = {TP_4079, "5.14.1.7, 5.14.1.8"}, .now = {BASE_2_2, "5.1.12.1.8, 5.1.12.1.9"},
    .needs = CHANGE)
{
    for_each_log(t, readable_through_area_3);
    change_etdas_again(t, 0);
}

static void area_4_is_still_in_order(struct test *t, unsigned lid)
{
    skip_if_offline(t);
    struct telemetry h = capture_with(t, lid, 0);
    SKIP_UNLESS(t, h.last_block[3], "areas 1 to 3 are empty");
    judged(t);
}

CASE(DA4_05, "With ETDAS 0, area 4 still ends at or after area 3",
     .text = "With ETDAS 0 too, area 4 ends at or after the last block of area 3. A last block of "
             "0 only warns, since shipping drives report it.",
     .source = {TP_4079, "Figures 205, 206"}, .now = {BASE_2_2, "Figures 215, 217"},
     .needs = CHANGE)
{
    for_each_log(t, area_4_is_still_in_order);
    change_etdas_again(t, 0);
}

static void with_telemetry_alone(struct test *t)
{
    end_unless_supported(t, TELEMETRY);
    SKIP_AS_INAPPLICABLE_UNLESS(t, !(controller_of(t)->lpa & LPA_DATA_AREA_4),
                                "it is for drives without Data Area 4");
}

CASE(DA4_06, "Without the capability, area 4's field is zero",
     .text = "On a controller without Data Area 4, bytes 19:16 of both telemetry headers should be "
             "zero.",
     .source = {TP_4079, "Figures 205, 206"}, .now = {BASE_2_2, "Figures 215, 217"},
     .level = LEVEL_SHOULD, .applies = with_telemetry_alone, .is_about_form = true)
{
    judge_headers(t);
}
