#include "lib/nvme/error_log.h"

#include "lib/util/bytes.h"

struct error_entry error_entry_parse(const uint8_t bytes[ERROR_ENTRY_SIZE])
{
    return (struct error_entry){.count = get64(bytes),
                                .sqid = get16(bytes + 8),
                                .cid = get16(bytes + 10),
                                .status = get16(bytes + 12) >> 1 & 0x7ff,
                                .dnr = bytes[13] >> 7,
                                .location = get16(bytes + 14),
                                .lba = get64(bytes + 16),
                                .nsid = get32(bytes + 24),
                                .vendor_log = bytes[28],
                                .csi = bytes[30],
                                .opcode = bytes[31],
                                .version = bytes[63],
                                .reserved_clear = all_zero(bytes + 42, 21)};
}

/* Revisions differ on whether the count rolls over at 32 bits or at 64. */
static bool rolled_over(uint64_t count, uint64_t earlier)
{
    const uint64_t near = 65536;
    return count < near && (UINT32_MAX - earlier < near || UINT64_MAX - earlier < near);
}

bool error_count_follows(uint64_t count, uint64_t earlier)
{
    return rolled_over(count, earlier) || (count > earlier && !rolled_over(earlier, count));
}
