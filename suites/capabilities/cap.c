/* CAP: what is advertised is there. */
#include "lib/util/bytes.h"
#include "suites/common/nsids.h"
#include "suites/error-log/steps.h"
#include "suites/lba-log/steps.h"
#include "suites/telemetry/steps.h"

GROUP(CAP, .place = 10);

CASE(CAP_01, "Get LBA Status comes with its notices",
     .text = "A controller that advertises Get LBA Status (OACS bit 9) also advertises LBA Status "
             "Information notices (OAES bit 13).",
     .source = {TP_4016, "8.NEW"}, .now = {NVM_1_2, "5.2.1"}, .feature = GET_LBA_STATUS)
{
    uint32_t oaes = controller_of(t)->oaes;
    SHALL(t, oaes & OAES_LBA_STATUS, "expected OAES bit 13 with OACS bit 9, got OAES %08Xh", oaes);
}

CASE(CAP_02, "Get LBA Status comes with log page offsets",
     .text = "A controller that advertises Get LBA Status also advertises log page offsets and "
             "long transfers (LPA bit 2).",
     .source = {TP_4016, "8.NEW"}, .now = {NVM_1_2, "5.2.1"}, .feature = GET_LBA_STATUS)
{
    uint8_t lpa = controller_of(t)->lpa;
    SHALL(t, lpa & LPA_EXTENDED, "expected LPA bit 2 with OACS bit 9, got LPA %02Xh", lpa);
}

static void command_works(struct test *t)
{
    submit(t, cmd_list(t, ATYPE_TRACKED, one_block(0), room_for(255)));
    judged(t);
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

static void is_refused(struct test *t, unsigned atype)
{
    skip_unless_allowed(t, CHANGE);
    uint16_t status = submit_to_fail(t, cmd_list(t, atype, one_block(0), room_for(255))).status;
    bool allowed = status == STATUS_INVALID_OPCODE ||
                   (status != STATUS_SUCCESS && nvm_controller_of(t)->atype_allocated);
    SHALL(t, allowed, "expected Invalid Opcode for ATYPE %02Xh with OACS bit 9 clear, got %s",
          atype, status_text(t, status));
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
    SHALL(t, came, "expected log 05h with LPA bit 1 set, got %s",
          status ? status_text(t, status) : "success without data");

    uint32_t entry = get32(log + sizeof entry * ADMIN_GET_LBA_STATUS);
    SHALL(t, entry & csupp, "expected CSUPP set for admin opcode 86h in log 05h, got %08Xh", entry);
}

static void telemetry_is_advertised(struct test *t)
{
    uint8_t lpa = controller_of(t)->lpa;
    SHALL(t, lpa & LPA_TELEMETRY, "expected LPA bit 3 with LPA bit 6, got LPA %02Xh", lpa);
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

static void header_reads(struct test *t, unsigned lid)
{
    if (device_of(t)->logs_at_offset >> lid & 1) {
        checked(t);
        partial(t,
                "the header of log %02Xh: the dump shows only that the drive returns a piece of "
                "that log",
                lid);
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

static void shall_be_listed(struct test *t, uint8_t lid, uint8_t index, bool advertised)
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
    SHALL(t, came, "expected logs 00h and 12h with LPA bit 5 set, got a refusal or no data");
    SHALL(t, entry & ENTRY_SUPPORTED,
          "expected log %02Xh to list %s %02Xh, which Identify advertises, got %08Xh", lid,
          lid == LID_SUPPORTED ? "log" : "feature", index, entry);
}

static void logs_are_listed(struct test *t)
{
    const struct id_controller *id = controller_of(t);
    shall_be_listed(t, LID_SUPPORTED, LID_HOST_TELEMETRY, id->lpa & LPA_TELEMETRY);
    shall_be_listed(t, LID_SUPPORTED, LID_CONTROLLER_TELEMETRY, id->lpa & LPA_TELEMETRY);
    shall_be_listed(t, LID_SUPPORTED, LID_LBA_STATUS, id->oacs & OACS_GET_LBA_STATUS);
}

static void features_are_listed(struct test *t)
{
    const struct id_controller *id = controller_of(t);
    shall_be_listed(t, LID_FEATURE_EFFECTS, FID_LBA_STATUS, id->oacs & OACS_GET_LBA_STATUS);
    shall_be_listed(t, LID_FEATURE_EFFECTS, FID_HOST_BEHAVIOR, id->lpa & LPA_DATA_AREA_4);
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

static void request_stays_outstanding(struct test *t)
{
    request_events(t);
    /* A refusal comes at once, so one more command and a moment are enough. */
    submit_aside(t, cmd_get_feature(FID_EVENTS, SELECT_CURRENT, 0, NULL));
    pause_for(t, 100 * MILLISECOND);
    SHALL(t, !device_of(t)->event_refusal,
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

static uint16_t read_start_of_log(struct test *t, uint8_t lid, uint32_t nsid)
{
    const bool is_lba_log = lid == LID_LBA_STATUS;
    const uint32_t head = is_lba_log ? LBA_LOG_UNIT : TELEMETRY_BLOCK;
    const uint32_t length = lid == LID_ERRORS ? ERROR_ENTRY_SIZE : head;
    struct command read =
        cmd_get_log(lid, is_lba_log ? LOG_RELEASE : LOG_RAE, 0, case_buffer(t, length), length);
    read.nsid = nsid;
    read.meant_to_fail = nsid && nsid != NSID_ALL;
    return submit(t, read).status;
}

static void takes_no_namespace(struct test *t, unsigned lid)
{
    size_t count;
    const uint32_t *active = active_namespaces(t, &count);
    const struct nsids absent = absent_nsids(t);
    /* A refusal proves nothing for a log that is always refused. */
    const uint16_t status = read_start_of_log(t, (uint8_t)lid, NSID_ALL);
    DEPEND_ON(t, first_breach(t, NULL), !status, "reading it gives %s", status_text(t, status));
    read_start_of_log(t, (uint8_t)lid, 0);
    if (count)
        read_start_of_log(t, (uint8_t)lid, active[0]);
    if (count > 1 && afford_depth(t, (struct cost){.errors = 1}))
        read_start_of_log(t, (uint8_t)lid, active[count - 1]);
    for (size_t i = 0; i < absent.count; i++)
        read_start_of_log(t, (uint8_t)lid, absent.at[i]);
    judged(t);
}

static void lba_log_alone_takes_no_namespace(struct test *t)
{
    with_lba_log(t);
    takes_no_namespace(t, LID_LBA_STATUS);
}

CASE(CAP_10, "The logs of a controller refuse a namespace",
     .text =
         "Logs 01h, 07h, 08h and 0Eh take NSID 0 and FFFFFFFFh. Any other gets Invalid Field, or "
         "Invalid Namespace if it names none. Before version 2.1 this only warns.",
     .source = {BASE_2_2, "5.1.12.1"}, .needs = CHANGE, .feature = ERROR_LOG, .since = RELEASE_3)
{
    skip_unless_allowed(t, CHANGE);
    try_part_with(t, "log 01h", takes_no_namespace, LID_ERRORS);
    if (controller_of(t)->lpa & LPA_TELEMETRY)
        for_each_log(t, takes_no_namespace);
    if (controller_of(t)->oacs & OACS_GET_LBA_STATUS)
        try_part_with(t, "log 0Eh", takes_no_namespace, LID_LBA_STATUS);
    else
        try_part(t, NULL, lba_log_alone_takes_no_namespace);
}
