/* Which data each block may hold, by the rules of the write cache. */
#include "lib/oracle/knowledge.h"
#include "lib/util/crc32c.h"

/* NULL outside the arena. */
static struct contents *contents_of(struct oracle *o, uint64_t lba)
{
    const size_t index = arena_index(&o->facts->arena, lba);
    return index < ARENA_BLOCKS ? &o->contents[index] : NULL;
}

static uint32_t checksum(const struct oracle *o, const struct command *c, uint64_t index)
{
    const struct id_namespace *ns = &o->facts->ns;
    return crc32c(0, c->data + index * data_stride(ns), ns->block_size);
}

static uint32_t checksum_of_zeros(const struct oracle *o)
{
    static const uint8_t zeros[512];
    uint32_t crc = 0;
    for (uint32_t done = 0; done < o->facts->ns.block_size; done += sizeof zeros)
        crc = crc32c(crc, zeros, sizeof zeros);
    return crc;
}

static void make_durable(struct contents *block, const char *rule)
{
    block->olders = 0;
    block->any_older = false;
    block->kept_by = rule;
}

void data_written(struct oracle *o, const struct command *c)
{
    const struct extent blocks = blocks_of(c);
    const uint32_t zeros = c->opcode == IO_WRITE ? 0 : checksum_of_zeros(o);
    for (uint64_t i = 0; i < blocks.count; i++) {
        struct contents *block = contents_of(o, blocks.start + i);
        if (!block)
            continue;
        if (block->known && block->olders < COUNT_OF(block->older))
            block->older[block->olders++] = block->newest;
        else
            block->any_older = true;
        block->newest = c->opcode == IO_WRITE ? checksum(o, c, i) : zeros;
        block->known = true;
        block->in_doubt = false;
        block->kept_by = NULL;
        block->at_stake = "VWC-01";
        if ((c->cdw12 & IO_FUA) || o->features.cache == NO)
            make_durable(block, o->features.cache == NO ? "VWC-04" : "VWC-02");
    }
}

static bool is_allowed(const struct contents *block, uint32_t crc)
{
    for (size_t i = 0; block->in_doubt && i < block->olders; i++)
        if (block->older[i] == crc)
            return true;
    return block->newest == crc;
}

void data_read(struct oracle *o, const struct command *c)
{
    const struct extent blocks = blocks_of(c);
    for (uint64_t i = 0; i < blocks.count; i++) {
        struct contents *block = contents_of(o, blocks.start + i);
        if (!block || !block->known)
            continue;
        const bool allowed = is_allowed(block, checksum(o, c, i));
        /* Another host may have written to a shared namespace. */
        EXPECT(o, allowed, block->at_stake, BINDS | (o->facts->ns.shared ? 0 : CERTAIN),
               "expected block %" PRIu64 " to hold %s, got other data", blocks.start + i,
               block->in_doubt ? "its last write or an earlier one" : "its last write");
        o->proofs[DATA] += allowed;
        block->known = allowed && !block->in_doubt;
    }
}

void data_lost(struct oracle *o, struct extent blocks)
{
    for (uint64_t lba = blocks.start; lba < end_of(blocks); lba++) {
        struct contents *block = contents_of(o, lba);
        if (block)
            block->known = false;
    }
}

void data_flushed(struct oracle *o, const char *rule)
{
    for (struct contents *block = o->contents; block < o->contents + ARENA_BLOCKS; block++)
        if (block->known && !block->kept_by && !block->in_doubt)
            make_durable(block, rule);
}

void data_restart(struct oracle *o, bool power_lost)
{
    for (struct contents *block = o->contents; block < o->contents + ARENA_BLOCKS; block++) {
        if (power_lost) {
            block->known &= !block->any_older;
            block->in_doubt = !block->kept_by;
            block->at_stake = block->kept_by ? block->kept_by : "VWC-06";
        } else if (!block->in_doubt) {
            block->at_stake = "VWC-07";
        }
    }
}
