/* VWC: what a completed write promises while the power stays on, and the cache's own commands. */
#include "suites/common/areas.h"
#include "suites/common/blocks.h"
#include "suites/common/features.h"
#include "suites/common/namespaces.h"
#include "suites/write-cache/cache.h"

GROUP(VWC, .place = 170, .feature = WRITE_CACHE);

/* Enough for one command of more than 256 blocks, where the drive and --write-range allow. */
static struct extent some_blocks(struct test *t)
{
    skip_unless_allowed(t, WRITE);
    const uint64_t largest = max64(max_transfer(t) / data_stride(namespace_of(t)), 1);
    return clean_area(t, min64(min64(largest, 260), max64(writable(t).count / 8, 1)));
}

static void read_back(struct test *t, struct extent blocks)
{
    const size_t mark = memory_mark(t);
    submit(t, cmd_transfer(t, IO_READ, empty_payload(t, blocks), 0));
    release_to(t, mark);
    judged(t);
}

static void write_anew(struct test *t, struct extent blocks, uint32_t flags)
{
    static const char key;
    const size_t mark = memory_mark(t);
    write_blocks(t, pattern(t, blocks, ++*(uint64_t *)run_notes(t, &key, sizeof(uint64_t))), flags);
    release_to(t, mark);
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
static void shall_have_taken_a_write(struct test *t)
{
    const struct exchange *refusal = refusal_to_write(t);
    if (!refusal)
        return;
    rest_finding_on(t, refusal);
    fail_or_warn(t, true, "expected a Write of %s to be accepted, got %s",
                 blocks_text(t, blocks_of(&refusal->command)),
                 status_text(t, refusal->completion.status));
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
    shall_have_taken_a_write(t);
    in_other_namespaces(t, reads_see_writes, turn_cache(t, true));
    shall_have_taken_a_write(t);
    if (controller_of(t)->oncs & ONCS_WRITE_ZEROES)
        try_part(t, "Write Zeroes", reads_see_zeroes);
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

static void flushes_namespace(struct test *t, unsigned nsid)
{
    submit(t, cmd_flush(nsid));
    judged(t);
}

static void flushes_writes(struct test *t, unsigned cache_on)
{
    const struct extent blocks = some_blocks(t);
    turn_cache_or_skip(t, cache_on);
    write_anew(t, blocks, 0);
    flushes_namespace(t, namespace_of(t)->nsid);
    flushes_namespace(t, namespace_of(t)->nsid); /* with nothing left to do */
}

CASE(VWC_08, "Flush succeeds",
     .text = "Flush succeeds, with a volatile write cache or without, and on a write-protected "
             "namespace too.",
     .source = {BASE_2_2, "7.2"}, .needs = WRITE, .since = RELEASE_3)
{
    size_t count;
    skip_unless_allowed(t, WRITE);
    const uint32_t *active = active_namespaces(t, &count);
    for (size_t i = 0; i < count; i++)
        try_part_with(t, "each namespace", flushes_namespace, active[i]);
    if (namespace_of(t)->write_protected)
        return;
    if (has_cache(t))
        try_part_with(t, "cache on", flushes_writes, true);
    try_part_with(t, "cache off", flushes_writes, false);
}

static bool shall_read_switch(struct test *t)
{
    uint32_t state = 0;
    const uint16_t status = get_feature(t, FID_WRITE_CACHE, SELECT_CURRENT, &state);
    SHALL(t, !status, "expected Get Features 06h to succeed, since VWC bit 0 is set, got %s",
          status_text(t, status));
    return state & 1;
}

CASE(VWC_10, "The cache switch can be read, and holds what is set",
     .text = "With a volatile write cache, feature 06h can be read, and a Set either reads back or "
             "gets Feature Not Changeable.",
     .source = {BASE_2_2, "5.1.25.1.4"}, .needs = CHANGE, .since = RELEASE_3)
{
    skip_if_offline(t);
    SKIP_AS_INAPPLICABLE_UNLESS(t, controller_of(t)->write_cache,
                                "there is no volatile write cache");
    skip_unless_allowed(t, CHANGE);
    bool on = shall_read_switch(t);
    /* There and back, twice, since a switch may work only the first time. */
    for (unsigned i = 0; i < 4; i++) {
        const uint16_t status = set_feature(t, FID_WRITE_CACHE, !on).status;
        SHALL(t, !status || status == STATUS_NOT_CHANGEABLE,
              "expected Set Features 06h to succeed or get Feature Not Changeable, got %s",
              status_text(t, status));
        const bool expected = status ? on : !on;
        on = shall_read_switch(t);
        SHALL(t, on == expected, "expected WCE %d after a Set that ended with %s, got %d", expected,
              status_text(t, status), on);
        if (status)
            return;
    }
}
