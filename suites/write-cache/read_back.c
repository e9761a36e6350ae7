/* VWC: what a completed write promises while the power stays on. */
#include "suites/common/namespaces.h"
#include "suites/common/state.h"
#include "suites/write-cache/steps.h"

extern rule_id VWC_11;

GROUP(VWC, .place = 170, .feature = WRITE_CACHE);

CLAUSE(VWC_01, 1, SHALL, "A read that is sent after a write has completed returns that write.",
       .sources = {{ECN_003, "6.3"}, {NVM_1_2, "2.1.4.3.2"}});
CLAUSE(VWC_01, 2, SHALL, "A Write is accepted, and so is Write Zeroes where it is advertised.",
       .sources = {{NVM_1_2, "3.3.6, 3.3.8"}},
       .ruling = "A write may be refused only for the namespace's state, a read-only range or "
                 "Capacity Exceeded.");
CLAUSE(VWC_01, 3, SHALL, "A Read succeeds, unless its blocks are bad or unwritten.",
       .sources = {{NVM_1_2, "3.3.4"}});
CLAUSE(VWC_01, 4, SHALL,
       "A read returns a completed write that went through another queue, and does so under load.",
       .sources = {{ECN_003, "6.3"}, {NVM_1_2, "2.1.4.3.2"}},
       .no_check = "The suite sends one command at a time, on one I/O queue.");
CLAUSE(VWC_01, 5, SHALL,
       "In a shared namespace, a read returns a write that another controller has completed.",
       .sources = {{ECN_003, "6.3"}, {NVM_1_2, "2.1.4.3.2"}},
       .no_check = "It needs a second controller.");

const struct clause *const clause_for_undoing_writes = VWC_01_1;

ON(block_read, block)
{
    if (block->since == SINCE_NOTHING)
        expect(o, VWC_01_1, block->holds == HOLDS_WHAT_IT_MAY, certainty_of(o, block->holds),
               "expected block %" PRIu64 " to hold its last write, got %s", block->lba, block->got);
}

/* PSDT and Limited Retry have rules of their own. */
static bool is_plain(const struct oracle *o, const struct command *c)
{
    return is_for_active_namespace(o, c) && !c->psdt && !(c->cdw12 & IO_LIMITED_RETRY);
}

ON(any_command, it)
{
    const struct command *c = it->command;
    const uint16_t status = it->done->status;
    const bool zeroes =
        is_io(c, IO_WRITE_ZEROES) && (o->facts.controller->oncs & ONCS_WRITE_ZEROES);
    if ((is_io(c, IO_WRITE) || zeroes) && is_plain(o, c) && !(status && excuses_write(status)))
        expect(o, VWC_01_2, !status, 0, "expected %s of " BLOCKS "%s to be accepted, got %s",
               zeroes ? "Write Zeroes" : "a Write", SPAN(blocks_of(c)),
               c->cdw12 & IO_FUA ? " with FUA" : "", status_phrase(status).text);
}

/* Some targets give a generic status for a bad block, but then other reads work. */
ON(any_command, it)
{
    const struct command *c = it->command;
    const uint16_t status = it->done->status;
    if (!is_io(c, IO_READ) || !is_plain(o, c) || c->nsid != o->facts.ns->nsid)
        return;
    bool *has_worked = &habits_here(o)->is_readable;
    if (status >> 8 == 0 && !*has_worked)
        expect(o, VWC_01_3, !status, 0,
               "expected a Read of " BLOCKS
               " to succeed or meet a media error, got %s, and no Read has worked",
               SPAN(blocks_of(c)), status_phrase(status).text);
    *has_worked |= !status;
}

ON(unreadable, read)
{
    if (!stray_may_have_hit(o, read->blocks))
        expect(o, VWC_01_3, false, 0,
               "expected blocks to stay readable, got status %03Xh for a read of " BLOCKS,
               read->status, SPAN(read->blocks));
}

static void read_back(struct test *t, struct extent blocks)
{
    discount_tests(t);
    read_blocks(t, blocks, 0);
    judged(t);
}

static struct extent middle_of(struct extent blocks, uint64_t most)
{
    return slice(blocks, blocks.count / 3, min64((blocks.count + 2) / 3, most));
}

static void reads_see_writes(struct test *t, unsigned cache_on)
{
    const struct extent blocks = some_blocks(t);
    turn_cache_or_skip(t, cache_on);
    /* Over the media, over a cached copy, past one, and over a part of one. */
    static const uint32_t flags[] = {0, 0, IO_FUA, 0};
    for (size_t i = 0; i < COUNT_OF(flags); i++) {
        write_anew(t, blocks, flags[i]);
        read_back(t, blocks);
        write_anew(t, middle_of(blocks, 1 + 2 * i), flags[(i + 1) % COUNT_OF(flags)]);
        read_back(t, middle_of(blocks, 1));
    }
    /* What was cached before the switch must not come back over what is written after it. */
    if (turn_cache(t, !cache_on)) {
        write_anew(t, middle_of(blocks, 8), 0);
        turn_cache(t, cache_on);
    }
    submit(t, cmd_flush(namespace_of(t)->nsid));
    read_back(t, blocks);
}

static void reads_see_zeroes(struct test *t)
{
    const struct extent blocks = some_blocks(t);
    need_reach(t, KIND_ZEROES);
    DEPEND_ON(t, VWC_11, !stray_write_of(t)->changed.count, "commands change other blocks");
    turn_cache(t, true);
    write_anew(t, blocks, 0);
    write_zeroes(t, middle_of(blocks, 8));
    read_back(t, blocks);
    write_zeroes(t, blocks);
    write_anew(t, middle_of(blocks, 8), 0);
    read_back(t, blocks);
}

/* The gate skips a case whose blocks could not be put back, and that may be this very fault. */
static void check_last_write(struct test *t)
{
    const struct exchange *refusal = refusal_to_write(t);
    if (!refusal)
        return;
    rest_finding_on(t, refusal);
    CHECK(t, VWC_01_2, false, "expected a Write of %s to be accepted, got %s",
          blocks_text(t, blocks_of(&refusal->command)), status_text(t, refusal->completion.status));
}

CASE(VWC_01, "A read returns the last completed write",
     .text = "A write is accepted, unless the namespace's state forbids it. Once it has completed, "
             "a read returns that write, with the cache on or off.",
     .source = {ECN_003, "6.3"}, .now = {NVM_1_2, "2.1.4.3.2"}, .needs = WRITE)
{
    skip_unless_allowed(t, WRITE);
    if (has_cache(t))
        try_part_with(t, "cache on", reads_see_writes, true);
    try_part_with(t, "cache off", reads_see_writes, false);
    check_last_write(t);
    in_other_namespaces(t, reads_see_writes, turn_cache(t, true));
    check_last_write(t);
    if (controller_of(t)->oncs & ONCS_WRITE_ZEROES)
        try_part(t, "Write Zeroes", reads_see_zeroes);
}

CLAUSE(VWC_07, 1, SHALL, "A completed write reads back after a controller reset, flushed or not.",
       .sources = {{NVM_1_2, "2.1.4.3.2"}});
CLAUSE(VWC_07, 2, SHALL, "A completed write reads back after an NVM Subsystem Reset.",
       .sources = {{NVM_1_2, "2.1.4.3.2"}}, .no_check = "The suite makes no NVM Subsystem Reset.");

ON(block_read, block)
{
    if (block->since == SINCE_RESET)
        expect(o, VWC_07_1, block->holds == HOLDS_WHAT_IT_MAY, certainty_of(o, block->holds),
               "expected block %" PRIu64 " to hold its last write after a controller reset, got %s",
               block->lba, block->got);
}

static void survives_reset(struct test *t, unsigned flushed)
{
    skip_unless_allowed(t, WRITE | RESET);
    const struct extent blocks = some_blocks(t);
    write_anew(t, blocks, IO_FUA);
    turn_cache(t, true);
    write_anew(t, blocks, 0);
    if (flushed)
        flush(t);
    reset_controller(t);
    read_back(t, blocks);
}

CASE(VWC_07, "A completed write survives a controller reset",
     .text = "Only power loss excuses the loss of a cached write. After a controller reset a "
             "completed write reads back, flushed or not.",
     .source = {NVM_1_2, "2.1.4.3.2"}, .needs = WRITE | RESET, .since = RELEASE_2)
{
    try_part_with(t, "unflushed", survives_reset, false);
    try_part_with(t, "flushed", survives_reset, true);
}
