#include "suites/write-cache/ring.h"

#include "lib/util/bytes.h"
#include "suites/common/blocks.h"

extern rule_id VWC_01, VWC_11;

enum { NUMBER_AT = sizeof PATTERN_MARK - 1 };

/* Writes by their numbers. 0 stands for what the block held before the case. */
struct ring_slot {
    uint64_t latest;
    uint64_t durable;
    uint64_t zeroed;                        /* the last that was Write Zeroes */
    uint32_t latest_length, durable_length; /* these two only explain a loss */
    bool durable_is_zeroes;
    enum keeper kept_by;
    bool is_news;  /* `durable` has not been through a cut yet */
    bool in_doubt; /* it may hold anything, until a write to it is durable */
};

static struct ring_slot *slot_of(const struct ring *ring, uint64_t lba)
{
    return &ring->slots[lba - ring->blocks.start];
}

struct ring *ring_new(struct test *t, struct extent blocks)
{
    static const char key;
    const struct id_namespace *ns = namespace_of(t);
    const uint64_t most = max64(max_transfer(t) / data_stride(ns), blocks_per_command(t));
    claim_blocks(t, blocks);
    const struct payload room = empty_payload(t, slice(blocks, 0, min64(blocks.count, most)));
    struct ring *ring = case_memory(t, 1, sizeof *ring);
    *ring = (struct ring){.ns = *ns,
                          .blocks = blocks,
                          .largest = room.blocks.count,
                          .last_number = run_notes(t, &key, sizeof *ring->last_number),
                          .slots = case_memory(t, blocks.count, sizeof *ring->slots),
                          .data = room.data,
                          .metadata = room.metadata};
    return ring;
}

static struct ring **ring_to_zero(struct test *t)
{
    static const char key;
    return case_notes(t, &key, sizeof(struct ring *));
}

static void try_zeroes(struct test *t)
{
    struct ring *ring = *ring_to_zero(t);
    ring_write(t, ring, IO_WRITE_ZEROES, one_block(ring->blocks.start), 0);
    ring->has_zeroes = true;
}

void ring_admit_zeroes(struct test *t, struct ring *ring)
{
    *ring_to_zero(t) = ring;
    if (controller_of(t)->oncs & ONCS_WRITE_ZEROES)
        try_part(t, "Write Zeroes", try_zeroes);
}

/* Every word depends on the place and the number, so a torn or misplaced block shows. */
static uint64_t word_of(const struct ring *ring, uint64_t lba, uint64_t number)
{
    return scramble(scramble(lba) ^ scramble(~number) ^ ring->ns.nsid) | 1;
}

static void fill_block(const struct ring *ring, uint8_t *block, uint64_t lba, uint64_t number)
{
    const uint64_t word = word_of(ring, lba, number);
    memcpy(block, PATTERN_MARK, NUMBER_AT);
    put64(block + NUMBER_AT, number);
    for (size_t at = NUMBER_AT + 8; at < ring->ns.block_size; at += 8)
        put64(block + at, word * at);
}

/* 0 unless it is one whole write to that very block. */
static uint64_t number_in(const struct ring *ring, const uint8_t *block, uint64_t lba)
{
    const uint64_t number = get64(block + NUMBER_AT);
    const uint64_t word = word_of(ring, lba, number);
    bool whole = !memcmp(block, PATTERN_MARK, NUMBER_AT);
    for (size_t at = NUMBER_AT + 8; whole && at < ring->ns.block_size; at += 8)
        whole = get64(block + at) == word * at;
    return whole ? number : 0;
}

static struct command transfer(const struct ring *ring, enum io_opcode opcode, struct extent blocks,
                               uint32_t flags)
{
    struct command command = cmd_blocks(opcode, ring->ns.nsid, blocks, flags);
    command.data = ring->data;
    command.data_length = (uint32_t)(blocks.count * data_stride(&ring->ns));
    command.metadata_length = (uint32_t)(blocks.count * metadata_stride(&ring->ns));
    command.metadata = command.metadata_length ? ring->metadata : NULL;
    return command;
}

struct command ring_command(struct ring *ring, enum io_opcode opcode, struct extent blocks,
                            uint32_t flags)
{
    const uint64_t number = ++*ring->last_number;
    if (opcode == IO_WRITE_ZEROES)
        return cmd_blocks(opcode, ring->ns.nsid, blocks, flags);
    const struct command command = transfer(ring, IO_WRITE, blocks, flags);
    /* What stays of this is the metadata. */
    memset(ring->data, 0x5a, ring->ns.extended ? command.data_length : 0);
    memset(ring->metadata, 0x5a, command.metadata_length);
    for (uint64_t i = 0; i < blocks.count; i++)
        fill_block(ring, ring->data + i * data_stride(&ring->ns), blocks.start + i, number);
    return command;
}

static void keep(struct ring_slot *slot, enum keeper by)
{
    if (slot->latest == slot->durable)
        return;
    slot->durable = slot->latest;
    slot->durable_length = slot->latest_length;
    slot->durable_is_zeroes = slot->zeroed == slot->latest;
    slot->kept_by = by;
    slot->is_news = true;
    slot->in_doubt = false;
}

void ring_keep(struct ring *ring, enum keeper by)
{
    for (uint64_t i = 0; i < ring->blocks.count; i++)
        keep(&ring->slots[i], by);
}

void ring_note(struct ring *ring, const struct command *c, bool acknowledged)
{
    if (is_io(c, IO_FLUSH) && acknowledged && (c->nsid == ring->ns.nsid || c->nsid == NSID_ALL))
        ring_keep(ring, c->nsid == NSID_ALL ? KEPT_BY_FLUSH_OF_ALL : KEPT_BY_FLUSH);
    if (!changes_blocks(c) || c->nsid != ring->ns.nsid)
        return;
    const struct extent blocks = blocks_of(c);
    const enum keeper by_flag = c->cdw12 & IO_FUA ? KEPT_BY_FUA : KEPT_BY_NOTHING;
    const enum keeper by = ring->cache_is_off ? KEPT_BY_NO_CACHE : by_flag;
    for (uint64_t lba = blocks.start; lba < end_of(blocks); lba++) {
        struct ring_slot *slot = slot_of(ring, lba);
        slot->latest = acknowledged ? *ring->last_number : slot->durable;
        slot->zeroed = c->opcode == IO_WRITE_ZEROES ? *ring->last_number : slot->zeroed;
        slot->latest_length = (uint32_t)blocks.count;
        slot->in_doubt |= !acknowledged;
        if (by)
            keep(slot, by);
    }
}

static bool may_be_zeros(const struct ring_slot *slot)
{
    return slot->zeroed && slot->zeroed >= slot->durable;
}

bool ring_can_zero(const struct ring *ring, struct extent blocks)
{
    bool can = ring->has_zeroes;
    for (uint64_t lba = blocks.start; can && lba < end_of(blocks); lba++) {
        const struct ring_slot *slot = slot_of(ring, lba);
        can = slot->durable && !slot->in_doubt && !may_be_zeros(slot);
    }
    return can;
}

void ring_write(struct test *t, struct ring *ring, enum io_opcode opcode, struct extent blocks,
                uint32_t flags)
{
    const uint32_t home = namespace_of(t)->nsid;
    use_namespace(t, ring->ns.nsid);
    /* Where commands stray, a long one may go farther than what is saved. */
    uint64_t most = stray_write_of(t)->changed.count ? blocks_per_command(t) : ring->largest;
    if (opcode == IO_WRITE_ZEROES)
        most = min64(most, most_zeroes(nvm_controller_of(t), &ring->ns));
    for (uint64_t done = 0; done < blocks.count; done += most) {
        const struct extent piece = slice(blocks, done, min64(blocks.count - done, most));
        const struct command command = ring_command(ring, opcode, piece, flags);
        const uint16_t status = submit(t, command).status;
        ring_note(ring, &command, !status);
        DEPEND_ON(t, first_breach(t, VWC_01), !status, "%s of %s ends with %s",
                  command_name(&command), blocks_text(t, piece), status_text(t, status));
    }
    use_namespace(t, home);
}

/* The numbers of the writes that one check has met. */
struct census {
    uint64_t first_number;
    uint8_t *counted; /* by number, from that one on */
    struct cut_tally *tally;
};

static void count_once(struct census *census, uint64_t number, bool lost)
{
    enum { AT_STAKE = 1, LOST = 2 };
    uint8_t *marks = &census->counted[number - census->first_number];
    census->tally->writes += !(*marks & AT_STAKE);
    census->tally->lost_writes += lost && !(*marks & LOST);
    *marks |= lost ? AT_STAKE | LOST : AT_STAKE;
}

static bool spoils_with_power_on(struct test *t)
{
    return stray_write_of(t)->changed.count || finding_of(t, VWC_11) == VERDICT_FAIL ||
           finding_of(t, VWC_01) == VERDICT_FAIL;
}

/* `block` is what a read that ended with `status` has returned. */
static void describe_block(const struct ring *ring, uint64_t lba, enum holding holds,
                           const uint8_t *block, uint16_t status, struct error *got)
{
    const struct ring_slot *slot = slot_of(ring, lba);
    const char *data =
        is_older(holds) ? "the data of an earlier write" : kind_of_data(block, ring->ns.block_size);
    failed(got, "%s; the durable write was %s of %u block%s in namespace %u",
           status ? status_phrase(status).text : data,
           slot->durable_is_zeroes ? "Write Zeroes" : "a Write", slot->durable_length,
           slot->durable_length == 1 ? "" : "s", ring->ns.nsid);
}

static void judge_slot(struct test *t, struct ring_slot *slot, uint64_t lba, enum holding holds,
                       const char *got, struct census *census)
{
    const bool wrong = holds != HOLDS_WHAT_IT_MAY;
    const struct block_found found = {.lba = lba,
                                      .since = SINCE_POWER_LOSS,
                                      .holds = holds,
                                      .kept_by = slot->kept_by,
                                      .was_cached = slot->latest > slot->durable,
                                      .got = got};
    /* On a drive that spoils blocks anyway, only an older write shows a loss. */
    if (!wrong || holds == HOLDS_OLDER_DATA || !spoils_with_power_on(t))
        data_found(oracle_of(t), &found);
    const bool lost = is_older(holds) || (wrong && !found.was_cached);
    if (slot->durable && (slot->is_news || lost))
        count_once(census, slot->durable, lost);
    slot->in_doubt = wrong;
}

static enum holding holding_of(struct test *t, const struct ring *ring, const uint8_t *block,
                               uint64_t lba)
{
    const struct ring_slot *slot = slot_of(ring, lba);
    const uint64_t number = number_in(ring, block, lba);
    if (number)
        return number >= slot->durable ? HOLDS_WHAT_IT_MAY : HOLDS_OLDER_DATA;
    const bool zeros = all_zero(block, ring->ns.block_size);
    if (zeros && may_be_zeros(slot))
        return HOLDS_WHAT_IT_MAY;
    const size_t mark = memory_mark(t);
    const bool as_found = !memcmp(block, original(t, one_block(lba)).data, ring->ns.block_size);
    release_to(t, mark);
    if (zeros && (as_found || slot->zeroed))
        return HOLDS_OLDER_ZEROS;
    return as_found ? HOLDS_OLDER_DATA : HOLDS_OTHER_DATA;
}

/* The first blocks of `within` that have had the same writes, or that are all to be judged. */
static struct extent first_run(const struct ring *ring, struct extent within, bool alike)
{
    const struct ring_slot *slots = slot_of(ring, within.start);
    const bool judged = slots->durable && !slots->in_doubt;
    uint64_t count = 1;
    while (
        count < min64(within.count, ring->largest) &&
        (slots[count].durable && !slots[count].in_doubt) == judged &&
        (!alike || (slots[count].durable == slots->durable &&
                    slots[count].latest == slots->latest && slots[count].zeroed == slots->zeroed)))
        count++;
    return slice(within, 0, count);
}

/* False if they cannot be read, and are not `alike`, so that nobody knows which write is at fault.
 */
static bool judge_run(struct test *t, struct ring *ring, struct extent run, bool alike,
                      struct census *census)
{
    const struct command read = transfer(ring, IO_READ, run, 0);
    const uint16_t status = (alike ? submit(t, read) : submit_aside(t, read)).status;
    struct extent first_wrong = {0};
    if (status && !alike)
        return false;
    /* Write Zeroes may deallocate, and DULBE then makes that an error. */
    if (status == STATUS_UNWRITTEN_BLOCK && may_be_zeros(slot_of(ring, run.start)))
        return true;
    for (uint64_t i = 0; i < run.count; i++) {
        const uint64_t lba = run.start + i;
        const uint8_t *block = ring->data + i * data_stride(&ring->ns);
        const enum holding holds = status ? HOLDS_NOTHING : holding_of(t, ring, block, lba);
        struct error got;
        got.text[0] = '\0';
        if (holds != HOLDS_WHAT_IT_MAY)
            describe_block(ring, lba, holds, block, status, &got);
        judge_slot(t, slot_of(ring, lba), lba, holds, got.text, census);
        if (!status && !first_wrong.count && holds != HOLDS_WHAT_IT_MAY)
            first_wrong = one_block(lba);
    }
    /* Alone, so that the last step of the finding names just the block at fault. */
    if (first_wrong.count)
        submit(t, transfer(ring, IO_READ, first_wrong, 0));
    hear_oracle(t);
    return true;
}

void ring_check(struct test *t, struct ring *ring, struct extent blocks, struct cut_tally *tally)
{
    const size_t mark = memory_mark(t);
    const uint32_t home = namespace_of(t)->nsid;
    use_namespace(t, ring->ns.nsid);
    struct census census = {.first_number = *ring->last_number, .tally = tally};
    for (uint64_t lba = blocks.start; lba < end_of(blocks); lba++)
        if (slot_of(ring, lba)->durable)
            census.first_number = min64(census.first_number, slot_of(ring, lba)->durable);
    census.counted = case_memory(t, *ring->last_number - census.first_number + 1, 1);

    /* The oracle remembers too few versions of a block to judge these reads by itself. */
    oracle_doubt(oracle_of(t), blocks);
    uint64_t careful_until = 0;
    for (struct extent left = blocks; left.count;) {
        const bool alike = left.start < careful_until;
        const struct extent run = first_run(ring, left, alike);
        const struct ring_slot *first = slot_of(ring, run.start);
        if (!first->durable || first->in_doubt || judge_run(t, ring, run, alike, &census))
            left = part_above(run, left);
        else
            careful_until = end_of(run);
    }
    /* A later Flush cannot keep what the cut has taken. */
    for (uint64_t lba = blocks.start; lba < end_of(blocks); lba++) {
        slot_of(ring, lba)->latest = slot_of(ring, lba)->durable;
        slot_of(ring, lba)->is_news = false;
    }
    use_namespace(t, home);
    release_to(t, mark);
}
