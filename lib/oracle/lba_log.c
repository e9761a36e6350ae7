/* Log 0Eh: its form, its freeze, its counter, and what it has to lead to. */
#include "lib/oracle/knowledge.h"

enum { LSGC_AT = 14, LSGC_RANGE = 65536 };

/* What a whole page says of the arena. */
struct reading {
    struct block_set ranges;
    bool covers_all; /* without ranges */
    bool advises_scan;
};

static bool is_active(const struct facts *facts, uint32_t nsid)
{
    for (size_t i = 0; i < facts->active_count; i++)
        if (facts->active[i] == nsid)
            return true;
    return facts->active_count == IDENTIFY_SIZE / 4; /* a full page does not name them all */
}

static void judge_ranges(struct oracle *o, const struct log_element *e, struct reading *reading)
{
    const bool own = e->neid == o->facts->ns.nsid;
    struct extent last = {0};
    for (uint32_t i = 0; i < e->ranges; last = range_at(e, i++)) {
        const struct extent range = range_at(e, i);
        EXPECT(o, !own || inside(range, whole(&o->facts->ns)), "LOG-04", BINDS | CERTAIN,
               "expected ranges inside the %" PRIu64 " blocks of namespace %u, got " BLOCKS,
               o->facts->ns.nsze, e->neid, SPAN(range));
        EXPECT(o, all_zero(e->bytes + ((size_t)i + 1) * LBA_LOG_UNIT + 12, 4), "LOG-05", CERTAIN,
               "expected bytes 15:12 of range descriptor %u zero, got data there", i);
        EXPECT(o, !i || end_of(last) != range.start || last.count + range.count > UINT32_MAX,
               "LOG-10", CERTAIN, "expected one range for " BLOCKS " and " BLOCKS ", got two",
               SPAN(last), SPAN(range));
        if (own)
            reading->ranges = either(reading->ranges, arena_part(o, range));
    }
}

/* False unless the whole page is there. */
static bool judge_form(struct oracle *o, const struct lba_log *log, struct reading *reading)
{
    const bool sound = log->needed <= log->lslplen;
    EXPECT(o, sound, "LOG-01", BINDS | CERTAIN,
           "expected LSLPLEN to hold the %" PRIu64 " bytes that its elements take, got %u",
           log->needed, log->lslplen);
    EXPECT(o, !get16(log->bytes + 12), "LOG-05", CERTAIN,
           "expected bytes 13:12 of the log zero, got %04Xh", get16(log->bytes + 12));
    if (!sound || log->needed > log->held)
        return false;
    *reading = (struct reading){.covers_all = !log->nlslne && log->estulb};
    for (struct log_element e = {0}; next_element(log, &e);) {
        EXPECT(o, is_active(o->facts, e.neid), "LOG-02", BINDS | CERTAIN,
               "expected an attached namespace in element %u, got NEID %u", e.index, e.neid);
        EXPECT(o, e.ratype == ATYPE_SCAN || e.ratype == ATYPE_TRACKED, "LOG-03", BINDS | CERTAIN,
               "expected RATYPE 10h or 11h for namespace %u, got %02Xh", e.neid, e.ratype);
        EXPECT(o, all_zero(e.bytes + 9, 7), "LOG-05", CERTAIN,
               "expected bytes 15:9 of element %u zero, got data there", e.index);
        judge_ranges(o, &e, reading);
        reading->covers_all |= e.neid == o->facts->ns.nsid && e.nlrd == NLRD_UNKNOWN;
        reading->advises_scan |= e.neid == o->facts->ns.nsid && e.ratype == ATYPE_SCAN;
    }
    return true;
}

static void judge_frozen(struct oracle *o, const struct command *c)
{
    struct log_knowledge *k = &o->log;
    const uint64_t offset = log_offset_of(c);
    if (k->frozen != YES) {
        memset(k->held, 0, sizeof k->held);
        k->length = LBA_LOG_UNIT;
        k->at_stake = "LOG-06";
    }
    if (!offset && c->data_length >= LBA_LOG_UNIT) {
        /* Bytes past the elements are undefined. */
        const struct lba_log log = lba_log_parse(c->data, c->data_length);
        k->length = max64(k->length, min64(log.needed, log.lslplen) / 4 * 4);
    }
    const uint64_t end = min64(min64(k->length, FROZEN_BYTES), offset + c->data_length);
    for (uint64_t at = offset; at < end; at += 4) {
        const uint8_t *got = c->data + (at - offset);
        EXPECT(o, !k->held[at / 4] || get32(k->page + at) == get32(got), k->at_stake, BINDS,
               "expected the log to stay as a read with RAE 1 froze it, got %08Xh for %08Xh at "
               "byte %" PRIu64,
               get32(got), get32(k->page + at), at);
        memcpy(k->page + at, got, 4);
        k->held[at / 4] = true;
    }
}

static void judge_counter(struct oracle *o, uint16_t lsgc)
{
    struct log_knowledge *k = &o->log;
    const bool moved = k->has_lsgc && lsgc != k->lsgc;
    EXPECT(o, !moved || not_behind(k->lsgc, lsgc, LSGC_RANGE), k->restarted ? "GEN-03" : "GEN-04",
           BINDS | CERTAIN, "expected LSGC to hold or advance from %u%s, got %u", k->lsgc,
           k->restarted ? " over the restart" : "", lsgc);
    /* A lagging log may move once for what happened earlier, and once more after a release. */
    k->idle_steps = k->stirred ? 0 : k->idle_steps + moved;
    EXPECT(o, k->idle_steps < 3 || !moved, "GEN-02", WARNS,
           "expected LSGC to hold still while nothing happens, got its third step, to %u", lsgc);
    k->thawed &= !moved;
    k->has_lsgc = true;
    k->lsgc = lsgc;
    k->restarted = k->stirred = false;
}

static void judge_news(struct oracle *o, const struct reading *reading, uint16_t lsgc)
{
    struct log_knowledge *k = &o->log;
    const struct extent news = first_run(&o->facts->arena, without(reading->ranges, k->ranges));
    EXPECT(o, !k->has_ranges || !news.count || lsgc != k->ranges_lsgc,
           lsgc == UINT16_MAX ? "GEN-04" : "GEN-01", BINDS | CERTAIN,
           "expected LSGC to advance when the ranges newly cover " BLOCKS ", got %u again",
           SPAN(news), lsgc);
    k->has_ranges = !reading->covers_all;
    k->ranges = reading->ranges;
    k->ranges_lsgc = lsgc;
}

static uint64_t deadline(const struct oracle *o)
{
    return o->log.changed_at + longest_interval(o) + o->facts->grace;
}

static void judge_leads(struct oracle *o, const struct reading *reading, bool current)
{
    struct log_knowledge *k = &o->log;
    const struct health_of_blocks *b = &o->blocks;
    const struct block_set owed = without(b->tracked, k->exempt);
    const struct block_set led_to = reading->covers_all ? owed : reading->ranges;
    const struct extent missing = first_run(&o->facts->arena, without(owed, led_to));
    const bool leads = any(reading->covers_all ? b->bad : both(b->bad, reading->ranges));
    const bool repeats = reading->advises_scan && k->scan_released;
    if (reading->advises_scan)
        k->unannounced =
            without(k->unannounced, reading->covers_all ? k->unannounced : reading->ranges);
    o->proofs[LBA_LOG] += leads;
    o->habits->log_shows |= leads;
    o->habits->log_keeps |= leads && !reading->advises_scan;
    k->behind = missing.count || repeats;
    if (!current || o->time_before < deadline(o))
        return;

    k->behind = false;
    EXPECT(
        o, !repeats, "LOG-09", BINDS,
        "expected a released element with RATYPE 10h to stay away, got it again with nothing new");
    if (!missing.count)
        return;
    /* The text leaves in doubt whether the log has to show blocks written uncorrectable at all. */
    const bool uncorrectable = meets(o, b->by[BY_WRITE_UNCORRECTABLE], one_block(missing.start));
    struct breach *breach = broken(
        o, k->thawed ? "RAE-03" : "LOG-07", o->habits->log_shows || !uncorrectable ? BINDS : WARNS,
        "expected the log to lead to tracked " BLOCKS ", got no range for them in %.1f s",
        SPAN(missing), seconds(o->time - k->changed_at));
    if (breach && !uncorrectable) {
        breach->premise = IF_UNREADABLE;
        breach->lba = missing.start;
    }
}

/* `reading` is NULL unless the read showed the whole page. */
static void released(struct oracle *o, const struct reading *reading)
{
    struct log_knowledge *k = &o->log;
    const bool current = reading && k->frozen == NO;
    const bool advises_scan = reading && reading->advises_scan;
    /* The read may have released one page and returned the next. */
    if (advises_scan || k->may_advise_scan || !o->habits->log_keeps)
        k->exempt = either(k->exempt, o->blocks.bad);
    k->scan_released |= current && advises_scan && !k->behind && !any(k->unannounced);
    k->may_advise_scan &= !current || advises_scan || any(k->unannounced);
    k->frozen = NO;
    k->changed_at = o->time;
}

static void judge_refused(struct oracle *o, const struct command *c, uint16_t status)
{
    struct log_knowledge *k = &o->log;
    const uint64_t end = log_offset_of(c) + c->data_length;
    const bool has_command = o->facts->controller.oacs & OACS_GET_LBA_STATUS;
    EXPECT(o,
           end > (k->frozen == YES ? k->length : LBA_LOG_UNIT) ||
               (!log_offset_of(c) && !has_command),
           log_offset_of(c) ? "LOG-06" : "CAP-03", BINDS,
           "expected %u bytes at offset %" PRIu64 " of log 0Eh, got status %03Xh", c->data_length,
           log_offset_of(c), status);
    if ((c->cdw10 & LOG_RAE) && k->frozen == NO) {
        k->frozen = UNKNOWN;
        alert_log_read(o, false, NULL);
    }
}

void judge_lba_log(struct oracle *o, const struct command *c, const struct completion *done)
{
    struct log_knowledge *k = &o->log;
    const uint64_t offset = log_offset_of(c);
    const bool retains = c->cdw10 & LOG_RAE;
    EXPECT(o, offset <= UINT32_MAX || done->status == STATUS_INVALID_FIELD, "LOG-11", CERTAIN,
           "expected Invalid Field for offset %" PRIu64 " of log 0Eh, got status %03Xh", offset,
           done->status);
    if (done->status) {
        judge_refused(o, c, done->status);
        return;
    }

    const bool has_lsgc = offset <= LSGC_AT && offset + c->data_length >= LBA_LOG_UNIT;
    const uint16_t lsgc = has_lsgc ? get16(c->data + LSGC_AT - offset) : 0;
    struct reading reading = {0};
    bool whole = false;
    if (retains && offset <= UINT32_MAX)
        judge_frozen(o, c);
    if (has_lsgc)
        judge_counter(o, lsgc);
    if (has_lsgc && !offset) {
        const struct lba_log log = lba_log_parse(c->data, c->data_length);
        whole = judge_form(o, &log, &reading);
    }
    if (whole) {
        judge_news(o, &reading, lsgc);
        judge_leads(o, &reading, k->frozen == NO);
    }
    k->behind &= whole;
    alert_log_read(o, !retains, has_lsgc && k->frozen == NO ? &lsgc : NULL);
    if (!retains)
        released(o, whole ? &reading : NULL);
    else if (offset <= UINT32_MAX)
        k->frozen = YES;
    else if (k->frozen == NO)
        k->frozen = UNKNOWN;
}

void log_blocks_changed(struct oracle *o, struct block_set newly_bad, bool spoiled)
{
    struct log_knowledge *k = &o->log;
    k->exempt = without(k->exempt, newly_bad);
    k->unannounced = both(k->unannounced, o->blocks.bad);
    k->scan_released &= !spoiled;
    k->stirred = true;
    k->changed_at = o->time;
    k->thawed |= k->frozen == YES && any(newly_bad);
    if (k->frozen == YES && (any(newly_bad) || strcmp(k->at_stake, "RAE-01") != 0))
        k->at_stake = any(newly_bad) ? "RAE-01" : "RAE-02";
}

void log_restart(struct oracle *o, bool new_controller)
{
    struct log_knowledge *k = &o->log;
    k->frozen = UNKNOWN;
    k->exempt = o->blocks.bad;
    k->has_lsgc &= !new_controller;
    k->restarted = k->stirred = k->may_advise_scan = true;
    k->has_ranges = k->scan_released = k->behind = k->thawed = false;
    k->changed_at = o->time;
}

uint64_t log_due(const struct oracle *o)
{
    return o->log.behind ? deadline(o) : 0;
}
