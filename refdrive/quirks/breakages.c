/* Prototype firmware that hangs, lies or disappears. A run must survive each of them. */
#include "refdrive/quirks/quirk.h"

/* The worst time: the host has just made blocks unreadable, and has yet to put them back. */
static bool strikes(struct drive *d, const struct ref_command *c)
{
    return action_type(c) == SCAN &&
           marks_find(&d->namespaces[0].marks, 0, UINT64_MAX, UNCORRECTABLE) && !d->memory[0]++;
}

static bool hang_once(struct drive *d, struct ref_command *c)
{
    c->mishap = strikes(d, c) ? REF_HANGS : REF_ANSWERS;
    return c->mishap;
}

static bool hang_always(struct drive *d, struct ref_command *c)
{
    c->mishap = REF_HANGS;
    return true;
}

static bool drop_link(struct drive *d, struct ref_command *c)
{
    c->mishap = strikes(d, c) ? REF_DROPS_LINK : REF_ANSWERS;
    return c->mishap;
}

static bool vanish(struct drive *d, struct ref_command *c)
{
    d->vanished = drop_link(d, c);
    return d->vanished;
}

static bool huge_pdu(struct drive *d, struct ref_command *c)
{
    c->mishap = strikes(d, c) ? REF_SENDS_HUGE_PDU : REF_ANSWERS;
    return c->mishap;
}

static bool path_error(struct drive *d, struct ref_command *c)
{
    return strikes(d, c) && refuse(c, NVME_SCT_PATH << NVME_SCT_SHIFT, NOWHERE);
}

static bool refuse_writes(struct drive *d, struct ref_command *c)
{
    return refuse(c, NVME_SC_NS_WRITE_PROTECTED, NOWHERE);
}

static bool skip_reading(struct drive *d, struct ref_command *c)
{
    return true;
}

static void take_out_neighbours(struct drive *d, struct ref_command *c)
{
    const uint64_t end = command_slba(c) + (c->cdw12 & 0xffff) + 1;
    struct volume *ns = find_namespace(d, c->nsid);
    if (c->opcode == nvme_cmd_write_uncor)
        go_bad(d, ns, command_slba(c) / 8 * 8, min64((end + 7) / 8 * 8, ns->nsze),
               UNCORRECTABLE | TRACKED);
}

static void absurd_nlsd(struct drive *d, struct ref_command *c)
{
    list_of(c)->nlsd = UINT32_MAX;
}

static void absurd_lslplen(struct drive *d)
{
    d->log.page->lslplen = htole32(UINT32_MAX - 3);
}

static void absurd_nlslne(struct drive *d)
{
    d->log.page->nlslne = UINT32_MAX;
}

static void absurd_nlrd(struct drive *d)
{
    if (first_element(d))
        first_element(d)->nlrd = htole32(UINT32_MAX - 1);
}

static void absurd_but_consistent(struct drive *d)
{
    absurd_lslplen(d);
    d->log.page->nlslne = htole32(UINT32_MAX / 32);
}

static void take_any_offset(struct drive *d, struct ref_command *c)
{
    if (log_offset(c))
        pretend_success(d, c);
}

static void overrun(struct drive *d, struct ref_command *c)
{
    memset(c->data + c->returned, 0x66, c->length + REF_SLACK - c->returned);
    c->returned = c->length + REF_SLACK;
}

static void forget_power_cycle(struct drive *d)
{
    d->power_cycles = d->config.power_cycles;
    d->unsafe_shutdowns = d->config.power_cycles / 4;
}

static void forget_only_power_cycle(struct drive *d)
{
    d->power_cycles = 0;
}

/* Only the writes during a hook come so many in a row, with so few blocks each. */
static bool refuse_long_trickle(struct drive *d, struct ref_command *c)
{
    const bool trickles = c->sqid && (c->cdw12 & 0xffff) == 7 && c->opcode != nvme_cmd_read;
    d->memory[0] = trickles ? d->memory[0] + 1 : 0;
    return d->memory[0] > 16 && refuse(c, NVME_SC_INTERNAL, NOWHERE);
}

static void zero_late_metadata(struct drive *d, struct ref_command *c)
{
    if (c->metadata_length > 64)
        memset(c->metadata + 64, 0, c->metadata_length - 64);
}

static uint16_t always_an_hour(const struct drive *d, uint16_t wanted)
{
    return 36000;
}

static void tune_vendors_feature(struct drive *d)
{
    d->features.vendors = 7;
}

static void hide_use(struct drive *d, struct ref_command *c)
{
    struct nvme_id_ns *id = (void *)c->data;
    if (is_identify(c, NVME_IDENTIFY_CNS_NS))
        id->ncap = id->nsze;
}

static void take_new_identifiers(struct drive *d)
{
    d->config.identifier++;
}

static bool refuse_lbafee(struct drive *d, struct ref_command *c)
{
    return c->length > 2 && c->data[2] && refuse_field(d, c);
}

static void be_administrative(struct drive *d, struct ref_command *c)
{
    ((struct nvme_id_ctrl *)(void *)c->data)->cntrltype = NVME_CTRL_CNTRLTYPE_ADMIN;
}

static void be_for_discovery(struct drive *d, struct ref_command *c)
{
    struct nvme_id_ctrl *id = (void *)c->data;
    const bool has_type = d->config.version >= 0x10400;
    id->cntrltype = has_type ? NVME_CTRL_CNTRLTYPE_DISCOVERY : 0;
    if (!has_type)
        snprintf(id->subnqn, sizeof id->subnqn, NVME_DISC_SUBSYS_NAME);
}

static bool refuse_health_log(struct drive *d, struct ref_command *c)
{
    return is_log(c, NVME_LOG_LID_SMART) && refuse_field(d, c);
}

const struct quirk breakages[] = {
    {"health-log-refused", "the health log cannot be read, so no power cut shows in it",
     .before = refuse_health_log},
    {"lbafee-refused", "feature 16h takes no LBAFEE", .on = SET_FEATURE,
     .fid = NVME_FEAT_FID_HOST_BEHAVIOR, .before = refuse_lbafee},
    {"administrative", "it is an administrative controller", .on = ID_CONTROLLER,
     .after = be_administrative},
    {"discovery", "it is a discovery controller, which before version 1.4 only its NQN shows",
     .on = ID_CONTROLLER, .after = be_for_discovery},
    {"vendor-feature-set", "a host has set a vendor's feature, which a reset loses",
     .at = AFTER_CREATION, .then = tune_vendors_feature},
    {"pool-full", "namespace 1 is thin and its pool is full, which NCAP does not show",
     .set = "written=0,room=0", .after = hide_use},
    {"new-identifiers", "each power cycle gives its namespaces a new NGUID", .at = AFTER_POWER_ON,
     .then = take_new_identifiers},
    {"lsiri-stuck-at-longest", "any LSIRI becomes an hour, so the default cannot be put back",
     .policy.round_lsiri = always_an_hour},
    {"metadata-cut-short", "a Read gives zeros for all but the first 64 bytes of metadata",
     .on = READ_COMMAND, .after = zero_late_metadata},
    {"power-count-stuck", "the count of power cycles stands still, as if a hook only reset it",
     .at = AFTER_POWER_ON, .then = forget_power_cycle},
    {"tires-of-writes", "after 16 writes of 8 blocks in a row, the next is refused",
     .before = refuse_long_trickle},
    {"counts-only-unsafe", "a power cut shows only under Unsafe Shutdowns", .at = AFTER_POWER_ON,
     .then = forget_only_power_cycle},
    {"hangs-once", "one scan never completes, with blocks unreadable", .on = LBA_LIST,
     .before = hang_once},
    {"hangs-on-log", "every read of log 0Eh hangs", .on = LBA_LOG, .before = hang_always},
    {"drops-link", "the link drops once, with blocks unreadable", .on = LBA_LIST,
     .before = drop_link},
    {"vanishes", "the drive goes away until a power cycle, with blocks unreadable", .on = LBA_LIST,
     .before = vanish},
    {"huge-pdu", "one PDU claims to be 4 GiB long", .on = LBA_LIST, .before = huge_pdu},
    {"path-error", "one scan ends with a path status", .on = LBA_LIST, .before = path_error},
    {"read-only-media", "Write is refused, but Write Uncorrectable is not", .on = WRITE_COMMAND,
     .before = refuse_writes},
    {"reads-nothing", "reads succeed without data", .on = READ_COMMAND, .before = skip_reading},
    {"spoils-neighbours", "Write Uncorrectable takes out whole units of 8 blocks", .on = IO_COMMAND,
     .after = take_out_neighbours},
    {"absurd-nlsd", "NLSD is FFFFFFFFh", .on = LBA_LIST, .after = absurd_nlsd},
    {"absurd-lslplen", "LSLPLEN is nearly 4 GiB", .at = AFTER_LOG_BUILT, .then = absurd_lslplen},
    {"absurd-nlslne", "NLSLNE is FFFFFFFFh", .at = AFTER_LOG_BUILT, .then = absurd_nlslne},
    {"absurd-nlrd", "NLRD is FFFFFFFEh", .at = AFTER_LOG_BUILT, .then = absurd_nlrd},
    {"absurd-log", "LSLPLEN and NLSLNE agree on a log of 2 GiB", .at = AFTER_LOG_BUILT,
     .then = absurd_but_consistent, .on = LBA_LOG, .after_error = take_any_offset},
    {"overruns", "each list runs 4 KiB past its buffer", .on = LBA_LIST, .after = overrun},
    {0},
};
