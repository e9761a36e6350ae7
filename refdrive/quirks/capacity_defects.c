/* Defects of the list and of log 0Eh that take a full table, a long command or a long wait to show.
 */
#include "refdrive/quirks/quirk.h"

static void overflow_table(struct drive *d, struct ref_command *c)
{
    struct marks *marks = &d->namespaces[0].marks;
    if (c->opcode == nvme_cmd_write_uncor && marks->count > 1024)
        marks_change(marks, marks->at[0].first, marks->at[0].end, UNREADABLE, FINDABLE | TRACKED,
                     0);
}

static void heal_256_blocks(struct drive *d, struct volume *ns, uint64_t first, uint64_t end)
{
    heal(d, ns, first, min64(end, first + 256));
    if (end > first + 256)
        marks_change(&ns->marks, first + 256, end, UNREADABLE, UNREADABLE, 0);
}

static void forget_high_blocks(struct drive *d)
{
    marks_change(&d->namespaces[0].marks, UINT64_C(1) << 32, UINT64_MAX, UNREADABLE,
                 FINDABLE | TRACKED, 0);
}

static void forget_second_namespace(struct drive *d)
{
    marks_change(&d->namespaces[1].marks, 0, UINT64_MAX, UNREADABLE, FINDABLE | TRACKED, 0);
}

static void announce_again(struct drive *d)
{
    struct marks *marks = &d->namespaces[0].marks;
    for (struct mark *m = marks->at; m < marks->at + marks->count; m++)
        if ((m->flags & (UNREADABLE | TRACKED | UNCORRECTABLE)) == UNREADABLE)
            m->flags |= TO_ANNOUNCE;
    log_outdated(d);
}

static bool thaw_after_an_hour(struct drive *d, struct ref_command *c)
{
    d->log.frozen &= d->now - d->memory[0] < 3600 * SECOND;
    d->memory[0] = d->now;
    return false;
}

static void freeze_only_for_a_header(struct drive *d, struct ref_command *c)
{
    d->log.frozen &= d->memory[0] || !log_offset(c);
    d->memory[0] = d->log.frozen;
}

static bool cut_offset_to_12_bits(struct drive *d, struct ref_command *c)
{
    c->cdw12 = log_offset(c) < d->log.length ? c->cdw12 & 0xfff : c->cdw12;
    return false;
}

const struct quirk capacity_defects[] = {
    {"table-of-1024", "beyond 1,024 runs, the lowest is no longer listed", "GLS-19",
     .also = "ORD-03 LOG-07", .on = IO_COMMAND, .after = overflow_table},
    {"long-write-unlists-part", "a write unlists only its first 256 blocks", "GLS-11",
     .set = "mdts=8", .policy.heal = heal_256_blocks},
    {"saved-table-32-bits", "bad blocks above 2^32 are not listed after a power cycle", "GLS-18",
     .at = AFTER_POWER_ON, .then = forget_high_blocks},
    {"saved-table-first-only", "bad blocks of namespace 2 are not listed after a power cycle",
     "GLS-18", .at = AFTER_POWER_ON, .then = forget_second_namespace},
    {"reset-repeats-scan-element", "a released RATYPE 10h element comes back after a reset",
     "LOG-09", .at = AFTER_RESET, .then = announce_again},
    {"freeze-times-out", "the freeze ends after an hour without a read", "RAE-01", .on = LBA_LOG,
     .before = thaw_after_an_hour},
    {"offset-read-never-freezes", "only a read from the start begins a freeze", "RAE-01",
     .on = LBA_LOG, .after = freeze_only_for_a_header},
    {"log-offset-12-bits", "an offset into log 0Eh wraps at 4 KiB", "LOG-06", .on = LBA_LOG,
     .before = cut_offset_to_12_bits},
    {0},
};
