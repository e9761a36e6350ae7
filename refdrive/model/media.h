/*
 * A namespace's blocks, each with its metadata. Only those that differ from a generated pattern
 * are stored, so a namespace of any size costs nothing until it is written.
 */
#pragma once

#include "lib/util/base.h"

enum { CHAINS = 65521 };

/* NULL contents are the generated pattern. */
struct block {
    uint64_t lba;
    uint8_t *durable;
    uint8_t *cached;
    bool dirty;
    struct block *next;
};

struct media {
    uint64_t seed;
    uint32_t block_size;
    uint32_t ms;
    struct block **chains; /* a hash table by LBA, made at the first write */
    uint64_t stored;
    /* The LBAs whose newest data is only in the volatile cache. */
    uint64_t *cached;
    size_t cached_count;
};

void media_read(const struct media *media, uint64_t lba, uint8_t *data, uint8_t *metadata);
/* NULL for either writes zeros. */
void media_write(struct media *media, uint64_t lba, const uint8_t *data, const uint8_t *metadata,
                 bool durable);
bool media_is_cached(const struct media *media, uint64_t lba);
/* Whether it holds anything but the generated pattern. */
bool media_is_changed(const struct media *media, uint64_t lba);
void media_flush(struct media *media);
void media_flush_some(struct media *media, size_t most);
void media_lose_cache(struct media *media);
void media_free(struct media *media);
/* Fast, and different for each seed and each position. `length` is a multiple of 8. */
void generate(uint8_t *out, size_t length, uint64_t seed);
