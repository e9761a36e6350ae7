/* GLS: the status and the reserved bytes of descriptors. */
#include "lib/probe/features.h"
#include "lib/probe/lba_list.h"
#include "lib/util/bytes.h"

/* The status bits that every descriptor over the blocks has, and that any has. */
struct status_bits {
    uint8_t all;
    uint8_t any;
};

static struct status_bits status_over(const struct survey *found, struct extent blocks)
{
    struct status_bits bits = {.all = UINT8_MAX};
    for (size_t i = 0; i < found->count; i++) {
        if (overlap(found->blocks[i], blocks)) {
            bits.all &= found->status[i];
            bits.any |= found->status[i];
        }
    }
    return bits;
}

static void should_say_it_may_fail(struct test *t, struct status_bits bits, struct extent blocks)
{
    SHOULD(t, (bits.all & STATUS_MAY_FAIL) || readable(t, blocks),
           "expected status bit 0 on unreadable %s, got status %02Xh", blocks_text(t, blocks),
           bits.all);
}

static void status_of_uncorrectable(struct test *t)
{
    struct extent run = clean_area(t, 8);
    write_uncorrectable(t, run);
    struct survey found = survey(t, ATYPE_SCAN, run);
    SKIP_UNLESS(t, touches(&found, run), "the blocks are not reported (see GLS-04)");
    struct status_bits bits = status_over(&found, run);
    SHOULD(t, bits.all & STATUS_UNCORRECTABLE, "expected status bit 1 on %s, got status %02Xh",
           blocks_text(t, run), bits.all);
    should_say_it_may_fail(t, bits, run);
}

static void status_of_media_errors(struct test *t)
{
    skip_unless_allowed(t, MEDIA_ERROR);
    /* Next to blocks written uncorrectable, where a drive could merge the two kinds. */
    struct extent area = clean_area(t, 128);
    struct extent lost = slice(area, 64, 32);
    inject(t, HOOK_MEDIA_ERROR, lost);
    if (has_write_uncorrectable(t))
        write_uncorrectable(t, slice(area, 56, 8));

    for (unsigned atype = ATYPE_SCAN; atype <= ATYPE_TRACKED; atype++) {
        struct survey found = survey(t, atype, area);
        struct extent far_half = slice(lost, 16, 16); /* the near half may be a suspect neighbour */
        SKIP_UNLESS(t, touches(&found, far_half), "the blocks are not reported (see GLS-16)");
        struct status_bits bits = status_over(&found, far_half);
        SHALL(
            t, !(bits.any & STATUS_UNCORRECTABLE),
            "expected status bit 1 clear on %s, which Write Uncorrectable did not write, got %02Xh",
            blocks_text(t, far_half), bits.any);
        should_say_it_may_fail(t, bits, far_half);
    }
}

CASE(GLS_12, "Status bits tell the truth",
     .rule = "Status bit 1 is set only on descriptors of blocks that Write Uncorrectable wrote, "
             "and should be set on those. Before version 2.1, bit 0 should be set on blocks that "
             "cannot be read.",
     .source = {TP_4016, "Figure 5.New_6"}, .now = {NVM_1_2, "Figure 132"},
     .needs = WRITE | MEDIA_ERROR)
{
    clause(t, "blocks written uncorrectable", status_of_uncorrectable);
    clause(t, "other bad blocks", status_of_media_errors);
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
