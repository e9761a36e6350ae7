#include "suites/write-cache/state.h"

#include "lib/nvme/describe.h"
#include "lib/util/crc32c.h"
#include "suites/common/state.h"

/* Blocks far apart may share one, and the earlier is then forgotten. */
static struct contents *slot_of(struct oracle *o, uint64_t lba)
{
    return &o->in->contents[(scramble(lba / 512) * 256 + lba) % COUNT_OF(o->in->contents)];
}

static uint32_t checksum(const struct oracle *o, const struct command *c, uint64_t index)
{
    const struct id_namespace *ns = o->facts.ns;
    return crc32c(0, c->data + index * data_stride(ns), ns->block_size);
}

static uint32_t checksum_of_zeros(const struct oracle *o)
{
    static const uint8_t zeros[512];
    uint32_t crc = 0;
    for (uint32_t done = 0; done < o->facts.ns->block_size; done += sizeof zeros)
        crc = crc32c(crc, zeros, sizeof zeros);
    return crc;
}

static void add_version(struct contents *block, uint64_t lba, uint32_t crc)
{
    if (block->lba != lba)
        *block = (struct contents){.lba = lba};
    memmove(block->versions + 1, block->versions, sizeof block->versions - sizeof crc);
    block->versions[0] = crc;
    block->count = (uint8_t)min64(block->count + 1U, COUNT_OF(block->versions));
}

struct last_change {
    uint32_t nsid;
    struct extent blocks;
};

static void note_change(struct oracle *o, struct extent blocks)
{
    *REMEMBERED(o, struct last_change) = (struct last_change){o->facts.ns->nsid, blocks};
}

void data_written(struct oracle *o, const struct command *c)
{
    const struct extent blocks = blocks_of(c);
    const uint32_t zeros = c->opcode == IO_WRITE ? 0 : checksum_of_zeros(o);
    const enum keeper by_flag = c->cdw12 & IO_FUA ? KEPT_BY_FUA : KEPT_BY_NOTHING;
    const enum keeper kept_by = is_uncached(o) ? KEPT_BY_NO_CACHE : by_flag;
    note_change(o, blocks);
    for (uint64_t i = 0; i < blocks.count; i++) {
        struct contents *block = slot_of(o, blocks.start + i);
        add_version(block, blocks.start + i, c->opcode == IO_WRITE ? checksum(o, c, i) : zeros);
        if (kept_by || !block->known)
            block->kept_by = kept_by;
        block->cached = (uint8_t)(kept_by ? 0 : min64(block->cached + 1U, block->count));
        block->known = true;
        block->was_reset = false;
        block->since = SINCE_NOTHING;
    }
}

bool stray_may_have_hit(struct oracle *o, struct extent blocks)
{
    const struct last_change *last = REMEMBERED(o, struct last_change);
    return (o->facts.commands_stray || o->habits->data_faults.by[SINCE_OTHER_COMMANDS]) &&
           !(last->nsid == o->facts.ns->nsid && inside(blocks, last->blocks));
}

unsigned certainty_of(const struct oracle *o, enum holding holds)
{
    return is_older(holds) || (holds != HOLDS_NOTHING && !o->facts.ns->shared) ? CERTAIN : 0;
}

/* What the drive is known to do to blocks may have happened to this one, before the rest. */
static enum since first_cause(struct oracle *o, const struct block_found *block)
{
    if (block->holds == HOLDS_WHAT_IT_MAY)
        return block->since;
    /* No command for another block brings back this one's own earlier data. */
    if (block->holds == HOLDS_OLDER_DATA)
        return block->since == SINCE_OTHER_COMMANDS ? SINCE_NOTHING : block->since;
    if (stray_may_have_hit(o, one_block(block->lba)))
        return SINCE_OTHER_COMMANDS;
    return o->habits->data_faults.by[SINCE_NOTHING] ? SINCE_NOTHING : block->since;
}

void data_found(struct oracle *o, const struct block_found *block)
{
    struct block_found found = *block;
    found.since = first_cause(o, block);
    JUDGE(o, block_read, &found);
    if (found.holds != HOLDS_WHAT_IT_MAY && certainty_of(o, found.holds))
        o->habits->data_faults.by[found.since] = true;
}

static void found_holding(struct oracle *o, const struct contents *block, enum holding holds,
                          const char *got)
{
    const bool lost_in_reset =
        holds != HOLDS_WHAT_IT_MAY && block->was_reset && o->habits->data_faults.by[SINCE_RESET];
    data_found(o, &(struct block_found){.lba = block->lba,
                                        .since = lost_in_reset ? SINCE_RESET : block->since,
                                        .holds = holds,
                                        .kept_by = block->kept_by,
                                        .was_cached = block->cached,
                                        .got = got});
}

static enum holding holding_of(const struct oracle *o, const struct contents *block, uint32_t crc)
{
    size_t age = 0;
    while (age < block->count && block->versions[age] != crc)
        age++;
    if (age == block->count)
        return HOLDS_OTHER_DATA;
    if (age <= (block->since == SINCE_POWER_LOSS ? block->cached : 0))
        return HOLDS_WHAT_IT_MAY;
    return crc == checksum_of_zeros(o) ? HOLDS_OLDER_ZEROS : HOLDS_OLDER_DATA;
}

static void describe_other_data(const struct oracle *o, const uint8_t *data, uint32_t crc,
                                struct error *got)
{
    failed(got, "%s", kind_of_data(data, o->facts.ns->block_size));
    if (crc == checksum_of_zeros(o))
        return;
    for (size_t i = 0; i < COUNT_OF(o->in->contents); i++)
        if (o->in->contents[i].count && o->in->contents[i].versions[0] == crc)
            failed(got, "the data of block %" PRIu64, o->in->contents[i].lba);
}

static void block_was_read(struct oracle *o, struct contents *block, const struct command *c,
                           uint64_t index)
{
    const uint32_t crc = checksum(o, c, index);
    const enum holding holds = holding_of(o, block, crc);
    const bool allowed = holds == HOLDS_WHAT_IT_MAY;
    struct error got;
    got.text[0] = '\0';
    if (holds == HOLDS_OTHER_DATA)
        describe_other_data(o, c->data + index * data_stride(o->facts.ns), crc, &got);
    found_holding(o, block, holds, is_older(holds) ? "the data of an earlier write" : got.text);
    o->habits->proofs[DATA] += allowed;
    block->known = allowed && !(block->since == SINCE_POWER_LOSS && block->cached);
    block->since = SINCE_OTHER_COMMANDS;
}

void data_read(struct oracle *o, const struct command *c)
{
    const uint64_t few = 16;
    const struct extent blocks = blocks_of(c);
    for (uint64_t i = 0; i < blocks.count; i++) {
        struct contents *block = slot_of(o, blocks.start + i);
        if (block->known && block->lba == blocks.start + i)
            block_was_read(o, block, c, i);
        else if (!block->known && blocks.count <= few) /* to know it, should it come back */
            add_version(block, blocks.start + i, checksum(o, c, i));
    }
}

void data_unreadable(struct oracle *o, struct extent blocks, uint16_t status)
{
    const struct contents *block = slot_of(o, blocks.start);
    const struct failed_read read = {blocks, status};
    struct error got;
    failed(&got, "status %03Xh for a read of " BLOCKS, status, SPAN(blocks));
    if (block->known && block->lba == blocks.start)
        found_holding(o, block, HOLDS_NOTHING, got.text);
    else
        JUDGE(o, unreadable, &read);
}

void data_lost(struct oracle *o, struct extent blocks)
{
    note_change(o, blocks);
    for (uint64_t lba = blocks.start; lba < end_of(blocks); lba++)
        slot_of(o, lba)->known &= slot_of(o, lba)->lba != lba;
}

void data_flushed(struct oracle *o, enum keeper by)
{
    for (size_t i = 0; i < COUNT_OF(o->in->contents); i++) {
        struct contents *block = &o->in->contents[i];
        if (block->known && block->cached && block->since != SINCE_POWER_LOSS) {
            block->kept_by = by;
            block->cached = 0;
        }
    }
}

void data_restart(struct oracle *o, bool power_lost)
{
    for (size_t i = 0; i < COUNT_OF(o->in->contents); i++) {
        struct contents *block = &o->in->contents[i];
        block->known &= !power_lost || (block->kept_by && block->cached < block->count);
        if (block->since == SINCE_POWER_LOSS)
            continue;
        block->was_reset |= !power_lost && block->cached;
        block->since = power_lost ? SINCE_POWER_LOSS : SINCE_RESET;
    }
}

bool is_for_active_namespace(const struct oracle *o, const struct command *c)
{
    bool active = false;
    for (size_t i = 0; i < o->facts.active_count; i++)
        active |= o->facts.active[i] == c->nsid;
    return active && !c->meant_to_fail;
}
