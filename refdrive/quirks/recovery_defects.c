/* Defects of the timer behind TLER, and of Write Uncorrectable. */
#include "refdrive/quirks/quirk.h"

static uint64_t by_the_low_byte(const struct drive *d, const struct ref_command *c, uint32_t tler)
{
    return recovery_limit(d, c, (uint8_t)tler);
}

static uint64_t in_32_bits_of_us(const struct drive *d, const struct ref_command *c, uint32_t tler)
{
    const uint64_t limit = recovery_limit(d, c, tler);
    return limit == REF_NEVER ? limit : (uint32_t)limit;
}

static uint64_t with_a_ceiling(const struct drive *d, const struct ref_command *c, uint32_t tler)
{
    const uint64_t limit = recovery_limit(d, c, tler);
    return limit == REF_NEVER ? 20 * SECOND : limit;
}

static void limit_each_block(struct drive *d, struct ref_command *c)
{
    if (c->cdw12 & LR_BIT)
        c->delay *= min64((c->cdw12 & 0xffff) + 1, 4);
}

static uint64_t by_the_shortest(const struct drive *d, const struct ref_command *c, uint32_t tler)
{
    for (size_t i = 0; i < NAMESPACES; i++)
        if ((uint16_t)d->features.error_recovery[i])
            tler = (uint32_t)min64(tler, (uint16_t)d->features.error_recovery[i]);
    return recovery_limit(d, c, tler);
}

static uint64_t by_the_first(const struct drive *d, const struct ref_command *c, uint32_t tler)
{
    return recovery_limit(d, c, (uint16_t)d->features.error_recovery[0]);
}

static bool refuse_compare(struct drive *d, struct ref_command *c)
{
    return c->opcode == nvme_cmd_compare && refuse(c, NVME_SC_INVALID_OPCODE, AT_OPCODE);
}

static bool is_uncorrectable(const struct ref_command *c)
{
    return c->opcode == nvme_cmd_write_uncor;
}

static bool refuse_uncorrectable(struct drive *d, struct ref_command *c)
{
    return is_uncorrectable(c) && refuse(c, NVME_SC_INVALID_OPCODE, AT_OPCODE);
}

static bool was_uncorrectable(struct drive *d, const struct ref_command *c)
{
    const uint64_t first = command_slba(c);
    const struct volume *ns = find_namespace(d, c->nsid);
    return ns && (c->status & 0x7ff) == UNRECOVERED_READ_ERROR &&
           marks_find(&ns->marks, first, first + (c->cdw12 & 0xffff) + 1, UNCORRECTABLE);
}

static void read_zeros(struct drive *d, struct ref_command *c)
{
    if (!was_uncorrectable(d, c))
        return;
    c->status = NVME_SC_SUCCESS;
    memset(c->data, 0, c->returned = c->length);
}

static void call_it_internal(struct drive *d, struct ref_command *c)
{
    if (was_uncorrectable(d, c))
        c->status = NVME_SC_INTERNAL | NVME_SC_DNR;
}

static bool count_in_16_bits(struct drive *d, struct ref_command *c)
{
    return is_uncorrectable(c) && (uint16_t)c->cdw12 == UINT16_MAX;
}

static void forget_uncorrectable(struct drive *d)
{
    for (size_t i = 0; i < d->config.namespaces; i++)
        marks_change(&d->namespaces[i].marks, 0, UINT64_MAX, UNCORRECTABLE, UINT32_MAX, 0);
    log_outdated(d);
}

static void heal_whole_units(struct drive *d, struct volume *ns, uint64_t first, uint64_t end)
{
    heal(d, ns, first / 8 * 8, (end + 7) / 8 * 8);
}

const struct quirk recovery_defects[] = {
    {"tler-timer-8-bits", "TLER reads back whole, and only its low byte acts", "TLER-02 TLER-04",
     .policy.recovery_limit = by_the_low_byte},
    {"tler-timer-32-bits", "the recovery timer holds 32 bits of microseconds", "TLER-02 TLER-04",
     .policy.recovery_limit = in_32_bits_of_us},
    {"tler-of-first-namespace", "the TLER of namespace 1 acts on all", "TLER-02",
     .policy.recovery_limit = by_the_first},
    {"tler-per-block", "each block of a read gets the whole of TLER", "TLER-02", .on = READ_COMMAND,
     .after_error = limit_each_block},
    {"recovery-ceiling", "recovery without a limit is given up after 20 s", "TLER-03",
     .policy.recovery_limit = with_a_ceiling},
    {"compare-refused", "Compare is advertised and refused", "TLER-04", .on = IO_COMMAND,
     .before = refuse_compare},
    {"tler-timer-shared", "the shortest TLER of any namespace acts on all", "TLER-05",
     .policy.recovery_limit = by_the_shortest},
    {"uncorrectable-refused", "Write Uncorrectable is advertised and refused", "ERR-13",
     .on = IO_COMMAND, .before = refuse_uncorrectable},
    {"uncorrectable-reads-zeros", "blocks written uncorrectable read as zeros", "ERR-13",
     .on = READ_COMMAND, .after_error = read_zeros},
    {"uncorrectable-wrong-status", "blocks written uncorrectable give Internal Error", "ERR-13",
     .on = READ_COMMAND, .after_error = call_it_internal},
    {"uncorrectable-count-wraps", "Write Uncorrectable of 65,536 blocks marks none", "ERR-13",
     .on = IO_COMMAND, .before = count_in_16_bits},
    {"uncorrectable-volatile", "blocks written uncorrectable can be read after a power cycle",
     "ERR-13", .at = AFTER_POWER_ON, .then = forget_uncorrectable},
    {"rewrite-heals-unit", "a write makes all 8 blocks of its unit readable", "ERR-13",
     .policy.heal = heal_whole_units},
    {0},
};
