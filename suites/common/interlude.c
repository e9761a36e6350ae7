#include "suites/common/interlude.h"

#include "suites/error-log/steps.h"
#include "suites/lba-log/steps.h"
#include "suites/telemetry/steps.h"

const struct cost cost_of_other_things = {.errors = IO_FAULT + 1};

static void release_small_logs(struct test *t)
{
    submit(t, cmd_get_log(LID_HEALTH, LOG_RELEASE, 0, case_buffer(t, HEALTH_SIZE), HEALTH_SIZE));
    submit(t, cmd_get_log(LID_ERRORS, LOG_RELEASE, 0, case_buffer(t, ERROR_ENTRY_SIZE),
                          ERROR_ENTRY_SIZE));
}

static void release_telemetry(struct test *t, unsigned lid)
{
    end_unless_supported(t, TELEMETRY);
    try_header(t, (uint8_t)lid, LOG_RELEASE);
}

static void set_unchanged(struct test *t, unsigned fid)
{
    set_feature(t, (uint8_t)fid, feature_value(t, (uint8_t)fid));
}

static void write_and_read(struct test *t)
{
    static const char key;
    struct {
        uint32_t nsid;
        struct extent block;
    } *place = case_notes(t, &key, sizeof *place);
    if (place->nsid != namespace_of(t)->nsid)
        place->block = clean_area(t, 1);
    place->nsid = namespace_of(t)->nsid;
    write_blocks(t, pattern(t, place->block, now(t)), 0);
    readable(t, place->block);
    flush(t);
}

static void ask_for_a_list(struct test *t)
{
    submit(t, cmd_list(t, ATYPE_TRACKED, one_block(0), room_for(255)));
}

void do_other_things(struct test *t, uint8_t spared)
{
    const size_t mark = memory_mark(t);
    const bool has_lists = controller_of(t)->oacs & OACS_GET_LBA_STATUS;
    submit(t, cmd_identify(CNS_CONTROLLER, 0, case_buffer(t, IDENTIFY_SIZE)));
    try_part(t, NULL, provoke_errors);
    try_part(t, NULL, release_small_logs);
    for (unsigned lid = LID_HOST_TELEMETRY; lid <= LID_CONTROLLER_TELEMETRY; lid++)
        if (lid != spared)
            try_part_with(t, NULL, release_telemetry, lid);
    if (has_lists)
        try_part(t, NULL, ask_for_a_list);
    if (has_lists && spared != LID_LBA_STATUS)
        release_log(t);
    try_part_with(t, NULL, set_unchanged, FID_EVENTS);
    try_part_with(t, NULL, set_unchanged, FID_ERROR_RECOVERY);
    try_part(t, NULL, write_and_read);
    release_to(t, mark);
}
