#include "lib/nvme/telemetry.h"

#include "lib/nvme/command.h"
#include "lib/util/bytes.h"

struct telemetry telemetry_parse(uint8_t lid, const uint8_t bytes[TELEMETRY_BLOCK])
{
    struct telemetry header = {
        .lid = lid,
        .last_block = {0, get16(bytes + 8), get16(bytes + 10), get16(bytes + 12),
                       get32(bytes + 16)},
        .generation = bytes[lid == LID_HOST_TELEMETRY ? 381 : 383],
        .available = bytes[382],
        .controller_generation = bytes[383],
        .scope = bytes[lid == LID_HOST_TELEMETRY ? 380 : 381],
    };
    memcpy(header.bytes, bytes, TELEMETRY_BLOCK);
    return header;
}
