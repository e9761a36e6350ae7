/* GLS: lists that are longer than a firmware's tables and narrower fields. */
#include "lib/probe/bulk.h"
#include "lib/probe/features.h"

/* Pages as a host would, and so believes a 2h. */
static struct survey believe(struct test *t, enum atype atype, struct extent range, uint32_t length)
{
    struct survey found = {0};
    const bool to_end = range.count > UINT16_MAX;
    for (unsigned pages = 0; range.count && pages < 8192; pages++) {
        const struct extent asked = to_end ? between(range.start, UINT64_MAX) : range;
        const struct lba_list list = get_lba_status(t, atype, asked, length);
        survey_add(t, &found, &list);
        SHALL(t,
              list.cmpc != CMPC_MORE || list.count == list.room ||
                  (atype == ATYPE_SCAN && from_version_2_1(t)),
              "expected CMPC 1h only with a full buffer, got it with %u of %u descriptors",
              list.count, list.room);
        if (list.cmpc == CMPC_COMPLETE || (!list.count && pages > 8))
            break;
        if (list.count)
            range =
                between(max64(end_of(descriptor_at(&list, list.count - 1).blocks), range.start + 1),
                        end_of(range));
    }
    return found;
}

/* A drive may leave blocks written uncorrectable untracked, but not drop what it does report. */
static bool is_owed(struct test *t, enum atype atype, struct extent missing)
{
    const bool demanded = atype == ATYPE_SCAN && controller_of(t)->ver < NVME_VERSION(2, 3);
    struct command ask = cmd_list(t, atype, one_block(missing.start), room_for(1));
    return demanded ||
           (!submit_aside(t, ask).status && lba_list_parse(ask.data, ask.data_length).count);
}

static void shall_list_short_runs(struct test *t, enum atype atype, const struct bulk *bulk,
                                  uint32_t length)
{
    const size_t mark = memory_mark(t);
    const struct survey found = believe(t, atype, bulk->area, length);
    for (uint32_t i = 0; i < bulk->runs; i++)
        SHALL_IF(
            t, is_owed(t, atype, short_run(bulk, i)), covers(&found, short_run(bulk, i)),
            "expected ATYPE %02Xh to report all %u runs before it says 2h, got %zu descriptors "
            "without %s",
            atype, bulk->runs, found.count, blocks_text(t, short_run(bulk, i)));
    if (found.count < 256 && bulk->runs >= 256)
        partial(t, "more than 255 descriptors: the drive joins runs that lie close together");
    release_to(t, mark);
}

static void shall_cover_long_run(struct test *t, enum atype atype, struct extent run,
                                 struct survey found)
{
    SHALL_IF(t, is_owed(t, atype, missing_from(&found, run)), covers(&found, run),
             "expected ATYPE %02Xh to report all %" PRIu64
             " blocks of a run, got a list without %s",
             atype, run.count, blocks_text(t, missing_from(&found, run)));
}

static void shall_list_long_run(struct test *t, enum atype atype, struct extent run)
{
    const char *why = NULL;
    if (atype == ATYPE_SCAN)
        shall_cover_long_run(t, atype, run, survey(t, atype, run));
    /* Only RL 0 can show it in one descriptor. */
    if (atype == ATYPE_TRACKED || afford_scan_from(t, run.start, &why))
        shall_cover_long_run(t, atype, run, believe(t, atype, run, room_for(255)));
    else
        partial(t, "more than 65,536 blocks in one descriptor of ATYPE 10h: %s", why);
}

CASE(GLS_19, "Many runs, and very long ones, are reported whole",
     .rule = "However many runs of bad blocks there are, and however long, Get LBA Status reports "
             "them all, and says 2h only at the end.",
     .source = {TP_4016, "Figures 5.New_5, 5.New_6"}, .now = {NVM_1_2, "Figures 131, 132"},
     .needs = WRITE)
{
    const uint32_t roomy = (uint32_t)min64(max_transfer(t), 128 * KIB);
    const struct bulk bulk = plant_bulk(t, ATYPE_TRACKED);
    for (unsigned atype = ATYPE_TRACKED; atype >= ATYPE_SCAN; atype--) {
        shall_list_short_runs(t, atype, &bulk, roomy);
        shall_list_short_runs(t, atype, &bulk, room_for(256));
        if (bulk.long_run.count)
            shall_list_long_run(t, atype, bulk.long_run);
    }
}
