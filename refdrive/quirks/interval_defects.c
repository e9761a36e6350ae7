/* Defects of feature 15h and of the alert that it times. */
#include "refdrive/quirks/quirk.h"

#define INTERVALS .fid = NVME_FEAT_FID_LBA_STS_INTERVAL
#define EVENTS .fid = NVME_FEAT_FID_ASYNC_EVENT

static const uint32_t alert_bit = NVME_FEATURE_AENCFG_NOTICE_LBA_STATUS;

static void return_nothing(struct drive *d, struct ref_command *c)
{
    c->dw0 = 0;
}

static void take_lsipi(struct drive *d, struct ref_command *c)
{
    d->features.lsipi = c->cdw11 >> 16;
    c->dw0 = d->features.lsipi << 16 | d->features.lsiri;
}

static void other_default(struct drive *d, struct ref_command *c)
{
    if ((c->cdw10 >> 8 & 7) == NVME_GET_FEATURES_SEL_DEFAULT)
        c->dw0 = d->features.lsipi << 16 | 600;
}

static void other_start(struct drive *d)
{
    d->features.lsiri = 6;
}

static bool refuse_unsupported(struct drive *d, struct ref_command *c)
{
    return closest_lsiri(d, (uint16_t)c->cdw11) != (uint16_t)c->cdw11 && refuse_field(d, c);
}

static uint16_t round_down(const struct drive *d, uint16_t wanted)
{
    uint16_t below;
    uint16_t above;
    supported_around(d, wanted, &below, &above);
    return below;
}

static uint16_t midpoint_off_by_one(const struct drive *d, uint16_t wanted)
{
    uint16_t below;
    uint16_t above;
    supported_around(d, wanted, &below, &above);
    return wanted > below && wanted + 1 >= (below + above) / 2 ? above : below;
}

static uint16_t one_bad_value(const struct drive *d, uint16_t wanted)
{
    return wanted == 12345 ? 10 : closest_lsiri(d, wanted);
}

static void note_lsiri(struct drive *d, struct ref_command *c)
{
    d->memory[0] = d->features.lsiri + UINT64_C(1);
}

static void bring_lsiri_back(struct drive *d)
{
    d->features.lsiri = d->memory[0] ? (uint32_t)d->memory[0] - 1 : d->features.lsiri;
}

static bool drop_enable_bit(struct drive *d, struct ref_command *c)
{
    c->cdw11 &= ~alert_bit;
    return false;
}

static bool enabled(const struct drive *d)
{
    return d->features.events & alert_bit;
}

static uint64_t after_interval(const struct drive *d, uint32_t tenths)
{
    return d->log.interval_start + tenths * (100 * MILLISECOND);
}

static uint64_t whatever_the_bit(const struct drive *d)
{
    const bool owed = d->log.failure || (d->log.news && tracked_blocks(d, 1));
    return owed ? after_interval(d, d->features.lsiri) : REF_NEVER;
}

static uint64_t only_for_failures(const struct drive *d)
{
    return enabled(d) && d->log.failure ? 0 : REF_NEVER;
}

static void misname_alert(struct drive *d)
{
    d->lba_alert.dw0 ^= 1 << 8;
}

static void blank_alert(struct drive *d)
{
    d->lba_alert.dw0 = 0;
}

static void send_health_event_instead(struct drive *d)
{
    d->lba_alert.dw0 = NVME_LOG_LID_SMART << 16 | NVME_AER_SMART;
}

static void misdirect_alert(struct drive *d)
{
    d->lba_alert.dw0 &= 0xffff;
}

static uint64_t after_lsipi(const struct drive *d)
{
    return alert_time(d) && alert_time(d) != REF_NEVER ? after_interval(d, d->features.lsipi)
                                                       : alert_time(d);
}

static void note_alert_time(struct drive *d)
{
    d->memory[0] = d->now;
}

static void time_from_alert(struct drive *d, struct ref_command *c)
{
    d->log.interval_start = d->memory[0];
}

static uint64_t whatever_lsgc(const struct drive *d)
{
    return min64(alert_time(d), enabled(d) && tracked_blocks(d, 1)
                                    ? after_interval(d, d->features.lsiri)
                                    : REF_NEVER);
}

static void clear_on_any_read(struct drive *d, struct ref_command *c)
{
    d->lba_alert.state = NOTICE_CLEAR;
}

static bool note_posted(struct drive *d, struct ref_command *c)
{
    d->memory[0] = d->lba_alert.state == NOTICE_POSTED;
    return false;
}

static void stay_posted(struct drive *d, struct ref_command *c)
{
    if (d->memory[0])
        d->lba_alert.state = NOTICE_POSTED;
}

static void overlook_failure(struct drive *d)
{
    const bool news = d->log.news;
    if (d->log.failure && !d->log.frozen) {
        rebuild_log(d);
        d->log.news = news; /* or a worn drive would alert for the new ranges */
    }
    d->log.failure = false;
}

static uint64_t without_a_cause(const struct drive *d)
{
    return min64(alert_time(d), enabled(d) && !tracked_blocks(d, 1)
                                    ? after_interval(d, d->features.lsiri)
                                    : REF_NEVER);
}

static void forget_old_news(struct drive *d)
{
    d->log.news &= d->memory[0] != d->log.lsgc;
    d->memory[0] = d->log.lsgc;
}

const struct quirk interval_defects[] = {
    {"set-returns-zero", "Set Features 15h leaves Dword 0 zero", "RI-01", .on = SET_FEATURE,
     INTERVALS, .after = return_nothing},
    {"lsipi-writable", "the host's LSIPI is stored", "RI-02", .on = SET_FEATURE, INTERVALS,
     .after = take_lsipi},
    {"default-lsiri-differs", "the default LSIRI is 60 s", "RI-03", .on = GET_FEATURE, INTERVALS,
     .after = other_default},
    {"reset-lsiri-differs", "without Select, a reset gives another LSIRI", "RI-03",
     .set = "oncs=0x0b", .at = AFTER_RESET, .then = other_start},
    {"lsiri-refused", "an unsupported LSIRI is refused", "RI-04", .on = SET_FEATURE, INTERVALS,
     .before = refuse_unsupported},
    {"lsiri-rounds-down", "LSIRI is always rounded down", "RI-05",
     .policy.round_lsiri = round_down},
    {"lsiri-midpoint-off", "rounding turns one step before the midpoint", "RI-05",
     .policy.round_lsiri = midpoint_off_by_one},
    {"lsiri-one-bad-value", "one LSIRI in 65,536 is rounded wrongly", "RI-05", .soak = true,
     .policy.round_lsiri = one_bad_value},
    {"lsiri-survives-reset", "an unsaved LSIRI is kept over a reset", "RI-06", .on = SET_FEATURE,
     INTERVALS, .after = note_lsiri, .at = AFTER_RESET, .then = bring_lsiri_back},
    {"enable-bit-dropped", "bit 13 of feature 0Bh does not stay set", "AEN-01", .also = "AEN-03",
     .on = SET_FEATURE, EVENTS, .before = drop_enable_bit},
    {"alert-while-disabled", "alerts ignore the enable bit", "AEN-02",
     .policy.alert_time = whatever_the_bit},
    {"alert-missing", "tracked blocks raise no alert", "AEN-03",
     .policy.alert_time = only_for_failures},
    {"repair-cancels-alert", "a repair of other blocks cancels an alert that is not yet due",
     "AEN-03", .at = AFTER_LOG_BUILT, .then = forget_old_news},
    {"alert-wrong-information", "the alert's information is 04h", "AEN-04",
     .at = AFTER_ALERT_RAISED, .then = misname_alert},
    {"alert-wrong-log", "the alert names log 00h", "AEN-04", .at = AFTER_ALERT_RAISED,
     .then = misdirect_alert},
    {"alert-dword-lost", "the alert's Dword 0 is 0", "AEN-04", .at = AFTER_ALERT_RAISED,
     .then = blank_alert},
    {"alert-as-health-event", "a health event comes in place of the alert", "AEN-03",
     .also = "AEN-08", .at = AFTER_ALERT_RAISED, .then = send_health_event_instead},
    {"alert-ignores-lsiri", "alerts are timed by LSIPI", "AEN-05",
     .policy.alert_time = after_lsipi},
    {"interval-not-restarted", "the interval runs from the last alert", "AEN-05", .on = LBA_LOG,
     .after = time_from_alert, .at = AFTER_ALERT_RAISED, .then = note_alert_time},
    {"alert-repeats", "an alert comes every interval while blocks are tracked", "AEN-06",
     .policy.alert_time = whatever_lsgc},
    {"rae-clears-alert", "a read with RAE 1 clears the event", "AEN-07", .on = LBA_LOG,
     .after = clear_on_any_read},
    {"alert-only-once", "a read with RAE 0 does not clear the event", "AEN-07",
     .also = "AEN-03 AEN-08", .on = LBA_LOG, .before = note_posted, .after = stay_posted},
    {"failure-silent", "a component failure raises no alert", "AEN-08", .at = AFTER_INJECTION,
     .then = overlook_failure},
    {"alert-without-cause", "a healthy drive alerts every interval", "AEN-09",
     .policy.alert_time = without_a_cause},
    {0},
};
