/* GLS: lists that are longer than a firmware's tables and narrower fields. */
#include "lib/probe/bulk.h"

/* Pages as a host would, and so believes a 2h. */
static size_t believe(struct test *t, enum atype atype, struct extent range, uint32_t length)
{
    const size_t mark = memory_mark(t);
    const bool to_end = range.count > UINT16_MAX;
    size_t descriptors = 0;
    for (unsigned pages = 0; range.count && pages < 8192; pages++) {
        const struct extent asked = to_end ? between(range.start, UINT64_MAX) : range;
        const struct lba_list list = get_lba_status(t, atype, asked, length);
        descriptors += list.count;
        if (list.cmpc == CMPC_COMPLETE || (!list.count && pages > 8))
            break;
        if (list.count)
            range =
                between(max64(end_of(descriptor_at(&list, list.count - 1).blocks), range.start + 1),
                        end_of(range));
        release_to(t, mark);
    }
    release_to(t, mark);
    return descriptors;
}

/* A drive may leave blocks written uncorrectable untracked, but not drop what it does report. */
static void ask_in_small_parts(struct test *t, enum atype atype, struct extent area, uint64_t part)
{
    for (uint64_t done = 0; done < area.count; done += part)
        reported(t, atype, slice(area, done, min64(part, area.count - done)));
}

static void lists_short_runs(struct test *t, enum atype atype, const struct bulk *bulk)
{
    ask_in_small_parts(t, atype, bulk->area, 64);
    believe(t, atype, bulk->area, (uint32_t)min64(max_transfer(t), 128 * KIB));
    if (believe(t, atype, bulk->area, room_for(256)) < 256 && bulk->runs >= 256)
        partial(t, "more than 255 descriptors: the drive joins runs that lie close together");
    judged(t);
}

static void lists_long_run(struct test *t, enum atype atype, struct extent run)
{
    const char *why = NULL;
    ask_in_small_parts(t, atype, run, 60000);
    /* Only RL 0 can show it in one descriptor. */
    if (atype == ATYPE_TRACKED || afford_scan_from(t, run.start, &why))
        believe(t, atype, run, room_for(255));
    else
        partial(t, "more than 65,536 blocks in one descriptor of ATYPE 10h: %s", why);
    judged(t);
}

CASE(GLS_19, "Many runs, and very long ones, are reported whole",
     .text = "However many runs of bad blocks there are, and however long, Get LBA Status reports "
             "them all, and says 2h only at the end.",
     .source = {TP_4016, "Figures 5.New_5, 5.New_6"}, .now = {NVM_1_2, "Figures 131, 132"},
     .needs = WRITE)
{
    const struct bulk bulk = plant_bulk(t, ATYPE_TRACKED);
    for (unsigned atype = ATYPE_TRACKED; atype >= ATYPE_SCAN; atype--) {
        lists_short_runs(t, atype, &bulk);
        if (bulk.long_run.count)
            lists_long_run(t, atype, bulk.long_run);
    }
}
