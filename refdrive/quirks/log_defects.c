/* Defects of the LBA Status Information log, its freeze and its generation counter. */
#include "refdrive/quirks/quirk.h"

static uint32_t range_count(const struct nvme_lbas_ns_element *element)
{
    return element && element->nlrd != UINT32_MAX ? le32toh(element->nlrd) : 0;
}

/* Makes room for one more descriptor at the end of the page. */
static void grow_page(struct drive *d)
{
    d->log.page = xresize(d->log.page, 1, d->log.length + sizeof(struct nvme_lba_rd));
    memset((uint8_t *)d->log.page + d->log.length, 0, sizeof(struct nvme_lba_rd));
    d->log.length += sizeof(struct nvme_lba_rd);
    d->log.page->lslplen = htole32((uint32_t)d->log.length);
}

static void set_lsgc(struct drive *d, uint16_t lsgc)
{
    d->log.lsgc = lsgc;
    d->log.page->lsgc = htole16(lsgc);
}

static void length_in_dwords(struct drive *d)
{
    d->log.page->lslplen = htole32((uint32_t)d->log.length / 4);
}

static void length_of_header(struct drive *d)
{
    d->log.page->lslplen = htole32(sizeof *d->log.page);
}

static void add_element(struct drive *d, uint32_t neid)
{
    grow_page(d);
    struct nvme_lbas_ns_element *element =
        (void *)((uint8_t *)d->log.page + d->log.length - sizeof *element);
    element->neid = htole32(neid);
    element->ratype = TRACKED_ONLY;
    d->log.page->nlslne = htole32(le32toh(d->log.page->nlslne) + 1);
}

static void list_detached(struct drive *d)
{
    add_element(d, 3);
}

static void keep_empty_element(struct drive *d)
{
    if (!first_element(d))
        add_element(d, 1);
}

static void zero_ratype(struct drive *d)
{
    if (first_element(d) && first_element(d)->ratype == TRACKED_ONLY)
        first_element(d)->ratype = 0;
}

static void rnlb_plus_one(struct drive *d)
{
    struct nvme_lbas_ns_element *element = first_element(d);
    for (uint32_t e = 0; e < le32toh(d->log.page->nlslne); e++, element = after_element(element))
        for (uint32_t i = 0; i < range_count(element); i++)
            element->lba_rd[i].rnlb = htole32(le32toh(element->lba_rd[i].rnlb) + 1);
}

static void unknown_with_ranges(struct drive *d)
{
    if (first_element(d))
        first_element(d)->nlrd = UINT32_MAX;
}

static void dirty_reserved(struct drive *d)
{
    if (range_count(first_element(d)))
        first_element(d)->lba_rd[0].rsvd12[1] = 0x77;
}

static bool ignore_offset(struct drive *d, struct ref_command *c)
{
    c->cdw12 = c->cdw13 = 0;
    return false;
}

static void keep_three_ranges(struct drive *d)
{
    struct nvme_lbas_ns_element *element = first_element(d);
    if (range_count(element) <= 3 || le32toh(d->log.page->nlslne) > 1)
        return;
    d->log.length -= (range_count(element) - 3) * sizeof *element->lba_rd;
    d->log.page->lslplen = htole32((uint32_t)d->log.length);
    element->nlrd = htole32(3);
}

static void never_mark_announced(struct drive *d)
{
    marks_change(&d->namespaces[0].marks, 0, UINT64_MAX, ANNOUNCED, ANNOUNCED, 0);
}

static void split_long_range(struct drive *d)
{
    const uint32_t count = range_count(first_element(d));
    uint32_t index = 0;
    while (index < count && le32toh(first_element(d)->lba_rd[index].rnlb) < 32)
        index++;
    if (index == count || le32toh(d->log.page->nlslne) > 1)
        return;
    grow_page(d);
    struct nvme_lbas_ns_element *element = (void *)(d->log.page + 1); /* the page has moved */
    struct nvme_lba_rd *ranges = element->lba_rd + index;
    memmove(ranges + 1, ranges, (count - index) * sizeof *ranges);
    ranges[1].rslba = htole64(le64toh(ranges[0].rslba) + 32);
    ranges[1].rnlb = htole32(le32toh(ranges[0].rnlb) - 32);
    ranges[0].rnlb = htole32(31);
    element->nlrd = htole32(count + 1);
}

static void thaw(struct drive *d, struct ref_command *c)
{
    d->log.frozen = false;
}

static void count_through_freeze(struct drive *d, struct ref_command *c)
{
    if (d->log.frozen && c->opcode == nvme_cmd_write_uncor)
        set_lsgc(d, next_lsgc(d));
}

static void heal_through_freeze(struct drive *d, struct volume *ns, uint64_t first, uint64_t end)
{
    heal(d, ns, first, end);
    if (d->log.frozen)
        rebuild_log(d);
}

static void stay_frozen(struct drive *d, struct ref_command *c)
{
    d->memory[0] |= retains_event(c);
    d->log.frozen = d->memory[0];
}

static uint16_t stand_still(const struct drive *d)
{
    return d->log.lsgc;
}

static void step_on_read(struct drive *d, struct ref_command *c)
{
    if (!retains_event(c) && first_element(d))
        set_lsgc(d, next_lsgc(d));
}

static void zero_lsgc(struct drive *d)
{
    set_lsgc(d, 0);
}

static uint16_t saturate(const struct drive *d)
{
    return d->log.lsgc == UINT16_MAX ? UINT16_MAX : next_lsgc(d);
}

static uint16_t skip_zero(const struct drive *d)
{
    return next_lsgc(d) ? next_lsgc(d) : 1;
}

static uint16_t ten_bits(const struct drive *d)
{
    return next_lsgc(d) & 0x3ff;
}

static void show_nothing(struct drive *d)
{
    d->log.length = sizeof *d->log.page;
    *d->log.page = (struct nvme_lba_status_log){.lslplen = htole32((uint32_t)d->log.length),
                                                .lsgc = d->log.page->lsgc};
}

static void truncate_rslba(struct drive *d)
{
    struct nvme_lbas_ns_element *element = first_element(d);
    for (uint32_t i = 0; i < range_count(element); i++)
        element->lba_rd[i].rslba = htole64((uint32_t)le64toh(element->lba_rd[i].rslba));
}

static void truncate_rnlb(struct drive *d)
{
    struct nvme_lbas_ns_element *element = first_element(d);
    for (uint32_t i = 0; i < range_count(element); i++)
        element->lba_rd[i].rnlb = htole32((uint16_t)le32toh(element->lba_rd[i].rnlb));
}

static bool thaw_at_offset(struct drive *d, struct ref_command *c)
{
    d->log.frozen &= !log_offset(c);
    return false;
}

static void step_when_fewer(struct drive *d)
{
    const uint32_t estulb = le32toh(d->log.page->estulb);
    if (estulb < d->memory[0])
        d->log.page->lsgc = htole16(++d->log.lsgc);
    d->memory[0] = estulb;
}

static void take_any_offset(struct drive *d, struct ref_command *c)
{
    if (c->error_location == AT_CDW12)
        pretend_success(d, c);
}

const struct quirk log_defects[] = {
    {"lslplen-dwords", "LSLPLEN counts dwords", "LOG-01", .at = AFTER_LOG_BUILT,
     .then = length_in_dwords},
    {"lslplen-header-only", "LSLPLEN is always 16", "LOG-01", .at = AFTER_LOG_BUILT,
     .then = length_of_header},
    {"detached-listed", "an inactive namespace has an element", "LOG-02", .at = AFTER_LOG_BUILT,
     .then = list_detached},
    {"ratype-zero", "RATYPE is 0 for tracked blocks", "LOG-03", .at = AFTER_LOG_BUILT,
     .then = zero_ratype},
    {"rnlb-ones-based", "RNLB is a plain count", "LOG-04", .also = "LOG-10", .at = AFTER_LOG_BUILT,
     .then = rnlb_plus_one},
    {"unknown-with-ranges", "descriptors follow NLRD FFFFFFFFh", "LOG-04", .at = AFTER_LOG_BUILT,
     .then = unknown_with_ranges},
    {"log-reserved-set", "byte 13 of a range descriptor is not zero", "LOG-05",
     .at = AFTER_LOG_BUILT, .then = dirty_reserved},
    {"log-offset-ignored", "log 0Eh always starts at its header", "LOG-06", .also = "LOG-11",
     .on = LBA_LOG, .before = ignore_offset},
    {"log-three-ranges", "the log holds three ranges at most", "LOG-07", .also = "GEN-01",
     .set = "namespaces=1", .at = AFTER_LOG_BUILT, .then = keep_three_ranges},
    {"element-stays", "a healthy namespace keeps an empty element", "LOG-08", .at = AFTER_LOG_BUILT,
     .then = keep_empty_element},
    {"scan-element-repeats", "RAE 0 does not release a RATYPE 10h element", "LOG-09",
     .at = AFTER_LOG_BUILT, .then = never_mark_announced},
    {"ranges-unmerged", "a long range is split after 32 blocks", "LOG-10", .set = "namespaces=1",
     .at = AFTER_LOG_BUILT, .then = split_long_range},
    {"never-freezes", "RAE 1 does not freeze the log", "RAE-01 RAE-02", .on = LBA_LOG,
     .after = thaw},
    {"lsgc-unfrozen", "LSGC moves while the log is frozen", "RAE-01", .on = IO_COMMAND,
     .after = count_through_freeze},
    {"repair-thaws", "a rewrite changes the frozen log", "RAE-02", .also = "RAE-01",
     .policy.heal = heal_through_freeze},
    {"never-thaws", "RAE 0 does not end the freeze", "RAE-03", .on = LBA_LOG, .after = stay_frozen},
    {"lsgc-stuck", "LSGC never moves", "GEN-01", .policy.next_lsgc = stand_still},
    {"lsgc-counts-repairs", "LSGC also steps when the log shrinks", "GEN-02", .set = "lsgc=100",
     .at = AFTER_LOG_BUILT, .then = step_when_fewer},
    {"lsgc-counts-reads", "LSGC steps at each read with RAE 0", "GEN-02", .set = "lsgc=100",
     .on = LBA_LOG, .after = step_on_read},
    {"lsgc-lost-at-reset", "a reset clears LSGC", "GEN-03", .at = AFTER_RESET, .then = zero_lsgc},
    {"lsgc-lost-at-power-on", "a power cycle clears an LSGC that is high", "GEN-03",
     .set = "lsgc=50000", .at = AFTER_POWER_ON, .then = zero_lsgc},
    {"lsgc-saturates", "LSGC stops at FFFFh", "GEN-04", .policy.next_lsgc = saturate},
    {"lsgc-skips-zero", "LSGC goes from FFFFh to 1", "GEN-04", .policy.next_lsgc = skip_zero},
    {"lsgc-10-bits", "LSGC wraps at 3FFh", "GEN-04", .set = "lsgc=1", .policy.next_lsgc = ten_bits},
    {"log-always-empty", "log 0Eh never shows anything", "LOG-07", .at = AFTER_LOG_BUILT,
     .then = show_nothing},
    {"log-offset-unchecked", "an offset beyond log 0Eh gets zeros", "LOG-11", .on = LBA_LOG,
     .after_error = take_any_offset},
    {"lone-log-broken", "without the command, LSLPLEN counts dwords", "LOG-01",
     .set = "log-only,lslplen-dwords"},
    {"rslba-32-bits", "RSLBA loses its high half", "LOG-07", .at = AFTER_LOG_BUILT,
     .then = truncate_rslba},
    {"rnlb-16-bits", "RNLB loses its high half", "LOG-07", .at = AFTER_LOG_BUILT,
     .then = truncate_rnlb},
    {"frozen-only-at-start", "a read at an offset gets a fresh page", "RAE-01 RAE-02",
     .on = LBA_LOG, .before = thaw_at_offset},
    {0},
};
