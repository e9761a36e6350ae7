/* ERR: what Write Uncorrectable does to a read. */
#include "suites/common/features.h"
#include "suites/common/interlude.h"
#include "suites/common/namespaces.h"
#include "suites/lba-status/steps.h"

static void read_blocks(struct test *t, struct extent blocks, uint32_t flags)
{
    const size_t mark = memory_mark(t);
    submit(t, cmd_transfer(t, IO_READ, empty_payload(t, blocks), flags));
    release_to(t, mark);
}

static void both_ends_should_fail(struct test *t, struct extent run)
{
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
    both_ends_should_fail(t, run);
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
    both_ends_should_fail(t, run);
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
    both_ends_should_fail(t, run);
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
    both_ends_should_fail(t, run);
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
    both_ends_should_fail(t, run);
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
