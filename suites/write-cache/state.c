/* Which data each block may hold, by the rules of the write cache. */
#include "suites/common/state.h"
#include "lib/nvme/describe.h"
#include "lib/nvme/status.h"
#include "lib/util/crc32c.h"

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

void data_written(struct oracle *o, const struct command *c)
{
    const struct extent blocks = blocks_of(c);
    const uint32_t zeros = c->opcode == IO_WRITE ? 0 : checksum_of_zeros(o);
    const uint8_t kept_by =
        (uint8_t)((c->cdw12 & IO_FUA ? KEPT_BY_FUA : 0) | (is_uncached(o) ? KEPT_BY_NO_CACHE : 0));
    for (uint64_t i = 0; i < blocks.count; i++) {
        struct contents *block = slot_of(o, blocks.start + i);
        add_version(block, blocks.start + i, c->opcode == IO_WRITE ? checksum(o, c, i) : zeros);
        block->kept_by = kept_by ? kept_by : (block->known ? block->kept_by : 0);
        block->cached = (uint8_t)(kept_by ? 0 : min64(block->cached + 1U, block->count));
        block->known = true;
        block->verified = false;
        block->since = NOTHING;
    }
}

/* `lost` if it holds what it did before a write that had to survive. */
static void expect_of(struct oracle *o, const struct contents *block, bool holds, bool lost,
                      unsigned how, const char *got)
{
    const bool cut = block->since == A_CUT;
    const bool in_doubt = cut && block->cached;
    const unsigned by = cut && (!in_doubt || lost) ? block->kept_by : 0;
    static const char *const whens[] = {"", " after a controller reset", " after power loss"};
    const bool strayed = block->verified && o->habits->broken[VWC_11->index];
    const bool flushed = by & (KEPT_BY_FLUSH | KEPT_BY_FLUSH_OF_ALL);
    const char *why =
        by & KEPT_BY_FUA ? ", which had FUA," : (flushed ? ", which was flushed," : "");
    old_expect(o, holds,
               ONE_OF({VWC_11, block->verified && !block->since ? FITS : IF_BROKEN},
                      {VWC_01, block->since == NOTHING && !strayed ? FITS : IF_BROKEN},
                      {VWC_07, block->since == A_RESET ? FITS : IF_BROKEN},
                      {VWC_04, (by & KEPT_BY_NO_CACHE) != 0}, {VWC_02, (by & KEPT_BY_FUA) != 0},
                      {VWC_03, (by & KEPT_BY_FLUSH) != 0}, {VWC_05, (by & KEPT_BY_SHUTDOWN) != 0},
                      {VWC_09, (by & KEPT_BY_FLUSH_OF_ALL) != 0}, {VWC_06, cut && !lost}),
               BINDS | how, "expected block %" PRIu64 " to %s its last write%s%s%s, got %s",
               block->lba, block->verified ? "keep" : "hold",
               in_doubt ? (lost ? " that was durable, or a later one," : " or the one before") : "",
               in_doubt ? "" : why, whens[block->since], got);
}

static void describe_stranger(const struct oracle *o, const uint8_t *data, uint32_t crc,
                              struct error *got)
{
    failed(got, "%s", kind_of_data(data, o->facts.ns->block_size));
    if (crc == checksum_of_zeros(o))
        return;
    for (size_t i = 0; i < COUNT_OF(o->in->contents); i++)
        if (o->in->contents[i].count && o->in->contents[i].versions[0] == crc)
            failed(got, "the data of block %" PRIu64, o->in->contents[i].lba);
}

static void judge_block(struct oracle *o, struct contents *block, const struct command *c,
                        uint64_t index)
{
    const uint32_t crc = checksum(o, c, index);
    size_t age = 0;
    while (age < block->count && block->versions[age] != crc)
        age++;
    const bool older = age && age < block->count;
    const bool allowed = !age || (older && block->since == A_CUT && age <= block->cached);
    struct error got;
    got.text[0] = '\0';
    if (age == block->count)
        describe_stranger(o, c->data + index * data_stride(o->facts.ns), crc, &got);
    /* Another host may have written to a shared namespace. */
    expect_of(o, block, allowed, older && !allowed, older || !o->facts.ns->shared ? CERTAIN : 0,
              older ? "the data of an earlier write" : got.text);
    o->habits->proofs[DATA] += allowed;
    block->verified = true;
    block->known = allowed && !(block->since == A_CUT && block->cached);
}

void data_read(struct oracle *o, const struct command *c)
{
    const uint64_t few = 16;
    const struct extent blocks = blocks_of(c);
    for (uint64_t i = 0; i < blocks.count; i++) {
        struct contents *block = slot_of(o, blocks.start + i);
        if (block->known && block->lba == blocks.start + i)
            judge_block(o, block, c, i);
        else if (!block->known && blocks.count <= few) /* to know it, should it come back */
            add_version(block, blocks.start + i, checksum(o, c, i));
    }
}

void data_unreadable(struct oracle *o, struct extent blocks, uint16_t status)
{
    const struct contents *block = slot_of(o, blocks.start);
    struct error got;
    failed(&got, "status %03Xh for a read of " BLOCKS, status, SPAN(blocks));
    if (block->known && block->lba == blocks.start)
        expect_of(o, block, false, false, 0, got.text);
    else
        old_expect(o, false, ONE_OF({VWC_11, IF_BROKEN}, {VWC_01, FITS}), BINDS,
                   "expected blocks to stay readable, got %s", got.text);
}

void oracle_survivor(struct oracle *o, const struct survivor *found)
{
    const bool *broken = o->habits->broken;
    const bool holds = found->holds == HOLDS_WHAT_IT_MAY;
    const bool older = is_older(found->holds);
    const struct contents block = {.lba = found->lba,
                                   .cached = found->was_cached,
                                   .kept_by = (uint8_t)found->kept_by,
                                   .since = A_CUT};
    /* On a drive that spoils blocks with the power on, only an older write shows a loss. */
    if (!holds && found->holds != HOLDS_OLDER_DATA &&
        (broken[VWC_11->index] || broken[VWC_01->index]))
        return;
    const char *data = older ? "the data of an earlier write" : found->other_data;
    struct error got;
    got.text[0] = '\0';
    if (!holds)
        failed(&got, "%s; the durable write was %s of %" PRIu64 " block%s in namespace %u",
               found->status ? status_phrase(found->status).text : data,
               found->was_zeroes ? "Write Zeroes" : "a Write", found->length,
               found->length == 1 ? "" : "s", o->facts.ns->nsid);
    const bool certain = older || (!found->status && !o->facts.ns->shared);
    expect_of(o, &block, holds, older, certain ? CERTAIN : 0, got.text);
}

/* Refusing what is mandatory or advertised is a failure, unless the blocks' own state explains it.
 */
void data_answered(struct oracle *o, const struct command *c, uint16_t status)
{
    bool active = false;
    for (size_t i = 0; i < o->facts.active_count; i++)
        active |= o->facts.active[i] == c->nsid;
    if (c->meant_to_fail || !active)
        return;
    if (c->opcode == IO_FLUSH)
        OLD_EXPECT(o, !status, VWC_08, BINDS, "expected Flush of namespace %u to succeed, got %s",
                   c->nsid, status_phrase(status).text);
    const bool zeroes =
        c->opcode == IO_WRITE_ZEROES && (o->facts.controller->oncs & ONCS_WRITE_ZEROES);
    /* Those flags have rules of their own. */
    const bool plain = !c->psdt && !(c->cdw12 & IO_LIMITED_RETRY);
    if (status && (c->opcode == IO_WRITE || zeroes) && plain && !excuses_write(status))
        OLD_EXPECT(o, false, VWC_01, BINDS, "expected %s of " BLOCKS "%s to be accepted, got %s",
                   zeroes ? "Write Zeroes" : "a Write", SPAN(blocks_of(c)),
                   c->cdw12 & IO_FUA ? " with FUA" : "", status_phrase(status).text);
    if (c->opcode != IO_READ || !plain || c->nsid != o->facts.ns->nsid)
        return;
    /* Some targets answer so for a bad block, but then other reads work. */
    if (status && status >> 8 == 0 && !habits_here(o)->is_readable)
        OLD_EXPECT(o, false, VWC_01, BINDS,
                   "expected a Read of " BLOCKS
                   " to succeed or meet a media error, got %s, and no Read has worked",
                   SPAN(blocks_of(c)), status_phrase(status).text);
    habits_here(o)->is_readable |= !status;
}

void data_lost(struct oracle *o, struct extent blocks)
{
    for (uint64_t lba = blocks.start; lba < end_of(blocks); lba++)
        slot_of(o, lba)->known &= slot_of(o, lba)->lba != lba;
}

void data_flushed(struct oracle *o, uint8_t by)
{
    for (struct contents *block = o->in->contents;
         block < o->in->contents + COUNT_OF(o->in->contents); block++) {
        if (!block->known || block->since == A_CUT)
            continue;
        block->kept_by = block->cached ? by : block->kept_by | by;
        block->cached = 0;
    }
}

void data_restart(struct oracle *o, bool power_lost)
{
    for (struct contents *block = o->in->contents;
         block < o->in->contents + COUNT_OF(o->in->contents); block++) {
        block->known &= !power_lost || (block->kept_by && block->cached < block->count);
        if (block->since != A_CUT)
            block->since = power_lost ? A_CUT : A_RESET;
    }
}
