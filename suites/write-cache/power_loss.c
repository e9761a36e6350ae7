/* VWC: which writes survive power loss. */
#include "suites/write-cache/cuts.h"
#include "suites/write-cache/steps.h"

extern rule_id VWC_07;

void expect_to_survive(struct oracle *o, const struct clause *clause,
                       const struct block_found *block, const char *why)
{
    const bool holds = block->holds == HOLDS_WHAT_IT_MAY;
    /* Anything else in place of a cached write is VWC-06's. */
    if (block->since == SINCE_POWER_LOSS && (!block->was_cached || is_older(block->holds)))
        expect(o, clause, holds, certainty_of(o, block->holds),
               "expected block %" PRIu64 " to hold its last write%s after power loss, got %s",
               block->lba, block->was_cached ? " that was durable, or a later one," : why,
               block->got);
}

CLAUSE(VWC_02, 1, SHALL, "A Write or Write Zeroes with FUA survives power loss.",
       .sources = {{ECN_003, "6.3"}, {NVM_1_2, "2.1.4.3.2, 3.3.6, 3.3.8"}},
       .ruling = "Write and Write Zeroes are tried, but not Copy or Read with FUA.");
CLAUSE(VWC_02, 2, SHALL, "A Write or Write Zeroes with FUA commits its metadata too.",
       .sources = {{NVM_1_2, "3.3.6, 3.3.8"}},
       .no_check = "Metadata is not compared after a power cut.");
CLAUSE(VWC_02, 3, SHALL, "A Read or Compare with FUA first commits its blocks to the medium.",
       .sources = {{NVM_1_2, "3.3.1, 3.3.4"}},
       .no_check = "No case cuts the power after such a command yet.");
CLAUSE(VWC_02, 4, SHALL, "A Copy or Verify with FUA commits its blocks to the medium.",
       .sources = {{NVM_1_2, "3.3.2, 3.3.5"}},
       .no_check = "The suite sends neither Copy nor Verify.");

ON(block_read, block)
{
    if (block->kept_by == KEPT_BY_FUA)
        expect_to_survive(o, VWC_02_1, block, ", which had FUA,");
}

CASE(VWC_02, "A write with FUA survives power loss",
     .text = "Once a Write or a Write Zeroes with FUA has completed, a read returns that write, "
             "even after power loss.",
     .source = {ECN_003, "6.3"}, .now = {NVM_1_2, "2.1.4.3.2"}, .needs = CUTS_POWER)
{
    struct cuts *cuts = plan_cuts(t, KEPT_BY_FUA);
    while (next_cut(t, cuts)) {
        turn_cache(t, true);
        write_in_many_shapes(t, cuts);
        cut_and_check(t, cuts);
    }
    judged(t);
}

CLAUSE(VWC_03, 1, SHALL,
       "A write that completed before a Flush was sent survives power loss, once that Flush has "
       "completed.",
       .sources = {{ECN_003, "6.3"}, {BASE_2_2, "7.2"}, {NVM_1_2, "2.1.4.3.2"}},
       .ruling = "A Flush also covers what was cached before a reset, or before the cache was "
                 "turned off.");
CLAUSE(VWC_03, 2, SHALL, "Flush commits cached metadata too.", .sources = {{BASE_2_2, "7.2"}},
       .no_check = "Metadata is not compared after a power cut.");
CLAUSE(VWC_03, 3, SHALL,
       "Flush covers commands of other queues, and does so while another Flush is in progress.",
       .sources = {{BASE_2_2, "7.2"}},
       .no_check = "The suite sends one command at a time, on one I/O queue.");
CLAUSE(VWC_03, 4, SHALL, "Flush covers a deallocation that completed before it was sent.",
       .sources = {{BASE_2_2, "7.2"}},
       .no_check = "Deallocated blocks are not compared after a power cut.");
CLAUSE(VWC_03, 5, SHALL, "A namespace's cached data is committed when it becomes write protected.",
       .sources = {{BASE_2_2, "5.1.25.1.31"}}, .no_check = "The suite protects no namespace.");

ON(block_read, block)
{
    if (block->kept_by == KEPT_BY_FLUSH)
        expect_to_survive(o, VWC_03_1, block, ", which was flushed,");
}

static bool affords_reset(struct test *t)
{
    return device_of(t)->ops->reset && afford(t, (struct cost){.resets = 1});
}

/* What is waiting stays so over these, and a drive may forget that. */
static void come_between(struct test *t, uint64_t cut)
{
    if (cut % 8 == 5)
        turn_cache(t, false);
    if (cut % 8 == 6 && !finding_of(t, VWC_07) && affords_reset(t))
        reset_controller(t);
}

CASE(VWC_03, "A flushed write survives power loss",
     .text = "A write that a completed Flush has followed is on the media, however much was "
             "waiting, so it reads back after power loss.",
     .source = {ECN_003, "6.3"}, .now = {NVM_1_2, "2.1.4.3.2"}, .needs = CUTS_POWER)
{
    struct cuts *cuts = plan_cuts(t, KEPT_BY_FLUSH);
    while (next_cut(t, cuts)) {
        turn_cache(t, true);
        write_in_many_shapes(t, cuts);
        come_between(t, cuts->made);
        flush_rings(t, cuts);
        cut_and_check(t, cuts);
    }
    judged(t);
}

CLAUSE(VWC_04, 1, SHALL,
       "With the volatile write cache off or absent, a completed write survives power loss.",
       .sources = {{ECN_003, "6.3"}, {BASE_2_2, "5.1.25.1.4, 7.2"}, {NVM_1_2, "2.1.4.3.2"}},
       .ruling = "The cache counts as off if the drive last said so. A namespace with VWCNP has "
                 "none.");
CLAUSE(VWC_04, 2, SHALL, "With the cache off, what Copy writes survives power loss.",
       .sources = {{BASE_2_2, "5.1.25.1.4"}}, .no_check = "The suite sends no Copy.");

ON(block_read, block)
{
    if (block->kept_by == KEPT_BY_NO_CACHE)
        expect_to_survive(o, VWC_04_1, block, "");
}

/* A switch may work only once, or say after a reset that it is still off. */
static void work_the_switch(struct test *t, uint64_t cut)
{
    turn_cache_or_skip(t, false);
    if (cut % 2 == 0)
        turn_cache(t, true);
    else if (cut % 8 == 5 && affords_reset(t))
        reset_controller(t);
    turn_cache_or_skip(t, false);
}

CASE(VWC_04, "A write without a cache survives power loss",
     .text = "With the volatile write cache off or absent, a completed write reads back after "
             "power loss.",
     .source = {ECN_003, "6.3"}, .now = {NVM_1_2, "2.1.4.3.2"}, .needs = CUTS_POWER)
{
    skip_unless_allowed(t, CUTS_POWER);
    turn_cache_or_skip(t, false);
    struct cuts *cuts = plan_cuts(t, KEPT_BY_NO_CACHE);
    while (next_cut(t, cuts)) {
        work_the_switch(t, cuts->made);
        write_in_many_shapes(t, cuts);
        cut_and_check(t, cuts);
    }
    judged(t);
}

CLAUSE(VWC_05, 1, SHALL, "A write that a completed shutdown has followed survives power loss.",
       .sources = {{ECN_003, "6.3"}, {NVM_1_2, "2.1.4.3.2"}});

ON(block_read, block)
{
    if (block->kept_by == KEPT_BY_SHUTDOWN)
        expect_to_survive(o, VWC_05_1, block, "");
}

static void survives_shutdown(struct test *t, unsigned abrupt)
{
    skip_unless_allowed(t, CUTS_POWER);
    skip_unless_it_shuts_down(t);
    turn_cache_or_skip(t, true);
    struct cuts *cuts = plan_cuts(t, KEPT_BY_SHUTDOWN);
    while (next_cut(t, cuts)) {
        turn_cache_or_skip(t, true);
        write_in_many_shapes(t, cuts);
        shut_down(t, abrupt);
        cut_and_check(t, cuts);
    }
    judged(t);
}

CASE(VWC_05, "A cached write survives a completed shutdown",
     .text = "A cached write reads back after power loss if the controller has completed a "
             "shutdown, normal or abrupt, in between.",
     .source = {ECN_003, "6.3"}, .now = {NVM_1_2, "2.1.4.3.2"}, .needs = CUTS_POWER)
{
    try_part_with(t, "normal shutdown", survives_shutdown, false);
    try_part_with(t, "abrupt shutdown", survives_shutdown, true);
}
