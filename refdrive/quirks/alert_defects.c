/* Defects of the alert that take a long interval, a long run or an earlier state to show. */
#include "refdrive/quirks/quirk.h"

static bool is_timed(const struct drive *d)
{
    return alert_time(d) && alert_time(d) != REF_NEVER;
}

static uint64_t in_16_bits_of_ms(const struct drive *d)
{
    const uint16_t ms = (uint16_t)(d->features.lsiri * 100);
    return is_timed(d) ? d->log.interval_start + ms * MILLISECOND : alert_time(d);
}

static uint64_t never_if_negative(const struct drive *d)
{
    return is_timed(d) && d->features.lsiri > INT16_MAX ? REF_NEVER : alert_time(d);
}

static uint64_t for_the_first_namespace(const struct drive *d)
{
    const bool tracks = marks_find(&d->namespaces[0].marks, 0, UINT64_MAX, TRACKED);
    return is_timed(d) && !tracks ? REF_NEVER : alert_time(d);
}

static void restart_for_news(struct drive *d, struct ref_command *c)
{
    if (c->opcode == nvme_cmd_write_uncor)
        d->log.interval_start = d->now;
}

static bool note_freeze(struct drive *d, struct ref_command *c)
{
    d->memory[0] = d->log.frozen;
    d->memory[1] = d->log.interval_start;
    return false;
}

static void drop_news_of_the_freeze(struct drive *d, struct ref_command *c)
{
    if (!d->memory[0] || retains_event(c))
        return;
    rebuild_log(d);
    d->log.news = false;
}

static void thaw_without_restart(struct drive *d, struct ref_command *c)
{
    if (d->memory[0])
        d->log.interval_start = d->memory[1];
}

static uint64_t for_either_bit(const struct drive *d)
{
    const bool other = d->features.events & NVME_FEATURE_AENCFG_NOTICE_TELEMETRY_LOG;
    return other && d->log.failure ? 0 : alert_time(d);
}

static uint64_t with_hourly_reminder(const struct drive *d)
{
    const bool enabled = d->features.events & NVME_FEATURE_AENCFG_NOTICE_LBA_STATUS;
    const bool reminds = enabled && d->features.lsiri == d->features.lsipi && tracked_blocks(d, 1);
    return min64(alert_time(d), reminds ? d->log.interval_start + 3600 * SECOND : REF_NEVER);
}

static void clear_when_refused(struct drive *d, struct ref_command *c)
{
    if (!retains_event(c))
        d->lba_alert.state = NOTICE_CLEAR;
}

static void clear_for_the_health_log(struct drive *d, struct ref_command *c)
{
    if (is_log(c, NVME_LOG_LID_SMART) && !retains_event(c) && d->lba_alert.state == NOTICE_POSTED)
        d->lba_alert.state = NOTICE_CLEAR;
}

static bool note_posted(struct drive *d, struct ref_command *c)
{
    d->memory[0] = d->lba_alert.state == NOTICE_POSTED;
    return false;
}

static void stay_posted_at_an_offset(struct drive *d, struct ref_command *c)
{
    if (d->memory[0] && log_offset(c))
        d->lba_alert.state = NOTICE_POSTED;
}

static void run_out_of_alerts(struct drive *d)
{
    if (d->memory[0]++ > UINT8_MAX)
        d->lba_alert.state = NOTICE_POSTED;
}

static void count_afresh(struct drive *d, struct ref_command *c)
{
    if (!(c->cdw11 & NVME_FEATURE_AENCFG_NOTICE_LBA_STATUS))
        d->memory[0] = 0;
}

static uint64_t by_the_frozen_page(const struct drive *d)
{
    const bool enabled = d->features.events & NVME_FEATURE_AENCFG_NOTICE_LBA_STATUS;
    const bool shows = enabled && d->log.frozen && d->log.news && d->log.page->nlslne;
    const uint64_t end = d->log.interval_start + d->features.lsiri * (100 * MILLISECOND);
    return min64(alert_time(d), shows ? end : REF_NEVER);
}

static void note_masks(struct drive *d)
{
    d->memory[0] = d->lba_alert.state == NOTICE_POSTED;
    d->memory[1] = d->telemetry_notice.state == NOTICE_POSTED;
}

static bool mask_alert_again(struct drive *d, struct ref_command *c)
{
    if (d->memory[0])
        d->lba_alert.state = NOTICE_POSTED;
    d->memory[0] = false;
    return false;
}

static bool mask_notice_again(struct drive *d, struct ref_command *c)
{
    if (d->memory[1])
        d->telemetry_notice.state = NOTICE_POSTED;
    d->memory[1] = false;
    return false;
}

static void default_is_current(struct drive *d, struct ref_command *c)
{
    if ((c->cdw10 >> 8 & 7) == NVME_GET_FEATURES_SEL_DEFAULT)
        c->dw0 = d->features.lsipi << 16 | d->features.lsiri;
}

const struct quirk alert_defects[] = {
    {"default-lsiri-is-current", "Select 1 returns the current LSIRI", "RI-03", .on = GET_FEATURE,
     .fid = NVME_FEAT_FID_LBA_STS_INTERVAL, .after = default_is_current},
    {"alert-for-bit-10", "a component failure alerts with only the telemetry notice enabled",
     "AEN-02", .policy.alert_time = for_either_bit},
    {"interval-signed", "an LSIRI above 7FFFh never runs out", "AEN-03",
     .policy.alert_time = never_if_negative},
    {"alert-first-namespace-only", "only tracked blocks of namespace 1 raise an alert", "AEN-03",
     .policy.alert_time = for_the_first_namespace},
    {"news-restarts-interval", "each new bad block restarts the interval", "AEN-03",
     .on = IO_COMMAND, .after = restart_for_news},
    {"freeze-swallows-alert", "blocks that go bad during a freeze raise no alert", "AEN-03",
     .on = LBA_LOG, .before = note_freeze, .after = drop_news_of_the_freeze},
    {"interval-16-bits", "the interval timer holds 16 bits of milliseconds", "AEN-05",
     .policy.alert_time = in_16_bits_of_ms},
    {"thaw-keeps-interval", "the read that ends a freeze does not restart the interval", "AEN-05",
     .on = LBA_LOG, .before = note_freeze, .after = thaw_without_restart},
    {"alert-hourly", "an alert is repeated after an hour", "AEN-06",
     .policy.alert_time = with_hourly_reminder},
    {"refusal-clears-alert", "a refused read with RAE 0 clears the event", "AEN-07", .on = LBA_LOG,
     .after_error = clear_when_refused},
    {"other-log-clears-alert", "a read of the health log with RAE 0 clears the event", "AEN-07",
     .after = clear_for_the_health_log},
    {"offset-keeps-alert", "a read with RAE 0 at an offset does not clear the event", "AEN-07",
     .also = "AEN-03", .on = LBA_LOG, .before = note_posted, .after = stay_posted_at_an_offset},
    {"alerts-run-out", "no more than 256 alerts come once the notice is enabled", "AEN-07",
     .also = "AEN-03", .on = SET_FEATURE, .fid = NVME_FEAT_FID_ASYNC_EVENT, .after = count_afresh,
     .at = AFTER_ALERT_RAISED, .then = run_out_of_alerts},
    {"alert-for-frozen-page", "a block that was rewritten alerts while the frozen log shows it",
     "AEN-09", .policy.alert_time = by_the_frozen_page},
    {"alert-mask-survives-reset", "an alert that was not cleared masks those after a reset",
     "AEN-10", .before = mask_alert_again, .at = BEFORE_RESET, .then = note_masks},
    {"notice-mask-survives-reset",
     "a telemetry notice that was not cleared masks alerts after a reset", "AEN-10",
     .set = "masks-type=1", .before = mask_notice_again, .at = BEFORE_RESET, .then = note_masks},
    {0},
};
