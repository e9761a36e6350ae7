/* Get LBA Status: what a list must hold, must not hold, and must say of itself. */
#include "lib/oracle/knowledge.h"

struct question {
    uint8_t atype;
    bool own; /* about the namespace of the arena */
    bool to_end;
    struct extent range;
    struct lba_list list;
    struct block_set listed;
    uint64_t reached; /* one past the last block that the list names */
};

/* The rules of form are the same for allocated blocks, but one requirement has them all. */
static const char *rule_for(const struct question *q, const char *rule)
{
    return q->atype == ATYPE_ALLOCATED ? "ALLOC-03" : rule;
}

static bool has_form(struct oracle *o, const struct command *c, const struct question *q)
{
    const struct lba_list *list = &q->list;
    const uint32_t length = c->data_length;
    const bool came = !buffer_untouched(c->data, 0, LIST_HEADER_SIZE);
    const bool counted = list->nlsd <= list->room &&
                         (!list->count || !buffer_untouched(c->data, room_for(list->count) - 8,
                                                            room_for(list->count)));
    const bool may_pause = o->facts->from_2_1 && q->atype == ATYPE_SCAN;
    EXPECT(o, came, rule_for(q, "GLS-01"), BINDS | CERTAIN,
           "expected a list, got success without data");
    if (!came)
        return false;
    EXPECT(o, counted, rule_for(q, "CMPC-05"), BINDS | CERTAIN,
           "expected NLSD to count the descriptors that came, at most %u, got %u", list->room,
           list->nlsd);
    EXPECT(o, buffer_untouched(c->data, length, length + 64), rule_for(q, "CMPC-05"),
           BINDS | CERTAIN, "expected nothing past the %u bytes of MNDW, got data there", length);
    EXPECT(o, list->cmpc <= CMPC_COMPLETE, rule_for(q, "CMPC-01"), BINDS | CERTAIN,
           "expected CMPC 0h, 1h or 2h, got %Xh", list->cmpc);
    EXPECT(o, list->cmpc != CMPC_MORE || list->count == list->room || may_pause,
           rule_for(q, "CMPC-05"), BINDS | CERTAIN,
           "expected CMPC 1h only with a full buffer, got it with %u of %u descriptors",
           list->count, list->room);
    EXPECT(o, all_zero(c->data + 5, 3), "GLS-13", CERTAIN,
           "expected bytes 7:5 of the list zero, got %06Xh", get32(c->data + 4) >> 8);
    return counted;
}

static void judge_place(struct oracle *o, const struct question *q, uint32_t index)
{
    const struct descriptor d = descriptor_at(&q->list, index);
    const bool high = end_of(q->range) > UINT32_MAX && d.blocks.start <= UINT32_MAX;
    EXPECT(o, d.blocks.start >= q->range.start, rule_for(q, high ? "GLS-09" : "ORD-01"),
           BINDS | CERTAIN, "expected nothing below SLBA %" PRIu64 ", got " BLOCKS, q->range.start,
           SPAN(d.blocks));
    EXPECT(o, end_of(d.blocks) <= end_of(q->range), rule_for(q, "GLS-07"),
           CERTAIN | (d.blocks.start >= end_of(q->range) ? BINDS : WARNS),
           "expected nothing past block %" PRIu64 ", the last of the range, got " BLOCKS,
           last_of(q->range), SPAN(d.blocks));
    EXPECT(o, !(get32(d.bytes + 12) & ~UINT32_C(0x0300)), "GLS-13", CERTAIN,
           "expected only status bits 1:0 in bytes 15:12 of descriptor %u, got %08Xh", index,
           get32(d.bytes + 12));
    EXPECT(o,
           !o->facts->controller.atype_allocated ||
               ((d.status & STATUS_CODE) == STATUS_ALLOCATED) == (q->atype == ATYPE_ALLOCATED),
           "ALLOC-03", BINDS | CERTAIN,
           "expected status 010b from ATYPE 02h and no other, got %02Xh from ATYPE %02Xh", d.status,
           q->atype);
    if (!index)
        return;
    const struct descriptor last = descriptor_at(&q->list, index - 1);
    const bool tolerated = o->facts->from_2_1 && d.blocks.start == last_of(last.blocks);
    EXPECT(o, d.blocks.start >= end_of(last.blocks), rule_for(q, "ORD-02"),
           CERTAIN | (tolerated ? WARNS : BINDS),
           "expected descriptors to ascend without overlap, got " BLOCKS " after " BLOCKS,
           SPAN(d.blocks), SPAN(last.blocks));
    EXPECT(o,
           d.blocks.start != end_of(last.blocks) || d.status != last.status ||
               q->atype == ATYPE_ALLOCATED || d.blocks.count + last.blocks.count > UINT32_MAX,
           "ORD-04", CERTAIN, "expected one descriptor for " BLOCKS " and " BLOCKS ", got two",
           SPAN(last.blocks), SPAN(d.blocks));
}

/* No unit of several blocks, and no margin around a bad one, could give a lone block. */
static void learn_habits(struct oracle *o, const struct question *q, struct extent blocks,
                         struct block_set set)
{
    const struct health_of_blocks *b = &o->blocks;
    const struct extent near = widened(blocks, 1, whole(&o->facts->ns));
    const struct block_set healthy =
        without(set, either(either(b->bad, b->doubtful), b->rewritten));
    o->habits->loose |= any(both(set, b->bad)) && any(healthy);
    if (blocks.count != 1 || near.count != 3 || !inside(near, q->range) ||
        any(both(without(arena_part(o, near), set), b->bad)) ||
        any(both(without(arena_part(o, near), set), q->listed)) || q->list.cmpc != CMPC_COMPLETE)
        return;
    for (size_t kind = 0; kind < DAMAGE_KINDS; kind++)
        o->habits->exact[kind] |= any(both(set, b->by[kind]));
}

static void judge_status(struct oracle *o, struct descriptor d, struct block_set set)
{
    const struct health_of_blocks *b = &o->blocks;
    if (!any(both(set, b->bad)) || !arena_holds(&o->facts->arena, d.blocks))
        return;
    /* A suspect neighbour may lend them its status. */
    const bool only_uncorrectable =
        !any(without(set, b->uncorrectable)) &&
        (!may_be_suspect(o, d.blocks) ||
         !meets(o, without(b->bad, b->uncorrectable), around(o, d.blocks)));
    EXPECT(o, !only_uncorrectable || (d.status & STATUS_UNCORRECTABLE), "GLS-12", WARNS,
           "expected status bit 1 on " BLOCKS ", which Write Uncorrectable wrote, got %02Xh",
           SPAN(d.blocks), d.status);
    EXPECT(o, !only_uncorrectable || o->facts->from_2_1 || (d.status & STATUS_MAY_FAIL), "GLS-12",
           WARNS, "expected status bit 0 on unreadable " BLOCKS ", got %02Xh", SPAN(d.blocks),
           d.status);

    const struct block_set lost = without(both(set, b->bad), b->maybe_uncorrectable);
    if (!(d.status & STATUS_UNCORRECTABLE) || !any(lost) || may_be_suspect(o, d.blocks))
        return;
    const bool mixed = any(both(set, b->maybe_uncorrectable));
    broken(o, "GLS-12", mixed && !o->facts->from_2_1 ? WARNS : BINDS,
           "expected status bit 1 clear on " BLOCKS
           ", %s Write Uncorrectable did not write, got %02Xh",
           SPAN(d.blocks), mixed ? "some of which" : "which", d.status);
}

static void judge_extras(struct oracle *o, const struct question *q)
{
    const struct health_of_blocks *b = &o->blocks;
    const struct extent healed = first_run(&o->facts->arena, both(q->listed, b->rewritten));
    EXPECT(o, !healed.count || may_be_suspect(o, one_block(healed.start + healed.count / 2)),
           "GLS-11", BINDS,
           "expected ATYPE %02Xh to leave out rewritten " BLOCKS ", got them listed", q->atype,
           SPAN(healed));
    if (q->atype != ATYPE_TRACKED)
        return;
    const struct extent found = first_run(&o->facts->arena, both(q->listed, b->untracked));
    EXPECT(o, !found.count || may_be_suspect(o, found), "GLS-15",
           o->facts->no_background_scan ? BINDS : WARNS,
           "expected ATYPE 11h to leave out " BLOCKS
           ", which nothing has read or scanned, got them listed",
           SPAN(found));
}

/* The requirement that best explains why blocks that were listed before are missing now. */
static const char *rule_for_relapse(const struct oracle *o, const struct question *q,
                                    struct extent missing)
{
    const struct health_of_blocks *b = &o->blocks;
    if (q->list.count == q->list.room && missing.start >= q->reached)
        return "CMPC-04";
    if (missing.start && missing.start == q->range.start &&
        meets(o, b->bad, one_block(missing.start - 1)))
        return "ORD-01";
    if (!q->to_end && missing.start == last_of(q->range))
        return "GLS-07";
    if (q->to_end && missing.start - q->range.start >= UINT16_MAX)
        return "GLS-08";
    if (missing.start > UINT32_MAX)
        return "GLS-09";
    return meets(o, b->disturbed, missing) ? "GLS-11" : "ORD-03";
}

static void report_missing(struct oracle *o, const struct question *q, struct block_set set)
{
    static const char *const rules[] = {"GLS-04", "GLS-16", "GLS-14"};
    static const char *const causes[] = {"written uncorrectable", "with a media error",
                                         "lost with a component"};
    const struct health_of_blocks *b = &o->blocks;
    const struct extent missing = first_run(&o->facts->arena, set);
    const struct extent first = one_block(missing.start);
    enum damage kind = BY_WRITE_UNCORRECTABLE;
    while (kind < BY_COMPONENT_FAILURE && !meets(o, b->by[kind], first))
        kind++;
    const bool restarted = meets(o, b->restarted, first);
    const bool seen = meets(o, q->atype == ATYPE_SCAN ? b->scanned : b->tracked, first);
    const bool optional =
        !seen && kind == BY_WRITE_UNCORRECTABLE &&
        (q->atype == ATYPE_TRACKED || o->facts->controller.ver >= NVME_VERSION(2, 3));
    const char *rule = restarted ? "GLS-18" : rules[kind];
    if (seen && (kind != BY_MEDIA_ERROR || meets(o, b->scanned, first)))
        rule = rule_for_relapse(o, q, missing);
    else if (optional && q->atype == ATYPE_TRACKED)
        rule = "GLS-05";

    struct breach *breach =
        broken(o, rule, optional ? WARNS : BINDS,
               "expected ATYPE %02Xh to report " BLOCKS
               ", %s%s, got %u descriptors without them and CMPC %Xh",
               q->atype, SPAN(missing), causes[kind], restarted ? " before the restart" : "",
               q->list.count, q->list.cmpc);
    /* A hook may have done less than it said, and a restart may have undone it. */
    if (breach && (restarted || kind != BY_WRITE_UNCORRECTABLE)) {
        breach->premise = IF_UNREADABLE;
        breach->lba = missing.start;
    }
}

static void judge_condition(struct oracle *o, const struct question *q)
{
    const struct lba_list *list = &q->list;
    const struct extent rest = between(q->reached, end_of(q->range));
    const bool paused = o->facts->from_2_1 && q->atype == ATYPE_SCAN && list->cmpc == CMPC_MORE;
    const bool full = list->count && list->count == list->room;
    if (list->cmpc >= CMPC_COMPLETE || (paused && !full) || !list->room)
        return;
    if (rest.count && (!arena_holds(&o->facts->arena, rest) || meets(o, o->blocks.bad, rest) ||
                       may_be_suspect(o, rest)))
        return;
    const bool binding = !o->facts->from_2_1 || (list->cmpc == CMPC_MORE && !paused);
    broken(o, full ? "CMPC-03" : "CMPC-02", binding ? BINDS : WARNS,
           "expected CMPC 2h with nothing left to report%s, got %Xh",
           full ? " and the buffer exactly full" : "", list->cmpc);
}

static void judge_bad_blocks(struct oracle *o, const struct question *q, struct block_set answered)
{
    struct health_of_blocks *b = &o->blocks;
    for (uint32_t i = 0; i < q->list.count; i++) {
        const struct descriptor d = descriptor_at(&q->list, i);
        const struct block_set set = arena_part(o, d.blocks);
        if (!any(set))
            continue;
        learn_habits(o, q, d.blocks, set);
        judge_status(o, d, set);
    }
    const struct block_set missing = without(answered, q->listed);
    const struct block_set owed = both(missing, q->atype == ATYPE_SCAN ? b->bad : b->tracked);
    if (any(owed))
        report_missing(o, q, owed);
    else if (q->atype == ATYPE_TRACKED && any(both(missing, b->uncorrectable)))
        report_missing(o, q, both(missing, b->uncorrectable));
    judge_extras(o, q);
    judge_condition(o, q);

    const struct block_set found = both(q->listed, b->bad);
    o->proofs[LISTS] += any(found);
    if (q->atype == ATYPE_SCAN) {
        b->scanned = either(b->scanned, found);
        b->untracked = without(b->untracked, arena_part(o, around(o, q->range)));
    } else if (!o->habits->loose) {
        /* One that is listed only as a neighbour would leave the list with its cause. */
        b->tracked = either(b->tracked, without(found, b->doubtful));
    }
    /* A scan may add to the tracked blocks, and any list lets the log drop rewritten ones. */
    log_blocks_changed(o, (struct block_set){0}, q->atype == ATYPE_SCAN);
}

/* Another namespace has bad blocks of its own, but hardly the very same run. */
static void judge_other_namespace(struct oracle *o, const struct command *c,
                                  const struct question *q)
{
    for (uint32_t i = 0; i < q->list.count; i++) {
        const struct extent blocks = descriptor_at(&q->list, i).blocks;
        const struct block_set wider = arena_part(o, widened(blocks, 1, whole(&o->facts->ns)));
        const struct extent own = first_run(&o->facts->arena, both(wider, o->blocks.bad));
        EXPECT(o, own.start != blocks.start || own.count != blocks.count || own.count < 3, "GLS-10",
               BINDS,
               "expected bad " BLOCKS
               " of namespace %u not to show in namespace %u, got them listed",
               SPAN(own), o->facts->ns.nsid, c->nsid);
    }
}

/* True if the command had to be refused. */
static bool judge_refusal(struct oracle *o, const struct command *c, const struct question *q,
                          uint16_t status)
{
    if (q->atype != ATYPE_SCAN && q->atype != ATYPE_TRACKED && q->atype != ATYPE_ALLOCATED)
        EXPECT(o, status, "GLS-02", BINDS | CERTAIN,
               "expected ATYPE %02Xh to be refused, got success", q->atype);
    else if (c->nsid == NSID_ALL)
        EXPECT(o, status == STATUS_INVALID_FIELD || status == STATUS_INVALID_NAMESPACE, "GLS-03",
               BINDS | CERTAIN,
               "expected Invalid Field or Invalid Namespace for NSID FFFFFFFFh, got status %03Xh",
               status);
    else if (q->own && slba_of(c) >= o->facts->ns.nsze)
        EXPECT(o, status == STATUS_LBA_OUT_OF_RANGE || status == STATUS_INVALID_FIELD, "GLS-17",
               CERTAIN,
               "expected LBA Out of Range or Invalid Field for SLBA %" PRIu64 ", got status %03Xh",
               slba_of(c), status);
    else
        return false;
    return true;
}

void judge_list(struct oracle *o, const struct command *c, const struct completion *done)
{
    const uint16_t rl = (uint16_t)c->cdw13;
    struct question q = {.atype = (uint8_t)(c->cdw13 >> 24),
                         .own = c->nsid == o->facts->ns.nsid,
                         .to_end = !rl,
                         .range = {slba_of(c), rl ? rl : UINT64_MAX - slba_of(c)},
                         .list = lba_list_parse(c->data, c->data_length),
                         .reached = slba_of(c)};
    if (judge_refusal(o, c, &q, done->status))
        return;
    EXPECT(o, !done->status || !q.own, q.atype == ATYPE_ALLOCATED ? "ALLOC-01" : "GLS-01", BINDS,
           "expected a valid Get LBA Status to succeed, got status %03Xh", done->status);
    if (done->status || !has_form(o, c, &q))
        return;
    if (q.own)
        q.range = intersection(q.range, whole(&o->facts->ns));
    for (uint32_t i = 0; i < q.list.count; i++) {
        const struct extent blocks = descriptor_at(&q.list, i).blocks;
        judge_place(o, &q, i);
        q.listed = either(q.listed, arena_part(o, blocks));
        q.reached = max64(q.reached, end_of(blocks));
    }

    /* Only 2h vouches for the blocks after the last descriptor. */
    const struct block_set answered =
        arena_part(o, q.list.cmpc == CMPC_COMPLETE ? q.range : between(q.range.start, q.reached));
    if (!q.own) {
        judge_other_namespace(o, c, &q);
    } else if (q.atype != ATYPE_ALLOCATED) {
        judge_bad_blocks(o, &q, answered);
    } else {
        const struct extent missing =
            first_run(&o->facts->arena, without(both(answered, o->blocks.allocated), q.listed));
        EXPECT(o, !missing.count, "ALLOC-01", BINDS | CERTAIN,
               "expected ATYPE 02h to report written " BLOCKS ", got a list without them",
               SPAN(missing));
    }
}
