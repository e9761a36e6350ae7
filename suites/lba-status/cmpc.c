/* CMPC: the completion condition and the size of the buffer. */
#include "suites/lba-status/steps.h"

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
static void judge_empty_list(struct test *t, unsigned atype)
{
    const uint64_t nsze = namespace_of(t)->nsze;
    for (uint64_t i = 1; i <= 16; i++) {
        struct extent range =
            intersection((struct extent){nsze / 17 * i, 64}, whole(namespace_of(t)));
        if (!get_lba_status(t, atype, range, room_for(255)).count) {
            judged(t);
            return;
        }
    }
    SKIP(t, "it needs a range without bad blocks");
}

/* After one with room to spare, which shows the oracle how much there is to report. */
static struct lba_list ask_with(struct test *t, enum atype atype, struct extent area,
                                uint32_t length)
{
    get_lba_status(t, atype, area, room_for(254));
    discount_tests(t);
    return raw_list(t, cmd_list(t, atype, area, length));
}

static void defined_with_descriptors(struct test *t, unsigned atype)
{
    struct layout bad = plant_layout(t, atype, 3);
    ask_with(t, atype, bad.area, room_for(bad.descriptors));
    ask_with(t, atype, bad.area, room_for(1));
    judged(t);
}

CASE(CMPC_01, "The completion condition is a defined value",
     .text =
         "The completion condition is 0h, 1h or 2h, whether the list is empty, whole or cut short.",
     .source = {TP_4016, "Figure 5.New_5"}, .now = {NVM_1_2, "Figure 131"}, .needs = WRITE,
     .is_about_form = true)
{
    for_each_atype(t, judge_empty_list);
    for_each_atype(t, defined_with_descriptors);
}

static void judge_whole_list(struct test *t, enum atype atype, struct layout bad, uint32_t room)
{
    const struct lba_list list = ask_with(t, atype, bad.area, room_for(room));
    DEPEND_ON(t, CMPC_05, retry_elsewhere_unless(t, list.count == bad.descriptors),
              "the drive returned %u of %u descriptors", list.count, bad.descriptors);
    DEPEND_ON(t, CMPC_02,
              room > bad.descriptors || list.cmpc == CMPC_COMPLETE || !saw_breach(t, CMPC_02),
              "the drive does not say 2h even with room to spare");
    judged(t);
}

static void complete_with_room_left(struct test *t, unsigned atype)
{
    struct layout bad = plant_layout(t, atype, 2);
    judge_whole_list(t, atype, bad, 255);
    judge_whole_list(t, atype, bad, bad.descriptors + 1);
}

CASE(CMPC_02, "A finished list completes with 2h",
     .text = "When the range has nothing more to report, the completion condition is 2h. From "
             "version 2.1 this is only recommended.",
     .source = {TP_4016, "Figure 5.New_5"}, .now = {NVM_1_2, "Figure 131"}, .needs = WRITE,
     .is_about_form = true)
{
    for_each_atype(t, judge_empty_list);
    for_each_atype(t, complete_with_room_left);
}

static void complete_on_exact_fit(struct test *t, unsigned atype)
{
    struct layout bad = plant_layout(t, atype, 2);
    judge_whole_list(t, atype, bad, bad.descriptors);
}

CASE(CMPC_03, "An exactly full buffer still completes with 2h",
     .text =
         "When the last descriptor exactly fills the buffer, nothing is left, so the completion "
         "condition is 2h. From version 2.1, 0h only warns, and so does 1h after a scan.",
     .source = {TP_4016, "Figure 5.New_5"}, .now = {NVM_1_2, "Figure 131"}, .needs = WRITE,
     .is_about_form = true)
{
    for_each_atype(t, complete_on_exact_fit);
}

static void cut_list_is_not_complete(struct test *t, unsigned atype)
{
    struct layout bad = plant_layout(t, atype, 3);
    const uint32_t lengths[] = {room_for(1), room_for(1) + 8, room_for(bad.descriptors - 1),
                                room_for(bad.descriptors) - 4};
    for (size_t i = 0; i < COUNT_OF(lengths); i++) {
        ask_with(t, atype, bad.area, lengths[i]);
        judged(t);
    }
}

CASE(CMPC_04, "A cut list never says 2h",
     .text =
         "A list that leaves out descriptors for lack of room never has completion condition 2h.",
     .source = {TP_4016, "Figure 5.New_5"}, .now = {NVM_1_2, "Figure 131"}, .needs = WRITE)
{
    for_each_atype(t, cut_list_is_not_complete);
}

static void mndw_is_honoured(struct test *t, unsigned atype)
{
    struct extent area = plant_runs(t, atype, 4);
    /* Whole descriptors, and one dword either side, where an off-by-one in MNDW shows. */
    const uint32_t lengths[] = {room_for(1),     room_for(1) + 4, room_for(2) - 4, room_for(2),
                                room_for(3) + 8, room_for(4),     room_for(5),     room_for(255)};
    for (size_t i = 0; i < COUNT_OF(lengths); i++)
        raw_list(t, cmd_list(t, atype, area, lengths[i]));
    judged(t);

    /* Firmware might go by the data pointer's length instead. A fabric may refuse the mismatch. */
    struct command longer = cmd_list(t, atype, area, 4096);
    longer.cdw12 = room_for(2) / 4 - 1;
    submit_to_fail(t, longer);
    /* Cut to 8 or to 16 bits, these values of MNDW would leave room for the header alone. */
    for (uint32_t length = KIB; length < min64(max_transfer(t), MIB); length <<= 8)
        ask_with(t, atype, area, length + LIST_HEADER_SIZE);
    judged(t);
}

CASE(CMPC_05, "MNDW is honoured",
     .text = "Nothing is written past MNDW, NLSD counts the descriptors really returned, and 1h "
             "comes only with a full buffer. From version 2.1 a scan may also stop early with 1h.",
     .source = {TP_4016, "Figures 5.New_3, 5.New_5"}, .now = {NVM_1_2, "Figures 129, 131"},
     .needs = WRITE)
{
    for_each_atype(t, mndw_is_honoured);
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
        struct survey paged = page_as_host(t, atype, bad.area, room_for(room));
        struct extent odd = first_disagreement(&all, &paged, bad.area);
        show_blocks(t, bad.area, all.blocks, all.count, &paged);
        SHALL(t, retry_elsewhere_unless(t, !odd.count),
              "expected pages of %u to find what one large read does, got %s only in %s", room,
              blocks_text(t, odd), touches(&all, odd) ? "the large read" : "the pages");
    }
}

CASE(CMPC_06, "Paging finds the same blocks as one large read",
     .text = "A host that pages through a range with small buffers finds the same blocks as one "
             "large read does.",
     .source = {TP_4016, "Figure 5.New_5"}, .now = {NVM_1_2, "4.2.1.2"}, .needs = WRITE)
{
    for_each_atype(t, paging_finds_the_same);
}
