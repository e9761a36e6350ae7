/* CMPC: the completion condition and the size of the buffer. */
#include "suites/lba-status/checks.h"

extern rule_id CMPC_05;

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

CLAUSE(CMPC_01, 1, SHALL, "Completion conditions above 2h are reserved.",
       .sources = {{TP_4016, "Figure 5.New_5"}, {NVM_1_2, "Figure 131"}});

ON(list_arrived, q)
{
    expect(o, form_clause(o, q, CMPC_01_1), q->list.cmpc <= CMPC_COMPLETE, CERTAIN,
           "expected CMPC 0h, 1h or 2h, got %Xh", q->list.cmpc);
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

CLAUSE(CMPC_02, 1, SHALL, "With nothing left to report in the range, CMPC is 2h.",
       .binds = has_strict_lists, .binds_when = WITH_STRICT_LISTS,
       .sources = {{TP_4016, "Figure 5.New_5"}, {NVM_1_2, "Figure 131"}},
       .ruling = "From version 2.1, a missing 2h only warns.");
CLAUSE(CMPC_03, 1, SHALL, "When the last descriptor exactly fills the buffer, CMPC is 2h.",
       .binds = has_strict_lists, .binds_when = WITH_STRICT_LISTS,
       .sources = {{TP_4016, "Figure 5.New_5"}, {NVM_1_2, "Figure 131"}},
       .ruling = "From version 2.1, 0h only warns, and so does 1h with ATYPE 10h.");
CLAUSE(CMPC_03, 2, SHALL,
       "A full buffer has CMPC 1h only if more descriptors remain, or a scan is unfinished.",
       .sources = {{TP_4016, "Figure 5.New_5"}, {NVM_1_2, "Figure 131"}},
       .ruling = "A scan may be unfinished only from version 2.1, or on a drive with ATYPE 02h.");

static bool is_finished(const struct oracle *o, const struct question *q)
{
    const struct extent rest = between(q->reached, end_of(q->range));
    if (is_full(&q->list) && q->whole)
        return q->whole->count == q->list.count && q->whole->reached == q->reached;
    if (!q->list.count || !rest.count)
        return true;
    /* So few descriptors have met no limit of the drive's own. */
    const bool is_short = !is_full(&q->list) && q->list.count < 32;
    if (q->atype == ATYPE_ALLOCATED)
        return is_short && !HAS(o, rest, .all = ALLOCATED);
    return q->is_known && !HAS(o, rest, .all = BAD) && !HAS(o, rest, .none = WAS_HEALTHY) &&
           (is_short || !may_be_suspect(o, rest));
}

ON(sound_list, q)
{
    const struct lba_list *list = &q->list;
    const bool full = is_full(list);
    const bool promises_more = list->cmpc == CMPC_MORE && !is_paused_scan(o, q);
    /* If it withholds 2h with room to spare as well, the full buffer is not the cause. */
    const bool exact_fit = full && (!q->whole || q->whole->cmpc == CMPC_COMPLETE || promises_more);
    /* A 1h with room left is a matter of MNDW. */
    if (list->cmpc > CMPC_COMPLETE || !list->room || (list->cmpc == CMPC_MORE && !full) ||
        !is_finished(o, q))
        return;
    const char *when =
        full ? "when the last descriptor exactly fills the buffer" : "with nothing left to report";
    if (exact_fit)
        expect(o, form_clause(o, q, CMPC_03_2), !promises_more, 0, "expected CMPC 2h %s, got 1h",
               when);
    if (!promises_more)
        expect(o, form_clause(o, q, exact_fit ? CMPC_03_1 : CMPC_02_1), list->cmpc == CMPC_COMPLETE,
               0, "expected CMPC 2h %s, got %Xh", when, list->cmpc);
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

CLAUSE(CMPC_04, 1, SHALL, "CMPC 2h means that no descriptor remains, so a cut list never has it.",
       .sources = {{TP_4016, "Figure 5.New_5"}, {NVM_1_2, "Figure 131"}});

ON(sound_list, q)
{
    if (q->whole && q->list.room < q->whole->count)
        expect(o, form_clause(o, q, CMPC_04_1), q->list.cmpc != CMPC_COMPLETE, 0,
               "expected CMPC 0h or 1h with %u of %u descriptors, got 2h", q->list.count,
               q->whole->count);
}

ON(bad_run, run)
{
    expect_listed(o, CMPC_04_1, run, AFTER_FULL_BUFFER);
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

CLAUSE(CMPC_05, 1, SHALL,
       "MNDW counts from 0 the dwords that the list may take, and nothing is written past them.",
       .sources = {{TP_4016, "Figure 5.New_3"}, {NVM_1_2, "Figure 129"}});
CLAUSE(CMPC_05, 2, SHALL, "NLSD counts the descriptors that are returned, and may be 0.",
       .sources = {{TP_4016, "Figure 5.New_5"}, {NVM_1_2, "Figure 131"}});
CLAUSE(CMPC_05, 3, SHALL, "CMPC 1h means that MNDW has been reached.",
       .sources = {{TP_4016, "Figure 5.New_5"}, {NVM_1_2, "Figure 131"}},
       .ruling = "From version 2.1, 1h may mean a paused scan, except with ATYPE 11h.");
CLAUSE(CMPC_05, 4, SHOULD, "Even an unfinished scan has CMPC 1h only with a full buffer.",
       .sources = {{NVM_1_2, "Figure 131"}},
       .no_check = "A scan that pauses with room left is accepted so far.");

/* Firmware might go by the data pointer's length, where that is longer than MNDW. */
static bool keeps_within_mndw(const struct question *q)
{
    const struct command *c = q->command;
    if (q->length == c->data_length)
        return buffer_untouched(c->data, q->length, q->length + 256);
    const struct lba_list all = lba_list_parse(c->data, c->data_length);
    return all.room <= q->list.room || !q->range.start ||
           !overlap(descriptor_at(&all, q->list.room).blocks, q->range) ||
           buffer_untouched(c->data, q->length, room_for(q->list.room + 1));
}

ON(list_arrived, q)
{
    const struct lba_list *list = &q->list;
    const uint32_t returned = descriptors_returned(q);
    expect(o, form_clause(o, q, CMPC_05_2), returned == list->nlsd, CERTAIN,
           "expected NLSD to count the descriptors returned, got NLSD %u with %u in room for %u",
           list->nlsd, returned, list->room);
    expect(o, form_clause(o, q, CMPC_05_1), keeps_within_mndw(q), CERTAIN,
           "expected nothing past the %u bytes of MNDW %u, got data there", q->length,
           q->length / 4 - 1);
    expect(o, form_clause(o, q, CMPC_05_3),
           list->cmpc != CMPC_MORE || is_full(list) || is_paused_scan(o, q), CERTAIN,
           "expected CMPC 1h only with a full buffer, got it with %u of %u descriptors",
           list->count, list->room);
}

ON(sound_list, q)
{
    if (q->whole && q->whole->count && q->whole->command.cdw12 != q->command->cdw12 &&
        q->list.room && !is_paused_scan(o, q))
        expect(o, form_clause(o, q, CMPC_05_1), q->list.count, 0,
               "expected descriptors with MNDW %Xh, as with another, got none", q->command->cdw12);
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

CLAUSE(CMPC_06, 1, SHALL,
       "A host that asks again from the end of each cut list finds what one large list holds.",
       .sources = {{TP_4016, "Figure 5.New_5"}, {NVM_1_2, "4.2.1.2"}});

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
        CHECK(t, CMPC_06_1, retry_elsewhere_unless(t, !odd.count),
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
