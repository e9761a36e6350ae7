/* Views of the LBA Status Descriptor List and of the LBA Status Information log (TP 4016). */
#pragma once

#include "lib/util/extent.h"

enum { LIST_HEADER_SIZE = 8, DESCRIPTOR_SIZE = 16 };
enum cmpc { CMPC_NONE, CMPC_MORE, CMPC_COMPLETE };
enum { STATUS_MAY_FAIL = 1 << 0, STATUS_UNCORRECTABLE = 1 << 1 };
/* From version 2.1, bits 2:0 are one code. */
enum { STATUS_CODE = 7, STATUS_ALLOCATED = 2 };

struct lba_list {
    const uint8_t *bytes;
    uint32_t nlsd;
    uint8_t cmpc;
    uint32_t room;  /* whole descriptors that the buffer holds */
    uint32_t count; /* NLSD, but no more than the room */
};

struct descriptor {
    struct extent blocks;
    uint8_t status;
    const uint8_t *bytes;
};

static inline uint32_t room_for(uint32_t descriptors)
{
    return LIST_HEADER_SIZE + DESCRIPTOR_SIZE * descriptors;
}

/* `length` is at least LIST_HEADER_SIZE. */
struct lba_list lba_list_parse(const uint8_t *bytes, uint32_t length);
/* `index` is below list->count. */
struct descriptor descriptor_at(const struct lba_list *list, uint32_t index);

/* How many of those that it counts were really written into the buffer. */
uint32_t descriptors_arrived(const struct lba_list *list);

enum { MOST_LBA_LOG = 4 << 20 }; /* no more of it is read */
enum { LBA_LOG_UNIT = 16 };      /* the size of the header, of an element's head and of a range */
#define NLRD_UNKNOWN UINT32_C(0xffffffff)

struct lba_log {
    const uint8_t *bytes;
    uint64_t held; /* bytes in `bytes` */
    uint32_t lslplen;
    uint32_t nlslne;
    uint32_t estulb;
    uint16_t lsgc;
    uint64_t needed; /* bytes that the counts call for; a lower bound if above `held` */
};

struct log_element {
    uint32_t index;
    uint64_t offset; /* 0 before the first element */
    uint32_t neid;
    uint32_t nlrd;
    uint8_t ratype;
    uint32_t ranges; /* descriptors that are really held */
    const uint8_t *bytes;
};

/* `held` is at least LBA_LOG_UNIT. */
struct lba_log lba_log_parse(const uint8_t *bytes, uint64_t held);
/* Start with a zeroed element. False at the end of the list, or of the bytes held. */
bool next_element(const struct lba_log *log, struct log_element *element);
/* `index` is below element->ranges. */
struct extent range_at(const struct log_element *element, uint32_t index);
