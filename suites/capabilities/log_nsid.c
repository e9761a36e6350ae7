/* CAP: the logs that are not about one namespace. */
#include "suites/common/nsids.h"
#include "suites/lba-log/steps.h"
#include "suites/telemetry/steps.h"

CLAUSE(CAP_10, 1, SHALL,
       "Logs 01h, 07h, 08h and 0Eh refuse any NSID but 0 and FFFFFFFFh with Invalid Field.",
       .shall_from = NVME_VERSION(2, 1), .sources = {{BASE_2_2, "5.1.12.1"}, {TP_4079, "5.14.1.8"}},
       .ruling = "Invalid Namespace or Format will do for an NSID that is not active.");
CLAUSE(CAP_10, 2, SHALL, "They accept NSID 0.", .shall_from = NVME_VERSION(2, 1),
       .sources = {{BASE_2_2, "5.1.12.1"}});
CLAUSE(CAP_10, 3, SHALL, "Log 0Eh belongs to one controller.",
       .sources = {{TP_4016, "Figure 3"}, {NVM_1_2, "Figure 105"}},
       .no_check = "It takes a second controller.");
CLAUSE(CAP_10, 4, SHALL,
       "Log 01h is one log for all namespaces: of the device in ECN 003, of the controller in "
       "later revisions.",
       .sources = {{ECN_003, "5.10.1.1"}, {BASE_2_2, "5.1.12.1.2"}},
       .no_check = "It takes a second controller.");
CLAUSE(CAP_10, 5, SHALL, "These logs ignore the CSI field.", .sources = {{BASE_2_2, "Figure 202"}},
       .no_check = "CSI is always sent as 0.");

ON(any_command, it)
{
    const struct command *c = it->command;
    const uint16_t status = it->done->status;
    const uint8_t lid = selector_of(c);
    if (!is_admin(c, ADMIN_GET_LOG_PAGE) || c->nsid == NSID_ALL ||
        (lid != LID_ERRORS && lid != LID_HOST_TELEMETRY && lid != LID_CONTROLLER_TELEMETRY &&
         lid != LID_LBA_STATUS))
        return;
    const bool active = may_be_active(o, c->nsid);
    if (c->nsid)
        expect(o, CAP_10_1,
               status == STATUS_INVALID_FIELD || (status == STATUS_INVALID_NAMESPACE && !active),
               CERTAIN, "expected Invalid Field%s for log %02Xh with NSID %Xh, got %s",
               active ? "" : " or Invalid Namespace", lid, c->nsid, status_phrase(status).text);
    else
        expect(o, CAP_10_2, !status, CERTAIN, "expected log %02Xh to take NSID 0, got %s", lid,
               status_phrase(status).text);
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
