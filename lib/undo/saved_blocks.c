#include "lib/undo/saved_blocks.h"

#include "lib/nvme/buffer.h"

#include <stdlib.h>
#include <string.h>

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
    /* With room for the metadata too, to make a record's payload in place. */
    b.data = xpages(data_size(&b) + metadata_size(&b) + BUFFER_PADDING);
    b.metadata = xpages(metadata_size(&b) + BUFFER_PADDING);
    return b;
}

void blocks_free(struct blocks *b)
{
    free(b->data);
    free(b->metadata);
}

struct blocks blocks_part(const struct blocks *b, struct extent part)
{
    uint64_t skipped = part.start - b->where.start;
    return (struct blocks){part, b->stride, b->ms, b->data + skipped * b->stride,
                           b->metadata + skipped * b->ms};
}

bool blocks_equal(const struct blocks *a, const struct blocks *b)
{
    return !memcmp(a->data, b->data, data_size(a)) &&
           !memcmp(a->metadata, b->metadata, metadata_size(a));
}

bool blocks_read(struct session *session, struct blocks *b)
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

bool blocks_write_durably(struct session *session, const struct blocks *b)
{
    /* FUA here and a Flush later, since a drive under test may get either one wrong. */
    return session_transfer(session, IO_WRITE, b->where, IO_FUA, b->data, b->metadata) ||
           session_transfer(session, IO_WRITE, b->where, 0, b->data, b->metadata);
}

bool blocks_journal(struct undo *undo, const struct blocks *b)
{
    memcpy(b->data + data_size(b), b->metadata, metadata_size(b));
    struct record record = {.type = RECORD_BLOCKS,
                            .length = (uint32_t)(data_size(b) + metadata_size(b)),
                            .a = b->where.start,
                            .b = b->where.count};
    return journal_append(&undo->journal, record, b->data, &undo->session->error);
}

bool blocks_load(struct undo *undo, const struct record *record, struct blocks *b)
{
    if (!journal_read(&undo->journal, record, b->data, &undo->session->error))
        return false;
    memcpy(b->metadata, b->data + data_size(b), metadata_size(b));
    return true;
}
