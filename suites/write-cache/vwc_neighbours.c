/* VWC: a command changes only the blocks that it names. */
#include "suites/common/namespaces.h"
#include "suites/lba-status/steps.h"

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

static bool reads(struct test *t, struct extent blocks)
{
    return !submit(t, cmd_transfer(t, IO_READ, empty_payload(t, blocks), 0)).status;
}

static void try_among_known_data(struct test *t, enum write_kind kind, struct extent area,
                                 struct extent named)
{
    const size_t mark = memory_mark(t);
    write_blocks(t, pattern(t, area, BEFORE), IO_FUA);
    flush(t);
    DEPEND_ON(t, VWC_01, reads(t, area) && !saw_breach(t, VWC_01),
              "written blocks do not read back");
    change_blocks(t, kind, named);
    flush(t);
    const bool below = reads(t, part_below(named, area));
    const bool above = reads(t, part_above(named, area));
    if (kind == KIND_UNCORRECTABLE && !(below && above))
        partial(t, "the data next to Write Uncorrectable: it takes those blocks out too");
    else
        judged(t);
    release_to(t, mark);
}

static void changes_only_its_blocks(struct test *t, unsigned kind)
{
    need_reach(t, kind);
    const uint64_t size = min64(min64(blocks_per_command(t), 64), writable(t).count);
    NEED(t, MORE_ROOM, size >= 3, "it needs three blocks in one command, within --write-range");
    const struct extent area = clean_area(t, size);
    /* One block, a few that straddle the middle, and a whole aligned unit. */
    try_among_known_data(t, kind, area, slice(area, size / 2 | (size > 3), 1));
    if (size >= 16) {
        try_among_known_data(t, kind, area, slice(area, size / 2 - 3, 6));
        try_among_known_data(t, kind, area, slice(area, size / 2, size / 8));
    }
}

/* The trials of reach and the margins of every case look much farther than this case does. */
static void shall_have_seen_no_stray(struct test *t)
{
    const struct stray_write *stray = stray_write_of(t);
    if (!stray->changed.count)
        return;
    rest_finding_on(t, NULL);
    fail_or_warn(t, true,
                 "expected %s of namespace %u to keep its data after %s, got data that differs "
                 "from its saved copy",
                 blocks_text(t, stray->changed), stray->nsid, stray->cause);
}

CASE(VWC_11, "A command changes no other block",
     .text = "A Write, Write Zeroes, Write Uncorrectable or deallocation changes the data of no "
             "block that it does not name.",
     .source = {NVM_1_2, "2.1.4.3.2, 3.3.3"}, .needs = WRITE, .after_run = shall_have_seen_no_stray,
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
    shall_have_seen_no_stray(t);
}
