/* Get Log Page, and the small logs: errors (ECN 003 5.10.1.1), health, and what is supported. */
#include "refdrive/model/drive.h"

void log_error(struct drive *d, const struct ref_command *c)
{
    memmove(d->errors + 1, d->errors, d->config.elpe * sizeof *d->errors);
    d->errors[0] = (struct nvme_error_log_page){
        .error_count = htole64(++d->error_count),
        .sqid = htole16(c->sqid),
        .cmdid = htole16(c->cid),
        .status_field = htole16((uint16_t)(c->status << 1 | 1)),
        .parm_error_location = htole16(c->error_location),
        .lba = htole64(c->error_lba),
        .nsid = htole32(c->nsid),
    };
    if (follows_2_1(d)) { /* by offset, as libnvme names them only in some releases */
        ((uint8_t *)d->errors)[31] = c->opcode;
        ((uint8_t *)d->errors)[63] = 1;
    }
    reach_moment(d, AFTER_ERROR_LOGGED);
}

/* From the drive's past: two failed commands, and between them an error that had none. */
void start_error_log(struct drive *d)
{
    const struct ref_command past[] = {
        {.cid = 7, .status = NVME_SC_INVALID_FIELD, .error_location = AT_CDW10},
        {.sqid = NOWHERE, .cid = NOWHERE, .status = NVME_SC_INTERNAL, .error_location = NOWHERE},
        {.sqid = 1, .cid = 9, .nsid = 1, .status = NVME_SC_LBA_RANGE, .error_location = AT_CDW10},
    };
    const size_t count = d->config.more ? min64(COUNT_OF(past), d->config.error_count) : 0;
    d->error_count = d->config.error_count - count;
    for (size_t i = 0; i < count; i++)
        log_error(d, &past[i]);
}

static void put_counter(uint8_t field[16], uint64_t count)
{
    const __le64 low_half = htole64(count);
    memcpy(field, &low_half, sizeof low_half);
}

static void get_health(const struct drive *d, struct ref_command *c)
{
    const uint16_t kelvin = 300;
    struct nvme_smart_log log = {
        .temperature = {kelvin & 0xff, kelvin >> 8}, .avail_spare = 100, .spare_thresh = 10};
    put_counter(log.power_cycles, d->power_cycles);
    put_counter(log.unsafe_shutdowns, d->unsafe_shutdowns);
    put_counter(log.media_errors, d->media_errors);
    put_counter(log.num_err_log_entries, d->error_count);
    reply_with(c, &log, sizeof log, log_offset(c));
}

static void get_effects(const struct drive *d, struct ref_command *c)
{
    static const uint8_t admin[] = {nvme_admin_get_log_page, nvme_admin_identify,
                                    nvme_admin_abort_cmd,    nvme_admin_set_features,
                                    nvme_admin_get_features, nvme_admin_async_event};
    const __le32 reads = htole32(NVME_CMD_EFFECTS_CSUPP);
    const __le32 writes = htole32(NVME_CMD_EFFECTS_CSUPP | NVME_CMD_EFFECTS_LBCC);
    const uint64_t oncs = d->config.oncs;
    struct nvme_cmd_effects_log log = {0};
    for (size_t i = 0; i < COUNT_OF(admin); i++)
        log.acs[admin[i]] = reads;
    log.acs[nvme_admin_get_lba_status] = d->config.oacs || lists_allocation(d) ? reads : 0;
    log.iocs[nvme_cmd_flush] = log.iocs[nvme_cmd_read] = reads;
    log.iocs[nvme_cmd_write] = writes;
    log.iocs[nvme_cmd_compare] = oncs & NVME_CTRL_ONCS_COMPARE ? reads : 0;
    log.iocs[nvme_cmd_write_uncor] =
        (oncs & NVME_CTRL_ONCS_WRITE_UNCORRECTABLE) || d->config.wusl ? writes : 0;
    log.iocs[nvme_cmd_dsm] = oncs & NVME_CTRL_ONCS_DSM ? writes : 0;
    log.iocs[nvme_cmd_write_zeroes] = oncs & NVME_CTRL_ONCS_WRITE_ZEROES ? writes : 0;
    reply_with(c, &log, sizeof log, log_offset(c));
}

static bool has_log(const struct drive *d, uint8_t lid)
{
    switch (lid) {
    case NVME_LOG_LID_ERROR:
    case NVME_LOG_LID_SMART:
        return true;
    case SUPPORTED_LOGS:
    case FEATURE_EFFECTS:
        return d->config.version >= 0x20000;
    case NVME_LOG_LID_CMD_EFFECTS:
        return d->config.lpa & NVME_CTRL_LPA_CMD_EFFECTS;
    case NVME_LOG_LID_TELEMETRY_HOST:
    case NVME_LOG_LID_TELEMETRY_CTRL:
        return d->config.lpa & NVME_CTRL_LPA_TELEMETRY;
    case NVME_LOG_LID_LBA_STATUS:
        return has_lba_log(d);
    default:
        return false;
    }
}

static void get_supported(const struct drive *d, struct ref_command *c,
                          bool (*has)(const struct drive *, uint8_t))
{
    const uint32_t mcdas = 1 << 16;
    __le32 entries[256];
    for (size_t i = 0; i < COUNT_OF(entries); i++)
        entries[i] = htole32(has(d, (uint8_t)i));
    if (has == has_log && entries[NVME_LOG_LID_TELEMETRY_HOST] && d->config.mcdas && follows_2_1(d))
        entries[NVME_LOG_LID_TELEMETRY_HOST] |= htole32(mcdas);
    reply_with(c, entries, sizeof entries, log_offset(c));
}

static bool is_well_formed(const struct drive *d, struct ref_command *c)
{
    const uint64_t numd = (uint64_t)(c->cdw11 & 0xffff) << 16 | c->cdw10 >> 16;
    const bool extended = d->config.lpa & NVME_CTRL_LPA_EXTENDED;
    if ((numd + 1) * 4 > c->length) {
        refuse(c, NVME_SC_SGL_INVALID_DATA, AT_DPTR);
        return false;
    }
    if (log_offset(c) % 4 || (!extended && (log_offset(c) || numd >> 12))) {
        refuse(c, NVME_SC_INVALID_FIELD, AT_CDW12);
        return false;
    }
    c->length = (uint32_t)(numd + 1) * 4;
    return true;
}

void get_log_page(struct drive *d, struct ref_command *c)
{
    const uint8_t lid = (uint8_t)c->cdw10;
    const size_t errors_size = (d->config.elpe + 1) * sizeof *d->errors;
    if (!is_well_formed(d, c))
        return;
    if (!has_log(d, lid))
        refuse(c, d->config.version > 0x20000 ? INVALID_LOG_PAGE : NVME_SC_INVALID_FIELD, AT_CDW10);
    else if (c->nsid && c->nsid != NVME_NSID_ALL && lid != NVME_LOG_LID_SMART)
        refuse(c, NVME_SC_INVALID_FIELD, AT_NSID);
    else if (lid == NVME_LOG_LID_ERROR && c->length > errors_size)
        refuse(c, NVME_SC_INVALID_FIELD, AT_CDW10 + 2);
    else if (lid == NVME_LOG_LID_ERROR)
        reply_with(c, d->errors, errors_size, log_offset(c));
    else if (lid == NVME_LOG_LID_SMART)
        get_health(d, c);
    else if (lid == NVME_LOG_LID_CMD_EFFECTS)
        get_effects(d, c);
    else if (lid == SUPPORTED_LOGS || lid == FEATURE_EFFECTS)
        get_supported(d, c, lid == SUPPORTED_LOGS ? has_log : has_feature);
    else if (lid == NVME_LOG_LID_LBA_STATUS)
        get_lba_log(d, c);
    else
        get_telemetry(d, c);
}
