/* Defects that show only when more than one namespace is written to. */
#include "refdrive/quirks/quirk.h"

static void heal_everywhere(struct drive *d, struct volume *ns, uint64_t first, uint64_t end)
{
    heal(d, ns, first, end);
    for (size_t i = 0; i < d->config.namespaces; i++)
        if (marks_change(&d->namespaces[i].marks, first, end, UNREADABLE, FINDABLE | TRACKED, 0))
            log_outdated(d);
}

static void number_elements(struct drive *d)
{
    struct nvme_lbas_ns_element *element = first_element(d);
    for (uint32_t i = 0; i < le32toh(d->log.page->nlslne); i++, element = after_element(element)) {
        const struct volume *ns = find_namespace(d, le32toh(element->neid));
        element->neid = htole32(ns ? (uint32_t)(ns - d->namespaces) + 1 : 0);
    }
}

static void truncate_every_rslba(struct drive *d)
{
    struct nvme_lbas_ns_element *element = first_element(d);
    for (uint32_t i = 0; i < le32toh(d->log.page->nlslne); i++, element = after_element(element))
        for (struct nvme_lba_rd *range = element->lba_rd;
             (void *)range < (void *)after_element(element); range++)
            range->rslba = htole64((uint32_t)le64toh(range->rslba));
}

static void count_one_element(struct drive *d)
{
    d->log.page->nlslne = htole32(d->log.page->nlslne != 0);
}

/* As if the size of the first namespace held for all. */
static void end_with_first_namespace(struct drive *d, struct ref_command *c)
{
    for (uint32_t i = listed(c); !(uint16_t)c->cdw13 && i-- > 0;)
        if (le64toh(list_of(c)->descs[i].dslba) >= d->namespaces[0].nsze)
            drop_descriptor(c, i);
}

static void write_to_first_too(struct drive *d, struct ref_command *c)
{
    struct media *m = &d->namespaces[0].media;
    for (uint64_t i = 0; c->nsid == 2 && !d->config.extended && i <= (c->cdw12 & 0xffff); i++)
        media_write(m, command_slba(c) + i, c->data + i * m->block_size, NULL, true);
}

const struct quirk namespace_defects[] = {
    {"write-unlists-everywhere", "a write unlists its LBAs in every namespace", "GLS-10",
     .also = "GLS-14 ORD-03 LOG-07", .policy.heal = heal_everywhere},
    {"second-dslba-32-bits", "DSLBA loses its high half, and only namespace 2 is that large",
     "GLS-09", .set = "nsze=0x1000000,second-nsze=0x200000000,dslba-32-bits"},
    {"second-rslba-32-bits", "RSLBA loses its high half, and only namespace 2 is that large",
     "LOG-07", .set = "nsze=0x1000000,second-nsze=0x200000000", .at = AFTER_LOG_BUILT,
     .then = truncate_every_rslba},
    {"neid-is-position", "NEID is a namespace's position, not its NSID", "LOG-02", .also = "LOG-07",
     .at = AFTER_LOG_BUILT, .then = number_elements},
    {"one-element-counted", "NLSLNE is never more than 1", "LOG-07", .at = AFTER_LOG_BUILT,
     .then = count_one_element},
    {"rl-zero-ends-with-first", "RL 0 goes by the size of namespace 1, which is the smaller",
     "GLS-08", .also = "GLS-16 ORD-03", .set = "nsze=0x80000", .on = LBA_LIST,
     .after = end_with_first_namespace},
    {"write-leaks-to-first", "a Write to namespace 2 lands in namespace 1 too", "VWC-11",
     .on = WRITE_COMMAND, .after = write_to_first_too},
    {0},
};
