/* The Get LBA Status command (TP 4016 5.New). */
#include "refdrive/model/drive.h"

enum { MAY_FAIL = 1 << 0, WRITTEN_UNCORRECTABLE = 1 << 1, CODE_ALLOCATED = 2 };
enum { FILLED_BUFFER = 1, FINISHED_RANGE = 2 };

/* The runs in the range, merged; `flags` holds the status. It stops once there are too many. */
static struct marks collect(const struct drive *d, const struct volume *ns, uint32_t having,
                            uint64_t first, uint64_t end, size_t room)
{
    const uint64_t unit = d->config.suspect_unit;
    const uint64_t halo = d->config.suspect_halo;
    const uint64_t reach = unit + halo;
    struct marks found = {0};
    for (size_t i = marks_from(&ns->marks, first - min64(first, reach));
         i < ns->marks.count && ns->marks.at[i].first < end + reach && found.count <= room; i++) {
        const struct mark *m = &ns->marks.at[i];
        struct mark run = {.first = max64((m->first - min64(m->first, halo)) / unit * unit, first),
                           .end = min64((m->end + halo + unit - 1) / unit * unit, end),
                           .flags =
                               MAY_FAIL | (m->flags & UNCORRECTABLE ? WRITTEN_UNCORRECTABLE : 0)};
        if ((m->flags & having) && run.first < run.end)
            marks_append(&found, run);
    }
    return found;
}

static void write_list(struct ref_command *c, const struct marks *found, size_t size, size_t room)
{
    const uint64_t longest = UINT64_C(1) << 32; /* that NLB can say */
    struct nvme_lba_status *list = (struct nvme_lba_status *)(void *)c->data;
    struct nvme_lba_status head = {.cmpc = FINISHED_RANGE};
    uint32_t count = 0;
    memset(c->data, 0, size);
    for (const struct mark *run = found->at; run && run < found->at + found->count; run++) {
        for (uint64_t at = run->first; at < run->end; at += longest) {
            if (count == room) {
                head.cmpc = FILLED_BUFFER;
                break;
            }
            list->descs[count].dslba = htole64(at);
            list->descs[count].nlb = htole32((uint32_t)(min64(run->end - at, longest) - 1));
            list->descs[count++].status = (uint8_t)run->flags;
        }
    }
    head.nlsd = htole32(count);
    memcpy(c->data, &head, min64(size, sizeof head));
    c->returned = (uint32_t)size;
}

static void answer(struct drive *d, struct volume *ns, struct ref_command *c, size_t size)
{
    const uint64_t first = command_slba(c);
    const uint16_t rl = (uint16_t)c->cdw13;
    const uint64_t end = rl ? min64(first + rl, ns->nsze) : ns->nsze;
    const size_t room =
        (size - min64(size, sizeof(struct nvme_lba_status))) / sizeof(struct nvme_lba_status_desc);
    struct marks found = {0};

    if (action_type(c) == ALLOCATED) {
        found = allocated_runs(d, ns, first, end, CODE_ALLOCATED, room);
    } else {
        bool changed = marks_change(&ns->marks, first, end, REWRITTEN, UINT32_MAX, 0);
        if (action_type(c) == SCAN && d->config.scan_tracks)
            changed |= marks_change(&ns->marks, first, end, FINDABLE, 0, TRACKED);
        if (changed)
            log_outdated(d);
        found =
            collect(d, ns, action_type(c) == SCAN ? FINDABLE | TRACKED : TRACKED, first, end, room);
    }
    write_list(c, &found, size, room);
    marks_free(&found);
}

void get_lba_status_list(struct drive *d, struct ref_command *c)
{
    const bool capable = d->config.oacs & NVME_CTRL_OACS_LBA_STATUS;
    const uint8_t atype = action_type(c);
    const uint64_t size = ((uint64_t)c->cdw12 + 1) * 4;
    struct volume *ns = find_namespace(d, c->nsid);

    if (!capable && !lists_allocation(d))
        refuse(c, NVME_SC_INVALID_OPCODE, AT_OPCODE);
    else if (atype == ALLOCATED ? !lists_allocation(d)
                                : !capable || (atype != SCAN && atype != TRACKED_ONLY))
        refuse(c, NVME_SC_INVALID_FIELD, AT_CDW13 + 3);
    else if (!ns)
        refuse(c, NVME_SC_INVALID_NS, AT_NSID);
    else if (command_slba(c) >= ns->nsze)
        refuse(c, NVME_SC_LBA_RANGE, AT_CDW10);
    else if (size > c->length)
        refuse(c, NVME_SC_SGL_INVALID_DATA, AT_DPTR);
    else
        answer(d, ns, c, size);
}
