#include "lib/undo/blocks.h"

#include "lib/nvme/buffer.h"
#include "lib/nvme/lba_status.h"

static size_t data_size(const struct blocks *b)
{
    return b->where.count * b->stride;
}

static size_t metadata_size(const struct blocks *b)
{
    return b->where.count * b->ms;
}

struct blocks blocks_new(const struct id_namespace *ns, struct extent where)
{
    struct blocks b = {.where = where, .stride = data_stride(ns), .ms = metadata_stride(ns)};
    const size_t pages = (data_size(&b) + metadata_size(&b) + BUFFER_PADDING + 4095) / 4096;
    b.data = xpages(pages * 4096 + metadata_size(&b) + BUFFER_PADDING);
    b.metadata = b.data + pages * 4096;
    b.packs = true;
    return b;
}

void blocks_free(struct blocks *b)
{
    free(b->data);
}

struct blocks blocks_part(const struct blocks *b, struct extent part)
{
    uint64_t skipped = part.start - b->where.start;
    return (struct blocks){.where = part,
                           .stride = b->stride,
                           .ms = b->ms,
                           .data = b->data + skipped * b->stride,
                           .metadata = b->metadata + skipped * b->ms};
}

bool blocks_equal(const struct blocks *a, const struct blocks *b)
{
    return !memcmp(a->data, b->data, data_size(a)) &&
           !memcmp(a->metadata, b->metadata, metadata_size(a));
}

void blocks_copy(const struct blocks *to, const struct blocks *from)
{
    memcpy(to->data, from->data, data_size(from));
    memcpy(to->metadata, from->metadata, metadata_size(from));
}

bool is_blank(const uint8_t *data, size_t size)
{
    return (data[0] == 0 || data[0] == 0xff) && !memcmp(data, data + 1, size - 1);
}

uint32_t blocks_pack(const struct blocks *b)
{
    memcpy(b->data + data_size(b), b->metadata, metadata_size(b));
    return (uint32_t)(data_size(b) + metadata_size(b));
}

void blocks_unpack(const struct blocks *b)
{
    memcpy(b->metadata, b->data + data_size(b), metadata_size(b));
}

bool blocks_read(struct session *session, const struct blocks *b)
{
    /* Success without data must not be saved as the user's. The end of each block tells. */
    for (size_t end = b->stride; end <= data_size(b); end += b->stride)
        buffer_fill(b->data, end - 16, end);
    buffer_fill(b->metadata, 0, metadata_size(b));
    if (!session_transfer(session, IO_READ, b->where, 0, b->data, b->metadata))
        return false;
    bool arrived = metadata_size(b) < 8 || !buffer_untouched(b->metadata, 0, metadata_size(b));
    for (size_t end = b->stride; arrived && end <= data_size(b); end += b->stride)
        arrived = !buffer_untouched(b->data, end - 16, end);
    if (arrived)
        return true;
    return failed(&session->error, "a Read of blocks succeeds without returning them all");
}

bool blocks_write(struct session *session, const struct blocks *b, uint32_t flags)
{
    return session_transfer(session, IO_WRITE, b->where, flags, b->data, b->metadata);
}

void add_listed(struct session *session, enum atype atype, struct extent blocks, uint8_t status,
                struct extent_set *listed)
{
    const uint32_t length = room_for(255);
    SCOPED_POINTER uint8_t *buffer = buffer_new(length);
    const struct command ask = cmd_get_lba_status(session->ns.nsid, (uint8_t)atype, blocks.start,
                                                  (uint16_t)blocks.count, buffer, length);
    if ((session->controller.oacs & OACS_GET_LBA_STATUS) && session_succeeds(session, &ask)) {
        const struct lba_list list = lba_list_parse(buffer, length);
        for (uint32_t i = 0; list.nlsd <= list.room && i < list.count; i++)
            if ((descriptor_at(&list, i).status & status) == status)
                extents_add(listed, intersection(descriptor_at(&list, i).blocks, blocks));
    }
}
