/* VWC: neither a command nor a power cut changes blocks that nothing names. */
#include "suites/common/areas.h"
#include "suites/common/namespaces.h"
#include "suites/common/state.h"
#include "suites/write-cache/steps.h"
#include "suites/write-cache/write_stream.h"

extern rule_id VWC_01;

CLAUSE(VWC_11, 1, SHALL,
       "A Write, Write Zeroes, Write Uncorrectable or deallocation changes the data of no block "
       "that it does not name.",
       .sources = {{NVM_1_2, "2.1.4.3.2, 3.3.3"}});

ON(block_read, block)
{
    if (block->since == SINCE_OTHER_COMMANDS)
        expect(o, VWC_11_1, block->holds == HOLDS_WHAT_IT_MAY, certainty_of(o, block->holds),
               "expected block %" PRIu64 " to keep its last write, got %s", block->lba, block->got);
}

ON(unreadable, read)
{
    if (stray_may_have_hit(o, read->blocks))
        expect(o, VWC_11_1, false, 0,
               "expected blocks to stay readable, got status %03Xh for a read of " BLOCKS,
               read->status, SPAN(read->blocks));
}

enum { BEFORE = 1, WRITTEN = 2 };

static void change_blocks(struct test *t, enum write_kind kind, struct extent blocks)
{
    if (kind == KIND_ZEROES)
        write_zeroes(t, blocks);
    else if (kind == KIND_UNCORRECTABLE)
        write_uncorrectable(t, blocks);
    else if (kind == KIND_DEALLOCATION)
        deallocate_blocks(t, blocks);
    else
        write_blocks(t, pattern(t, blocks, WRITTEN), kind == KIND_FUA_WRITE ? IO_FUA : 0);
}

/* False if Write Uncorrectable has left no neighbour to compare. */
static bool try_among_known_data(struct test *t, enum write_kind kind, struct extent area,
                                 struct extent named)
{
    const size_t mark = memory_mark(t);
    write_blocks(t, pattern(t, area, BEFORE), IO_FUA);
    flush(t);
    DEPEND_ON(t, VWC_01, !read_blocks(t, area, 0) && !saw_breach(t, VWC_01),
              "written blocks do not read back");
    change_blocks(t, kind, named);
    flush(t);
    const uint16_t below = read_blocks(t, part_below(named, area), 0);
    const uint16_t above = read_blocks(t, part_above(named, area), 0);
    release_to(t, mark);
    if (kind == KIND_UNCORRECTABLE && (below || above))
        return false;
    judged(t);
    return true;
}

static void changes_only_its_blocks(struct test *t, unsigned kind)
{
    need_reach(t, kind);
    const uint64_t size = min64(min64(blocks_per_command(t), 64), writable(t).count);
    NEED(t, MORE_ROOM, size >= 3, "it needs three blocks in one command, within --write-range");
    const struct extent area = clean_area(t, size);
    /* One block, a few that straddle the middle, and a whole aligned unit. */
    bool compared = try_among_known_data(t, kind, area, slice(area, size / 2 | (size > 3), 1));
    if (size >= 16) {
        compared &= try_among_known_data(t, kind, area, slice(area, size / 2 - 3, 6));
        compared &= try_among_known_data(t, kind, area, slice(area, size / 2, size / 8));
    }
    SKIP_UNLESS(t, compared, "it makes the next blocks unreadable too, which hides their data");
}

/* The trials of reach and the margins of every case look much farther than this case does. */
static void check_margins(struct test *t)
{
    const struct stray_write *stray = stray_write_of(t);
    if (!stray->changed.count)
        return;
    rest_finding_on(t, NULL);
    CHECK(t, VWC_11_1, false, "expected %s of namespace %u to keep its data after %s, got %s",
          blocks_text(t, stray->changed), stray->nsid, stray->cause, stray->changed_to);
}

CASE(VWC_11, "A command changes no other block",
     .text = "A Write, Write Zeroes, Write Uncorrectable or deallocation changes the data of no "
             "block that it does not name.",
     .source = {NVM_1_2, "2.1.4.3.2, 3.3.3"}, .needs = WRITE, .after_run = check_margins,
     .since = RELEASE_3)
{
    skip_unless_allowed(t, WRITE);
    const bool offered[WRITE_KINDS] = {[KIND_FUA_WRITE] = true,
                                       [KIND_WRITE] = true,
                                       [KIND_ZEROES] = controller_of(t)->oncs & ONCS_WRITE_ZEROES,
                                       [KIND_UNCORRECTABLE] = has_write_uncorrectable(t),
                                       [KIND_DEALLOCATION] = has_deallocation(t)};
    for (enum write_kind kind = 0; kind < WRITE_KINDS; kind++)
        if (offered[kind])
            try_part_with(t, write_kind_name(kind), changes_only_its_blocks, kind);
    in_other_namespaces(t, changes_only_its_blocks, KIND_WRITE);
    check_margins(t);
}

CLAUSE(VWC_12, 1, SHALL, "Blocks that nothing was writing hold the same data after power loss.",
       .sources = {{NVM_1_2, "2.1.4.3.2"}});
CLAUSE(VWC_12, 2, SHOULD, "Blocks that nothing was writing can still be read after power loss.",
       .sources = {{NVM_1_2, "2.1.4.3.2"}});

static void check_unharmed(struct test *t, const struct stray_write *harm)
{
    const struct extent blocks = harm->changed.count ? harm->changed : harm->unreadable;
    if (blocks.count)
        rest_finding_on(t, NULL);
    CHECK(
        t, VWC_12_1, !harm->changed.count,
        "expected %s of namespace %u, which nothing was writing, to keep its data over %s, got %s",
        blocks_text(t, blocks), harm->nsid, harm->cause, harm->changed_to);
    CHECK(t, VWC_12_2, !harm->unreadable.count,
          "expected %s of namespace %u, which nothing was writing, to keep its data over %s, got a "
          "read that fails",
          blocks_text(t, blocks), harm->nsid, harm->cause);
}

/* Every case that cuts the power has its margins compared too. */
static void check_other_cuts(struct test *t)
{
    const struct stray_write *harm = lost_at_cut(t);
    if (harm->changed.count || harm->unreadable.count)
        check_unharmed(t, harm);
}

static void watched_widely(struct test *t, unsigned widely)
{
    SKIP_UNLESS(t, widely, "other hosts may be writing there");
}

static void watched_data(struct test *t, unsigned any)
{
    SKIP_UNLESS(t, any, "those that were compared held no data");
}

/* It goes before the other cuts, so that they get margins as wide as what it sees harmed. */
CASE(VWC_12, "A power cut harms no block that was not being written",
     .text = "Blocks that nothing was writing hold the same data after a power cut. Other data "
             "fails; blocks that have become unreadable warn.",
     .source = {NVM_1_2, "2.1.4.3.2"}, .needs = CUTS_POWER, .head_start = 1,
     .after_run = check_other_cuts, .since = RELEASE_4)
{
    skip_unless_allowed(t, CUTS_POWER);
    const struct extent area = clean_area(t, max64(min64(64, writable(t).count / 8), 1));
    struct ring *ring = ring_new(t, area);
    struct write_stream stream = {.keeper = KEPT_BY_NOTHING};
    stream_add(&stream, ring, area);
    const struct extent watched = guard_widely(t, area);
    prepare_power_cut(t);
    turn_cache(t, true);
    ring_write(t, ring, IO_WRITE, area, IO_FUA);
    ring_write(t, ring, IO_WRITE, area, 0);
    const struct stray_write before = compare_neighbours(t, watched);
    DEPEND_ON(t, VWC_11,
              !before.changed.count && !before.unreadable.count &&
                  !stray_write_of(t)->changed.count,
              "blocks are harmed with the power on");

    ring_write(t, ring, IO_WRITE, area, 0);
    cut_during(t, &stream);

    const struct stray_write after = compare_neighbours(t, watched);
    check_unharmed(t, &after);
    const struct id_namespace *ns = namespace_of(t);
    try_part_with(t, "blocks outside --write-range", watched_widely,
                  watched.count >= widened(area, 4 * MIB / ns->block_size, whole(ns)).count);
    try_part_with(t, "blocks that are blanked", watched_data,
                  holds_data(t, part_below(area, watched)) ||
                      holds_data(t, part_above(area, watched)));
}
