/* Drives that advertise what they lack, or have what they do not advertise. */
#include "refdrive/quirks/quirk.h"

static struct nvme_id_ctrl *identity(const struct ref_command *c)
{
    return (struct nvme_id_ctrl *)(void *)c->data;
}

static void hide_capability(struct drive *d, struct ref_command *c)
{
    identity(c)->oacs = 0;
}

static void hide_offsets(struct drive *d, struct ref_command *c)
{
    identity(c)->lpa &= (uint8_t)~NVME_CTRL_LPA_EXTENDED;
}

static void unlist_command(struct drive *d, struct ref_command *c)
{
    if (!log_offset(c) && c->length >= sizeof(struct nvme_cmd_effects_log))
        ((struct nvme_cmd_effects_log *)(void *)c->data)->acs[nvme_admin_get_lba_status] = 0;
}

static void blame_a_field(struct drive *d, struct ref_command *c)
{
    refuse_field(d, c);
}

static bool refuse_controller_log(struct drive *d, struct ref_command *c)
{
    return !is_host_log(c) && refuse_field(d, c);
}

static void unlist(struct ref_command *c, uint8_t lid, size_t entry)
{
    if (is_log(c, lid) && !log_offset(c) && c->returned >= 4 * (entry + 1))
        memset(c->data + 4 * entry, 0, 4);
}

static void unlist_log(struct drive *d, struct ref_command *c)
{
    unlist(c, SUPPORTED_LOGS, NVME_LOG_LID_LBA_STATUS);
}

static void unlist_feature(struct drive *d, struct ref_command *c)
{
    unlist(c, FEATURE_EFFECTS, NVME_FEAT_FID_HOST_BEHAVIOR);
}

static bool refuse_feature_log(struct drive *d, struct ref_command *c)
{
    return is_log(c, FEATURE_EFFECTS) && refuse_field(d, c);
}

static bool refuse_event_requests(struct drive *d, struct ref_command *c)
{
    return !c->sqid && c->opcode == nvme_admin_async_event &&
           refuse(c, NVME_SC_INVALID_OPCODE, AT_OPCODE);
}

static bool is_any_log(const struct ref_command *c)
{
    return !c->sqid && c->opcode == nvme_admin_get_log_page;
}

static bool ignore_log_nsid(struct drive *d, struct ref_command *c)
{
    c->nsid = is_any_log(c) ? NVME_NSID_ALL : c->nsid;
    return false;
}

static bool refuse_log_nsid_0(struct drive *d, struct ref_command *c)
{
    return !c->nsid && refuse(c, NVME_SC_INVALID_NS, AT_NSID);
}

static bool cut_nsid_to_16_bits(struct drive *d, struct ref_command *c)
{
    c->nsid = c->nsid == NVME_NSID_ALL ? c->nsid : (uint16_t)c->nsid;
    return false;
}

static void list_nothing_if_inactive(struct drive *d, struct ref_command *c)
{
    if (c->nsid && c->nsid <= MOST_NSID && !find_namespace(d, c->nsid)) {
        pretend_success(d, c);
        list_of(c)->cmpc = 2;
    }
}

static bool take_atype_13h(struct drive *d, struct ref_command *c)
{
    c->cdw13 -= action_type(c) == 0x13 ? 2U << 24 : 0;
    return false;
}

static bool leak_event_requests(struct drive *d, struct ref_command *c)
{
    const uint16_t limit_exceeded = NVME_SCT_CMD_SPECIFIC << NVME_SCT_SHIFT | NVME_SC_ASYNC_LIMIT;
    return !c->sqid && c->opcode == nvme_admin_async_event && ++d->memory[0] > 4 &&
           refuse(c, limit_exceeded, NOWHERE);
}

static bool refuse_rae(struct drive *d, struct ref_command *c)
{
    return retains_event(c) && refuse_field(d, c);
}

const struct quirk capability_defects[] = {
    {"oaes-missing", "OAES bit 13 is clear", "CAP-01", .set = "oaes=0x100"},
    {"offsets-unadvertised", "LPA bit 2 is clear", "CAP-02", .on = ID_CONTROLLER,
     .after = hide_offsets},
    {"log-missing", "log 0Eh is refused", "CAP-03", .on = LBA_LOG, .before = refuse_field},
    {"log-refuses-rae", "log 0Eh is refused with RAE 1", "CAP-03", .also = "LOG-06", .on = LBA_LOG,
     .before = refuse_rae},
    {"feature-missing", "feature 15h cannot be read", "CAP-03", .on = GET_FEATURE,
     .fid = NVME_FEAT_FID_LBA_STS_INTERVAL, .before = refuse_field},
    {"command-unadvertised", "86h works with OACS bit 9 clear", "CAP-04", .on = ID_CONTROLLER,
     .after = hide_capability},
    {"command-wrongly-refused", "an unsupported 86h gets Invalid Field", "CAP-04",
     .set = "oacs=0,atype-02=0", .on = LBA_LIST, .after_error = blame_a_field},
    {"effects-missing", "log 05h does not list 86h", "CAP-05", .on = EFFECTS_LOG,
     .after = unlist_command},
    {"effects-refused", "log 05h is advertised and refused", "CAP-05", .on = EFFECTS_LOG,
     .before = refuse_field},
    {"area4-without-telemetry", "LPA has bit 6 without bit 3", "CAP-06", .set = "lpa=0x46"},
    {"behavior-missing", "feature 16h cannot be read", "CAP-06", .on = GET_FEATURE,
     .fid = NVME_FEAT_FID_HOST_BEHAVIOR, .before = refuse_field},
    {"controller-log-missing", "log 08h is refused", "CAP-07", .on = TELEMETRY_LOG,
     .before = refuse_controller_log},
    {"log-unlisted", "log 00h does not list log 0Eh", "CAP-08", .newer = true, .after = unlist_log},
    {"feature-unlisted", "log 12h does not list feature 16h", "CAP-08", .newer = true,
     .after = unlist_feature},
    {"feature-log-refused", "log 12h is advertised and refused", "CAP-08", .newer = true,
     .before = refuse_feature_log},
    {"event-requests-refused", "every Asynchronous Event Request is refused", "CAP-09",
     .before = refuse_event_requests},
    {"event-requests-leak", "requests that a reset has dropped still count against the limit",
     "CAP-09", .before = leak_event_requests},
    {"log-nsid-ignored", "logs are returned for any NSID", "CAP-10", .before = ignore_log_nsid},
    {"log-refuses-nsid-0", "log 0Eh is refused for NSID 0", "CAP-10", .on = LBA_LOG,
     .before = refuse_log_nsid_0},
    {"atype-13h-taken", "ATYPE 13h is taken for 11h", "GLS-02", .on = LBA_LIST,
     .before = take_atype_13h},
    {"inactive-nsid-listed", "86h gives an empty list for an inactive NSID", "GLS-20",
     .on = LBA_LIST, .after_error = list_nothing_if_inactive},
    {"list-nsid-16-bits", "86h looks at the low 16 bits of the NSID", "GLS-20", .on = LBA_LIST,
     .before = cut_nsid_to_16_bits},
    {0},
};
