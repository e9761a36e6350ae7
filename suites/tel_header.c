/* TEL: the headers of telemetry logs 07h and 08h. */
#include "lib/probe/telemetry.h"

GROUP(TEL, .place = 110, .feature = TELEMETRY);

static void names_its_log(struct test *t, const struct telemetry *h)
{
    SHALL(t, h->bytes[0] == h->lid, "expected %02Xh in byte 0 of log %02Xh, got %02Xh", h->lid,
          h->lid, h->bytes[0]);
}

CASE(TEL_01, "Byte 0 is the log identifier",
     .rule = "Byte 0 of a telemetry log's header is the identifier of that log, 07h or 08h.",
     .source = {TP_4079, "Figures 205, 206"}, .now = {BASE_2_2, "Figures 215, 217"})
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

CASE(TEL_02, "The last blocks of the areas ascend",
     .rule =
         "Area 2 ends at or after the last block of area 1, and area 3 at or after that of area 2.",
     .source = {TP_4079, "Figures 205, 206"}, .now = {BASE_2_2, "Figures 215, 217"})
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

CASE(TEL_03, "Reserved header bytes are zero",
     .rule = "The reserved bytes of both telemetry headers should be zero.",
     .source = {TP_4079, "Figures 205, 206"}, .now = {BASE_2_2, "Figures 215, 217"},
     .level = LEVEL_SHOULD)
{
    judge_headers(t, reserved_bytes_are_zero);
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
                 retry_elsewhere_unless(t, mirror.available == own.available &&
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

CASE(TEL_10, "Log 07h mirrors the state of log 08h",
     .rule = "Bytes 382 and 383 of log 07h hold Data Available and the generation number of log "
             "08h. On saved pages this only warns.",
     .source = {TP_4079, "Figure 205"}, .now = {BASE_2_2, "Figure 215"})
{
    clause(t, "the headers as they were", shall_mirror);
    clause(t, NULL, mirrors_a_capture);
    if (!*mirrored_more_than_zeros(t))
        partial(t, "values other than 0: they need a --hook that can do telemetry-capture");
}

static void has_a_scope(struct test *t, const struct telemetry *h)
{
    const bool demanded = from_version_2_1(t);
    SHALL_IF(t, demanded, h->scope <= SCOPE_SUBSYSTEM && (h->scope || !demanded),
             "expected scope 1 or 2%s in byte %u of log %02Xh, got %02Xh",
             demanded ? "" : ", or 0,", h->lid == LID_HOST_TELEMETRY ? 380 : 381, h->lid, h->scope);
}

CASE(TEL_18, "Each header gives its log's scope",
     .rule = "The scope, in byte 380 of log 07h and byte 381 of log 08h, is 1 for the controller "
             "or 2 for the subsystem. Before version 2.1 it may be 0, and other values only warn.",
     .source = {BASE_2_2, "Figures 215, 217"})
{
    judge_headers(t, has_a_scope);
}
