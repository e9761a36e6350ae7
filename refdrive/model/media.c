#include "refdrive/model/media.h"

#include "lib/util/series.h"

#include <stdlib.h>
#include <string.h>

enum { CACHE_BLOCKS = 4096, LARGEST_BLOCK = 4096 + 64 };

/* Shared by every blank block, since one command can blank thousands. */
static uint8_t zeros[LARGEST_BLOCK];

static void release(uint8_t *contents)
{
    if (contents != zeros)
        free(contents);
}

void generate(uint8_t *out, size_t length, uint64_t seed)
{
    series_write(out, length / 8, scramble(seed), UINT64_C(0x9e3779b97f4a7c15));
}

/* The link that points to the block, or the empty one at the end of its chain. */
static struct block **link_to(const struct media *m, uint64_t lba)
{
    struct block **link = &m->chains[lba % CHAINS];
    while (*link && (*link)->lba != lba)
        link = &(*link)->next;
    return link;
}

static struct block *find(const struct media *m, uint64_t lba)
{
    return m->stored ? *link_to(m, lba) : NULL;
}

bool media_is_changed(const struct media *m, uint64_t lba)
{
    return find(m, lba);
}

static void read_pattern(const struct media *m, uint64_t lba, uint8_t *data, uint8_t *metadata)
{
    uint8_t tail[64];
    generate(data, m->block_size, m->seed ^ lba);
    if (m->ms) {
        generate(tail, (m->ms + 7) / 8 * (size_t)8, ~m->seed ^ lba);
        memcpy(metadata, tail, m->ms);
    }
}

void media_read(const struct media *m, uint64_t lba, uint8_t *data, uint8_t *metadata)
{
    const struct block *block = find(m, lba);
    const uint8_t *contents = NULL;
    if (block)
        contents = block->dirty ? block->cached : block->durable;
    if (!contents) {
        read_pattern(m, lba, data, metadata);
        return;
    }
    memcpy(data, contents, m->block_size);
    if (m->ms)
        memcpy(metadata, contents + m->block_size, m->ms);
}

static bool is_pattern(const struct media *m, uint64_t lba, const uint8_t *data,
                       const uint8_t *metadata)
{
    uint8_t pattern[LARGEST_BLOCK];
    read_pattern(m, lba, pattern, pattern + m->block_size);
    return !memcmp(data, pattern, m->block_size) &&
           (!m->ms || (metadata && !memcmp(metadata, pattern + m->block_size, m->ms)));
}

static uint8_t *contents_of(const struct media *m, uint64_t lba, const uint8_t *data,
                            const uint8_t *metadata)
{
    if (!data && !metadata)
        return zeros;
    if (data && is_pattern(m, lba, data, metadata))
        return NULL;
    uint8_t *contents = xcalloc(1, m->block_size + m->ms);
    if (data)
        memcpy(contents, data, m->block_size);
    if (metadata && m->ms)
        memcpy(contents + m->block_size, metadata, m->ms);
    return contents;
}

/* Ends a block's stay in the cache, one way or the other. */
static void settle(struct media *m, struct block *block, bool keep)
{
    if (!block || !block->dirty)
        return;
    release(keep ? block->durable : block->cached);
    block->durable = keep ? block->cached : block->durable;
    block->cached = NULL;
    block->dirty = false;
    if (!block->durable) {
        *link_to(m, block->lba) = block->next;
        m->stored--;
        free(block);
    }
}

void media_write(struct media *m, uint64_t lba, const uint8_t *data, const uint8_t *metadata,
                 bool durable)
{
    if (m->cached_count == CACHE_BLOCKS)
        media_flush(m);
    uint8_t *contents = contents_of(m, lba, data, metadata);
    struct block *block = find(m, lba);
    if (!block && !contents)
        return;
    if (!block) {
        block = xcalloc(1, sizeof *block);
        block->lba = lba;
        if (!m->chains)
            m->chains = xcalloc(CHAINS, sizeof(struct block *));
        *link_to(m, lba) = block;
        m->stored++;
    }
    release(block->cached);
    block->cached = contents;
    block->dirty = true;
    if (durable) {
        settle(m, block, true);
        return;
    }
    if (!m->cached)
        m->cached = xcalloc(CACHE_BLOCKS, sizeof *m->cached);
    m->cached[m->cached_count++] = lba;
}

bool media_is_cached(const struct media *m, uint64_t lba)
{
    const struct block *block = find(m, lba);
    return block && block->dirty;
}

void media_flush_some(struct media *m, size_t most)
{
    for (; most && m->cached_count; most--)
        settle(m, find(m, m->cached[--m->cached_count]), true);
}

void media_flush(struct media *m)
{
    media_flush_some(m, m->cached_count);
}

void media_lose_cache(struct media *m)
{
    while (m->cached_count)
        settle(m, find(m, m->cached[--m->cached_count]), false);
}

void media_free(struct media *m)
{
    for (size_t i = 0; m->stored && i < CHAINS; i++) {
        for (struct block *block = m->chains[i], *next; block; block = next) {
            next = block->next;
            release(block->durable);
            release(block->cached);
            free(block);
        }
    }
    free(m->chains);
    free(m->cached);
}
