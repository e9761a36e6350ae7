/* Blocks in memory, laid out as a journal record holds them: all data, then all metadata. */
#pragma once

#include "lib/session/session.h"
#include "lib/util/extent_set.h"

struct blocks {
    struct extent where;
    uint32_t stride;
    uint32_t ms;
    uint8_t *data;
    uint8_t *metadata;
    bool packs; /* it is no view, and has room for its metadata behind the data */
};

struct blocks blocks_new(const struct id_namespace *ns, struct extent where);
void blocks_free(struct blocks *blocks);
/* A view of some of them. It owns no memory. */
struct blocks blocks_part(const struct blocks *blocks, struct extent part);
bool blocks_equal(const struct blocks *a, const struct blocks *b);
void blocks_copy(const struct blocks *to, const struct blocks *from);
/* Whether the bytes are all 00h or all FFh, as those of a deallocated block are. */
bool is_blank(const uint8_t *data, size_t size);

/* Lays the metadata behind the data, and returns the size of both. */
uint32_t blocks_pack(const struct blocks *blocks);
void blocks_unpack(const struct blocks *blocks);

/* Fails unless every block, with its metadata, really arrived. */
bool blocks_read(struct session *session, const struct blocks *blocks);
bool blocks_write(struct session *session, const struct blocks *blocks, uint32_t flags);
/*
 * Adds those of at most 65,535 blocks that Get LBA Status lists with all the `status` bits. A
 * drive that does not answer lists none.
 */
void add_listed(struct session *session, enum atype atype, struct extent blocks, uint8_t status,
                struct extent_set *listed);
