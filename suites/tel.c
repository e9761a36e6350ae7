/* TEL: telemetry logs 07h and 08h. */
#include "lib/probe/alerts.h"
#include "lib/probe/notices.h"
#include "lib/probe/rereading.h"
#include "lib/probe/telemetry.h"

enum { GENERATIONS = 256 };

static void names_its_log(struct test *t, const struct telemetry *h)
{
    SHALL(t, h->bytes[0] == h->lid, "expected %02Xh in byte 0 of log %02Xh, got %02Xh", h->lid,
          h->lid, h->bytes[0]);
}

CASE(TEL_01, "Byte 0 is the log identifier", .source = "TP 4079 Figures 205, 206",
     .needs = TELEMETRY)
{
    judge_headers(t, names_its_log);
}

static void areas_ascend(struct test *t, const struct telemetry *h)
{
    show_areas(t, h);
    SHALL(t, h->last_block[1] <= h->last_block[2] && h->last_block[2] <= h->last_block[3],
          "expected the last blocks of areas 1, 2 and 3 of log %02Xh to ascend, got %u, %u and %u",
          h->lid, h->last_block[1], h->last_block[2], h->last_block[3]);
}

CASE(TEL_02, "The last blocks of the areas ascend", .source = "TP 4079 Figures 205, 206",
     .needs = TELEMETRY)
{
    judge_headers(t, areas_ascend);
}

static void reserved_bytes_are_zero(struct test *t, const struct telemetry *h)
{
    /* Version 2.1 gives the byte after these a scope. */
    const size_t last = h->lid == LID_HOST_TELEMETRY ? 379 : 380;
    for (size_t i = 1; i <= last; i++)
        if (i <= 4 || i == 14 || i == 15 || i >= 20)
            SHOULD(t, !h->bytes[i], "expected reserved byte %zu of log %02Xh zero, got %02Xh", i,
                   h->lid, h->bytes[i]);
}

CASE(TEL_03, "Reserved header bytes are zero", .source = "TP 4079 Figures 205, 206",
     .level = LEVEL_SHOULD, .needs = TELEMETRY)
{
    judge_headers(t, reserved_bytes_are_zero);
}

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
    require(t, CHANGE);
    struct telemetry h = filled_log(t, (uint8_t)lid);
    bool binding = lid == LID_HOST_TELEMETRY || (controller_of(t)->lpa & LPA_DATA_AREA_4);
    for (size_t i = 0; i < COUNT_OF(lengths) && (lengths[i] < TELEMETRY_BLOCK || has_data(&h));
         i++) {
        uint16_t status = misshapen_read(t, lid, 0, lengths[i]);
        SHALL_IF(t, binding, status == STATUS_INVALID_FIELD,
                 "expected Invalid Field for %u bytes of log %02Xh, got %s", lengths[i], lid,
                 status_text(t, status));
    }
}

CASE(TEL_04, "A length off a multiple of 512 is refused", .source = "TP 4079 5.14.1.7, 5.14.1.8",
     .needs = TELEMETRY | CHANGE)
{
    for_each_log(t, odd_length_is_refused);
}

static void odd_offset_is_refused(struct test *t, unsigned lid)
{
    static const uint64_t offsets[] = {4, 256, 516};
    require(t, CHANGE);
    struct telemetry h = filled_log(t, (uint8_t)lid);
    for (size_t i = 0; i < COUNT_OF(offsets) && (offsets[i] < TELEMETRY_BLOCK || has_data(&h));
         i++) {
        uint16_t status = misshapen_read(t, lid, offsets[i], TELEMETRY_BLOCK);
        SHALL(t, status == STATUS_INVALID_FIELD,
              "expected Invalid Field for offset %" PRIu64 " of log %02Xh, got %s", offsets[i], lid,
              status_text(t, status));
    }
}

CASE(TEL_05, "An offset off a multiple of 512 is refused", .source = "TP 4079 5.14.1.8",
     .needs = TELEMETRY | CHANGE)
{
    APPLIES_IF(t, controller_of(t)->lpa & LPA_EXTENDED,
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
    SHALL(t, confirmed(t, same),
          "expected block %" PRIu64 " of log %02Xh from a read that runs past the end, got %s",
          last, h->lid, status ? status_text(t, status) : "other data");
}

static void every_block_is_returned(struct test *t, unsigned lid)
{
    struct telemetry h = filled_log(t, (uint8_t)lid);
    for (unsigned tries = 0; tries < GENERATION_RETRIES; tries++, h = header_of(t, h.lid)) {
        if (!has_data(&h))
            require(t, lid == LID_HOST_TELEMETRY ? CHANGE : TELEMETRY_CAPTURE);
        EXERCISED_IF(t, has_data(&h), "areas 1 to 3 are empty");
        if (device_of(t)->offline) {
            file_shall_hold(t, &h, 3);
            partial(t, "other chunk sizes: they need a live drive");
            return;
        }
        const struct rereading c = read_every_way(t, &h);
        if (moved_on(t, &h))
            continue;
        shall_be_whole(t, h.lid, c.end);
        if (c.differs && lid == LID_HOST_TELEMETRY)
            EXERCISED_IF(t, fingerprint_of(t, h.lid).crc == fingerprint_of(t, h.lid).crc,
                         "the data changes from read to read (see TEL-07)");
        if (c.differs)
            stream_log(t, &(struct stream){.lid = h.lid, .blocks = one_block(c.block)});
        SHALL(t, !c.differs,
              "expected block %" PRIu64
              " of log %02Xh to be the same in every read, got other data in a read of %u bytes",
              c.block, lid, c.chunk);
        read_past_the_end(t, &h);
        if (c.blocks.count < h.last_block[3])
            partial(t, "log %02Xh past block %" PRIu64 ": offsets are not supported", lid,
                    c.blocks.count);
        return;
    }
    skip(t, NOT_EXERCISED, "the generation number changes during every read");
}

/* DA4-04 covers ETDAS 0. */
static void prefer_area_4(struct test *t)
{
    if (controller_of(t)->lpa & LPA_DATA_AREA_4)
        set_etdas(t, 1);
}

CASE(TEL_06, "Every block is returned, whatever the chunk size",
     .source = "TP 4079 5.14.1.7, 5.14.1.8", .needs = TELEMETRY | CHANGE)
{
    clause(t, NULL, prefer_area_4);
    for_each_log(t, every_block_is_returned);
}

CASE(TEL_07, "Host-initiated data changes only with Create", .source = "TP 4079 Figure 204",
     .needs = TELEMETRY | CHANGE)
{
    require(t, CHANGE);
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
    EXERCISED_IF(t, third.crc != second.crc || third.header.generation != second.header.generation,
                 "Create changes nothing either, so a needless capture would not show");
}

static void require_host_generation(struct test *t)
{
    APPLIES_IF(
        t, (controller_of(t)->lpa & LPA_DATA_AREA_4) || controller_of(t)->ver >= NVME_VERSION(2, 0),
        "byte 381 is reserved before version 2.0, unless LPA bit 6 is set");
    require(t, CHANGE);
}

static void shall_step(struct test *t, uint8_t before, uint8_t after, const char *cause)
{
    SHALL(t, confirmed(t, after == (uint8_t)(before + 1)),
          "expected generation number %u after %s, got %u", (uint8_t)(before + 1), cause, after);
}

CASE(TEL_08, "The host generation number steps at each Create only", .source = "TP 4079 Figure 205",
     .needs = TELEMETRY | CHANGE)
{
    require_host_generation(t);
    uint8_t before = header_of(t, LID_HOST_TELEMETRY).generation;
    for (unsigned round = 0; round < 3; round++) {
        uint8_t after = create_capture(t).generation;
        EXERCISED_IF(t, before != UINT8_MAX || after != before,
                     "the number is stuck at FFh (see TEL-09)");
        if (before != UINT8_MAX)
            shall_step(t, before, after, "Create");

        struct telemetry h = header_of(t, LID_HOST_TELEMETRY);
        stream_log(t, &(struct stream){.lid = h.lid, .blocks = {1, h.last_block[3] > 0}});
        before = header_of(t, LID_HOST_TELEMETRY).generation;
        SHALL(t, confirmed(t, before == after),
              "expected generation number %u to hold without Create, got %u", after, before);
    }
}

/* It goes early because other cases would carry a number that is near the top past it. */
CASE(TEL_09, "The host generation number rolls to 0", .source = "TP 4079 Figure 205",
     .needs = TELEMETRY | CHANGE | SOAK, .head_start = 1)
{
    const unsigned near = 8;
    require_host_generation(t);
    uint8_t generation = header_of(t, LID_HOST_TELEMETRY).generation;
    EXERCISED_IF(t, GENERATIONS - (unsigned)generation <= near || may(t, SOAK),
                 "it needs --soak, as the number is %u captures from the top",
                 GENERATIONS - (unsigned)generation);
    for (unsigned captures = 0; generation != UINT8_MAX; captures++) {
        uint8_t next = create_capture(t).generation;
        SHALL(t, confirmed(t, next != 0),
              "expected the generation number to count up to FFh, got 0 after %02Xh", generation);
        EXERCISED_IF(t, next > generation && captures < GENERATIONS,
                     "the number does not step (see TEL-08)");
        generation = next;
        show_progress(t, "capturing", generation, GENERATIONS);
    }
    generation = create_capture(t).generation;
    SHALL(t, generation == 0, "expected generation number 0 after FFh, got %02Xh", generation);
}

static bool *mirrored_more_than_zeros(struct test *t)
{
    static const char key;
    return case_notes(t, &key, sizeof(bool));
}

static void shall_mirror(struct test *t)
{
    for (unsigned tries = 0; tries < GENERATION_RETRIES; tries++) {
        struct telemetry own = header_of(t, LID_CONTROLLER_TELEMETRY);
        struct telemetry mirror = header_of(t, LID_HOST_TELEMETRY);
        if (moved_on(t, &own))
            continue;
        /* The files of a dump were saved at different times, with who knows what between. */
        SHALL_IF(t, !device_of(t)->offline,
                 confirmed(t, mirror.available == own.available &&
                                  mirror.controller_generation == own.generation),
                 "expected bytes 382 and 383 of log 07h to be %02Xh and %02Xh, as in log 08h, got "
                 "%02Xh and %02Xh",
                 own.available, own.generation, mirror.available, mirror.controller_generation);
        *mirrored_more_than_zeros(t) |= own.available || own.generation;
        return;
    }
    skip(t, NOT_EXERCISED, "log 08h changes from read to read");
}

static void mirrors_a_capture(struct test *t)
{
    controller_capture(t);
    shall_mirror(t);
    create_capture(t);
    release_capture(t);
    shall_mirror(t);
}

CASE(TEL_10, "Log 07h mirrors the state of log 08h", .source = "TP 4079 Figure 205",
     .needs = TELEMETRY)
{
    clause(t, "the headers as they were", shall_mirror);
    clause(t, NULL, mirrors_a_capture);
    if (!*mirrored_more_than_zeros(t))
        partial(t, "values other than 0: they need a --hook that can do telemetry-capture");
}

static void shall_be_a_flag(struct test *t, const struct telemetry *h)
{
    SHALL(t, h->available <= 1, "expected Data Available 0 or 1, got %02Xh", h->available);
}

static void available_is_a_flag(struct test *t)
{
    struct telemetry h = header_of(t, LID_CONTROLLER_TELEMETRY);
    shall_be_a_flag(t, &h);
}

static void shall_still_be_available(struct test *t)
{
    struct telemetry h = header_of(t, LID_CONTROLLER_TELEMETRY);
    stream_log(t, &(struct stream){.lid = h.lid,
                                   .blocks = {0, end_of(area_blocks(t, &h, h.available ? 3 : 0))}});
    h = header_of(t, LID_CONTROLLER_TELEMETRY);
    shall_be_a_flag(t, &h);
    SHALL(t, h.available, "expected Data Available to stay 1 after reads with RAE 1, got 0");
}

static void available_survives_reads(struct test *t)
{
    /* Log 07h shows the flag without a read of log 08h, which a faulty drive takes as a release. */
    EXERCISED_IF(t, !device_of(t)->offline, "it needs a live drive, not a dump");
    if (!header_of(t, LID_CONTROLLER_TELEMETRY).available) {
        stimulate(t, (struct stimulus){.event = HOOK_TELEMETRY_CAPTURE});
        if (!header_of(t, LID_HOST_TELEMETRY).available)
            new_capture(t, LID_CONTROLLER_TELEMETRY);
    }
    shall_still_be_available(t);
}

static void release_clears_available(struct test *t)
{
    struct telemetry h = new_capture(t, LID_CONTROLLER_TELEMETRY);
    bool arrived;
    try_header(t, LID_HOST_TELEMETRY, LOG_RELEASE, &h,
               &arrived); /* the other log releases nothing */
    h = header_of(t, LID_CONTROLLER_TELEMETRY);
    SHALL(t, h.available,
          "expected Data Available to stay 1 until log 08h is read with RAE 0, got 0");

    release_capture(t);
    struct telemetry after = header_of(t, LID_CONTROLLER_TELEMETRY);
    EXERCISED_IF(t, confirmed(t, after.generation == h.generation),
                 "the drive keeps making captures");
    SHOULD(t, !after.available, "expected Data Available 0 after a read with RAE 0, got %u",
           after.available);
}

CASE(TEL_11, "Data Available holds until it is released", .source = "TP 4079 Figure 206",
     .needs = TELEMETRY | CHANGE | TELEMETRY_CAPTURE)
{
    clause(t, "reads with RAE 1", available_survives_reads);
    clause(t, "its value", available_is_a_flag);
    clause(t, "a read with RAE 0", release_clears_available);
}

static uint8_t shall_step_for_capture(struct test *t)
{
    uint8_t before = header_of(t, LID_CONTROLLER_TELEMETRY).generation;
    struct telemetry h = controller_capture(t);
    EXERCISED_IF(t, h.available || h.generation != before,
                 "the hook brings no capture (see TEL-16)");
    shall_step(t, before, h.generation, "a controller-initiated capture");
    return h.generation;
}

static void controller_generation_steps(struct test *t)
{
    shall_step_for_capture(t);
    shall_step_for_capture(t);
}

static void controller_generation_rolls(struct test *t)
{
    const uint64_t start = now(t);
    uint8_t generation = shall_step_for_capture(t);
    if (saw_generation_roll(t))
        return;
    uint64_t estimate = (now(t) - start) * (GENERATIONS - (unsigned)generation);
    EXERCISED_IF(t, estimate <= 20 * SECOND || may(t, SOAK),
                 "it needs --soak, as %u more captures take about %.0f s",
                 GENERATIONS - (unsigned)generation, seconds(estimate));
    for (unsigned captures = 0; generation && captures < GENERATIONS; captures++) {
        generation = shall_step_for_capture(t);
        show_progress(t, "capturing", generation, GENERATIONS);
    }
}

CASE(TEL_12, "The controller generation number steps and rolls to 0",
     .source = "TP 4079 Figure 206", .needs = TELEMETRY | CHANGE | TELEMETRY_CAPTURE)
{
    require(t, TELEMETRY_CAPTURE);
    clause(t, "stepping", controller_generation_steps);
    clause(t, "rolling over", controller_generation_rolls);
}

/* A capture whose number is far enough from 0 for starting again to show. */
static void numbered_capture(struct test *t)
{
    for (unsigned captures = 0; captures < 6; captures++)
        if (controller_capture(t).generation >= 3 && captures)
            return;
}

static void capture_survives(struct test *t, unsigned restart)
{
    prepare_restart(t, restart);
    /* A number that starts again can look like a long jump ahead, but not twice in a row. */
    for (unsigned round = 0; round < 2; round++) {
        if (!header_of(t, LID_CONTROLLER_TELEMETRY).available)
            new_capture(t, LID_CONTROLLER_TELEMETRY);
        clause(t, NULL, numbered_capture);
        struct fingerprint before = steady_fingerprint(t, LID_CONTROLLER_TELEMETRY);
        EXERCISED_IF(t, header_of(t, LID_CONTROLLER_TELEMETRY).available,
                     "reading releases the capture (see TEL-11)");

        restart_controller(t, restart);
        struct telemetry h = header_of(t, LID_CONTROLLER_TELEMETRY);
        excuse_new_controller(t, h.available && h.generation == before.header.generation);
        SHALL(t, holds_or_advances(before.header.generation, h.generation, GENERATIONS),
              "expected generation number %u, or a later one, after %s, got %u",
              before.header.generation, restart_name(restart), h.generation);
        SHALL(t, h.available, "expected Data Available to stay 1 over %s, got 0",
              restart_name(restart));
        struct fingerprint after = steady_fingerprint(t, LID_CONTROLLER_TELEMETRY);
        if (after.header.generation == before.header.generation) {
            excuse_new_controller(t, after.crc == before.crc);
            SHALL(t, after.crc == before.crc,
                  "expected areas 1 to 3 of log 08h to survive %s, got other data",
                  restart_name(restart));
            return;
        }
    }
    partial(t, "the data over %s: the drive makes a new capture each time", restart_name(restart));
}

CASE(TEL_13, "A controller-initiated capture survives resets", .source = "TP 4079 5.14.1.8",
     .needs = TELEMETRY | CHANGE | RESET | TELEMETRY_CAPTURE | POWER_CYCLE)
{
    for_each_restart(t, capture_survives);
}

CASE(TEL_14, "The Telemetry Log Changed notice follows its enable bit", .source = "TP 4079 8.14",
     .needs = TELEMETRY | CHANGE | TELEMETRY_CAPTURE)
{
    prepare_notices(t);
    uint32_t events = feature_value(t, FID_EVENTS, "AEN-01");
    uint16_t status = set_feature(t, FID_EVENTS, events | NOTICE_TELEMETRY).status;
    SHALL(t, status == STATUS_SUCCESS, "expected bit 10 of feature 0Bh to be settable, got %s",
          status_text(t, status));

    struct telemetry_notice notice = provoke_notice(t, settings_of(t)->grace);
    SHALL(t, notice.came, "expected a notice within %.1f s of Data Available going to 1, got none",
          seconds(notice.took));
    SHALL(t,
          event_fields(notice.event.dw0) == notice_dword(INFO_TELEMETRY, LID_CONTROLLER_TELEMETRY),
          "expected type 2, information 02h and log 08h, got Dword 0 %08Xh", notice.event.dw0);

    enable_notice(t, NOTICE_TELEMETRY, false, "TEL-14");
    SHALL(t, !provoke_notice(t, quiet_for(notice.took)).came,
          "expected no notice with bit 10 of feature 0Bh clear, got one");
}

CASE(TEL_15, "Host-initiated data survives a controller reset", .source = "TP 4079 Figure 204",
     .needs = TELEMETRY | CHANGE | RESET)
{
    require(t, CHANGE | RESET);
    EXERCISED_IF(t, create_capture(t).last_block[3], "areas 1 to 3 are empty");
    struct fingerprint before = steady_fingerprint(t, LID_HOST_TELEMETRY);
    EXERCISED_IF(t, confirmed(t, before.crc == steady_fingerprint(t, LID_HOST_TELEMETRY).crc),
                 "the data changes without a reset too (see TEL-07)");

    reset_controller(t);

    bool same = steady_fingerprint(t, LID_HOST_TELEMETRY).crc == before.crc;
    excuse_new_controller(t, same);
    SHALL(t, confirmed(t, same),
          "expected the same host-initiated data after a controller reset, got different data");
}

static void capture_sets_available(struct test *t)
{
    require(t, TELEMETRY_CAPTURE);
    controller_capture(t);
    release_capture(t);
    uint8_t before = header_of(t, LID_CONTROLLER_TELEMETRY).generation;
    struct telemetry h = controller_capture(t);
    EXERCISED_IF(t, h.available || h.generation != before,
                 "the hook said it was done, but nothing was captured");
    SHALL(t, h.available, "expected Data Available 1 after a capture, got 0");
}

static void release_allows_another_notice(struct test *t)
{
    prepare_notices(t);
    enable_notice(t, NOTICE_TELEMETRY, true, "TEL-14");
    struct telemetry_notice notice = provoke_notice(t, settings_of(t)->grace);
    EXERCISED_IF(t, notice.came || notice.came_before, "no first notice comes (see TEL-14)");
    if (notice.came)
        notice = provoke_notice(t, settings_of(t)->grace);
    SHALL(t, notice.came,
          "expected another notice once a read with RAE 0 had cleared the last, got none");
}

CASE(TEL_16, "A capture sets Data Available, and a release re-arms the notice",
     .source = "TP 4079 Figure 206, 8.14", .needs = TELEMETRY | CHANGE | TELEMETRY_CAPTURE)
{
    clause(t, "Data Available", capture_sets_available);
    clause(t, "the next notice", release_allows_another_notice);
}
