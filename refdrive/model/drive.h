/* The inside of the reference drive. Defects reach it only through `policy` and the filters. */
#pragma once

#include "refdrive/model/config.h"
#include "refdrive/model/marks.h"
#include "refdrive/model/media.h"
#include "refdrive/refdrive.h"

#include <endian.h>
#include <libnvme.h>
#include <string.h>

enum { NAMESPACES = 3, MOST_NSID = 8, MOST_QUIRKS = 16, IO_QUEUES = 8 };

/* Status codes with their type. */
enum {
    UNRECOVERED_READ_ERROR = NVME_SCT_MEDIA << NVME_SCT_SHIFT | NVME_SC_READ_ERROR,
    COMPARE_FAILURE = NVME_SCT_MEDIA << NVME_SCT_SHIFT | NVME_SC_COMPARE_FAILED,
    UNWRITTEN_BLOCK = NVME_SCT_MEDIA << NVME_SCT_SHIFT | NVME_SC_UNWRITTEN_BLOCK,
    FEATURE_NOT_SAVEABLE = NVME_SCT_CMD_SPECIFIC << NVME_SCT_SHIFT | NVME_SC_FEATURE_NOT_SAVEABLE,
    FEATURE_NOT_CHANGEABLE =
        NVME_SCT_CMD_SPECIFIC << NVME_SCT_SHIFT | NVME_SC_FEATURE_NOT_CHANGEABLE,
    INVALID_LOG_PAGE = NVME_SCT_CMD_SPECIFIC << NVME_SCT_SHIFT | NVME_SC_INVALID_LOG_PAGE,
};

/* Bytes of a command, for Parameter Error Location. */
enum {
    AT_OPCODE = 0,
    AT_NSID = 4,
    AT_DPTR = 24,
    AT_CDW10 = 40,
    AT_CDW11 = 44,
    AT_CDW12 = 48,
    AT_CDW13 = 52,
    NOWHERE = 0xffff
};

/* libnvme lacks these in some release from 1.0 to 1.16, or has renamed them. */
enum { ALLOCATED = 0x02, SCAN = 0x10, TRACKED_ONLY = 0x11 };
enum { SUPPORTED_LOGS = 0x00, FEATURE_EFFECTS = 0x12 };
enum { VENDORS_FEATURE = 0xc4 };
enum { LPA_MLPS = 1 << 5, LPA_DA4S = 1 << 6, DULBE = 1 << 16 };

/* A namespace; tools that also read C++ stumble over that word. */
struct volume {
    uint32_t nsid;
    uint64_t nsze;
    struct media media;
    struct marks marks;
    struct marks holes;  /* the blocks that are not allocated */
    struct marks logged; /* the ranges of the current log page */
};

struct features {
    uint32_t error_recovery[NAMESPACES];
    uint32_t arbitration;
    uint32_t thresholds[2]; /* over and under */
    uint32_t vendors;
    uint32_t write_cache;
    uint32_t events;
    uint32_t lsiri;
    uint32_t lsipi;
    struct {
        uint8_t acre;
        uint8_t etdas;
        uint8_t later[510];
    } behavior;
};

struct lba_log {
    struct nvme_lba_status_log *page;
    size_t length;
    uint16_t lsgc;
    bool frozen;
    bool outdated;
    uint64_t outdated_since;
    uint64_t interval_start;
    bool news;    /* LSGC has advanced since the last alert */
    bool failure; /* a component has failed since the last alert */
};

struct capture {
    uint32_t last[4]; /* of areas 1 to 4 */
    uint8_t generation;
    uint64_t seed;
};

/* An event is raised, then posted to the host, and stays masked until its log is read. */
enum notice_state { NOTICE_CLEAR, NOTICE_RAISED, NOTICE_POSTED };

struct notice {
    enum notice_state state;
    uint32_t dw0;
};

/* The decisions that a defect can take over. */
struct policy {
    void (*heal)(struct drive *, struct volume *, uint64_t first, uint64_t end);
    uint16_t (*round_lsiri)(const struct drive *, uint16_t wanted);
    uint16_t (*next_lsgc)(const struct drive *);
    /* When the next alert is due, or REF_NEVER. */
    uint64_t (*alert_time)(const struct drive *);
    /* In microseconds; REF_NEVER for no limit. */
    uint64_t (*recovery_limit)(const struct drive *, const struct ref_command *, uint32_t tler);
};

/* The times other than commands at which a defect can step in. */
enum moment {
    AFTER_CREATION = 1,
    BEFORE_RESET,
    AFTER_RESET,
    AFTER_ATTACH,
    BEFORE_POWER_LOSS,
    AFTER_POWER_ON,
    BEFORE_SHUTDOWN,
    BEFORE_ABRUPT_SHUTDOWN,
    AFTER_CAPTURE,
    AFTER_INJECTION,
    AFTER_LOG_BUILT,
    AFTER_ALERT_RAISED,
    AFTER_ERROR_LOGGED,
};

struct quirk;

struct drive {
    struct config config;
    struct policy policy;
    char nqn[NVME_NQN_LENGTH]; /* empty unless on a fabric */
    uint64_t now;
    bool vanished;
    uint16_t cntlid;
    uint64_t answers_from; /* after power-on */
    uint64_t media_from;
    uint64_t last_io;
    bool was_shut_down;
    uint64_t media_errors;
    uint64_t power_cycles;
    uint64_t unsafe_shutdowns;

    struct volume namespaces[NAMESPACES];
    struct features features;
    struct lba_log log;
    struct capture host_capture;
    struct capture own_capture;
    uint8_t data_available;
    bool capture_waits;
    uint64_t captures;
    struct notice lba_alert;
    struct notice telemetry_notice;
    struct nvme_error_log_page errors[256]; /* newest first */
    uint64_t error_count;

    struct active_quirk {
        const struct quirk *quirk;
        uint64_t memory[2];
    } quirks[MOST_QUIRKS];
    size_t quirk_count;
    uint64_t *memory; /* of the quirk that is running */
};

/* drive.c */
void model_execute(struct drive *d, struct ref_command *c);
struct volume *find_namespace(struct drive *d, uint32_t nsid);
/* Returns true, so that a filter can `return refuse(...)`. */
bool refuse(struct ref_command *c, uint16_t status, uint16_t location);
/* Returns as much of `size` bytes from `offset` as was asked for, and zeros after them. */
void reply_with(struct ref_command *c, const void *bytes, size_t size, uint64_t offset);
void empty_cache(struct drive *d);
void lose_cache(struct drive *d);

static inline bool follows_2_1(const struct drive *d)
{
    return d->config.version >= 0x20100;
}

static inline bool lists_allocation(const struct drive *d)
{
    return d->config.allocated == 2 || (d->config.allocated && follows_2_1(d));
}

static inline bool has_lba_log(const struct drive *d)
{
    return (d->config.oacs & NVME_CTRL_OACS_LBA_STATUS) || d->config.log_alone;
}

static inline uint64_t command_slba(const struct ref_command *c)
{
    return (uint64_t)c->cdw11 << 32 | c->cdw10;
}

static inline uint64_t log_offset(const struct ref_command *c)
{
    return (uint64_t)c->cdw13 << 32 | c->cdw12;
}

static inline bool retains_event(const struct ref_command *c)
{
    return c->cdw10 >> 15 & 1;
}

static inline uint8_t action_type(const struct ref_command *c)
{
    return (uint8_t)(c->cdw13 >> 24);
}

/* identify.c */
void identify(struct drive *d, struct ref_command *c);
/* logs.c */
void get_log_page(struct drive *d, struct ref_command *c);
void log_error(struct drive *d, const struct ref_command *c);
void start_error_log(struct drive *d);
/* features.c */
void get_features(struct drive *d, struct ref_command *c);
void set_features(struct drive *d, struct ref_command *c);
bool has_feature(const struct drive *d, uint8_t fid);
struct features default_features(const struct drive *d);
/* The supported LSIRI at or below, and at or above; each falls back on the other. */
void supported_around(const struct drive *d, uint16_t wanted, uint16_t *below, uint16_t *above);
uint16_t closest_lsiri(const struct drive *d, uint16_t wanted);
/* io.c */
void execute_io(struct drive *d, struct ref_command *c);
void heal(struct drive *d, struct volume *ns, uint64_t first, uint64_t end);
void go_bad(struct drive *d, struct volume *ns, uint64_t first, uint64_t end, uint32_t flags);
uint64_t recovery_limit(const struct drive *d, const struct ref_command *c, uint32_t tler);
/* lba_status.c */
void get_lba_status_list(struct drive *d, struct ref_command *c);
/* allocation.c */
void deallocate(struct drive *d, struct volume *ns, struct ref_command *c);
/* The blocks that a thin namespace can still allocate; UINT64_MAX for any other. */
uint64_t room_left(const struct drive *d, const struct volume *ns);
uint64_t unallocated(const struct volume *ns, uint64_t first, uint64_t end);
/* The allocated runs in the range, with `flags` set to `status`. It stops at `room` and one more.
 */
struct marks allocated_runs(const struct drive *d, const struct volume *ns, uint64_t first,
                            uint64_t end, uint32_t status, size_t room);
/* lba_log.c */
void get_lba_log(struct drive *d, struct ref_command *c);
void log_outdated(struct drive *d);
void rebuild_log(struct drive *d);
void tend_log(struct drive *d);
uint64_t log_wake(const struct drive *d);
uint16_t next_lsgc(const struct drive *d);
uint64_t alert_time(const struct drive *d);
uint64_t tracked_blocks(const struct drive *d, uint64_t enough);
/* telemetry.c */
void get_telemetry(struct drive *d, struct ref_command *c);
/* Of the areas up to `areas`. */
void take_capture(struct drive *d, struct capture *capture, unsigned areas);
void capture_on_own(struct drive *d);
/* quirks/quirks.c */
bool apply_names(struct drive *d, const char *names, struct error *error);
/* Runs the command through the quirks' filters and the model. */
void filtered_execute(struct drive *d, struct ref_command *c);
void reach_moment(struct drive *d, enum moment moment);
