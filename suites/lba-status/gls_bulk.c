/* GLS: lists that are longer than a firmware's tables and narrower fields. */
#include "suites/lba-status/bulk.h"

/* A drive may leave blocks written uncorrectable untracked, but not drop what it does report. */
static void ask_in_small_parts(struct test *t, enum atype atype, struct extent area, uint64_t part)
{
    for (uint64_t done = 0; done < area.count; done += part)
        reported(t, atype, slice(area, done, min64(part, area.count - done)));
}

static void lists_short_runs(struct test *t, enum atype atype, const struct bulk *bulk)
{
    ask_in_small_parts(t, atype, bulk->area, bulk->runs > 1000 ? 512 : 64);
    page_as_host(t, atype, bulk->area, (uint32_t)min64(max_transfer(t), 128 * KIB));
    if (page_as_host(t, atype, bulk->area, room_for(256)).count < 256 && bulk->runs >= 256)
        partial(t, "more than 255 descriptors: the drive joins runs that lie close together");
    judged(t);
}

static void lists_long_run(struct test *t, enum atype atype, struct extent run)
{
    const char *why = NULL;
    ask_in_small_parts(t, atype, run, 60000);
    /* Only RL 0 can show it in one descriptor. */
    if (atype == ATYPE_TRACKED || afford_scan_from(t, run.start, &why))
        page_as_host(t, atype, run, room_for(255));
    else
        partial(t, "more than 65,536 blocks in one descriptor of ATYPE 10h: %s", why);
    judged(t);
}

CASE(GLS_19, "Many runs, and very long ones, are reported whole",
     .text = "However many runs of bad blocks there are, and however long, Get LBA Status reports "
             "them all, and says 2h only at the end.",
     .source = {TP_4016, "Figures 5.New_5, 5.New_6"}, .now = {NVM_1_2, "Figures 131, 132"},
     .needs = WRITE, .since = RELEASE_2)
{
    const struct bulk bulk = plant_bulk(t, ATYPE_TRACKED);
    for (unsigned atype = ATYPE_TRACKED; atype >= ATYPE_SCAN; atype--) {
        lists_short_runs(t, atype, &bulk);
        if (bulk.long_run.count)
            lists_long_run(t, atype, bulk.long_run);
    }
}
