/* The NVM commands. */
#include "refdrive/model/drive.h"

void go_bad(struct drive *d, struct volume *ns, uint64_t first, uint64_t end, uint32_t flags)
{
    flags |= d->config.log_scans ? TO_ANNOUNCE : 0;
    marks_put(&ns->marks, (struct mark){first, end, UNREADABLE | FINDABLE | flags, 0});
    log_outdated(d);
}

void heal(struct drive *d, struct volume *ns, uint64_t first, uint64_t end)
{
    bool changed = d->config.lazy_purge &&
                   marks_change(&ns->marks, first, end, TRACKED, UINT32_MAX, REWRITTEN);
    if (marks_change(&ns->marks, first, end, ~(uint32_t)REWRITTEN, UINT32_MAX, 0) || changed)
        log_outdated(d);
}

uint64_t recovery_limit(const struct drive *d, const struct ref_command *c, uint32_t tler)
{
    (void)d;
    bool limited = c->cdw12 >> 16 & NVME_IO_LR;
    return limited && tler ? tler * (100 * MILLISECOND) : REF_NEVER;
}

/* False, with the command failed, if the media does not give up the blocks. */
static bool recover(struct drive *d, struct volume *ns, struct ref_command *c, uint64_t first,
                    uint64_t end)
{
    const struct mark *trouble = marks_find(&ns->marks, first, end, UNREADABLE);
    const struct mark *slow = marks_find(&ns->marks, first, end, SLOW);
    const struct mark *hole = marks_find(&ns->holes, first, end, UINT32_MAX);
    const uint32_t recovery = d->features.error_recovery[ns - d->namespaces];
    if (!trouble && hole && (recovery & DULBE)) {
        c->error_lba = max64(hole->first, first);
        refuse(c, UNWRITTEN_BLOCK, NOWHERE);
        return false;
    }
    if (!trouble && slow) {
        uint64_t limit = d->policy.recovery_limit(d, c, (uint16_t)recovery);
        c->delay = min64(slow->recovery_ms * MILLISECOND, limit);
        trouble = c->delay < slow->recovery_ms * MILLISECOND ? slow : NULL;
    }
    if (!trouble)
        return true;
    d->media_errors += !(trouble->flags & UNCORRECTABLE);
    c->error_lba = max64(trouble->first, first);
    refuse(c, UNRECOVERED_READ_ERROR, NOWHERE);
    return false;
}

static uint8_t *data_of(const struct drive *d, const struct media *m, const struct ref_command *c,
                        uint64_t index)
{
    return c->data + index * (m->block_size + (d->config.extended ? m->ms : 0));
}

static uint8_t *metadata_of(const struct drive *d, const struct media *m,
                            const struct ref_command *c, uint64_t index)
{
    if (d->config.extended)
        return data_of(d, m, c, index) + m->block_size;
    return m->ms ? c->metadata + index * m->ms : NULL;
}

static bool buffers_fit(const struct drive *d, const struct media *m, struct ref_command *c,
                        uint64_t count)
{
    const uint64_t inline_ms = d->config.extended ? m->ms : 0;
    const bool by_segment = c->psdt == 2;
    if (c->length < count * (m->block_size + inline_ms) ||
        c->metadata_length < count * (m->ms - inline_ms)) {
        refuse(c, NVME_SC_SGL_INVALID_DATA, AT_DPTR);
        return false;
    }
    if (c->metadata_length &&
        (c->mptr_low % (by_segment ? 8 : 4) || (by_segment && !(d->config.sgls >> 19 & 1)))) {
        refuse(c, NVME_SC_INVALID_FIELD, NOWHERE);
        return false;
    }
    return true;
}

static void read_or_compare(struct drive *d, struct volume *ns, struct ref_command *c,
                            uint64_t first, uint64_t count)
{
    const struct media *m = &ns->media;
    if (!buffers_fit(d, m, c, count) || !recover(d, ns, c, first, first + count))
        return;
    for (uint64_t i = 0; i < count && !c->status; i++) {
        uint8_t block[4096 + 64];
        if (c->opcode == nvme_cmd_read) {
            media_read(m, first + i, data_of(d, m, c, i), metadata_of(d, m, c, i));
            continue;
        }
        media_read(m, first + i, block, block + m->block_size);
        if (memcmp(block, data_of(d, m, c, i), m->block_size) != 0 ||
            (m->ms && memcmp(block + m->block_size, metadata_of(d, m, c, i), m->ms) != 0)) {
            refuse(c, COMPARE_FAILURE, NOWHERE);
            c->error_lba = first + i;
        }
    }
    if (c->opcode == nvme_cmd_read)
        c->returned = (uint32_t)(data_of(d, m, c, count) - c->data);
}

static void write_blocks(struct drive *d, struct volume *ns, struct ref_command *c, uint64_t first,
                         uint64_t count)
{
    struct media *m = &ns->media;
    const bool zeros = c->opcode == nvme_cmd_write_zeroes;
    const bool durable = !d->features.write_cache || (c->cdw12 >> 16 & NVME_IO_FUA);
    if (!zeros && !buffers_fit(d, m, c, count))
        return;
    if (zeros && d->config.wzsl && count * m->block_size > UINT64_C(4096) << d->config.wzsl) {
        refuse(c, NVME_SC_INVALID_FIELD, AT_CDW12);
        return;
    }
    if (room_left(d, ns) != UINT64_MAX &&
        unallocated(ns, first, first + count) > room_left(d, ns)) {
        refuse(c, NVME_SC_CAP_EXCEEDED, NOWHERE);
        return;
    }
    for (uint64_t i = 0; i < count; i++)
        media_write(m, first + i, zeros ? NULL : data_of(d, m, c, i),
                    zeros ? NULL : metadata_of(d, m, c, i), durable);
    marks_put(&ns->holes, (struct mark){first, first + count, 0, 0});
    d->policy.heal(d, ns, first, first + count);
}

static void write_uncorrectable(struct drive *d, struct volume *ns, struct ref_command *c,
                                uint64_t first, uint64_t count)
{
    if (d->config.wusl && count * ns->media.block_size > UINT64_C(4096) << d->config.wusl)
        refuse(c, NVME_SC_INVALID_FIELD, AT_CDW12);
    else
        go_bad(d, ns, first, first + count, UNCORRECTABLE | (d->config.untracked_wu ? 0 : TRACKED));
}

static bool supports(const struct drive *d, uint8_t opcode)
{
    switch (opcode) {
    case nvme_cmd_flush:
    case nvme_cmd_read:
    case nvme_cmd_write:
        return true;
    case nvme_cmd_compare:
        return d->config.oncs & NVME_CTRL_ONCS_COMPARE;
    case nvme_cmd_write_uncor:
        return (d->config.oncs & NVME_CTRL_ONCS_WRITE_UNCORRECTABLE) || d->config.wusl;
    case nvme_cmd_write_zeroes:
        return d->config.oncs & NVME_CTRL_ONCS_WRITE_ZEROES;
    case nvme_cmd_dsm:
        return d->config.oncs & NVME_CTRL_ONCS_DSM;
    default:
        return false;
    }
}

void execute_io(struct drive *d, struct ref_command *c)
{
    struct volume *ns = find_namespace(d, c->nsid);
    const uint64_t first = command_slba(c);
    const uint64_t count = (c->cdw12 & 0xffff) + UINT64_C(1);
    if (!supports(d, c->opcode)) {
        refuse(c, NVME_SC_INVALID_OPCODE, AT_OPCODE);
    } else if (c->opcode == nvme_cmd_flush && c->nsid == NVME_NSID_ALL && d->config.vwc >> 1 != 2) {
        empty_cache(d);
    } else if (!ns) {
        refuse(c, NVME_SC_INVALID_NS, AT_NSID);
    } else if (c->opcode == nvme_cmd_flush) {
        media_flush(&ns->media);
    } else if (c->opcode == nvme_cmd_dsm) {
        deallocate(d, ns, c);
    } else if (first >= ns->nsze || count > ns->nsze - first) {
        refuse(c, NVME_SC_LBA_RANGE, AT_CDW10);
        c->error_lba = max64(first, ns->nsze);
    } else if (c->opcode == nvme_cmd_read || c->opcode == nvme_cmd_compare) {
        read_or_compare(d, ns, c, first, count);
    } else if (c->opcode == nvme_cmd_write_uncor) {
        write_uncorrectable(d, ns, c, first, count);
    } else {
        write_blocks(d, ns, c, first, count);
    }
}
