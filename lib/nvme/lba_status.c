#include "lib/nvme/lba_status.h"

#include "lib/nvme/buffer.h"
#include "lib/util/bytes.h"

struct lba_list lba_list_parse(const uint8_t *bytes, uint32_t length)
{
    struct lba_list list = {.bytes = bytes,
                            .nlsd = get32(bytes),
                            .cmpc = bytes[4],
                            .room = (length - LIST_HEADER_SIZE) / DESCRIPTOR_SIZE};
    list.count = (uint32_t)min64(list.nlsd, list.room);
    return list;
}

/* Both kinds of descriptor begin with a 64-bit LBA and a 0's based 32-bit count. */
static struct extent blocks_at(const uint8_t *p)
{
    return (struct extent){get64(p), (uint64_t)get32(p + 8) + 1};
}

struct descriptor descriptor_at(const struct lba_list *list, uint32_t index)
{
    const uint8_t *p = list->bytes + room_for(index);
    return (struct descriptor){.blocks = blocks_at(p), .status = p[13], .bytes = p};
}

uint32_t descriptors_arrived(const struct lba_list *list)
{
    uint32_t count = 0;
    while (count < list->count &&
           !buffer_untouched(list->bytes, room_for(count + 1) - 8, room_for(count + 1)))
        count++;
    return count;
}

static uint64_t element_end(const struct log_element *element)
{
    uint64_t ranges = element->nlrd == NLRD_UNKNOWN ? 0 : element->nlrd;
    return element->offset + (1 + ranges) * LBA_LOG_UNIT;
}

bool next_element(const struct lba_log *log, struct log_element *element)
{
    uint32_t index = element->offset ? element->index + 1 : 0;
    uint64_t offset = element->offset ? element_end(element) : LBA_LOG_UNIT;
    if (index >= log->nlslne || offset + LBA_LOG_UNIT > log->held)
        return false;
    const uint8_t *p = log->bytes + offset;
    *element = (struct log_element){.index = index,
                                    .offset = offset,
                                    .neid = get32(p),
                                    .nlrd = get32(p + 4),
                                    .ratype = p[8],
                                    .bytes = p};
    uint64_t end = min64(element_end(element), log->held);
    element->ranges = (uint32_t)((end - offset) / LBA_LOG_UNIT - 1);
    return true;
}

struct lba_log lba_log_parse(const uint8_t *bytes, uint64_t held)
{
    struct lba_log log = {.bytes = bytes,
                          .held = held,
                          .lslplen = get32(bytes),
                          .nlslne = get32(bytes + 4),
                          .estulb = get32(bytes + 8),
                          .lsgc = get16(bytes + 14),
                          .needed = LBA_LOG_UNIT};
    uint64_t unseen = log.nlslne;
    for (struct log_element element = {0}; next_element(&log, &element); unseen--)
        log.needed = element_end(&element);
    log.needed += unseen * LBA_LOG_UNIT;
    return log;
}

struct extent range_at(const struct log_element *element, uint32_t index)
{
    return blocks_at(element->bytes + ((uint64_t)index + 1) * LBA_LOG_UNIT);
}
