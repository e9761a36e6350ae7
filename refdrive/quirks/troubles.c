/* What can befall a drive in the middle of a run. The parameter `at` says at which I/O command. */
#include "refdrive/quirks/quirk.h"

enum { SECONDARY_SENSOR = 0xf << 16 };

static bool is_its_turn(struct drive *d, const struct ref_command *c)
{
    return c->sqid && ++d->memory[0] == d->config.at;
}

/* A media error strikes only reads. */
static bool have_trouble(struct drive *d, struct ref_command *c)
{
    if (is_its_turn(d, c))
        d->memory[1] = d->now + d->config.trouble_ms * MILLISECOND;
    if (!c->sqid || d->now >= d->memory[1] ||
        ((d->config.trouble >> 8 & 7) == NVME_SCT_MEDIA && c->opcode != nvme_cmd_read))
        return false;
    c->status = (uint16_t)d->config.trouble;
    c->delay = MILLISECOND;
    return true;
}

static void grow(struct drive *d, struct ref_command *c)
{
    if (is_its_turn(d, c))
        d->namespaces[0].nsze *= 2;
}

static void shrink(struct drive *d, struct ref_command *c)
{
    if (is_its_turn(d, c))
        d->namespaces[0].nsze /= 4;
}

static void detach_last(struct drive *d, struct ref_command *c)
{
    if (is_its_turn(d, c))
        d->config.namespaces--;
}

static void misread_once(struct drive *d, struct ref_command *c)
{
    if (is_its_turn(d, c))
        c->data[c->returned / 2] ^= 1;
}

static void show_sensors(struct drive *d, struct ref_command *c)
{
    if (is_log(c, NVME_LOG_LID_SMART) && c->returned >= sizeof(struct nvme_smart_log))
        for (size_t i = 0; i < 2; i++)
            ((struct nvme_smart_log *)(void *)c->data)->temp_sensor[i] = htole16(300);
}

static bool hang_on_a_sensor(struct drive *d, struct ref_command *c)
{
    if (!c->sqid && c->opcode == nvme_admin_get_features &&
        (uint8_t)c->cdw10 == NVME_FEAT_FID_TEMP_THRESH && (c->cdw11 & SECONDARY_SENSOR))
        c->mishap = REF_HANGS;
    return c->mishap;
}

static bool cut_cns_short(struct drive *d, struct ref_command *c)
{
    if (!c->sqid && c->opcode == nvme_admin_identify)
        c->cdw10 &= d->config.version < 0x10100 ? 1 : 3;
    return false;
}

const struct quirk troubles[] = {
    {"passing-trouble", "for `trouble-ms`, I/O gets the status `trouble`", .before = have_trouble},
    {"grows", "namespace 1 doubles in size", .after = grow},
    {"shrinks", "namespace 1 shrinks to a quarter", .after = shrink},
    {"detaches", "its last namespace is detached", .after = detach_last},
    {"misreads-once", "one Read returns a wrong bit", .on = READ_COMMAND, .after = misread_once},
    {"hangs-on-sensors", "a read of a secondary sensor's temperature threshold hangs",
     .before = hang_on_a_sensor, .after = show_sensors},
    {"short-cns", "Identify takes only the bits of CNS that version 1.0 or 1.1 has",
     .set = "version=0", .before = cut_cns_short},
    {0},
};
