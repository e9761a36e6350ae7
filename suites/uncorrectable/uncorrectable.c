/* ERR: that Write Uncorrectable is taken, and what a read of its blocks gets. */
#include "suites/common/areas.h"
#include "suites/common/blocks.h"
#include "suites/common/features.h"
#include "suites/common/interlude.h"
#include "suites/common/namespaces.h"
#include "suites/common/state.h"

CLAUSE(ERR_13, 1, SHALL,
       "A read gets Unrecovered Read Error if it has one of the NLB + 1 blocks from the SLBA of a "
       "Write Uncorrectable.",
       .sources = {{NVM_1_2, "3.3.7, Figure 76, Figure 77"}},
       .ruling = "The blocks must stay unreadable over a power cycle only after a Flush.");
CLAUSE(ERR_13, 2, SHALL, "Writing such blocks makes them readable again.",
       .sources = {{NVM_1_2, "3.3.7"}});
CLAUSE(ERR_13, 3, SHALL, "Where it is advertised, Write Uncorrectable within WUSL succeeds.",
       .sources = {{NVM_1_2, "3.3.7, 3.3.7.1"}},
       .ruling = "Before version 2.0, a drive without WUSL may refuse more than MDTS.");
CLAUSE(ERR_13, 4, SHALL, "A Verify or Copy of such blocks gets Unrecovered Read Error.",
       .sources = {{NVM_1_2, "3.3.7"}}, .no_check = "The suite sends neither Copy nor Verify.");
CLAUSE(ERR_13, 5, SHALL, "With NVMWUSV set, WUSL is only advice, and a larger command works.",
       .sources = {{NVM_1_2, "3.3.7"}}, .no_check = "The suite never exceeds WUSL.");
CLAUSE(ERR_13, 6, SHALL, "With NVMWUSV clear, a command that exceeds WUSL gets Invalid Field.",
       .sources = {{NVM_1_2, "3.3.7"}}, .no_check = "The suite never exceeds WUSL.");
CLAUSE(ERR_13, 7, SHALL, "Write Uncorrectable past the namespace gets LBA Out of Range.",
       .sources = {{NVM_1_2, "Figure 17"}}, .no_check = "No case sends such a command yet.");
CLAUSE(ERR_13, 8, SHALL, "Write Uncorrectable with an inactive or invalid NSID is refused.",
       .sources = {{BASE_2_2, "Figure 92"}}, .no_check = "No case sends such a command yet.");

const struct clause *const clause_for_undoing_uncorrectable = ERR_13_2;

/* Both limits count pages of at least 4 KiB. Before version 2.0, drives apply MDTS to it too. */
static bool has_to_be_taken(const struct oracle *o, struct extent blocks)
{
    const struct id_controller *id = o->facts.controller;
    const uint8_t mdts = id->ver < NVME_VERSION(2, 0) ? id->mdts : 0;
    const uint8_t limit = id->wusl ? id->wusl : mdts;
    return ((id->oncs & ONCS_WRITE_UNCORRECTABLE) || id->wusl) &&
           (!limit || limit >= 32 || blocks.count * data_stride(o->facts.ns) <= 4 * KIB << limit);
}

static void judge_read(struct oracle *o, struct extent blocks, uint16_t status)
{
    const struct extent invalid = FIND(o, blocks, .all = INVALID);
    /* Another block of the read may have failed first, in a way of its own. */
    const bool only_cause = !HAS(o, blocks, .none = INVALID | WAS_HEALTHY) &&
                            !HAS(o, blocks, .any = BY_MEDIUM | BY_COMPONENT) &&
                            (status != STATUS_UNWRITTEN_BLOCK || invalid.count == blocks.count);
    /* Another command may have rewritten them, or taken them out again. */
    if (stray_may_have_hit(o, invalid.count ? invalid : blocks))
        return;
    if (invalid.count && (!status || only_cause))
        expect(o, ERR_13_1, status == STATUS_UNRECOVERED_READ, 0,
               "expected Unrecovered Read Error for a read of " BLOCKS
               "%s, as Write Uncorrectable wrote " BLOCKS ", got %s",
               SPAN(blocks), HAS(o, invalid, .all = RESTARTED) ? " after the restart" : "",
               SPAN(invalid), status_phrase(status).text);
    else if ((!status || status == STATUS_UNRECOVERED_READ) && were_made_valid(o, blocks))
        expect(o, ERR_13_2, !status, 0,
               "expected " BLOCKS " to be readable once they are rewritten, got %s", SPAN(blocks),
               status_phrase(status).text);
}

ON(any_command, it)
{
    const struct command *c = it->command;
    const uint16_t status = it->done->status;
    const bool marks = is_io(c, IO_WRITE_UNCORRECTABLE);
    if (!(marks || is_io(c, IO_READ)) || c->nsid != o->facts.ns->nsid ||
        !inside(blocks_of(c), whole(o->facts.ns)) || status >> 8 == SCT_PATH)
        return;
    if (!marks && !c->psdt)
        judge_read(o, blocks_of(c), status);
    if (marks && status != STATUS_CAPACITY_EXCEEDED && has_to_be_taken(o, blocks_of(c)))
        expect(o, ERR_13_3, !status, CERTAIN,
               "expected Write Uncorrectable, which is advertised, to take " BLOCKS ", got %s",
               SPAN(blocks_of(c)), status_phrase(status).text);
}

static void read_both_ends(struct test *t, struct extent run)
{
    discount_tests(t);
    read_blocks(t, one_block(run.start), 0);
    read_blocks(t, one_block(last_of(run)), 0);
    judged(t);
}

/* With fresh data under it, which a cache could go on serving. */
static struct extent invalid_run(struct test *t)
{
    const struct extent run = slice(clean_area(t, 32), 11, min64(blocks_per_command(t), 10));
    write_blocks(t, pattern(t, run, 1), 0);
    read_blocks(t, run, 0);
    write_uncorrectable(t, run);
    return run;
}

static void in_every_kind_of_read(struct test *t)
{
    need_depth(t, (struct cost){.errors = 16});
    const uint64_t most = max_transfer(t) / data_stride(namespace_of(t));
    const struct extent area = clean_area(t, min64(most, 300) + 1);
    const struct extent block = one_block(last_of(area));
    write_uncorrectable(t, block);
    discount_tests(t);
    read_blocks(t, between(area.start + 1, end_of(area)), 0);
    read_blocks(t, block, IO_FUA);
    read_blocks(t, block, IO_LIMITED_RETRY);
    judged(t);
}

/* Rewriting part of a unit makes firmware read the rest, and write it back as good. */
static void after_part_is_rewritten(struct test *t)
{
    need_depth(t, (struct cost){.errors = 32});
    const struct extent run = invalid_run(t);
    SKIP_UNLESS(t, run.count >= 5, "a command carries too few blocks");
    const struct extent parts[] = {one_block(run.start - 1), slice(run, 1, 1), slice(run, 3, 1)};
    repair(t, parts[1]);
    write_blocks(t, pattern(t, parts[0], 2), IO_FUA);
    if (controller_of(t)->oncs & ONCS_WRITE_ZEROES)
        write_zeroes(t, parts[2]);
    flush(t);
    discount_tests(t);
    for (uint64_t lba = run.start; lba < end_of(run); lba++)
        read_blocks(t, one_block(lba), 0);
    write_uncorrectable(t, run);
    read_blocks(t, parts[1], 0);
    judged(t);
}

static void after_other_things(struct test *t)
{
    need_depth(t, cost_of_other_things);
    const struct extent run = invalid_run(t);
    do_other_things(t, 0);
    pause_for(t, long_wait(t));
    read_both_ends(t, run);
}

/* Past 8 bits of NLB, and at its largest, where adding 1 in 16 bits gives no blocks at all. */
static void in_the_longest_command(struct test *t)
{
    const struct id_namespace *ns = namespace_of(t);
    const bool unlimited = !nvm_controller_of(t)->wusl && data_stride(ns) < 1024 &&
                           usual_window(t).count >= 4 * (UINT16_MAX + 1);
    const uint64_t sure = most_uncorrectable(nvm_controller_of(t), ns, max_transfer(t));
    const uint64_t count = unlimited ? UINT16_MAX + 1 : min64(sure, usual_window(t).count / 4);
    need_depth(t, cost_of_unreadable(t, count));
    struct extent run = clean_area(t, count);
    if (submit(t, cmd_blocks(IO_WRITE_UNCORRECTABLE, ns->nsid, run, 0)).status) {
        run.count = min64(count, sure);
        write_uncorrectable(t, run);
    }
    read_both_ends(t, run);
}

static void after_a_restart(struct test *t, unsigned restart)
{
    skip_unless_restartable(t, restart);
    need_depth(t, cost_of_restart(restart));
    if (restart == BY_POWER_CYCLE)
        rehearse_power_cut(t);
    const struct extent run = invalid_run(t);
    if (restart == BY_POWER_CYCLE)
        flush(t);
    restart_controller(t, restart);
    read_both_ends(t, run);
}

/* Above 2^32, where the namespace reaches that far. */
static void in_the_top_half(struct test *t, unsigned count)
{
    const struct extent all = writable(t);
    struct extent run;
    need_depth(t, (struct cost){.errors = 2});
    const uint64_t from =
        max64(all.start + all.count / 2, end_of(all) > UINT32_MAX + MIB ? UINT32_MAX : 0);
    NEED(t, MORE_ROOM, find_clean_area(t, count, between(from, end_of(all)), NULL, &run),
         "it needs healthy blocks there");
    write_uncorrectable(t, run);
    read_both_ends(t, run);
}

CASE(ERR_13, "Blocks written uncorrectable cannot be read",
     .text =
         "A controller that advertises Write Uncorrectable accepts it within WUSL. A read of its "
         "blocks gets Unrecovered Read Error until they are rewritten or deallocated.",
     .source = {NVM_1_2, "3.3.7"}, .needs = WRITE, .may_cut_power = true, .since = RELEASE_3)
{
    SKIP_AS_INAPPLICABLE_UNLESS(t, has_write_uncorrectable(t),
                                "Write Uncorrectable is not supported");
    const struct extent run = invalid_run(t);
    read_both_ends(t, run);
    repair(t, run);
    read_blocks(t, run, 0);
    try_part(t, "every kind of read", in_every_kind_of_read);
    try_part(t, "a partial rewrite", after_part_is_rewritten);
    try_part(t, "other commands between", after_other_things);
    try_part(t, "the longest command", in_the_longest_command);
    try_part_with(t, "high addresses", in_the_top_half, 3);
    in_other_namespaces(t, in_the_top_half, 3);
    for_each_restart(t, after_a_restart);
}
