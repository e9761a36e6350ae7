/* GLS: the status and the reserved bytes of descriptors. */
#include "suites/lba-status/checks.h"

extern rule_id GLS_04, GLS_16;

static bool is_from_2_1(const struct facts *facts)
{
    return facts->controller->ver >= NVME_VERSION(2, 1);
}

CLAUSE(GLS_12, 1, SHALL,
       "Status bit 1 is clear on a descriptor with no block that Write Uncorrectable wrote.",
       .sources = {{TP_4016, "Figure 5.New_6"}, {NVM_1_2, "Figure 132"}});
CLAUSE(GLS_12, 2, SHALL,
       "From version 2.1, status bit 1 is set only if Write Uncorrectable wrote every block.",
       .applies = is_from_2_1, .sources = {{NVM_1_2, "Figure 132"}});
CLAUSE(GLS_12, 3, SHOULD, "A descriptor of blocks that Write Uncorrectable wrote has status bit 1.",
       .sources = {{TP_4016, "5.New"}, {NVM_1_2, "4.2.1.1.2"}},
       .ruling = "A descriptor that mixes a media error with blocks written uncorrectable should "
                 "have the bit before version 2.1, and must not from then on.");
CLAUSE(GLS_12, 4, SHOULD, "A descriptor of blocks that cannot be read has status bit 0.",
       .applies = has_strict_lists, .sources = {{TP_4016, "Figure 5.New_6"}},
       .ruling = "Status 000b is allowed from version 2.1, and on an older drive with ATYPE 02h.");
CLAUSE(GLS_12, 5, SHOULD,
       "From version 2.1, a descriptor of blocks written uncorrectable has status 011b exactly.",
       .sources = {{NVM_1_2, "4.2.1.1.2"}}, .no_check = "Only bit 1 is looked at so far.");

/* The blocks are one whole run of bad ones, so none of them is there only as a neighbour. */
static bool is_whole_run(const struct oracle *o, const struct question *q, struct extent blocks)
{
    const struct extent near = widened(blocks, 1, ALL_BLOCKS);
    return !o->habits->loose && inside(near, q->range) && !HAS(o, blocks, .none = BAD) &&
           FIND(o, near, .all = BAD).count == blocks.count;
}

static void expect_bits_set(struct oracle *o, const struct question *q, struct descriptor d)
{
    const struct extent blocks = intersection(d.blocks, q->range);
    const struct extent written = FIND(o, blocks, .all = BY_COMMAND);
    const struct extent bad = FIND(o, blocks, .all = BAD);
    const bool strict = has_strict_lists(&o->facts);
    /* A doubtful neighbour may lend them its status. */
    const bool due = written.count == blocks.count
                         ? !may_be_suspect(o, blocks) || o->causes == BY_COMMAND
                         : written.count && strict && is_whole_run(o, q, blocks);
    if (due && !HAS(o, blocks, .all = RESTARTED) && inside(d.blocks, blocks))
        expect(o, GLS_12_3, d.status & STATUS_UNCORRECTABLE, 0,
               "expected status bit 1 on " BLOCKS ", which Write Uncorrectable wrote, got %02Xh",
               SPAN(written), d.status);
    if (!strict)
        return;
    struct breach *finding =
        expect(o, GLS_12_4, d.status & STATUS_MAY_FAIL, IF_UNREADABLE,
               "expected status bit 0 on unreadable " BLOCKS ", got %02Xh", SPAN(bad), d.status);
    if (finding)
        finding->lba = bad.start;
}

static void expect_bit_1_clear(struct oracle *o, const struct question *q, struct descriptor d)
{
    const struct extent lost =
        FIND(o, intersection(d.blocks, q->range), .all = BAD, .none = MAYBE_UNCORRECTABLE);
    const struct extent far_end = one_block(last_of(lost));
    if (!lost.count || (may_be_suspect(o, far_end) && (o->causes & BY_COMMAND) &&
                        HAS(o, around(o, around(o, far_end)), .all = MAYBE_UNCORRECTABLE)))
        return;
    const bool flagged = d.status & STATUS_UNCORRECTABLE;
    const bool mixed = HAS(o, d.blocks, .all = MAYBE_UNCORRECTABLE);
    if (!mixed)
        expect(o, GLS_12_1, !flagged, 0,
               "expected status bit 1 clear on " BLOCKS
               ", which Write Uncorrectable did not write, got %02Xh",
               SPAN(d.blocks), d.status);
    /* A drive that keeps the two kinds in descriptors of their own has kept this too. */
    if (is_from_2_1(&o->facts) &&
        HAS(o, widened(d.blocks, 1, ALL_BLOCKS), .all = MAYBE_UNCORRECTABLE))
        expect(o, GLS_12_2, !flagged || !mixed, 0,
               "expected status bit 1 clear on " BLOCKS
               ", some of which Write Uncorrectable did not write, got %02Xh",
               SPAN(d.blocks), d.status);
}

ON(bad_block_list, q)
{
    for (uint32_t i = 0; i < q->list.count; i++) {
        const struct descriptor d = descriptor_at(&q->list, i);
        if (HAS(o, intersection(d.blocks, q->range), .all = BAD)) {
            expect_bits_set(o, q, d);
            expect_bit_1_clear(o, q, d);
        }
    }
}

static void status_of_uncorrectable(struct test *t)
{
    const struct extent blocks = clean_area(t, 8);
    write_uncorrectable(t, blocks);
    const struct survey found = survey(t, ATYPE_SCAN, blocks);
    DEPEND_ON(t, GLS_04, touches(&found, blocks), "the blocks are not reported");
    judged(t);
}

static void status_of_media_errors(struct test *t, unsigned beside_uncorrectable)
{
    skip_unless_allowed(t, MEDIA_ERROR);
    /* The run is so long that its far end cannot be only a suspect neighbour of the others. */
    const struct extent area = clean_area(t, 448);
    const struct extent lost = slice(area, 64, 320);
    inject(t, HOOK_MEDIA_ERROR, lost);
    if (beside_uncorrectable)
        write_uncorrectable(t, slice(area, 56, 8));
    for (unsigned atype = ATYPE_SCAN; atype <= ATYPE_TRACKED; atype++) {
        const struct survey found = survey(t, atype, area);
        DEPEND_ON(t, GLS_16, touches(&found, lost), "the blocks are not reported");
    }
    judged(t);
}

CASE(GLS_12, "Status bits tell the truth",
     .text = "Status bit 1 is set only on a descriptor with blocks that Write Uncorrectable wrote, "
             "and should be set on those. From version 2.1, it has to have written all of them. "
             "Before that version, bit 0 should be set on blocks that cannot be read.",
     .source = {TP_4016, "Figure 5.New_6"}, .now = {NVM_1_2, "Figure 132"},
     .needs = WRITE | MEDIA_ERROR)
{
    try_part(t, "blocks written uncorrectable", status_of_uncorrectable);
    try_part_with(t, "other bad blocks", status_of_media_errors, false);
    try_part_with(t, "both kinds side by side", status_of_media_errors, true);
}

CLAUSE(GLS_13, 1, SHOULD, "The reserved bytes of the list's header are zero.",
       .sources = {{TP_4016, "Figure 5.New_5"}, {NVM_1_2, "Figure 131"}, {BASE_2_2, "1.4.1"}});
CLAUSE(GLS_13, 2, SHOULD, "The reserved bytes and status bits of each descriptor are zero.",
       .sources = {{TP_4016, "Figure 5.New_6"}, {NVM_1_2, "Figure 132"}, {BASE_2_2, "1.4.1"}});

ON(list_arrived, q)
{
    expect(o, GLS_13_1, all_zero(q->list.bytes + 5, 3), CERTAIN,
           "expected bytes 7:5 of the list zero, got %06Xh", get32(q->list.bytes + 4) >> 8);
}

ON(list_entry, entry)
{
    const uint32_t last_dword = get32(entry->descriptor.bytes + 12);
    expect(o, GLS_13_2, !(last_dword & ~UINT32_C(0x0300)), CERTAIN,
           "expected only status bits 1:0 in bytes 15:12 of a descriptor, got %08Xh", last_dword);
}

static void reserved_in_any_list(struct test *t)
{
    get_lba_status(t, ATYPE_TRACKED, first_blocks(t), room_for(255));
    judged(t);
}

static void reserved_in_descriptors(struct test *t, unsigned atype)
{
    get_lba_status(t, atype, plant_runs(t, atype, 2), room_for(255));
    judged(t);
}

CASE(GLS_13, "Reserved bytes of the list are zero",
     .text =
         "The reserved bytes and bits of the list's header and of each descriptor should be zero.",
     .source = {TP_4016, "Figures 5.New_5, 5.New_6"}, .now = {NVM_1_2, "Figures 131, 132"},
     .needs = WRITE, .is_about_form = true)
{
    try_part(t, "the header", reserved_in_any_list);
    for_each_atype(t, reserved_in_descriptors);
}
