/* TEL: host-initiated captures, log 07h. */
#include "lib/probe/telemetry.h"

CASE(TEL_07, "Host-initiated data changes only with Create",
     .rule = "Host-initiated data does not change until a host asks for a new capture with Create.",
     .source = {TP_4079, "Figure 204"}, .now = {BASE_2_2, "Figure 214"}, .needs = CHANGE)
{
    skip_unless_allowed(t, CHANGE);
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
    } while (first.crc != second.crc &&
             (first.header.generation != second.header.generation || !second.steady) &&
             ++tries < GENERATION_RETRIES);
    SHALL(
        t, first.crc == second.crc,
        "expected the same host-initiated data from two reads without Create, got different data");

    create_capture(t);
    struct fingerprint third = fingerprint_of(t, LID_HOST_TELEMETRY);
    SKIP_UNLESS(t, third.crc != second.crc || third.header.generation != second.header.generation,
                "Create changes nothing either, so a needless capture would not show");
}

static void skip_without_host_generation(struct test *t)
{
    SKIP_AS_INAPPLICABLE_UNLESS(
        t, (controller_of(t)->lpa & LPA_DATA_AREA_4) || controller_of(t)->ver >= NVME_VERSION(2, 0),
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
    SKIP_UNLESS(t, GENERATIONS - (unsigned)generation <= near || may(t, SOAK),
                "it needs --soak, as the number is %u captures from the top",
                GENERATIONS - (unsigned)generation);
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
    SKIP_UNLESS(t, create_capture(t).last_block[3], "areas 1 to 3 are empty");
    struct fingerprint before = steady_fingerprint(t, LID_HOST_TELEMETRY);
    SKIP_UNLESS(
        t, retry_elsewhere_unless(t, before.crc == steady_fingerprint(t, LID_HOST_TELEMETRY).crc),
        "the data changes without a reset too (see TEL-07)");

    reset_controller(t);

    bool same = steady_fingerprint(t, LID_HOST_TELEMETRY).crc == before.crc;
    skip_if_new_controller(t, same);
    SHALL(t, retry_elsewhere_unless(t, same),
          "expected the same host-initiated data after a controller reset, got different data");
}
