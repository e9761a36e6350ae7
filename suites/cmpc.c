/* CMPC: the completion condition and the size of the buffer. */
#include "lib/probe/features.h"
#include "lib/probe/lba_list.h"
#include "lib/util/bytes.h"

GROUP(CMPC, .place = 40, .feature = GET_LBA_STATUS);

/* Planted runs, and how many descriptors this drive takes to report them. */
struct layout {
    struct extent area;
    uint32_t descriptors;
};

static struct layout plant_layout(struct test *t, enum atype atype, unsigned runs)
{
    struct extent area = plant_runs(t, atype, runs);
    size_t count = survey(t, atype, area).count;
    SKIP_UNLESS(t, count >= 2 && count <= 200, "the drive reports %u runs in %zu descriptors", runs,
                count);
    return (struct layout){area, (uint32_t)count};
}

/* Takes no permission to write, unlike a clean area. */
static struct lba_list empty_list(struct test *t, enum atype atype)
{
    const uint64_t nsze = namespace_of(t)->nsze;
    for (uint64_t i = 1; i <= 16; i++) {
        struct extent range =
            intersection((struct extent){nsze / 17 * i, 64}, whole(namespace_of(t)));
        struct lba_list list = get_lba_status(t, atype, range, room_for(255));
        if (!list.count)
            return list;
    }
    skip(t, NOT_EXERCISED, "it needs a range without bad blocks");
}

static void shall_be_defined(struct test *t, struct lba_list list, const char *kind)
{
    SHALL(t, list.cmpc <= CMPC_COMPLETE, "expected CMPC 0h, 1h or 2h on %s list, got %Xh", kind,
          list.cmpc);
}

static void defined_when_empty(struct test *t, unsigned atype)
{
    shall_be_defined(t, empty_list(t, atype), "an empty");
}

static void defined_with_descriptors(struct test *t, unsigned atype)
{
    struct layout bad = plant_layout(t, atype, 3);
    shall_be_defined(t, get_lba_status(t, atype, bad.area, room_for(255)), "a whole");
    shall_be_defined(t, get_lba_status(t, atype, bad.area, room_for(bad.descriptors)), "a full");
    shall_be_defined(t, get_lba_status(t, atype, bad.area, room_for(1)), "a cut");
}

CASE(CMPC_01, "The completion condition is a defined value",
     .rule =
         "The completion condition is 0h, 1h or 2h, whether the list is empty, whole or cut short.",
     .source = {TP_4016, "Figure 5.New_5"}, .now = {NVM_1_2, "Figure 131"}, .needs = WRITE)
{
    for_each_atype(t, defined_when_empty);
    for_each_atype(t, defined_with_descriptors);
}

static void shall_be_complete(struct test *t, struct lba_list list, const char *when)
{
    SHALL_IF(t, !from_version_2_1(t), list.cmpc == CMPC_COMPLETE, "expected CMPC 2h %s, got %Xh",
             when, list.cmpc);
}

static struct lba_list whole_list(struct test *t, enum atype atype, struct layout bad,
                                  uint32_t room)
{
    struct lba_list list = get_lba_status(t, atype, bad.area, room_for(room));
    SKIP_UNLESS(t, retry_elsewhere_unless(t, list.count == bad.descriptors),
                "the drive returned %u of %u descriptors (see CMPC-05)", list.count,
                bad.descriptors);
    return list;
}

static void complete_when_empty(struct test *t, unsigned atype)
{
    shall_be_complete(t, empty_list(t, atype), "for a range without bad blocks");
}

static void complete_with_room_left(struct test *t, unsigned atype)
{
    struct layout bad = plant_layout(t, atype, 2);
    shall_be_complete(t, whole_list(t, atype, bad, 255), "with nothing left to report");
    shall_be_complete(t, whole_list(t, atype, bad, bad.descriptors + 1), "with room for one more");
}

CASE(CMPC_02, "A finished list completes with 2h",
     .rule = "When the range has nothing more to report, the completion condition is 2h. From "
             "version 2.1 this is only recommended.",
     .source = {TP_4016, "Figure 5.New_5"}, .now = {NVM_1_2, "Figure 131"}, .needs = WRITE)
{
    for_each_atype(t, complete_when_empty);
    for_each_atype(t, complete_with_room_left);
}

static void complete_on_exact_fit(struct test *t, unsigned atype)
{
    struct layout bad = plant_layout(t, atype, 2);
    const uint8_t roomy = whole_list(t, atype, bad, 255).cmpc;
    const uint8_t cmpc = whole_list(t, atype, bad, bad.descriptors).cmpc;
    retry_elsewhere_unless(t, cmpc == CMPC_COMPLETE); /* one more block may just have gone bad */
    /* From version 2.1, 1h says that more is left, unless it is a scan that has not finished. */
    const bool untrue = cmpc == CMPC_MORE && atype != ATYPE_SCAN && roomy != CMPC_MORE;
    SKIP_UNLESS(t, roomy == CMPC_COMPLETE || untrue,
                "the drive does not say 2h even with room to spare (see CMPC-02)");
    SHALL_IF(t, untrue || !from_version_2_1(t), cmpc == CMPC_COMPLETE,
             "expected CMPC 2h when the last descriptor exactly fills the buffer, got %Xh", cmpc);
}

CASE(CMPC_03, "An exactly full buffer still completes with 2h",
     .rule =
         "When the last descriptor exactly fills the buffer, nothing is left, so the completion "
         "condition is 2h. From version 2.1, 0h only warns, and so does 1h after a scan.",
     .source = {TP_4016, "Figure 5.New_5"}, .now = {NVM_1_2, "Figure 131"}, .needs = WRITE)
{
    for_each_atype(t, complete_on_exact_fit);
}

static void cut_list_is_not_complete(struct test *t, unsigned atype)
{
    struct layout bad = plant_layout(t, atype, 3);
    const uint32_t lengths[] = {room_for(1), room_for(1) + 8, room_for(bad.descriptors - 1),
                                room_for(bad.descriptors) - 4};
    for (size_t i = 0; i < COUNT_OF(lengths); i++) {
        struct lba_list list = get_lba_status(t, atype, bad.area, lengths[i]);
        SHALL(t, list.cmpc != CMPC_COMPLETE,
              "expected CMPC 0h or 1h with %u of %u descriptors, got 2h", list.count,
              bad.descriptors);
    }
}

CASE(CMPC_04, "A cut list never says 2h",
     .rule =
         "A list that leaves out descriptors for lack of room never has completion condition 2h.",
     .source = {TP_4016, "Figure 5.New_5"}, .now = {NVM_1_2, "Figure 131"}, .needs = WRITE)
{
    for_each_atype(t, cut_list_is_not_complete);
}

static void shall_fit(struct test *t, enum atype atype, struct extent area, uint32_t length)
{
    const uint32_t mndw = length / 4 - 1;
    struct lba_list list = raw_list(t, cmd_list(t, atype, area, length));
    SHALL(t, buffer_untouched(list.bytes, length, length + BUFFER_PADDING),
          "expected nothing past the %u bytes of MNDW %u, got data there", length, mndw);
    SKIP_UNLESS(t, !buffer_untouched(list.bytes, 0, LIST_HEADER_SIZE), "no list came (see GLS-01)");
    SHALL(t, !list_flaw(t, &list), "expected NLSD to count what MNDW %u returns, got %s", mndw,
          list_flaw(t, &list));
    for (uint32_t i = 0; area.start && i < list.count; i++)
        SHALL(
            t, !all_zero(descriptor_at(&list, i).bytes, DESCRIPTOR_SIZE),
            "expected NLSD to count the descriptors returned, got NLSD %u with entry %u all zeros",
            list.nlsd, i);
    SHALL(t,
          list.cmpc != CMPC_MORE || list.count == list.room ||
              (atype == ATYPE_SCAN && from_version_2_1(t)),
          "expected CMPC 1h only with a full buffer, got it with %u descriptors where MNDW %u "
          "holds %u",
          list.count, mndw, list.room);
}

/* Firmware might go by the data pointer's length instead. A fabric may refuse the mismatch. */
static void shall_ignore_a_longer_buffer(struct test *t, enum atype atype, struct extent area)
{
    struct command command = cmd_list(t, atype, area, 4096);
    command.cdw12 = room_for(2) / 4 - 1;
    if (submit_to_fail(t, command).status != STATUS_SUCCESS)
        return;
    const struct lba_list list = lba_list_parse(command.data, command.data_length);
    const bool spilled = descriptor_at(&list, 2).blocks.start - area.start < area.count;
    SHALL(t, list.nlsd <= 2 && !spilled,
          "expected 2 descriptors at most with MNDW %u in a larger buffer, got NLSD %u%s",
          command.cdw12, list.nlsd, spilled ? " and a third descriptor" : "");
}

/* Cut to 8 or to 16 bits, these values of MNDW would leave room for the header alone. */
static void shall_use_a_large_buffer(struct test *t, enum atype atype, struct extent area)
{
    for (uint32_t length = KIB; length < min64(max_transfer(t), MIB); length <<= 8) {
        const struct lba_list list =
            raw_list(t, cmd_list(t, atype, area, length + LIST_HEADER_SIZE));
        const bool paused = list.cmpc == CMPC_MORE && atype == ATYPE_SCAN && from_version_2_1(t);
        SHALL(t, list.count || paused || !reported(t, atype, run_in(area, 0)),
              "expected descriptors with MNDW %Xh, got none, as if it had lost its upper bits",
              length / 4 + 1);
    }
}

static void mndw_is_honoured(struct test *t, unsigned atype)
{
    struct extent area = plant_runs(t, atype, 4);
    /* Whole descriptors, and one dword either side, where an off-by-one in MNDW shows. */
    const uint32_t lengths[] = {room_for(1),     room_for(1) + 4, room_for(2) - 4, room_for(2),
                                room_for(3) + 8, room_for(4),     room_for(5),     room_for(255)};
    for (size_t i = 0; i < COUNT_OF(lengths); i++)
        shall_fit(t, atype, area, lengths[i]);
    shall_ignore_a_longer_buffer(t, atype, area);
    shall_use_a_large_buffer(t, atype, area);
}

CASE(CMPC_05, "MNDW is honoured",
     .rule = "Nothing is written past MNDW, NLSD counts the descriptors really returned, and 1h "
             "comes only with a full buffer. From version 2.1 a scan may also stop early with 1h.",
     .source = {TP_4016, "Figures 5.New_3, 5.New_5"}, .now = {NVM_1_2, "Figures 129, 131"},
     .needs = WRITE)
{
    for_each_atype(t, mndw_is_honoured);
}

/* As a plain host pages: on from the last descriptor, until 2h or an empty list. */
static struct survey page(struct test *t, enum atype atype, struct extent area, uint32_t room)
{
    struct survey found = {0};
    uint64_t at = area.start;
    for (unsigned commands = 0; at < end_of(area) && commands < 256; commands++) {
        struct lba_list list = get_lba_status(t, atype, between(at, end_of(area)), room_for(room));
        survey_add(t, &found, &list);
        if (list.cmpc == CMPC_COMPLETE || (!list.count && list.cmpc != CMPC_MORE))
            break;
        if (list.count)
            at = max64(at, end_of(descriptor_at(&list, list.count - 1).blocks));
    }
    return found;
}

/* The first block of the area that one survey has and the other lacks. */
static struct extent first_disagreement(const struct survey *a, const struct survey *b,
                                        struct extent area)
{
    for (uint64_t lba = area.start; lba < end_of(area); lba++)
        if (touches(a, one_block(lba)) != touches(b, one_block(lba)))
            return one_block(lba);
    return (struct extent){0};
}

static void paging_finds_the_same(struct test *t, unsigned atype)
{
    struct layout bad = plant_layout(t, atype, 5);
    struct survey all = survey(t, atype, bad.area);
    for (uint32_t room = 1; room <= 3; room++) {
        struct survey paged = page(t, atype, bad.area, room);
        struct extent odd = first_disagreement(&all, &paged, bad.area);
        show_blocks(t, bad.area, all.blocks, all.count, &paged);
        SHALL(t, retry_elsewhere_unless(t, !odd.count),
              "expected pages of %u to find what one large read does, got %s only in %s", room,
              blocks_text(t, odd), touches(&all, odd) ? "the large read" : "the pages");
    }
}

CASE(CMPC_06, "Paging finds the same blocks as one large read",
     .rule = "A host that pages through a range with small buffers finds the same blocks as one "
             "large read does.",
     .source = {TP_4016, "Figure 5.New_5"}, .now = {NVM_1_2, "4.2.1.2"}, .needs = WRITE)
{
    for_each_atype(t, paging_finds_the_same);
}
