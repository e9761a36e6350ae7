/* TEL: controller-initiated captures, log 08h. */
#include "suites/common/interlude.h"
#include "suites/telemetry/steps.h"

extern rule_id TEL_16;

CLAUSE(TEL_11, 1, SHALL, "Data Available is 0 or 1.",
       .sources = {{TP_4079, "Figure 206"}, {BASE_2_2, "Figure 217"}});
CLAUSE(TEL_11, 2, SHALL, "Only a successful read of log 08h with RAE 0 clears Data Available.",
       .sources = {{TP_4079, "Figure 206"}, {BASE_2_2, "Figure 217"}},
       .ruling = "If MEC or CMIC shows that someone else can reach the drive, an occasional such "
                 "read that the suite did not cause is no finding.");
CLAUSE(TEL_11, 3, SHOULD, "Such a read, of any part of the log, does clear it.",
       .sources = {{TP_4079, "Figure 206, 8.14"}, {BASE_2_2, "Figure 217, 8.1.27"}});
CLAUSE(TEL_11, 4, SHALL, "Data Available stays 0 until there is a new capture.",
       .sources = {{TP_4079, "Figure 206"}, {BASE_2_2, "Figure 217"}});

ON(controller_header, it)
{
    const struct telemetry_state *k = &o->telemetry;
    const struct telemetry *h = it->header;
    const unsigned how = excused_if(o, it->restarted);
    const char *when = it->restarted ? " after a restart" : "";
    expect(o, TEL_11_1, h->available <= 1, CERTAIN, "expected Data Available 0 or 1, got %02Xh",
           h->available);
    /* Log 07h may have been the first to show the hook's capture. */
    if (k->state == HELD || (k->asked_for && !k->undisturbed && was_shown_held(k, h)))
        expect(o, TEL_11_2, h->available, how,
               "expected Data Available to stay 1 until a read of log 08h with RAE 0 succeeds, got "
               "0%s",
               when);
    if (k->state == RELEASED && !it->moved && !k->asked_for)
        expect(o, TEL_11_3, !h->available, 0,
               "expected Data Available 0 after a read with RAE 0, got %u", h->available);
    if (k->state == CLEAR && !it->moved && (!k->asked_for || it->restarted))
        expect(o, TEL_11_4, !h->available, how,
               "expected Data Available to go to 1 only with a new generation number, got it%s "
               "with %u still",
               when, h->generation);
}

ON(others_acted, it)
{
    if (it->lid == LID_CONTROLLER_TELEMETRY)
        give_way(o, TEL_11_2, it);
}

static void available_is_a_flag(struct test *t)
{
    header_of(t, LID_CONTROLLER_TELEMETRY);
    judged(t);
}

static void available_survives_reads(struct test *t)
{
    /* Log 07h shows the flag without a read of log 08h, which a faulty drive takes as a release. */
    skip_if_offline(t);
    if (!header_of(t, LID_CONTROLLER_TELEMETRY).available) {
        stimulate(t, (struct stimulus){.event = HOOK_TELEMETRY_CAPTURE});
        if (!header_of(t, LID_HOST_TELEMETRY).available)
            new_capture(t, LID_CONTROLLER_TELEMETRY);
    }
    const struct telemetry h = header_of(t, LID_CONTROLLER_TELEMETRY);
    stream_log(t, &(struct stream){.lid = h.lid,
                                   .blocks = {0, end_of(area_blocks(t, &h, h.available ? 3 : 0))}});
    header_of(t, LID_CONTROLLER_TELEMETRY);
    judged(t);
}

static void release_clears_available(struct test *t)
{
    new_capture(t, LID_CONTROLLER_TELEMETRY);
    try_header(t, LID_HOST_TELEMETRY, LOG_RELEASE); /* the other log releases nothing */
    const struct telemetry h = header_of(t, LID_CONTROLLER_TELEMETRY);
    /* Nor does a read that fails. */
    uint8_t *odd = case_buffer(t, TELEMETRY_BLOCK);
    submit_to_fail(t, cmd_get_log(LID_CONTROLLER_TELEMETRY, LOG_RELEASE, 0, odd, 256));
    header_of(t, LID_CONTROLLER_TELEMETRY);
    judged(t);
    release_capture(t);
    struct telemetry after = header_of(t, LID_CONTROLLER_TELEMETRY);
    SKIP_UNLESS(t, retry_elsewhere_unless(t, after.generation == h.generation),
                "the drive keeps making captures");
    judged(t);
}

static void available_survives_other_things(struct test *t)
{
    need_depth(t, cost_of_other_things);
    uint8_t *block = case_buffer(t, TELEMETRY_BLOCK);
    struct command refused[] = {
        cmd_get_log(LID_CONTROLLER_TELEMETRY, LOG_RELEASE, 256, block, TELEMETRY_BLOCK),
        cmd_get_log(LID_CONTROLLER_TELEMETRY, LOG_RELEASE, 0, block, TELEMETRY_BLOCK)};
    refused[1].nsid = 1;
    new_capture(t, LID_CONTROLLER_TELEMETRY);
    read_capture(t, LID_CONTROLLER_TELEMETRY);
    do_other_things(t, LID_CONTROLLER_TELEMETRY);
    header_of(t, LID_CONTROLLER_TELEMETRY); /* before others have had time to act */
    create_capture(t);
    pause_for(t, long_wait(t));
    read_capture(t, LID_CONTROLLER_TELEMETRY);
    for (size_t i = reachable_blocks(t) != UINT64_MAX; i < COUNT_OF(refused); i++) {
        submit_to_fail(t, refused[i]);
        header_of(t, LID_CONTROLLER_TELEMETRY);
    }
    judged(t);
}

static void any_part_releases(struct test *t)
{
    need_depth(t, (struct cost){.captures = LOG_PARTS});
    for (enum log_part part = 0; part < LOG_PARTS; part++) {
        new_capture(t, LID_CONTROLLER_TELEMETRY);
        release_with(t, part);
        header_of(t, LID_CONTROLLER_TELEMETRY);
    }
    judged(t);
}

CASE(TEL_11, "Data Available holds until it is released",
     .text = "Data Available is 0 or 1. Once it is 1, only a successful read of log 08h with RAE 0 "
             "clears it, and such a read should.",
     .source = {TP_4079, "Figure 206"}, .now = {BASE_2_2, "Figure 217"},
     .needs = CHANGE | TELEMETRY_CAPTURE)
{
    try_part(t, "reads with RAE 1", available_survives_reads);
    try_part(t, "its value", available_is_a_flag);
    try_part(t, "a read with RAE 0", release_clears_available);
    if (!may(t, TELEMETRY_CAPTURE))
        return;
    try_part(t, "other commands and a long wait", available_survives_other_things);
    try_part(t, "RAE 0 on other parts of the log", any_part_releases);
}

CLAUSE(TEL_12, 1, SHALL,
       "The generation number of log 08h goes up by one at each capture, and never goes back.",
       .sources = {{TP_4079, "Figure 206"}, {BASE_2_2, "Figure 217"}},
       .ruling = "While a capture is held, the controller may drop a new one, or put it off until "
                 "a read with RAE 0.");
CLAUSE(TEL_12, 2, SHALL, "That number rolls over from FFh to 0.",
       .sources = {{TP_4079, "Figure 206"}, {BASE_2_2, "Figure 217"}});
CLAUSE(TEL_12, 3, SHALL,
       "Controller-initiated data is not replaced without a new generation number.",
       .sources = {{BASE_2_2, "8.1.27"}});
CLAUSE(TEL_12, 4, SHOULD, "It is not replaced while a host is reading it.",
       .sources = {{BASE_2_2, "8.1.27"}},
       .no_check = "The suite allows a new capture at any time.");

ON(controller_header, it)
{
    const struct telemetry_state *k = &o->telemetry;
    const uint8_t before = k->own.generation;
    const uint8_t number = it->header->generation;
    const bool captured = k->asked_for && !it->restarted;
    if (!k->own.has_generation)
        return;
    if (it->moved)
        expect(o, TEL_12_1, not_behind(before, number, GENERATIONS),
               CERTAIN | excused_if(o, it->restarted),
               "expected generation number %u of log 08h, or a later one%s, got %u", before,
               it->restarted ? ", after the restart" : "", number);
    if (captured && it->moved)
        expect(o, before == UINT8_MAX ? TEL_12_2 : TEL_12_1,
               (uint8_t)(number - before) <= k->asked_for, 0,
               "expected generation number %u after a controller-initiated capture, got %u",
               (uint8_t)(before + k->asked_for), number);
    if (captured && !it->moved && k->state == CLEAR && it->header->available)
        expect(o, before == UINT8_MAX ? TEL_12_2 : TEL_12_1, false, 0,
               "expected Data Available to go to 1 only with a new generation number, got it with "
               "%u still",
               number);
}

ON(telemetry_read_again, it)
{
    if (it->lid == LID_CONTROLLER_TELEMETRY && !it->other_read)
        expect(o, TEL_12_3, !*it->got, excused_if(o, it->restarted),
               "expected block %" PRIu64 " of log 08h to stay as an earlier read with the same "
               "generation number had it%s, got %s",
               it->block, it->restarted ? " before the restart" : "", it->got);
}

static uint8_t step_by_capture(struct test *t)
{
    uint8_t before = header_of(t, LID_CONTROLLER_TELEMETRY).generation;
    struct telemetry h = controller_capture(t);
    DEPEND_ON(t, TEL_16, h.available || h.generation != before, "the hook brings no capture");
    judged(t);
    return h.generation;
}

static void controller_generation_steps(struct test *t)
{
    step_by_capture(t);
    step_by_capture(t);
}

static void controller_generation_rolls(struct test *t)
{
    const uint64_t start = now(t);
    uint8_t generation = step_by_capture(t);
    if (saw_generation_roll(t))
        return;
    uint64_t estimate = (now(t) - start) * (GENERATIONS - (unsigned)generation);
    const struct cost cost = {.time = estimate, .captures = GENERATIONS - (unsigned)generation};
    NEED(t, SOAKING,
         ((estimate <= 20 * SECOND || may(t, SOAK)) && afford(t, cost)) || afford_depth(t, cost),
         "it needs --soak, as %u more captures take about %.0f s",
         GENERATIONS - (unsigned)generation, seconds(estimate));
    for (unsigned captures = 0; generation && captures < GENERATIONS; captures++) {
        generation = step_by_capture(t);
        show_progress(t, "capturing", generation, GENERATIONS);
    }
}

/* Over a held capture and after a release in turn. Log 07h has to mirror each number. */
static void controller_generation_goes_round(struct test *t)
{
    const uint64_t start = now(t);
    need_depth(t, (struct cost){.captures = 1});
    step_by_capture(t);
    need_depth(t, (struct cost){.time = (now(t) - start) * GENERATIONS, .captures = GENERATIONS});
    for (unsigned i = 0; i < GENERATIONS; i++) {
        if (i % 2)
            release_capture(t);
        step_by_capture(t);
        header_of(t, LID_HOST_TELEMETRY);
    }
}

CASE(TEL_12, "The controller generation number steps and rolls to 0",
     .text = "The controller-initiated generation number goes up by one at each capture, and rolls "
             "over from FFh to 0.",
     .source = {TP_4079, "Figure 206"}, .now = {BASE_2_2, "Figure 217"},
     .needs = CHANGE | TELEMETRY_CAPTURE)
{
    skip_unless_allowed(t, TELEMETRY_CAPTURE);
    try_part(t, "stepping", controller_generation_steps);
    try_part(t, "rolling over", controller_generation_rolls);
    try_part(t, "every number", controller_generation_goes_round);
}

CLAUSE(TEL_13, 1, SHALL, "Areas 1 to 3 of log 08h outlast a controller reset and a power cycle.",
       .sources = {{TP_4079, "5.14.1.8"}, {BASE_2_2, "5.1.12.1.9"}},
       .ruling = "Either may cause a new capture, so the data is compared only if the generation "
                 "number has not moved.");
CLAUSE(TEL_13, 2, SHALL, "Data Available outlasts them.",
       .sources = {{TP_4079, "Figure 206"}, {BASE_2_2, "Figure 217"}});
CLAUSE(TEL_13, 3, SHALL, "The generation number of log 08h outlasts them.",
       .sources = {{TP_4079, "Figure 206"}, {BASE_2_2, "Figure 217"}});
CLAUSE(TEL_13, 4, SHALL, "All three outlast the other kinds of reset.",
       .sources = {{TP_4079, "5.14.1.8, Figure 206"}, {BASE_2_2, "5.1.12.1.9, Figure 217"}},
       .no_check =
           "The suite makes no subsystem, function level or hot reset, and activates no firmware.");
CLAUSE(TEL_13, 5, SHALL, "Data Available outlasts a change of power state.",
       .sources = {{TP_4079, "Figure 206"}, {BASE_2_2, "Figure 217"}},
       .no_check = "The suite never sets feature 02h.");

ON(others_acted, it)
{
    if (it->lid == LID_CONTROLLER_TELEMETRY)
        give_way(o, TEL_13_2, it);
}

/* Restarts the controller, and returns what log 08h then holds. */
static struct reading check_restart(struct test *t, const struct reading *before, unsigned restart)
{
    const struct telemetry *was = &before->header;
    const char *name = restart_name(restart);
    restart_controller(t, restart);
    const struct telemetry h = header_of(t, LID_CONTROLLER_TELEMETRY);
    const bool same = h.generation == was->generation;
    skip_if_new_controller(t, same && h.available && was->available);
    CHECK(t, TEL_13_3, not_behind(was->generation, h.generation, GENERATIONS),
          "expected generation number %u of log 08h, or a later one, after %s, got %u",
          was->generation, name, h.generation);
    CHECK(t, TEL_13_2,
          retry_elsewhere_unless(t, was->available ? h.available : !h.available || !same),
          "expected Data Available to stay %u over %s, got %u", was->available, name, h.available);

    const struct reading after = read_capture(t, LID_CONTROLLER_TELEMETRY);
    if (was->available && was->last_block[3] && after.header.generation == was->generation) {
        const char *change = difference(t, before, &after);
        skip_if_new_controller(t, !change);
        CHECK(t, TEL_13_1, retry_elsewhere_unless(t, !change),
              "expected log 08h to stay as it was over %s, got %s", name, change);
    }
    return after;
}

static void skip_as_replaced(struct test *t)
{
    SKIP(t, "the drive makes a new capture each time");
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
    skip_unless_restartable(t, restart);
    /* A number that starts again can look like a long jump ahead, but not twice in a row. */
    for (unsigned round = 0; round < 2; round++) {
        if (!header_of(t, LID_CONTROLLER_TELEMETRY).available)
            new_capture(t, LID_CONTROLLER_TELEMETRY);
        try_part(t, NULL, numbered_capture);
        const struct reading before = read_steady_capture(t, LID_CONTROLLER_TELEMETRY);
        DEPEND_ON(t, TEL_11, header_of(t, LID_CONTROLLER_TELEMETRY).available,
                  "reading releases the capture");
        if (check_restart(t, &before, restart).header.generation == before.header.generation) {
            need_varied_data(t, &before);
            return;
        }
    }
    try_part(t, case_text(t, "the data over %s", restart_name(restart)), skip_as_replaced);
}

/* What was brought back from flash has to be saved again, and so has a release. */
static void later_states_survive(struct test *t, unsigned restart)
{
    skip_unless_restartable(t, restart);
    need_depth(t, cost_of_restart(restart));
    try_part(t, NULL, prefer_area_4);
    new_capture(t, LID_CONTROLLER_TELEMETRY);
    struct reading reading = read_steady_capture(t, LID_CONTROLLER_TELEMETRY);
    for (unsigned round = 0; round < 3; round++) {
        if (round == 2) {
            release_all_captures(t);
            reading.header = header_of(t, LID_CONTROLLER_TELEMETRY);
        }
        need_depth(t, cost_of_restart(restart));
        reading = check_restart(t, &reading, restart);
    }
}

static void survives_a_shutdown(struct test *t)
{
    skip_unless_restartable(t, BY_POWER_CYCLE);
    need_depth(t, cost_of_restart(BY_POWER_CYCLE));
    new_capture(t, LID_CONTROLLER_TELEMETRY);
    const struct reading before = read_steady_capture(t, LID_CONTROLLER_TELEMETRY);
    shut_down(t, false);
    check_restart(t, &before, BY_POWER_CYCLE);
}

CASE(TEL_13, "A controller-initiated capture survives resets",
     .text = "Areas 1 to 3 of log 08h, Data Available and the generation number survive a reset "
             "and a power cycle, unless a new capture replaces them.",
     .source = {TP_4079, "5.14.1.8"}, .now = {BASE_2_2, "5.1.12.1.9"},
     .needs = CHANGE | RESET | TELEMETRY_CAPTURE | POWER_CYCLE)
{
    for_each_restart(t, capture_survives);
    if (!may(t, TELEMETRY_CAPTURE))
        return;
    for_each_restart(t, later_states_survive);
    try_part(t, NULL, survives_a_shutdown);
}

CLAUSE(TEL_17, 1, SHALL,
       "A controller-initiated capture leaves the data and the generation number of log 07h alone.",
       .sources = {{TP_4079, "Figures 204 to 206"}, {BASE_2_2, "Figures 214, 215, 217"}});
CLAUSE(TEL_17, 2, SHALL, "Create leaves the data and the generation number of log 08h alone.",
       .sources = {{TP_4079, "Figures 204 to 206"}, {BASE_2_2, "Figures 214, 215, 217"}});

ON(others_acted, it)
{
    give_way(o, TEL_17_1, it);
}

static void is_left_alone(struct test *t, unsigned lid)
{
    skip_unless_allowed(t, lid == LID_HOST_TELEMETRY ? TELEMETRY_CAPTURE : CHANGE);
    if (lid == LID_HOST_TELEMETRY || !header_of(t, (uint8_t)lid).available)
        new_capture(t, (uint8_t)lid);
    struct reading before;
    struct reading after;
    unsigned tries = 0;
    do {
        before = read_steady_capture(t, (uint8_t)lid);
        new_capture(t, lid == LID_HOST_TELEMETRY ? LID_CONTROLLER_TELEMETRY : LID_HOST_TELEMETRY);
        after = read_capture(t, (uint8_t)lid);
    } while (lid == LID_CONTROLLER_TELEMETRY &&
             after.header.generation != before.header.generation &&
             ++tries < 2 * GENERATION_RETRIES);
    /* Only so many tries can tell a new number from the controller's own captures. */
    const char *change = difference(t, &before, &after);
    CHECK(t, lid == LID_HOST_TELEMETRY ? TEL_17_1 : TEL_17_2, retry_elsewhere_unless(t, !change),
          "expected log %02Xh to stay as it was over a capture for the other log, got %s", lid,
          change);
    need_varied_data(t, &before);
}

CASE(TEL_17, "A capture for one log leaves the other alone",
     .text = "Each telemetry log has its own data and generation number, and a capture for one "
             "changes neither in the other.",
     .source = {TP_4079, "Figures 204 to 206"}, .now = {BASE_2_2, "Figures 214, 215, 217"},
     .needs = CHANGE | TELEMETRY_CAPTURE, .since = RELEASE_2)
{
    try_part(t, NULL, prefer_area_4);
    for_each_log(t, is_left_alone);
}
