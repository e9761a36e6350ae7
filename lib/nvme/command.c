#include "lib/nvme/command.h"

#include "lib/util/bytes.h"

struct command cmd_identify(uint8_t cns, uint32_t nsid, uint8_t *data)
{
    return (struct command){.opcode = ADMIN_IDENTIFY,
                            .nsid = nsid,
                            .cdw10 = cns,
                            .data = data,
                            .data_length = IDENTIFY_SIZE};
}

struct command cmd_get_log(uint8_t lid, unsigned flags, uint64_t offset, uint8_t *data,
                           uint32_t length)
{
    uint32_t numd = length / 4 - 1;
    return (struct command){.opcode = ADMIN_GET_LOG_PAGE,
                            .nsid = lid == LID_DISCOVERY ? 0 : NSID_ALL,
                            .cdw10 = numd << 16 | flags | lid,
                            .cdw11 = numd >> 16,
                            .cdw12 = (uint32_t)offset,
                            .cdw13 = (uint32_t)(offset >> 32),
                            .data = data,
                            .data_length = length};
}

static struct command feature(uint8_t opcode, uint8_t fid, uint32_t nsid, uint8_t *data)
{
    /* Of the features used here, only Error Recovery belongs to a namespace. */
    return (struct command){.opcode = opcode,
                            .nsid = fid == FID_ERROR_RECOVERY ? nsid : 0,
                            .cdw10 = fid,
                            .data = fid == FID_HOST_BEHAVIOR ? data : NULL,
                            .data_length = fid == FID_HOST_BEHAVIOR ? HOST_BEHAVIOR_SIZE : 0};
}

struct command cmd_get_feature(uint8_t fid, enum select select, uint32_t nsid, uint8_t *data)
{
    struct command command = feature(ADMIN_GET_FEATURES, fid, nsid, data);
    command.cdw10 |= (uint32_t)select << 8;
    return command;
}

struct command cmd_set_feature(uint8_t fid, uint32_t nsid, uint32_t value, uint8_t *data)
{
    struct command command = feature(ADMIN_SET_FEATURES, fid, nsid, data);
    command.cdw11 = value;
    return command;
}

struct command cmd_get_lba_status(uint32_t nsid, uint8_t atype, uint64_t slba, uint16_t rl,
                                  uint8_t *data, uint32_t length)
{
    return (struct command){.opcode = ADMIN_GET_LBA_STATUS,
                            .nsid = nsid,
                            .cdw10 = (uint32_t)slba,
                            .cdw11 = (uint32_t)(slba >> 32),
                            .cdw12 = length / 4 - 1,
                            .cdw13 = (uint32_t)atype << 24 | rl,
                            .data = data,
                            .data_length = length};
}

struct command cmd_blocks(enum io_opcode opcode, uint32_t nsid, struct extent blocks,
                          uint32_t flags)
{
    return (struct command){.queue = IO_QUEUE,
                            .opcode = (uint8_t)opcode,
                            .nsid = nsid,
                            .cdw10 = (uint32_t)blocks.start,
                            .cdw11 = (uint32_t)(blocks.start >> 32),
                            .cdw12 = flags | (uint16_t)(blocks.count - 1)};
}

struct command cmd_deallocate(uint32_t nsid, struct extent blocks, uint8_t data[DSM_RANGE_SIZE])
{
    put32(data, 0);
    put32(data + 4, (uint32_t)blocks.count);
    put64(data + 8, blocks.start);
    return (struct command){.queue = IO_QUEUE,
                            .opcode = IO_DATASET_MANAGEMENT,
                            .nsid = nsid,
                            .cdw11 = DSM_DEALLOCATE,
                            .data = data,
                            .data_length = DSM_RANGE_SIZE,
                            .range = blocks};
}

struct command cmd_flush(uint32_t nsid)
{
    return (struct command){.queue = IO_QUEUE, .opcode = IO_FLUSH, .nsid = nsid};
}

void command_encode(const struct command *command, uint16_t cid, uint8_t sqe[SQE_SIZE])
{
    memset(sqe, 0, SQE_SIZE);
    sqe[0] = command->opcode;
    put16(sqe + 2, cid);
    put32(sqe + 4, command->nsid);
    put32(sqe + 40, command->cdw10);
    put32(sqe + 44, command->cdw11);
    put32(sqe + 48, command->cdw12);
    put32(sqe + 52, command->cdw13);
    put32(sqe + 56, command->cdw14);
    put32(sqe + 60, command->cdw15);
}

struct completion completion_of(uint16_t field, uint32_t dw0)
{
    return (struct completion){.status = field & 0x7ff,
                               .crd = field >> 11 & 3,
                               .more = field >> 13 & 1,
                               .dnr = field >> 14 & 1,
                               .dw0 = dw0};
}

struct completion completion_decode(const uint8_t cqe[CQE_SIZE])
{
    struct completion completion = completion_of(get16(cqe + 14) >> 1, get32(cqe));
    completion.has_ids = true;
    completion.sqid = get16(cqe + 10);
    completion.cid = get16(cqe + 12);
    return completion;
}

const char *state_behind(uint16_t status)
{
    switch (status) {
    case STATUS_WRITE_PROTECTED:
        return "is write protected";
    case STATUS_READ_ONLY_RANGE:
        return "has a read-only range there";
    case STATUS_ACCESS_DENIED:
        return "is locked";
    case STATUS_NAMESPACE_NOT_READY:
    case STATUS_ADMIN_MEDIA_NOT_READY:
        return "is not ready";
    case STATUS_ANA_PERSISTENT_LOSS:
    case STATUS_ANA_INACCESSIBLE:
    case STATUS_ANA_TRANSITION:
        return "is unreachable through this controller (ANA)";
    case STATUS_RESERVATION_CONFLICT:
        return "is reserved by another host";
    case STATUS_FORMAT_IN_PROGRESS:
        return "is being formatted";
    case STATUS_SANITIZE_IN_PROGRESS:
        return "is being sanitized";
    case STATUS_PROHIBITED_BY_LOCKDOWN:
        return "has that command locked down";
    default:
        return NULL;
    }
}
