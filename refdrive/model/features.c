/* Get Features and Set Features. */
#include "refdrive/model/drive.h"

struct features default_features(const struct drive *d)
{
    const uint32_t lsipi = (uint32_t)d->config.lsipi;
    struct features f = {.thresholds = {343, 0},
                         .write_cache = d->config.vwc & NVME_CTRL_VWC_PRESENT,
                         .lsiri = lsipi,
                         .lsipi = lsipi};
    for (size_t i = 0; d->config.dulbe && i < NAMESPACES; i++)
        f.error_recovery[i] = DULBE;
    return f;
}

void supported_around(const struct drive *d, uint16_t wanted, uint16_t *below, uint16_t *above)
{
    static const uint16_t table[] = {1, 2, 6, 10, 25, 100, 600, 3000, 36000};
    const int32_t lsipi = (int32_t)d->config.lsipi;
    const int32_t step = (int32_t)d->config.lsiri_step;
    int32_t low = lsipi <= wanted ? lsipi : -1;
    int32_t high = lsipi >= wanted ? lsipi : UINT16_MAX + 1;
    if (step && wanted > lsipi) {
        low = wanted - (wanted - lsipi) % step;
        high = low == wanted ? low : low + step;
    }
    for (size_t i = 0; !step && i < COUNT_OF(table); i++) {
        low = table[i] <= wanted && table[i] > low ? table[i] : low;
        high = table[i] >= wanted && table[i] < high ? table[i] : high;
    }
    *below = (uint16_t)(low < 0 ? high : low);
    *above = (uint16_t)(high > UINT16_MAX ? low : high);
}

uint16_t closest_lsiri(const struct drive *d, uint16_t wanted)
{
    uint16_t below;
    uint16_t above;
    supported_around(d, wanted, &below, &above);
    return wanted - below <= above - wanted ? below : above;
}

bool has_feature(const struct drive *d, uint8_t fid)
{
    switch (fid) {
    case NVME_FEAT_FID_VOLATILE_WC:
        return d->config.vwc & NVME_CTRL_VWC_PRESENT;
    case NVME_FEAT_FID_LBA_STS_INTERVAL:
        return d->config.oacs & NVME_CTRL_OACS_LBA_STATUS;
    case NVME_FEAT_FID_ARBITRATION:
    case NVME_FEAT_FID_TEMP_THRESH:
    case VENDORS_FEATURE:
    case NVME_FEAT_FID_ERR_RECOVERY:
    case NVME_FEAT_FID_NUM_QUEUES:
    case NVME_FEAT_FID_ASYNC_EVENT:
    case NVME_FEAT_FID_HOST_BEHAVIOR:
        return true;
    default:
        return false;
    }
}

/* False, with the command refused, if the drive has no such feature. */
static bool exists(struct drive *d, struct ref_command *c)
{
    const uint8_t fid = (uint8_t)c->cdw10;
    if (!has_feature(d, fid))
        refuse(c, NVME_SC_INVALID_FIELD, AT_CDW10);
    else if (fid == NVME_FEAT_FID_ERR_RECOVERY && !find_namespace(d, c->nsid))
        refuse(c, NVME_SC_INVALID_NS, AT_NSID);
    else if (fid == NVME_FEAT_FID_TEMP_THRESH && (c->cdw11 >> 16 & 0x2f)) /* it has no sensors */
        refuse(c, NVME_SC_INVALID_FIELD, AT_CDW11 + 2);
    return !c->status;
}

static uint32_t dword_of(struct drive *d, const struct features *f, const struct ref_command *c)
{
    switch ((uint8_t)c->cdw10) {
    case NVME_FEAT_FID_ARBITRATION:
        return f->arbitration;
    case NVME_FEAT_FID_TEMP_THRESH:
        return f->thresholds[c->cdw11 >> 20 & 1];
    case VENDORS_FEATURE:
        return f->vendors;
    case NVME_FEAT_FID_ERR_RECOVERY:
        return f->error_recovery[find_namespace(d, c->nsid) - d->namespaces];
    case NVME_FEAT_FID_VOLATILE_WC:
        return f->write_cache;
    case NVME_FEAT_FID_NUM_QUEUES:
        return (IO_QUEUES - 1) << 16 | (IO_QUEUES - 1);
    case NVME_FEAT_FID_ASYNC_EVENT:
        return f->events;
    case NVME_FEAT_FID_LBA_STS_INTERVAL:
        return f->lsipi << 16 | f->lsiri;
    default:
        return 0;
    }
}

void get_features(struct drive *d, struct ref_command *c)
{
    const uint32_t changeable = 1 << 2;
    const uint32_t select = c->cdw10 >> 8 & 7;
    if (!exists(d, c))
        return;
    if (select > NVME_GET_FEATURES_SEL_SUPPORTED ||
        (select && !(d->config.oncs & NVME_CTRL_ONCS_SAVE_FEATURES))) {
        refuse(c, NVME_SC_INVALID_FIELD, AT_CDW10 + 1);
        return;
    }
    /* Nothing can be saved, so the saved values are the defaults. */
    const struct features f = select ? default_features(d) : d->features;
    c->dw0 = select == NVME_GET_FEATURES_SEL_SUPPORTED ? changeable : dword_of(d, &f, c);
    if ((uint8_t)c->cdw10 == NVME_FEAT_FID_HOST_BEHAVIOR)
        reply_with(c, &f.behavior, sizeof f.behavior, 0);
}

static void set_behavior(struct drive *d, struct ref_command *c)
{
    if (c->length < sizeof d->features.behavior || c->data[0] > 1 || c->data[1] > 1)
        refuse(c, NVME_SC_INVALID_FIELD, NOWHERE);
    else
        memcpy(&d->features.behavior, c->data, sizeof d->features.behavior);
}

static void set_events(struct drive *d, uint32_t events)
{
    d->features.events = events;
    if (!(events & NVME_FEATURE_AENCFG_NOTICE_LBA_STATUS) && d->lba_alert.state == NOTICE_RAISED)
        d->lba_alert.state = NOTICE_CLEAR;
    if (!(events & NVME_FEATURE_AENCFG_NOTICE_TELEMETRY_LOG) &&
        d->telemetry_notice.state == NOTICE_RAISED)
        d->telemetry_notice.state = NOTICE_CLEAR;
}

void set_features(struct drive *d, struct ref_command *c)
{
    const uint8_t fid = (uint8_t)c->cdw10;
    if (!exists(d, c))
        return;
    if (c->cdw10 >> 31)
        refuse(c, FEATURE_NOT_SAVEABLE, AT_CDW10 + 3);
    else if (fid == NVME_FEAT_FID_ERR_RECOVERY)
        d->features.error_recovery[find_namespace(d, c->nsid) - d->namespaces] =
            c->cdw11 & (DULBE | 0xffff);
    else if (fid == NVME_FEAT_FID_ARBITRATION)
        d->features.arbitration = c->cdw11;
    else if (fid == NVME_FEAT_FID_TEMP_THRESH)
        d->features.thresholds[c->cdw11 >> 20 & 1] = c->cdw11 & 0xffff;
    else if (fid == VENDORS_FEATURE)
        d->features.vendors = c->cdw11;
    else if (fid == NVME_FEAT_FID_VOLATILE_WC)
        d->features.write_cache = c->cdw11 & 1;
    else if (fid == NVME_FEAT_FID_ASYNC_EVENT)
        set_events(d, c->cdw11);
    else if (fid == NVME_FEAT_FID_LBA_STS_INTERVAL)
        d->features.lsiri = d->policy.round_lsiri(d, (uint16_t)c->cdw11);
    else if (fid == NVME_FEAT_FID_HOST_BEHAVIOR)
        set_behavior(d, c);

    if (!c->status && (fid == NVME_FEAT_FID_LBA_STS_INTERVAL || fid == NVME_FEAT_FID_NUM_QUEUES))
        c->dw0 = dword_of(d, &d->features, c);
    if (!d->features.write_cache)
        empty_cache(d);
}
