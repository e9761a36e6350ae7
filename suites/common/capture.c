#include "suites/common/capture.h"

#include "lib/util/files.h"
#include "suites/common/parts.h"
#include "suites/error-log/steps.h"
#include "suites/lba-log/steps.h"
#include "suites/telemetry/steps.h"

#include <unistd.h>

static void save(struct test *t, const char *name, const uint8_t *bytes, uint64_t length)
{
    struct error error;
    if (!replace_file(folder_of(t), name, bytes, length, &error))
        end_in_error(t, "%s", error.text);
    checked(t);
}

static void save_reply(struct test *t, const char *name, struct command c)
{
    const uint16_t status = submit(t, c).status;
    SKIP_UNLESS(t, !status && !buffer_untouched(c.data, c.data_length - 8, c.data_length),
                "the drive gives %s", status ? status_text(t, status) : "no data");
    save(t, name, c.data, c.data_length);
}

static void save_controller(struct test *t, unsigned cns)
{
    save_reply(t, cns == CNS_CONTROLLER ? "id-ctrl.bin" : "id-ctrl-nvm.bin",
               cmd_identify((uint8_t)cns, 0, case_buffer(t, IDENTIFY_SIZE)));
}

static void save_namespace(struct test *t, unsigned nsid)
{
    save_reply(t, case_text(t, "id-ns-%u.bin", nsid),
               cmd_identify(CNS_NAMESPACE, nsid, case_buffer(t, IDENTIFY_SIZE)));
}

static void save_small_log(struct test *t, unsigned lid)
{
    const uint32_t lengths[] = {[LID_SUPPORTED] = 1024,
                                [LID_ERRORS] = (uint32_t)error_slots(t) * ERROR_ENTRY_SIZE,
                                [LID_HEALTH] = HEALTH_SIZE,
                                [LID_EFFECTS] = 4096,
                                [LID_FEATURE_EFFECTS] = 1024};
    const unsigned flags = lid == LID_ERRORS || lid == LID_HEALTH ? LOG_RAE : LOG_RELEASE;
    save_reply(t, case_text(t, "log-%02x.bin", lid),
               cmd_get_log((uint8_t)lid, flags, 0, case_buffer(t, lengths[lid]), lengths[lid]));
}

static void save_lba_log(struct test *t)
{
    skip_unless_allowed(t, CHANGE);
    const struct lba_log log = read_log(t);
    save(t, "log-0e.bin", log.bytes, log.held);
}

static void save_behavior(struct test *t)
{
    save_reply(
        t, "feature-16.bin",
        cmd_get_feature(FID_HOST_BEHAVIOR, SELECT_CURRENT, 0, case_buffer(t, HOST_BEHAVIOR_SIZE)));
}

static void save_telemetry(struct test *t, unsigned lid, bool with_data)
{
    const char *path = case_text(t, "%s/log-%02x.bin", folder_of(t), lid);
    const char *draft = case_text(t, "%s/.log-%02x.new", folder_of(t), lid);
    struct telemetry h = lid == LID_HOST_TELEMETRY && may(t, CHANGE) ? create_capture(t)
                                                                     : header_of(t, (uint8_t)lid);
    for (unsigned tries = 0; tries < GENERATION_RETRIES; tries++, h = header_of(t, h.lid)) {
        const bool holds_data = lid == LID_HOST_TELEMETRY || h.available;
        const uint64_t last = area_4_blocks(t, &h).count ? h.last_block[4] : h.last_block[3];
        const uint64_t kept = with_data && holds_data && last < reachable_blocks(t) ? last : 0;
        int cause = 0;
        const bool whole = stream_to_file(t, h.lid, kept, draft, &cause);
        if (cause)
            end_in_error(t, "cannot write %s: %s", path, strerror(cause));
        if (moved_on(t, &h))
            continue;
        SKIP_UNLESS(t, whole, "the drive does not return all of it");
        if (rename(draft, path) != 0)
            end_in_error(t, "cannot write %s", path);
        if (holds_data && kept < last)
            note_part(t, case_text(t, "the data of log %02Xh", lid), false, NO_REMEDY,
                      with_data ? "the drive has no offsets to read it with"
                                : "it may hold user data, and needs --telemetry-data");
        checked(t);
        return;
    }
    unlink(draft);
    SKIP(t, "it changes during every read");
}

static void save_telemetry_header(struct test *t, unsigned lid)
{
    save_telemetry(t, lid, false);
}

static void save_telemetry_log(struct test *t, unsigned lid)
{
    save_telemetry(t, lid, true);
}

static void try_lba_log_alone(struct test *t)
{
    with_lba_log(t);
    try_part(t, "log 0Eh", save_lba_log);
}

static void save_pages(struct test *t, void (*telemetry)(struct test *, unsigned lid))
{
    const struct id_controller *id = controller_of(t);
    const bool newer = id->ver >= NVME_VERSION(2, 0);
    uint32_t entry = 0;
    size_t count;
    const uint32_t *active = active_namespaces(t, &count);
    save_controller(t, CNS_CONTROLLER);
    if (newer)
        try_part_with(t, "the command set's Identify Controller", save_controller,
                      CNS_NVM_CONTROLLER);
    for (size_t i = 0; i < count; i++)
        try_part_with(t, "a namespace", save_namespace, active[i]);
    /* The health log second, so that its total covers every entry. */
    try_part_with(t, "log 01h", save_small_log, LID_ERRORS);
    try_part_with(t, "log 02h", save_small_log, LID_HEALTH);
    if (id->lpa & LPA_EFFECTS)
        try_part_with(t, "log 05h", save_small_log, LID_EFFECTS);
    if (newer || (id->lpa & LPA_SUPPORT_LOGS))
        try_part_with(t, "log 00h", save_small_log, LID_SUPPORTED);
    if ((newer || (id->lpa & LPA_SUPPORT_LOGS)) &&
        supported_entry(t, LID_FEATURE_EFFECTS, 0, &entry))
        try_part_with(t, "log 12h", save_small_log, LID_FEATURE_EFFECTS);
    try_part(t, NULL, try_lba_log_alone);
    if (id->lpa & LPA_DATA_AREA_4) {
        try_part(t, "area 4", prefer_area_4);
        try_part(t, "feature 16h", save_behavior);
    }
    if (id->lpa & LPA_TELEMETRY)
        for_each_log(t, telemetry);
}

void capture_pages(struct test *t)
{
    save_pages(t, save_telemetry_header);
}

void capture_pages_and_data(struct test *t)
{
    save_pages(t, save_telemetry_log);
}
