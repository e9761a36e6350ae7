/* LOG: the form of the LBA Status Information log. */
#include "suites/common/namespaces.h"
#include "suites/common/parts.h"
#include "suites/common/state.h"
#include "suites/lba-log/steps.h"

extern rule_id LOG_07;

GROUP(LOG, .place = 50, .feature = GET_LBA_STATUS);

enum trouble { TRACKED_BLOCKS, FAILED_COMPONENT, TROUBLES };

/* One stimulus and one wait serve all the rules of form, where waits are long. */
struct shared_log {
    bool taken;
    bool has_last_block;
};

static struct shared_log *sample_of(struct test *t, unsigned trouble)
{
    static const char key;
    return (struct shared_log *)run_notes(t, &key, TROUBLES * sizeof(struct shared_log)) + trouble;
}

static bool cannot_be_walked(struct test *t, const struct lba_log *log)
{
    const struct page page = describe_page(oracle_of(t), log, true);
    return page.stray_range || page.overflows;
}

static bool has_news(struct test *t, const struct lba_log *log, struct watch *w)
{
    /* One that cannot be walked is as much news as there will be. */
    return lead_to(t, log, w->blocks).kind != NO_LEAD ||
           (log->nlslne && log->lsgc != w->before->lsgc && cannot_be_walked(t, log));
}

static void plant_tracked_troubles(struct test *t, struct shared_log *sample, struct extent area)
{
    in_other_namespaces(t, plant_with_last_block, 4);
    sample->has_last_block = plant_last_block(t, area);
    plant(t, ATYPE_TRACKED, run_in(area, 1));
    /* A run that goes bad in three pieces. */
    plant(t, ATYPE_TRACKED, slice(area, 8, 8));
    plant(t, ATYPE_TRACKED, slice(area, 29, 19));
    plant(t, ATYPE_TRACKED, slice(area, 16, 13));
}

static void judge_after(struct test *t, unsigned trouble)
{
    struct shared_log *sample = sample_of(t, trouble);
    skip_unless_allowed(t, trouble == FAILED_COMPONENT ? COMPONENT_FAILURE : WRITE);
    if (sample->taken && current_interval(t) > settings_of(t)->grace) {
        judged_in_this_run(t);
        return;
    }
    const struct extent area = unlogged_area(t, 256);
    struct lba_log before = read_log(t);
    struct watch watch = {.until = has_news, .before = &before, .blocks = slice(area, 8, 40)};
    if (trouble == FAILED_COMPONENT)
        inject(t, HOOK_COMPONENT_FAILURE, watch.blocks);
    else
        plant_tracked_troubles(t, sample, area);
    /* Only tracked blocks have to get a place in the log. */
    DEPEND_ON(t, trouble == TRACKED_BLOCKS ? LOG_07 : NULL, await_log(t, &watch),
              "the log does not show the new bad blocks");
    sample->taken = true;
    if (is_tested(t) || cannot_be_walked(t, &watch.log))
        judged(t);
}

static void judge_as_found(struct test *t)
{
    const struct lba_log log = read_log(t);
    if (is_tested(t))
        judged(t);
    skip_unless_sound(t, &log);
}

static void judge_logs(struct test *t, const char *needed)
{
    try_part(t, "the log as it was", judge_as_found);
    if (!device_of(t)->offline) {
        try_part_with(t, "with new bad blocks", judge_after, TRACKED_BLOCKS);
        try_part_with(t, NULL, judge_after, FAILED_COMPONENT);
    }
    /* It gives the reason for a skip, should no log have had anything to judge. */
    note_part(t, NULL, false, NO_REMEDY, case_text(t, "it needs a log with %s", needed));
}

CLAUSE(LOG_01, 1, SHALL,
       "LSLPLEN is the log's length in bytes, which holds the header and all NLSLNE elements with "
       "their range descriptors.",
       .sources = {{TP_4016, "Figure 5.14.1.NEW_Figure_1"}, {NVM_1_2, "Figure 109"}},
       .ruling = "LOG-01 to LOG-06, LOG-10 and LOG-11 apply wherever log 0Eh can be read, even "
                 "without the command.");
CLAUSE(LOG_01, 2, SHOULD, "LSLPLEN is not much more than the header and the elements take.",
       .sources = {{TP_4016, "Figure 5.14.1.NEW_Figure_1"}, {NVM_1_2, "Figure 109"}},
       .ruling = "An LSLPLEN more than 64 KiB too large warns.");

ON(log_page, it)
{
    const struct lba_log *log = it->log;
    if (it->is_whole || (it->overflows && !it->stray_range))
        expect(o, LOG_01_1, !it->overflows, CERTAIN,
               "expected a length in bytes that holds the whole log, got LSLPLEN %u, while %u "
               "elements take at least %" PRIu64 "%s",
               log->lslplen, log->nlslne, log->needed,
               log->needed > log->lslplen ? "" : ", which the drive does not return");
    if (it->is_whole)
        expect(o, LOG_01_2, log->lslplen - log->needed <= 64 * KIB, CERTAIN,
               "expected LSLPLEN near the %" PRIu64 " bytes that the elements take, got %u",
               log->needed, log->lslplen);
}

CASE(LOG_01, "The log's length holds its elements",
     .text = "LSLPLEN gives the log's length in bytes. It is at least 16, and covers all NLSLNE "
             "elements with their range descriptors.",
     .source = {TP_4016, "Figure 5.14.1.NEW_Figure_1"}, .now = {NVM_1_2, "Figure 109"},
     .needs = WRITE, .applies = with_lba_log)
{
    judge_logs(t, "namespace elements");
}

CLAUSE(LOG_02, 1, SHALL,
       "The NEID of each element names a namespace that is attached to the controller.",
       .sources = {{TP_4016, "5.14.1.NEW, Figure 5.14.1.NEW_Figure_2"},
                   {NVM_1_2, "4.1.4.5, Figure 110"}});
CLAUSE(
    LOG_02, 2, SHALL, "A namespace with bad blocks has no element while it is detached.",
    .sources = {{TP_4016, "5.14.1.NEW"}, {NVM_1_2, "4.1.4.5"}},
    .no_check = "The suite detaches no namespace, and cannot see into one that is not attached.");

ON(log_element, e)
{
    expect(o, LOG_02_1, is_attached(&o->facts, e->neid), CERTAIN,
           "expected an attached namespace in element %u, got NEID %u", e->index, e->neid);
}

CASE(LOG_02, "Elements name attached namespaces only",
     .text = "The log has no element for a namespace that is not attached to the controller.",
     .source = {TP_4016, "5.14.1.NEW"}, .now = {NVM_1_2, "4.1.4.5"}, .needs = WRITE,
     .applies = with_lba_log)
{
    judge_logs(t, "namespace elements");
    if (oracle_reached(oracle_of(t), LOG_02_1))
        note_part(t, "an unattached namespace with bad blocks", false, NO_REMEDY,
                  "the suite detaches none, and cannot see into one");
}

CLAUSE(LOG_03, 1, SHALL,
       "RATYPE is the action type to use on the element's ranges, which is 10h or 11h.",
       .sources = {{TP_4016, "Figure 5.14.1.NEW_Figure_2"}, {NVM_1_2, "Figure 110"}});

ON(log_element, e)
{
    expect(o, LOG_03_1, e->ratype == ATYPE_SCAN || e->ratype == ATYPE_TRACKED, CERTAIN,
           "expected RATYPE 10h or 11h for namespace %u, got %02Xh", e->neid, e->ratype);
}

CASE(LOG_03, "The recommended action type is defined",
     .text = "Each element recommends action type 10h or 11h.",
     .source = {TP_4016, "Figure 5.14.1.NEW_Figure_2"}, .now = {NVM_1_2, "Figure 110"},
     .needs = WRITE, .applies = with_lba_log, .is_about_form = true)
{
    judge_logs(t, "namespace elements");
}

CLAUSE(LOG_04, 1, SHALL,
       "A range has a 64-bit RSLBA and a 0's based RNLB, and lies inside its namespace.",
       .sources = {{TP_4016, "Figure 5.14.1.NEW_Figure_3"}, {NVM_1_2, "Figure 111"}});
CLAUSE(LOG_04, 2, SHALL,
       "NLRD counts the range descriptors that follow, and none follows NLRD FFFFFFFFh.",
       .sources = {{TP_4016, "Figure 5.14.1.NEW_Figure_2"}, {NVM_1_2, "Figure 110"}});

/* 0 if nothing has said. */
static uint64_t size_of(const struct oracle *o, uint32_t nsid)
{
    const struct namespace_habits *known =
        &o->habits->namespaces[nsid % COUNT_OF(o->habits->namespaces)];
    if (nsid == o->facts.ns->nsid)
        return o->facts.ns->nsze;
    return known->nsid == nsid ? known->nsze : 0;
}

ON(log_element, e)
{
    const struct extent all = {0, size_of(o, e->neid)};
    for (uint32_t i = 0; all.count && i < e->ranges; i++)
        expect(o, LOG_04_1, inside(range_at(e, i), all), CERTAIN,
               "expected ranges inside the %" PRIu64 " blocks of namespace %u, got " BLOCKS,
               all.count, e->neid, SPAN(range_at(e, i)));
}

ON(log_page, it)
{
    bool has_ranges = false; /* that can be judged, or NLRD FFFFFFFFh in their place */
    for (struct log_element e = {0}; it->is_whole && next_element(it->log, &e);)
        has_ranges |= e.nlrd == NLRD_UNKNOWN || (e.ranges && size_of(o, e.neid));
    if (has_ranges || it->stray_range)
        expect(o, LOG_04_2, !it->stray_range, CERTAIN,
               "expected no descriptors after NLRD FFFFFFFFh, got one at byte %" PRIu64,
               it->stray_range);
}

/* So that the oracle knows their sizes. */
static void identify_namespaces(struct test *t)
{
    size_t count;
    const uint32_t *active = active_namespaces(t, &count);
    uint8_t *page = case_buffer(t, IDENTIFY_SIZE);
    for (size_t i = 0; i < count; i++)
        submit_if_possible(t, cmd_identify(CNS_NAMESPACE, active[i], page),
                           &(struct completion){0});
}

CASE(LOG_04, "Ranges lie inside their namespace",
     .text = "Each range lies inside its namespace, and an element whose NLRD is FFFFFFFFh has no "
             "range descriptors after it.",
     .source = {TP_4016, "Figure 5.14.1.NEW_Figure_3"}, .now = {NVM_1_2, "Figures 110, 111"},
     .needs = WRITE, .applies = with_lba_log)
{
    identify_namespaces(t);
    judge_logs(t, "namespace elements");
    if (may(t, WRITE) && oracle_reached(oracle_of(t), LOG_04_2) &&
        !sample_of(t, TRACKED_BLOCKS)->has_last_block)
        note_part(t, "the namespace's last block", false, NO_REMEDY,
                  "it is bad already, or not writable");
}

CLAUSE(LOG_05, 1, SHOULD,
       "The reserved bytes of the header, the elements and the range descriptors are zero.",
       .sources = {{TP_4016, "5.14.1.NEW"}, {NVM_1_2, "Figures 109 to 111"}});

ON(log_page, it)
{
    const uint16_t reserved = get16(it->log->bytes + 12);
    expect(o, LOG_05_1, !reserved, CERTAIN, "expected bytes 13:12 of the log zero, got %04Xh",
           reserved);
}

ON(log_element, e)
{
    expect(o, LOG_05_1, all_zero(e->bytes + 9, 7), CERTAIN,
           "expected bytes 15:9 of element %u zero, got %014" PRIX64 "h", e->index,
           get64(e->bytes + 8) >> 8);
    for (uint32_t i = 0; i < e->ranges; i++) {
        const uint32_t reserved = get32(e->bytes + ((size_t)i + 1) * LBA_LOG_UNIT + 12);
        expect(o, LOG_05_1, !reserved, CERTAIN,
               "expected bytes 15:12 of range descriptor %u zero, got %08Xh", i, reserved);
    }
}

CASE(LOG_05, "Reserved bytes of the log are zero",
     .text =
         "The reserved bytes of the log's header, elements and range descriptors should be zero.",
     .source = {TP_4016, "5.14.1.NEW"}, .now = {NVM_1_2, "4.1.4.5"}, .needs = WRITE,
     .applies = with_lba_log, .is_about_form = true)
{
    SKIP_UNLESS(t, !device_of(t)->lba_log_from_text,
                "the tool that printed the log leaves the reserved bytes out");
    judge_logs(t, "namespace elements");
}

CLAUSE(LOG_10, 1, SHOULD, "Adjacent blocks share one range descriptor, as far as RNLB allows.",
       .sources = {{TP_4016, "Figure 5.14.1.NEW_Figure_3"}, {NVM_1_2, "Figure 111"}});

ON(log_element, e)
{
    const bool own = e->neid == o->facts.ns->nsid;
    struct extent last = {0};
    for (uint32_t i = 0; i < e->ranges; last = range_at(e, i++)) {
        const struct extent range = range_at(e, i);
        /* They need not be listed next to each other. */
        const bool adjoins = (i && end_of(last) == range.start) ||
                             (own && !HAS(o, range, .all = MARKED) &&
                              HAS(o, widened(range, 1, ALL_BLOCKS), .all = MARKED));
        expect(o, LOG_10_1, !adjoins || last.count + range.count > UINT32_MAX, CERTAIN,
               "expected " BLOCKS " to share one range with the blocks next to them, got two",
               SPAN(range));
        if (own)
            CHANGE_THOSE(o, range, MARKED, 0, .any = UINT32_MAX);
    }
    if (own)
        CHANGE_ALL(o, ALL_BLOCKS, 0, MARKED);
}

CASE(LOG_10, "Adjacent ranges are merged",
     .text = "Adjacent ranges should be merged into one range descriptor.",
     .source = {TP_4016, "Figure 5.14.1.NEW_Figure_3"}, .now = {NVM_1_2, "Figure 111"},
     .needs = WRITE, .applies = with_lba_log)
{
    judge_logs(t, "ranges");
}
