#include "lib/nvme/identify.h"

#include "lib/util/bytes.h"
#include "lib/util/text.h"

static void copy_string(char *out, size_t size, const uint8_t *field)
{
    size_t length = (size - 1) / 4;
    while (length && (field[length - 1] == ' ' || field[length - 1] == '\0'))
        length--;
    for (; length && field[0] == ' '; length--)
        field++;
    SCOPED_POINTER char *safe = printable_bytes(field, length);
    snprintf(out, size, "%s", safe);
}

/* Before version 1.4, CNTRLTYPE may be 0, and only its name gives a discovery controller away. */
static enum controller_type type_of(const uint8_t *page)
{
    if (page[111] == 2 || !memcmp(page + 768, DISCOVERY_NQN, sizeof DISCOVERY_NQN))
        return DISCOVERY_CONTROLLER;
    return page[111] == 3 ? ADMINISTRATIVE_CONTROLLER : IO_CONTROLLER;
}

bool check_controller_type(enum controller_type type, struct error *error)
{
    if (type == DISCOVERY_CONTROLLER)
        return failed(error, "this is a discovery controller, and the suite judges only I/O "
                             "controllers; give one of the subsystems that it lists");
    if (type == ADMINISTRATIVE_CONTROLLER)
        return failed(error, "this is an administrative controller, and the suite judges only I/O "
                             "controllers; give one of those in its subsystem");
    return true;
}

struct id_controller id_controller_parse(const uint8_t *page)
{
    struct id_controller id = {
        .vid = get16(page),
        .has_others = (page[76] & 3) || (page[255] & 3),
        .mdts = page[77],
        .cntlid = get16(page + 78),
        .ver = get32(page + 80),
        .type = type_of(page),
        .extended_formats = get32(page + 96) >> 15 & 1,
        .oaes = get32(page + 92),
        .crdt = {get16(page + 128), get16(page + 130), get16(page + 132)},
        .oacs = get16(page + 256),
        .lpa = page[261],
        .elpe = page[262],
        .nn = get32(page + 516),
        .oncs = get16(page + 520),
        .write_cache = page[525] & 1,
        .flush_of_all = page[525] >> 1 & 3,
        .sgls = get32(page + 536),
        .ioccsz = get32(page + 1792),
        .icdoff = get16(page + 1800),
    };
    copy_string(id.sn, sizeof id.sn, page + 4);
    copy_string(id.mn, sizeof id.mn, page + 24);
    copy_string(id.fr, sizeof id.fr, page + 64);
    return id;
}

void id_controller_parse_nvm(struct id_controller *controller, const uint8_t *page)
{
    controller->wzsl = page[1];
    controller->wusl = page[2];
    controller->dmrl = page[3];
    controller->dmrsl = get32(page + 4);
    controller->atype_allocated = page[18] & 1;
}

const char *id_field_name(enum id_field field)
{
    static const char *const names[] = {
        "the NVMe version", "OAES", "OACS", "LPA", "ELPE", "NN", "RALBAS"};
    return names[__builtin_ctz(field)];
}

struct id_controller id_controller_filled(const struct id_controller *controller, unsigned fields)
{
    struct id_controller id = *controller;
    id.ver = fields & FIELD_VER ? UINT32_MAX : id.ver;
    id.oaes = fields & FIELD_OAES ? UINT32_MAX : id.oaes;
    id.oacs = fields & FIELD_OACS ? UINT16_MAX : id.oacs;
    id.lpa = fields & FIELD_LPA ? UINT8_MAX : id.lpa;
    id.elpe = fields & FIELD_ELPE ? UINT8_MAX : id.elpe;
    id.nn = fields & FIELD_NN ? UINT32_MAX : id.nn;
    id.atype_allocated |= (fields & FIELD_RALBAS) != 0;
    return id;
}

size_t format_index(uint8_t flbas, uint64_t formats)
{
    return (flbas & 0x0fU) | (formats > 16 ? (flbas & 0x60U) >> 1 : 0);
}

struct id_namespace id_namespace_parse(uint32_t nsid, const uint8_t *page)
{
    const uint8_t nlbaf = page[25];
    const uint8_t flbas = page[26];
    const uint8_t nulbaf = page[82];
    const uint8_t *lbaf = page + 128 + 4 * format_index(flbas, nlbaf + 1U + nulbaf);
    struct id_namespace ns = {
        .nsid = nsid,
        .nsze = get64(page),
        .ncap = get64(page + 8),
        .nuse = get64(page + 16),
        .block_size = lbaf[2] >= 9 && lbaf[2] <= 17 ? UINT32_C(1) << lbaf[2] : 0,
        .ms = get16(lbaf),
        .extended = flbas & 0x10,
        .has_dulbe = page[24] & 4,
        .shared = page[30] & 1,
        .write_protected = page[99] & 1,
    };
    const uint8_t thinp = 1 << 0;
    const uint8_t optperf = 3 << 4;
    ns.thin = (page[24] & thinp) || (ns.ncap && ns.ncap < ns.nsze);
    if (page[24] & optperf) { /* NPWG, NPWA and NOWS; NPDG and NPDA */
        ns.write_unit =
            1 + (uint32_t)max64(max64(get16(page + 64), get16(page + 66)), get16(page + 72));
        ns.deallocation_unit = 1 + (uint32_t)max64(get16(page + 68), get16(page + 70));
    }
    memcpy(ns.nguid_eui64, page + 104, sizeof ns.nguid_eui64);
    return ns;
}

uint32_t id_namespace_deallocation_unit(const uint8_t *page)
{
    return (uint32_t)max64(max64(get32(page + 268), get32(page + 284)), get32(page + 292));
}

bool nsid_may_be_active(uint32_t nsid, uint32_t nn, const uint32_t *active, size_t count)
{
    for (size_t i = 0; i < count; i++)
        if (active[i] == nsid)
            return true;
    return count == IDENTIFY_SIZE / sizeof *active && nsid > active[count - 1] && nsid <= nn;
}

uint64_t most_zeroes(const struct id_controller *controller, const struct id_namespace *ns)
{
    /* WZSL counts pages of at least 4 KiB. */
    const uint8_t wzsl = controller->wzsl;
    const uint64_t blocks = wzsl && wzsl < 32 ? (4 * KIB << wzsl) / data_stride(ns) : UINT64_MAX;
    return max64(min64(blocks, UINT16_MAX + 1), 1);
}

uint64_t most_uncorrectable(const struct id_controller *controller, const struct id_namespace *ns,
                            uint32_t max_transfer)
{
    /* WUSL counts pages of at least 4 KiB. With none, real drives still refuse more than MDTS. */
    const uint8_t wusl = controller->wusl;
    const uint64_t bytes = min64(max_transfer, wusl && wusl < 16 ? 4 * KIB << wusl : UINT64_MAX);
    return max64(bytes / data_stride(ns), 1);
}

void id_namespace_parse_ids(struct id_namespace *ns, const uint8_t *page)
{
    enum { NIDT_UUID = 3, NIDT_CSI = 4, HEADER = 4 };
    for (size_t at = 0; at + HEADER <= IDENTIFY_SIZE && page[at + 1];) {
        size_t nidl = page[at + 1];
        if (at + HEADER + nidl > IDENTIFY_SIZE)
            return;
        if (page[at] == NIDT_UUID && nidl == sizeof ns->uuid)
            memcpy(ns->uuid, page + at + HEADER, nidl);
        if (page[at] == NIDT_CSI && nidl == 1)
            ns->csi = page[at + HEADER];
        at += HEADER + nidl;
    }
}
