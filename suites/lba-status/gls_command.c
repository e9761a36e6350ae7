/* GLS: the Get LBA Status command, and the forms of it that are refused. */
#include "suites/common/check.h"
#include "suites/common/nsids.h"
#include "suites/lba-status/steps.h"

GROUP(GLS, .place = 20, .feature = GET_LBA_STATUS);

static void list_is_well_formed(struct test *t, unsigned atype)
{
    submit(t, cmd_list(t, atype, first_blocks(t), room_for(255)));
    judged(t);
}

CASE(GLS_01, "Both action types return a well-formed list",
     .text = "Get LBA Status succeeds with ATYPE 10h and with 11h, and writes a well-formed "
             "descriptor list. An empty list is valid.",
     .source = {TP_4016, "Figure 5.New_5"}, .now = {NVM_1_2, "4.2.1.2"}, .needs = CHANGE)
{
    for_each_atype_everywhere(t, list_is_well_formed);
}

/* A refusal proves nothing on a drive that refuses everything. */
static void skip_unless_command_works(struct test *t)
{
    skip_unless_allowed(t, CHANGE);
    raw_list(t, cmd_list(t, ATYPE_TRACKED, one_block(0), room_for(255)));
}

CLAUSE(GLS_02, 1, SHALL, "Get LBA Status with a reserved action type is refused.",
       .sources = {{TP_4016, "Figure 5.New_4"}, {NVM_1_2, "4.2.1, Figure 130"}});

static bool is_reserved(unsigned atype)
{
    return atype != ATYPE_ALLOCATED && atype != ATYPE_SCAN && atype != ATYPE_TRACKED;
}

ON(any_command, it)
{
    const struct command *c = it->command;
    const uint8_t atype = (uint8_t)(c->cdw13 >> 24);
    if (c->queue != IO_QUEUE && c->opcode == ADMIN_GET_LBA_STATUS && is_reserved(atype))
        expect(o, GLS_02_1, it->done->status, CERTAIN,
               "expected reserved ATYPE %02Xh to be refused, got success", atype);
}

static void every_reserved_atype(struct test *t)
{
    need_depth(t, (struct cost){.errors = UINT8_MAX});
    const size_t mark = memory_mark(t);
    for (unsigned atype = 0; atype <= UINT8_MAX; atype++, release_to(t, mark))
        if (is_reserved(atype))
            submit_to_fail(t, cmd_list(t, atype, one_block(0), room_for(1)));
    judged(t);
}

CASE(GLS_02, "A reserved action type is refused",
     .text = "Get LBA Status with a reserved action type is refused.",
     .source = {TP_4016, "Figure 5.New_4"}, .now = {NVM_1_2, "4.2.1, Figure 130"}, .needs = CHANGE)
{
    static const uint8_t reserved[] = {0x00, 0x01, 0x0f, 0x12, 0x30, 0x91, 0xff};
    skip_unless_command_works(t);
    for (size_t i = 0; i < COUNT_OF(reserved); i++)
        submit_to_fail(t, cmd_list(t, reserved[i], one_block(0), room_for(255)));
    judged(t);
    try_part(t, "every reserved value", every_reserved_atype);
}

static void all_namespaces_is_refused(struct test *t, unsigned atype)
{
    struct command command = cmd_list(t, atype, one_block(0), room_for(255));
    command.nsid = NSID_ALL;
    submit_to_fail(t, command);
    judged(t);
}

CASE(GLS_03, "NSID FFFFFFFFh is refused",
     .text = "Get LBA Status is about one namespace, so NSID FFFFFFFFh is refused with Invalid "
             "Field or Invalid Namespace.",
     .source = {TP_4016, "Figure 2, note 6"}, .now = {BASE_2_2, "Figure 142"}, .needs = CHANGE)
{
    skip_unless_command_works(t);
    for_each_atype(t, all_namespaces_is_refused);
}

static void slba_past_the_end_is_refused(struct test *t, unsigned atype)
{
    const uint64_t nsze = namespace_of(t)->nsze;
    const uint64_t outside[] = {nsze, nsze | UINT64_C(1) << 62, (nsze | UINT32_MAX) + 1,
                                UINT64_C(1) << 63, UINT64_MAX - 1};
    const size_t count = afford_depth(t, (struct cost){.errors = 3}) ? COUNT_OF(outside) : 2;
    for (size_t i = 0; i < count; i++)
        submit_to_fail(t, cmd_list(t, atype, one_block(outside[i]), room_for(255)));
    judged(t);
}

CASE(GLS_17, "An SLBA past the namespace is refused",
     .text =
         "An SLBA beyond the namespace should be refused, with LBA Out of Range or Invalid Field.",
     .source = {NVM_1_2, "Figure 17"}, .level = LEVEL_SHOULD, .needs = CHANGE)
{
    skip_unless_command_works(t);
    for_each_atype_everywhere(t, slba_past_the_end_is_refused);
}

static void absent_namespace_is_refused(struct test *t, unsigned atype)
{
    struct nsids absent = absent_nsids(t);
    absent.at[absent.count++] = 0;
    for (size_t i = 0; i < absent.count; i++) {
        struct command command = cmd_list(t, atype, one_block(0), room_for(255));
        command.nsid = absent.at[i];
        submit_to_fail(t, command);
    }
    judged(t);
}

CASE(GLS_20, "An inactive or invalid NSID is refused",
     .text = "Get LBA Status for an NSID that is inactive or invalid is refused with Invalid Field "
             "or Invalid Namespace.",
     .source = {BASE_2_2, "Figure 92"}, .needs = CHANGE, .since = RELEASE_3)
{
    skip_unless_command_works(t);
    for_each_atype(t, absent_namespace_is_refused);
}
