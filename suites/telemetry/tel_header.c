/* TEL: the headers of telemetry logs 07h and 08h. */
#include "suites/telemetry/steps.h"

GROUP(TEL, .place = 110, .feature = TELEMETRY);

CASE(TEL_01, "Byte 0 is the log identifier",
     .text = "Byte 0 of a telemetry log's header is the identifier of that log, 07h or 08h.",
     .source = {TP_4079, "Figures 205, 206"}, .now = {BASE_2_2, "Figures 215, 217"},
     .is_about_form = true)
{
    judge_headers(t);
}

CASE(TEL_02, "The last blocks of the areas ascend",
     .text =
         "Area 2 ends at or after the last block of area 1, and area 3 at or after that of area 2.",
     .source = {TP_4079, "Figures 205, 206"}, .now = {BASE_2_2, "Figures 215, 217"})
{
    judge_headers(t);
}

CASE(TEL_03, "Reserved header bytes are zero",
     .text = "The reserved bytes of both telemetry headers should be zero.",
     .source = {TP_4079, "Figures 205, 206"}, .now = {BASE_2_2, "Figures 215, 217"},
     .level = LEVEL_SHOULD, .is_about_form = true)
{
    judge_headers(t);
}

static bool *mirrored_more_than_zeros(struct test *t)
{
    static const char key;
    return case_notes(t, &key, sizeof(bool));
}

static void mirrors(struct test *t)
{
    for (unsigned tries = 0; tries < GENERATION_RETRIES; tries++) {
        struct telemetry own = header_of(t, LID_CONTROLLER_TELEMETRY);
        header_of(t, LID_HOST_TELEMETRY);
        if (moved_on(t, &own))
            continue;
        judged(t);
        *mirrored_more_than_zeros(t) |= own.available || own.generation;
        return;
    }
    SKIP(t, "log 08h changes from read to read");
}

static void mirrors_a_capture(struct test *t)
{
    controller_capture(t);
    mirrors(t);
    create_capture(t);
    release_capture(t);
    mirrors(t);
}

CASE(TEL_10, "Log 07h mirrors the state of log 08h",
     .text = "Bytes 382 and 383 of log 07h hold Data Available and the generation number of log "
             "08h. On saved pages this only warns.",
     .source = {TP_4079, "Figure 205"}, .now = {BASE_2_2, "Figure 215"}, .is_about_form = true)
{
    try_part(t, "the headers as they were", mirrors);
    try_part(t, NULL, mirrors_a_capture);
    if (!*mirrored_more_than_zeros(t))
        partial(t, "values other than 0: they need a --hook that can do telemetry-capture");
}

CASE(TEL_18, "Each header gives its log's scope",
     .text = "The scope, in byte 380 of log 07h and byte 381 of log 08h, is 1 for the controller "
             "or 2 for the subsystem. Before version 2.1 it may be 0, and other values only warn.",
     .source = {BASE_2_2, "Figures 215, 217"}, .since = RELEASE_2, .is_about_form = true)
{
    judge_headers(t);
}
