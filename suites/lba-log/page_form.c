/* Log 0Eh: what one page must be like, whichever blocks are bad. */
#include "suites/common/state.h"

void note_namespace(struct oracle *o, const struct command *c)
{
    if (selector_of(c) == CNS_NAMESPACE)
        habits_of(o, c->nsid)->nsze = get64(c->data);
    if (selector_of(c) == CNS_NVM_NAMESPACE && !buffer_untouched(c->data, 288, 296))
        habits_of(o, c->nsid)->tlbaag = get32(c->data + 292);
}

/* 0 if nothing has said. */
static uint64_t size_of(const struct oracle *o, uint32_t nsid)
{
    const struct namespace_habits *known =
        &o->habits->namespaces[nsid % COUNT_OF(o->habits->namespaces)];
    if (nsid == o->facts.ns->nsid)
        return o->facts.ns->nsze;
    return known->nsid == nsid ? known->nsze : 0;
}

static bool is_attached(const struct facts *f, uint32_t nsid)
{
    for (size_t i = 0; i < f->active_count; i++)
        if (f->active[i] == nsid)
            return true;
    /* Saved pages, or a list that fills its page, do not name them all. */
    const bool unlisted = f->offline || (f->active_count == IDENTIFY_SIZE / 4 &&
                                         nsid > f->active[f->active_count - 1]);
    return unlisted && nsid && nsid <= f->controller->nn;
}

/* The offset of what looks like a range descriptor after NLRD FFFFFFFFh, or 0. */
static uint64_t stray_range(const struct oracle *o, const struct lba_log *log)
{
    for (struct log_element e = {0}; log->lslplen > log->needed && next_element(log, &e);) {
        const uint64_t at = e.offset + LBA_LOG_UNIT;
        if (e.nlrd != NLRD_UNKNOWN || at + LBA_LOG_UNIT > min64(log->held, log->lslplen))
            continue;
        const uint8_t *next = log->bytes + at;
        const bool like_element = e.index + 1 < log->nlslne &&
                                  is_attached(&o->facts, get32(next)) &&
                                  (next[8] == ATYPE_SCAN || next[8] == ATYPE_TRACKED);
        if (!all_zero(next, 12) && all_zero(next + 12, 4) && !like_element)
            return at;
    }
    return 0;
}

static bool stops_short(const struct oracle *o, const struct lba_log *log, bool assembled)
{
    const uint64_t end = min64(log->needed, log->held);
    return (assembled && log->held < min64(log->needed, MOST_LBA_LOG) &&
            (o->facts.controller->lpa & LPA_EXTENDED)) ||
           buffer_untouched(log->bytes, end - 8, end);
}

const struct rule *oracle_page_flaw(const struct oracle *o, const struct lba_log *log)
{
    if (stray_range(o, log))
        return LOG_04;
    return log->needed > log->lslplen || stops_short(o, log, true) ? LOG_01 : NULL;
}

static void judge_ranges(struct oracle *o, const struct log_element *e)
{
    const struct extent all = {0, size_of(o, e->neid)};
    const bool own = e->neid == o->facts.ns->nsid;
    struct extent last = {0};
    for (uint32_t i = 0; i < e->ranges; last = range_at(e, i++)) {
        const struct extent range = range_at(e, i);
        const uint32_t reserved = get32(e->bytes + ((size_t)i + 1) * LBA_LOG_UNIT + 12);
        if (all.count)
            OLD_EXPECT(o, inside(range, all), LOG_04, BINDS | CERTAIN,
                       "expected ranges inside the %" PRIu64 " blocks of namespace %u, got " BLOCKS,
                       all.count, e->neid, SPAN(range));
        OLD_EXPECT(o, !reserved, LOG_05, CERTAIN,
                   "expected bytes 15:12 of range descriptor %u zero, got %08Xh", i, reserved);
        /* They need not be listed next to each other. */
        const bool adjoins = (i && end_of(last) == range.start) ||
                             (own && !HAS(o, range, .all = MARKED) &&
                              HAS(o, widened(range, 1, ALL_BLOCKS), .all = MARKED));
        old_expect(o, !adjoins || last.count + range.count > UINT32_MAX,
                   ONE_OF({LOG_10, FITS}, {LOG_04, IF_BROKEN}), CERTAIN,
                   "expected " BLOCKS " to share one range with the blocks next to them, got two",
                   SPAN(range));
        if (own)
            CHANGE_THOSE(o, range, MARKED, 0, .any = UINT32_MAX);
    }
    if (own)
        CHANGE_ALL(o, ALL_BLOCKS, 0, MARKED);
}

bool judge_page_form(struct oracle *o, const struct lba_log *log, bool assembled)
{
    const uint64_t stray = stray_range(o, log);
    const bool is_short = stops_short(o, log, assembled);
    OLD_EXPECT(o, !get16(log->bytes + 12), LOG_05, CERTAIN,
               "expected bytes 13:12 of the log zero, got %04Xh", get16(log->bytes + 12));
    if (stray || log->needed > log->lslplen || is_short) {
        if (stray)
            OLD_EXPECT(o, false, LOG_04, BINDS | CERTAIN,
                       "expected no descriptors after NLRD FFFFFFFFh, got one at byte %" PRIu64,
                       stray);
        else
            OLD_EXPECT(
                o, false, LOG_01, BINDS | CERTAIN,
                "expected a length in bytes that holds the whole log, got LSLPLEN %u, while %u "
                "elements take at least %" PRIu64 "%s",
                log->lslplen, log->nlslne, log->needed,
                log->needed > log->lslplen ? "" : ", which the drive does not return");
        return false;
    }
    if (log->needed > log->held)
        return false;
    OLD_EXPECT(o, log->lslplen - log->needed <= 64 * KIB, LOG_01, CERTAIN,
               "expected LSLPLEN near the %" PRIu64 " bytes that the elements take, got %u",
               log->needed, log->lslplen);
    for (struct log_element e = {0}; next_element(log, &e);) {
        OLD_EXPECT(o, is_attached(&o->facts, e.neid), LOG_02, BINDS | CERTAIN,
                   "expected an attached namespace in element %u, got NEID %u", e.index, e.neid);
        OLD_EXPECT(o, e.ratype == ATYPE_SCAN || e.ratype == ATYPE_TRACKED, LOG_03, BINDS | CERTAIN,
                   "expected RATYPE 10h or 11h for namespace %u, got %02Xh", e.neid, e.ratype);
        OLD_EXPECT(o, all_zero(e.bytes + 9, 7), LOG_05, CERTAIN,
                   "expected bytes 15:9 of element %u zero, got %014" PRIX64 "h", e.index,
                   get64(e.bytes + 8) >> 8);
        if (e.nlrd == NLRD_UNKNOWN)
            count_test(o, LOG_04);
        struct space *home = o->in;
        enter(o, space_for(o, e.neid));
        judge_ranges(o, &e);
        enter(o, home);
    }
    return true;
}
