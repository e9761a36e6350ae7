/* Get LBA Status: what was asked, and what came. */
#include "suites/lba-status/state.h"

uint32_t descriptors_returned(const struct question *q)
{
    const struct lba_list *list = &q->list;
    const uint32_t arrived = descriptors_arrived(list);
    const bool blank = arrived && list->count && q->range.start &&
                       all_zero(descriptor_at(list, list->count - 1).bytes, DESCRIPTOR_SIZE);
    return arrived - blank;
}

bool lacks_high_bits(const struct question *q, struct descriptor d)
{
    return q->range.start > UINT32_MAX - UINT16_MAX && end_of(q->range) > UINT32_MAX &&
           d.blocks.start < min64(q->range.start, UINT64_C(1) << 32);
}

static struct question question_of(const struct oracle *o, const struct command *c, uint16_t status)
{
    const uint16_t rl = (uint16_t)c->cdw13;
    struct question q = {.command = c,
                         .status = status,
                         .atype = (uint8_t)(c->cdw13 >> 24),
                         .to_end = !rl,
                         .is_known = c->nsid == o->facts.ns->nsid,
                         .length = (uint32_t)min64(c->data_length, (c->cdw12 + UINT64_C(1)) * 4),
                         .range = {slba_of(c), rl ? rl : UINT64_MAX - slba_of(c)},
                         .reached = slba_of(c)};
    q.list = lba_list_parse(c->data, q.length);
    if (q.atype != ATYPE_SCAN && q.atype != ATYPE_TRACKED && q.atype != ATYPE_ALLOCATED)
        q.form = RESERVED_ATYPE;
    else if (c->nsid == NSID_ALL)
        q.form = ALL_NAMESPACES;
    else if (!may_be_active(o, c->nsid))
        q.form = ABSENT_NAMESPACE;
    else if (q.is_known && slba_of(c) >= o->facts.ns->nsze)
        q.form = SLBA_PAST_END;
    else if (q.is_known)
        q.range = intersection(q.range, whole(o->facts.ns));
    return q;
}

/* Bad blocks that only the first namespace has. All else that is wrong follows from that. */
static bool is_of_first_namespace(struct oracle *o, const struct question *q)
{
    const struct extent only_there = between(o->facts.ns->nsze, o->spaces->ns.nsze);
    for (uint32_t i = 0; q->is_known && i < q->list.count; i++) {
        const struct foreign_blocks foreign = {descriptor_at(&q->list, i).blocks,
                                               o->spaces->ns.nsid, q->command->nsid};
        if (inside(foreign.blocks, only_there) &&
            map_find(&o->spaces->blocks, foreign.blocks, WHICH(.all = BAD)).count) {
            JUDGE(o, foreign_blocks, &foreign);
            return true;
        }
    }
    return false;
}

/* False if the addresses say nothing of which blocks the drive meant. */
static bool note_entries(struct oracle *o, struct question *q)
{
    bool is_meaningful = true;
    for (uint32_t i = 0; i < q->list.count; i++) {
        const struct list_entry entry = {q, i, descriptor_at(&q->list, i)};
        const struct extent blocks = entry.descriptor.blocks;
        JUDGE(o, list_entry, &entry);
        if (q->is_known)
            CHANGE_THOSE(o, intersection(blocks, q->range), MARKED, 0, .any = UINT32_MAX);
        q->reached = max64(q->reached, end_of(blocks));
        is_meaningful &= !lacks_high_bits(q, entry.descriptor);
    }
    return is_meaningful;
}

/* Only 2h vouches for the blocks after the last descriptor, or a list that offers no way on. */
static struct extent answered_by(const struct question *q)
{
    const struct lba_list *list = &q->list;
    if (list->cmpc == CMPC_COMPLETE || (list->cmpc != CMPC_MORE && list->room && !list->count))
        return q->range;
    return intersection(q->range, between(0, q->reached));
}

static bool answers(const struct oracle *o, const struct whole_list *whole, const struct command *c)
{
    const struct command *then = &whole->command;
    return whole->block_changes == o->block_changes && then->nsid == c->nsid &&
           slba_of(then) == slba_of(c) && then->cdw13 == c->cdw13;
}

static void remember_if_whole(const struct oracle *o, const struct question *q,
                              struct whole_list *whole)
{
    const struct lba_list *list = &q->list;
    if (q->atype == ATYPE_SCAN && (uint8_t)(whole->command.cdw13 >> 24) != ATYPE_SCAN)
        *whole = (struct whole_list){0}; /* it may have found more to track */
    if (is_full(list) || is_paused_scan(o, q) || list->count >= 200)
        return;
    *whole = (struct whole_list){*q->command, o->block_changes, list->count,
                                 list->cmpc,  q->reached,       {0}};
    for (uint32_t i = 0; i < min64(list->count, COUNT_OF(whole->starts)); i++)
        whole->starts[i] = descriptor_at(list, i).blocks.start;
}

void judge_list(struct oracle *o, const struct command *c, const struct completion *done)
{
    struct question q = question_of(o, c, done->status);
    if (!(q.atype == ATYPE_ALLOCATED ? o->facts.controller->atype_allocated
                                     : o->facts.controller->oacs & OACS_GET_LBA_STATUS))
        return;
    JUDGE(o, list_asked, &q);
    if (q.form != VALID_QUESTION || q.status)
        return;
    o->habits->lists_work |= q.atype == ATYPE_TRACKED;
    if (!has_arrived(&q.list))
        return;
    JUDGE(o, list_arrived, &q);
    if (descriptors_returned(&q) != q.list.nlsd || is_of_first_namespace(o, &q))
        return;
    if (note_entries(o, &q)) {
        struct whole_list *whole = REMEMBERED(o, struct whole_list);
        q.answered = answered_by(&q);
        q.whole = answers(o, whole, c) ? whole : NULL;
        if (q.atype != ATYPE_ALLOCATED)
            note_bad_blocks(o, &q);
        JUDGE(o, sound_list, &q);
        remember_if_whole(o, &q, whole);
    }
    CHANGE_ALL(o, q.range, 0, MARKED);
}
