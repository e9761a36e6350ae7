/* Blocks in memory, laid out as a journal record holds them: all data, then all metadata. */
#pragma once

#include "lib/undo/undo.h"

struct blocks {
    struct extent where;
    uint32_t stride;
    uint32_t ms;
    uint8_t *data;
    uint8_t *metadata;
};

struct blocks blocks_new(const struct id_namespace *ns, struct extent where);
void blocks_free(struct blocks *blocks);
/* A view of some of them. It owns no memory. */
struct blocks blocks_part(const struct blocks *blocks, struct extent part);
bool blocks_equal(const struct blocks *a, const struct blocks *b);

/* Fails unless every block, with its metadata, really arrived. */
bool blocks_read(struct session *session, struct blocks *blocks);
bool blocks_write_durably(struct session *session, const struct blocks *blocks);
bool blocks_journal(struct undo *undo, const struct blocks *blocks);
/* `blocks` was made for the record's extent. */
bool blocks_load(struct undo *undo, const struct record *record, struct blocks *blocks);

static inline struct extent extent_of(const struct record *record)
{
    return (struct extent){record->a, record->b};
}
