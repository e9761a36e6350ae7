/* GLS: the status and the reserved bytes of descriptors. */
#include "suites/lba-status/steps.h"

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
     .level = LEVEL_SHOULD, .needs = WRITE, .is_about_form = true)
{
    try_part(t, "the header", reserved_in_any_list);
    for_each_atype(t, reserved_in_descriptors);
}
