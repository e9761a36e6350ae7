/* GLS: the status and the reserved bytes of descriptors. */
#include "lib/probe/features.h"
#include "lib/probe/lba_list.h"
#include "lib/util/bytes.h"

/* What the case knows of the blocks that it made bad. */
struct damage {
    struct extent uncorrectable;
    struct extent
        lost; /* by a media error, and too far from those to be their suspect neighbours */
};

static void judge_status(struct test *t, struct damage d, struct extent blocks, uint8_t status)
{
    const bool says_uncorrectable = status & STATUS_UNCORRECTABLE;
    const bool has_uncorrectable = overlap(blocks, d.uncorrectable);
    const bool has_lost = overlap(blocks, d.lost);
    const bool coded = from_version_2_1(t);
    if (has_lost)
        SHALL_IF(
            t, coded || !has_uncorrectable, !says_uncorrectable,
            "expected status bit 1 clear on %s, %s Write Uncorrectable did not write, got %02Xh",
            blocks_text(t, blocks), has_uncorrectable ? "some of which" : "which", status);
    /* From version 2.1 the code is only for descriptors that hold nothing else. */
    else if (has_uncorrectable && (!coded || inside(blocks, d.uncorrectable)))
        SHOULD(t, says_uncorrectable, "expected status bit 1 on %s, got status %02Xh",
               blocks_text(t, blocks), status);
    if (has_lost || has_uncorrectable)
        SHOULD(t, coded || (status & STATUS_MAY_FAIL) || readable(t, blocks),
               "expected status bit 0 on unreadable %s, got status %02Xh", blocks_text(t, blocks),
               status);
}

static void judge_statuses(struct test *t, struct damage d, enum atype atype, struct extent area)
{
    const struct survey found = survey(t, atype, area);
    if (d.lost.count)
        SKIP_UNLESS(t, touches(&found, d.lost), "the blocks are not reported (see GLS-16)");
    else
        SKIP_UNLESS(t, touches(&found, d.uncorrectable),
                    "the blocks are not reported (see GLS-04)");
    for (size_t i = 0; i < found.count; i++)
        judge_status(t, d, found.blocks[i], found.status[i]);
}

static void status_of_uncorrectable(struct test *t)
{
    const struct damage d = {.uncorrectable = clean_area(t, 8)};
    write_uncorrectable(t, d.uncorrectable);
    judge_statuses(t, d, ATYPE_SCAN, d.uncorrectable);
}

static void status_of_media_errors(struct test *t, unsigned beside_uncorrectable)
{
    skip_unless_allowed(t, MEDIA_ERROR);
    const struct extent area = clean_area(t, 256);
    struct damage d = {.lost = slice(area, 128, 64)};
    inject(t, HOOK_MEDIA_ERROR, slice(area, 64, 128));
    if (beside_uncorrectable)
        write_uncorrectable(t, d.uncorrectable = slice(area, 56, 8));
    judge_statuses(t, d, ATYPE_SCAN, area);
    judge_statuses(t, d, ATYPE_TRACKED, area);
}

CASE(GLS_12, "Status bits tell the truth",
     .rule = "Status bit 1 is set only on descriptors of blocks that Write Uncorrectable wrote, "
             "and should be set on those. Before version 2.1, bit 0 should be set on blocks that "
             "cannot be read.",
     .source = {TP_4016, "Figure 5.New_6"}, .now = {NVM_1_2, "Figure 132"},
     .needs = WRITE | MEDIA_ERROR)
{
    clause(t, "blocks written uncorrectable", status_of_uncorrectable);
    clause_with(t, "other bad blocks", status_of_media_errors, false);
    clause_with(t, "both kinds side by side", status_of_media_errors, true);
}

static void reserved_bytes_should_be_zero(struct test *t, const struct lba_list *list)
{
    SHOULD(t, all_zero(list->bytes + 5, 3), "expected bytes 7:5 of the list zero, got %06Xh",
           get32(list->bytes + 4) >> 8);
    for (uint32_t i = 0; i < list->count; i++) {
        uint32_t tail = get32(descriptor_at(list, i).bytes + 12);
        SHOULD(t, !(tail & ~UINT32_C(0x0300)),
               "expected only status bits 1:0 in bytes 15:12 of descriptor %u, got %08Xh", i, tail);
    }
}

static void reserved_in_any_list(struct test *t)
{
    struct lba_list list = get_lba_status(t, ATYPE_TRACKED, first_blocks(t), room_for(255));
    reserved_bytes_should_be_zero(t, &list);
}

static void reserved_in_descriptors(struct test *t, unsigned atype)
{
    struct lba_list list = get_lba_status(t, atype, plant_runs(t, atype, 2), room_for(255));
    reserved_bytes_should_be_zero(t, &list);
}

CASE(GLS_13, "Reserved bytes of the list are zero",
     .rule =
         "The reserved bytes and bits of the list's header and of each descriptor should be zero.",
     .source = {TP_4016, "Figures 5.New_5, 5.New_6"}, .now = {NVM_1_2, "Figures 131, 132"},
     .level = LEVEL_SHOULD, .needs = WRITE)
{
    clause(t, "the header", reserved_in_any_list);
    for_each_atype(t, reserved_in_descriptors);
}
