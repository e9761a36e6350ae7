/* Log 0Eh: its freeze, its counter, and what it has to lead to. */
#include "suites/common/state.h"

enum { LSGC_AT = 14 };

static void judge_frozen(struct oracle *o, const struct command *c)
{
    struct log_knowledge *k = &o->log;
    struct log_history *h = &o->habits->lba_log;
    const uint64_t offset = log_offset_of(c);
    if (k->frozen != YES) {
        h->freezes++;
        k->length = LBA_LOG_UNIT;
        k->seen_whole = k->went_bad = k->was_repaired = false;
    }
    if (!offset && c->data_length >= LBA_LOG_UNIT) {
        /* Bytes past the elements are undefined. */
        const struct lba_log log = lba_log_parse(c->data, c->data_length);
        k->length = max64(k->length, min64(log.needed, log.lslplen) / 4 * 4);
    }
    const uint64_t end = min64(min64(k->length, MOST_LBA_LOG), offset + c->data_length);
    bool compared = false;
    bool crossed = false; /* a read at an offset is compared with one from the start */
    uint64_t at = offset;
    for (; at < end; at += 4) {
        struct frozen_dword *dword = &h->frozen[at / 4];
        const uint32_t got = get32(c->data + (at - offset));
        const bool known = dword->freeze == h->freezes;
        compared |= known;
        crossed |= known && dword->only_at_offset == !offset;
        if (known && dword->value != got)
            break;
        *dword = (struct frozen_dword){got, h->freezes & INT32_MAX,
                                       offset && (!known || dword->only_at_offset)};
    }
    if (!compared)
        return;
    const bool by_offset = offset || (at < end && h->frozen[at / 4].only_at_offset);
    struct reread reread = {.same = at >= end,
                            .is_piece = by_offset || c->data_length < k->length,
                            .offset_works = !by_offset || h->pieces_agree,
                            .went_bad = k->went_bad,
                            .was_repaired = k->was_repaired};
    if (!reread.same)
        failed(&reread.difference,
               "expected the log to stay as a read with RAE 1 froze it%s, got %08Xh for %08Xh at "
               "byte %" PRIu64,
               k->went_bad ? " when more blocks go bad" : "", get32(c->data + (at - offset)),
               h->frozen[at / 4].value, at);
    JUDGE(o, log_reread, &reread);
    h->pieces_agree |= crossed && reread.same;
}

static void judge_counter(struct oracle *o, uint16_t lsgc)
{
    struct log_knowledge *k = &o->log;
    JUDGE(o, lsgc_read, &lsgc);
    k->stands_still &= !k->has_lsgc || lsgc == k->lsgc;
    k->has_lsgc = true;
    k->lsgc = lsgc;
    k->restarted = false;
}

/* With the blocks in its ranges MARKED. */
static void judge_news(struct oracle *o, uint16_t lsgc, bool has_ranges)
{
    const struct new_ranges news = {
        FIND(o, ALL_BLOCKS, .all = PAGED | MARKED, .none = IN_LAST_PAGE), lsgc};
    if (news.blocks.count)
        JUDGE(o, new_ranges, &news);
    CHANGE_ALL(o, ALL_BLOCKS, 0, PAGED | IN_LAST_PAGE);
    CHANGE_THOSE(o, ALL_BLOCKS, has_ranges ? PAGED : 0, 0, .any = WAS_HEALTHY | BAD);
    CHANGE_THOSE(o, ALL_BLOCKS, IN_LAST_PAGE, 0, .all = MARKED);
}

static uint64_t deadline(const struct oracle *o)
{
    return o->log.changed_at + longest_interval(o) + o->facts.grace;
}

static bool is_overdue(const struct oracle *o)
{
    return o->intervals.has_lsiri && o->log.taken_at >= deadline(o);
}

/* Of one namespace. True if the page may yet come to show more. */
static bool judge_leads(struct oracle *o, bool blank)
{
    const struct log_knowledge *k = &o->log;
    const struct extent missing = FIND(o, ALL_BLOCKS, .all = TRACKED, .none = EXEMPT | LED_TO);
    if (missing.count ? !is_overdue(o) : !HAS(o, ALL_BLOCKS, .all = BAD | LED_TO))
        return missing.count;
    const struct extent lost =
        FIND(o, ALL_BLOCKS, .all = TRACKED, .none = EXEMPT | LED_TO | BY_COMMAND);
    const struct log_history *h = &o->habits->lba_log;
    const struct leads leads = {.missing = lost.count ? lost : missing,
                                .by_command = !lost.count,
                                .stands_still = missing.count && k->stands_still && h->was_frozen &&
                                                h->log_shows,
                                .has_no_elements = blank};
    JUDGE(o, leads, &leads);
    return false;
}

/* A log may lag in dropping the element, as in showing it. */
static void judge_advice(struct oracle *o, bool advised_before)
{
    struct log_knowledge *k = &o->log;
    /* An older element may cover a failure without announcing it. */
    if (!advised_before)
        CHANGE_EVERYWHERE(o, 0, UNANNOUNCED, .all = TO_SCAN);
    /* The read that released the element has returned the next page. */
    if (advised_before && !k->advises_scan && k->frozen == YES && k->seen_whole && !k->outdated &&
        o->habits->lba_log.log_keeps && !ANYWHERE(o, .all = UNANNOUNCED))
        k->scan_released = true;
    const bool is_known = k->scan_released && k->taken_at;
    const bool may_lag = k->advises_scan && !k->scan_gone && !is_overdue(o);
    JUDGE(o, scan_advice, &(struct advice){is_known && !may_lag});
    k->behind |= is_known && may_lag;
    k->scan_gone |= is_known && !k->advises_scan;
}

/* Marks what the page says of one namespace. False if it covers all of that without ranges. */
static bool mark_page(struct oracle *o, const struct lba_log *log)
{
    bool covers_all = !log->nlslne && log->estulb;
    CHANGE_ALL(o, ALL_BLOCKS, 0, TO_SCAN);
    for (struct log_element e = {0}; next_element(log, &e);) {
        const uint32_t to_scan = e.ratype == ATYPE_SCAN ? TO_SCAN : 0;
        if (e.neid != o->facts.ns->nsid)
            continue;
        for (uint32_t i = 0; i < e.ranges; i++)
            CHANGE_THOSE(o, range_at(&e, i), MARKED | LED_TO | to_scan, 0, .any = UINT32_MAX);
        if (e.nlrd == NLRD_UNKNOWN)
            CHANGE_THOSE(o, ALL_BLOCKS, to_scan, 0, .all = BAD);
        covers_all |= e.nlrd == NLRD_UNKNOWN;
        o->log.advises_scan |= to_scan != 0;
    }
    if (covers_all)
        CHANGE_THOSE(o, ALL_BLOCKS, LED_TO, 0, .all = BAD);
    return !covers_all;
}

/* False unless the whole page is there. */
static bool judge_page(struct oracle *o, const struct lba_log *log, bool assembled)
{
    struct log_knowledge *k = &o->log;
    const struct page page = describe_page(o, log, assembled);
    JUDGE(o, log_page, &page);
    if (!page.is_whole)
        return false;
    for (struct log_element e = {0}; next_element(log, &e);) {
        struct space *home = o->in;
        enter(o, space_for(o, e.neid));
        JUDGE(o, log_element, &e);
        enter(o, home);
    }

    const bool advised_before = k->advises_scan;
    k->advises_scan = k->behind = false;
    EACH_SPACE(o)
        judge_news(o, log->lsgc, mark_page(o, log));
    k->page_lsgc = log->lsgc;

    const bool leads = ANYWHERE(o, .all = BAD | LED_TO);
    o->habits->proofs[LBA_LOG] += leads;
    o->habits->lba_log.log_shows |= leads;
    o->habits->lba_log.log_keeps |= leads && !k->advises_scan;
    /* The read may have released an element that no host saw, and returned the next page. */
    if (k->releases_unfrozen && !o->habits->lba_log.log_keeps)
        CHANGE_EVERYWHERE(o, EXEMPT, 0, .all = BAD);
    EACH_SPACE(o)
        k->behind |= judge_leads(o, !log->nlslne);
    judge_advice(o, advised_before);
    CHANGE_EVERYWHERE(o, 0, MARKED | LED_TO, 0);
    return true;
}

void oracle_page(struct oracle *o, const struct lba_log *log)
{
    o->log.seen_whole |= judge_page(o, log, true) && o->log.frozen == YES;
}

/* With `known`, the last whole page was released; with `alone`, no later one was. */
static void released(struct oracle *o, bool known, bool alone)
{
    struct log_knowledge *k = &o->log;
    const bool pending = ANYWHERE(o, .all = UNANNOUNCED);
    /* Some drives advise a scan for every bad block. */
    const bool more_to_come =
        k->outdated || (!o->habits->lba_log.log_keeps && ANYWHERE(o, .all = BAD, .none = TO_SCAN));
    if (known)
        CHANGE_EVERYWHERE(o, EXEMPT, 0, .all = BAD | TO_SCAN);
    /* The read may have released one page and returned the next. */
    if (alone ? k->advises_scan && pending
              : k->advises_scan || k->may_advise_scan || !o->habits->lba_log.log_keeps)
        CHANGE_EVERYWHERE(o, EXEMPT, 0, .all = BAD);
    if (known && k->advises_scan && !k->behind && !pending && !more_to_come && !k->scan_released) {
        k->scan_released = true;
        k->scan_gone = false;
    }
    k->may_advise_scan &= !alone || k->advises_scan || pending;
    o->habits->lba_log.was_frozen |= k->frozen == YES;
    k->frozen = NO;
    k->outdated = false;
    k->changed_at = o->time;
}

static void judge_refusal(struct oracle *o, const struct command *c, uint16_t status)
{
    const struct log_knowledge *k = &o->log;
    const uint64_t offset = log_offset_of(c);
    const uint64_t end = offset + c->data_length;
    /* A read with RAE 0 may go by a fresh page, which may be only a header. */
    const uint64_t length = k->frozen == YES && (c->cdw10 & LOG_RAE) ? k->length : LBA_LOG_UNIT;
    const bool may_ask = offset ? o->facts.controller->lpa & LPA_EXTENDED : length > LBA_LOG_UNIT;
    if (offset >= length || end > length || !may_ask)
        return;
    struct reread reread = {.is_piece = true,
                            .offset_works = !offset || o->habits->lba_log.pieces_agree,
                            .went_bad = end > LBA_LOG_UNIT && k->went_bad,
                            .was_repaired = end > LBA_LOG_UNIT && k->was_repaired};
    failed(&reread.difference, "expected %u bytes at offset %" PRIu64 " of log 0Eh, got %s",
           c->data_length, offset, status_phrase(status).text);
    JUDGE(o, log_reread, &reread);
}

/* Whether a read of the header alone shows the page that was frozen. */
static bool shows_frozen_page(const struct oracle *o, const struct command *c)
{
    bool same = o->log.frozen == YES && o->log.seen_whole && !log_offset_of(c) &&
                c->data_length >= LBA_LOG_UNIT;
    for (size_t i = 0; same && i < LBA_LOG_UNIT / 4; i++)
        same = o->habits->lba_log.frozen[i].value == get32(c->data + 4 * i);
    return same;
}

void judge_lba_log(struct oracle *o, const struct command *c, const struct completion *done)
{
    struct log_knowledge *k = &o->log;
    const uint64_t offset = log_offset_of(c);
    const bool retains = c->cdw10 & LOG_RAE;
    const bool far = offset > max64(k->lslplen, MOST_LBA_LOG);
    const struct answer_to read = {c, done};
    JUDGE(o, log_read, &read);
    if (done->status)
        judge_refusal(o, c, done->status);
    if (done->status || far ||
        (!offset && buffer_untouched(c->data, 0, min64(c->data_length, 16)))) {
        /* A refused read releases nothing, but may have frozen the log. */
        if (retains ? k->frozen == NO : !done->status)
            k->frozen = UNKNOWN;
        if (retains || !done->status)
            alert_log_read(o, !retains, NULL);
        return;
    }
    const bool has_lsgc = !offset && c->data_length >= LBA_LOG_UNIT;
    const uint16_t lsgc = has_lsgc ? get16(c->data + LSGC_AT) : 0;
    bool whole = false;
    if (k->frozen != YES)
        k->taken_at = k->frozen == NO ? o->time_before : 0;
    k->releases_unfrozen = !retains && k->frozen != YES;
    if (retains)
        judge_frozen(o, c);
    if (has_lsgc) {
        const struct lba_log log = lba_log_parse(c->data, c->data_length);
        judge_counter(o, lsgc);
        whole = judge_page(o, &log, false);
        k->lslplen = log.lslplen;
    }
    k->behind &= whole || k->seen_whole;
    alert_log_read(o, !retains, has_lsgc ? &lsgc : NULL);
    k->seen_whole |= whole && retains;
    if (retains)
        k->frozen = YES;
    else
        released(o, k->frozen == NO ? whole : k->frozen == YES && k->seen_whole && !whole,
                 k->frozen == NO ? whole : shows_frozen_page(o, c));
    k->seen_whole &= retains;
}

void log_blocks_changed(struct oracle *o, bool went_bad, bool may_track_more)
{
    struct log_knowledge *k = &o->log;
    k->scan_released &= !may_track_more;
    k->scan_gone_before_reset &= !may_track_more;
    k->outdated |= may_track_more && k->frozen != NO;
    k->changed_at = o->time;
    k->went_bad |= went_bad;
    k->stands_still |= went_bad;
    k->was_repaired |= !went_bad;
}

void log_restart(struct oracle *o, enum restart_kind kind)
{
    struct log_knowledge *k = &o->log;
    const bool gone = (k->scan_released && k->scan_gone) || k->scan_gone_before_reset;
    CHANGE_EVERYWHERE(o, EXEMPT, 0, .all = BAD);
    CHANGE_EVERYWHERE(o, 0, PAGED, 0);
    *k = (struct log_knowledge){.has_lsgc = k->has_lsgc,
                                .lsgc = k->lsgc,
                                .restarted = true,
                                .scan_gone_before_reset = gone && kind == AFTER_CONTROLLER_RESET,
                                .may_advise_scan = true,
                                .changed_at = o->time};
}

uint64_t log_due(const struct oracle *o)
{
    return o->log.behind && o->intervals.has_lsiri ? deadline(o) : 0;
}
