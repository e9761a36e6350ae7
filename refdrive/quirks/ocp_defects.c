/* Drives that NVMe allows and the OCP specification does not. */
#include "refdrive/quirks/quirk.h"

/* As if captures took in the buffer of the last write. */
static void leak_written_data(struct drive *d, struct ref_command *c)
{
    const size_t at = NVME_LOG_TELEM_BLOCK_SIZE + 40;
    if (c->sqid && c->opcode == nvme_cmd_write)
        memcpy(d->memory, c->data + 100, 2 * sizeof *d->memory);
    if (!is_log(c, NVME_LOG_LID_TELEMETRY_HOST) || log_offset(c) > at ||
        log_offset(c) + c->returned < at + 2 * sizeof *d->memory)
        return;
    memcpy(c->data + at - log_offset(c), d->memory, 2 * sizeof *d->memory);
}

static void count_as_media_error(struct drive *d, struct ref_command *c)
{
    const struct volume *ns = find_namespace(d, c->nsid);
    d->media_errors += ns && marks_find(&ns->marks, c->error_lba, c->error_lba + 1, UNCORRECTABLE);
}

static bool take_out_whole_units(struct drive *d, struct ref_command *c)
{
    if (c->opcode == nvme_cmd_write_uncor) {
        c->cdw12 = ((c->cdw12 & 0xffff) + c->cdw10 % 8) | 7;
        c->cdw10 -= c->cdw10 % 8;
    }
    return false;
}

const struct quirk ocp_defects[] = {
    {"ocp-log-missing", "there is no log 0Eh", "OCP-01", .set = "no-lba-status"},
    {"ocp-short-error-log", "the error log has 64 entries", "OCP-02", .set = "elpe=63"},
    {"ocp-data-leaks", "log 07h holds bytes of the last write", "OCP-03", .also = "TEL-07",
     .after = leak_written_data},
    {"ocp-controller-scope", "telemetry has the scope of the controller", "OCP-04",
     .set = "scope=1"},
    {"ocp-uncorrectable-counted", "reading a block written uncorrectable counts as a media error",
     "OCP-05", .on = READ_COMMAND, .after_error = count_as_media_error},
    {"ocp-uncorrectable-spreads", "Write Uncorrectable takes out whole units of 8 blocks", "OCP-05",
     .on = IO_COMMAND, .before = take_out_whole_units},
    {0},
};
