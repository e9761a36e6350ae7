/* The Identify command. */
#include "refdrive/model/drive.h"

#include <stdio.h>

static void pad(char *field, size_t size, const char *text)
{
    memset(field, ' ', size);
    memcpy(field, text, strnlen(text, size));
}

static void describe_controller(const struct drive *d, struct nvme_id_ctrl *id)
{
    const struct config *config = &d->config;
    char serial[32];
    snprintf(serial, sizeof serial, "REF%08" PRIu64, config->serial);
    pad(id->sn, sizeof id->sn, serial);
    pad(id->mn, sizeof id->mn, "nvme-cts reference drive");
    pad(id->fr, sizeof id->fr, "1.0");
    id->mdts = (uint8_t)config->mdts;
    id->cntlid = htole16(d->cntlid);
    id->cmic = config->shared ? NVME_CTRL_CMIC_MULTI_CTRL : 0;
    id->ver = htole32((uint32_t)config->version);
    id->oaes = htole32((uint32_t)config->oaes);
    id->cntrltype = NVME_CTRL_CNTRLTYPE_IO;
    id->oacs = htole16((uint16_t)config->oacs);
    id->aerl = 3;
    id->frmw = 1 << 1; /* one slot */
    id->lpa = (uint8_t)(config->lpa & (config->version >= 0x20000 ? 0xffU : ~(unsigned)LPA_MLPS));
    id->elpe = (uint8_t)config->elpe;
    id->sqes = 0x66;
    id->cqes = 0x44;
    id->nn = htole32(MOST_NSID);
    id->oncs = htole16((uint16_t)config->oncs);
    id->vwc = (uint8_t)config->vwc;
    id->sgls = htole32((uint32_t)config->sgls);
    snprintf(id->subnqn, sizeof id->subnqn, "%s", d->nqn[0] ? d->nqn : REF_DEFAULT_NQN);
    if (!d->nqn[0])
        return;
    const uint32_t offset_addresses = 1 << 20;
    id->sgls = htole32(1 | offset_addresses);
    id->kas = htole16(10);
    id->maxcmd = htole16(128);
    id->ioccsz = htole32((uint32_t)(64 + config->capsule) / 16);
    id->iorcsz = htole32(1);
    id->msdbd = 1;
}

static void describe_namespace(const struct drive *d, const struct volume *ns,
                               struct nvme_id_ns *id)
{
    const uint64_t unique = htobe64(d->config.serial << 8 | ns->nsid);
    id->nsze = id->ncap = id->nuse = htole64(ns->nsze);
    id->nsfeat = NVME_NS_FEAT_DULBE;
    if (room_left(d, ns) != UINT64_MAX) {
        const uint64_t used = ns->nsze - unallocated(ns, 0, ns->nsze);
        id->nsfeat |= NVME_NS_FEAT_THIN;
        id->nuse = htole64(used);
        id->ncap = htole64(min64(used + room_left(d, ns), ns->nsze));
    }
    if (d->config.npdg) {
        id->nsfeat |= NVME_NS_FEAT_IO_OPT;
        id->npdg = htole16((uint16_t)(d->config.npdg - 1));
    }
    id->nguid[0] = (uint8_t)d->config.identifier;
    id->nmic = d->config.shared ? NVME_NS_NMIC_SHARED : 0;
    id->flbas = d->config.extended ? NVME_NS_FLBAS_META_EXT : 0;
    if (d->config.ms)
        id->mc = d->config.extended ? NVME_NS_MC_EXTENDED : NVME_NS_MC_SEPARATE;
    id->lbaf[0].ds = (uint8_t)__builtin_ctz(ns->media.block_size);
    id->lbaf[0].ms = htole16((uint16_t)d->config.ms);
    memcpy(id->nguid + 8, &unique, sizeof unique);
}

union page {
    struct nvme_id_ctrl controller;
    struct nvme_id_ns ns;
    struct nvme_ns_list list;
    struct nvme_id_ctrl_nvm nvm;
    struct nvme_id_independent_id_ns independent;
    uint8_t bytes[NVME_IDENTIFY_DATA_SIZE];
};

static void describe_ids(const struct drive *d, const struct volume *ns, union page *page)
{
    struct nvme_id_ns id = {0};
    const struct nvme_ns_id_desc head = {.nidt = NVME_NIDT_NGUID, .nidl = sizeof id.nguid};
    describe_namespace(d, ns, &id);
    memcpy(page->bytes, &head, sizeof head);
    memcpy(page->bytes + sizeof head, id.nguid, sizeof id.nguid);
}

void identify(struct drive *d, struct ref_command *c)
{
    const struct volume *ns = find_namespace(d, c->nsid);
    const uint8_t cns = (uint8_t)c->cdw10;
    const bool modern = d->config.version >= 0x20000 || lists_allocation(d);
    union page page;
    memset(&page, 0, sizeof page);

    if (cns == NVME_IDENTIFY_CNS_CTRL) {
        describe_controller(d, &page.controller);
    } else if (cns == NVME_IDENTIFY_CNS_NS_ACTIVE_LIST) {
        for (size_t i = 0, listed = 0; i < d->config.namespaces; i++)
            if (d->namespaces[i].nsid > c->nsid)
                page.list.ns[listed++] = htole32(d->namespaces[i].nsid);
    } else if (cns == NVME_IDENTIFY_CNS_CSI_CTRL && (modern || d->config.wusl || d->config.wzsl)) {
        page.nvm.wusl = (uint8_t)d->config.wusl;
        page.nvm.wzsl = (uint8_t)d->config.wzsl;
        page.bytes[18] = lists_allocation(d); /* newer than libnvme's structure */
    } else if (cns == NVME_IDENTIFY_CNS_CSI_NS && modern && ns) {
        const __le32 tlbaag = htole32(lists_allocation(d) ? (uint32_t)d->config.tlbaag : 0);
        memcpy(page.bytes + 292, &tlbaag, sizeof tlbaag);
    } else if (cns != NVME_IDENTIFY_CNS_NS && cns != NVME_IDENTIFY_CNS_NS_DESC_LIST &&
               (cns != NVME_IDENTIFY_CNS_CSI_INDEPENDENT_ID_NS || !modern)) {
        refuse(c, NVME_SC_INVALID_FIELD, AT_CDW10);
    } else if (!c->nsid || c->nsid > MOST_NSID || (!ns && cns != NVME_IDENTIFY_CNS_NS)) {
        refuse(c, NVME_SC_INVALID_NS, AT_NSID);
    } else if (ns && cns == NVME_IDENTIFY_CNS_NS) {
        describe_namespace(d, ns, &page.ns);
    } else if (ns && cns == NVME_IDENTIFY_CNS_NS_DESC_LIST) {
        describe_ids(d, ns, &page);
    } else if (ns) {
        page.independent.nstat = 1; /* ready */
    }
    if (!c->status)
        reply_with(c, &page, sizeof page, 0);
}
