/* Defects of the telemetry logs and of Host Behavior Support. */
#include "refdrive/quirks/quirk.h"

#define BEHAVIOR .fid = NVME_FEAT_FID_HOST_BEHAVIOR

enum { BLOCK = NVME_LOG_TELEM_BLOCK_SIZE, MCDA_BITS = 7 << 9 };

static bool creates(const struct ref_command *c)
{
    return is_host_log(c) && (c->cdw10 & CREATE_BIT);
}

static void same_identifier(struct drive *d, struct ref_command *c)
{
    if (header_in(c))
        header_in(c)->lpi = NVME_LOG_LID_TELEMETRY_HOST;
}

static void dirty_reserved(struct drive *d, struct ref_command *c)
{
    if (header_in(c))
        header_in(c)->rsvd20[100] = 1;
}

static void accept_odd_length(struct drive *d, struct ref_command *c)
{
    if (c->length % BLOCK)
        pretend_success(d, c);
}

static bool round_offset(struct drive *d, struct ref_command *c)
{
    c->cdw12 -= c->cdw12 % BLOCK;
    return false;
}

static bool ignore_offset(struct drive *d, struct ref_command *c)
{
    c->cdw12 %= BLOCK;
    c->cdw13 = 0;
    return false;
}

static uint64_t end_block(const struct ref_command *c)
{
    return (log_offset(c) + c->length) / BLOCK;
}

static bool refuse_past_the_end(struct drive *d, struct ref_command *c)
{
    const struct capture *capture = capture_for(d, c);
    return !creates(c) && end_block(c) > max64(capture->last[2], capture->last[3]) + 1 &&
           refuse_field(d, c);
}

static void drift(struct drive *d, struct ref_command *c)
{
    if (is_host_log(c) && !creates(c) && !retains_event(c))
        d->host_capture.seed++;
}

static bool always_create(struct drive *d, struct ref_command *c)
{
    c->cdw10 |= log_offset(c) ? 0 : CREATE_BIT;
    return false;
}

static bool hold_generation(struct drive *d, struct ref_command *c)
{
    d->host_capture.generation = (uint8_t)(d->host_capture.generation - creates(c));
    return false;
}

static bool saturate_generation(struct drive *d, struct ref_command *c)
{
    return d->host_capture.generation == UINT8_MAX && hold_generation(d, c);
}

static bool skip_generation_zero(struct drive *d, struct ref_command *c)
{
    if (creates(c) && d->host_capture.generation == UINT8_MAX)
        d->host_capture.generation = 0;
    return false;
}

static void blank_mirror(struct drive *d, struct ref_command *c)
{
    if (is_host_log(c) && header_in(c))
        header_in(c)->ctrldgn = 0;
}

static void release_on_any_read(struct drive *d, struct ref_command *c)
{
    if (!is_host_log(c) && end_block(c) > 1)
        d->data_available = 0;
}

static void available_is_ff(struct drive *d)
{
    d->data_available = 0xff;
}

static void stay_available(struct drive *d, struct ref_command *c)
{
    d->data_available = 1;
}

static void hold_own_generation(struct drive *d)
{
    d->own_capture.generation--;
}

static void own_generation_skips_zero(struct drive *d)
{
    d->own_capture.generation = d->own_capture.generation ? d->own_capture.generation : 1;
}

static void lose_own_data(struct drive *d)
{
    d->own_capture.seed++;
}

static void lose_availability(struct drive *d)
{
    d->data_available = 0;
}

static void lose_own_generation(struct drive *d)
{
    d->own_capture.generation = 0;
}

static void swallow_notice(struct drive *d)
{
    d->telemetry_notice.state = NOTICE_CLEAR;
}

static void always_notify(struct drive *d)
{
    if (d->telemetry_notice.state == NOTICE_CLEAR)
        d->telemetry_notice = (struct notice){NOTICE_RAISED, 0x080202};
}

static void lose_host_data(struct drive *d)
{
    d->host_capture.seed++;
}

static bool note_posted(struct drive *d, struct ref_command *c)
{
    d->memory[0] |= d->telemetry_notice.state == NOTICE_POSTED;
    return false;
}

static void notify_once(struct drive *d)
{
    if (d->memory[0])
        swallow_notice(d);
}

static void area_4_as_size(struct drive *d, struct ref_command *c)
{
    if (header_in(c) && d->features.behavior.etdas && header_in(c)->dalb3)
        header_in(c)->dalb4 = htole32(le16toh(header_in(c)->dalb3) / 2);
}

static bool wrap_at_16_bits(struct drive *d, struct ref_command *c)
{
    c->cdw12 %= 65536 * BLOCK;
    c->cdw13 = 0;
    return false;
}

static bool wrap_at_4_gib(struct drive *d, struct ref_command *c)
{
    c->cdw13 = 0;
    return false;
}

static bool refuse_last_block(struct drive *d, struct ref_command *c)
{
    const struct capture *capture = capture_for(d, c);
    return is_host_log(c) && capture->last[3] > capture->last[2] &&
           end_block(c) > capture->last[3] && refuse_field(d, c);
}

static bool header_only_without_etdas(struct drive *d, struct ref_command *c)
{
    return !d->features.behavior.etdas && end_block(c) > capture_for(d, c)->last[1] + UINT64_C(1) &&
           refuse_field(d, c);
}

static void area_4_is_one_without_etdas(struct drive *d, struct ref_command *c)
{
    if (header_in(c) && !d->features.behavior.etdas && header_in(c)->dalb3)
        header_in(c)->dalb4 = htole32(1);
}

static void show_area_4(struct drive *d, struct ref_command *c)
{
    if (header_in(c))
        header_in(c)->dalb4 = htole32(le16toh(header_in(c)->dalb3));
}

static void drop_etdas(struct drive *d, struct ref_command *c)
{
    d->features.behavior.etdas = 0;
}

static void etdas_clears_acre(struct drive *d, struct ref_command *c)
{
    if (d->features.behavior.etdas)
        d->features.behavior.acre = 0;
}

static void ask_for_delay(struct drive *d, struct ref_command *c)
{
    c->status |= 1 << 11;
}

static bool interrupt_captures(struct drive *d, struct ref_command *c)
{
    if (!creates(c) || d->memory[0]++ % 2)
        return false;
    c->status = NVME_SC_CMD_INTERRUPTED;
    return true;
}

static void release_when_refused(struct drive *d, struct ref_command *c)
{
    if (!is_host_log(c) && !retains_event(c))
        d->data_available = 0;
}

static void create_overwrites_both(struct drive *d, struct ref_command *c)
{
    if (creates(c))
        d->own_capture.seed = d->host_capture.seed;
}

static void capture_steps_both(struct drive *d)
{
    d->host_capture.generation++;
}

static void note_etdas(struct drive *d, struct ref_command *c)
{
    d->memory[0] = d->features.behavior.etdas;
}

static void bring_etdas_back(struct drive *d)
{
    d->features.behavior.etdas = (uint8_t)d->memory[0];
}

static bool drop_mcda(struct drive *d, struct ref_command *c)
{
    c->cdw10 &= ~(uint32_t)MCDA_BITS;
    return false;
}

static bool mcda_creates(struct drive *d, struct ref_command *c)
{
    c->cdw10 |= c->cdw10 & MCDA_BITS ? CREATE_BIT : 0;
    return false;
}

const struct quirk telemetry_defects[] = {
    {"identifier-wrong", "log 08h says 07h in byte 0", "TEL-01", .on = TELEMETRY_LOG,
     .after = same_identifier},
    {"areas-descend", "area 2 ends before area 1", "TEL-02", .set = "area1=30"},
    {"header-reserved-set", "byte 120 of the header is not zero", "TEL-03", .on = TELEMETRY_LOG,
     .after = dirty_reserved},
    {"odd-length-accepted", "any length of a telemetry log is returned", "TEL-04",
     .on = TELEMETRY_LOG, .after_error = accept_odd_length},
    {"odd-offset-accepted", "a telemetry offset is rounded down", "TEL-05", .on = TELEMETRY_LOG,
     .before = round_offset},
    {"telemetry-offset-ignored", "a telemetry log always starts at its header", "TEL-06",
     .also = "TEL-07 TEL-17", .on = TELEMETRY_LOG, .before = ignore_offset},
    {"past-the-end-refused", "a read that runs past the last block is refused", "TEL-06",
     .on = TELEMETRY_LOG, .before = refuse_past_the_end},
    {"host-data-drifts", "a read with RAE 0 changes host-initiated data", "TEL-07",
     .on = TELEMETRY_LOG, .after = drift},
    {"header-read-captures", "every read of the header of log 07h captures", "TEL-07 TEL-08",
     .on = TELEMETRY_LOG, .before = always_create},
    {"host-generation-stuck", "Create does not step the generation number", "TEL-08",
     .on = TELEMETRY_LOG, .before = hold_generation},
    {"host-generation-saturates", "the host generation number stops at FFh", "TEL-09",
     .on = TELEMETRY_LOG, .before = saturate_generation},
    {"host-generation-skips-zero", "the host generation number goes from FFh to 1", "TEL-09",
     .set = "generation=7", .on = TELEMETRY_LOG, .before = skip_generation_zero},
    {"mirror-blank", "byte 383 of log 07h is always 0", "TEL-10", .on = TELEMETRY_LOG,
     .after = blank_mirror},
    {"rae-releases-capture", "reading the data with RAE 1 clears Data Available", "TEL-11",
     .set = "old-capture=0", .on = TELEMETRY_LOG, .after = release_on_any_read},
    {"available-reserved", "Data Available is FFh", "TEL-11", .at = AFTER_CAPTURE,
     .then = available_is_ff},
    {"available-stays", "RAE 0 does not clear Data Available", "TEL-11", .on = TELEMETRY_LOG,
     .after = stay_available},
    {"controller-generation-stuck", "a capture does not step the generation number", "TEL-12",
     .at = AFTER_CAPTURE, .then = hold_own_generation},
    {"controller-generation-skips-zero", "the controller generation number goes from FFh to 1",
     "TEL-12", .at = AFTER_CAPTURE, .then = own_generation_skips_zero},
    {"capture-lost-at-power-on", "a power cycle changes the data of log 08h", "TEL-13",
     .also = "TEL-12", .at = AFTER_POWER_ON, .then = lose_own_data},
    {"available-lost-at-reset", "a reset clears Data Available", "TEL-13", .also = "TEL-11",
     .at = AFTER_RESET, .then = lose_availability},
    {"generation-lost-at-power-on", "a power cycle clears the controller generation number",
     "TEL-13", .also = "TEL-12", .at = AFTER_POWER_ON, .then = lose_own_generation},
    {"notice-missing", "a capture raises no notice", "TEL-14", .at = AFTER_CAPTURE,
     .then = swallow_notice},
    {"notice-while-disabled", "telemetry notices ignore the enable bit", "TEL-14",
     .at = AFTER_CAPTURE, .then = always_notify},
    {"host-data-lost-at-reset", "a reset changes host-initiated data", "TEL-15", .also = "TEL-07",
     .at = AFTER_RESET, .then = lose_host_data},
    {"available-never-set", "a capture leaves Data Available 0", "TEL-16", .at = AFTER_CAPTURE,
     .then = lose_availability},
    {"notice-only-once", "RAE 0 does not clear the telemetry notice", "TEL-16", .on = TELEMETRY_LOG,
     .before = note_posted, .at = AFTER_CAPTURE, .then = notify_once},
    {"area4-before-area3", "with ETDAS 1, area 4 ends before area 3", "DA4-01", .on = TELEMETRY_LOG,
     .after = area_4_as_size},
    {"area4-alone", "a capture has area 4 and no area 3", "DA4-02",
     .set = "area1=0,area2=0,area3=0"},
    {"block-number-16-bits", "telemetry wraps at block 65,536", "DA4-03",
     .set = "telemetry-40m,old-capture=0", .on = TELEMETRY_LOG, .before = wrap_at_16_bits},
    {"offset-32-bits", "telemetry wraps at 4 GiB", "DA4-03", .set = "telemetry-5g",
     .on = TELEMETRY_LOG, .before = wrap_at_4_gib},
    {"last-block-missing", "the last block of area 4 is refused", "DA4-03", .also = "TEL-06",
     .on = TELEMETRY_LOG, .before = refuse_last_block},
    {"area3-needs-etdas", "with ETDAS 0, only areas 1 and 2 are returned", "DA4-04",
     .also = "TEL-06", .on = TELEMETRY_LOG, .before = header_only_without_etdas},
    {"area4-short-without-etdas", "with ETDAS 0, area 4 ends at block 1", "DA4-05",
     .on = TELEMETRY_LOG, .after = area_4_is_one_without_etdas},
    {"area4-unadvertised", "bytes 19:16 are set with LPA bit 6 clear", "DA4-06", .set = "no-area4",
     .on = TELEMETRY_LOG, .after = show_area_4},
    {"etdas-dropped", "ETDAS does not stay set", "HBS-01", .on = SET_FEATURE, BEHAVIOR,
     .after = drop_etdas},
    {"etdas-clears-acre", "setting ETDAS clears ACRE", "HBS-01", .on = SET_FEATURE, BEHAVIOR,
     .after = etdas_clears_acre},
    {"behavior-unchecked", "reserved ETDAS and ACRE values are accepted", "HBS-02",
     .on = SET_FEATURE, BEHAVIOR, .after_error = pretend_success},
    {"retry-delay-unasked", "errors carry a retry delay with ACRE 0", "HBS-03",
     .after_error = ask_for_delay},
    {"interrupted-unasked", "Create gets Command Interrupted with ACRE 0", "HBS-03",
     .on = TELEMETRY_LOG, .before = interrupt_captures},
    {"refusal-releases-capture", "a refused read with RAE 0 clears Data Available", "TEL-11",
     .on = TELEMETRY_LOG, .after_error = release_when_refused},
    {"create-overwrites-both", "Create also replaces the data of log 08h", "TEL-17",
     .also = "TEL-12", .on = TELEMETRY_LOG, .after = create_overwrites_both},
    {"capture-steps-both", "the controller's capture steps the host generation number", "TEL-17",
     .also = "TEL-08", .at = AFTER_CAPTURE, .then = capture_steps_both},
    {"scope-missing", "the scope of the telemetry logs is 0", "TEL-18", .newer = true,
     .set = "scope=0"},
    {"mcda-ignored", "Create makes every area, whatever MCDA says", "TEL-19", .newer = true,
     .on = TELEMETRY_LOG, .before = drop_mcda},
    {"mcda-creates", "MCDA makes a capture without Create", "TEL-19", .also = "TEL-07 TEL-08",
     .newer = true, .on = TELEMETRY_LOG, .before = mcda_creates},
    {"behavior-survives-reset", "ETDAS is kept over a reset", "HBS-04", .on = SET_FEATURE, BEHAVIOR,
     .after = note_etdas, .at = AFTER_RESET, .then = bring_etdas_back},
    {0},
};
