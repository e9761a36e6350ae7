/* Bytes worked out from the figures of the specifications, not from either side's code. */
#include "lib/nvme/buffer.h"
#include "lib/nvme/describe.h"
#include "lib/nvme/error_log.h"
#include "lib/nvme/identify.h"
#include "lib/nvme/lba_status.h"
#include "lib/runner/needs.h"
#include "lib/util/bytes.h"
#include "tests/unit/unit.h"

TEST(get_lba_status_is_laid_out_as_in_the_figures)
{
    struct command c =
        cmd_get_lba_status(1, ATYPE_SCAN, UINT64_C(0x200001000), 256, NULL, room_for(2));
    struct text line = {0};
    describe_passthru(&line, &c);
    ASSERT_TEXT(text_of(&line),
                "nvme admin-passthru /dev/nvmeX --opcode=0x86 --namespace-id=1 --cdw10=0x1000 "
                "--cdw11=0x2 --cdw12=0x9 --cdw13=0x10000100 --data-len=40 --read");
    text_free(&line);
}

TEST(a_printed_command_brings_its_own_data)
{
    uint8_t behavior[HOST_BEHAVIOR_SIZE] = {0, 1};
    const struct command c = cmd_set_feature(FID_HOST_BEHAVIOR, 0, 0, behavior);
    struct text line = {0};
    describe_passthru(&line, &c);
    ASSERT_TEXT(text_of(&line),
                "printf '\\000\\001' | nvme admin-passthru /dev/nvmeX --opcode=0x09 "
                "--namespace-id=0 --cdw10=0x16 --data-len=512 --write");
    text_free(&line);
}

TEST(a_long_log_read_uses_the_upper_halves)
{
    struct command c = cmd_get_log(LID_HOST_TELEMETRY, LOG_RAE, 5 * GIB, NULL, 1 << 20);
    CU_ASSERT(c.cdw10 == 0xffff8007 && c.cdw11 == 3 && c.cdw12 == 0x40000000 && c.cdw13 == 1);
}

TEST(a_list_never_counts_more_than_its_buffer_holds)
{
    const uint8_t bytes[36] = {0xff, 0xff,        0xff, 0xff, 1,    0, 0, 0,
                               10,   [16] = 0xff, 0xff, 0xff, 0xff, 0, 3};
    const struct lba_list list = lba_list_parse(bytes, sizeof bytes);
    CU_ASSERT(list.nlsd == UINT32_MAX && list.count == 1 && list.cmpc == CMPC_MORE);
    CU_ASSERT(descriptor_at(&list, 0).blocks.count == UINT64_C(1) << 32 &&
              descriptor_at(&list, 0).status == 3);
}

TEST(log_elements_vary_in_length)
{
    uint8_t bytes[80] = {80,   0,    0,    0,        2,        [16] = 1,    [20] = 0xff, 0xff,
                         0xff, 0xff, 0x10, [32] = 2, [36] = 2, [40] = 0x11, [64] = 7,    [72] = 1};
    struct lba_log log = lba_log_parse(bytes, sizeof bytes);
    struct log_element e = {0};
    CU_ASSERT(next_element(&log, &e) && e.nlrd == NLRD_UNKNOWN && e.ranges == 0);
    CU_ASSERT(next_element(&log, &e) && e.neid == 2 && e.ranges == 2 &&
              last_of(range_at(&e, 1)) == 8);
    CU_ASSERT(!next_element(&log, &e) && log.needed == 80);

    put32(bytes + 36, UINT32_MAX - 1);
    log = lba_log_parse(bytes, sizeof bytes);
    CU_ASSERT(log.needed > 63 * GIB);
}

TEST(the_format_index_has_upper_bits_only_with_many_formats)
{
    uint8_t page[IDENTIFY_SIZE] = {[26] = 0x31, [128 + 4] = 8, 0, 9, [128 + 17 * 4] = 64, 0, 12};
    struct id_namespace ns = id_namespace_parse(1, page);
    CU_ASSERT(ns.block_size == 512 && data_stride(&ns) == 520 && !metadata_stride(&ns));
    /* NLBAF is 0's based, and NULBAF is a plain count. */
    for (page[25] = 0; page[25] < 32; page[25]++) {
        for (page[82] = 0; page[82] < 32; page[82]++) {
            ns = id_namespace_parse(1, page);
            CU_ASSERT(page[25] + page[82] >= 16 ? ns.block_size == 4096 && ns.ms == 64
                                                : ns.block_size == 512 && ns.ms == 8);
        }
    }
}

TEST(error_counts_may_roll_over_but_not_go_back)
{
    CU_ASSERT(error_count_follows(2, 1) && !error_count_follows(1, 1) &&
              !error_count_follows(1, 900000));
    CU_ASSERT(error_count_follows(1, UINT32_MAX) && !error_count_follows(UINT32_MAX, 1));
    CU_ASSERT(error_count_follows(UINT64_C(1) << 32, UINT32_MAX) &&
              error_count_follows(1, UINT64_MAX));
}

static unsigned permission(struct command command)
{
    return permission_for(&command);
}

TEST(permissions_follow_from_the_bytes_of_a_command)
{
    enum { FORMAT_NVM = 0x80, DATASET_MANAGEMENT = 0x09 };
    CU_ASSERT_EQUAL(permission(cmd_get_log(LID_CONTROLLER_TELEMETRY, LOG_RAE, 0, NULL, 512)), 0);
    CU_ASSERT_EQUAL(permission(cmd_get_log(LID_CONTROLLER_TELEMETRY, LOG_RELEASE, 0, NULL, 512)),
                    CHANGE);
    CU_ASSERT_EQUAL(permission(cmd_get_log(LID_HOST_TELEMETRY, LOG_RAE | LOG_CREATE, 0, NULL, 512)),
                    CHANGE);
    CU_ASSERT_EQUAL(permission(cmd_get_log(LID_LBA_STATUS, LOG_RAE, 0, NULL, 16)), CHANGE);
    CU_ASSERT_EQUAL(permission(cmd_get_lba_status(1, ATYPE_TRACKED, 0, 0, NULL, 8)), 0);
    CU_ASSERT_EQUAL(permission(cmd_get_lba_status(1, ATYPE_SCAN, 0, 0, NULL, 8)), CHANGE);
    CU_ASSERT_EQUAL(permission(cmd_blocks(IO_WRITE_ZEROES, 1, one_block(0), 0)), WRITE);
    CU_ASSERT_EQUAL(permission((struct command){.opcode = ADMIN_IDENTIFY, .meant_to_fail = true}),
                    CHANGE);
    CU_ASSERT_EQUAL(permission((struct command){.opcode = FORMAT_NVM}), FORBIDDEN);
    CU_ASSERT_EQUAL(permission((struct command){.queue = IO_QUEUE, .opcode = DATASET_MANAGEMENT}),
                    FORBIDDEN);
    CU_ASSERT_EQUAL(permission((struct command){.opcode = ADMIN_SET_FEATURES, .cdw10 = 0x80000005}),
                    FORBIDDEN);
}

TEST(a_fill_marks_its_bytes_and_no_others)
{
    bool exact = true;
    for (size_t from = 0; from < 20; from++) {
        for (size_t to = from; to < 100; to++) {
            uint8_t bytes[100] = {0};
            buffer_fill(bytes, from, to);
            exact = exact && all_zero(bytes, from) && buffer_untouched(bytes, from, to) &&
                    all_zero(bytes + to, sizeof bytes - to);
        }
    }
    CU_ASSERT(exact);
}
