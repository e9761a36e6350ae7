/* Defects that take a certain sequence to show, and so are left to the walks. */
#include "refdrive/quirks/quirk.h"

static bool is_write(const struct ref_command *c)
{
    return c->sqid && (c->opcode == nvme_cmd_write || c->opcode == nvme_cmd_write_zeroes);
}

/* As if a range that joins the one before it were never entered. */
static void miss_adjoining_run(struct drive *d, struct ref_command *c)
{
    struct volume *ns = find_namespace(d, c->nsid);
    const uint64_t first = command_slba(c);
    const uint64_t end = first + (c->cdw12 & 0xffff) + 1;
    if (c->nsid != 1)
        return;
    if (is_write(c))
        d->memory[0] = end;
    if (c->opcode == nvme_cmd_write_uncor && first < d->memory[0] && d->memory[0] < end)
        marks_change(&ns->marks, d->memory[0], end, UNREADABLE, FINDABLE | TRACKED, 0);
}

static void thaw_when_refused(struct drive *d, struct ref_command *c)
{
    d->log.frozen &= retains_event(c);
}

static void lose_host_data_at_release(struct drive *d, struct ref_command *c)
{
    if (!is_host_log(c) && !retains_event(c) && log_offset(c))
        d->host_capture.seed++;
}

static void note_entries_read(struct drive *d, struct ref_command *c)
{
    d->memory[0] = 0;
}

static void overwrite_unread_entry(struct drive *d)
{
    const bool same_queue = d->errors[0].sqid == d->errors[1].sqid;
    if (d->memory[0] && d->memory[0] + 1 == d->error_count && same_queue &&
        d->errors[0].sqid == htole16(1))
        d->errors[1].cmdid = d->errors[0].cmdid;
    d->memory[0] = d->error_count;
}

/* Zeroing part of a cached write loses the block after it. */
static void zero_one_more_if_cached(struct drive *d, struct ref_command *c)
{
    struct volume *ns = find_namespace(d, c->nsid);
    const uint64_t next = command_slba(c) + (c->cdw12 & 0xffff) + 1;
    for (size_t i = 0; c->opcode == nvme_cmd_write_zeroes && i < ns->media.cached_count; i++) {
        if (ns->media.cached[i] == next) {
            media_write(&ns->media, next, NULL, NULL, false);
            return;
        }
    }
}

const struct quirk sequence_defects[] = {
    {"overlap-half-listed",
     "Write Uncorrectable across the end of the last write is listed only up to there", "GLS-04",
     .also = "GLS-05", .walk = "SEQ-01", .on = IO_COMMAND, .after = miss_adjoining_run},
    {"refusal-thaws", "a refused read with RAE 0 ends the freeze", "RAE-01", .walk = "SEQ-02",
     .on = LBA_LOG, .after_error = thaw_when_refused},
    {"release-spoils-host-data",
     "releasing log 08h with its last piece changes the data of log 07h", "TEL-07",
     .walk = "SEQ-03", .on = TELEMETRY_LOG, .after = lose_host_data_at_release},
    {"entries-share-command-id",
     "of two I/O errors in a row, the first entry takes the second's command ID", "ERR-04",
     .walk = "SEQ-04", .on = ERROR_LOG, .after = note_entries_read, .at = AFTER_ERROR_LOGGED,
     .then = overwrite_unread_entry},
    {"zeroes-overrun-cache", "Write Zeroes also zeroes the next block if that is in the cache",
     "VWC-01", .walk = "SEQ-05", .on = IO_COMMAND, .after = zero_one_more_if_cached},
    {0},
};
