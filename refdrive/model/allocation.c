/* Which blocks are allocated (NVM Command Set 1.2, 3.3.3 and 4.2.1.1.1). */
#include "refdrive/model/drive.h"

static void punch(struct drive *d, struct volume *ns, uint64_t first, uint64_t end)
{
    for (uint64_t lba = first; lba < end; lba++)
        media_write(&ns->media, lba, NULL, NULL, true);
    marks_put(&ns->holes, (struct mark){first, end, 1, 0});
    d->policy.heal(d, ns, first, end);
}

void deallocate(struct drive *d, struct volume *ns, struct ref_command *c)
{
    /* It is advisory, and this model keeps a record of each blank block. */
    const uint64_t most_at_once = 1 << 16;
    const size_t ranges = (c->cdw10 & 0xff) + 1U;
    if (c->length < ranges * sizeof(struct nvme_dsm_range)) {
        refuse(c, NVME_SC_SGL_INVALID_DATA, AT_DPTR);
        return;
    }
    for (size_t i = 0; i < ranges && !c->status; i++) {
        struct nvme_dsm_range range;
        memcpy(&range, c->data + i * sizeof range, sizeof range);
        const uint64_t first = le64toh(range.slba);
        const uint64_t count = le32toh(range.nlb);
        if (first >= ns->nsze || count > ns->nsze - first)
            refuse(c, NVME_SC_LBA_RANGE, NOWHERE);
        else if ((c->cdw11 & NVME_DSMGMT_AD) && count && count <= most_at_once)
            punch(d, ns, first, first + count);
    }
}

uint64_t unallocated(const struct volume *ns, uint64_t first, uint64_t end)
{
    uint64_t count = 0;
    for (size_t i = marks_from(&ns->holes, first);
         i < ns->holes.count && ns->holes.at[i].first < end; i++)
        count += min64(ns->holes.at[i].end, end) - max64(ns->holes.at[i].first, first);
    return count;
}

uint64_t room_left(const struct drive *d, const struct volume *ns)
{
    if (ns != d->namespaces || d->config.room == UINT64_MAX)
        return UINT64_MAX;
    const uint64_t ncap = min64(d->config.written, ns->nsze) + min64(d->config.room, ns->nsze);
    return ncap - min64(ncap, ns->nsze - unallocated(ns, 0, ns->nsze));
}

struct marks allocated_runs(const struct drive *d, const struct volume *ns, uint64_t first,
                            uint64_t end, uint32_t status, size_t room)
{
    const uint64_t unit = d->config.tlbaag ? d->config.tlbaag : 64;
    const struct marks *holes = &ns->holes;
    struct marks found = {0};
    /* Each gap between holes, grown to whole units. */
    uint64_t from = first / unit * unit;
    for (size_t i = marks_from(holes, from);
         from < ns->nsze && from / unit * unit < end && found.count <= room; i++) {
        const uint64_t to = i < holes->count ? holes->at[i].first : ns->nsze;
        if (from < to)
            marks_append(&found,
                         (struct mark){max64(from / unit * unit, first),
                                       min64((to + unit - 1) / unit * unit, end), status, 0});
        from = i < holes->count ? holes->at[i].end : ns->nsze;
    }
    return found;
}
