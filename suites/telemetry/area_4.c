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
        suppose_etdas(oracle_of(t));
        h = header_of(t, (uint8_t)lid);
    } else {
        skip_unless_allowed(t, lid == LID_HOST_TELEMETRY ? CHANGE : TELEMETRY_CAPTURE);
        set_etdas(t, etdas);
        h = new_capture(t, (uint8_t)lid);
    }
    show_areas(t, &h);
    return h;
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

/*
 * Whether the header says where area 4 ends with that ETDAS. Whatever ETDAS was when it was made,
 * a capture that has an area 4 must have it in order.
 */
static bool shows_area_4(const struct oracle *o, const struct header_seen *seen, enum answer etdas)
{
    const struct telemetry *h = seen->header;
    return has_area_4(&o->facts) && o->telemetry.behavior.etdas == etdas &&
           (!seen->mcda || seen->mcda == 4) && (h->lid == LID_HOST_TELEMETRY || h->available) &&
           (h->last_block[3] || h->last_block[4]) &&
           (seen->made_with_etdas == etdas || (etdas == YES && h->last_block[4]));
}

static void expect_in_order(struct oracle *o, const struct clause *clause,
                            const struct telemetry *h)
{
    expect(o, clause, h->last_block[4] >= h->last_block[3], CERTAIN,
           "expected the last block of area 4 of log %02Xh to be at least area 3's, %u, with ETDAS "
           "%u, got %u",
           h->lid, h->last_block[3], o->telemetry.behavior.etdas == YES, h->last_block[4]);
}

CLAUSE(DA4_01, 1, SHALL, "With ETDAS 1, area 4 ends no earlier than area 3.",
       .sources = {{TP_4079, "Figures 205, 206"}, {BASE_2_2, "Figures 215, 217"}});

ON(telemetry_header, it)
{
    if (shows_area_4(o, it, YES))
        expect_in_order(o, DA4_01_1, it->header);
}

static void area_4_includes_area_3(struct test *t, unsigned lid)
{
    struct telemetry h = capture_with(t, lid, 1);
    SKIP_UNLESS(t, h.last_block[3] || h.last_block[4], "the areas are empty");
    judged(t);
}

static void existing_area_4_includes_area_3(struct test *t, unsigned lid)
{
    end_unless_supported(t, TELEMETRY);
    host_behavior(t);
    discount_tests(t);
    header_of(t, (uint8_t)lid);
    judged(t);
}

CASE(DA4_01, "With ETDAS 1, area 4 ends at or after area 3",
     .text = "In a capture made with ETDAS 1, area 4 ends at or after the last block of area 3.",
     .source = {TP_4079, "Figures 205, 206"}, .now = {BASE_2_2, "Figures 215, 217"},
     .needs = CHANGE, .is_illustrated = true)
{
    for_each_log(t, area_4_includes_area_3);
    try_part_with(t, NULL, existing_area_4_includes_area_3, LID_HOST_TELEMETRY);
    try_part_with(t, NULL, existing_area_4_includes_area_3, LID_CONTROLLER_TELEMETRY);
    change_etdas_again(t, 1);
}

CLAUSE(DA4_02, 1, SHALL, "A capture with an area 4 has an area 3 that is not empty.",
       .sources = {{TP_4079, "8.14"}, {BASE_2_2, "8.1.27"}});

ON(telemetry_header, it)
{
    const struct telemetry *h = it->header;
    if (shows_area_4(o, it, YES) && h->last_block[4])
        expect(o, DA4_02_1, h->last_block[3], CERTAIN,
               "expected an area 3 in log %02Xh, whose area 4 ends at block %u, got none", h->lid,
               h->last_block[4]);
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

CLAUSE(DA4_03, 1, SHALL,
       "With ETDAS 1, a log can be read to the last block of area 4, at offsets of up to 64 bits.",
       .sources = {{TP_4079, "5.14.1.7, 5.14.1.8"},
                   {BASE_2_2, "5.1.12.1.8, 5.1.12.1.9"},
                   {BASE_2_2, "Figure 201"}});

static void expect_block(struct oracle *o, const struct clause *clause,
                         const struct block_asked *asked)
{
    expect(o, clause, !*asked->missing, 0,
           "expected block %" PRIu64 " of log %02Xh with ETDAS %u, got %s", asked->block,
           asked->lid, asked->etdas == YES, asked->missing);
}

ON(telemetry_block, it)
{
    if (it->etdas == YES && !it->overruns && (it->in_area_4 || !*it->missing))
        expect_block(o, DA4_03_1, it);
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

static void skip_as_too_short(struct test *t, unsigned lid)
{
    SKIP(t, "log %02Xh ends before that", lid);
}

static void skip_as_sampled(struct test *t)
{
    NEED(t, SOAKING, false, "it was sampled, and --soak reads it whole");
}

static void readable_to_its_end(struct test *t, unsigned lid)
{
    struct telemetry h = capture_with(t, lid, 1);
    SKIP_AS_INAPPLICABLE_UNLESS(t, reachable_blocks(t) == UINT64_MAX,
                                "offsets are not supported (LPA bit 2 is clear)");
    for (unsigned tries = 0; tries < GENERATION_RETRIES; tries++, h = header_of(t, h.lid)) {
        SKIP_UNLESS(t, h.last_block[4], "the capture has no area 4");
        if (device_of(t)->offline)
            check_saved_length(t, DA4_03_1, &h, 4);
        const bool all = (uint64_t)h.last_block[4] * TELEMETRY_BLOCK < 256 * MIB || may(t, SOAK);
        read_area_4(t, &h, all);
        if (moved_on(t, &h))
            continue;
        judged(t);
        for (uint64_t edge = WRAP_16_BITS; edge <= WRAP_4_GIB; edge *= WRAP_4_GIB / WRAP_16_BITS)
            read_across(t, h.lid, edge, area_blocks(t, &h, 4));
        header_of(t, h.lid);
        if (!all)
            try_part(t, case_text(t, "all of log %02Xh", lid), skip_as_sampled);
        if (h.last_block[4] < WRAP_4_GIB)
            try_part_with(t,
                          h.last_block[4] < WRAP_16_BITS ? "a wrap at block 65,536 or 4 GiB"
                                                         : "a wrap at 4 GiB",
                          skip_as_too_short, lid);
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

CLAUSE(DA4_04, 1, SHALL, "With ETDAS 0, a log can be read to the last block of area 3.",
       .sources = {{TP_4079, "5.14.1.7, 5.14.1.8"}, {BASE_2_2, "5.1.12.1.8, 5.1.12.1.9"}});

ON(telemetry_block, it)
{
    if (has_area_4(&o->facts) && it->etdas == NO && !it->overruns)
        expect_block(o, DA4_04_1, it);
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

CLAUSE(DA4_05, 1, SHALL,
       "With ETDAS 0, an area 4 whose last block is not 0 ends no earlier than area 3.",
       .sources = {{TP_4079, "Figures 205, 206"}, {BASE_2_2, "Figures 215, 217"}});
CLAUSE(DA4_05, 2, SHOULD, "With ETDAS 0, the last block of area 4 is not 0 if there is an area 3.",
       .sources = {{TP_4079, "Figures 205, 206"}, {BASE_2_2, "Figures 215, 217"}},
       .ruling = "The text demands it, but it only warns, since shipping drives report 0.");

ON(telemetry_header, it)
{
    if (!shows_area_4(o, it, NO))
        return;
    if (it->header->last_block[4])
        oracle_reach(o, DA4_05_2);
    expect_in_order(o, it->header->last_block[4] ? DA4_05_1 : DA4_05_2, it->header);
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

CLAUSE(DA4_06, 1, SHOULD, "With LPA bit 6 clear, bytes 19:16 of a telemetry header are zero.",
       .sources = {{TP_4079, "Figures 205, 206, 250"}, {BASE_2_2, "Figures 215, 217, 313"}});

ON(telemetry_header, it)
{
    const struct telemetry *h = it->header;
    if (!has_area_4(&o->facts) && (!it->mcda || it->mcda == 4))
        expect(o, DA4_06_1, !h->last_block[4], CERTAIN,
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
     .text = "On a controller without Data Area 4, bytes 19:16 of both telemetry headers should be "
             "zero.",
     .source = {TP_4079, "Figures 205, 206"}, .now = {BASE_2_2, "Figures 215, 217"},
     .applies = with_telemetry_alone, .is_about_form = true)
{
    judge_headers(t);
}
