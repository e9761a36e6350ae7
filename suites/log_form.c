/* LOG: the form of the LBA Status Information log, and reading it in pieces. */
#include "lib/probe/lba_log.h"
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

enum trouble { TRACKED_BLOCKS, FAILED_COMPONENT, TROUBLES };

/* The log with new troubles in it. One stimulus and one wait serve all the rules of form. */
struct sample {
    bool taken;
    bool has_last_block;
    struct extent pieced; /* a run that went bad in three pieces */
    uint64_t held;
    uint8_t bytes[32 * KIB];
};

static struct sample *sample_of(struct test *t, unsigned trouble)
{
    static const char key;
    return (struct sample *)run_notes(t, &key, TROUBLES * sizeof(struct sample)) + trouble;
}

static bool judge_until_news(struct test *t, const struct lba_log *log, struct watch *w)
{
    rule_of(t)->judge(t, log);
    /* One that cannot be walked is as much news as there will be. */
    return lead_to(t, log, w->blocks).kind != NO_LEAD ||
           (log->nlslne && log->lsgc != w->before->lsgc && log_flaw(t, log));
}

static void plant_tracked_troubles(struct test *t, struct sample *sample, struct extent area)
{
    const struct extent last = one_block(namespace_of(t)->nsze - 1);
    /* Only there does a 1's based RNLB, or a coarse range that is not cut, leave the namespace. */
    sample->has_last_block = inside(last, writable(t)) && !overlap(last, area) && is_clean(t, last);
    if (sample->has_last_block)
        plant(t, ATYPE_TRACKED, last);
    plant(t, ATYPE_TRACKED, run_in(area, 1));
    sample->pieced = slice(area, 8, 40);
    plant(t, ATYPE_TRACKED, slice(sample->pieced, 0, 8));
    plant(t, ATYPE_TRACKED, slice(sample->pieced, 21, 19));
    plant(t, ATYPE_TRACKED, slice(sample->pieced, 8, 13));
}

static void judge_after(struct test *t, unsigned trouble)
{
    struct sample *sample = sample_of(t, trouble);
    skip_unless_allowed(t, trouble == FAILED_COMPONENT ? COMPONENT_FAILURE : WRITE);
    if (sample->taken && current_interval(t) > settings_of(t)->grace) {
        const struct lba_log log = lba_log_parse(sample->bytes, sample->held);
        rule_of(t)->judge(t, &log);
        return;
    }
    const struct extent area = unlogged_area(t, 256);
    struct lba_log before = read_log(t);
    struct watch watch = {
        .until = judge_until_news, .before = &before, .blocks = slice(area, 8, 40)};
    if (trouble == FAILED_COMPONENT)
        inject(t, HOOK_COMPONENT_FAILURE, watch.blocks);
    else
        plant_tracked_troubles(t, sample, area);
    /* Only tracked blocks are owed a place in the log. */
    SKIP_UNLESS(t, await_log(t, &watch), "the log does not show the new bad blocks%s",
                trouble == TRACKED_BLOCKS ? see_log_07(t) : "");
    sample->taken = watch.log.held <= sizeof sample->bytes;
    sample->held = min64(watch.log.held, sizeof sample->bytes);
    memcpy(sample->bytes, watch.log.bytes, sample->held);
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
    if (may(t, WRITE) && !sample_of(t, TRACKED_BLOCKS)->has_last_block)
        partial(t, "the namespace's last block: it is bad already, or not writable");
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

static void ranges_are_merged(struct test *t, const struct lba_log *log)
{
    const struct extent pieced = sample_of(t, TRACKED_BLOCKS)->pieced;
    skip_unless_sound(t, log);
    for (struct log_element e = {0}; next_element(log, &e);) {
        for (uint32_t i = 1; i < e.ranges; i++) {
            const struct extent first = range_at(&e, i - 1);
            const struct extent second = range_at(&e, i);
            SHOULD(t, end_of(first) != second.start || first.count + second.count > UINT32_MAX,
                   "expected one range for %s and %s, got two", blocks_text(t, first),
                   blocks_text(t, second));
        }
    }
    /* The pieces need not be listed next to each other. */
    if (!pieced.count || lead_to(t, log, pieced).kind != BY_RANGE)
        return;
    bool merged = false;
    for (struct log_element e = {0}; next_element(log, &e);)
        for (uint32_t i = 0; e.neid == namespace_of(t)->nsid && i < e.ranges; i++)
            merged |= inside(pieced, range_at(&e, i));
    SHOULD(t, merged, "expected one range for %s, got several", blocks_text(t, pieced));
}

static void lacking_ranges(struct test *t)
{
    skip(t, NOT_EXERCISED, "it needs a log with ranges");
}

CASE(LOG_10, "Adjacent ranges are merged",
     .rule = "Adjacent ranges should be merged into one range descriptor.",
     .source = {TP_4016, "Figure 5.14.1.NEW_Figure_3"}, .now = {NVM_1_2, "Figure 111"},
     .level = LEVEL_SHOULD, .needs = WRITE, .applies = with_lba_log)
{
    judge_logs(t, ranges_are_merged);
    clause(t, NULL, lacking_ranges);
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
