/* Get LBA Status: what is refused, and what a list must be like, whichever blocks are bad. */
#include "suites/common/state.h"

/* The rules of form are the same for allocated blocks, but one requirement has them all. */
#define FOR_LIST(q, ...) ((q)->atype == ATYPE_ALLOCATED ? ONLY(ALLOC_03) : ONE_OF(__VA_ARGS__))
#define RULE_FOR(q, rule) FOR_LIST(q, {rule, FITS})

static bool is_paused(const struct oracle *o, const struct question *q)
{
    return has_relaxed_lists(o) && q->atype == ATYPE_SCAN && q->list.cmpc == CMPC_MORE;
}

/* Firmware might go by the data pointer's length, where that is longer than MNDW. */
static bool keeps_within(const struct question *q, uint32_t length)
{
    const struct command *c = q->command;
    if (length == c->data_length)
        return buffer_untouched(c->data, length, length + 256);
    const struct lba_list all = lba_list_parse(c->data, c->data_length);
    return all.room <= q->list.room || !q->range.start ||
           !overlap(descriptor_at(&all, q->list.room).blocks, q->range) ||
           buffer_untouched(c->data, length, room_for(q->list.room + 1));
}

static bool has_form(struct oracle *o, const struct question *q, uint32_t length)
{
    const struct lba_list *list = &q->list;
    const bool came = !buffer_untouched(list->bytes, 0, LIST_HEADER_SIZE);
    old_expect(o, came, RULE_FOR(q, GLS_01), BINDS | CERTAIN,
               "expected a descriptor list, got success without data");
    if (!came)
        return false;
    const uint32_t real = descriptors_arrived(list);
    const bool blank = list->count && q->range.start &&
                       all_zero(descriptor_at(list, list->count - 1).bytes, DESCRIPTOR_SIZE);
    const bool counted = real == list->nlsd && !blank;
    old_expect(
        o, counted, FOR_LIST(q, {CMPC_05, FITS}, {GLS_01, FITS}), BINDS | CERTAIN,
        "expected NLSD to count the descriptors returned, got NLSD %u with %u in room for %u",
        list->nlsd, real - (blank && real), list->room);
    old_expect(o, keeps_within(q, length), RULE_FOR(q, CMPC_05), BINDS | CERTAIN,
               "expected nothing past the %u bytes of MNDW %u, got data there", length,
               length / 4 - 1);
    old_expect(o, list->cmpc <= CMPC_COMPLETE, RULE_FOR(q, CMPC_01), BINDS | CERTAIN,
               "expected CMPC 0h, 1h or 2h, got %Xh", list->cmpc);
    old_expect(o, list->cmpc != CMPC_MORE || list->count == list->room || is_paused(o, q),
               FOR_LIST(q, {CMPC_05, FITS}, {GLS_19, list->count >= 255}), BINDS | CERTAIN,
               "expected CMPC 1h only with a full buffer, got it with %u of %u descriptors",
               list->count, list->room);
    OLD_EXPECT(o, all_zero(list->bytes + 5, 3), GLS_13, CERTAIN,
               "expected bytes 7:5 of the list zero, got %06Xh", get32(list->bytes + 4) >> 8);
    return counted;
}

static void judge_place(struct oracle *o, const struct question *q, struct descriptor d)
{
    const bool high = end_of(q->range) > UINT32_MAX && d.blocks.start <= UINT32_MAX;
    const bool outside =
        q->command->nsid == o->facts.ns->nsid && d.blocks.start >= o->facts.ns->nsze;
    old_expect(o, d.blocks.start >= q->range.start,
               FOR_LIST(q, {GLS_09, high && q->range.start > UINT32_MAX - UINT16_MAX},
                        {GLS_09, high ? IF_BROKEN : 0}, {ORD_01, FITS}),
               BINDS | CERTAIN, "expected nothing below SLBA %" PRIu64 ", got " BLOCKS,
               q->range.start, SPAN(d.blocks));
    old_expect(o, end_of(d.blocks) <= end_of(q->range),
               FOR_LIST(q, {GLS_01, outside}, {GLS_07, FITS}),
               CERTAIN | binds_if(d.blocks.start >= end_of(q->range)),
               "expected nothing past block %" PRIu64 ", the last of the range, got " BLOCKS,
               last_of(q->range), SPAN(d.blocks));
    OLD_EXPECT(o, !(get32(d.bytes + 12) & ~UINT32_C(0x0300)), GLS_13, CERTAIN,
               "expected only status bits 1:0 in bytes 15:12 of a descriptor, got %08Xh",
               get32(d.bytes + 12));
    if (o->facts.controller->atype_allocated)
        OLD_EXPECT(o,
                   ((d.status & STATUS_CODE) == STATUS_ALLOCATED) == (q->atype == ATYPE_ALLOCATED),
                   ALLOC_03, BINDS | CERTAIN,
                   "expected status 010b from ATYPE 02h and no other, got %02Xh from ATYPE %02Xh",
                   d.status, q->atype);
}

static void judge_order(struct oracle *o, const struct question *q, struct descriptor last,
                        struct descriptor d)
{
    const bool tolerated = has_relaxed_lists(o) && d.blocks.start == last_of(last.blocks);
    const bool is_lowest = d.blocks.start < descriptor_at(&q->list, 0).blocks.start;
    old_expect(o, d.blocks.start >= end_of(last.blocks),
               FOR_LIST(q, {ORD_02, FITS}, {ORD_01, is_lowest}, {GLS_06, IF_BROKEN}),
               CERTAIN | binds_if(!tolerated),
               "expected descriptors to ascend without overlap, got " BLOCKS " after " BLOCKS,
               SPAN(d.blocks), SPAN(last.blocks));
    if (d.blocks.start == end_of(last.blocks) && q->atype != ATYPE_ALLOCATED)
        old_expect(o, d.status != last.status || d.blocks.count + last.blocks.count > UINT32_MAX,
                   ONE_OF({ORD_04, FITS}, {GLS_06, IF_BROKEN}), CERTAIN,
                   "expected one descriptor for " BLOCKS " and " BLOCKS ", got two",
                   SPAN(last.blocks), SPAN(d.blocks));
}

/* NULL unless the same question has had a whole answer, and no block has changed since. */
static const struct whole_list *asked_before(const struct oracle *o, const struct question *q)
{
    const struct command *then = &o->whole.command;
    const struct command *c = q->command;
    return o->whole.known && then->nsid == c->nsid && slba_of(then) == slba_of(c) &&
                   then->cdw13 == c->cdw13
               ? &o->whole
               : NULL;
}

static void judge_cut_list(struct oracle *o, const struct question *q,
                           const struct whole_list *whole)
{
    const struct lba_list *list = &q->list;
    for (uint32_t i = 0; i < min64(min64(list->count, whole->count), COUNT_OF(whole->starts));
         i++) {
        /* It may split what the whole list joins, but it leaves nothing out. */
        const uint64_t start = descriptor_at(list, i).blocks.start;
        old_expect(o, i ? start <= whole->starts[i] : start == whole->starts[i],
                   RULE_FOR(q, ORD_03), BINDS,
                   "expected descriptor %u of a list cut to %u to start at %" PRIu64
                   ", as in the whole list, got %" PRIu64,
                   i, list->room, whole->starts[i], start);
    }
    if (list->room < whole->count)
        old_expect(o, list->cmpc != CMPC_COMPLETE, RULE_FOR(q, CMPC_04), BINDS,
                   "expected CMPC 0h or 1h with %u of %u descriptors, got 2h", list->count,
                   whole->count);
    if (list->room && whole->count && !is_paused(o, q))
        old_expect(o, list->count, RULE_FOR(q, CMPC_05), BINDS,
                   "expected descriptors with MNDW %Xh, as with another, got none",
                   q->command->cdw12);
}

static bool is_finished(const struct oracle *o, const struct question *q,
                        const struct whole_list *whole)
{
    const struct extent rest = between(q->reached, end_of(q->range));
    const bool full = q->list.count == q->list.room;
    if (full && whole)
        return whole->count == q->list.count && whole->reached == q->reached;
    if (!q->list.count || !rest.count)
        return true;
    if (q->atype == ATYPE_ALLOCATED)
        return !full && q->list.count < 32 && !HAS(o, rest, .all = ALLOCATED);
    /* So few descriptors have met no limit of the drive's own. */
    return q->command->nsid == o->facts.ns->nsid && !HAS(o, rest, .all = BAD) &&
           !HAS(o, rest, .none = WAS_HEALTHY) &&
           ((!full && q->list.count < 32) || !may_be_suspect(o, rest));
}

static void judge_condition(struct oracle *o, const struct question *q,
                            const struct whole_list *whole)
{
    const struct lba_list *list = &q->list;
    const bool full = list->count == list->room;
    const bool untrue = list->cmpc == CMPC_MORE && !is_paused(o, q);
    if (list->cmpc > CMPC_COMPLETE || !list->room || (is_paused(o, q) && !full) ||
        !is_finished(o, q, whole))
        return;
    /* If it says the same with room to spare, the full buffer is not the cause. */
    const bool for_being_full =
        full && (!whole || whole->cmpc == CMPC_COMPLETE || (untrue && whole->cmpc != CMPC_MORE));
    old_expect(o, list->cmpc == CMPC_COMPLETE,
               FOR_LIST(q, {CMPC_05, untrue && !full}, {CMPC_03, for_being_full},
                        {CMPC_02, !for_being_full}),
               binds_if(!has_relaxed_lists(o) || untrue), "expected CMPC 2h %s, got %Xh",
               full ? "when the last descriptor exactly fills the buffer"
                    : "with nothing left to report",
               list->cmpc);
}

static void remember_if_whole(struct oracle *o, const struct question *q)
{
    if (q->atype == ATYPE_SCAN && (uint8_t)(o->whole.command.cdw13 >> 24) != ATYPE_SCAN)
        o->whole.known = false; /* it may have found more to track */
    if (q->list.count == q->list.room || is_paused(o, q) || q->list.count >= 200)
        return;
    o->whole = (struct whole_list){true, *q->command, q->list.count, q->list.cmpc, q->reached, {0}};
    for (uint32_t i = 0; i < min64(q->list.count, COUNT_OF(o->whole.starts)); i++)
        o->whole.starts[i] = descriptor_at(&q->list, i).blocks.start;
}

/* True if the command had to be refused. One that does not exist at all is no such refusal. */
static bool judge_refusal(struct oracle *o, const struct question *q, uint16_t status)
{
    const struct command *c = q->command;
    const bool exists = status != STATUS_INVALID_OPCODE;
    if (q->atype != ATYPE_SCAN && q->atype != ATYPE_TRACKED && q->atype != ATYPE_ALLOCATED)
        return true;
    if (c->nsid == NSID_ALL)
        old_expect(o, status == STATUS_INVALID_FIELD || status == STATUS_INVALID_NAMESPACE,
                   ONE_OF({GLS_03, exists || o->habits->lists_work[1]}), BINDS | CERTAIN,
                   "expected Invalid Field or Invalid Namespace for NSID FFFFFFFFh, got %s",
                   status_phrase(status).text);
    else if (!may_be_active(o, c->nsid))
        old_expect(
            o, status == STATUS_INVALID_FIELD || status == STATUS_INVALID_NAMESPACE,
            ONE_OF({GLS_20, exists || o->habits->lists_work[1]}), BINDS | CERTAIN,
            "expected Invalid Field or Invalid Namespace for NSID %Xh, which is not active, got %s",
            c->nsid, status_phrase(status).text);
    else if (c->nsid == o->facts.ns->nsid && slba_of(c) >= o->facts.ns->nsze)
        old_expect(o, status == STATUS_LBA_OUT_OF_RANGE || status == STATUS_INVALID_FIELD,
                   ONE_OF({GLS_17, exists || o->habits->lists_work[1]}), CERTAIN,
                   "expected LBA Out of Range or Invalid Field for SLBA %" PRIu64
                   " with NSZE %" PRIu64 ", got %s",
                   slba_of(c), o->facts.ns->nsze, status_phrase(status).text);
    else
        return false;
    return true;
}

/* Where others have worked, the refusal is down to what is special about this one. */
static void judge_acceptance(struct oracle *o, const struct question *q, uint16_t status)
{
    const bool allocated = q->atype == ATYPE_ALLOCATED;
    bool *works = &o->habits->lists_work[q->atype == ATYPE_TRACKED];
    const bool special = status && *works && !allocated;
    old_expect(o, !status,
               ONE_OF({ALLOC_01, allocated}, {GLS_09, special && q->range.start > UINT32_MAX},
                      {GLS_08, special && q->to_end}, {CMPC_05, special && q->list.room != 255},
                      {GLS_01, !allocated}, {GLS_07, special}, {GLS_19, special},
                      {CAP_03, q->atype == ATYPE_TRACKED}),
               BINDS, "expected a valid Get LBA Status with ATYPE %02Xh to succeed, got %s",
               q->atype, status_phrase(status).text);
    *works |= !status && !allocated;
}

/* Blocks that only the first namespace has. All else that is wrong with the list follows from that.
 */
static bool is_of_first_namespace(struct oracle *o, const struct question *q)
{
    const struct extent only_there = between(o->facts.ns->nsze, o->spaces->ns.nsze);
    for (uint32_t i = 0; i < q->list.count; i++) {
        const struct extent blocks = descriptor_at(&q->list, i).blocks;
        if (!inside(blocks, only_there) ||
            !map_find(&o->spaces->blocks, blocks, WHICH(.all = BAD)).count)
            continue;
        OLD_EXPECT(o, false, GLS_10, BINDS | CERTAIN,
                   "expected a list of namespace %u, got bad " BLOCKS " of namespace %u",
                   o->facts.ns->nsid, SPAN(blocks), o->spaces->ns.nsid);
        return true;
    }
    return false;
}

void judge_list(struct oracle *o, const struct command *c, const struct completion *done)
{
    const uint16_t rl = (uint16_t)c->cdw13;
    const uint32_t length = (uint32_t)min64(c->data_length, (c->cdw12 + UINT64_C(1)) * 4);
    const bool own = c->nsid == o->facts.ns->nsid;
    struct question q = {.command = c,
                         .atype = (uint8_t)(c->cdw13 >> 24),
                         .to_end = !rl,
                         .range = {slba_of(c), rl ? rl : UINT64_MAX - slba_of(c)},
                         .list = lba_list_parse(c->data, length),
                         .reached = slba_of(c)};
    if (!(q.atype == ATYPE_ALLOCATED ? o->facts.controller->atype_allocated
                                     : o->facts.controller->oacs & OACS_GET_LBA_STATUS) ||
        judge_refusal(o, &q, done->status))
        return;
    /* A fabric may refuse a buffer that is longer than MNDW. */
    if (own && length == c->data_length)
        judge_acceptance(o, &q, done->status);
    if (done->status || !has_form(o, &q, length) || (own && is_of_first_namespace(o, &q)))
        return;
    if (own)
        q.range = intersection(q.range, whole(o->facts.ns));
    for (uint32_t i = 0; i < q.list.count; i++) {
        const struct descriptor d = descriptor_at(&q.list, i);
        judge_place(o, &q, d);
        if (i)
            judge_order(o, &q, descriptor_at(&q.list, i - 1), d);
        if (own)
            CHANGE_THOSE(o, intersection(d.blocks, q.range), MARKED, 0, .any = UINT32_MAX);
        q.reached = max64(q.reached, end_of(d.blocks));
    }
    const struct whole_list *whole = asked_before(o, &q);
    if (whole && whole->command.cdw12 != c->cdw12)
        judge_cut_list(o, &q, whole);
    judge_listed(o, &q);
    judge_condition(o, &q, whole);
    remember_if_whole(o, &q);
    CHANGE_ALL(o, q.range, 0, MARKED);
}
