/* Log 0Eh: whether a page can be walked, and the namespaces that it may name. */
#include "suites/common/state.h"

void note_namespace(struct oracle *o, const struct command *c)
{
    if (selector_of(c) == CNS_NAMESPACE)
        habits_of(o, c->nsid)->nsze = get64(c->data);
    if (selector_of(c) == CNS_NVM_NAMESPACE && !buffer_untouched(c->data, 288, 296))
        habits_of(o, c->nsid)->tlbaag = get32(c->data + 292);
}

bool is_attached(const struct facts *f, uint32_t nsid)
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

struct page describe_page(const struct oracle *o, const struct lba_log *log, bool assembled)
{
    struct page page = {.log = log,
                        .stray_range = stray_range(o, log),
                        .overflows = log->needed > log->lslplen || stops_short(o, log, assembled)};
    page.is_whole = !page.stray_range && !page.overflows && log->needed <= log->held;
    return page;
}
