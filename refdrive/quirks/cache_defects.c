/* Defects of the write cache. */
#include "refdrive/quirks/quirk.h"

/* A read that finds its block in the cache twice gets the media's copy instead. */
static bool read_around_cache(struct drive *d, struct ref_command *c)
{
    struct volume *ns = find_namespace(d, c->nsid);
    size_t copies = 0;
    for (size_t i = 0; ns && i < ns->media.cached_count; i++)
        copies += ns->media.cached[i] == command_slba(c);
    if (copies > 1)
        media_lose_cache(&ns->media);
    return false;
}

static bool drop_fua(struct drive *d, struct ref_command *c)
{
    c->cdw12 &= ~FUA_BIT;
    return false;
}

static bool skip_flush(struct drive *d, struct ref_command *c)
{
    return c->opcode == nvme_cmd_flush;
}

static bool cache_anyway(struct drive *d, struct ref_command *c)
{
    const uint32_t enabled = d->features.write_cache;
    d->features.write_cache = 1;
    model_execute(d, c);
    d->features.write_cache = enabled;
    return true;
}

static void tear_cached_blocks(struct drive *d)
{
    struct media *m = &d->namespaces[0].media;
    uint8_t block[4096 + 64];
    for (size_t i = m->cached_count; i-- > 0;) {
        if (!media_is_cached(m, m->cached[i]))
            continue;
        media_read(m, m->cached[i], block, block + m->block_size);
        memset(block + m->block_size / 2, 0xff, m->block_size / 2);
        media_write(m, m->cached[i], block, block + m->block_size, true);
    }
}

static bool ask_for_the_cache(struct drive *d, struct ref_command *c)
{
    c->cdw11 = 1;
    return false;
}

static bool drop_fua_of_zeroes(struct drive *d, struct ref_command *c)
{
    return c->opcode == nvme_cmd_write_zeroes && drop_fua(d, c);
}

static bool drop_fua_if_large(struct drive *d, struct ref_command *c)
{
    return (c->cdw12 & 0xffff) > 0xff && drop_fua(d, c);
}

static bool flush_one_batch(struct drive *d, struct ref_command *c)
{
    struct volume *ns = c->opcode == nvme_cmd_flush ? find_namespace(d, c->nsid) : NULL;
    if (ns)
        media_flush_some(&ns->media, 256);
    return ns;
}

static bool skip_flush_if_off(struct drive *d, struct ref_command *c)
{
    return !d->features.write_cache && skip_flush(d, c);
}

/* The model would empty the cache. */
static bool only_flip_switch(struct drive *d, struct ref_command *c)
{
    d->features.write_cache = c->cdw11 & 1;
    return true;
}

static bool strand_cache(struct drive *d, struct ref_command *c)
{
    const bool sets_switch = !c->sqid && c->opcode == nvme_admin_set_features &&
                             (uint8_t)c->cdw10 == NVME_FEAT_FID_VOLATILE_WC;
    return sets_switch ? only_flip_switch(d, c) : c->sqid && skip_flush_if_off(d, c);
}

static void count_cut(struct drive *d)
{
    d->memory[0]++;
}

/* In each ten cuts, `seed` picks the one. */
static bool skip_flush_before_some_cuts(struct drive *d, struct ref_command *c)
{
    const uint64_t cuts = d->memory[0];
    return cuts % 10 == scramble(scramble(d->config.seed) ^ cuts / 10) % 10 && skip_flush(d, c);
}

static void forget_switching(struct drive *d)
{
    d->memory[0] = 0;
}

/* It counts the times that the cache has been turned off since power-on. */
static bool obey_switch_once(struct drive *d, struct ref_command *c)
{
    if (!c->sqid && c->opcode == nvme_admin_set_features &&
        (uint8_t)c->cdw10 == NVME_FEAT_FID_VOLATILE_WC)
        d->memory[0] += d->features.write_cache && !(c->cdw11 & 1);
    return c->sqid && d->memory[0] > 1 && cache_anyway(d, c);
}

static bool refuse_flush(struct drive *d, struct ref_command *c)
{
    return skip_flush(d, c) && refuse(c, NVME_SC_INVALID_OPCODE, AT_OPCODE);
}

static bool refuse_flush_if_off(struct drive *d, struct ref_command *c)
{
    return !d->features.write_cache && refuse_flush(d, c);
}

static bool refuse_flush_of_second(struct drive *d, struct ref_command *c)
{
    return c->nsid == 2 && skip_flush(d, c) && refuse(c, NVME_SC_NS_WRITE_PROTECTED, NOWHERE);
}

static bool skip_flush_of_all(struct drive *d, struct ref_command *c)
{
    return c->nsid == NVME_NSID_ALL && skip_flush(d, c);
}

static bool refuse_flush_of_all(struct drive *d, struct ref_command *c)
{
    return skip_flush_of_all(d, c) && refuse(c, NVME_SC_INVALID_NS, AT_NSID);
}

static bool flush_only_first(struct drive *d, struct ref_command *c)
{
    if (skip_flush_of_all(d, c))
        c->nsid = 1;
    return false;
}

static bool skip_flush_of_last(struct drive *d, struct ref_command *c)
{
    return c->nsid == 4 && skip_flush(d, c);
}

static bool cache_second_anyway(struct drive *d, struct ref_command *c)
{
    return c->nsid == 2 && cache_anyway(d, c);
}

static bool fail_internally(struct drive *d, struct ref_command *c)
{
    return refuse(c, NVME_SC_INTERNAL, NOWHERE);
}

const struct quirk cache_defects[] = {
    {"overwrite-lost", "a block written twice in the cache reads as neither", "VWC-01",
     .also = "MSGL-01 MSGL-02", .on = READ_COMMAND, .before = read_around_cache},
    {"fua-ignored", "FUA writes stay in the cache", "VWC-02", .on = WRITE_COMMAND,
     .before = drop_fua},
    {"flush-ignored", "Flush does nothing", "VWC-03", .on = IO_COMMAND, .before = skip_flush},
    {"cache-switch-ignored", "Set Features 06h succeeds, and the cache stays on", "VWC-04 VWC-10",
     .on = SET_FEATURE, .fid = NVME_FEAT_FID_VOLATILE_WC, .before = ask_for_the_cache},
    {"cache-always-on", "writes are cached with the cache off", "VWC-04", .on = WRITE_COMMAND,
     .before = cache_anyway},
    {"shutdown-drops-cache", "a normal shutdown loses the cache", "VWC-05", .at = BEFORE_SHUTDOWN,
     .then = lose_cache},
    {"abrupt-drops-cache", "an abrupt shutdown loses the cache", "VWC-05",
     .at = BEFORE_ABRUPT_SHUTDOWN, .then = lose_cache},
    {"torn-blocks", "power loss leaves cached blocks half written", "VWC-06",
     .at = BEFORE_POWER_LOSS, .then = tear_cached_blocks},
    {"reset-drops-cache", "a controller reset loses the cache", "VWC-07", .at = BEFORE_RESET,
     .then = lose_cache},
    {"writes-fail", "every Write ends with Internal Error", "VWC-01", .on = WRITE_COMMAND,
     .before = fail_internally},
    {"reads-fail", "every Read ends with Internal Error", "VWC-01", .on = READ_COMMAND,
     .before = fail_internally},
    {"zeroes-ignore-fua", "Write Zeroes with FUA stays in the cache", "VWC-02", .on = IO_COMMAND,
     .before = drop_fua_of_zeroes},
    {"large-fua-ignored", "FUA is ignored on more than 256 blocks", "VWC-02", .on = WRITE_COMMAND,
     .before = drop_fua_if_large},
    {"flush-one-batch", "Flush of a namespace ends after 256 blocks", "VWC-03", .on = IO_COMMAND,
     .before = flush_one_batch},
    {"switch-strands-cache", "what is cached when the cache is turned off is never flushed",
     "VWC-03", .before = strand_cache},
    {"flush-lost-sometimes", "one power cut in ten loses flushed writes", "VWC-03",
     .on = IO_COMMAND, .before = skip_flush_before_some_cuts, .at = AFTER_POWER_ON,
     .then = count_cut},
    {"last-never-flushed", "Flush of namespace 4 does nothing", "VWC-03", .on = IO_COMMAND,
     .before = skip_flush_of_last},
    {"second-always-cached", "the cache switch does not reach namespace 2", "VWC-04",
     .on = WRITE_COMMAND, .before = cache_second_anyway},
    {"cache-switch-works-once", "the cache stays on when it is turned off a second time", "VWC-04",
     .before = obey_switch_once, .at = AFTER_POWER_ON, .then = forget_switching},
    {"flush-refused", "Flush gets Invalid Opcode", "VWC-08", .on = IO_COMMAND,
     .before = refuse_flush},
    {"flush-needs-cache", "Flush is refused with the cache off", "VWC-08", .on = IO_COMMAND,
     .before = refuse_flush_if_off},
    {"flush-write-protected", "Flush of namespace 2 gets Namespace is Write Protected", "VWC-08",
     .on = IO_COMMAND, .before = refuse_flush_of_second},
    {"flush-of-all-ignored", "Flush with NSID FFFFFFFFh does nothing", "VWC-09", .on = IO_COMMAND,
     .before = skip_flush_of_all},
    {"flush-of-all-is-first", "Flush with NSID FFFFFFFFh covers only namespace 1", "VWC-09",
     .on = IO_COMMAND, .before = flush_only_first},
    {"flush-of-all-refused", "Flush with NSID FFFFFFFFh is advertised, and refused", "VWC-09",
     .on = IO_COMMAND, .before = refuse_flush_of_all},
    {"flush-of-all-accepted", "VWC says that Flush with NSID FFFFFFFFh is refused, and it is not",
     "VWC-09", .set = "vwc=5", .on = IO_COMMAND, .before = skip_flush_of_all},
    {"flush-of-all-unsaid", "VWC bits 2:1 are 00b", "VWC-09", .set = "vwc=1"},
    {"cache-feature-missing", "feature 06h cannot be read", "VWC-10", .on = GET_FEATURE,
     .fid = NVME_FEAT_FID_VOLATILE_WC, .before = refuse_field},
    {"cache-switch-refused", "Set Features 06h gets Invalid Field", "VWC-10", .on = SET_FEATURE,
     .fid = NVME_FEAT_FID_VOLATILE_WC, .before = refuse_field},
    {0},
};
