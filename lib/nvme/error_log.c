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

bool has_valid_location(const struct error_entry *e)
{
    return e->location == NO_COMMAND || !(e->location & 0xf8c0);
}

bool has_valid_vendor_log(const struct error_entry *e)
{
    return !e->vendor_log || e->vendor_log >= 0x80;
}

bool is_junk(const struct error_entry *e)
{
    return !has_valid_location(e) + !has_valid_vendor_log(e) + !e->reserved_clear >= 2;
}

size_t first_misplaced(const uint8_t *log, size_t slots)
{
    uint64_t newer = 0;
    for (size_t i = 0; i < slots; i++) {
        if (!get64(log + i * ERROR_ENTRY_SIZE))
            continue;
        const struct error_entry e = error_entry_parse(log + i * ERROR_ENTRY_SIZE);
        if (is_junk(&e) || (newer && !error_count_follows(newer, e.count)))
            return i;
        newer = e.count;
    }
    return slots;
}
