/* LOG: what the LBA Status Information log has to lead to, and what it has to let go of. */
#include "suites/common/namespaces.h"
#include "suites/common/state.h"
#include "suites/lba-log/steps.h"
#include "suites/lba-status/bulk.h"

extern rule_id GLS_11, RAE_03;

static bool offers_write_uncorrectable(const struct facts *facts)
{
    return facts->controller->oncs & ONCS_WRITE_UNCORRECTABLE;
}

CLAUSE(LOG_07, 1, SHALL,
       "The log leads a host to every tracked block: by a range in the element of its namespace, "
       "by NLRD FFFFFFFFh, or by no elements with ESTULB above 0.",
       .sources = {{TP_4016, "5.14.1.NEW"}, {NVM_1_2, "4.1.4.5, Figures 109 to 111"}},
       .ruling = "Blocks of a released RATYPE 10h element are exempt. A log that stays empty fails "
                 "for a tracked media error.");
CLAUSE(LOG_07, 2, SHOULD, "The log leads to blocks that were written uncorrectable.",
       .applies = offers_write_uncorrectable,
       .sources = {{TP_4016, "5.14.1.NEW"}, {NVM_1_2, "4.1.4.5"}},
       .ruling = "The text leaves in doubt whether it has to, so a log that has never shown a "
                 "block only warns.");
CLAUSE(LOG_07, 3, SHOULD, "The log leads to blocks that were tracked before the run.",
       .sources = {{TP_4016, "5.14.1.NEW"}, {NVM_1_2, "4.1.4.5"}},
       .ruling =
           "It only warns, as they may have been in a RATYPE 10h element that some host released.");
CLAUSE(LOG_07, 4, SHALL, "ESTULB estimates the number of potentially unrecoverable blocks.",
       .sources = {{TP_4016, "Figure 5.14.1.NEW_Figure_1"}, {NVM_1_2, "Figure 109"}},
       .untestable = "No accuracy is required of it, and it may be 0 or unknown.");

ON(leads, it)
{
    const bool in_doubt = it->by_command && !o->habits->lba_log.log_shows &&
                          !(it->has_no_elements && o->habits->tracks_media_error);
    if (it->stands_still) /* see RAE-03 */
        return;
    if (!it->missing.count && HAS(o, ALL_BLOCKS, .all = BY_COMMAND | LED_TO))
        oracle_reach(o, LOG_07_2);
    struct breach *breach = expect(
        o, in_doubt ? LOG_07_2 : LOG_07_1, !it->missing.count, it->by_command ? 0 : IF_UNREADABLE,
        "expected the log to lead to tracked " BLOCKS
        " of namespace %u, got no range for them in %.1f s",
        SPAN(it->missing), o->facts.ns->nsid, seconds(o->time - o->log.changed_at));
    if (breach)
        breach->lba = it->missing.start;
}

enum { RUNS = 6, MOST_ELSEWHERE = 48 };

struct planted {
    struct planted_run {
        uint32_t nsid;
        struct extent blocks;
        bool exempt;               /* seen with RATYPE 10h, which a read with RAE 0 releases */
    } runs[RUNS + MOST_ELSEWHERE]; /* those of other namespaces come last */
    size_t count;
    struct bulk bulk; /* these too, if it has any runs */
    bool bulk_exempt;
    bool last_by_hook; /* the last of the first namespace has a media error */
};

static bool leads_to_bulk(struct test *t, const struct lba_log *log, struct planted *s)
{
    const struct bulk *bulk = &s->bulk;
    for (uint32_t i = 0; i < bulk->runs + (bulk->long_run.count != 0); i++) {
        const struct lead lead =
            lead_to(t, log, i < bulk->runs ? short_run(bulk, i) : bulk->long_run);
        s->bulk_exempt |= lead.ratype == ATYPE_SCAN;
        if (lead.kind == NO_LEAD && !s->bulk_exempt)
            return false;
    }
    return true;
}

static bool leads_to_all(struct test *t, const struct lba_log *log, struct watch *w)
{
    struct planted *s = w->context;
    bool all = true;
    skip_unless_sound(t, log);
    for (struct planted_run *run = s->runs; run < s->runs + s->count; run++) {
        const struct lead lead = lead_in(t, log, run->nsid, run->blocks);
        run->exempt |= lead.ratype == ATYPE_SCAN;
        all = all && (run->exempt || lead.kind != NO_LEAD);
    }
    return leads_to_bulk(t, log, s) && all;
}

static bool await_all(struct test *t, struct watch *w)
{
    const bool led = await_log(t, w);
    DEPEND_ON(t, RAE_03, led || !saw_breach(t, RAE_03),
              "the log stands still once it has been frozen");
    judged(t);
    return led;
}

/* The log has just shown new blocks, so it has had the time to show those that were there before.
 */
static void should_lead_to_old_blocks(struct test *t, const struct lba_log *log,
                                      const struct id_namespace *ns)
{
    const size_t mark = memory_mark(t);
    struct command ask = cmd_list(t, ATYPE_TRACKED, (struct extent){0, UINT64_MAX}, room_for(255));
    ask.nsid = ns->nsid;
    const struct lba_list list = raw_list(t, ask);
    for (uint32_t i = 0; is_sound(&list) && i < list.count; i++) {
        /* Any block will do, as the rest of the descriptor may be only suspect neighbours. */
        const struct extent blocks = descriptor_at(&list, i).blocks;
        bool led = false;
        for (uint64_t at = 0; !led && at < min64(blocks.count, 128); at++)
            led = lead_in(t, log, ns->nsid, one_block(blocks.start + at)).kind != NO_LEAD;
        DEPEND_ON(t, first_breach(t, NULL), led || !first_breach(t, NULL),
                  "its lists cannot be trusted");
        CHECK(t, LOG_07_3, retry_elsewhere_unless(t, led),
              "expected the log to lead to tracked %s of namespace %u, got no range for them",
              blocks_text(t, blocks), ns->nsid);
    }
    release_to(t, mark);
}

static void reaches_every_namespace(struct test *t)
{
    const char *trouble = other_namespaces(t, true).trouble;
    SKIP_UNLESS(t, !trouble, "%s", trouble);
}

static void leads_to_every_namespace(struct test *t, const struct lba_log *log)
{
    const struct neighbours others = other_namespaces(t, true);
    for (size_t i = 0; i < others.count; i++)
        should_lead_to_old_blocks(t, log, &others.usable[i]);
    should_lead_to_old_blocks(t, log, namespace_of(t));
    try_part(t, "every namespace", reaches_every_namespace);
}

/* Where RSLBA has the most bits. */
static struct extent far_end(struct test *t)
{
    const uint64_t nsze = namespace_of(t)->nsze;
    return intersection(writable(t), between(nsze - min64(nsze, 65536), nsze));
}

static void choose_runs(struct test *t, struct planted *s)
{
    for (unsigned i = 0; i < RUNS; i++) {
        struct extent area;
        if (i < RUNS - 2 || !find_clean_area(t, 32, far_end(t), NULL, &area))
            area = unlogged_area(t, 32);
        s->runs[s->count++] = (struct planted_run){namespace_of(t)->nsid, run_in(area, 0), false};
    }
    s->runs[1].blocks.count = 1;
    s->runs[2].blocks.count = 19;
}

static struct planted *planted_in(struct test *t)
{
    static const char key;
    return case_notes(t, &key, sizeof(struct planted));
}

static void give_last_run_a_media_error(struct test *t)
{
    struct planted *s = planted_in(t);
    skip_unless_allowed(t, MEDIA_ERROR);
    plant_unseen(t, BY_HOOK, s->runs[RUNS - 1].blocks);
    s->last_by_hook = reported(t, ATYPE_TRACKED, s->runs[RUNS - 1].blocks);
}

static void plant_elsewhere(struct test *t, unsigned runs)
{
    struct planted *s = planted_in(t);
    for (unsigned i = 0; i < runs && s->count < COUNT_OF(s->runs); i++) {
        struct extent blocks;
        if (!i || !find_clean_area(t, 8, far_end(t), NULL, &blocks))
            blocks = unlogged_area(t, 8);
        plant(t, ATYPE_TRACKED, blocks);
        s->runs[s->count++] = (struct planted_run){namespace_of(t)->nsid, blocks, false};
    }
}

static void plant_many(struct test *t)
{
    const struct bulk bulk = plant_bulk(t, ATYPE_TRACKED);
    skip_unless_listed(t, ATYPE_TRACKED, &bulk);
    planted_in(t)->bulk = bulk;
}

/* It goes early because other cases release RATYPE 10h elements, which exempts their blocks. */
CASE(LOG_07, "The log leads to every tracked block",
     .text = "The log leads a host to every tracked block of every attached namespace: by a range, "
             "by NLRD FFFFFFFFh, or by an estimate above 0 with no elements. Blocks of a released "
             "RATYPE 10h element are exempt.",
     .source = {TP_4016, "5.14.1.NEW"}, .now = {NVM_1_2, "4.1.4.5"}, .needs = WRITE,
     .head_start = 2)
{
    struct planted *s = planted_in(t);
    skip_unless_allowed(t, WRITE);
    choose_runs(t, s);
    read_log(t);
    try_part(t, NULL, give_last_run_a_media_error);
    for (size_t i = 0; i < RUNS - (size_t)s->last_by_hook; i++)
        plant(t, ATYPE_TRACKED, s->runs[i].blocks);
    in_other_namespaces(t, plant_elsewhere, 3);
    /* A log that is blank beside a media error of the drive's own is surely wrong. */
    raw_list(t, cmd_list(t, ATYPE_TRACKED, ALL_BLOCKS, room_for(255)));
    try_part(t, "hundreds of runs", plant_many);

    struct watch watch = {.until = leads_to_all, .decides = true, .context = s};
    if (!await_all(t, &watch))
        return;
    *log_has_thawed(t) = true;
    /* After a read with RAE 0 as well, unless that has released them. */
    if (await_log(t, &watch) || !s->runs[0].exempt)
        judged_in_this_run(t);
    /* A drive that advises a scan for everything shows each block only once. */
    if (!s->runs[0].exempt)
        leads_to_every_namespace(t, &watch.log);
}

CLAUSE(LOG_08, 1, SHOULD, "A namespace with no known bad blocks has no element.",
       .sources = {{TP_4016, "5.14.1.NEW"}, {NVM_1_2, "4.1.4.5"}},
       .ruling = "Rewritten blocks may count as known until Get LBA Status has covered them.");

static bool has_no_element(struct test *t, const struct lba_log *log, struct watch *w)
{
    (void)w;
    struct log_element element;
    skip_unless_sound(t, log);
    return !find_element(t, log, 0, &element);
}

static void element_goes(struct test *t, unsigned atype)
{
    skip_unless_allowed(t, WRITE);
    SKIP_UNLESS(t, !survey_to_end(t, ATYPE_TRACKED, 0).count,
                "it needs a namespace without bad blocks of its own");
    struct watch shown = plant_and_await(t, false);
    SKIP_UNLESS(t, lead_to(t, &shown.log, shown.blocks).ratype == ATYPE_TRACKED,
                "the drive lists tracked blocks in no lasting element");

    repair(t, shown.blocks);
    reported(t, atype, shown.blocks);
    const struct survey left = survey_to_end(t, ATYPE_TRACKED, 0);
    SKIP_UNLESS(t, !left.count || readable(t, left.blocks[0]),
                "%s became unreadable too, and are still tracked", blocks_text(t, left.blocks[0]));
    DEPEND_ON(t, GLS_11, !left.count, "blocks are still tracked");

    struct watch gone = {.until = has_no_element, .decides = true};
    bool vanished = await_log(t, &gone);
    SKIP_UNLESS(t, vanished || !survey_to_end(t, ATYPE_TRACKED, 0).count,
                "the drive found new bad blocks");
    CHECK(t, LOG_08_1, vanished,
          "expected no element for namespace %u, got one %.1f s after its last repair",
          namespace_of(t)->nsid, seconds(gone.took));
}

CASE(LOG_08, "A namespace with nothing to report has no element",
     .text = "Once its bad blocks have been rewritten and Get LBA Status has covered them, a "
             "namespace should have no element in the log.",
     .source = {TP_4016, "5.14.1.NEW"}, .now = {NVM_1_2, "4.1.4.5"}, .needs = WRITE)
{
    size_t count;
    writable_namespaces(t, &count);
    try_part_with(t, count > 1 ? "the first namespace" : NULL, element_goes, ATYPE_SCAN);
    in_other_namespaces(t, element_goes, ATYPE_SCAN);
}

CLAUSE(LOG_09, 1, SHALL,
       "After a read with RAE 0, an element with RATYPE 10h is not reported again until another "
       "component fails.",
       .sources = {{TP_4016, "5.14.1.NEW"}, {NVM_1_2, "4.1.4.5"}});

ON(scan_advice, it)
{
    /* A drive that has lost track of other blocks in the reset may advise a scan for those. */
    if (o->log.scan_gone_before_reset && o->habits->lba_log.log_keeps &&
        !ANYWHERE(o, .all = BAD, .none = BY_COMPONENT))
        expect(o, LOG_09_1, !ANYWHERE(o, .all = BY_COMPONENT | TO_SCAN | MARKED),
               excused_if(o, true),
               "expected the released element with RATYPE 10h to stay gone over a controller "
               "reset, got its ranges again");
    if (it->was_released)
        expect(o, LOG_09_1, !o->log.advises_scan, 0,
               "expected the element with RATYPE 10h to be gone after a read with RAE 0, got it "
               "again");
}

static bool recommends_scan(struct test *t, const struct lba_log *log, struct watch *w)
{
    struct log_element element;
    skip_unless_sound(t, log);
    return find_element(t, log, ATYPE_SCAN, &element) &&
           (element.nlrd == NLRD_UNKNOWN || lead_to(t, log, w->blocks).kind == BY_RANGE);
}

static bool recommends_no_scan(struct test *t, const struct lba_log *log, struct watch *w)
{
    return !recommends_scan(t, log, w);
}

static void recommendation_goes(struct test *t, unsigned blocks)
{
    skip_unless_allowed(t, COMPONENT_FAILURE);
    log_lag(t); /* which shows the oracle whether other elements last */
    struct watch watch = {.until = recommends_scan, .blocks = unlogged_area(t, blocks)};
    struct watch gone = {.until = recommends_no_scan, .blocks = watch.blocks, .decides = true};
    await_log(t, &gone); /* an earlier failure's element must not be taken for this one's */
    inject(t, HOOK_COMPONENT_FAILURE, watch.blocks);
    SKIP_UNLESS(t, await_log(t, &watch), "a component failure brings no element with RATYPE 10h");

    await_log(t, &gone);
    judged(t);
    pause_for(t, quiet_for(max64(watch.took, shortest_interval(t))));
    read_log(t);
    judged(t);
}

/* The timer runs many times over. */
static void stays_gone(struct test *t)
{
    need_depth(t, (struct cost){0});
    pause_for(t, long_wait(t));
    read_log(t);
    judged(t);
}

static void stays_gone_over_a_reset(struct test *t)
{
    skip_unless_allowed(t, RESET);
    need_depth(t, (struct cost){.resets = 1, .time = quiet_for(current_interval(t))});
    reset_controller(t);
    pause_for(t, quiet_for(shortest_interval(t)));
    read_log(t);
    judged(t);
}

CASE(LOG_09, "A released scan recommendation is not repeated",
     .text = "An element that recommends a scan (RATYPE 10h) is not reported again after a read "
             "with RAE 0, until another component fails.",
     .source = {TP_4016, "5.14.1.NEW, after Figure 3"}, .now = {NVM_1_2, "4.1.4.5"},
     .needs = WRITE | COMPONENT_FAILURE)
{
    recommendation_goes(t, 32);
    try_part(t, NULL, stays_gone);
    try_part(t, NULL, stays_gone_over_a_reset);
    in_other_namespaces(t, recommendation_goes, 32);
}
