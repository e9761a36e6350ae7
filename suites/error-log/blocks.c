/* ERR: the namespace and the LBA that an entry names. */
#include "suites/common/namespaces.h"
#include "suites/common/state.h"
#include "suites/error-log/steps.h"
#include "suites/lba-status/steps.h"

#define OF_THE_LBA .sources = {{ECN_003, "Figure 74"}, {NVM_1_2, "4.1.4.1, Figure 106"}}

CLAUSE(ERR_07, 1, SHALL, "The entry for a read of an unreadable block names its namespace.",
       .sources = {{ECN_003, "Figure 74"}, {BASE_2_2, "Figure 206"}});
CLAUSE(ERR_07, 2, SHALL, "That entry has the lowest LBA that failed.", OF_THE_LBA);
CLAUSE(ERR_07, 3, SHOULD, "The entry for a read out of range names its namespace.",
       .sources = {{ECN_003, "Figure 74"}, {BASE_2_2, "Figure 206"}});
CLAUSE(ERR_07, 4, SHOULD, "That entry has one of the command's LBAs.", OF_THE_LBA,
       .ruling = "An LBA of 0 or of all ones is accepted too.");
CLAUSE(ERR_07, 5, SHALL, "The entry for a failed write or Get LBA Status names its namespace.",
       .sources = {{ECN_003, "Figure 74"}, {BASE_2_2, "Figure 206"}},
       .no_check = "The suite judges the namespace only for reads.");
CLAUSE(ERR_07, 6, SHALL,
       "The entry for a failed write or a miscompare has the lowest LBA that failed.", OF_THE_LBA,
       .no_check = "The suite judges the LBA only for reads.");

static void judge_lba(struct oracle *o, const struct error_entry *e, const struct failure *f)
{
    const struct command *c = &f->command;
    /* A drive that loses a larger unit may rightly name an earlier block, as a read would show. */
    const bool earlier = e->lba >= slba_of(c) && e->lba < f->lba;
    /* A hook may have done less than it said. */
    const bool unsure = e->lba > f->lba && !(map_flags(&o->in->blocks, f->lba) & BY_COMMAND);
    if ((earlier || unsure) && o->log.changed_at > f->since)
        return;
    struct breach *breach = expect(
        o, ERR_07_2, e->lba == f->lba, (earlier ? IF_READABLE : 0) | (unsure ? IF_UNREADABLE : 0),
        "expected LBA %" PRIu64 " in the entry for a read of " BLOCKS ", got %" PRIu64, f->lba,
        SPAN(blocks_of(c)), e->lba);
    if (breach)
        breach->lba = earlier ? e->lba : f->lba;
}

ON(failure_logged, it)
{
    const struct error_entry *e = it->entry;
    const struct failure *f = it->failure;
    const struct command *c = &f->command;
    const bool outside = is_io(c, IO_READ) && !inside(blocks_of(c), whole(o->facts.ns));
    if (!f->has_lba && !outside)
        return;
    expect(o, f->has_lba ? ERR_07_1 : ERR_07_3, e->nsid == c->nsid, 0,
           "expected namespace %u in the entry for a read that failed, got %u", c->nsid, e->nsid);
    if (outside)
        expect(o, ERR_07_4,
               !e->lba || e->lba == UINT64_MAX || overlap(one_block(e->lba), blocks_of(c)), 0,
               "expected LBA %" PRIu64 " in the entry for a read past the namespace, got %" PRIu64,
               slba_of(c), e->lba);
    else
        judge_lba(o, e, f);
}

static void judge_entry_for(struct test *t, struct command command)
{
    const struct logged logged = submit_and_look(t, command);
    SKIP_UNLESS(t, logged.failed, "the command does not fail");
    SKIP_UNLESS(t, logged.required || logged.added,
                "More is not set, so no entry is required, and %s",
                why_unlogged(oracle_of(t)).text);
    skip_unless_found(t, &logged);
    judged(t);
}

static void judge_read_of(struct test *t, enum io_opcode opcode, struct extent blocks)
{
    const size_t mark = memory_mark(t);
    const struct payload payload =
        opcode == IO_READ ? empty_payload(t, blocks) : original(t, blocks);
    judge_entry_for(t, cmd_transfer(t, opcode, payload, 0));
    release_to(t, mark);
}

/* It begins with good blocks, so that the command's own SLBA is the wrong answer. */
static struct extent leading_up_to(struct test *t, struct extent bad)
{
    const uint64_t most = blocks_per_command(t);
    const uint64_t good = min64(most - 1, 5);
    return (struct extent){bad.start - good, min64(most, good + 4)};
}

static void names_the_failing_block(struct test *t)
{
    skip_unless_allowed(t, WRITE);
    if (!can_write_uncorrectable(t) && !may(t, MEDIA_ERROR))
        logged_fault(t); /* or else a hook would not help */
    const struct extent bad = slice(clean_area(t, 128), 64, 2);
    make_unreadable(t, bad);
    judge_read_of(t, IO_READ, leading_up_to(t, bad));
}

/* Firmware splits a long read, and may name the piece, or the last to fail. */
static void wherever_it_lies_in_the_command(struct test *t)
{
    need_depth(t, (struct cost){.errors = 8});
    const uint64_t most = min64(max_transfer(t) / data_stride(namespace_of(t)), 600);
    SKIP_UNLESS(t, most >= 8, "a command carries too few blocks");
    const struct extent area = clean_area(t, most);
    const struct extent last = one_block(last_of(area));
    const struct extent run = slice(area, most / 2 - 1, 3);
    claim_blocks(t, area);
    make_unreadable(t, last);
    judge_read_of(t, IO_READ, area);
    make_unreadable(t, run);
    judge_read_of(t, IO_READ, area);
    judge_read_of(t, IO_READ, between(run.start + 1, end_of(area)));
    if (controller_of(t)->oncs & ONCS_COMPARE)
        judge_read_of(t, IO_COMPARE, leading_up_to(t, run));
}

static void whatever_its_cause(struct test *t, unsigned event)
{
    skip_unless_allowed(t, NEED_OF_EVENT(event));
    need_depth(t, (struct cost){.errors = 1});
    const struct extent bad = slice(clean_area(t, 128), 67, 2);
    inject(t, event, bad);
    judge_read_of(t, IO_READ, leading_up_to(t, bad));
}

static void above_32_bits(struct test *t)
{
    const struct extent high = intersection(writable(t), between(UINT64_C(1) << 32, UINT64_MAX));
    struct extent area;
    SKIP_AS_INAPPLICABLE_UNLESS(t, high.count, "no block above 2^32 may be written");
    need_depth(t, (struct cost){.errors = 1});
    SKIP_UNLESS(t, find_clean_area(t, 128, high, NULL, &area), "it needs healthy blocks there");
    make_unreadable(t, slice(area, 64, 2));
    judge_read_of(t, IO_READ, leading_up_to(t, slice(area, 64, 2)));
}

static void names_a_block_out_of_range(struct test *t)
{
    judge_entry_for(t, make_fault(t, IO_FAULT).command);
    if (afford_depth(t, (struct cost){.errors = 1}))
        judge_read_of(t, IO_READ, one_block(namespace_of(t)->nsze + (UINT64_C(1) << 40)));
}

static void unreadable_blocks(struct test *t)
{
    names_the_failing_block(t);
    try_part(t, "other places in the command", wherever_it_lies_in_the_command);
    try_part_with(t, NULL, whatever_its_cause, HOOK_MEDIA_ERROR);
    try_part_with(t, NULL, whatever_its_cause, HOOK_COMPONENT_FAILURE);
    try_part(t, NULL, above_32_bits);
}

static void in_this_namespace(struct test *t, unsigned unused)
{
    (void)unused;
    try_part(t, NULL, names_a_block_out_of_range);
    try_part(t, NULL, above_32_bits);
    names_the_failing_block(t);
}

CASE(ERR_07, "A read error names its namespace and first failing LBA",
     .text = "The entry for a read error names the namespace and the first block that failed. For "
             "a read out of range, an LBA outside the command warns, unless it is 0 or all ones.",
     .source = {ECN_003, "5.10.1.1, Figure 74"}, .now = {NVM_1_2, "4.1.4.1"}, .needs = WRITE)
{
    try_part(t, "an unreadable block", unreadable_blocks);
    try_part(t, "a read out of range", names_a_block_out_of_range);
    in_other_namespaces(t, in_this_namespace, 0);
}
