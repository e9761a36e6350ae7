/* TEL: host-initiated captures, log 07h. */
#include "lib/probe/telemetry.h"

CASE(TEL_07, "Host-initiated data changes only with Create",
     .rule = "Host-initiated data does not change until a host asks for a new capture with Create.",
     .source = {TP_4079, "Figure 204"}, .now = {BASE_2_2, "Figure 214"}, .needs = CHANGE)
{
    skip_unless_allowed(t, CHANGE);
    clause(t, NULL, prefer_area_4);
    struct telemetry h = header_of(t, LID_HOST_TELEMETRY);
    bool arrived;
    uint16_t status = try_header(t, LID_HOST_TELEMETRY, LOG_RAE | LOG_CREATE, &h, &arrived);
    SHALL(t, arrived, "expected Create to make a capture, got %s",
          status ? status_text(t, status) : "no header");

    struct fingerprint first;
    struct fingerprint second;
    unsigned tries = 0;
    do { /* a new generation number may be another host's Create, but not every time */
        first = fingerprint_of(t, LID_HOST_TELEMETRY);
        try_header(t, LID_CONTROLLER_TELEMETRY, LOG_RAE, &h, &arrived);
        try_header(t, LID_HOST_TELEMETRY, LOG_RELEASE, &h, &arrived);
        pause_for(t, 100 * MILLISECOND);
        second = fingerprint_of(t, LID_HOST_TELEMETRY);
    } while (!same_capture(&first, &second) &&
             (first.header.generation != second.header.generation || !second.steady) &&
             ++tries < GENERATION_RETRIES);
    SHALL(
        t, same_capture(&first, &second),
        "expected the same host-initiated data from two reads without Create, got different data");

    create_capture(t);
    struct fingerprint third = fingerprint_of(t, LID_HOST_TELEMETRY);
    SKIP_UNLESS(t, third.crc != second.crc || third.header.generation != second.header.generation,
                "Create changes nothing either, so a needless capture would not show");
    note_if_alike(t, second.varied, LID_HOST_TELEMETRY);
}

static void skip_without_host_generation(struct test *t)
{
    SKIP_AS_INAPPLICABLE_UNLESS(t, has_host_generation(t),
                                "byte 381 is reserved before version 2.0, unless LPA bit 6 is set");
    skip_unless_allowed(t, CHANGE);
}

CASE(
    TEL_08, "The host generation number steps at each Create only",
    .rule =
        "The host-initiated generation number goes up by one at each Create, and at no other time.",
    .source = {TP_4079, "Figure 205"}, .now = {BASE_2_2, "Figure 215"}, .needs = CHANGE)
{
    skip_without_host_generation(t);
    uint8_t before = header_of(t, LID_HOST_TELEMETRY).generation;
    for (unsigned round = 0; round < 3; round++) {
        uint8_t after = create_capture(t).generation;
        SKIP_UNLESS(t, before != UINT8_MAX || after != before,
                    "the number is stuck at FFh (see TEL-09)");
        if (before != UINT8_MAX)
            shall_step(t, before, after, "Create");

        struct telemetry h = header_of(t, LID_HOST_TELEMETRY);
        stream_log(t, &(struct stream){.lid = h.lid, .blocks = {1, h.last_block[3] > 0}});
        before = header_of(t, LID_HOST_TELEMETRY).generation;
        SHALL(t, retry_elsewhere_unless(t, before == after),
              "expected generation number %u to hold without Create, got %u", after, before);
    }
}

/* It goes early because other cases would carry a number that is near the top past it. */
CASE(TEL_09, "The host generation number rolls to 0",
     .rule = "The host-initiated generation number counts up to FFh, and then rolls over to 0.",
     .source = {TP_4079, "Figure 205"}, .now = {BASE_2_2, "Figure 215"}, .needs = CHANGE | SOAK,
     .head_start = 1)
{
    const unsigned near = 8;
    skip_without_host_generation(t);
    uint8_t generation = header_of(t, LID_HOST_TELEMETRY).generation;
    if (GENERATIONS - (unsigned)generation > near && !may(t, SOAK)) {
        const uint64_t start = now(t);
        create_capture(t);
        const uint64_t estimate = (now(t) - start) * (GENERATIONS - (unsigned)generation);
        generation = header_of(t, LID_HOST_TELEMETRY).generation;
        const struct cost cost = {.time = estimate, .captures = GENERATIONS - (unsigned)generation};
        SKIP_UNLESS(t, estimate <= 5 * SECOND && afford(t, cost),
                    "it needs --soak, as %u more captures take about %.0f s",
                    GENERATIONS - (unsigned)generation, seconds(estimate));
    }
    for (unsigned captures = 0; generation != UINT8_MAX; captures++) {
        uint8_t next = create_capture(t).generation;
        SHALL(t, retry_elsewhere_unless(t, next != 0),
              "expected the generation number to count up to FFh, got 0 after %02Xh", generation);
        SKIP_UNLESS(t, next > generation && captures < GENERATIONS,
                    "the number does not step (see TEL-08)");
        generation = next;
        show_progress(t, "capturing", generation, GENERATIONS);
    }
    generation = create_capture(t).generation;
    SHALL(t, generation == 0, "expected generation number 0 after FFh, got %02Xh", generation);
}

CASE(TEL_15, "Host-initiated data survives a controller reset",
     .rule = "A controller reset leaves host-initiated data as it is.",
     .source = {TP_4079, "Figure 204"}, .now = {BASE_2_2, "Figure 214"}, .needs = CHANGE | RESET)
{
    skip_unless_allowed(t, CHANGE | RESET);
    clause(t, NULL, prefer_area_4);
    SKIP_UNLESS(t, create_capture(t).last_block[3], "areas 1 to 3 are empty");
    const struct fingerprint before = steady_fingerprint(t, LID_HOST_TELEMETRY);
    const struct fingerprint again = steady_fingerprint(t, LID_HOST_TELEMETRY);
    SKIP_UNLESS(t, retry_elsewhere_unless(t, same_capture(&before, &again)),
                "the data changes without a reset too (see TEL-07)");

    reset_controller(t);

    clause(t, NULL, prefer_area_4);
    const struct fingerprint after = steady_fingerprint(t, LID_HOST_TELEMETRY);
    skip_if_new_controller(t, same_capture(&before, &after));
    SHALL(t, retry_elsewhere_unless(t, same_capture(&before, &after)),
          "expected the same host-initiated data after a controller reset, got different data%s",
          before.crc == after.crc ? " in area 4" : "");
    if (has_host_generation(t))
        SHALL(t, retry_elsewhere_unless(t, after.header.generation == before.header.generation),
              "expected generation number %u of log 07h to survive a controller reset, got %u",
              before.header.generation, after.header.generation);
    note_if_alike(t, before.varied, LID_HOST_TELEMETRY);
}

static struct telemetry read_with_mcda(struct test *t, unsigned flags, unsigned mcda)
{
    struct telemetry h;
    bool arrived;
    const uint16_t status =
        try_header(t, LID_HOST_TELEMETRY, LOG_RAE | flags | LOG_MCDA(mcda), &h, &arrived);
    SHALL(t, arrived, "expected a read of log 07h with MCDA %u to succeed, got %s", mcda,
          status ? status_text(t, status) : "no header");
    return h;
}

static void creates_no_more_than_asked(struct test *t)
{
    const struct telemetry full = create_capture(t);
    const unsigned top = area_4_blocks(t, &full).count ? 4 : 3;
    bool could_show = false;
    for (unsigned mcda = 1; mcda < top; mcda++) {
        const struct telemetry h = read_with_mcda(t, LOG_CREATE, mcda);
        for (unsigned area = mcda + 1; area <= top; area++)
            SHALL(t, h.last_block[area] <= h.last_block[mcda],
                  "expected no area %u from Create with MCDA %u, whose area ends at block %u, got "
                  "one that ends at block %u",
                  area, mcda, h.last_block[mcda], h.last_block[area]);
        could_show |= full.last_block[top] > full.last_block[mcda];
    }
    read_with_mcda(t, LOG_CREATE, top);
    SKIP_UNLESS(t, could_show, "even a full capture has nothing beyond area 1");
}

static void ignored_without_create(struct test *t)
{
    create_capture(t);
    const struct fingerprint before = steady_fingerprint(t, LID_HOST_TELEMETRY);
    const struct fingerprint again = steady_fingerprint(t, LID_HOST_TELEMETRY);
    SKIP_UNLESS(t, retry_elsewhere_unless(t, same_capture(&before, &again)),
                "the data changes from read to read (see TEL-07)");
    /* 7 is reserved, but here the field is not even looked at. */
    static const unsigned values[] = {1, 2, 7};
    for (size_t i = 0; i < COUNT_OF(values); i++) {
        const struct telemetry h = read_with_mcda(t, 0, values[i]);
        SHALL(t, retry_elsewhere_unless(t, !memcmp(h.bytes, before.header.bytes, 382)),
              "expected MCDA %u to be ignored without Create, got another header", values[i]);
    }
    const struct fingerprint after = steady_fingerprint(t, LID_HOST_TELEMETRY);
    SHALL(t, retry_elsewhere_unless(t, same_capture(&before, &after)),
          "expected MCDA to be ignored without Create, got other data afterwards");
    SKIP_UNLESS(t, before.header.last_block[3] > before.header.last_block[1],
                "even a full capture has nothing beyond area 1");
}

CASE(TEL_19, "Create makes no area above MCDA",
     .rule = "On a controller with MCDAS, Create with MCDA n makes no data area above n. Without "
             "Create, MCDA is ignored.",
     .source = {BASE_2_2, "Figures 214, 216"}, .needs = CHANGE)
{
    const uint32_t mcdas = 1 << 16;
    uint32_t entry = 0;
    SKIP_UNLESS(t, !device_of(t)->offline, "it needs a live drive, not a dump");
    SKIP_AS_INAPPLICABLE_UNLESS(t,
                                supported_entry(t, LID_SUPPORTED, LID_HOST_TELEMETRY, &entry) &&
                                    (entry & ENTRY_SUPPORTED) && (entry & mcdas),
                                "MCDA is not supported (log 00h has no MCDAS)");
    skip_unless_allowed(t, CHANGE);
    clause(t, NULL, prefer_area_4);
    clause(t, "with Create", creates_no_more_than_asked);
    clause(t, "without Create", ignored_without_create);
}
