/* The LBA Status Information log and its alert (TP 4016 5.14.1.NEW, 5.21.1.NEW, 8.NEW). */
#include "refdrive/model/drive.h"

#include <stdlib.h>

enum { ESTIMATE_ONLY, NAMESPACES_ONLY, RANGES };

static uint64_t interval_end(const struct drive *d)
{
    return d->log.interval_start + d->features.lsiri * (100 * MILLISECOND);
}

void log_outdated(struct drive *d)
{
    if (!d->log.outdated)
        d->log.outdated_since = d->now;
    d->log.outdated = true;
}

uint16_t next_lsgc(const struct drive *d)
{
    return (uint16_t)(d->log.lsgc + d->config.lsgc_step);
}

static bool all_within(const struct marks *inner, const struct marks *outer)
{
    for (size_t i = 0, j = 0; i < inner->count; i++) {
        while (j < outer->count && outer->at[j].end <= inner->at[i].first)
            j++;
        if (j == outer->count || outer->at[j].first > inner->at[i].first ||
            outer->at[j].end < inner->at[i].end)
            return false;
    }
    return true;
}

struct survey {
    bool wants_scan;
    bool news;
    uint64_t blocks;
};

static struct survey list_ranges(const struct drive *d, struct volume *ns)
{
    const uint32_t listed = TO_ANNOUNCE | (d->config.log_scans ? 0 : TRACKED | REWRITTEN);
    const uint64_t unit = d->config.log_unit;
    struct survey survey = {0};
    struct marks ranges = {0};
    for (size_t i = 0; i < ns->marks.count; i++) {
        struct mark *m = &ns->marks.at[i];
        if (!(m->flags & listed))
            continue;
        m->flags |= m->flags & TO_ANNOUNCE ? ANNOUNCED : 0;
        survey.wants_scan |= (m->flags & TO_ANNOUNCE) != 0;
        survey.blocks += m->end - m->first;
        marks_append(&ranges,
                     (struct mark){m->first / unit * unit,
                                   min64((m->end + unit - 1) / unit * unit, ns->nsze), 1, 0});
    }
    survey.news = !all_within(&ranges, &ns->logged);
    marks_free(&ns->logged);
    ns->logged = ranges;
    return survey;
}

static void append_element(struct drive *d, const struct volume *ns, bool wants_scan)
{
    struct lba_log *log = &d->log;
    const size_t ranges = d->config.log_detail == RANGES ? ns->logged.count : 0;
    const size_t size = sizeof(struct nvme_lbas_ns_element) + ranges * sizeof(struct nvme_lba_rd);
    log->page = xresize(log->page, 1, log->length + size);
    struct nvme_lbas_ns_element *element = memset((uint8_t *)log->page + log->length, 0, size);
    log->length += size;
    log->page->nlslne = htole32(le32toh(log->page->nlslne) + 1);

    element->neid = htole32(ns->nsid);
    element->nlrd = htole32(d->config.log_detail == RANGES ? (uint32_t)ranges : UINT32_MAX);
    element->ratype = wants_scan ? SCAN : TRACKED_ONLY;
    for (size_t i = 0; i < ranges; i++) {
        const struct mark *range = &ns->logged.at[i];
        element->lba_rd[i].rslba = htole64(range->first);
        element->lba_rd[i].rnlb =
            htole32((uint32_t)min64(range->end - range->first - 1, UINT32_MAX));
    }
}

void rebuild_log(struct drive *d)
{
    struct lba_log *log = &d->log;
    uint64_t blocks = 0;
    bool news = false;
    free(log->page);
    log->page = xcalloc(1, log->length = sizeof *log->page);
    for (size_t i = 0; i < d->config.namespaces; i++) {
        struct survey survey = list_ranges(d, &d->namespaces[i]);
        blocks += survey.blocks;
        news |= survey.news;
        if (d->namespaces[i].logged.count && d->config.log_detail != ESTIMATE_ONLY)
            append_element(d, &d->namespaces[i], survey.wants_scan);
    }
    if (news)
        log->lsgc = d->policy.next_lsgc(d);
    log->news |= news;
    log->outdated = false;
    log->page->lslplen = htole32((uint32_t)log->length);
    log->page->estulb = htole32((uint32_t)min64(blocks, UINT32_MAX - 1));
    log->page->lsgc = htole16(log->lsgc);
    reach_moment(d, AFTER_LOG_BUILT);
}

static uint64_t rebuild_time(const struct drive *d)
{
    if (d->log.frozen || !d->log.outdated)
        return REF_NEVER;
    return max64(d->log.outdated_since + d->config.log_lag * MILLISECOND,
                 d->config.log_waits ? interval_end(d) : 0);
}

static void refresh(struct drive *d)
{
    if (rebuild_time(d) <= d->now)
        rebuild_log(d);
}

uint64_t tracked_blocks(const struct drive *d, uint64_t enough)
{
    uint64_t blocks = 0;
    for (const struct volume *ns = d->namespaces; ns < d->namespaces + d->config.namespaces; ns++)
        for (size_t i = 0; i < ns->marks.count && blocks < enough; i++)
            blocks +=
                ns->marks.at[i].flags & TRACKED ? ns->marks.at[i].end - ns->marks.at[i].first : 0;
    return blocks;
}

uint64_t alert_time(const struct drive *d)
{
    const uint64_t threshold = d->config.threshold;
    if (!(d->features.events & NVME_FEATURE_AENCFG_NOTICE_LBA_STATUS))
        return REF_NEVER;
    if (d->log.failure ||
        (d->log.news && threshold && tracked_blocks(d, threshold + 1) > threshold))
        return 0;
    return d->log.news && tracked_blocks(d, 1) ? interval_end(d) : REF_NEVER;
}

/* Otherwise only a read rebuilds the page, which spares a worn drive most of the work. */
static bool alerts_wanted(const struct drive *d)
{
    return d->lba_alert.state == NOTICE_CLEAR &&
           ((d->features.events & NVME_FEATURE_AENCFG_NOTICE_LBA_STATUS) ||
            d->policy.alert_time != alert_time);
}

void tend_log(struct drive *d)
{
    if (!alerts_wanted(d))
        return;
    refresh(d);
    if (d->policy.alert_time(d) > d->now)
        return;
    d->lba_alert =
        (struct notice){NOTICE_RAISED, NVME_LOG_LID_LBA_STATUS << 16 |
                                           NVME_AER_NOTICE_LBA_STATUS_ALERT << 8 | NVME_AER_NOTICE};
    d->log.news = d->log.failure = false;
    reach_moment(d, AFTER_ALERT_RAISED);
}

uint64_t log_wake(const struct drive *d)
{
    return alerts_wanted(d) ? min64(rebuild_time(d), d->policy.alert_time(d)) : REF_NEVER;
}

static void release(struct drive *d)
{
    bool announced = false;
    for (size_t i = 0; i < d->config.namespaces; i++)
        announced |= marks_change(&d->namespaces[i].marks, 0, UINT64_MAX, ANNOUNCED,
                                  ANNOUNCED | TO_ANNOUNCE, 0);
    d->log.frozen = false;
    d->log.interval_start = d->now;
    d->lba_alert.state = NOTICE_CLEAR;
    if (announced)
        rebuild_log(d);
}

void get_lba_log(struct drive *d, struct ref_command *c)
{
    const bool release_first = !retains_event(c) && d->config.log_fresh;
    refresh(d);
    if (log_offset(c) > d->log.length) {
        refuse(c, NVME_SC_INVALID_FIELD, AT_CDW12);
        return;
    }
    if (release_first) {
        release(d);
        refresh(d);
    }
    reply_with(c, d->log.page, d->log.length, log_offset(c));
    if (retains_event(c))
        d->log.frozen = true;
    else if (!release_first)
        release(d);
}
