/* Commands and completions, and builders for the commands that the suite sends. */
#pragma once

#include "lib/util/extent.h"

#define NSID_ALL UINT32_C(0xffffffff)

enum queue { ADMIN_QUEUE, IO_QUEUE };

enum admin_opcode {
    ADMIN_CREATE_SQ = 0x01,
    ADMIN_GET_LOG_PAGE = 0x02,
    ADMIN_CREATE_CQ = 0x05,
    ADMIN_IDENTIFY = 0x06,
    ADMIN_SET_FEATURES = 0x09,
    ADMIN_GET_FEATURES = 0x0a,
    ADMIN_EVENT_REQUEST = 0x0c,
    ADMIN_KEEP_ALIVE = 0x18,
    ADMIN_GET_LBA_STATUS = 0x86,
};

enum io_opcode {
    IO_FLUSH = 0x00,
    IO_WRITE = 0x01,
    IO_READ = 0x02,
    IO_WRITE_UNCORRECTABLE = 0x04,
    IO_COMPARE = 0x05,
    IO_WRITE_ZEROES = 0x08,
    IO_DATASET_MANAGEMENT = 0x09,
};

/* CDW12 flags of the block commands. */
#define IO_FUA (UINT32_C(1) << 30)
#define IO_LIMITED_RETRY (UINT32_C(1) << 31)

enum cns {
    CNS_NAMESPACE = 0x00,
    CNS_CONTROLLER = 0x01,
    CNS_ACTIVE_NAMESPACES = 0x02,
    CNS_NAMESPACE_IDS = 0x03,
    CNS_NVM_NAMESPACE = 0x05,
    CNS_NVM_CONTROLLER = 0x06,
    CNS_INDEPENDENT_NAMESPACE = 0x08,
};

enum lid {
    LID_SUPPORTED = 0x00,
    LID_ERRORS = 0x01,
    LID_HEALTH = 0x02,
    LID_EFFECTS = 0x05,
    LID_HOST_TELEMETRY = 0x07,
    LID_CONTROLLER_TELEMETRY = 0x08,
    LID_LBA_STATUS = 0x0e,
    LID_FEATURE_EFFECTS = 0x12,
    LID_DISCOVERY = 0x70,
};

/* CDW10 flags of Get Log Page. */
enum log_flags { LOG_RELEASE = 0, LOG_CREATE = 1 << 8, LOG_RAE = 1 << 15 };
#define LOG_MCDA(area) ((unsigned)(area) << 9)

enum fid {
    FID_TEMPERATURE = 0x04,
    FID_ERROR_RECOVERY = 0x05,
    FID_WRITE_CACHE = 0x06,
    FID_QUEUES = 0x07,
    FID_EVENTS = 0x0b,
    FID_LBA_STATUS = 0x15,
    FID_HOST_BEHAVIOR = 0x16,
};

enum select { SELECT_CURRENT, SELECT_DEFAULT, SELECT_SAVED, SELECT_CAPABILITIES };
enum { CHANGEABLE = 1 << 2 }; /* among those capabilities */
enum { DULBE = 1 << 16 };     /* of Error Recovery */
enum { NOTICE_TELEMETRY = 1 << 10, NOTICE_LBA_STATUS = 1 << 13 };

enum atype { ATYPE_ALLOCATED = 0x02, ATYPE_SCAN = 0x10, ATYPE_TRACKED = 0x11 };

/* A back end that is told which form to use gives it only the alignment that the spec demands. */
enum psdt { PSDT_ANY, PSDT_PRP, PSDT_METADATA_SGL };

/* SCT and SC together. */
enum status {
    STATUS_SUCCESS = 0x000,
    STATUS_INVALID_OPCODE = 0x001,
    STATUS_INVALID_FIELD = 0x002,
    STATUS_INVALID_NAMESPACE = 0x00b,
    STATUS_SANITIZE_IN_PROGRESS = 0x01d,
    STATUS_WRITE_PROTECTED = 0x020,
    STATUS_COMMAND_INTERRUPTED = 0x021,
    STATUS_PROHIBITED_BY_LOCKDOWN = 0x023,
    STATUS_ADMIN_MEDIA_NOT_READY = 0x024,
    STATUS_LBA_OUT_OF_RANGE = 0x080,
    STATUS_CAPACITY_EXCEEDED = 0x081,
    STATUS_NAMESPACE_NOT_READY = 0x082,
    STATUS_RESERVATION_CONFLICT = 0x083,
    STATUS_FORMAT_IN_PROGRESS = 0x084,
    STATUS_INVALID_LOG_PAGE = 0x109,
    STATUS_NOT_CHANGEABLE = 0x10e,
    STATUS_READ_ONLY_RANGE = 0x182,
    STATUS_UNRECOVERED_READ = 0x281,
    STATUS_COMPARE_FAILURE = 0x285,
    STATUS_ACCESS_DENIED = 0x286,
    STATUS_UNWRITTEN_BLOCK = 0x287,
    STATUS_ANA_PERSISTENT_LOSS = 0x301,
    STATUS_ANA_INACCESSIBLE = 0x302,
    STATUS_ANA_TRANSITION = 0x303,
};

enum { SCT_MEDIA = 2, SCT_PATH = 3 };

/* Whether the status says nothing of the command or its blocks, and a wait may end it. */
static inline bool may_pass(uint16_t status)
{
    return status >> 8 == SCT_PATH || status == STATUS_COMMAND_INTERRUPTED ||
           status == STATUS_NAMESPACE_NOT_READY || status == STATUS_ADMIN_MEDIA_NOT_READY;
}

/* The allowed state that a status stands for, as in "is locked"; NULL for any other status. */
const char *state_behind(uint16_t status);

enum { IDENTIFY_SIZE = 4096, HOST_BEHAVIOR_SIZE = 512, SQE_SIZE = 64, CQE_SIZE = 16 };
enum { DSM_DEALLOCATE = 1 << 2, DSM_RANGE_SIZE = 16 };

struct command {
    enum queue queue;
    uint8_t opcode;
    enum psdt psdt;
    uint32_t nsid;
    uint32_t cdw10, cdw11, cdw12, cdw13, cdw14, cdw15;
    uint8_t *data; /* from buffer_new(), so that an overrun lands in its padding */
    uint32_t data_length;
    uint8_t *metadata;
    uint32_t metadata_length;
    struct extent range; /* Dataset Management's, for describing it once its data is gone */
    bool meant_to_fail;
};

struct completion {
    uint16_t status; /* SCT and SC */
    uint8_t crd;
    bool more;
    bool dnr;
    uint32_t dw0;
    bool has_ids; /* whether the transport shows the next two */
    uint16_t sqid;
    uint16_t cid;
};

struct command cmd_identify(uint8_t cns, uint32_t nsid, uint8_t *data);
struct command cmd_get_log(uint8_t lid, unsigned flags, uint64_t offset, uint8_t *data,
                           uint32_t length);
/* `data` matters only for feature 16h. */
struct command cmd_get_feature(uint8_t fid, enum select select, uint32_t nsid, uint8_t *data);
struct command cmd_set_feature(uint8_t fid, uint32_t nsid, uint32_t value, uint8_t *data);
struct command cmd_get_lba_status(uint32_t nsid, uint8_t atype, uint64_t slba, uint16_t rl,
                                  uint8_t *data, uint32_t length);
struct command cmd_blocks(enum io_opcode opcode, uint32_t nsid, struct extent blocks,
                          uint32_t flags);
/* Fills `data` with its one range. */
struct command cmd_deallocate(uint32_t nsid, struct extent blocks, uint8_t data[DSM_RANGE_SIZE]);
struct command cmd_flush(uint32_t nsid);

static inline bool is_admin(const struct command *command, enum admin_opcode opcode)
{
    return command->queue == ADMIN_QUEUE && command->opcode == opcode;
}

static inline bool is_io(const struct command *command, enum io_opcode opcode)
{
    return command->queue == IO_QUEUE && command->opcode == opcode;
}

static inline bool changes_blocks(const struct command *command)
{
    return is_io(command, IO_WRITE) || is_io(command, IO_WRITE_UNCORRECTABLE) ||
           is_io(command, IO_WRITE_ZEROES) || is_io(command, IO_DATASET_MANAGEMENT);
}

/* Whether a drive may refuse a write with that status. */
static inline bool excuses_write(uint16_t status)
{
    return state_behind(status) || status == STATUS_CAPACITY_EXCEEDED ||
           status == STATUS_READ_ONLY_RANGE || status == STATUS_COMMAND_INTERRUPTED;
}

static inline bool sends_data(const struct command *command)
{
    return (command->opcode & 1) && command->data_length;
}

/* Data that is no user's, and no longer than HOST_BEHAVIOR_SIZE. */
static inline bool sends_parameters(const struct command *command)
{
    return sends_data(command) &&
           (command->queue == ADMIN_QUEUE || is_io(command, IO_DATASET_MANAGEMENT));
}

/* The LID, FID or CNS. */
static inline uint8_t selector_of(const struct command *command)
{
    return (uint8_t)command->cdw10;
}

static inline uint64_t slba_of(const struct command *command)
{
    return (uint64_t)command->cdw11 << 32 | command->cdw10;
}

static inline struct extent blocks_of(const struct command *command)
{
    if (is_io(command, IO_DATASET_MANAGEMENT))
        return command->range;
    return (struct extent){slba_of(command), (command->cdw12 & 0xffffU) + 1};
}

static inline uint64_t log_offset_of(const struct command *command)
{
    return (uint64_t)command->cdw13 << 32 | command->cdw12;
}

/* Leaves PSDT and the pointers zero, for the transport to fill. */
void command_encode(const struct command *command, uint16_t cid, uint8_t sqe[SQE_SIZE]);
/* `field` is the status field without the phase tag. */
struct completion completion_of(uint16_t field, uint32_t dw0);
struct completion completion_decode(const uint8_t cqe[CQE_SIZE]);
