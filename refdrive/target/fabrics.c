/* What a fabric adds to a controller: Connect, properties, keep-alive and discovery. */
#include "refdrive/target/target.h"

#include <stdio.h>

enum {
    COMMAND_SPECIFIC = NVME_SCT_CMD_SPECIFIC << NVME_SCT_SHIFT,
    CONTROLLER_BUSY = COMMAND_SPECIFIC | NVME_SC_CONNECT_CTRL_BUSY,
    INVALID_PARAMETERS = COMMAND_SPECIFIC | NVME_SC_CONNECT_INVALID_PARAM,
    TOO_MANY_EVENT_REQUESTS = COMMAND_SPECIFIC | NVME_SC_ASYNC_LIMIT,
    DISCOVERY_LOG = 0x70, /* libnvme 3 has renamed it */
    QUEUE_ENTRIES = 128,
    ANY_STATIC_CONTROLLER = 0xfffe,
    ENABLE = 1,
    READY = 1,
    SHUTDOWN_COMPLETE = NVME_CSTS_SHST_CMPLT << NVME_CSTS_SHST_SHIFT,
};

static bool blame_connect_data(struct ref_command *c, size_t offset)
{
    c->dw0 = 1U << 16 | (uint32_t)offset;
    return refuse(c, INVALID_PARAMETERS, NOWHERE);
}

static bool queue_exists(const struct target *t, uint16_t qid)
{
    for (const struct link *link = t->links; link < t->links + MOST_LINKS; link++)
        if (link->open && !link->closing && link->controller == &t->controller && link->qid == qid)
            return true;
    return false;
}

static bool connect_queue(struct target *t, struct link *link, struct ref_command *c)
{
    struct nvmf_connect_data data;
    const uint16_t qid = (uint16_t)(c->cdw10 >> 16);
    const uint32_t entries = (c->cdw11 & 0xffff) + 1;
    if (link->controller || c->length != sizeof data)
        return refuse(c, NVME_SC_CMD_SEQ_ERROR, NOWHERE);
    memcpy(&data, c->data, sizeof data);
    const bool discovery = !strncmp(data.subsysnqn, NVME_DISC_SUBSYS_NAME, sizeof data.subsysnqn);
    if (!discovery && strncmp(data.subsysnqn, t->drive->nqn, sizeof data.subsysnqn) != 0)
        return blame_connect_data(c, offsetof(struct nvmf_connect_data, subsysnqn));
    if (entries < 2 || entries > QUEUE_ENTRIES || qid > (discovery ? 0 : IO_QUEUES))
        return refuse(c, INVALID_PARAMETERS, NOWHERE);

    struct controller *controller = discovery ? &link->discovery : &t->controller;
    if (qid && (!(controller->csts & READY) || le16toh(data.cntlid) != t->drive->cntlid))
        return blame_connect_data(c, offsetof(struct nvmf_connect_data, cntlid));
    if (!qid && !discovery && t->drive->config.static_controller &&
        le16toh(data.cntlid) != ANY_STATIC_CONTROLLER && le16toh(data.cntlid) != t->drive->cntlid)
        return blame_connect_data(c, offsetof(struct nvmf_connect_data, cntlid));
    if (!discovery && queue_exists(t, qid))
        return refuse(c, qid ? NVME_SC_CMD_SEQ_ERROR : CONTROLLER_BUSY, NOWHERE);
    if (!qid && !discovery && !ref_attach(t->drive))
        c->mishap = REF_DROPS_LINK;
    if (!qid)
        *controller = (struct controller){
            .admin = link, .discovery = discovery, .kato = c->cdw12 * MILLISECOND, .heard = t->now};
    link->controller = controller;
    link->qid = c->sqid = qid;
    link->entries = (uint16_t)entries;
    c->dw0 = discovery ? 1 : t->drive->cntlid;
    return true;
}

static void get_property(const struct target *t, const struct controller *controller,
                         struct ref_command *c)
{
    const uint32_t contiguous = 1 << 16;
    const uint32_t crto_offset = 0x68;
    const uint32_t nvm_command_set = 1 << 5;
    const uint32_t crwms = 1 << 27;
    const uint32_t crto = (uint32_t)t->drive->config.crto;
    const bool has_crto = t->drive->config.version >= 0x20000;
    if (c->cdw11 == NVME_REG_CAP) {
        c->dw0 = (uint32_t)min64(crto, 0xff) << 24 | contiguous | (QUEUE_ENTRIES - 1);
        c->dw1 = nvm_command_set | (has_crto ? crwms : 0);
    } else if (c->cdw11 == crto_offset && has_crto) {
        c->dw0 = crto;
    } else if (c->cdw11 == NVME_REG_VS) {
        c->dw0 = (uint32_t)t->drive->config.version;
    } else if (c->cdw11 == NVME_REG_CC || c->cdw11 == NVME_REG_CSTS) {
        c->dw0 = c->cdw11 == NVME_REG_CC ? controller->cc : controller->csts;
    } else {
        refuse(c, NVME_SC_INVALID_FIELD, NOWHERE);
    }
}

static void configure(struct target *t, struct controller *controller, uint32_t cc)
{
    const uint32_t shutdown = cc >> NVME_CC_SHN_SHIFT & NVME_CC_SHN_MASK;
    const bool resets = (controller->cc & ENABLE) && !(cc & ENABLE);
    controller->cc = cc;
    controller->csts = (cc & ENABLE ? READY : 0) | (shutdown ? SHUTDOWN_COMPLETE : 0);
    if (controller->discovery)
        return;
    if (shutdown)
        ref_shut_down(t->drive, shutdown == NVME_CC_SHN_ABRUPT);
    if (resets) {
        ref_reset(t->drive);
        controller->event_request_count = 0;
        for (struct link *link = t->links; link < t->links + MOST_LINKS; link++)
            link->closing |= link->controller == controller && link->qid;
    }
}

static void fabrics_command(struct target *t, struct link *link, struct ref_command *c)
{
    const uint8_t type = (uint8_t)c->nsid;
    if (type == nvme_fabrics_type_connect)
        connect_queue(t, link, c);
    else if (!link->controller || link->qid)
        refuse(c, NVME_SC_CMD_SEQ_ERROR, NOWHERE);
    else if (type == nvme_fabrics_type_property_get)
        get_property(t, link->controller, c);
    else if (type == nvme_fabrics_type_property_set && c->cdw11 == NVME_REG_CC)
        configure(t, link->controller, c->cdw12);
    else
        refuse(c, NVME_SC_INVALID_FIELD, NOWHERE);
}

static void discovery_command(const struct target *t, const struct link *link,
                              struct ref_command *c)
{
    if (c->opcode == nvme_admin_identify && (uint8_t)c->cdw10 == NVME_IDENTIFY_CNS_CTRL) {
        struct nvme_id_ctrl id = {.cntlid = htole16(1),
                                  .ver = htole32(0x10400),
                                  .cntrltype = NVME_CTRL_CNTRLTYPE_DISCOVERY,
                                  .lpa = NVME_CTRL_LPA_EXTENDED,
                                  .kas = htole16(10),
                                  .maxcmd = htole16(QUEUE_ENTRIES),
                                  .sgls = htole32(1 << 20 | 1),
                                  .subnqn = NVME_DISC_SUBSYS_NAME};
        reply_with(c, &id, sizeof id, 0);
    } else if (c->opcode == nvme_admin_get_log_page && (uint8_t)c->cdw10 == DISCOVERY_LOG) {
        const struct nvmf_discovery_log head = {.genctr = htole64(1), .numrec = htole64(1)};
        struct nvmf_disc_log_entry entry = {
            .trtype = NVMF_TRTYPE_TCP,
            .adrfam = strchr(link->address, ':') ? NVMF_ADDR_FAMILY_IP6 : NVMF_ADDR_FAMILY_IP4,
            .subtype = NVME_NQN_NVME,
            .cntlid = htole16(t->drive->config.static_controller ? t->drive->cntlid : UINT16_MAX),
            .asqsz = htole16(32)};
        uint8_t log[sizeof head + sizeof entry];
        snprintf(entry.trsvcid, sizeof entry.trsvcid, "%s", link->port);
        snprintf(entry.traddr, sizeof entry.traddr, "%s", link->address);
        snprintf(entry.subnqn, sizeof entry.subnqn, "%s", t->drive->nqn);
        memcpy(log, &head, sizeof head);
        memcpy(log + sizeof head, &entry, sizeof entry);
        reply_with(c, log, sizeof log, log_offset(c));
    } else {
        refuse(c, NVME_SC_INVALID_OPCODE, NOWHERE);
    }
}

void start_command(struct target *t, struct link *link, struct ref_command *c)
{
    struct controller *controller = link->controller;
    if (controller)
        controller->heard = t->now;
    if (c->opcode == nvme_admin_fabrics) {
        fabrics_command(t, link, c);
    } else if (!controller || controller->csts != READY) {
        refuse(c, NVME_SC_CMD_SEQ_ERROR, NOWHERE);
    } else if (!link->qid && c->opcode == nvme_admin_keep_alive) {
        c->status = NVME_SC_SUCCESS;
    } else if (!link->qid && c->opcode == nvme_admin_async_event) {
        if (controller->event_request_count == EVENT_REQUESTS)
            refuse(c, TOO_MANY_EVENT_REQUESTS, NOWHERE);
        else if (!controller->discovery)
            ref_execute(t->drive, c);
        if (!c->status && !c->mishap) {
            controller->event_requests[controller->event_request_count++] = c->cid;
            return;
        }
    } else if (controller->discovery) {
        discovery_command(t, link, c);
    } else {
        ref_execute(t->drive, c);
    }
    if (c->mishap == REF_DROPS_LINK && link->controller)
        drop_association(t, link->controller);
    complete_or_hold(t, link, c);
}
