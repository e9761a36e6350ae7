/* OCP: what the Datacenter NVMe SSD Specification adds to the same features. */
#include "suites/error-log/steps.h"
#include "suites/lba-status/steps.h"
#include "suites/telemetry/steps.h"

extern rule_id ERR_13, TEL_06, VWC_01;

GROUP(OCP, .place = 190, .feature = OCP);

CLAUSE(OCP_01, 1, SHALL, "The drive supports the LBA Status Information log.",
       .sources = {{OCP_2_7, "STD-LOG-11"}});

CASE(OCP_01, "Log 0Eh is supported",
     .text = "A data-centre drive returns the LBA Status Information log, whether or not it has "
             "the Get LBA Status command.",
     .source = {OCP_2_7, "STD-LOG-11"}, .needs = CHANGE, .since = RELEASE_2)
{
    uint8_t *header = case_buffer(t, LBA_LOG_UNIT);
    const uint16_t status =
        submit(t, cmd_get_log(LID_LBA_STATUS, LOG_RELEASE, 0, header, LBA_LOG_UNIT)).status;
    CHECK(t, OCP_01_1, !status && !buffer_untouched(header, 8, LBA_LOG_UNIT),
          "expected the header of log 0Eh, got %s",
          status ? status_text(t, status) : "success without data");
}

CLAUSE(OCP_02, 1, SHALL, "The error log has 256 entries, so ELPE is 255.",
       .sources = {{OCP_2_7, "NVMe-CFG-18"}});

CASE(OCP_02, "The error log has 256 entries",
     .text = "A data-centre drive keeps 256 entries in its error log, so ELPE is 255.",
     .source = {OCP_2_7, "NVMe-CFG-18"}, .since = RELEASE_2)
{
    CHECK(t, OCP_02_1, controller_of(t)->elpe == UINT8_MAX, "expected ELPE 255, got %u",
          controller_of(t)->elpe);
}

static bool has_telemetry(const struct facts *facts)
{
    return facts->controller->lpa & LPA_TELEMETRY;
}

CLAUSE(OCP_03, 1, SHALL, "The error log holds no user data.", .sources = {{OCP_2_7, "STD-LOG-19"}});
CLAUSE(OCP_03, 2, SHALL, "The telemetry logs hold no user data.",
       .sources = {{OCP_2_7, "STD-LOG-19"}}, .applies = has_telemetry);

enum { MARKER_SIZE = 8 };

struct search {
    uint8_t marker[MARKER_SIZE];
    bool found;
    uint64_t block;
};

static struct search *search_of(struct test *t)
{
    static const char key;
    return case_notes(t, &key, sizeof(struct search));
}

/* The marker fills the blocks, so that any 16 bytes of them that leak hold it whole. */
static void write_and_read_marker(struct test *t)
{
    const size_t marked = 16; /* bytes by which a block is known as the suite's */
    const struct extent area = clean_area(t, min64(blocks_per_command(t), 4) + 1);
    const struct payload blocks = pattern(t, slice(area, 0, area.count - 1), 1);
    const uint32_t stride = data_stride(namespace_of(t));
    put64(search_of(t)->marker, scramble(~area.start));
    for (uint64_t i = 0; i < blocks.blocks.count; i++)
        for (size_t at = marked; at < namespace_of(t)->block_size; at += MARKER_SIZE)
            memcpy(blocks.data + i * stride + at, search_of(t)->marker, MARKER_SIZE);
    write_blocks(t, blocks, 0);
    DEPEND_ON(t, VWC_01, readable(t, blocks.blocks), "the blocks that were written cannot be read");
    /* An error with the data in hand is what tempts firmware to log it. */
    if (controller_of(t)->oncs & ONCS_COMPARE) {
        struct payload other = blocks;
        other.blocks.start++;
        submit_to_fail(t, cmd_transfer(t, IO_COMPARE, other, 0));
    }
    if (has_write_uncorrectable(t) && afford_depth(t, (struct cost){.errors = 1})) {
        write_uncorrectable(t, one_block(last_of(area)));
        readable(t, area);
    }
    provoke_errors(t);
}

static void look_for_marker(struct test *t, void *context, struct extent blocks,
                            const uint8_t *bytes)
{
    (void)t;
    struct search *s = context;
    const uint8_t *at = memmem(bytes, blocks.count * TELEMETRY_BLOCK, s->marker, MARKER_SIZE);
    if (at && !s->found)
        s->block = blocks.start + (uint64_t)(at - bytes) / TELEMETRY_BLOCK;
    s->found |= at != NULL;
}

static void error_log_has_none(struct test *t)
{
    const struct error_log log = read_errors(t);
    CHECK(t, OCP_03_1,
          !memmem(log.bytes, log.slots * ERROR_ENTRY_SIZE, search_of(t)->marker, MARKER_SIZE),
          "expected no user data in the error log, got bytes of a block that was just written");
    SKIP_UNLESS(t, valid_entries(&log), "the log is empty");
}

static void telemetry_has_none(struct test *t, unsigned lid)
{
    end_unless_supported(t, TELEMETRY);
    const struct telemetry h = new_capture(t, (uint8_t)lid);
    const uint64_t end = max64(end_of(area_blocks(t, &h, 3)),
                               area_4_blocks(t, &h).count ? end_of(area_blocks(t, &h, 4)) : 0);
    const uint64_t searched = may(t, SOAK) ? end : min64(end, 256 * MIB / TELEMETRY_BLOCK);
    const bool whole =
        stream_log(t, &(struct stream){h.lid, {0, searched}, 0, look_for_marker, search_of(t)})
            .whole;
    CHECK(t, OCP_03_2, !search_of(t)->found,
          "expected no user data in log %02Xh, got bytes of a block that was just written in block "
          "%" PRIu64,
          lid, search_of(t)->block);
    DEPEND_ON(t, TEL_06, whole, "the log cannot be read whole");
    SKIP_UNLESS(t, end > 1, "its areas are empty");
    if (searched < end)
        try_part_with(t, case_text(t, "log %02Xh past 256 MiB", lid), skip_unless_allowed, SOAK);
}

CASE(OCP_03, "The logs hold no user data",
     .text = "The error log and both telemetry logs hold no user data, so a marker that was just "
             "written and read is in none of them.",
     .source = {OCP_2_7, "STD-LOG-19"}, .needs = WRITE, .since = RELEASE_2)
{
    write_and_read_marker(t);
    try_part(t, "log 01h", error_log_has_none);
    if (controller_of(t)->lpa & LPA_DATA_AREA_4)
        try_part(t, "area 4", prefer_area_4);
    for_each_log(t, telemetry_has_none);
}

CLAUSE(OCP_04, 1, SHALL, "Both telemetry logs have the scope of the NVM subsystem.",
       .sources = {{OCP_2_7, "TEL-22"}});

static void shall_have_that_scope(struct test *t, unsigned lid)
{
    const uint8_t scope = header_of(t, (uint8_t)lid).scope;
    CHECK(t, OCP_04_1, scope == SCOPE_SUBSYSTEM,
          "expected scope 2, the subsystem, in log %02Xh, got %u", lid, scope);
}

static void in_a_new_capture(struct test *t, unsigned lid)
{
    need_depth(t, (struct cost){.captures = 1});
    new_capture(t, (uint8_t)lid);
    shall_have_that_scope(t, lid);
}

static void scope_is_the_subsystem(struct test *t, unsigned lid)
{
    shall_have_that_scope(t, lid);
    try_part_with(t, NULL, in_a_new_capture, lid);
}

CASE(OCP_04, "Telemetry has the scope of the subsystem",
     .text = "On a data-centre drive both telemetry logs are about the whole NVM subsystem, and "
             "their headers say so with scope 2.",
     .source = {OCP_2_7, "TEL-22"}, .since = RELEASE_2)
{
    end_unless_supported(t, TELEMETRY);
    for_each_log(t, scope_is_the_subsystem);
}

CLAUSE(OCP_05, 1, SHALL, "Write Uncorrectable takes out only the blocks that it names.",
       .sources = {{OCP_2_7, "NVMe-IO-11"}});
CLAUSE(OCP_05, 2, SHALL, "Reading a block that was written uncorrectable counts as no media error.",
       .sources = {{OCP_2_7, "NVMe-IO-14"}});

static void shall_count_no_media_error(struct test *t, enum io_opcode opcode, struct extent run)
{
    run.count = min64(run.count, blocks_per_command(t));
    const uint64_t before = read_health(t).media_errors;
    const uint16_t status = submit(t, cmd_transfer(t, opcode, empty_payload(t, run), 0)).status;
    DEPEND_ON(t, ERR_13, status, "%s can still be read", blocks_text(t, run));
    const uint64_t after = read_health(t).media_errors;
    CHECK(t, OCP_05_2, retry_elsewhere_unless(t, after == before),
          "expected the health log to stay at %" PRIu64
          " media errors when those blocks are %s, got %" PRIu64,
          before, opcode == IO_READ ? "read" : "compared", after);
}

/* The drive has to remember why they cannot be read. */
static void nor_later(struct test *t)
{
    need_depth(t, (struct cost){.time = SECOND, .errors = 3, .resets = 1});
    const struct extent run = slice(clean_area(t, 64), 19, 13);
    write_uncorrectable(t, run);
    repair(t, slice(run, 2, 1));
    shall_count_no_media_error(t, IO_READ, slice(run, 3, 1));
    if (controller_of(t)->oncs & ONCS_COMPARE)
        shall_count_no_media_error(t, IO_COMPARE, slice(run, 0, 1));
    reset_controller(t);
    shall_count_no_media_error(t, IO_READ, slice(run, 0, 1));
}

CASE(OCP_05, "Write Uncorrectable is exact, and no media error",
     .text = "Write Uncorrectable takes out only the blocks that it names, whatever unit the drive "
             "maps in. Reading them adds nothing to the health log's count of media errors.",
     .source = {OCP_2_7, "NVMe-IO-11, NVMe-IO-14"}, .needs = WRITE, .since = RELEASE_2)
{
    SKIP_AS_INAPPLICABLE_UNLESS(t, has_write_uncorrectable(t),
                                "Write Uncorrectable is not supported");
    const struct extent area = clean_area(t, 64);
    const struct extent runs[] = {slice(area, 11, 1), slice(area, 37, 6)};
    for (size_t i = 0; i < COUNT_OF(runs); i++)
        write_uncorrectable(t, runs[i]);
    const struct extent others[] = {between(area.start, runs[0].start),
                                    between(end_of(runs[0]), runs[1].start),
                                    between(end_of(runs[1]), end_of(area))};
    for (size_t i = 0; i < COUNT_OF(others); i++)
        CHECK(t, OCP_05_1, retry_elsewhere_unless(t, readable(t, others[i])),
              "expected %s to stay readable, got an error", blocks_text(t, others[i]));

    for (size_t i = 0; i < COUNT_OF(runs); i++)
        shall_count_no_media_error(t, IO_READ, runs[i]);
    try_part(t, "after a partial rewrite and a reset", nor_later);
}
