/* Defects of error recovery and the metadata pointer. */
#include "refdrive/quirks/quirk.h"

static bool keep_low_byte(struct drive *d, struct ref_command *c)
{
    c->cdw11 &= 0xff;
    return false;
}

static uint64_t never_limit(const struct drive *d, const struct ref_command *c, uint32_t tler)
{
    return c->opcode == nvme_cmd_read ? REF_NEVER : recovery_limit(d, c, tler);
}

static uint64_t in_seconds(const struct drive *d, const struct ref_command *c, uint32_t tler)
{
    return recovery_limit(d, c, tler * 10);
}

static uint64_t zero_is_zero(const struct drive *d, const struct ref_command *c, uint32_t tler)
{
    return c->cdw12 & LR_BIT ? tler * (100 * MILLISECOND) : REF_NEVER;
}

static uint64_t always_limit(const struct drive *d, const struct ref_command *c, uint32_t tler)
{
    return tler ? tler * (100 * MILLISECOND) : REF_NEVER;
}

static uint64_t limit_reads_only(const struct drive *d, const struct ref_command *c, uint32_t tler)
{
    return c->opcode == nvme_cmd_read ? recovery_limit(d, c, tler) : REF_NEVER;
}

/* As if the time ran from the command's arrival, and 100 ms went by before any recovery. */
static bool time_from_arrival(struct drive *d, struct ref_command *c)
{
    return (c->cdw12 & LR_BIT) && d->features.error_recovery[0] == 1 &&
           refuse(c, UNRECOVERED_READ_ERROR, NOWHERE);
}

static bool refuse_limited_zeroes(struct drive *d, struct ref_command *c)
{
    return c->opcode == nvme_cmd_write_zeroes && (c->cdw12 & LR_BIT) && refuse_field(d, c);
}

static bool demand_16_bytes(struct drive *d, struct ref_command *c)
{
    return c->psdt == 2 && c->mptr_low % 16 && refuse_field(d, c);
}

static void metadata_goes_astray(struct drive *d, struct ref_command *c)
{
    if (c->psdt == 2 && c->metadata_length)
        memset(c->metadata, 0, c->metadata_length);
}

static void round_mptr_down(struct drive *d, struct ref_command *c)
{
    if (c->psdt == 0 && c->mptr_low % 8 && c->metadata_length > 4)
        memmove(c->metadata, c->metadata + 4, c->metadata_length - 4);
}

static uint64_t always_cut(const struct drive *d, const struct ref_command *c, uint32_t tler)
{
    return (tler ? tler : 1) * (100 * MILLISECOND);
}

static void share_tler(struct drive *d, struct ref_command *c)
{
    for (size_t i = 0; i < NAMESPACES; i++)
        d->features.error_recovery[i] = c->cdw11;
}

const struct quirk io_defects[] = {
    {"tler-8-bits", "TLER keeps only its low byte", "TLER-01", .on = SET_FEATURE,
     .fid = NVME_FEAT_FID_ERR_RECOVERY, .before = keep_low_byte},
    {"recovery-feature-missing", "feature 05h is refused", "TLER-01", .on = GET_FEATURE,
     .fid = NVME_FEAT_FID_ERR_RECOVERY, .before = refuse_field},
    {"limited-retry-ignored", "reads recover for as long as it takes", "TLER-02",
     .policy.recovery_limit = never_limit},
    {"tler-in-seconds", "TLER is taken as seconds", "TLER-02 TLER-04",
     .policy.recovery_limit = in_seconds},
    {"tler-from-arrival", "TLER also counts the time before recovery starts", "TLER-02",
     .on = READ_COMMAND, .before = time_from_arrival},
    {"tler-zero-fails", "TLER 0 allows no recovery", "TLER-03",
     .policy.recovery_limit = zero_is_zero},
    {"limit-unasked", "TLER applies without Limited Retry", "TLER-03",
     .policy.recovery_limit = always_limit},
    {"compare-unlimited", "Compare ignores Limited Retry", "TLER-04",
     .policy.recovery_limit = limit_reads_only},
    {"zeroes-refuse-limit", "Write Zeroes refuses Limited Retry", "TLER-04", .on = IO_COMMAND,
     .before = refuse_limited_zeroes},
    {"segment-needs-16", "a metadata SGL segment must be 16-byte aligned", "MSGL-01",
     .on = IO_COMMAND, .before = demand_16_bytes},
    {"segment-read-astray", "metadata read through an SGL segment is lost", "MSGL-01",
     .on = READ_COMMAND, .after = metadata_goes_astray},
    {"mptr-rounded", "MPTR is rounded down to a Qword for reads", "MSGL-02", .on = READ_COMMAND,
     .after = round_mptr_down},
    {"recovery-always-cut", "recovery is cut short whatever the host asks", "TLER-03",
     .policy.recovery_limit = always_cut},
    {"tler-shared", "all namespaces have one TLER", "TLER-05", .on = SET_FEATURE,
     .fid = NVME_FEAT_FID_ERR_RECOVERY, .after = share_tler},
    {0},
};
