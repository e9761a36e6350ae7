/* LOG: the LBA Status Information log. */
#include "lib/probe/lba_log.h"
#include "lib/probe/namespaces.h"
#include "lib/util/bytes.h"

GROUP(LOG, .place = 50, .feature = GET_LBA_STATUS);

/* A rule about the form of the log, which holds for any log that is read. */
struct rule {
    void (*judge)(struct test *, const struct lba_log *);
};

static struct rule *rule_of(struct test *t)
{
    static const char key;
    return case_notes(t, &key, sizeof(struct rule));
}

static void judge_as_found(struct test *t)
{
    struct lba_log log = read_log(t);
    rule_of(t)->judge(t, &log);
}

static bool judge_until_news(struct test *t, const struct lba_log *log, struct watch *w)
{
    rule_of(t)->judge(t, log);
    return lead_to(t, log, w->blocks).kind != NO_LEAD ||
           (log->nlslne && log->lsgc != w->before->lsgc);
}

enum trouble { TRACKED_BLOCKS, LAST_BLOCK, FAILED_COMPONENT };

static void judge_after(struct test *t, unsigned trouble)
{
    skip_unless_allowed(t, trouble == FAILED_COMPONENT ? COMPONENT_FAILURE : WRITE);
    struct extent area =
        trouble == LAST_BLOCK ? one_block(namespace_of(t)->nsze - 1) : unlogged_area(t, 256);
    struct lba_log before = read_log(t);
    struct watch watch = {.until = judge_until_news, .before = &before, .blocks = area};
    if (trouble == LAST_BLOCK) {
        SKIP_UNLESS(t, inside(area, writable(t)) && is_clean(t, area),
                    "it is bad already, or not writable");
        plant(t, ATYPE_TRACKED, area);
    } else if (trouble == FAILED_COMPONENT) {
        inject(t, HOOK_COMPONENT_FAILURE, watch.blocks = run_in(area, 0));
    } else {
        plant(t, ATYPE_TRACKED, run_in(area, 1));
        plant(t, ATYPE_TRACKED, watch.blocks = run_in(area, 0));
    }
    SKIP_UNLESS(t, await_log(t, &watch), "the log does not show the new bad blocks%s",
                see_log_07(t));
}

static void judge_logs(struct test *t, void (*judge)(struct test *, const struct lba_log *))
{
    rule_of(t)->judge = judge;
    clause(t, "the log as it was", judge_as_found);
    if (device_of(t)->offline)
        return;
    clause_with(t, "with new bad blocks", judge_after, TRACKED_BLOCKS);
    clause_with(t, NULL, judge_after, FAILED_COMPONENT);
}

static void length_holds_the_elements(struct test *t, const struct lba_log *log)
{
    SHALL(t, !log_flaw(t, log), "expected a length in bytes that holds the whole log, got %s",
          log_flaw(t, log));
    SKIP_UNLESS(t, log->needed <= log->held, "the log is too long to be read whole");
    SHOULD(t, log->lslplen - log->needed <= 64 * KIB,
           "expected LSLPLEN near the %" PRIu64 " bytes that the elements take, got %u",
           log->needed, log->lslplen);
}

CASE(LOG_01, "The log's length holds its elements",
     .rule = "LSLPLEN gives the log's length in bytes. It is at least 16, and covers all NLSLNE "
             "elements with their range descriptors.",
     .source = {TP_4016, "Figure 5.14.1.NEW_Figure_1"}, .now = {NVM_1_2, "Figure 109"},
     .needs = WRITE, .applies = with_lba_log)
{
    judge_logs(t, length_holds_the_elements);
}

/* Gives the reason for a skip, should no log have had an element to judge. */
static void lacking_elements(struct test *t)
{
    skip(t, NOT_EXERCISED, "it needs a log with namespace elements");
}

static void namespaces_are_attached(struct test *t, const struct lba_log *log)
{
    skip_unless_sound(t, log);
    for (struct log_element e = {0}; next_element(log, &e);)
        SHALL(t, is_attached(t, e.neid),
              "expected an attached namespace in element %u, got NEID %u", e.index, e.neid);
}

CASE(LOG_02, "Elements name attached namespaces only",
     .rule = "The log has no element for a namespace that is not attached to the controller.",
     .source = {TP_4016, "5.14.1.NEW"}, .now = {NVM_1_2, "4.1.4.5"}, .needs = WRITE,
     .applies = with_lba_log)
{
    judge_logs(t, namespaces_are_attached);
    partial(t, "an unattached namespace with bad blocks: the suite detaches none, and cannot see "
               "into one");
    clause(t, NULL, lacking_elements);
}

static void action_types_are_defined(struct test *t, const struct lba_log *log)
{
    skip_unless_sound(t, log);
    for (struct log_element e = {0}; next_element(log, &e);)
        SHALL(t, e.ratype == ATYPE_SCAN || e.ratype == ATYPE_TRACKED,
              "expected RATYPE 10h or 11h for namespace %u, got %02Xh", e.neid, e.ratype);
}

CASE(LOG_03, "The recommended action type is defined",
     .rule = "Each element recommends action type 10h or 11h.",
     .source = {TP_4016, "Figure 5.14.1.NEW_Figure_2"}, .now = {NVM_1_2, "Figure 110"},
     .needs = WRITE, .applies = with_lba_log)
{
    judge_logs(t, action_types_are_defined);
    clause(t, NULL, lacking_elements);
}

/* 0 if the drive or the dump does not say. */
static uint64_t size_of_namespace(struct test *t, uint32_t nsid)
{
    size_t count;
    const uint32_t *active = active_namespaces(t, &count);
    uint8_t *page = case_buffer(t, IDENTIFY_SIZE);
    for (size_t i = 0; i < count; i++)
        if (active[i] == nsid && !submit_aside(t, cmd_identify(CNS_NAMESPACE, nsid, page)).status)
            return id_namespace_parse(nsid, page).nsze;
    return 0;
}

static void ranges_are_inside(struct test *t, const struct lba_log *log)
{
    for (struct log_element e = {0}; next_element(log, &e);)
        if (e.nlrd == NLRD_UNKNOWN)
            SHALL(t, !has_stray_range(t, log, &e),
                  "expected no descriptors after NLRD FFFFFFFFh, got one at byte %" PRIu64,
                  e.offset + LBA_LOG_UNIT);
    skip_unless_sound(t, log);
    for (struct log_element e = {0}; next_element(log, &e) && e.index < 1024;) {
        size_t mark = memory_mark(t);
        struct extent ns = {0, size_of_namespace(t, e.neid)};
        for (uint32_t i = 0; ns.count && i < e.ranges; i++)
            SHALL(t, inside(range_at(&e, i), ns),
                  "expected ranges inside the %" PRIu64 " blocks of namespace %u, got %s", ns.count,
                  e.neid, blocks_text(t, range_at(&e, i)));
        release_to(t, mark);
    }
}

CASE(LOG_04, "Ranges lie inside their namespace",
     .rule = "Each range lies inside its namespace, and an element whose NLRD is FFFFFFFFh has no "
             "range descriptors after it.",
     .source = {TP_4016, "Figure 5.14.1.NEW_Figure_3"}, .now = {NVM_1_2, "Figures 110, 111"},
     .needs = WRITE, .applies = with_lba_log)
{
    judge_logs(t, ranges_are_inside);
    /* Only here does a 1's based RNLB, or a coarse range that is not cut, leave the namespace. */
    if (!device_of(t)->offline)
        clause_with(t, "the namespace's last block", judge_after, LAST_BLOCK);
    clause(t, NULL, lacking_elements);
}

static void reserved_bytes_are_zero(struct test *t, const struct lba_log *log)
{
    SHOULD(t, !get16(log->bytes + 12), "expected bytes 13:12 of the log zero, got %04Xh",
           get16(log->bytes + 12));
    skip_unless_sound(t, log);
    for (struct log_element e = {0}; next_element(log, &e);) {
        SHOULD(t, all_zero(e.bytes + 9, 7),
               "expected bytes 15:9 of element %u zero, got %014" PRIX64 "h", e.index,
               get64(e.bytes + 8) >> 8);
        for (size_t i = 1; i <= e.ranges; i++)
            SHOULD(t, all_zero(e.bytes + i * LBA_LOG_UNIT + 12, 4),
                   "expected bytes 15:12 of range descriptor %zu zero, got %08Xh", i - 1,
                   get32(e.bytes + i * LBA_LOG_UNIT + 12));
    }
}

CASE(LOG_05, "Reserved bytes of the log are zero",
     .rule =
         "The reserved bytes of the log's header, elements and range descriptors should be zero.",
     .source = {TP_4016, "5.14.1.NEW"}, .now = {NVM_1_2, "4.1.4.5"}, .level = LEVEL_SHOULD,
     .needs = WRITE, .applies = with_lba_log)
{
    judge_logs(t, reserved_bytes_are_zero);
}

static void piece_shall_match(struct test *t, const struct lba_log *log, uint64_t offset,
                              uint32_t length)
{
    size_t mark = memory_mark(t);
    uint8_t *piece = case_buffer(t, length);
    struct command read = cmd_get_log(LID_LBA_STATUS, LOG_RAE, offset, piece, length);
    uint16_t status = submit(t, read).status;
    SHALL(t, status == STATUS_SUCCESS, "expected %u bytes at offset %" PRIu64 ", got %s", length,
          offset, status_text(t, status));
    if (memcmp(piece, log->bytes + offset, length) != 0) {
        struct lba_log again = freeze_log(t);
        SKIP_UNLESS(t, retry_elsewhere_unless(t, same_log(log, &again)),
                    "the frozen log changes (see RAE-01)");
        submit(t, read);
    }
    SHALL(t, !memcmp(piece, log->bytes + offset, length),
          "expected the %u bytes at offset %" PRIu64 " as in one whole read, got others", length,
          offset);
    release_to(t, mark);
}

static void pieces_match(struct test *t, unsigned with_new_blocks)
{
    static const uint32_t sizes[] = {16, 4, 40};
    if (with_new_blocks) {
        log_control(t);
        plant_runs(t, ATYPE_TRACKED, 2);
        plant_and_await(t, true);
    }
    struct lba_log log = freeze_log(t);
    skip_unless_sound(t, &log);
    for (size_t i = 0; i < COUNT_OF(sizes); i++) {
        for (uint64_t at = 0; at < log.needed; at += sizes[i]) {
            if (at >= 256 && at + 256 < log.needed) /* of a long log, only both ends */
                at = log.needed - 256;
            piece_shall_match(t, &log, at, (uint32_t)min64(sizes[i], log.needed - at));
        }
    }
    release_log(t);
}

static void skip_without_offsets(struct test *t)
{
    if (controller_of(t)->oacs & OACS_GET_LBA_STATUS)
        SKIP_UNLESS(t, controller_of(t)->lpa & LPA_EXTENDED,
                    "offsets are not supported (see CAP-02)");
    SKIP_AS_INAPPLICABLE_UNLESS(t, controller_of(t)->lpa & LPA_EXTENDED,
                                "offsets are not supported (LPA bit 2 is clear)");
}

CASE(LOG_06, "Reading in pieces gives the same bytes",
     .rule = "Reading the frozen log in pieces, at offsets, gives the same bytes as one read of "
             "all of it.",
     .source = {TP_4016, "8.NEW"}, .now = {NVM_1_2, "5.2.1"}, .needs = WRITE,
     .applies = with_lba_log)
{
    skip_unless_allowed(t, CHANGE);
    skip_without_offsets(t);
    clause_with(t, "the log as it was", pieces_match, false);
    clause_with(t, "with new bad blocks", pieces_match, true);
}

enum { RUNS = 4 };

struct sightings {
    struct extent runs[RUNS];
    bool seen[RUNS];
    bool exempt[RUNS]; /* seen with RATYPE 10h, which a read with RAE 0 releases */
    bool moved;
};

static bool leads_to_all(struct test *t, const struct lba_log *log, struct watch *w)
{
    struct sightings *s = w->context;
    bool all = true;
    skip_unless_sound(t, log);
    s->moved |= !same_log(log, w->before);
    for (size_t i = 0; i < RUNS; i++) {
        struct lead lead = lead_to(t, log, s->runs[i]);
        s->exempt[i] |= lead.ratype == ATYPE_SCAN;
        s->seen[i] = s->exempt[i] || lead.kind != NO_LEAD;
        all = all && s->seen[i];
    }
    return all;
}

static bool saw_any(const struct sightings *s)
{
    bool any = false;
    for (size_t i = 0; i < RUNS; i++)
        any |= s->seen[i];
    return any;
}

/* Whether ATYPE 11h lists a block that Write Uncorrectable did not write. */
static bool tracks_a_media_error(struct test *t, const struct sightings *s)
{
    const struct survey own = survey(t, ATYPE_TRACKED, s->runs[0]);
    const struct survey all = survey_to_end(t, ATYPE_TRACKED, 0);
    bool any = false;
    for (size_t i = 0; own.count && (own.status[0] & STATUS_UNCORRECTABLE) && i < all.count; i++)
        any |= (all.status[i] & STATUS_CODE) == STATUS_MAY_FAIL;
    return any;
}

static void shall_lead_to_all(struct test *t, struct watch *w, bool by_hook, const char *when)
{
    const struct sightings *s = w->context;
    if (await_log(t, w)) {
        checked(t);
        return;
    }
    SKIP_UNLESS(t, s->moved || !log_control_led(t),
                "the log stands still once it has been frozen (see RAE-03)");
    /* The text leaves in doubt whether the log has to show blocks written uncorrectable at all. */
    const bool blank = !w->log.nlslne && !w->log.estulb;
    const bool binding =
        by_hook || saw_any(s) || log_control_led(t) || (blank && tracks_a_media_error(t, s));
    for (size_t i = 0; i < RUNS; i++) {
        SKIP_UNLESS(t, s->seen[i] || reported(t, ATYPE_TRACKED, s->runs[i]),
                    "the blocks did not stay tracked (see GLS-16)");
        if (!s->seen[i])
            read_log(t); /* so that the failure quotes the log */
        SHALL_IF(t, binding, s->seen[i],
                 "expected the log to lead to tracked %s %s, got no range for them in %.1f s",
                 blocks_text(t, s->runs[i]), when, seconds(w->took));
    }
}

static void leads_to_new_blocks(struct test *t, unsigned by_hook)
{
    struct sightings s = {0};
    skip_unless_allowed(t, by_hook ? MEDIA_ERROR : WRITE);
    for (unsigned i = 0; i < RUNS; i++)
        s.runs[i] = run_in(unlogged_area(t, 32), 0);
    s.runs[1].count = 1;
    s.runs[2].count = 19;
    struct lba_log before = read_log(t);
    for (size_t i = 0; i < RUNS; i++) {
        if (by_hook)
            inject(t, HOOK_MEDIA_ERROR, s.runs[i]);
        else
            plant(t, ATYPE_TRACKED, s.runs[i]);
    }
    struct watch watch = {.until = leads_to_all, .decides = true, .before = &before, .context = &s};
    shall_lead_to_all(t, &watch, by_hook || !has_write_uncorrectable(t), "once they are tracked");
    if (saw_any(&s))
        shall_lead_to_all(t, &watch, true, "after a read with RAE 0 as well");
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
    for (uint32_t i = 0; !list_flaw(t, &list) && i < list.count; i++) {
        /* Any block will do, as the rest of the descriptor may be only suspect neighbours. */
        const struct extent blocks = descriptor_at(&list, i).blocks;
        bool led = false;
        for (uint64_t at = 0; !led && at < min64(blocks.count, 128); at++)
            led = lead_in(t, log, ns->nsid, one_block(blocks.start + at)).kind != NO_LEAD;
        /* Only a warning: they may have been in a RATYPE 10h element that some host released. */
        SHOULD(t, retry_elsewhere_unless(t, led),
               "expected the log to lead to tracked %s of namespace %u, got no range for them",
               blocks_text(t, blocks), ns->nsid);
    }
    release_to(t, mark);
}

static void leads_to_every_namespace(struct test *t)
{
    const struct neighbours others = other_namespaces(t, true);
    const struct watch shown = plant_and_await(t, false);
    /* A drive that advises a scan for everything shows each block only once. */
    if (lead_to(t, &shown.log, shown.blocks).ratype == ATYPE_SCAN)
        return;
    for (size_t i = 0; i < others.count; i++)
        should_lead_to_old_blocks(t, &shown.log, &others.usable[i]);
    should_lead_to_old_blocks(t, &shown.log, namespace_of(t));
    if (others.trouble)
        partial(t, "every namespace: %s", others.trouble);
}

/* It goes early because other cases release RATYPE 10h elements, which exempts their blocks. */
CASE(LOG_07, "The log leads to every tracked block",
     .rule = "The log leads a host to every tracked block of every attached namespace: by a range, "
             "by NLRD FFFFFFFFh, or by an estimate above 0 with no elements. Blocks of a released "
             "RATYPE 10h element are exempt.",
     .source = {TP_4016, "5.14.1.NEW"}, .now = {NVM_1_2, "4.1.4.5"}, .needs = WRITE,
     .head_start = 2)
{
    clause_with(t, "new tracked blocks", leads_to_new_blocks, false);
    if (has_write_uncorrectable(t))
        clause_with(t, NULL, leads_to_new_blocks, true);
    clause(t, NULL, leads_to_every_namespace);
}

static bool has_no_element(struct test *t, const struct lba_log *log, struct watch *w)
{
    (void)w;
    struct log_element element;
    skip_unless_sound(t, log);
    return !find_element(t, log, 0, &element);
}

CASE(LOG_08, "A namespace with nothing to report has no element",
     .rule = "Once its bad blocks have been rewritten and Get LBA Status has covered them, a "
             "namespace should have no element in the log.",
     .source = {TP_4016, "5.14.1.NEW"}, .now = {NVM_1_2, "4.1.4.5"}, .level = LEVEL_SHOULD,
     .needs = WRITE)
{
    skip_unless_allowed(t, WRITE);
    SKIP_UNLESS(t, !survey_to_end(t, ATYPE_TRACKED, 0).count,
                "it needs a namespace without bad blocks of its own");
    struct watch shown = plant_and_await(t, false);
    SKIP_UNLESS(t, lead_to(t, &shown.log, shown.blocks).ratype == ATYPE_TRACKED,
                "the drive lists tracked blocks in no lasting element");

    repair(t, shown.blocks);
    reported(t, ATYPE_SCAN, shown.blocks);
    SKIP_UNLESS(t, !survey_to_end(t, ATYPE_TRACKED, 0).count,
                "blocks are still tracked (see GLS-11)");

    struct watch gone = {.until = has_no_element, .decides = true};
    bool vanished = await_log(t, &gone);
    SKIP_UNLESS(t, vanished || !survey_to_end(t, ATYPE_TRACKED, 0).count,
                "the drive found new bad blocks");
    SHOULD(t, vanished,
           "expected no element for namespace %u, got one %.1f s after its last repair",
           namespace_of(t)->nsid, seconds(gone.took));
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

CASE(LOG_09, "A released scan recommendation is not repeated",
     .rule = "An element that recommends a scan (RATYPE 10h) is not reported again after a read "
             "with RAE 0, until another component fails.",
     .source = {TP_4016, "5.14.1.NEW, after Figure 3"}, .now = {NVM_1_2, "4.1.4.5"},
     .needs = WRITE | COMPONENT_FAILURE)
{
    skip_unless_allowed(t, COMPONENT_FAILURE);
    struct watch watch = {.until = recommends_scan, .blocks = unlogged_area(t, 32)};
    struct watch gone = {.until = recommends_no_scan, .blocks = watch.blocks, .decides = true};
    await_log(t, &gone); /* an earlier failure's element must not be taken for this one's */
    inject(t, HOOK_COMPONENT_FAILURE, watch.blocks);
    SKIP_UNLESS(t, await_log(t, &watch), "a component failure brings no element with RATYPE 10h");

    /* Only a log that lagged in showing the element may lag in dropping it. */
    const bool dropped = await_log(t, &gone) && (!gone.took || watch.took);
    SHALL(t, retry_elsewhere_unless(t, dropped),
          "expected the element with RATYPE 10h to be gone after a read with RAE 0, got it again");

    pause_for(t, quiet_for(max64(watch.took, shortest_interval(t))));
    struct lba_log log = read_log(t);
    SHALL(t, retry_elsewhere_unless(t, !recommends_scan(t, &log, &watch)),
          "expected the element with RATYPE 10h to stay away once released, got it again");
}

static void existing_ranges_are_merged(struct test *t)
{
    struct lba_log log = read_log(t);
    skip_unless_sound(t, &log);
    for (struct log_element e = {0}; next_element(&log, &e);) {
        for (uint32_t i = 1; i < e.ranges; i++) {
            const struct extent first = range_at(&e, i - 1);
            const struct extent second = range_at(&e, i);
            SHOULD(t, end_of(first) != second.start || first.count + second.count > UINT32_MAX,
                   "expected one range for %s and %s, got two", blocks_text(t, first),
                   blocks_text(t, second));
        }
    }
}

static void new_ranges_are_merged(struct test *t)
{
    struct watch watch = {.until = leads_there, .blocks = slice(unlogged_area(t, 64), 8, 40)};
    read_log(t);
    plant(t, ATYPE_TRACKED, slice(watch.blocks, 0, 8));
    plant(t, ATYPE_TRACKED, slice(watch.blocks, 21, 19));
    plant(t, ATYPE_TRACKED, slice(watch.blocks, 8, 13));
    SKIP_UNLESS(t, await_log(t, &watch), "the log does not show new tracked blocks%s",
                see_log_07(t));
    SKIP_UNLESS(t, lead_to(t, &watch.log, watch.blocks).kind == BY_RANGE,
                "the log gives no ranges");

    bool merged = false;
    for (struct log_element e = {0}; next_element(&watch.log, &e);)
        for (uint32_t i = 0; e.neid == namespace_of(t)->nsid && i < e.ranges; i++)
            merged |= inside(watch.blocks, range_at(&e, i));
    SHOULD(t, merged, "expected one range for %s, got several", blocks_text(t, watch.blocks));
}

CASE(LOG_10, "Adjacent ranges are merged",
     .rule = "Adjacent ranges should be merged into one range descriptor.",
     .source = {TP_4016, "Figure 5.14.1.NEW_Figure_3"}, .now = {NVM_1_2, "Figure 111"},
     .level = LEVEL_SHOULD, .needs = WRITE, .applies = with_lba_log)
{
    clause(t, "the log as it was", existing_ranges_are_merged);
    clause(t, "with new bad blocks", new_ranges_are_merged);
}

CASE(LOG_11, "An offset beyond the log is refused",
     .rule = "A read of log 0Eh at an offset well beyond its end should get Invalid Field.",
     .source = {BASE_2_2, "Figure 200"}, .level = LEVEL_SHOULD, .needs = CHANGE,
     .applies = with_lba_log)
{
    skip_unless_allowed(t, CHANGE);
    skip_without_offsets(t);
    /* The last two are 0 to a drive that drops the offset's upper half, or all but 16 bits. */
    const uint64_t beyond = ((uint64_t)glance_at_log(t).lslplen + 16 * MIB) / MIB * MIB;
    const uint64_t offsets[] = {beyond + 4096, beyond, UINT64_C(1) << 33};
    for (size_t i = 0; i < COUNT_OF(offsets); i++) {
        const struct command read =
            cmd_get_log(LID_LBA_STATUS, LOG_RAE, offsets[i], case_buffer(t, 512), 512);
        const uint16_t status = submit_to_fail(t, read).status;
        SHOULD(t, status == STATUS_INVALID_FIELD,
               "expected Invalid Field for offset %" PRIu64 " of log 0Eh, got %s", offsets[i],
               status_text(t, status));
    }
}
