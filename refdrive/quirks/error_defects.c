/* Defects of the Error Information log. */
#include "refdrive/quirks/quirk.h"

#define LOGGED .at = AFTER_ERROR_LOGGED

static bool for_a_command(const struct drive *d)
{
    return d->errors[0].sqid != NOWHERE;
}

static void short_read_skips_newest(struct drive *d, struct ref_command *c)
{
    if (c->length < (d->config.elpe + 1) * sizeof *d->errors)
        reply_with(c, d->errors + 1, c->length, 0);
}

static void short_read_lags(struct drive *d, struct ref_command *c)
{
    if (d->memory[0] != d->error_count)
        short_read_skips_newest(d, c);
    d->memory[0] = d->error_count;
}

static void repeat_count(struct drive *d)
{
    d->errors[0].error_count = htole64((d->error_count + 1) / 2);
}

static void oldest_first(struct drive *d, struct ref_command *c)
{
    const size_t valid = min64(d->error_count, d->config.elpe + 1);
    for (size_t i = 0; i < valid && i < c->length / sizeof *d->errors; i++)
        memcpy(c->data + i * sizeof *d->errors, &d->errors[valid - 1 - i], sizeof *d->errors);
}

static void junk_in_the_tail(struct drive *d, struct ref_command *c)
{
    const size_t from = 40 * sizeof *d->errors;
    for (size_t at = from; at + 32 <= c->length; at += 32)
        generate(c->data + at, 32, at);
}

static void forget_io_errors(struct drive *d)
{
    if (le16toh(d->errors[0].sqid) == 1 && d->error_count > 3) {
        memmove(d->errors, d->errors + 1, d->config.elpe * sizeof *d->errors);
        d->errors[d->config.elpe].error_count = 0;
        d->error_count--;
    }
}

static void status_unshifted(struct drive *d)
{
    d->errors[0].status_field = htole16(le16toh(d->errors[0].status_field) >> 1);
}

static void no_command_id(struct drive *d)
{
    d->errors[0].cmdid = for_a_command(d) ? 0 : NOWHERE;
}

static void location_before_atype(struct drive *d)
{
    if (d->errors[0].parm_error_location == htole16(AT_CDW13 + 3))
        d->errors[0].parm_error_location = htole16(AT_CDW12);
}

static void location_in_bits(struct drive *d)
{
    if (d->errors[0].parm_error_location != NOWHERE)
        d->errors[0].parm_error_location =
            htole16((uint16_t)(le16toh(d->errors[0].parm_error_location) * 4));
}

static void location_zero(struct drive *d)
{
    d->errors[0].parm_error_location = for_a_command(d) ? 0 : NOWHERE;
}

static void unbound_with_id(struct drive *d)
{
    d->errors[0].cmdid = for_a_command(d) ? d->errors[0].cmdid : 0;
}

static void name_slba(struct drive *d, struct ref_command *c)
{
    c->error_lba = command_slba(c);
}

static void no_namespace(struct drive *d)
{
    d->errors[0].nsid = 0;
}

static void low_vendor_log(struct drive *d)
{
    d->errors[0].vs = 1;
}

static void dirty_reserved(struct drive *d)
{
    ((uint8_t *)d->errors)[50] = 0xee;
}

static void restart_count(struct drive *d)
{
    d->error_count = 0;
    memset(d->errors, 0, sizeof d->errors);
}

static void log_the_other_queue(struct drive *d, struct ref_command *c)
{
    log_error(d, c);
    d->errors[0].sqid ^= htole16(1);
}

static void drop_dnr(struct drive *d)
{
    d->errors[0].status_field &= htole16(0x7fff);
}

static void no_opcode(struct drive *d)
{
    ((uint8_t *)d->errors)[31] = 0;
}

static void no_version(struct drive *d)
{
    ((uint8_t *)d->errors)[63] = 0;
}

static void keep_eight(struct drive *d)
{
    memset(d->errors + 8, 0, sizeof *d->errors);
}

static void count_nothing(struct drive *d, struct ref_command *c)
{
    struct nvme_smart_log *log = (void *)c->data;
    if (is_log(c, NVME_LOG_LID_SMART) && !log_offset(c) && c->returned >= sizeof *log)
        memset(log->num_err_log_entries, 0, sizeof log->num_err_log_entries);
}

/* The ring is read from its last slot down, wherever its head is. */
static void ignore_the_head(struct drive *d, struct ref_command *c)
{
    const uint64_t slots = d->config.elpe + 1;
    const uint64_t first = log_offset(c) / sizeof *d->errors;
    for (uint64_t i = 0; d->error_count > slots && i < c->length / sizeof *d->errors; i++)
        memcpy(c->data + i * sizeof *d->errors, &d->errors[(first + i + d->error_count) % slots],
               sizeof *d->errors);
}

static void total_in_8_bits(struct drive *d, struct ref_command *c)
{
    struct nvme_smart_log *log = (void *)c->data;
    if (is_log(c, NVME_LOG_LID_SMART) && !log_offset(c) && c->returned >= sizeof *log)
        memset(log->num_err_log_entries + 1, 0, sizeof log->num_err_log_entries - 1);
}

static void always_namespace_1(struct drive *d)
{
    d->errors[0].nsid = d->errors[0].sqid == htole16(1) ? htole32(1) : d->errors[0].nsid;
}

static void lba_in_32_bits(struct drive *d, struct ref_command *c)
{
    c->error_lba = (uint32_t)c->error_lba;
}

static void distance_in_8_bits(struct drive *d, struct ref_command *c)
{
    if (c->error_lba > command_slba(c))
        c->error_lba = command_slba(c) + (uint8_t)(c->error_lba - command_slba(c));
}

static void count_from_the_entries(struct drive *d)
{
    d->error_count = le64toh(d->errors[0].error_count);
    memset(d->errors, 0, sizeof d->errors);
}

const struct quirk error_defects[] = {
    {"error-log-refused", "the error log is refused", "ERR-01", .on = ERROR_LOG,
     .before = refuse_field},
    {"short-read-not-newest", "a short read leaves out the newest entry", "ERR-01",
     .set = "elpe=63", .on = ERROR_LOG, .after = short_read_skips_newest},
    {"short-read-lags", "a short read lacks the newest entry until the log is read again", "ERR-01",
     .set = "elpe=63", .on = ERROR_LOG, .after = short_read_lags},
    {"error-count-repeats", "pairs of entries share a count", "ERR-02 ERR-03", LOGGED,
     .then = repeat_count},
    {"errors-oldest-first", "the oldest entry comes first", "ERR-02", .on = ERROR_LOG,
     .after = oldest_first},
    {"error-log-junk", "the end of the error log is uninitialised memory", "ERR-02",
     .on = ERROR_LOG, .after = junk_in_the_tail},
    {"io-errors-unlogged", "I/O errors set More and add no entry", "ERR-03", LOGGED,
     .then = forget_io_errors},
    {"error-status-unshifted", "the logged status is in bits 14:0", "ERR-04", LOGGED,
     .then = status_unshifted},
    {"error-cid-zero", "the logged command ID is always 0", "ERR-04", LOGGED,
     .then = no_command_id},
    {"location-too-large", "the error location is four times the byte", "ERR-05", LOGGED,
     .then = location_in_bits},
    {"location-of-atype", "a reserved ATYPE is blamed on CDW12", "ERR-05", LOGGED,
     .then = location_before_atype},
    {"location-zero", "the error location is always byte 0", "ERR-05", LOGGED,
     .then = location_zero},
    {"unbound-error-has-cid", "SQID FFFFh comes with command ID 0", "ERR-06", LOGGED,
     .then = unbound_with_id},
    {"error-lba-is-slba", "a read error logs the command's SLBA", "ERR-07", .on = READ_COMMAND,
     .after_error = name_slba},
    {"error-nsid-zero", "a read error logs no namespace", "ERR-07", LOGGED, .then = no_namespace},
    {"vendor-log-low", "the vendor log byte is 01h", "ERR-08", LOGGED, .then = low_vendor_log},
    {"error-reserved-set", "byte 50 of each entry is not zero", "ERR-08", LOGGED,
     .then = dirty_reserved},
    {"error-count-restarts", "a power cycle restarts the error count", "ERR-09",
     .at = AFTER_POWER_ON, .then = restart_count},
    {"wrong-entries-without-more", "More is never set, and entries name the wrong queue", "ERR-04",
     .set = "more=0", .after_error = log_the_other_queue},
    {"error-dnr-dropped", "the logged status lacks DNR", "ERR-04", LOGGED, .then = drop_dnr},
    {"error-opcode-zero", "byte 31 of each entry is 0", "ERR-10", .newer = true, LOGGED,
     .then = no_opcode},
    {"error-version-zero", "byte 63 of each entry is 0", "ERR-10", .newer = true, LOGGED,
     .then = no_version},
    {"error-log-shallow", "a log of 16 entries keeps 8", "ERR-11", .set = "elpe=15", LOGGED,
     .then = keep_eight},
    {"error-total-zero", "the health log counts no error entries", "ERR-12",
     .after = count_nothing},
    {"error-ring-misread", "once the ring has wrapped, the newest entry is not the first", "ERR-02",
     .also = "ERR-03", .on = ERROR_LOG, .after = ignore_the_head},
    {"error-nsid-one", "a read error logs namespace 1, whichever it was in", "ERR-07", LOGGED,
     .then = always_namespace_1},
    {"error-lba-32-bits", "a read error logs the low 32 bits of its LBA", "ERR-07",
     .on = READ_COMMAND, .after_error = lba_in_32_bits},
    {"error-distance-8-bits", "a read error is logged at most 255 blocks into the command",
     "ERR-07", .on = READ_COMMAND, .after_error = distance_in_8_bits},
    {"error-count-from-entries", "power-on takes the count from the entries, and then clears them",
     "ERR-09", .at = AFTER_POWER_ON, .then = count_from_the_entries},
    {"error-total-8-bits", "the health log counts error entries in 8 bits", "ERR-12",
     .after = total_in_8_bits},
    {0},
};
