/* VWC: a power cut leaves alone the blocks that nothing was writing. */
#include "suites/common/areas.h"
#include "suites/common/blocks.h"
#include "suites/write-cache/cache.h"
#include "suites/write-cache/write_stream.h"

static void shall_be_unharmed(struct test *t, const struct stray_write *harm)
{
    const bool changed = harm->changed.count;
    if (!changed && !harm->unreadable.count)
        return;
    const struct extent block = changed ? harm->changed : harm->unreadable;
    rest_finding_on(t, NULL);
    fail_or_warn(t, changed,
                 "expected %s of namespace %u, which nothing was writing, to keep its data over "
                 "%s, got %s",
                 blocks_text(t, block), harm->nsid, harm->cause,
                 changed ? "data that differs from its saved copy" : "a read that fails");
}

/* Every case that cuts the power has its margins compared too. */
static void shall_have_lost_none(struct test *t)
{
    shall_be_unharmed(t, lost_at_cut(t));
}

/* It goes before the other cuts, so that they get margins as wide as what it sees harmed. */
CASE(VWC_12, "A power cut harms no block that was not being written",
     .text = "Blocks that nothing was writing hold the same data after a power cut. Other data "
             "fails; blocks that have become unreadable warn.",
     .source = {NVM_1_2, "2.1.4.3.2"}, .needs = WRITE | RESET | POWER_CYCLE, .head_start = 1,
     .after_run = shall_have_lost_none, .since = RELEASE_4)
{
    skip_unless_allowed(t, WRITE | RESET | POWER_CYCLE);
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
    checked(t);
    shall_be_unharmed(t, &after);
    if (watched.count <
        widened(area, 4 * MIB / namespace_of(t)->block_size, whole(namespace_of(t))).count)
        partial(t, "blocks outside --write-range: other hosts may be writing there");
    if (!holds_data(t, part_below(area, watched)) && !holds_data(t, part_above(area, watched)))
        partial(t, "blocks that are blanked: those that were compared held no data");
}
