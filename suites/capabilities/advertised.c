/* CAP: what is advertised is there. */
#include "lib/util/bytes.h"
#include "suites/lba-log/steps.h"
#include "suites/telemetry/steps.h"

GROUP(CAP, .place = 10);

CLAUSE(CAP_01, 1, SHALL,
       "A controller with Get LBA Status has its notices, and advertises them in OAES bit 13.",
       .sources = {{TP_4016, "Figure 1 (OAES), 8.NEW"},
                   {BASE_2_2, "Figure 313 (OAES)"},
                   {NVM_1_2, "5.2.1"}});

CASE(CAP_01, "Get LBA Status comes with its notices",
     .text = "A controller that advertises Get LBA Status (OACS bit 9) also advertises LBA Status "
             "Information notices (OAES bit 13).",
     .source = {TP_4016, "8.NEW"}, .now = {NVM_1_2, "5.2.1"}, .feature = GET_LBA_STATUS)
{
    uint32_t oaes = controller_of(t)->oaes;
    CHECK(t, CAP_01_1, oaes & OAES_LBA_STATUS,
          "expected OAES bit 13 with OACS bit 9, got OAES %08Xh", oaes);
}

CLAUSE(
    CAP_02, 1, SHALL,
    "A controller with Get LBA Status advertises log page offsets and long transfers in LPA bit 2.",
    .sources = {{TP_4016, "8.NEW"}, {NVM_1_2, "5.2.1"}});
CLAUSE(CAP_02, 2, SHALL, "An offset that is not a multiple of four is refused, or rounded down.",
       .sources = {{BASE_2_2, "Figure 200"}}, .no_check = "No such offset is sent.");
CLAUSE(CAP_02, 3, SHALL, "An index offset into a log without IOS gets Invalid Field.",
       .sources = {{BASE_2_2, "5.1.12, Figure 200"}},
       .no_check = "The suite sends no index offset.");
CLAUSE(CAP_02, 4, SHALL, "With IOS, index offsets work, and one past the end is refused.",
       .sources = {{BASE_2_2, "5.1.12, Figure 200"}},
       .no_check = "The suite sends no index offset.");
CLAUSE(CAP_02, 5, SHALL, "IOS is clear for every log if LPA bit 2 is clear.",
       .sources = {{BASE_2_2, "Figure 205"}}, .no_check = "IOS is not looked at.");

CASE(CAP_02, "Get LBA Status comes with log page offsets",
     .text = "A controller that advertises Get LBA Status also advertises log page offsets and "
             "long transfers (LPA bit 2).",
     .source = {TP_4016, "8.NEW"}, .now = {NVM_1_2, "5.2.1"}, .feature = GET_LBA_STATUS)
{
    uint8_t lpa = controller_of(t)->lpa;
    CHECK(t, CAP_02_1, lpa & LPA_EXTENDED, "expected LPA bit 2 with OACS bit 9, got LPA %02Xh",
          lpa);
}

CLAUSE(CAP_03, 1, SHALL, "A controller that sets OACS bit 9 has the Get LBA Status command.",
       .sources = {{TP_4016, "Figure 1 (OACS), 8.NEW"},
                   {BASE_2_2, "Figure 313 (OACS)"},
                   {NVM_1_2, "5.2.1"}});
CLAUSE(CAP_03, 2, SHALL, "It returns log 0Eh.",
       .sources = {{TP_4016, "8.NEW"}, {NVM_1_2, "5.2.1"}});
CLAUSE(CAP_03, 3, SHALL, "It lets a host get feature 15h.",
       .sources = {{TP_4016, "8.NEW"}, {NVM_1_2, "5.2.1"}});
CLAUSE(CAP_03, 4, SHALL, "It lets a host set that feature.",
       .sources = {{TP_4016, "8.NEW"}, {NVM_1_2, "5.2.1"}});

ON(log_read, it)
{
    const struct command *c = it->command;
    const uint16_t status = it->done->status;
    if (!log_offset_of(c) && c->data_length == LBA_LOG_UNIT &&
        (o->facts.controller->oacs & OACS_GET_LBA_STATUS))
        expect(o, CAP_03_2, !status && !buffer_untouched(c->data, 8, LBA_LOG_UNIT), 0,
               "expected the header of log 0Eh with OACS bit 9 set, got %s",
               status ? status_phrase(status).text : "success without data");
}

ON(intervals_read, done)
{
    expect(o, CAP_03_3, !done->status, 0,
           "expected Get Features 15h to work with OACS bit 9 set, got %s",
           status_phrase(done->status).text);
}

/* RI-04 has the Set of any other value. */
ON(intervals_set, it)
{
    const uint32_t cdw11 = it->command->cdw11;
    if (!sends_other_lsipi(o, cdw11) && o->intervals.has_lsiri &&
        (uint16_t)cdw11 == o->intervals.lsiri)
        expect(o, CAP_03_4, !it->done->status, CERTAIN,
               "expected Set Features 15h to take LSIRI %u, or round it, got %s",
               o->intervals.lsiri, status_phrase(it->done->status).text);
}

static void command_works(struct test *t)
{
    const uint16_t status =
        submit(t, cmd_list(t, ATYPE_TRACKED, one_block(0), room_for(255))).status;
    CHECK(t, CAP_03_1, retry_elsewhere_unless(t, !status),
          "expected a valid Get LBA Status with ATYPE 11h to succeed, got %s",
          status_text(t, status));
}

/* With RAE 0 and with RAE 1, since a drive may refuse only one of them. */
static void log_works(struct test *t)
{
    submit(t,
           cmd_get_log(LID_LBA_STATUS, LOG_RELEASE, 0, case_buffer(t, LBA_LOG_UNIT), LBA_LOG_UNIT));
    log_lag(t); /* on a drive that never thaws, this is the last chance to see the log move */
    submit(t, cmd_get_log(LID_LBA_STATUS, LOG_RAE, 0, case_buffer(t, LBA_LOG_UNIT), LBA_LOG_UNIT));
    release_log(t);
    judged(t);
}

static void feature_reads(struct test *t)
{
    feature_value(t, FID_LBA_STATUS);
    judged(t);
}

static void feature_sets(struct test *t)
{
    skip_unless_allowed(t, CHANGE);
    set_feature(t, FID_LBA_STATUS, feature_value(t, FID_LBA_STATUS));
    judged(t);
}

CASE(CAP_03, "The command, the log and the feature all work",
     .text = "A controller that advertises Get LBA Status accepts opcode 86h, returns log 0Eh, and "
             "lets a host get and set feature 15h.",
     .source = {TP_4016, "8.NEW"}, .now = {NVM_1_2, "5.2.1"}, .needs = CHANGE,
     .feature = GET_LBA_STATUS)
{
    try_part(t, "opcode 86h", command_works);
    try_part(t, "log 0Eh", log_works);
    try_part(t, "getting feature 15h", feature_reads);
    try_part(t, "setting feature 15h", feature_sets);
}

CLAUSE(
    CAP_04, 1, SHALL,
    "A controller with OACS bit 9 clear refuses Get LBA Status with ATYPE 10h and 11h.",
    .sources = {{TP_4016, "Figure 1 (OACS), 8.NEW"}, {BASE_2_2, "Figure 313 (OACS)"}},
    .ruling =
        "The status is Invalid Opcode. Any error will do if the controller advertises ATYPE 02h.");

static void is_refused(struct test *t, unsigned atype)
{
    skip_unless_allowed(t, CHANGE);
    uint16_t status = submit_to_fail(t, cmd_list(t, atype, one_block(0), room_for(255))).status;
    bool allowed = status == STATUS_INVALID_OPCODE ||
                   (status != STATUS_SUCCESS && nvm_controller_of(t)->atype_allocated);
    CHECK(t, CAP_04_1, allowed,
          "expected Invalid Opcode for ATYPE %02Xh with OACS bit 9 clear, got %s", atype,
          status_text(t, status));
}

CASE(CAP_04, "Without the capability the command is refused",
     .text = "A controller that does not advertise Get LBA Status refuses ATYPE 10h and 11h with "
             "Invalid Opcode. Any error will do if it has the command for ATYPE 02h.",
     .source = {TP_4016, "Figure 1 (OACS)"}, .now = {BASE_2_2, "5.1.13.2.1"}, .needs = CHANGE,
     .feature = GET_LBA_STATUS, .applies = to_any_drive)
{
    SKIP_AS_INAPPLICABLE_UNLESS(t, !(controller_of(t)->oacs & OACS_GET_LBA_STATUS),
                                "it is for drives without Get LBA Status");
    for_each_atype(t, is_refused);
}

CLAUSE(CAP_05, 1, SHALL, "A controller that sets LPA bit 1 returns log 05h.",
       .sources = {{BASE_2_2, "5.1.12.1.6"}, {BASE_2_2, "Figure 313 (LPA)"}});
CLAUSE(CAP_05, 2, SHALL, "That log marks Get LBA Status as supported if OACS bit 9 is set.",
       .sources = {{BASE_2_2, "5.1.12.1.6"}});
CLAUSE(CAP_05, 3, SHALL, "It marks every other command that is supported, and none that is not.",
       .sources = {{BASE_2_2, "5.1.12.1.6"}},
       .no_check = "Only the entry of opcode 86h is looked at.");

CASE(CAP_05, "The effects log lists the command",
     .text = "If a controller has the Commands Supported and Effects log and advertises Get LBA "
             "Status, that log marks opcode 86h as supported.",
     .source = {BASE_2_2, "5.1.12.1.6"}, .feature = GET_LBA_STATUS)
{
    const uint32_t csupp = 1;
    SKIP_AS_INAPPLICABLE_UNLESS(t, controller_of(t)->lpa & LPA_EFFECTS,
                                "there is no log 05h (LPA bit 1 is clear)");
    uint8_t *log = case_buffer(t, 4096);
    uint16_t status = submit(t, cmd_get_log(LID_EFFECTS, LOG_RELEASE, 0, log, 4096)).status;
    const bool came = status == STATUS_SUCCESS && !buffer_untouched(log, 1016, 1024);
    SKIP_UNLESS(t, came || !device_of(t)->offline, "the saved log 05h stops short of opcode 86h");
    CHECK(t, CAP_05_1, came, "expected log 05h with LPA bit 1 set, got %s",
          status ? status_text(t, status) : "success without data");

    uint32_t entry = get32(log + sizeof entry * ADMIN_GET_LBA_STATUS);
    CHECK(t, CAP_05_2, entry & csupp,
          "expected CSUPP set for admin opcode 86h in log 05h, got %08Xh", entry);
}

CLAUSE(CAP_06, 1, SHALL, "A controller that sets LPA bit 6, for Data Area 4, sets LPA bit 3 too.",
       .sources = {{TP_4079, "Figure 250 (LPA)"}, {BASE_2_2, "Figure 313 (LPA)"}});
CLAUSE(CAP_06, 2, SHALL, "It returns feature 16h, in the data buffer of Get Features.",
       .sources = {{TP_4079, "Figure 316"}, {BASE_2_2, "5.1.25.1.14"}});

ON(behavior_got, it)
{
    if (it->select == SELECT_CURRENT)
        expect(o, CAP_06_2, !it->missing, 0,
               "expected the current value of feature 16h with LPA bit 6, got %s", it->missing);
}

static void telemetry_is_advertised(struct test *t)
{
    uint8_t lpa = controller_of(t)->lpa;
    CHECK(t, CAP_06_1, lpa & LPA_TELEMETRY, "expected LPA bit 3 with LPA bit 6, got LPA %02Xh",
          lpa);
}

static void host_behavior_reads(struct test *t)
{
    host_behavior(t);
    judged(t);
}

CASE(CAP_06, "Data Area 4 comes with telemetry and feature 16h",
     .text = "A controller that advertises Data Area 4 (LPA bit 6) also advertises telemetry (LPA "
             "bit 3) and has the Host Behavior Support feature.",
     .source = {TP_4079, "Figure 250 (LPA)"}, .now = {BASE_2_2, "5.1.13.2.1"},
     .feature = DATA_AREA_4)
{
    try_part(t, "LPA bit 3", telemetry_is_advertised);
    try_part(t, "feature 16h", host_behavior_reads);
}

CLAUSE(
    CAP_07, 1, SHALL,
    "A controller that sets LPA bit 3 returns the headers of logs 07h and 08h, even without data.",
    .sources = {{TP_4079, "Figure 250 (LPA)"},
                {BASE_2_2, "Figure 313 (LPA)"},
                {BASE_2_2, "5.1.12.1.8, 5.1.12.1.9"}});
CLAUSE(CAP_07, 2, SHALL, "One with LPA bit 3 clear has neither log.",
       .sources = {{TP_4079, "Figure 250 (LPA)"}, {BASE_2_2, "Figure 313 (LPA)"}},
       .no_check = "The suite does not read them from such a drive.");
CLAUSE(CAP_07, 3, SHALL,
       "During a sanitize, those logs, log 0Eh and Get LBA Status get Sanitize In Progress.",
       .sources = {{BASE_2_2, "8.1.24.4, Figure 143"}},
       .no_check = "The suite never starts a sanitize.");

ON(telemetry_read, it)
{
    if (is_header_alone(it) || (it->log_is_absent && it->missing))
        expect(o, CAP_07_1, !it->missing, 0, "expected the header of log %02Xh, got %s", it->lid,
               it->missing);
}

static void skip_as_a_piece(struct test *t)
{
    SKIP(t, "the dump shows only that the drive returns a piece of that log");
}

static void header_reads(struct test *t, unsigned lid)
{
    if (device_of(t)->logs_at_offset >> lid & 1) {
        clause_held(t, CAP_07_1);
        try_part(t, case_text(t, "the header of log %02Xh", lid), skip_as_a_piece);
        return;
    }
    header_of(t, (uint8_t)lid);
    judged(t);
}

CASE(CAP_07, "Both telemetry headers can be read",
     .text = "A controller that advertises telemetry returns the headers of logs 07h and 08h, "
             "whether or not they hold data.",
     .source = {TP_4079, "Figure 250 (LPA)"}, .now = {BASE_2_2, "5.1.12.1.8, 5.1.12.1.9"},
     .feature = TELEMETRY)
{
    for_each_log(t, header_reads);
}

static bool has_listed_feature(const struct facts *facts)
{
    return (facts->controller->oacs & OACS_GET_LBA_STATUS) || has_area_4(facts);
}

static bool promises_support_logs(const struct facts *facts)
{
    return facts->controller->lpa & LPA_SUPPORT_LOGS;
}

CLAUSE(CAP_08, 1, SHALL, "Log 00h lists those of logs 07h, 08h and 0Eh that Identify advertises.",
       .sources = {{BASE_2_2, "5.1.12.1.1, Figure 205"}});
CLAUSE(CAP_08, 2, SHALL, "Log 12h lists those of features 15h and 16h that Identify advertises.",
       .applies = has_listed_feature, .sources = {{BASE_2_2, "5.1.12.1.18, Figure 263"}});
CLAUSE(CAP_08, 3, SHALL, "A controller that sets LPA bit 5 returns both logs.",
       .applies = promises_support_logs, .sources = {{BASE_2_2, "Figure 313 (LPA)"}});
CLAUSE(CAP_08, 4, SHALL,
       "They list every other log and feature that is supported, and none that is not.",
       .sources = {{BASE_2_2, "Figures 205, 263"}},
       .no_check = "Only those five entries are looked at.");
CLAUSE(CAP_08, 5, SHALL,
       "Log 12h gives a feature at most one scope, and none to a feature that is absent.",
       .sources = {{BASE_2_2, "Figure 263"}}, .no_check = "The scopes are not looked at.");
CLAUSE(CAP_08, 6, SHALL, "A log that is not supported gets Invalid Log Page.",
       .sources = {{BASE_2_2, "5.1.12"}},
       .no_check = "One is read to cause an error, but its status is not judged.");
CLAUSE(CAP_08, 7, SHALL, "A feature that is not supported gets Invalid Field.",
       .sources = {{BASE_2_2, "4.4"}},
       .no_check = "One is asked for to cause an error, but its status is not judged.");

static void check_entry(struct test *t, uint8_t lid, uint8_t index, bool advertised)
{
    uint32_t entry = 0;
    if (!advertised)
        return;
    const bool required = controller_of(t)->lpa & LPA_SUPPORT_LOGS;
    const bool came = supported_entry(t, lid, index, &entry);
    SKIP_UNLESS(t,
                came || !device_of(t)->offline ||
                    (!required && controller_of(t)->ver < NVME_VERSION(2, 0)),
                "the dump has no log-00.bin");
    SKIP_AS_INAPPLICABLE_UNLESS(t, came || required, "there is no log %02Xh", lid);
    if (required)
        CHECK(t, CAP_08_3, came,
              "expected logs 00h and 12h with LPA bit 5 set, got a refusal or no data");
    CHECK(t, lid == LID_SUPPORTED ? CAP_08_1 : CAP_08_2, entry & ENTRY_SUPPORTED,
          "expected log %02Xh to list %s %02Xh, which Identify advertises, got %08Xh", lid,
          lid == LID_SUPPORTED ? "log" : "feature", index, entry);
}

static void logs_are_listed(struct test *t)
{
    const struct id_controller *id = controller_of(t);
    check_entry(t, LID_SUPPORTED, LID_HOST_TELEMETRY, id->lpa & LPA_TELEMETRY);
    check_entry(t, LID_SUPPORTED, LID_CONTROLLER_TELEMETRY, id->lpa & LPA_TELEMETRY);
    check_entry(t, LID_SUPPORTED, LID_LBA_STATUS, id->oacs & OACS_GET_LBA_STATUS);
}

static void features_are_listed(struct test *t)
{
    const struct id_controller *id = controller_of(t);
    check_entry(t, LID_FEATURE_EFFECTS, FID_LBA_STATUS, id->oacs & OACS_GET_LBA_STATUS);
    check_entry(t, LID_FEATURE_EFFECTS, FID_HOST_BEHAVIOR, id->lpa & LPA_DATA_AREA_4);
}

static void with_either_feature(struct test *t)
{
    const struct id_controller *id = controller_of(t);
    if (!(id->oacs & OACS_GET_LBA_STATUS) && !(id->oaes & OAES_LBA_STATUS))
        end_unless_supported(t, TELEMETRY);
}

CASE(CAP_08, "The support logs list what is advertised",
     .text = "Where logs 00h and 12h exist, they list each of logs 07h, 08h and 0Eh, and of "
             "features 15h and 16h, that Identify advertises.",
     .source = {BASE_2_2, "5.1.12.1.1, 5.1.12.1.18"}, .feature = TELEMETRY,
     .applies = with_either_feature, .since = RELEASE_2)
{
    try_part(t, "log 00h", logs_are_listed);
    try_part(t, "log 12h", features_are_listed);
}

CLAUSE(CAP_09, 1, SHALL, "An Asynchronous Event Request stays outstanding until there is an event.",
       .sources = {{BASE_2_2, "5.1.2"}});
CLAUSE(CAP_09, 2, SHALL, "A request that a reset has aborted gets no completion.",
       .sources = {{BASE_2_2, "5.1.2"}},
       .no_check = "The suite sees only whether new requests are accepted after many resets.");

__attribute__((constructor)) static void own_refused_requests(void)
{
    rule_of_event_requests = CAP_09;
}

static void request_stays_outstanding(struct test *t)
{
    request_events(t);
    /* A refusal comes at once, so one more command and a moment are enough. */
    submit_aside(t, cmd_get_feature(FID_EVENTS, SELECT_CURRENT, 0, NULL));
    pause_for(t, 100 * MILLISECOND);
    CHECK(t, CAP_09_1, !device_of(t)->event_refusal,
          "expected an Asynchronous Event Request to stay outstanding, got %s",
          status_text(t, device_of(t)->event_refusal));
}

/* A controller that goes on counting the requests that a reset has dropped reaches its limit. */
static void requests_after_resets(struct test *t)
{
    enum { RESETS = 17 };
    skip_unless_allowed(t, RESET);
    need_depth(t, (struct cost){.time = RESETS * SECOND, .resets = RESETS});
    for (unsigned i = 0; i < RESETS; i++) {
        reset_controller(t);
        request_stays_outstanding(t);
    }
}

CASE(CAP_09, "An event request is accepted",
     .text = "A controller that advertises the LBA Status or the telemetry notice accepts an "
             "Asynchronous Event Request, and holds it until there is an event.",
     .source = {BASE_2_2, "5.1.2"}, .needs = CHANGE, .feature = TELEMETRY,
     .applies = with_either_feature, .since = RELEASE_2)
{
    const struct id_controller *id = controller_of(t);
    SKIP_AS_INAPPLICABLE_UNLESS(t, (id->oaes & OAES_LBA_STATUS) || (id->lpa & LPA_TELEMETRY),
                                "neither notice is advertised");
    skip_unless_allowed(t, CHANGE);
    NEED(t, NO_KERNEL, !device_of(t)->hides_event_requests,
         "the Linux driver keeps the event requests to itself; tcp:// and vfio: do not");
    request_stays_outstanding(t);
    try_part(t, NULL, requests_after_resets);
}
