/* GLS: bad blocks after a reset or a power cycle. */
#include "suites/common/features.h"
#include "suites/common/namespaces.h"
#include "suites/lba-status/bulk.h"
#include "suites/lba-status/checks.h"

static bool is_from_2_3(const struct facts *facts)
{
    return facts->controller->ver >= NVME_VERSION(2, 3);
}

CLAUSE(GLS_18, 1, SHALL,
       "ATYPE 10h reports blocks that still cannot be read after a reset or a power cycle.",
       .shall_before = NVME_VERSION(2, 3), .sources = {{TP_4016, "5.New"}, {NVM_1_2, "4.2.1.1.2"}},
       .ruling = "The tracked list may be lost.");
CLAUSE(GLS_18, 2, SHALL,
       "From version 2.3, that still binds for blocks that Write Uncorrectable did not write.",
       .applies = is_from_2_3, .sources = {{NVM_1_2, "4.2.1.1.2"}});

ON(bad_run, run)
{
    const bool still_binds = is_from_2_3(&o->facts) && !(run->flags & BY_COMMAND);
    if (run->question->atype == ATYPE_SCAN)
        expect_listed(o, still_binds ? GLS_18_2 : GLS_18_1, run, AFTER_RESTART);
}

enum { MOST_KEPT = 8 };

/* What has to outlast the restart. */
struct kept_areas {
    size_t count;
    struct kept_area {
        uint32_t nsid;
        struct extent area;
    } at[MOST_KEPT];
};

static struct kept_areas *kept_areas(struct test *t)
{
    static const char key;
    return case_notes(t, &key, sizeof(struct kept_areas));
}

static void keep(struct test *t, struct extent area)
{
    struct kept_areas *kept = kept_areas(t);
    flush(t);
    if (kept->count < MOST_KEPT)
        kept->at[kept->count++] = (struct kept_area){namespace_of(t)->nsid, area};
}

/* A table that is saved may have fewer entries, or narrower ones, than the one in memory. */
static void plant_at_far_end(struct test *t, unsigned blocks)
{
    const uint64_t end = end_of(writable(t));
    struct extent area;
    need_depth(t, cost_of_unreadable(t, blocks));
    if (!find_clean_area(t, blocks + 16,
                         intersection(writable(t), between(end - min64(end, 65536), end)), NULL,
                         &area))
        return;
    plant(t, ATYPE_SCAN, slice(area, 8, blocks));
    keep(t, area);
}

static void plant_hundreds(struct test *t)
{
    keep(t, plant_many_runs(t, ATYPE_SCAN).area);
}

static void plant_in_namespace(struct test *t, unsigned nsid)
{
    use_namespace(t, nsid);
    plant_at_far_end(t, 5);
}

static void found_after_restart(struct test *t, unsigned restart)
{
    skip_unless_restartable(t, restart);
    const struct neighbours others = others_to_write(t);
    struct kept_areas *kept = kept_areas(t);
    kept->count = 0;
    try_part_with(t, NULL, plant_at_far_end, 300);
    try_part(t, NULL, plant_hundreds);
    for (size_t i = 0; i < others.count; i++)
        try_part_with(t, NULL, plant_in_namespace, others.usable[i].nsid);

    const struct extent area = clean_area(t, 384);
    const struct extent runs[] = {slice(area, 70, 11), slice(area, 259, 1)};
    plant(t, ATYPE_SCAN, runs[0]);
    plant(t, ATYPE_SCAN, runs[1]);
    flush(t);
    restart_controller(t, restart);

    /* Reading comes last, as it may teach the drive about the blocks. */
    const struct survey found = survey_planted(t, ATYPE_SCAN, area, runs, COUNT_OF(runs));
    for (size_t i = 0; i < COUNT_OF(runs); i++) {
        const struct extent gap = missing_from(&found, runs[i]);
        SKIP_UNLESS(t, !gap.count || !readable(t, gap), "the blocks can be read again after %s",
                    restart_name(restart));
    }
    for (size_t i = 0; i < kept->count; i++) {
        use_namespace(t, kept->at[i].nsid);
        survey(t, ATYPE_SCAN, kept->at[i].area);
    }
    judged(t);
}

CASE(GLS_18, "A scan finds bad blocks again after a restart",
     .text = "Blocks that still cannot be read after a reset or a power cycle come back from ATYPE "
             "10h, although the tracked list may be lost. For blocks written uncorrectable, from "
             "version 2.3 this is only recommended.",
     .source = {TP_4016, "5.New"}, .now = {NVM_1_2, "4.2.1.1.2"},
     .needs = WRITE | RESET | POWER_CYCLE, .since = RELEASE_2)
{
    for_each_restart(t, found_after_restart);
}
