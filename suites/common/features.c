#include "suites/common/features.h"

extern rule_id AEN_01, CAP_03, CAP_06, TEL_14, TLER_01;

uint16_t get_feature(struct test *t, uint8_t fid, enum select select, uint32_t *value)
{
    uint32_t nsid = fid == FID_ERROR_RECOVERY ? namespace_of(t)->nsid : 0;
    struct completion done = submit(t, cmd_get_feature(fid, select, nsid, NULL));
    if (done.status == STATUS_SUCCESS)
        *value = done.dw0;
    return done.status;
}

struct completion set_feature(struct test *t, uint8_t fid, uint32_t value)
{
    uint32_t nsid = fid == FID_ERROR_RECOVERY ? namespace_of(t)->nsid : 0;
    return submit(t, cmd_set_feature(fid, nsid, value, NULL));
}

uint32_t feature_value(struct test *t, uint8_t fid)
{
    const struct rule *owner = fid == FID_EVENTS ? AEN_01 : CAP_03;
    uint32_t value = 0;
    uint16_t status = get_feature(t, fid, SELECT_CURRENT, &value);
    DEPEND_ON(t, fid == FID_ERROR_RECOVERY ? TLER_01 : owner, status == STATUS_SUCCESS,
              "Get Features %02Xh ends with %s", fid, status_text(t, status));
    return value;
}

void enable_notice(struct test *t, uint32_t bit, bool on)
{
    uint32_t others = feature_value(t, FID_EVENTS) & ~bit;
    uint16_t status = set_feature(t, FID_EVENTS, others | (on ? bit : 0)).status;
    DEPEND_ON(t, bit == NOTICE_TELEMETRY ? TEL_14 : AEN_01, status == STATUS_SUCCESS,
              "Set Features 0Bh ends with %s", status_text(t, status));
}

bool ask_if_tler_is_changeable(struct test *t)
{
    uint32_t capabilities = 0;
    return !(controller_of(t)->oncs & ONCS_SELECT) ||
           get_feature(t, FID_ERROR_RECOVERY, SELECT_CAPABILITIES, &capabilities) ||
           (capabilities & CHANGEABLE);
}

uint8_t *host_behavior(struct test *t)
{
    uint8_t *data = case_buffer(t, HOST_BEHAVIOR_SIZE);
    struct completion done = submit(t, cmd_get_feature(FID_HOST_BEHAVIOR, SELECT_CURRENT, 0, data));
    return done.status == STATUS_SUCCESS && !buffer_untouched(data, 0, 8) ? data : NULL;
}

uint16_t set_host_behavior(struct test *t, size_t byte, uint8_t value)
{
    skip_unless_allowed(t, CHANGE);
    uint8_t *data = host_behavior(t);
    DEPEND_ON(t, CAP_06, data, "feature 16h cannot be read");
    data[byte] = value;
    return submit(t, cmd_set_feature(FID_HOST_BEHAVIOR, 0, 0, data)).status;
}

bool make_host_behavior(struct test *t, size_t byte, uint8_t value)
{
    /* No Set unless it is needed, since some hosts pass none. */
    const uint8_t *data = host_behavior(t);
    if (data && data[byte] == value)
        return true;
    if (set_host_behavior(t, byte, value) != STATUS_SUCCESS)
        return false;
    data = host_behavior(t);
    return data && data[byte] == value;
}

enum { SUPPORT_LOG_SIZE = 1024 };

static const uint8_t *support_log(struct test *t, uint8_t lid)
{
    uint8_t *log = case_buffer(t, SUPPORT_LOG_SIZE);
    const bool came = !submit(t, cmd_get_log(lid, LOG_RELEASE, 0, log, SUPPORT_LOG_SIZE)).status &&
                      !buffer_untouched(log, SUPPORT_LOG_SIZE - 8, SUPPORT_LOG_SIZE);
    return came ? log : NULL;
}

bool supported_entry(struct test *t, uint8_t lid, uint8_t index, uint32_t *entry)
{
    const struct id_controller *id = controller_of(t);
    const bool advertised = id->lpa & LPA_SUPPORT_LOGS;
    /* An older drive would log an error. Some return zeros instead, and so do not list the log. */
    if (device_of(t)->offline ? !captured_length(t, LID_SUPPORTED)
                              : !advertised && id->ver < NVME_VERSION(2, 0) && !may(t, CHANGE))
        return false;
    const uint8_t *log = support_log(t, LID_SUPPORTED);
    if (!log || !(advertised || (log[4 * (size_t)lid] & ENTRY_SUPPORTED)))
        return false;
    log = lid == LID_SUPPORTED ? log : support_log(t, lid);
    *entry = log ? get32(log + 4 * (size_t)index) : 0;
    return log;
}

struct health read_health(struct test *t)
{
    struct health health;
    struct error why;
    if (!try_health(t, &health, &why))
        skip_for_obstacle(t, NOT_EXERCISED, &why);
    return health;
}

const char *restart_name(enum restart restart)
{
    return restart == BY_RESET ? "a controller reset" : "a power cycle";
}

void for_each_restart(struct test *t, void (*body)(struct test *, unsigned))
{
    try_part_with(t, restart_name(BY_RESET), body, BY_RESET);
    try_part_with(t, restart_name(BY_POWER_CYCLE), body, BY_POWER_CYCLE);
}

void skip_unless_restartable(struct test *t, enum restart restart)
{
    skip_unless_allowed(t, restart == BY_RESET ? RESET : POWER_CYCLE);
}

void restart_controller(struct test *t, enum restart restart)
{
    if (restart == BY_RESET)
        reset_controller(t);
    else
        power_cycle(t);
}

struct cost cost_of_restart(enum restart restart)
{
    return (struct cost){
        .time = SECOND, .resets = restart == BY_RESET, .cuts = restart == BY_POWER_CYCLE};
}
