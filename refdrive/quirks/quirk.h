/* A defect or a variant: a small named override, kept out of the model's own logic. */
#pragma once

#include "refdrive/model/drive.h"

/* The commands that a quirk's filters see. */
enum target {
    ANY_COMMAND,
    ID_CONTROLLER,
    LBA_LIST, /* of bad blocks */
    ALLOCATION_LIST,
    LBA_LOG,
    TELEMETRY_LOG, /* either */
    ERROR_LOG,
    EFFECTS_LOG,
    GET_FEATURE, /* of `fid` */
    SET_FEATURE,
    READ_COMMAND,
    WRITE_COMMAND,
    IO_COMMAND, /* any */
};

/* Its first fields are those of struct ref_name, in refdrive.h. */
struct quirk {
    const char *name;
    const char *summary;
    const char *fails;
    const char *also;
    bool soak;
    bool newer;
    const char *walk;

    const char *set;      /* other names and parameters that it comes with */
    struct policy policy; /* members that are set replace the model's */

    enum target on;
    uint8_t fid;
    /* May change the command. Returns true if it has answered in the model's place. */
    bool (*before)(struct drive *, struct ref_command *);
    void (*after)(struct drive *, struct ref_command *); /* a success */
    void (*after_error)(struct drive *, struct ref_command *);

    enum moment at;
    void (*then)(struct drive *);
};

/* Each table ends with an entry that has no name. */
extern const struct quirk capability_defects[];
extern const struct quirk list_defects[];
extern const struct quirk log_defects[];
extern const struct quirk interval_defects[];
extern const struct quirk alert_defects[];
extern const struct quirk telemetry_defects[];
extern const struct quirk capture_defects[];
extern const struct quirk error_defects[];
extern const struct quirk recovery_defects[];
extern const struct quirk io_defects[];
extern const struct quirk cache_defects[];
extern const struct quirk allocation_defects[];
extern const struct quirk ocp_defects[];
extern const struct quirk sequence_defects[];
extern const struct quirk reach_defects[];
extern const struct quirk namespace_defects[];
extern const struct quirk capacity_defects[];
extern const struct quirk reach_breakages[];
extern const struct quirk variants[];
extern const struct quirk states[];
extern const struct quirk breakages[];
extern const struct quirk troubles[];

/* Filters and views that several tables use. */
bool refuse_field(struct drive *d, struct ref_command *c);
void pretend_success(struct drive *d, struct ref_command *c);
/* Joins descriptors that touch, with the status bits of both. */
void merge_neighbours(struct drive *d, struct ref_command *c);
/* Removes a descriptor from a list that is about to be returned. */
void drop_descriptor(struct ref_command *c, uint32_t index);

static inline struct nvme_lba_status *list_of(const struct ref_command *c)
{
    return (struct nvme_lba_status *)(void *)c->data;
}

static inline uint32_t listed(const struct ref_command *c)
{
    return c->returned >= sizeof *list_of(c) ? le32toh(list_of(c)->nlsd) : 0;
}

static inline uint32_t list_room(const struct ref_command *c)
{
    return c->cdw12 < 1 ? 0 : (c->cdw12 - 1) / 4;
}

/* A loop in which `desc` is each descriptor of the command's list. */
#define EACH_DESCRIPTOR(c) \
    for (struct nvme_lba_status_desc *desc = list_of(c)->descs; \
         desc < list_of(c)->descs + listed(c); desc++)

/* The first element of the log page that was just built, or NULL. */
static inline struct nvme_lbas_ns_element *first_element(const struct drive *d)
{
    return d->log.page->nlslne ? (struct nvme_lbas_ns_element *)(void *)(d->log.page + 1) : NULL;
}

static inline struct nvme_lbas_ns_element *after_element(struct nvme_lbas_ns_element *element)
{
    return (void *)(element->lba_rd + (element->nlrd == UINT32_MAX ? 0 : le32toh(element->nlrd)));
}

/* NULL unless the reply begins with the header. */
static inline struct nvme_telemetry_log *header_in(const struct ref_command *c)
{
    bool has = !log_offset(c) && c->returned >= sizeof(struct nvme_telemetry_log);
    return has ? (struct nvme_telemetry_log *)(void *)c->data : NULL;
}

static inline bool is_identify(const struct ref_command *c, uint8_t cns)
{
    return !c->sqid && c->opcode == nvme_admin_identify && (uint8_t)c->cdw10 == cns &&
           c->length >= NVME_IDENTIFY_DATA_SIZE;
}

static inline bool is_log(const struct ref_command *c, uint8_t lid)
{
    return !c->sqid && c->opcode == nvme_admin_get_log_page && (uint8_t)c->cdw10 == lid;
}

static inline bool is_host_log(const struct ref_command *c)
{
    return (uint8_t)c->cdw10 == NVME_LOG_LID_TELEMETRY_HOST;
}

static inline const struct capture *capture_for(const struct drive *d, const struct ref_command *c)
{
    return is_host_log(c) ? &d->host_capture : &d->own_capture;
}

enum { RAE_BIT = 1 << 15, CREATE_BIT = 1 << 8 };
#define LR_BIT ((uint32_t)NVME_IO_LR << 16)
#define FUA_BIT ((uint32_t)NVME_IO_FUA << 16)
