/* TEL: the headers of telemetry logs 07h and 08h. */
#include "suites/telemetry/steps.h"

GROUP(TEL, .place = 110, .feature = TELEMETRY);

CLAUSE(TEL_01, 1, SHALL, "Byte 0 of a telemetry header holds the identifier of its log.",
       .sources = {{TP_4079, "Figures 205, 206"}, {BASE_2_2, "Figures 215, 217"}});
CLAUSE(TEL_01, 2, SHALL, "An IEEE OUI other than 0 is one that IEEE has registered.",
       .sources = {{TP_4079, "Figures 205, 206"}, {BASE_2_2, "Figures 215, 217"}},
       .no_check = "Bytes 7:5 are not looked at.");
CLAUSE(TEL_01, 3, SHOULD, "The reason identifier tells the conditions of a capture apart.",
       .sources = {{TP_4079, "Figures 205, 206"}, {BASE_2_2, "Figures 215, 217"}},
       .untestable = "Its format is vendor specific.");

ON(telemetry_header, it)
{
    const struct telemetry *h = it->header;
    expect(o, TEL_01_1, h->bytes[0] == h->lid, CERTAIN,
           "expected %02Xh in byte 0 of log %02Xh, got %02Xh", h->lid, h->lid, h->bytes[0]);
}

CASE(TEL_01, "Byte 0 is the log identifier",
     .text = "Byte 0 of a telemetry log's header is the identifier of that log, 07h or 08h.",
     .source = {TP_4079, "Figures 205, 206"}, .now = {BASE_2_2, "Figures 215, 217"},
     .is_about_form = true)
{
    judge_headers(t);
}

CLAUSE(TEL_02, 1, SHALL, "Area 2 ends no earlier than area 1, and area 3 no earlier than area 2.",
       .sources = {{TP_4079, "Figures 205, 206"}, {BASE_2_2, "Figures 215, 217"}});
CLAUSE(TEL_02, 2, SHALL, "That order holds for the areas above MCDA too.",
       .sources = {{BASE_2_2, "Figures 214, 215"}},
       .no_check = "Of those areas the suite asks only that they were not made.");
CLAUSE(TEL_02, 3, SHALL, "The last block of an area 1 without data is 0.",
       .sources = {{TP_4079, "Figures 205, 206"}, {BASE_2_2, "Figures 215, 217"}},
       .untestable = "The data is vendor specific, so a host cannot tell what it should hold.");

ON(telemetry_header, it)
{
    const uint32_t *last = it->header->last_block;
    for (unsigned area = 2; area <= 3 && (!it->mcda || area <= it->mcda); area++)
        expect(o, TEL_02_1, last[area] >= last[area - 1], CERTAIN,
               "expected the last blocks of areas 1, 2 and 3 of log %02Xh to ascend, got %u, %u "
               "and %u",
               it->header->lid, last[1], last[2], last[3]);
}

CASE(TEL_02, "The last blocks of the areas ascend",
     .text =
         "Area 2 ends at or after the last block of area 1, and area 3 at or after that of area 2.",
     .source = {TP_4079, "Figures 205, 206"}, .now = {BASE_2_2, "Figures 215, 217"},
     .is_illustrated = true)
{
    judge_headers(t);
}

CLAUSE(TEL_03, 1, SHOULD, "The reserved bytes of a telemetry header are zero.",
       .sources = {{TP_4079, "Figures 205, 206"}, {BASE_2_2, "Figures 215, 217"}});

/* The last of the reserved bytes comes just before it. */
static unsigned scope_byte(const struct telemetry *h)
{
    return h->lid == LID_HOST_TELEMETRY ? 380 : 381;
}

ON(telemetry_header, it)
{
    const struct telemetry *h = it->header;
    unsigned at = 1;
    while (at < scope_byte(h) && (!h->bytes[at] || (at > 4 && at < 14) || (at > 15 && at < 20)))
        at++;
    expect(o, TEL_03_1, at == scope_byte(h), CERTAIN,
           "expected reserved byte %u of log %02Xh zero, got %02Xh", at, h->lid, h->bytes[at]);
}

CASE(TEL_03, "Reserved header bytes are zero",
     .text = "The reserved bytes of both telemetry headers should be zero.",
     .source = {TP_4079, "Figures 205, 206"}, .now = {BASE_2_2, "Figures 215, 217"},
     .is_about_form = true)
{
    judge_headers(t);
}

static bool is_live(const struct facts *facts)
{
    return !facts->offline;
}

CLAUSE(TEL_10, 1, SHALL,
       "Bytes 382 and 383 of log 07h hold Data Available and the generation number of log 08h.",
       .binds = is_live, .binds_when = "on a live drive",
       .sources = {{TP_4079, "Figure 205"}, {BASE_2_2, "Figure 215"}},
       .ruling = "Saved pages only warn, since their files were saved at different times.");

/* The state may change by itself, so log 07h is held only against what log 08h shows next. */
ON(controller_header, it)
{
    const struct telemetry_state *k = &o->telemetry;
    const struct telemetry *h = it->header;
    const bool steady = k->undisturbed && !it->moved && (k->state == HELD) == (h->available != 0);
    /* No new capture explains a flag that only log 07h has set. */
    const bool only_in_mirror =
        !k->undisturbed && !k->asked_for && was_shown_held(k, h) && !h->available;
    if (k->has_mirror && (steady || only_in_mirror))
        expect(o, TEL_10_1,
               k->mirrored_generation == h->generation && k->mirrored_available == h->available, 0,
               "expected bytes 382 and 383 of log 07h to be %02Xh and %02Xh, as in log 08h, got "
               "%02Xh and %02Xh",
               h->available, h->generation, k->mirrored_available, k->mirrored_generation);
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

static void mirrored_other_values(struct test *t)
{
    SKIP_UNLESS(t, *mirrored_more_than_zeros(t),
                "they need a --hook that can do telemetry-capture");
}

CASE(TEL_10, "Log 07h mirrors the state of log 08h",
     .text = "Bytes 382 and 383 of log 07h hold Data Available and the generation number of log "
             "08h. On saved pages this only warns.",
     .source = {TP_4079, "Figure 205"}, .now = {BASE_2_2, "Figure 215"}, .is_about_form = true)
{
    try_part(t, "the headers as they were", mirrors);
    try_part(t, NULL, mirrors_a_capture);
    try_part(t, "values other than 0", mirrored_other_values);
}

CLAUSE(TEL_18, 1, SHALL,
       "A header gives the scope of its log as 1 or 2. Before version 2.1 it may be 0.",
       .shall_from = NVME_VERSION(2, 1), .sources = {{BASE_2_2, "Figures 215, 217"}});
CLAUSE(TEL_18, 2, SHALL, "A log is shared among controllers as its scope says.",
       .sources = {{BASE_2_2, "Figures 203, 215, 217"}},
       .no_check = "It takes a second controller.");

ON(telemetry_header, it)
{
    const struct telemetry *h = it->header;
    expect(o, TEL_18_1, h->scope <= SCOPE_SUBSYSTEM && (h->scope || !from_2_1(o)), CERTAIN,
           "expected scope 1 or 2%s in byte %u of log %02Xh, got %02Xh",
           from_2_1(o) ? "" : ", or 0,", scope_byte(h), h->lid, h->scope);
}

CASE(TEL_18, "Each header gives its log's scope",
     .text = "The scope, in byte 380 of log 07h and byte 381 of log 08h, is 1 for the controller "
             "or 2 for the subsystem. Before version 2.1 it may be 0, and other values only warn.",
     .source = {BASE_2_2, "Figures 215, 217"}, .since = RELEASE_2, .is_about_form = true)
{
    judge_headers(t);
}
