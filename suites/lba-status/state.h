/* What a host can know for certain of a Get LBA Status command and its list. */
#pragma once

#include "suites/common/state.h"

/* The last list that had room to spare, for as long as no block has changed. */
struct whole_list {
    struct command command;
    uint64_t block_changes;
    uint32_t count;
    uint8_t cmpc;
    uint64_t reached;
    uint64_t starts[8];
};

struct question {
    const struct command *command;
    uint16_t status;
    enum { VALID_QUESTION, RESERVED_ATYPE, ALL_NAMESPACES, ABSENT_NAMESPACE, SLBA_PAST_END } form;
    uint8_t atype;
    bool to_end;     /* RL is 0 */
    bool is_known;   /* it names a namespace that the case has worked in, which is then `o->in` */
    uint32_t length; /* what MNDW allows, in bytes */
    struct extent range;
    struct lba_list list;
    uint64_t reached;       /* one past the last block that the list names */
    struct extent answered; /* the part of the range that the list accounts for */
    /* NULL unless the same question has had a whole answer, and no block has changed since. */
    const struct whole_list *whole;
};

struct list_entry {
    const struct question *question;
    uint32_t index;
    struct descriptor descriptor;
};

/* What sets bad blocks apart in a list. Those that are missing have one of these at most. */
enum circumstance {
    NEWLY_BAD = 1 << 0,        /* this ATYPE has not listed them yet */
    KNOWN_TO_DRIVE = 1 << 1,   /* it has listed them; or their like, and a write came near them */
    AFTER_RESTART = 1 << 2,    /* and not listed since */
    IN_NEW_NAMESPACE = 1 << 3, /* the drive has listed none of this one's yet */
    AFTER_FULL_BUFFER = 1 << 4,
    ACROSS_SLBA = 1 << 5,
    AT_END_OF_RANGE = 1 << 6,
    AT_END_OF_NAMESPACE = 1 << 7, /* with RL 0 */
    FAR_WITH_RL_0 = 1 << 8,
    ABOVE_32_BITS = 1 << 9,
};

/* Bad blocks that a list is expected to hold. */
struct bad_run {
    const struct question *question;
    struct extent blocks;
    uint32_t flags; /* of the first */
    unsigned circumstances;
    bool is_missing;
};

struct foreign_blocks {
    struct extent blocks; /* its count is 0 if the list has none, although it could have */
    uint32_t bad_in;
    uint32_t listed_in;
};

/* In this order. The drive advertises the command, or ATYPE 02h if it is that. */
OCCASION(list_asked, struct question);
OCCASION(list_arrived, struct question);
/* The rest are only for a list with all that NLSD counts. */
OCCASION(list_entry, struct list_entry);
/* From here on, the listed blocks of a known namespace are MARKED. */
OCCASION(sound_list, struct question);
/* These are for ATYPE 10h and 11h alone. */
OCCASION(foreign_blocks, struct foreign_blocks);
OCCASION(bad_block_list, struct question);
OCCASION(bad_run, struct bad_run);

/*
 * Version 2.1 relaxed the rules for lists, and ATYPE 02h comes from the same text. So an older
 * drive with it has those freedoms. Never make a duty of this.
 */
static inline bool has_strict_lists(const struct facts *facts)
{
    return facts->controller->ver < NVME_VERSION(2, 1) && !facts->controller->atype_allocated;
}

#define WITH_STRICT_LISTS "before version 2.1, on a drive without ATYPE 02h"

static inline bool is_paused_scan(const struct oracle *o, const struct question *q)
{
    return !has_strict_lists(&o->facts) && q->atype == ATYPE_SCAN && q->list.cmpc == CMPC_MORE;
}

static inline bool is_full(const struct lba_list *list)
{
    return list->count == list->room;
}

static inline bool has_arrived(const struct lba_list *list)
{
    return !buffer_untouched(list->bytes, 0, LIST_HEADER_SIZE);
}

/* The descriptors that have really come. A last one of zeros is padding, unless SLBA is 0. */
uint32_t descriptors_returned(const struct question *q);
/* Whether the descriptor looks as if the high half of its address, or of SLBA, had been lost. */
bool lacks_high_bits(const struct question *q, struct descriptor d);

/* contents_state.c */
void note_bad_blocks(struct oracle *o, const struct question *q);
