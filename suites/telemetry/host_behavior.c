/* HBS: Host Behavior Support, feature 16h. */
#include "suites/common/interlude.h"
#include "suites/error-log/steps.h"
#include "suites/error-recovery/steps.h"
#include "suites/lba-log/steps.h"
#include "suites/telemetry/steps.h"

GROUP(HBS, .place = 130, .feature = DATA_AREA_4);

CLAUSE(HBS_01, 1, SHALL, "With LPA bit 6, a host can set and clear ETDAS.",
       .sources = {{TP_4079, "Figure 316"}, {BASE_2_2, "Figure 408"}});
CLAUSE(HBS_01, 2, SHALL, "Feature 16h reads back as the last successful Set left it.",
       .sources = {{TP_4079, "Figure 316"}, {BASE_2_2, "Figure 408"}, {BASE_2_2, "5.1.25.1.14"}});
CLAUSE(HBS_01, 3, SHALL, "Features 06h, 0Bh and 16h belong to one controller.",
       .sources = {{BASE_2_2, "Figure 386"}}, .no_check = "It takes a second controller.");
CLAUSE(HBS_01, 4, SHALL,
       "Setting a controller's feature with the NSID of a namespace gets Feature Not Namespace "
       "Specific.",
       .sources = {{BASE_2_2, "4.4"}}, .no_check = "Such a feature is set only with NSID 0.");
CLAUSE(HBS_01, 5, SHALL, "Getting it with such an NSID returns the controller's value.",
       .sources = {{BASE_2_2, "4.4"}}, .no_check = "Such a feature is read only with NSID 0.");
CLAUSE(HBS_01, 6, SHALL,
       "The capabilities of a feature say truly whether it is namespace specific.",
       .sources = {{BASE_2_2, "Figure 196"}}, .no_check = "That bit is not looked at.");
CLAUSE(HBS_01, 7, SHALL, "The two unused bits of CDFE are ignored, and read back as zero.",
       .sources = {{BASE_2_2, "Figure 408 (CDFE)"}}, .no_check = "The suite never changes CDFE.");
CLAUSE(HBS_01, 8, SHALL, "Copy descriptor formats 2h to 4h work only once CDFE enables them.",
       .sources = {{BASE_2_2, "Figure 408 (CDFE)"}}, .no_check = "The suite sends no Copy.");
CLAUSE(HBS_01, 9, SHALL, "Up to 16 LBA formats are reported without LBAFEE, and up to 64 with it.",
       .sources = {{NVM_1_2, "4.1.3.6.1"}}, .no_check = "The number of formats is not judged.");
CLAUSE(
    HBS_01, 10, SHALL,
    "Without LBAFEE, I/O to a namespace with an extended format gets Invalid Namespace or Format.",
    .sources = {{NVM_1_2, "4.1.3.6.1"}},
    .no_check = "The suite sets LBAFEE where it is needed, and does not judge the refusal.");
CLAUSE(HBS_01, 11, SHALL,
       "Without LBAFEE, no namespace can be formatted or created with an extended format.",
       .sources = {{NVM_1_2, "4.1.3.6.1"}},
       .no_check = "The suite never formats or creates a namespace.");

static size_t first_difference(const uint8_t *a, const uint8_t *b)
{
    size_t at = 0;
    while (at < HOST_BEHAVIOR_SIZE && a[at] == b[at])
        at++;
    return at;
}

ON(behavior_set, it)
{
    if (it->only_etdas)
        expect(o, HBS_01_1, !it->status, 0, "expected ETDAS to accept %u, got %s",
               it->data[HBS_ETDAS], status_phrase(it->status).text);
}

ON(behavior_got, it)
{
    const struct behavior_state *b = &o->telemetry.behavior;
    if (it->missing || it->select != SELECT_CURRENT || !b->known || !b->etdas_was_set)
        return;
    const size_t at = first_difference(it->data, b->bytes);
    expect(o, HBS_01_2, at == HOST_BEHAVIOR_SIZE, 0,
           "expected byte %zu of feature 16h to be %02Xh after ETDAS was set to %u, got %02Xh", at,
           b->bytes[at % HOST_BEHAVIOR_SIZE], b->bytes[HBS_ETDAS],
           it->data[at % HOST_BEHAVIOR_SIZE]);
}

static void etdas_takes(struct test *t, uint8_t etdas)
{
    set_host_behavior(t, HBS_ETDAS, etdas);
    current_behavior(t);
    judged(t);
}

static void stays_set(struct test *t)
{
    need_depth(t, cost_of_other_things);
    etdas_takes(t, 1);
    do_other_things(t, 0);
    if (controller_of(t)->lpa & LPA_TELEMETRY)
        create_capture(t);
    if (controller_of(t)->oncs & ONCS_SELECT)
        submit(t, cmd_get_feature(FID_HOST_BEHAVIOR, SELECT_DEFAULT, 0,
                                  case_buffer(t, HOST_BEHAVIOR_SIZE)));
    current_behavior(t);
    judged(t);
}

CASE(HBS_01, "ETDAS can be set and cleared on its own",
     .text = "A host can set and clear ETDAS in feature 16h. It reads back as it was set, and the "
             "feature's other fields stay as they were.",
     .source = {TP_4079, "Figure 316"}, .now = {BASE_2_2, "5.1.25.1.14"}, .needs = CHANGE)
{
    /* With each ACRE, so that a neighbour that is cleared or set along with ETDAS shows. */
    for (uint8_t acre = 0; acre <= 1; acre++) {
        set_host_behavior(t, HBS_ACRE, acre);
        etdas_takes(t, 1);
        etdas_takes(t, 0);
    }
    try_part(t, "other commands between", stays_set);
}

CLAUSE(HBS_02, 1, SHOULD, "A value of ETDAS or ACRE above 1 is refused.",
       .sources = {{TP_4079, "Figure 316"}, {BASE_2_2, "Figure 408"}, {BASE_2_2, "1.4.1"}});
CLAUSE(HBS_02, 2, SHOULD, "So is a value of LBAFEE or HDISNS above 1.",
       .sources = {{BASE_2_2, "Figure 408"}, {NVM_1_2, "Figure 100"}},
       .no_check = "No such value is sent.");
CLAUSE(HBS_02, 3, SHOULD, "So is a Get Features with a Select above 3.",
       .sources = {{BASE_2_2, "Figure 193"}}, .no_check = "No such value is sent.");

ON(behavior_set, it)
{
    if (it->reserved)
        expect(o, HBS_02_1, it->status, CERTAIN,
               "expected ETDAS %02Xh with ACRE %02Xh, one of them reserved, to be refused, got "
               "success",
               it->data[HBS_ETDAS], it->data[HBS_ACRE]);
}

static void should_refuse(struct test *t, size_t byte, uint8_t value)
{
    uint8_t before = current_behavior(t)[byte];
    DEPEND_ON(t, HBS_01, set_host_behavior(t, byte, before) == STATUS_SUCCESS,
              "feature 16h cannot be set");
    set_host_behavior(t, byte, value);
    judged(t);
    set_host_behavior(t, byte, before);
}

/* With the other field changed too, which a Set that is refused must not store. */
static void every_reserved_value(struct test *t)
{
    need_depth(t, (struct cost){.errors = 2 * UINT8_MAX});
    const size_t mark = memory_mark(t);
    for (unsigned i = 4; i < 2 * (UINT8_MAX + 1); i++, release_to(t, mark)) {
        uint8_t *data =
            memcpy(case_buffer(t, HOST_BEHAVIOR_SIZE), current_behavior(t), HOST_BEHAVIOR_SIZE);
        data[i % 2 ? HBS_ACRE : HBS_ETDAS] = (uint8_t)(i / 2);
        data[i % 2 ? HBS_ETDAS : HBS_ACRE] ^= i / 2 % 2;
        if (!submit(t, cmd_set_feature(FID_HOST_BEHAVIOR, 0, 0, data)).status)
            break;
    }
    judged(t);
}

CASE(HBS_02, "Reserved values of ETDAS and ACRE are refused",
     .text = "Values of ETDAS and ACRE above 1 are reserved, and should be refused.",
     .source = {TP_4079, "Figure 316"}, .now = {BASE_2_2, "Figure 408"}, .needs = CHANGE)
{
    skip_unless_allowed(t, CHANGE);
    should_refuse(t, HBS_ETDAS, 2);
    should_refuse(t, HBS_ETDAS, 0xff);
    should_refuse(t, HBS_ACRE, 2);
    should_refuse(t, HBS_ACRE, 0xff);
    try_part(t, "every reserved value", every_reserved_value);
}

CLAUSE(HBS_03, 1, SHALL, "With ACRE 0, no command completes with Command Interrupted.",
       .sources = {{TP_4079, "Figure 316"}, {BASE_2_2, "Figure 408"}});
CLAUSE(HBS_03, 2, SHALL, "With ACRE 0, the retry delay of every completion is 0.",
       .sources = {{TP_4079, "Figure 316"}, {BASE_2_2, "Figure 408"}});
CLAUSE(HBS_03, 3, SHALL, "Neither comes while many commands are outstanding.",
       .sources = {{TP_4079, "Figure 316"}, {BASE_2_2, "Figure 408"}},
       .no_check = "The suite has only one command outstanding at a time.");
CLAUSE(HBS_03, 4, SHALL,
       "Nothing else that depends on host behavior is used before the host has declared it.",
       .sources = {{BASE_2_2, "5.1.25.1.14"}},
       .no_check = "An area 4 that is made with ETDAS 0 is not held against a drive.");

ON(any_completion, it)
{
    if (o->telemetry.behavior.acre != NO)
        return;
    expect(o, HBS_03_1, it->status != STATUS_COMMAND_INTERRUPTED, CERTAIN,
           "expected no Command Interrupted with ACRE 0, got CRD %u with status %03Xh", it->crd,
           it->status);
    expect(o, HBS_03_2, !it->crd, CERTAIN,
           "expected no retry delay with ACRE 0, got CRD %u with status %03Xh", it->crd,
           it->status);
}

static void make_a_capture(struct test *t)
{
    create_capture(t);
    header_of(t, LID_CONTROLLER_TELEMETRY);
}

static void ask_about_blocks(struct test *t)
{
    submit(t, cmd_list(t, ATYPE_SCAN, one_block(0), room_for(255)));
    submit(t, cmd_list(t, ATYPE_TRACKED, one_block(0), room_for(255)));
    release_log(t);
}

static void read_often(struct test *t)
{
    for (unsigned i = 0; i < 32; i++)
        readable(t, one_block(0));
    flush(t);
}

static void write_and_fail_to_read(struct test *t)
{
    const struct extent block = clean_area(t, 1);
    write_blocks(t, pattern(t, block, 1), 0);
    write_blocks(t, pattern(t, block, 2), IO_FUA);
    if (controller_of(t)->oncs & ONCS_COMPARE)
        submit_to_fail(t, cmd_transfer(t, IO_COMPARE, pattern(t, block, 1), 0));
    if (controller_of(t)->oncs & ONCS_WRITE_ZEROES)
        write_zeroes(t, block);
    make_unreadable(t, block);
    readable(t, block);
}

/* Every kind of command that the run may send, and many quick ones. */
static void keep_it_busy(struct test *t)
{
    provoke_errors(t);
    submit(t, cmd_identify(CNS_CONTROLLER, 0, case_buffer(t, IDENTIFY_SIZE)));
    uint32_t events;
    if (get_feature(t, FID_EVENTS, SELECT_CURRENT, &events) == STATUS_SUCCESS)
        set_feature(t, FID_EVENTS, events);
    for (unsigned i = 0; i < 32; i++)
        host_behavior(t);
    if (controller_of(t)->lpa & LPA_TELEMETRY)
        try_part(t, NULL, make_a_capture);
    if (controller_of(t)->oacs & OACS_GET_LBA_STATUS)
        try_part(t, NULL, ask_about_blocks);
    try_part(t, NULL, read_often);
    try_part(t, NULL, write_and_fail_to_read);
}

static void run_out_of_time(struct test *t)
{
    skip_unless_allowed(t, SLOW_RECOVERY);
    set_limit(t, 1);
    slow_command(t, IO_READ, 3 * TLER_UNIT, IO_LIMITED_RETRY);
}

/* With ETDAS set beside it, and with the failures that a retry might cure. */
static void after_acre_was_set(struct test *t, unsigned by_reset)
{
    skip_unless_allowed(t, by_reset ? RESET : CHANGE);
    need_depth(t, (struct cost){.time = SECOND, .errors = 2 * FAULT_KINDS, .resets = by_reset});
    SKIP_AS_INAPPLICABLE_UNLESS(t, make_host_behavior(t, HBS_ACRE, 1), "ACRE cannot be set");
    if (by_reset)
        reset_controller(t);
    SKIP_UNLESS(t, make_host_behavior(t, HBS_ACRE, 0), "ACRE cannot be cleared");
    if (!by_reset)
        try_part(t, NULL, prefer_area_4);
    keep_it_busy(t);
    for (unsigned kind = IO_FAULT + 1; kind < FAULT_KINDS; kind++)
        try_part_with(t, NULL, provoke_error, kind);
    try_part(t, NULL, run_out_of_time);
    judged(t);
}

/* The run answers such a completion by sending the command again, so no case sees it. */
static void check_for_retries(struct test *t)
{
    const struct exchange *asked = unasked_retry(t);
    if (!asked)
        return;
    rest_finding_on(t, asked);
    clause_broken(t, asked->completion.status == STATUS_COMMAND_INTERRUPTED ? HBS_03_1 : HBS_03_2,
                  "expected no retry delay and no Command Interrupted with ACRE 0, got CRD %u with "
                  "status %03Xh for %s",
                  asked->completion.crd, asked->completion.status, command_name(&asked->command));
}

CASE(HBS_03, "With ACRE 0 no retry is asked for",
     .text = "While ACRE is 0, no command of any kind completes with a retry delay or with Command "
             "Interrupted.",
     .source = {TP_4079, "Figure 316"}, .now = {BASE_2_2, "Figure 408"}, .needs = CHANGE,
     .applies = to_any_drive, .after_run = check_for_retries)
{
    skip_unless_allowed(t, CHANGE);
    const uint8_t *behavior = host_behavior(t);
    SKIP_AS_INAPPLICABLE_UNLESS(t, behavior, "feature 16h is not supported");
    SKIP_UNLESS(t, make_host_behavior(t, HBS_ACRE, 0), "ACRE cannot be cleared");

    keep_it_busy(t);
    check_for_retries(t);
    judged(t);
    try_part_with(t, NULL, after_acre_was_set, false);
    try_part_with(t, NULL, after_acre_was_set, true);
}

static bool has_select(const struct facts *facts)
{
    return facts->controller->oncs & ONCS_SELECT;
}

CLAUSE(HBS_04, 1, SHALL, "With LPA bit 6, the default value of feature 16h is all zeros.",
       .applies = has_select, .sources = {{BASE_2_2, "5.1.25.1.14"}});
CLAUSE(HBS_04, 2, SHALL,
       "The feature has no saved value, so a controller reset returns it to zeros.",
       .sources = {{BASE_2_2, "5.1.25.1.14"}});
CLAUSE(HBS_04, 3, SHALL, "Without LPA bit 6 too, the default value is all zeros.",
       .sources = {{BASE_2_2, "5.1.25.1.14"}},
       .no_check = "Feature 16h is judged only on a drive with Data Area 4.");
CLAUSE(HBS_04, 4, SHALL,
       "Saving a feature that cannot be saved, such as 16h, gets Feature Identifier Not Saveable.",
       .sources = {{BASE_2_2, "5.1.25.1.14"}, {BASE_2_2, "Figure 384"}},
       .no_check = "The suite never saves a feature.");
CLAUSE(HBS_04, 5, SHALL, "The capabilities of a feature say truly whether it can be saved.",
       .sources = {{BASE_2_2, "Figure 196"}}, .no_check = "The suite never saves a feature.");
CLAUSE(HBS_04, 6, SHALL, "Select Saved returns the value that was last saved.",
       .sources = {{BASE_2_2, "5.1.11.1"}}, .no_check = "The suite never saves a feature.");
CLAUSE(HBS_04, 7, SHALL, "Where none is or can be saved, it returns the default.",
       .sources = {{BASE_2_2, "Figure 193, 4.4"}},
       .no_check = "The saved value is not compared with the default.");
CLAUSE(HBS_04, 8, SHALL, "A saved value outlasts every reset and power state.",
       .sources = {{BASE_2_2, "Figure 384"}}, .no_check = "The suite never saves a feature.");
CLAUSE(HBS_04, 9, SHALL, "A Set without Save leaves the saved value alone.",
       .sources = {{BASE_2_2, "4.4"}}, .no_check = "The suite never saves a feature.");
CLAUSE(HBS_04, 10, SHALL,
       "A reset of one of several controllers leaves the features of namespaces as they are.",
       .sources = {{BASE_2_2, "Figure 126"}}, .no_check = "It takes a second controller.");
CLAUSE(HBS_04, 11, SHALL,
       "An NVM Subsystem Reset returns every feature to its saved or default value.",
       .sources = {{BASE_2_2, "Figure 125"}},
       .no_check = "The suite makes no NVM Subsystem Reset.");

static void expect_zeros(struct oracle *o, const struct clause *clause, const uint8_t *data,
                         uint8_t lbafee, const char *when)
{
    const uint8_t zeros[HOST_BEHAVIOR_SIZE] = {[HBS_LBAFEE] = lbafee};
    const size_t at = first_difference(data, zeros);
    expect(o, clause, at == HOST_BEHAVIOR_SIZE, 0,
           "expected byte %zu of feature 16h zero %s, got %02Xh", at, when,
           data[at % HOST_BEHAVIOR_SIZE]);
}

ON(behavior_got, it)
{
    const bool *by_host = o->facts.host_set_lbafee;
    if (it->select != SELECT_CURRENT && it->missing)
        expect(o, HBS_04_1, false, 0,
               "expected the default value of feature 16h with LPA bit 6, got %s", it->missing);
    else if (it->select == SELECT_DEFAULT)
        expect_zeros(o, HBS_04_1, it->data, 0, "by default");
    else if (it->select == SELECT_CURRENT && !it->missing && o->telemetry.behavior.was_reset)
        expect_zeros(o, HBS_04_2, it->data, by_host && *by_host ? it->data[HBS_LBAFEE] : 0,
                     "after a controller reset");
}

static void set_both(struct test *t)
{
    set_etdas(t, 1);
    set_host_behavior(t, HBS_ACRE, 1);
}

static void default_is_zeros(struct test *t)
{
    SKIP_AS_INAPPLICABLE_UNLESS(t, controller_of(t)->oncs & ONCS_SELECT,
                                "Get Features has no Select field");
    try_part(t, NULL, set_both); /* so that the current value is the wrong answer */
    current_behavior(t);
    submit(t, cmd_get_feature(FID_HOST_BEHAVIOR, SELECT_DEFAULT, 0,
                              case_buffer(t, HOST_BEHAVIOR_SIZE)));
    judged(t);
}

static void reset_brings_zeros(struct test *t)
{
    skip_unless_allowed(t, CHANGE | RESET);
    NEED(t, NO_KERNEL, !device_of(t)->sets_features,
         "the Linux driver sets the feature after each reset; tcp:// and vfio: do not");
    set_both(t);
    reset_controller(t);
    skip_if_new_controller(t, false); /* which would start afresh whatever a reset does */
    current_behavior(t);
    judged(t);
}

CASE(HBS_04, "Feature 16h starts as zeros, and a reset brings them back",
     .text = "Every byte of Host Behavior Support is zero by default. The feature cannot be saved, "
             "so a controller reset returns it to zeros.",
     .source = {BASE_2_2, "5.1.25.1.14"}, .needs = CHANGE | RESET, .since = RELEASE_2)
{
    try_part(t, "the default", default_is_zeros);
    try_part(t, "a reset", reset_brings_zeros);
}
