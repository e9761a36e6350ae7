/* Defects of telemetry that take a long read, a long run or an earlier state to show. */
#include "refdrive/quirks/quirk.h"

enum { BLOCK = NVME_LOG_TELEM_BLOCK_SIZE };

static void accept_odd_tail(struct drive *d, struct ref_command *c)
{
    if (c->length > 4096 && c->length % BLOCK)
        pretend_success(d, c);
}

static bool round_offset_in_area_4(struct drive *d, struct ref_command *c)
{
    if (log_offset(c) / BLOCK > capture_for(d, c)->last[2])
        c->cdw12 -= c->cdw12 % BLOCK;
    return false;
}

static void zeros_from(struct ref_command *c, uint64_t block)
{
    const uint64_t offset = log_offset(c);
    if (block * BLOCK > offset && block * BLOCK < offset + c->returned)
        memset(c->data + (block * BLOCK - offset), 0, offset + c->returned - block * BLOCK);
}

static void stop_at_area_4(struct drive *d, struct ref_command *c)
{
    if (c->length > 64 * KIB)
        zeros_from(c, capture_for(d, c)->last[2] + UINT64_C(1));
}

static void release_before_the_transfer(struct drive *d, struct ref_command *c)
{
    if (!is_host_log(c) && !retains_event(c) && log_offset(c))
        memset(c->data, 0, c->returned);
}

static bool expire_host_data(struct drive *d, struct ref_command *c)
{
    if (is_host_log(c) && (c->cdw10 & CREATE_BIT))
        d->memory[0] = d->now;
    if (d->memory[0] && d->now - d->memory[0] > 3600 * SECOND) {
        d->host_capture.seed++;
        d->memory[0] = 0;
    }
    return false;
}

static bool create_only_at_the_header(struct drive *d, struct ref_command *c)
{
    c->cdw10 &= log_offset(c) ? ~(uint32_t)CREATE_BIT : UINT32_MAX;
    return false;
}

static bool skip_generation_80h(struct drive *d, struct ref_command *c)
{
    if (is_host_log(c) && (c->cdw10 & CREATE_BIT) && d->host_capture.generation == INT8_MAX)
        d->host_capture.generation++;
    return false;
}

static void release_for_the_health_log(struct drive *d, struct ref_command *c)
{
    if (is_log(c, NVME_LOG_LID_SMART) && !retains_event(c))
        d->data_available = 0;
}

static void bring_capture_back(struct drive *d)
{
    d->data_available = d->own_capture.seed != 0;
}

static void notify_for_create(struct drive *d, struct ref_command *c)
{
    if (is_host_log(c) && (c->cdw10 & CREATE_BIT) && d->telemetry_notice.state == NOTICE_CLEAR &&
        (d->features.events & NVME_FEATURE_AENCFG_NOTICE_TELEMETRY_LOG))
        d->telemetry_notice = (struct notice){NOTICE_RAISED, 0x080202};
}

static bool note_posted(struct drive *d, struct ref_command *c)
{
    d->memory[0] = d->telemetry_notice.state == NOTICE_POSTED;
    return false;
}

static void stay_posted_at_an_offset(struct drive *d, struct ref_command *c)
{
    if (d->memory[0] && log_offset(c))
        d->telemetry_notice.state = NOTICE_POSTED;
}

static void check_two_bits(struct drive *d, struct ref_command *c)
{
    if (c->length >= 2 && c->data[0] <= 1 && !(c->data[1] & 2))
        pretend_success(d, c);
}

static void note_acre(struct drive *d)
{
    d->memory[0] = d->features.behavior.acre;
}

static void delay_by_the_old_acre(struct drive *d, struct ref_command *c)
{
    c->status |= d->memory[0] ? 1 << 11 : 0;
}

const struct quirk capture_defects[] = {
    {"odd-tail-accepted", "any length above 4 KiB of a telemetry log is returned", "TEL-04",
     .on = TELEMETRY_LOG, .after_error = accept_odd_tail},
    {"odd-offset-in-area4", "an offset into area 4 is rounded down", "TEL-05", .on = TELEMETRY_LOG,
     .before = round_offset_in_area_4},
    {"long-read-stops-at-area4", "a long read that crosses into area 4 has zeros from there",
     "TEL-06", .on = TELEMETRY_LOG, .after = stop_at_area_4},
    {"release-returns-zeros", "the read that releases log 08h gets zeros for its blocks", "TEL-06",
     .on = TELEMETRY_LOG, .after = release_before_the_transfer},
    {"host-data-expires", "host-initiated data changes after an hour", "TEL-07",
     .on = TELEMETRY_LOG, .before = expire_host_data},
    {"create-needs-header", "Create is ignored at an offset", "TEL-08", .on = TELEMETRY_LOG,
     .before = create_only_at_the_header},
    {"host-generation-skips-80h", "the host generation number goes from 7Fh to 81h", "TEL-08",
     .on = TELEMETRY_LOG, .before = skip_generation_80h},
    {"other-log-releases-capture", "a read of the health log with RAE 0 clears Data Available",
     "TEL-11", .after = release_for_the_health_log},
    {"release-not-saved", "a power cycle brings back a capture that was released", "TEL-13",
     .also = "TEL-11", .at = AFTER_POWER_ON, .then = bring_capture_back},
    {"notice-for-create", "Create raises the Telemetry Log Changed notice", "TEL-14",
     .on = TELEMETRY_LOG, .after = notify_for_create},
    {"offset-keeps-notice", "a read with RAE 0 at an offset does not clear the telemetry notice",
     "TEL-16", .on = TELEMETRY_LOG, .before = note_posted, .after = stay_posted_at_an_offset},
    {"etdas-two-bits", "only bits 1:0 of ETDAS are looked at", "HBS-02", .on = SET_FEATURE,
     .fid = NVME_FEAT_FID_HOST_BEHAVIOR, .after_error = check_two_bits},
    {"acre-outlives-reset", "after a reset ACRE reads 0, and still acts as it was", "HBS-03",
     .after_error = delay_by_the_old_acre, .at = BEFORE_RESET, .then = note_acre},
    {0},
};
