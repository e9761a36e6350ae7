/* GLS: lists that are longer than a firmware's tables and narrower fields. */
#include "suites/common/parts.h"
#include "suites/lba-status/bulk.h"
#include "suites/lba-status/checks.h"

extern rule_id GLS_04;

CLAUSE(GLS_19, 1, SHALL, "However many runs of bad blocks there are, they are all reported.",
       .sources = {{TP_4016, "Figure 5.New_5"}, {NVM_1_2, "Figure 131"}},
       .ruling = "More than 65,535 runs are never tried. With ATYPE 11h, a run that is not tracked "
                 "only warns, under GLS-05.");
CLAUSE(GLS_19, 2, SHALL, "However long a run of bad blocks is, it is reported whole.",
       .sources = {{TP_4016, "Figure 5.New_6"}, {NVM_1_2, "Figure 132"}});

static struct bulk *planted(struct test *t)
{
    static const char key;
    return case_notes(t, &key, sizeof(struct bulk));
}

/* Otherwise a drive may leave the blocks out, but not drop those that it does report. */
static bool are_all_due(struct test *t, enum atype atype)
{
    return planted(t)->way == BY_HOOK ||
           (atype == ATYPE_SCAN && controller_of(t)->ver < NVME_VERSION(2, 3));
}

static void lists_short_runs(struct test *t, unsigned atype)
{
    const struct bulk *bulk = planted(t);
    const struct survey parts = survey_in_parts(t, atype, bulk->area, bulk->runs > 1000 ? 512 : 64);
    const struct survey pages[] = {
        page_as_host(t, atype, bulk->area, (uint32_t)min64(max_transfer(t), 128 * KIB)),
        page_as_host(t, atype, bulk->area, room_for(256))};
    DEPEND_ON(t, first_breach(t, GLS_04), parts.count, "none of the blocks is listed");
    for (uint32_t i = 0; i < bulk->runs; i++) {
        const struct extent run = short_run(bulk, i);
        /* ATYPE 11h listed the first when it was planted. */
        if (are_all_due(t, atype) || covers(&parts, run) || (!i && atype == ATYPE_TRACKED))
            for (size_t k = 0; k < COUNT_OF(pages); k++)
                check_listed(t, GLS_19_1, atype, &pages[k], run, "one of many runs");
    }
    if (bulk->runs > 255)
        note_part(t, "more than 255 descriptors", pages[1].count > 255, NO_REMEDY,
                  "the drive joins runs that lie close together");
}

/* Only RL 0 can show it in one descriptor. */
static void lists_long_run(struct test *t, unsigned atype)
{
    const struct extent run = planted(t)->long_run;
    const struct survey parts = survey_in_parts(t, atype, run, 60000);
    const char *why = NULL;
    DEPEND_ON(t, first_breach(t, GLS_04), parts.count, "none of the blocks is listed");
    if (are_all_due(t, atype))
        check_listed(t, GLS_19_2, atype, &parts, run, "of a very long run");
    SKIP_UNLESS(t, atype == ATYPE_TRACKED || afford_scan_from(t, run.start, &why), "%s", why);
    const struct survey all = page_as_host(t, atype, run, room_for(255));
    for (size_t i = 0; i < parts.count; i++)
        check_listed(t, GLS_19_2, atype, &all, intersection(parts.blocks[i], run),
                     "of a very long run");
}

CASE(GLS_19, "Many runs, and very long ones, are reported whole",
     .text = "However many runs of bad blocks there are, and however long, Get LBA Status reports "
             "them all, and says 2h only at the end.",
     .source = {TP_4016, "Figures 5.New_5, 5.New_6"}, .now = {NVM_1_2, "Figures 131, 132"},
     .needs = WRITE, .since = RELEASE_2)
{
    *planted(t) = plant_bulk(t, ATYPE_TRACKED);
    for_each_atype(t, lists_short_runs);
    if (!planted(t)->long_run.count)
        return;
    try_part_with(t, "more than 65,536 blocks in one descriptor of ATYPE 11h", lists_long_run,
                  ATYPE_TRACKED);
    try_part_with(t, "more than 65,536 blocks in one descriptor of ATYPE 10h", lists_long_run,
                  ATYPE_SCAN);
}
