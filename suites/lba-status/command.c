/* GLS: the Get LBA Status command, and the forms of it that are refused. */
#include "suites/common/nsids.h"
#include "suites/lba-status/checks.h"

GROUP(GLS, .place = 20, .feature = GET_LBA_STATUS);

CLAUSE(GLS_01, 1, SHALL, "A valid Get LBA Status with ATYPE 10h or 11h completes with success.",
       .sources = {{TP_4016, "5.New.1"}, {NVM_1_2, "4.2.1.3"}});
CLAUSE(GLS_01, 2, SHALL,
       "Success puts a descriptor list for the namespace in the buffer. An empty list is valid.",
       .sources = {{TP_4016, "5.New, Figure 5.New_5"}, {NVM_1_2, "4.2.1, Figure 131"}});
CLAUSE(GLS_01, 3, SHALL,
       "On a write protected namespace, Get LBA Status ends with Namespace Is Write Protected.",
       .sources = {{BASE_2_2, "Figure 624"}},
       .no_check = "The suite does not write protect a namespace.");

ON(list_asked, q)
{
    /* A fabric may refuse a buffer that is longer than MNDW. */
    if (q->form == VALID_QUESTION && q->is_known && q->atype != ATYPE_ALLOCATED &&
        q->length == q->command->data_length)
        expect(o, GLS_01_1, !q->status, 0,
               "expected a valid Get LBA Status with ATYPE %02Xh to succeed, got %s", q->atype,
               status_phrase(q->status).text);
    if (q->form == VALID_QUESTION && !q->status)
        expect(o, form_clause(o, q, GLS_01_2), has_arrived(&q->list), CERTAIN,
               "expected a descriptor list, got success without data");
}

ON(list_entry, entry)
{
    const struct extent blocks = entry->descriptor.blocks;
    if (entry->question->is_known)
        expect(o, form_clause(o, entry->question, GLS_01_2), blocks.start < o->facts.ns->nsze,
               CERTAIN,
               "expected nothing past block %" PRIu64 ", the last of the namespace, got " BLOCKS,
               o->facts.ns->nsze - 1, SPAN(blocks));
}

static void list_is_well_formed(struct test *t, unsigned atype)
{
    const struct command command = cmd_list(t, atype, first_blocks(t), room_for(255));
    const bool succeeded = !submit(t, command).status;
    const struct lba_list list = lba_list_parse(command.data, command.data_length);
    judged(t);
    if (succeeded)
        CHECK(t, GLS_01_2, is_sound(&list),
              "expected NLSD to count the descriptors returned, got NLSD %u with %u in room for %u",
              list.nlsd, descriptors_arrived(&list), list.room);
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
       .sources = {
           {TP_4016, "Figure 5.New_4"}, {NVM_1_2, "4.2.1, Figure 130"}, {BASE_2_2, "1.4.1"}});

ON(list_asked, q)
{
    if (q->form == RESERVED_ATYPE)
        expect(o, GLS_02_1, q->status, CERTAIN,
               "expected reserved ATYPE %02Xh to be refused, got success", q->atype);
}

static void every_reserved_atype(struct test *t)
{
    need_depth(t, (struct cost){.errors = UINT8_MAX});
    const size_t mark = memory_mark(t);
    for (unsigned atype = 0; atype <= UINT8_MAX; atype++, release_to(t, mark))
        if (atype != ATYPE_ALLOCATED && atype != ATYPE_SCAN && atype != ATYPE_TRACKED)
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

/* Invalid Opcode says nothing of a field, from a drive that has never taken the command. */
static bool has_command(const struct oracle *o, const struct question *q)
{
    return q->status != STATUS_INVALID_OPCODE || o->habits->lists_work;
}

static bool refuses_nsid(uint16_t status)
{
    return status == STATUS_INVALID_FIELD || status == STATUS_INVALID_NAMESPACE;
}

CLAUSE(GLS_03, 1, SHALL, "NSID FFFFFFFFh is refused, with Invalid Field or Invalid Namespace.",
       .sources = {{TP_4016, "Figure 2, note 6"}, {BASE_2_2, "Figure 142, note 4"}});
CLAUSE(GLS_03, 2, SHALL, "The status for NSID FFFFFFFFh is Invalid Field.",
       .sources = {{BASE_2_2, "Figure 92"}}, .no_check = "Either status is accepted so far.");

ON(list_asked, q)
{
    if (q->form == ALL_NAMESPACES && has_command(o, q))
        expect(o, GLS_03_1, refuses_nsid(q->status), CERTAIN,
               "expected Invalid Field or Invalid Namespace for NSID FFFFFFFFh, got %s",
               status_phrase(q->status).text);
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

CLAUSE(GLS_17, 1, SHOULD,
       "An SLBA past the namespace is refused, with LBA Out of Range or Invalid Field.",
       .sources = {{NVM_1_2, "Figure 17"}});

ON(list_asked, q)
{
    if (q->form == SLBA_PAST_END && has_command(o, q))
        expect(o, GLS_17_1,
               q->status == STATUS_LBA_OUT_OF_RANGE || q->status == STATUS_INVALID_FIELD, CERTAIN,
               "expected LBA Out of Range or Invalid Field for SLBA %" PRIu64 " with NSZE %" PRIu64
               ", got %s",
               q->range.start, o->facts.ns->nsze, status_phrase(q->status).text);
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
     .source = {NVM_1_2, "Figure 17"}, .needs = CHANGE)
{
    skip_unless_command_works(t);
    for_each_atype_everywhere(t, slba_past_the_end_is_refused);
}

CLAUSE(GLS_20, 1, SHALL,
       "An inactive or invalid NSID is refused, with Invalid Field or Invalid Namespace.",
       .sources = {{BASE_2_2, "Figure 92"}});
CLAUSE(
    GLS_20, 2, SHALL,
    "The status is Invalid Field for an inactive NSID, and Invalid Namespace for an invalid one.",
    .sources = {{BASE_2_2, "Figure 92"}}, .no_check = "Either status is accepted for each so far.");

ON(list_asked, q)
{
    if (q->form == ABSENT_NAMESPACE && has_command(o, q))
        expect(
            o, GLS_20_1, refuses_nsid(q->status), CERTAIN,
            "expected Invalid Field or Invalid Namespace for NSID %Xh, which is not active, got %s",
            q->command->nsid, status_phrase(q->status).text);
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
