/* Views of the Identify data structures. */
#pragma once

#include "lib/nvme/command.h"

#define NVME_VERSION(major, minor) ((uint32_t)(major) << 16 | (uint32_t)(minor) << 8)
#define DISCOVERY_NQN "nqn.2014-08.org.nvmexpress.discovery"

enum {
    OACS_GET_LBA_STATUS = 1 << 9,
    OAES_LBA_STATUS = 1 << 13,
    LPA_EFFECTS = 1 << 1,
    LPA_EXTENDED = 1 << 2,
    LPA_TELEMETRY = 1 << 3,
    LPA_SUPPORT_LOGS = 1 << 5,
    LPA_DATA_AREA_4 = 1 << 6,
    ONCS_COMPARE = 1 << 0,
    ONCS_WRITE_UNCORRECTABLE = 1 << 1,
    ONCS_DATASET_MANAGEMENT = 1 << 2,
    ONCS_WRITE_ZEROES = 1 << 3,
    ONCS_SELECT = 1 << 4,
    SGLS_SUPPORTED = 3,
    SGLS_METADATA_SGL = 1 << 19,
};

/* The fields that cases go by, as bits of a set: saved pages may lack any of them. */
enum id_field {
    FIELD_VER = 1 << 0,
    FIELD_OAES = 1 << 1,
    FIELD_OACS = 1 << 2,
    FIELD_LPA = 1 << 3,
    FIELD_ELPE = 1 << 4,
    FIELD_NN = 1 << 5,
    FIELD_RALBAS = 1 << 6,
    ALL_FIELDS = (1 << 7) - 1,
};

/* VWC bits 2:1: what Flush does with NSID FFFFFFFFh. */
enum flush_of_all { FLUSH_OF_ALL_UNSAID, FLUSH_OF_ALL_REFUSED = 2, FLUSH_OF_ALL_WORKS };

enum controller_type { IO_CONTROLLER, DISCOVERY_CONTROLLER, ADMINISTRATIVE_CONTROLLER };

struct id_controller {
    /* Trimmed and escaped, so safe to show; an escape takes four characters. */
    char sn[20 * 4 + 1];
    char mn[40 * 4 + 1];
    char fr[8 * 4 + 1];
    uint16_t vid;
    uint16_t cntlid;
    uint32_t ver;
    enum controller_type type;
    bool has_others;       /* CMIC, MEC: another host or a management controller can reach it */
    bool extended_formats; /* ELBAS */
    uint32_t oaes;
    uint16_t oacs;
    uint8_t mdts;
    uint8_t lpa;
    uint8_t elpe;
    uint16_t crdt[3];
    uint32_t nn;
    uint16_t oncs;
    bool write_cache;
    enum flush_of_all flush_of_all;
    uint32_t sgls;
    uint32_t ioccsz;
    uint16_t icdoff;
    /* From CNS 06h, where the drive has it. */
    uint8_t wzsl;
    uint8_t wusl;
    uint8_t dmrl;
    uint32_t dmrsl;
    bool atype_allocated;
    /* A set of enum id_field. Such a field holds only the bits that are sure to be set. */
    unsigned unknown;
};

struct id_namespace {
    uint32_t nsid;
    uint64_t nsze;
    uint64_t ncap;
    uint64_t nuse;
    bool thin; /* a write may need room that it lacks */
    /* The largest granularity or alignment that it names, in blocks; 0 if it names none. */
    uint32_t write_unit;
    uint32_t deallocation_unit;
    uint32_t block_size; /* 0 if LBADS makes no sense */
    uint16_t ms;
    bool extended; /* the metadata travels inside the data buffer */
    bool write_protected;
    bool has_dulbe;
    bool shared; /* NMIC: other controllers may have it attached */
    uint8_t nguid_eui64[24];
    /* From CNS 03h and 08h, where the drive has them. */
    uint8_t uuid[16];
    uint8_t csi;
    bool no_write_cache;
};

/* Each `page` is IDENTIFY_SIZE bytes. */
struct id_controller id_controller_parse(const uint8_t *page);
void id_controller_parse_nvm(struct id_controller *controller, const uint8_t *page);
/* False, with what to name instead, for any but an I/O controller. */
bool check_controller_type(enum controller_type type, struct error *error);
const char *id_field_name(enum id_field field);
/* With every bit of those fields set. */
struct id_controller id_controller_filled(const struct id_controller *controller, unsigned fields);
/* `formats` counts those of NLBAF, which is 0's based, and those of NULBAF, which is not. */
size_t format_index(uint8_t flbas, uint64_t formats);
struct id_namespace id_namespace_parse(uint32_t nsid, const uint8_t *page);
void id_namespace_parse_ids(struct id_namespace *ns, const uint8_t *page);
/* Of the page of CNS 05h: the largest of NPDGL, NPDAL and TLBAAG. */
uint32_t id_namespace_deallocation_unit(const uint8_t *page);

/* `active` is the first page of the list of active NSIDs, which may have more. */
bool nsid_may_be_active(uint32_t nsid, uint32_t nn, const uint32_t *active, size_t count);

/* The most blocks for one Write Zeroes, and for one Write Uncorrectable. */
uint64_t most_zeroes(const struct id_controller *controller, const struct id_namespace *ns);
uint64_t most_uncorrectable(const struct id_controller *controller, const struct id_namespace *ns,
                            uint32_t max_transfer);

/* Whether the status stands for a state that any drive may be in. */
static inline bool stands_for_state(const struct id_namespace *own, const struct command *c,
                                    uint16_t status)
{
    if (status == STATUS_WRITE_PROTECTED && is_io(c, IO_FLUSH))
        return false; /* it succeeds there, with no effect */
    /* A drive that says so of a writable namespace, for a command that writes nothing, is wrong. */
    return state_behind(status) && !(status == STATUS_WRITE_PROTECTED && !changes_blocks(c) &&
                                     c->nsid == own->nsid && !own->write_protected);
}

/* CNS has one bit in version 1.0 and two in 1.1, so a larger value may return another page. */
static inline bool has_whole_cns(const struct id_controller *id)
{
    return id->ver >= NVME_VERSION(1, 2);
}

static inline struct extent whole(const struct id_namespace *ns)
{
    return (struct extent){0, ns->nsze};
}

/* Bytes per block in the data buffer and in the separate metadata buffer. */
static inline uint32_t data_stride(const struct id_namespace *ns)
{
    return ns->block_size + (ns->extended ? ns->ms : 0U);
}

static inline uint32_t metadata_stride(const struct id_namespace *ns)
{
    return ns->extended ? 0U : ns->ms;
}
