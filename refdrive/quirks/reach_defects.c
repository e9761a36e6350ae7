/* Commands that harm blocks which they do not name. The parameter `reach` says how far. */
#include "refdrive/quirks/quirk.h"

struct span {
    struct volume *ns; /* NULL unless the command is of the wanted kind */
    uint64_t first;
    uint64_t end;
};

static struct span span_of(struct drive *d, const struct ref_command *c, uint8_t opcode)
{
    struct span at = {c->opcode == opcode ? find_namespace(d, c->nsid) : NULL, command_slba(c),
                      command_slba(c) + (c->cdw12 & 0xffff) + 1};
    if (at.ns && opcode == nvme_cmd_dsm) {
        struct nvme_dsm_range range;
        memcpy(&range, c->data, sizeof range);
        at.first = le64toh(range.slba);
        at.end = at.first + le32toh(range.nlb);
    }
    return at;
}

static struct span plain_write(struct drive *d, const struct ref_command *c)
{
    if (c->cdw12 & FUA_BIT)
        return (struct span){0};
    return span_of(d, c, nvme_cmd_write);
}

/* Zeros, unless `data` is given. Unreadable blocks stay so. */
static void overwrite(struct volume *ns, uint64_t first, uint64_t end, const uint8_t *data)
{
    for (uint64_t lba = first; ns && lba < min64(end, ns->nsze); lba++)
        if (!marks_find(&ns->marks, lba, lba + 1, UNREADABLE))
            media_write(&ns->media, lba, data, NULL, true);
}

static struct span whole_units(const struct drive *d, struct span at)
{
    const uint64_t unit = d->config.reach;
    return (struct span){at.ns, at.first / unit * unit,
                         at.ns ? min64((at.end + unit - 1) / unit * unit, at.ns->nsze) : 0};
}

static void zero_after(const struct drive *d, struct span at)
{
    overwrite(at.ns, at.end, at.end + d->config.reach, NULL);
}

static void zero_rest_of_units(const struct drive *d, struct span at)
{
    const struct span units = whole_units(d, at);
    overwrite(at.ns, units.first, at.first, NULL);
    overwrite(at.ns, at.end, units.end, NULL);
}

static void spill(struct drive *d, struct ref_command *c)
{
    zero_after(d, plain_write(d, c));
}

static void spill_junk_backwards(struct drive *d, struct ref_command *c)
{
    const struct span at = plain_write(d, c);
    uint8_t junk[4096];
    generate(junk, sizeof junk, at.first);
    overwrite(at.ns, at.first - min64(at.first, d->config.reach), at.first, junk);
}

static void spill_with_fua(struct drive *d, struct ref_command *c)
{
    if (c->cdw12 & FUA_BIT)
        zero_after(d, span_of(d, c, nvme_cmd_write));
}

static void always_spill(struct drive *d, struct ref_command *c)
{
    zero_after(d, span_of(d, c, nvme_cmd_write));
}

static void spill_now_and_then(struct drive *d, struct ref_command *c)
{
    if (!(c->cdw12 & FUA_BIT) && ++d->memory[0] % 29 == 0)
        spill(d, c);
}

static void write_twice(struct drive *d, struct ref_command *c)
{
    const struct span at = plain_write(d, c);
    const uint64_t far = at.end - 1 + d->config.reach;
    overwrite(at.ns, far, far + 1, c->data);
}

static void lose_rest_of_unit(struct drive *d, struct ref_command *c)
{
    zero_rest_of_units(d, span_of(d, c, nvme_cmd_write));
}

static void zero_whole_units(struct drive *d, struct ref_command *c)
{
    zero_rest_of_units(d, span_of(d, c, nvme_cmd_write_zeroes));
}

static void deallocate_whole_units(struct drive *d, struct ref_command *c)
{
    zero_rest_of_units(d, span_of(d, c, nvme_cmd_dsm));
}

static void deallocate_lost_blocks_too(struct drive *d, struct ref_command *c)
{
    const struct span units = whole_units(d, span_of(d, c, nvme_cmd_dsm));
    if (units.ns)
        heal(d, units.ns, units.first, units.end);
    deallocate_whole_units(d, c);
}

static void take_out_units(struct drive *d, struct ref_command *c)
{
    const struct span units = whole_units(d, span_of(d, c, nvme_cmd_write_uncor));
    if (units.ns)
        go_bad(d, units.ns, units.first, units.end, UNCORRECTABLE | TRACKED);
}

static bool ignore_flush_and_fua(struct drive *d, struct ref_command *c)
{
    c->cdw12 &= ~FUA_BIT;
    return c->opcode == nvme_cmd_flush;
}

static void multiply_zeroes(struct drive *d, struct ref_command *c)
{
    const struct span at = span_of(d, c, nvme_cmd_write_zeroes);
    if (at.end - at.first > 64)
        overwrite(at.ns, at.end, at.first + (at.end - at.first) * 8, NULL);
}

static bool refuse_long_zeroes(struct drive *d, struct ref_command *c)
{
    return c->opcode == nvme_cmd_write_zeroes && (c->cdw12 & 0xffff) > 255 &&
           refuse(c, NVME_SC_INVALID_FIELD, AT_CDW12);
}

/* Kept as its complement, so that 0 stands for none. */
static void note_lowest_write(struct drive *d, struct ref_command *c)
{
    if (c->nsid == 1)
        d->memory[0] = max64(d->memory[0], ~command_slba(c));
}

static struct span torn_blocks(struct drive *d)
{
    const uint64_t lowest = ~d->memory[0];
    const uint64_t first = lowest - d->config.reach;
    bool any = d->memory[0] && lowest >= d->config.reach;
    /* Losing what the host has written would break other rules. */
    for (uint64_t lba = first; any && lba < min64(first + 8, lowest); lba++)
        any = !media_is_changed(&d->namespaces[0].media, lba);
    d->memory[0] = 0;
    return (struct span){any ? d->namespaces : NULL, first, min64(first + 8, lowest)};
}

static void tear_older_blocks(struct drive *d)
{
    const struct span torn = torn_blocks(d);
    if (torn.ns)
        go_bad(d, torn.ns, torn.first, torn.end, TRACKED);
}

static void garble_older_blocks(struct drive *d)
{
    const struct span torn = torn_blocks(d);
    uint8_t junk[4096];
    generate(junk, sizeof junk, torn.first);
    overwrite(torn.ns, torn.first, torn.end, junk);
}

static void blank_metadata(struct drive *d, struct ref_command *c)
{
    if (c->metadata_length)
        memset(c->metadata, 0, c->metadata_length);
}

static void heal_all_but_uncorrectable(struct drive *d, struct volume *ns, uint64_t first,
                                       uint64_t end)
{
    while (first < end) {
        const struct mark *next = marks_find(&ns->marks, first, end, UNCORRECTABLE);
        const struct mark stuck = next ? *next : (struct mark){end, end, 0, 0};
        if (stuck.first > first)
            heal(d, ns, first, stuck.first);
        first = stuck.end;
    }
}

const struct quirk reach_defects[] = {
    {"cut-garbles-older", "a power cut puts junk into 8 blocks, `reach` below the lowest written",
     "VWC-12", .set = "reach=200", .on = WRITE_COMMAND, .after = note_lowest_write,
     .at = BEFORE_POWER_LOSS, .then = garble_older_blocks},
    {"cut-tears-older", "a power cut makes 8 blocks unreadable, `reach` below the lowest written",
     "VWC-12", .set = "reach=200", .on = WRITE_COMMAND, .after = note_lowest_write,
     .at = BEFORE_POWER_LOSS, .then = tear_older_blocks},
    {"metadata-reads-blank", "a Read returns zeros in place of metadata", "VWC-01",
     .on = READ_COMMAND, .after = blank_metadata},
    {"write-spills", "a Write without FUA zeroes `reach` blocks after its end", "VWC-11",
     .on = WRITE_COMMAND, .after = spill},
    {"write-spills-back", "a Write without FUA puts junk into `reach` blocks before its start",
     "VWC-11", .on = WRITE_COMMAND, .after = spill_junk_backwards},
    {"fua-spills", "a Write with FUA zeroes `reach` blocks after its end", "VWC-11",
     .on = WRITE_COMMAND, .after = spill_with_fua},
    {"write-strays", "a Write without FUA also lands on the one block that is `reach` further on",
     "VWC-11", .set = "reach=3000", .on = WRITE_COMMAND, .after = write_twice},
    {"zeroes-spread", "Write Zeroes zeroes whole units of `reach` blocks", "VWC-11",
     .on = IO_COMMAND, .after = zero_whole_units},
    {"deallocation-spreads", "a deallocation zeroes whole units of `reach` blocks", "VWC-11",
     .set = "reach=512", .on = IO_COMMAND, .after = deallocate_whole_units},
    {0},
};

const struct quirk reach_breakages[] = {
    {"uncorrectable-sticks", "no write clears Write Uncorrectable",
     .policy.heal = heal_all_but_uncorrectable},
    {"long-zeroes-multiply", "a Write Zeroes of more than 64 blocks covers 8 times as many",
     .on = IO_COMMAND, .after = multiply_zeroes},
    {"long-zeroes-refused", "Write Zeroes takes at most 256 blocks, and Identify does not say so",
     .on = IO_COMMAND, .before = refuse_long_zeroes},
    {"uncorrectable-spreads", "Write Uncorrectable takes out whole units of `reach` blocks",
     .set = "reach=32", .on = IO_COMMAND, .after = take_out_units},
    {"write-loses-unit", "any Write zeroes the rest of its units of `reach` blocks",
     .on = WRITE_COMMAND, .after = lose_rest_of_unit},
    {"write-spills-rarely", "every 29th Write without FUA zeroes `reach` blocks after its end",
     .on = WRITE_COMMAND, .after = spill_now_and_then},
    {"every-write-spills", "any Write zeroes `reach` blocks after its end, so none can mend that",
     .on = WRITE_COMMAND, .after = always_spill},
    {"deallocation-revives", "a deallocation zeroes whole units, and their lost blocks read again",
     .set = "reach=512", .on = IO_COMMAND, .after = deallocate_lost_blocks_too},
    {"lying-cache", "Flush and FUA are ignored, so a power cut undoes what was put back",
     .on = IO_COMMAND, .before = ignore_flush_and_fua},
    {0},
};
