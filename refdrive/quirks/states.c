/* Lawful states in which a drive refuses things, or takes its time. None may fail a case. */
#include "refdrive/quirks/quirk.h"

enum {
    ACCESS_DENIED = NVME_SCT_MEDIA << NVME_SCT_SHIFT | NVME_SC_ACCESS_DENIED,
    ANA_INACCESSIBLE = NVME_SCT_PATH << NVME_SCT_SHIFT | NVME_SC_ANA_INACCESSIBLE,
    INVALID_COMMAND_SET = 0x2c,
    KEY_VALUE = 1,
    ZONED = 2,
};

static bool asks_lba_status(const struct ref_command *c)
{
    return !c->sqid && c->opcode == nvme_admin_get_lba_status;
}

static bool protect(struct drive *d, struct ref_command *c)
{
    const bool writes = c->sqid && c->opcode != nvme_cmd_read && c->opcode != nvme_cmd_compare &&
                        c->opcode != nvme_cmd_flush;
    return c->nsid == 1 && (writes || asks_lba_status(c)) &&
           refuse(c, NVME_SC_NS_WRITE_PROTECTED, NOWHERE);
}

static void show_protection(struct drive *d, struct ref_command *c)
{
    if (c->nsid == 1 && is_identify(c, NVME_IDENTIFY_CNS_NS))
        ((struct nvme_id_ns *)(void *)c->data)->nsattr = NVME_NS_NSATTR_WRITE_PROTECTED;
}

static void lock(struct drive *d)
{
    d->memory[0] = true;
}

static bool deny_when_locked(struct drive *d, struct ref_command *c)
{
    return d->memory[0] && (asks_lba_status(c) || (c->sqid && c->opcode != nvme_cmd_flush)) &&
           refuse(c, ACCESS_DENIED, NOWHERE);
}

static bool deny_writes_when_locked(struct drive *d, struct ref_command *c)
{
    return c->opcode == nvme_cmd_write && deny_when_locked(d, c);
}

static bool cut_off_second(struct drive *d, struct ref_command *c)
{
    return c->nsid == 2 && (c->sqid || asks_lba_status(c)) && refuse(c, ANA_INACCESSIBLE, NOWHERE);
}

static void name_command_set(struct ref_command *c, uint8_t csi)
{
    const size_t after_nguid = sizeof(struct nvme_ns_id_desc) + 16;
    const struct nvme_ns_id_desc head = {.nidt = NVME_NIDT_CSI, .nidl = 1};
    if (c->nsid != 2 || !is_identify(c, NVME_IDENTIFY_CNS_NS_DESC_LIST))
        return;
    memcpy(c->data + after_nguid, &head, sizeof head);
    c->data[after_nguid + sizeof head] = csi;
}

static void second_is_zoned(struct drive *d, struct ref_command *c)
{
    name_command_set(c, ZONED);
}

static void second_is_key_value(struct drive *d, struct ref_command *c)
{
    name_command_set(c, KEY_VALUE);
}

static bool no_list_for_second(struct drive *d, struct ref_command *c)
{
    return c->nsid == 2 && asks_lba_status(c) && refuse(c, INVALID_COMMAND_SET, AT_NSID);
}

static bool no_blocks_in_second(struct drive *d, struct ref_command *c)
{
    return c->nsid == 2 && (asks_lba_status(c) || is_identify(c, NVME_IDENTIFY_CNS_NS)) &&
           refuse(c, INVALID_COMMAND_SET, AT_NSID);
}

/* The dynamic controller model: nothing that belongs to a controller outlasts its connection. */
static void be_another_controller(struct drive *d)
{
    d->cntlid = (uint16_t)(d->cntlid % 1000 + 1);
    d->log.lsgc = 0;
    d->log.page->lsgc = 0;
    d->host_capture = d->own_capture = (struct capture){.generation = 0};
    d->data_available = 0;
    d->error_count = 0;
    memset(d->errors, 0, sizeof d->errors);
}

static void show_retry_delays_and_ccc(struct drive *d, struct ref_command *c)
{
    struct nvme_cmd_effects_log *effects = (void *)c->data;
    if (is_identify(c, NVME_IDENTIFY_CNS_CTRL))
        ((struct nvme_id_ctrl *)(void *)c->data)->crdt1 = htole16(1);
    if (!c->sqid && c->opcode == nvme_admin_get_log_page && !log_offset(c) &&
        (uint8_t)c->cdw10 == NVME_LOG_LID_CMD_EFFECTS && c->length >= sizeof *effects)
        effects->acs[nvme_admin_set_features] |= htole32(NVME_CMD_EFFECTS_CCC);
}

static void detach_namespaces(struct drive *d)
{
    d->config.namespaces = 0;
}

static bool deny_without_lbafee(struct drive *d, struct ref_command *c)
{
    return c->sqid && c->opcode != nvme_cmd_flush && !d->features.behavior.later[0] &&
           refuse(c, NVME_SC_INVALID_NS, NOWHERE);
}

static void show_elbas(struct drive *d, struct ref_command *c)
{
    if (is_identify(c, NVME_IDENTIFY_CNS_CTRL))
        ((struct nvme_id_ctrl *)(void *)c->data)->ctratt |= htole32(1 << 15);
}

static void tune_features(struct drive *d)
{
    d->features.arbitration = 3;
    d->features.thresholds[0] = 353;
    d->features.thresholds[1] = 263;
    for (uint32_t i = 0; i < NAMESPACES; i++)
        d->features.error_recovery[i] |= 70 + i;
}

static void become_ready_later(struct drive *d)
{
    d->memory[0] = d->now + 5 * SECOND;
}

static void take_real_time(struct drive *d, struct ref_command *c)
{
    const uint64_t bus_bytes_per_us = 3000;
    const uint64_t scan_bytes_per_us = 5000;
    const struct volume *ns = find_namespace(d, c->nsid);
    uint64_t time =
        (c->sqid && c->opcode != nvme_cmd_read ? 10 : 80) + c->length / bus_bytes_per_us;
    if (ns && (c->status & 0x7ff) == UNRECOVERED_READ_ERROR) {
        const uint32_t tler = (uint16_t)d->features.error_recovery[ns - d->namespaces];
        time = min64(1500 * MILLISECOND, recovery_limit(d, c, tler));
    } else if (is_log(c, NVME_LOG_LID_TELEMETRY_HOST) && (c->cdw10 & CREATE_BIT)) {
        time += 100 * MILLISECOND;
    } else if (ns && !c->status && asks_lba_status(c) && action_type(c) == SCAN) {
        const uint64_t rl = c->cdw13 & 0xffff;
        time += (rl ? rl : ns->nsze - command_slba(c)) * ns->media.block_size / scan_bytes_per_us;
    }
    /* A reset has no time of its own here, so the next command waits for it. */
    c->delay = max64(c->delay, time) + d->memory[0] - min64(d->memory[0], d->now);
}

const struct quirk states[] = {
    {"features-set", "a host has set features that a reset loses, in every namespace",
     .at = AFTER_CREATION, .then = tune_features},
    {"thin-and-full", "namespace 1 is thinly provisioned, and has no room left",
     .set = "written=4096,room=0"},
    {"real-latencies", "a failing read takes 1.5 s, a scan 0.2 s a GB, a reset 5 s, a start 20 s",
     .set = "start-time=20000,crto=60", .after = take_real_time, .after_error = take_real_time,
     .at = AFTER_RESET, .then = become_ready_later},
    {"big", "a data-centre drive of 30 TB, with real latencies and an interval of 60 s",
     .set = "real-latencies,nsze=60011812224,lsipi=600"},
    {"no-namespace", "no namespace is attached", .at = AFTER_CREATION, .then = detach_namespaces},
    {"extended-format", "its namespaces refuse I/O until the host has set LBAFEE",
     .before = deny_without_lbafee, .after = show_elbas},
    {"write-protected", "namespace 1 is write protected, and refuses 86h too", .before = protect,
     .after = show_protection},
    {"locks-at-power-on", "a power cycle locks its namespaces", .before = deny_when_locked,
     .at = AFTER_POWER_ON, .then = lock},
    {"write-locks-at-power-on", "a power cycle locks them for Write only", .on = IO_COMMAND,
     .before = deny_writes_when_locked, .at = AFTER_POWER_ON, .then = lock},
    {"other-unreachable", "namespace 2 is ANA-inaccessible", .before = cut_off_second},
    {"other-zoned", "namespace 2 is zoned, and has no Get LBA Status", .before = no_list_for_second,
     .after = second_is_zoned},
    {"other-key-value", "namespace 2 is of the key-value command set, so Linux makes it no disk",
     .before = no_blocks_in_second, .after = second_is_key_value},
    {"new-controller-id", "each connection gets a new controller", .at = AFTER_ATTACH,
     .then = be_another_controller},
    {"unwritten-unreadable", "namespace 1 is unwritten, and DULBE is set",
     .set = "written=0,dulbe=1"},
    {"half-written", "its upper half is unwritten, and DULBE is set",
     .set = "nsze=0x200000,written=0x100000,dulbe=1"},
    {"shared-namespaces", "other hosts may use its namespaces", .set = "shared=1"},
    {"slow-to-start", "it answers 25 s after power-on", .set = "start-time=25000,crto=60"},
    {"slow-media", "it says Namespace Not Ready for 25 s after power-on",
     .set = "media-time=25000,crto=60"},
    {"long-crto", "it needs 150 s after power-on, and says so in CRTO",
     .set = "version=0x20000,start-time=150000,media-time=200000,crto=420"},
    {"no-power-counts", "the health log counts no power cycles", .set = "power-cycles=0"},
    {"features-change-capabilities", "it has a retry delay, and CCC on Set Features",
     .after = show_retry_delays_and_ccc},
    {0},
};
