/* TEL: host-initiated captures, log 07h. */
#include "suites/common/interlude.h"
#include "suites/telemetry/steps.h"

extern rule_id TEL_09;

CLAUSE(TEL_07, 1, SHALL,
       "Host-initiated data does not change without Create, whatever other commands come between.",
       .sources = {{TP_4079, "Figure 204"}, {BASE_2_2, "Figure 214"}},
       .ruling = "If MEC or CMIC shows that someone else can reach the drive, an occasional "
                 "capture that the suite did not cause is no finding. What log 07h holds before "
                 "the first Create is not judged.");
CLAUSE(TEL_07, 2, SHALL, "A read of log 07h with Create succeeds.",
       .sources = {{TP_4079, "Figure 204"}, {BASE_2_2, "Figure 214"}});
CLAUSE(TEL_07, 3, SHALL,
       "Host-initiated data outlasts a Format NVM, and a firmware download without a commit.",
       .sources = {{TP_4079, "Figure 204"}, {BASE_2_2, "Figure 214"}},
       .no_check = "The suite never sends those commands.");
CLAUSE(TEL_07, 4, SHOULD, "Create completes quickly, within about a second.",
       .sources = {{BASE_2_2, "8.1.27"}}, .no_check = "Captures are timed only to plan the run.");
CLAUSE(TEL_07, 5, SHALL, "Each area shows the state of the controller when it was captured.",
       .sources = {{TP_4079, "8.14"}, {BASE_2_2, "8.1.27"}},
       .untestable = "The data is vendor specific, so a host cannot tell what it should hold.");

ON(telemetry_read_again, it)
{
    if (it->lid == LID_HOST_TELEMETRY && !it->other_read)
        expect(o, TEL_07_1, !*it->got, excused_if(o, it->restarted),
               "expected block %" PRIu64 " of log 07h to stay as an earlier read had it%s, got %s",
               it->block, it->restarted ? " before the restart" : "", it->got);
}

ON(telemetry_read, it)
{
    if (it->asks_for_header && it->creates && !it->mcda && !it->log_is_absent)
        expect(o, TEL_07_2, !it->missing, 0, "expected the header of log %02Xh from Create, got %s",
               it->lid, it->missing);
}

ON(others_acted, it)
{
    if (it->lid == LID_HOST_TELEMETRY)
        give_way(o, TEL_07_1, it);
}

static void holds_despite_other_things(struct test *t)
{
    need_depth(t, cost_of_other_things);
    read_capture(t, LID_HOST_TELEMETRY);
    do_other_things(t, 0);
    header_of(t, LID_HOST_TELEMETRY); /* before others have had time to act */
    pause_for(t, long_wait(t));
    read_capture(t, LID_HOST_TELEMETRY);
    if (controller_of(t)->lpa & LPA_DATA_AREA_4) {
        set_etdas(t, 0);
        read_capture(t, LID_HOST_TELEMETRY);
    }
    judged(t);
}

CASE(TEL_07, "Host-initiated data changes only with Create",
     .text = "Host-initiated data does not change until a host asks for a new capture with Create.",
     .source = {TP_4079, "Figure 204"}, .now = {BASE_2_2, "Figure 214"}, .needs = CHANGE)
{
    skip_unless_allowed(t, CHANGE);
    try_part(t, NULL, prefer_area_4);
    header_of(t, LID_HOST_TELEMETRY);
    create_capture(t);
    discount_tests(t);
    read_capture(t, LID_HOST_TELEMETRY);
    try_header(t, LID_CONTROLLER_TELEMETRY, LOG_RAE);
    try_header(t, LID_HOST_TELEMETRY, LOG_RELEASE);
    pause_for(t, 100 * MILLISECOND);
    const struct reading second = read_capture(t, LID_HOST_TELEMETRY);
    judged(t);

    create_capture(t);
    const struct reading third = read_capture(t, LID_HOST_TELEMETRY);
    SKIP_UNLESS(t, third.crc != second.crc || third.header.generation != second.header.generation,
                "Create changes nothing either, so a needless capture would not show");
    need_varied_data(t, &second);
    try_part(t, "other commands and a long wait", holds_despite_other_things);
}

CLAUSE(TEL_08, 1, SHALL,
       "Create makes a new capture, and the generation number of log 07h goes up by one.",
       .sources = {{TP_4079, "Figures 204, 205"}, {BASE_2_2, "Figures 214, 215"}},
       .ruling = "It applies with LPA bit 6, or from version 2.0.");
CLAUSE(TEL_08, 2, SHALL, "That number changes at no other time.",
       .sources = {{TP_4079, "Figure 205"}, {BASE_2_2, "Figure 215"}},
       .ruling =
           "It applies with LPA bit 6, or from version 2.0. If MEC or CMIC shows that someone else "
           "can reach the drive, an occasional step that the suite did not cause is no finding.");
CLAUSE(TEL_08, 3, SHALL,
       "A log 07h that controllers share shows another controller's Create in its number.",
       .sources = {{BASE_2_2, "8.1.27"}}, .no_check = "It takes a second controller.");

/* The number had to go from FFh to 0, or has gone to 0 too early. */
static bool rolls_over(const struct host_number *n)
{
    return n->after_create && (!n->expected || (!n->got && n->expected > 1));
}

ON(host_generation, it)
{
    if (!rolls_over(it))
        expect(o, it->after_create ? TEL_08_1 : TEL_08_2, it->got == it->expected,
               excused_if(o, it->restarted),
               "expected generation number %u in log 07h %s Create, got %u", it->expected,
               it->after_create ? "after" : "without a", it->got);
}

ON(others_acted, it)
{
    if (it->lid == LID_HOST_TELEMETRY)
        give_way(o, TEL_08_1, it);
}

static void skip_without_host_generation(struct test *t)
{
    SKIP_AS_INAPPLICABLE_UNLESS(t, numbers_host_captures(oracle_facts(oracle_of(t))),
                                "byte 381 is reserved before version 2.0, unless LPA bit 6 is set");
    skip_unless_allowed(t, CHANGE);
}

/* Create acts whatever else the command says. */
static void steps_at_any_create(struct test *t)
{
    const struct {
        unsigned flags;
        uint32_t offset, length;
    } forms[] = {{LOG_RELEASE, 0, TELEMETRY_BLOCK},
                 {LOG_RAE, 0, 4 * TELEMETRY_BLOCK},
                 {LOG_RAE, TELEMETRY_BLOCK, TELEMETRY_BLOCK}};
    need_depth(t, (struct cost){.captures = COUNT_OF(forms)});
    try_part(t, NULL, prefer_area_4);
    const uint64_t blocks =
        min64(header_of(t, LID_HOST_TELEMETRY).last_block[3] + UINT64_C(1), reachable_blocks(t));
    for (size_t i = 0; i < COUNT_OF(forms); i++) {
        const uint32_t length = (uint32_t)min64(forms[i].length, blocks * TELEMETRY_BLOCK);
        if (forms[i].offset && (blocks < 2 || reachable_blocks(t) != UINT64_MAX))
            continue;
        submit(t, cmd_get_log(LID_HOST_TELEMETRY, forms[i].flags | LOG_CREATE, forms[i].offset,
                              case_buffer(t, length), length));
        read_capture(t, LID_HOST_TELEMETRY);
    }
    judged(t);
}

static void steps_all_the_way_round(struct test *t)
{
    const uint64_t start = now(t);
    need_depth(t, (struct cost){.captures = 1});
    create_capture(t);
    need_depth(t, (struct cost){.time = (now(t) - start) * GENERATIONS, .captures = GENERATIONS});
    for (unsigned i = 0; i < GENERATIONS && !saw_breach(t, TEL_09); i++)
        create_capture(t);
    judged(t);
}

CASE(
    TEL_08, "The host generation number steps at each Create only",
    .text =
        "The host-initiated generation number goes up by one at each Create, and at no other time.",
    .source = {TP_4079, "Figure 205"}, .now = {BASE_2_2, "Figure 215"}, .needs = CHANGE)
{
    skip_without_host_generation(t);
    header_of(t, LID_HOST_TELEMETRY);
    for (unsigned round = 0; round < 3; round++) {
        const struct telemetry h = create_capture(t);
        stream_log(t, &(struct stream){.lid = h.lid, .blocks = {1, h.last_block[3] > 0}});
        header_of(t, LID_HOST_TELEMETRY);
        rely_on(t, TEL_09);
        judged(t);
    }
    try_part(t, "other forms of Create", steps_at_any_create);
    try_part(t, "every number", steps_all_the_way_round);
}

CLAUSE(TEL_09, 1, SHALL, "The generation number of log 07h rolls over from FFh to 0.",
       .sources = {{TP_4079, "Figure 205"}, {BASE_2_2, "Figure 215"}},
       .ruling = "It applies with LPA bit 6, or from version 2.0.");

ON(host_generation, it)
{
    if (rolls_over(it))
        expect(o, TEL_09_1, it->got == it->expected, CERTAIN | excused_if(o, it->restarted),
               "expected generation number %u in log 07h after Create, got %u", it->expected,
               it->got);
}

ON(others_acted, it)
{
    if (it->lid == LID_HOST_TELEMETRY)
        give_way(o, TEL_09_1, it);
}

/* It goes early because other cases would carry a number that is near the top past it. */
CASE(TEL_09, "The host generation number rolls to 0",
     .text = "The host-initiated generation number counts up to FFh, and then rolls over to 0.",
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
        NEED(t, SOAKING, (estimate <= 5 * SECOND && afford(t, cost)) || afford_depth(t, cost),
             "it needs --soak, as %u more captures take about %.0f s",
             GENERATIONS - (unsigned)generation, seconds(estimate));
    }
    for (unsigned captures = 0; generation != UINT8_MAX; captures++) {
        uint8_t next = create_capture(t).generation;
        DEPEND_ON(t, TEL_08, next > generation && captures < GENERATIONS,
                  "the number does not step");
        generation = next;
        show_progress(t, "capturing", generation, GENERATIONS);
    }
    create_capture(t);
    judged(t);
}

CLAUSE(TEL_15, 1, SHALL,
       "A controller reset leaves the data and the generation number of log 07h as they are.",
       .sources = {{TP_4079, "Figure 204"}, {BASE_2_2, "Figure 214"}});
CLAUSE(TEL_15, 2, SHALL, "So does an NVM Subsystem Reset with the power on.",
       .sources = {{TP_4079, "Figure 204"}, {BASE_2_2, "Figure 214"}},
       .no_check = "The suite makes no NVM Subsystem Reset.");

ON(others_acted, it)
{
    if (it->lid == LID_HOST_TELEMETRY)
        give_way(o, TEL_15_1, it);
}

static struct reading survives_a_reset(struct test *t)
{
    const struct reading before = read_steady_capture(t, LID_HOST_TELEMETRY);
    reset_controller(t);
    try_part(t, NULL, prefer_area_4);
    const struct reading after = read_capture(t, LID_HOST_TELEMETRY);
    const char *change = difference(t, &before, &after);
    skip_if_new_controller(t, !change);
    CHECK(t, TEL_15_1, retry_elsewhere_unless(t, !change),
          "expected log 07h to stay as it was over a controller reset, got %s", change);
    return before;
}

static void survives_another_reset(struct test *t)
{
    need_depth(t, cost_of_restart(BY_RESET));
    survives_a_reset(t);
    create_capture(t); /* whose number has to go on from there */
}

CASE(TEL_15, "Host-initiated data survives a controller reset",
     .text = "A controller reset leaves host-initiated data as it is.",
     .source = {TP_4079, "Figure 204"}, .now = {BASE_2_2, "Figure 214"}, .needs = CHANGE | RESET)
{
    skip_unless_allowed(t, CHANGE | RESET);
    try_part(t, NULL, prefer_area_4);
    SKIP_UNLESS(t, create_capture(t).last_block[3], "areas 1 to 3 are empty");
    const struct reading before = survives_a_reset(t);
    need_varied_data(t, &before);
    try_part(t, NULL, survives_another_reset);
}

CLAUSE(TEL_19, 1, SHALL, "With MCDAS, Create makes no area above MCDA.",
       .sources = {{BASE_2_2, "Figures 214, 216"}});
CLAUSE(TEL_19, 2, SHALL, "MCDA is ignored without Create.",
       .sources = {{BASE_2_2, "Figures 214, 216"}});
CLAUSE(TEL_19, 3, SHALL, "A controller without MCDAS ignores MCDA.",
       .sources = {{BASE_2_2, "Figures 214, 216"}},
       .no_check = "MCDA is sent only to a controller with MCDAS.");
CLAUSE(TEL_19, 4, SHALL, "Values of MCDA above 4 are reserved.",
       .sources = {{BASE_2_2, "Figure 214"}}, .no_check = "They are never sent with Create.");

ON(telemetry_header, it)
{
    const uint32_t *last = it->header->last_block;
    const unsigned top = o->telemetry.behavior.etdas == YES ? 4 : 3;
    for (unsigned area = it->mcda + 1; it->mcda && it->is_ours && area <= top; area++)
        expect(o, TEL_19_1, last[area] <= last[it->mcda], CERTAIN,
               "expected no area %u from Create with MCDA %u, whose area ends at block %u, got one "
               "that ends at block %u",
               area, it->mcda, last[it->mcda], last[area]);
}

ON(telemetry_read, it)
{
    if (it->mcda && it->missing && !it->log_is_absent)
        expect(o, it->creates ? TEL_19_1 : TEL_19_2, false, 0,
               "expected the header of log %02Xh%s with MCDA %u, got %s", it->lid,
               it->creates ? " from Create" : "", it->mcda, it->missing);
}

ON(others_acted, it)
{
    if (it->lid == LID_HOST_TELEMETRY)
        give_way(o, TEL_19_2, it);
}

static void creates_no_more_than_asked(struct test *t)
{
    const struct telemetry full = create_capture(t);
    const unsigned top = area_4_blocks(t, &full).count ? 4 : 3;
    bool could_show = false;
    for (unsigned mcda = 1; mcda < top; mcda++) {
        try_header(t, LID_HOST_TELEMETRY, LOG_RAE | LOG_CREATE | LOG_MCDA(mcda));
        judged(t);
        could_show |= full.last_block[top] > full.last_block[mcda];
    }
    try_header(t, LID_HOST_TELEMETRY, LOG_RAE | LOG_CREATE | LOG_MCDA(top));
    SKIP_UNLESS(t, could_show, "even a full capture has nothing beyond area 1");
}

static void ignored_without_create(struct test *t)
{
    create_capture(t);
    const struct reading before = read_steady_capture(t, LID_HOST_TELEMETRY);
    /* 7 is reserved, but here the field is not even looked at. */
    static const unsigned values[] = {1, 2, 7};
    for (size_t i = 0; i < COUNT_OF(values); i++)
        try_header(t, LID_HOST_TELEMETRY, LOG_RAE | LOG_MCDA(values[i]));
    const struct reading after = read_capture(t, LID_HOST_TELEMETRY);
    const char *change = difference(t, &before, &after);
    CHECK(t, TEL_19_2, retry_elsewhere_unless(t, !change),
          "expected log 07h to stay as it was over reads with MCDA and without Create, got %s",
          change);
    SKIP_UNLESS(t, before.header.last_block[3] > before.header.last_block[1],
                "even a full capture has nothing beyond area 1");
}

CASE(TEL_19, "Create makes no area above MCDA",
     .text = "On a controller with MCDAS, Create with MCDA n makes no data area above n. Without "
             "Create, MCDA is ignored.",
     .source = {BASE_2_2, "Figures 214, 216"}, .needs = CHANGE, .since = RELEASE_2)
{
    skip_if_offline(t);
    SKIP_AS_INAPPLICABLE_UNLESS(t, has_mcdas(t), "MCDA is not supported (log 00h has no MCDAS)");
    skip_unless_allowed(t, CHANGE);
    try_part(t, NULL, prefer_area_4);
    try_part(t, "with Create", creates_no_more_than_asked);
    try_part(t, "without Create", ignored_without_create);
}
