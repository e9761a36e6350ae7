/* VWC: what a completed write promises, with and without a volatile cache. */
#include "lib/probe/features.h"
#include "lib/probe/lba_list.h"

GROUP(VWC, .place = 170, .feature = WRITE_CACHE);

#define CUTS_POWER (WRITE | RESET | POWER_CYCLE)

enum { OLDER = 1, NEWER = 2 };

static bool has_cache(struct test *t)
{
    return controller_of(t)->write_cache && !namespace_of(t)->no_write_cache;
}

/* Whether the drive then says that the cache is as wanted, or has agreed to turn it off. */
static bool switch_cache(struct test *t, bool on)
{
    uint32_t state = !on;
    if (!has_cache(t))
        return !on;
    if (get_feature(t, FID_WRITE_CACHE, SELECT_CURRENT, &state) == STATUS_SUCCESS &&
        (state & 1) != on) {
        if (set_feature(t, FID_WRITE_CACHE, on).status == STATUS_SUCCESS && !on)
            return true;
        get_feature(t, FID_WRITE_CACHE, SELECT_CURRENT, &state);
    }
    return (state & 1) == on;
}

static void switch_cache_or_skip(struct test *t, bool on)
{
    SKIP_AS_INAPPLICABLE_UNLESS(t, !on || has_cache(t), "there is no volatile write cache");
    SKIP_UNLESS(t, switch_cache(t, on), "the write cache cannot be switched %s", on ? "on" : "off");
}

static struct extent some_blocks(struct test *t)
{
    skip_unless_allowed(t, WRITE);
    return clean_area(t, min64(blocks_per_command(t), 8));
}

static void read_back(struct test *t, struct extent blocks)
{
    submit(t, cmd_transfer(t, IO_READ, empty_payload(t, blocks), 0));
    judged(t);
}

static void reads_see_writes(struct test *t, unsigned cache_on)
{
    struct extent blocks = some_blocks(t);
    switch_cache_or_skip(t, cache_on);
    for (unsigned tag = OLDER; tag <= NEWER + 1; tag++) {
        write_blocks(t, pattern(t, blocks, tag), 0);
        read_back(t, blocks);
    }
}

CASE(VWC_01, "A read returns the last completed write",
     .text = "Once a write has completed, a read returns that write, with the cache on or off.",
     .source = {ECN_003, "6.3"}, .now = {NVM_1_2, "2.1.4.3.2"}, .needs = WRITE)
{
    skip_unless_allowed(t, WRITE);
    if (has_cache(t))
        clause_with(t, "cache on", reads_see_writes, true);
    clause_with(t, "cache off", reads_see_writes, false);
}

/* Blocks whose older data is safely on the media, so that a lost write shows as that data. */
static struct extent durable_blocks(struct test *t)
{
    skip_unless_allowed(t, CUTS_POWER);
    struct extent blocks = some_blocks(t);
    write_blocks(t, pattern(t, blocks, OLDER), IO_FUA);
    flush(t);
    prepare_power_cut(t);
    return blocks;
}

static void write_newer(struct test *t, struct extent blocks, uint32_t flags)
{
    write_blocks(t, pattern(t, blocks, NEWER), flags);
}

CASE(VWC_02, "A write with FUA survives power loss",
     .text =
         "Once a write with FUA has completed, a read returns that write, even after power loss.",
     .source = {ECN_003, "6.3"}, .now = {NVM_1_2, "2.1.4.3.2"}, .needs = CUTS_POWER)
{
    struct extent blocks = durable_blocks(t);
    switch_cache(t, true);
    write_newer(t, blocks, IO_FUA);
    power_cycle(t);
    read_back(t, blocks);
}

CASE(VWC_03, "A flushed write survives power loss",
     .text = "A write that a completed Flush has followed is on the media, so it reads back after "
             "power loss.",
     .source = {ECN_003, "6.3"}, .now = {NVM_1_2, "2.1.4.3.2"}, .needs = CUTS_POWER)
{
    struct extent blocks = durable_blocks(t);
    switch_cache(t, true);
    write_newer(t, blocks, 0);
    flush(t);
    power_cycle(t);
    read_back(t, blocks);
}

CASE(VWC_04, "A write without a cache survives power loss",
     .text = "With the volatile write cache off or absent, a completed write reads back after "
             "power loss.",
     .source = {ECN_003, "6.3"}, .now = {NVM_1_2, "2.1.4.3.2"}, .needs = CUTS_POWER)
{
    struct extent blocks = durable_blocks(t);
    switch_cache_or_skip(t, false);
    write_newer(t, blocks, 0);
    power_cycle(t);
    read_back(t, blocks);
}

static void survives_shutdown(struct test *t, unsigned abrupt)
{
    struct extent blocks = durable_blocks(t);
    switch_cache_or_skip(t, true);
    write_newer(t, blocks, 0);
    shut_down(t, abrupt);
    power_cycle(t);
    read_back(t, blocks);
}

CASE(VWC_05, "A cached write survives a completed shutdown",
     .text = "A cached write reads back after power loss if the controller has completed a "
             "shutdown, normal or abrupt, in between.",
     .source = {ECN_003, "6.3"}, .now = {NVM_1_2, "2.1.4.3.2"}, .needs = CUTS_POWER)
{
    clause_with(t, "normal shutdown", survives_shutdown, false);
    clause_with(t, "abrupt shutdown", survives_shutdown, true);
}

CASE(VWC_06, "Power loss leaves new data or older data",
     .text = "After power loss, a block with an unflushed write holds that write or older data, "
             "and nothing else.",
     .source = {ECN_003, "6.3"}, .now = {NVM_1_2, "2.1.4.3.2"}, .needs = CUTS_POWER)
{
    struct extent blocks = durable_blocks(t);
    switch_cache(t, true);
    write_newer(t, blocks, 0);
    power_cycle(t);

    read_back(t, blocks);
}

static void survives_reset(struct test *t, unsigned flushed)
{
    skip_unless_allowed(t, WRITE | RESET);
    const struct extent blocks = some_blocks(t);
    write_blocks(t, pattern(t, blocks, OLDER), IO_FUA);
    flush(t);
    switch_cache(t, true);
    write_newer(t, blocks, 0);
    if (flushed)
        flush(t);
    reset_controller(t);
    read_back(t, blocks);
}

CASE(VWC_07, "A completed write survives a controller reset",
     .text = "Only power loss excuses the loss of a cached write. After a controller reset a "
             "completed write reads back, flushed or not.",
     .source = {NVM_1_2, "2.1.4.3.2"}, .needs = WRITE | RESET)
{
    clause_with(t, "unflushed", survives_reset, false);
    clause_with(t, "flushed", survives_reset, true);
}
