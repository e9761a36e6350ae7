#include "lib/undo/saving.h"

#include "lib/undo/contents.h"
#include "lib/undo/manner.h"
#include "lib/util/interrupt.h"

static uint64_t piece_size(const struct undo *undo)
{
    const struct id_namespace *ns = &undo->session->ns;
    return max64(64 * KIB / max64(ns->block_size, ns->ms), 1);
}

struct extent whole_pieces(const struct undo *undo, struct extent blocks)
{
    const uint64_t size = piece_size(undo);
    return intersection(between(blocks.start / size * size, (last_of(blocks) / size + 1) * size),
                        whole(&undo->session->ns));
}

struct extent undo_visible(const struct undo *undo)
{
    /* Outside the range, a change may well be another host's. */
    return intersection(whole(&undo->session->ns),
                        undo->in->beside_others ? undo->range : ALL_BLOCKS);
}

static uint64_t margin(const struct undo *undo)
{
    return max64(blocks_in(undo, LEAST_MARGIN), undo->in->least_margin);
}

/* The namespace's own ends need no clearance. */
static struct extent range_less(const struct undo *undo, uint64_t clearance)
{
    const struct extent all = whole(&undo->session->ns);
    const struct extent range = intersection(undo->range, all);
    const uint64_t end = end_of(range);
    return between(range.start ? range.start + clearance : 0,
                   end < end_of(all) ? end - min64(end, clearance) : end);
}

struct extent undo_writable(const struct undo *undo)
{
    const struct extent range = range_less(undo, 0);
    uint64_t span = 0;
    for (size_t kind = 0; kind < WRITE_KINDS; kind++)
        span = max64(span, undo->in->reach[kind].span);
    /* A small range is needed whole, so its margins are compared where they lie outside it. */
    const struct extent roomy = range_less(undo, span + margin(undo));
    if (roomy.count >= range.count / 4 * 3 && roomy.count)
        return roomy;
    /* With no room for one kind of command, the others can still be sent. */
    return range_less(undo, span).count ? range_less(undo, span) : range;
}

/* Linux hides metadata that never arrived, so the last block is read again by itself. */
static bool is_read_whole(struct session *s, const struct blocks *blocks)
{
    if (!blocks->ms || blocks->where.count == 1)
        return true;
    const struct blocks last = blocks_part(blocks, one_block(last_of(blocks->where)));
    SCOPED(blocks_free) struct blocks alone = blocks_new(&s->ns, last.where);
    bool same = blocks_read(s, &alone);
    if (same && !blocks_equal(&alone, &last))
        same = failed(&s->error, "block %" PRIu64 " reads differently alone and with others",
                      last.where.start);
    return same;
}

static enum saving copy_at_once(struct undo *undo, struct extent where)
{
    SCOPED(blocks_free) struct blocks blocks = blocks_new(&undo->session->ns, where);
    enum saving saving = CANNOT_SAVE;
    if (blocks_read(undo->session, &blocks) && is_read_whole(undo->session, &blocks)) {
        const struct record record = {.type = RECORD_BLOCKS,
                                      .length = blocks_pack(&blocks),
                                      .a = where.start,
                                      .b = where.count};
        saving = undo_add(undo, record, blocks.data) ? SAVED : JOURNAL_FAILED;
    }
    return saving;
}

/* Block by block, since that finds each bad one for a single failed read. */
static enum saving find_bad_blocks(struct undo *undo, struct extent piece)
{
    const unsigned most_in_a_row = 64;
    struct session *s = undo->session;
    SCOPED(blocks_free) struct blocks block = blocks_new(&s->ns, one_block(piece.start));
    SCOPED(extents_clear) struct extent_set bad = {0};
    enum saving saving = SAVED;
    for (unsigned in_a_row = 0; saving == SAVED && block.where.start < end_of(piece);
         block.where.start++) {
        in_a_row = blocks_read(s, &block) ? 0 : in_a_row + 1;
        if (in_a_row)
            extents_add(&bad, block.where);
        if (in_a_row && (!session_was_refused(s) || in_a_row == most_in_a_row || interrupted()))
            saving = CANNOT_SAVE;
    }
    for (size_t i = 0; saving == SAVED && i < bad.count; i++)
        saving = undo_mark(undo, RECORD_BAD, bad.runs[i]) ? SAVED : JOURNAL_FAILED;
    /* What fails only as a whole cannot be compared later. */
    saving = saving == SAVED && !bad.count ? CANNOT_SAVE : saving;
    return saving;
}

/* The first of `within` that is neither saved nor bad, and lies in one piece. */
static struct extent first_unsaved(const struct undo *undo, struct extent within)
{
    for (struct extent gap; (gap = extents_first_gap(&undo->in->saved, within)).count;
         within = part_above(gap, within)) {
        const struct extent good = extents_first_gap(&undo->in->bad, gap);
        if (good.count)
            return intersection(good, whole_pieces(undo, one_block(good.start)));
    }
    return (struct extent){0};
}

/* Unreadable blocks are noted and passed over, unless they are among the `needed`. */
static enum saving copy_blocks(struct undo *undo, struct extent wanted, struct extent needed)
{
    struct session *s = undo->session;
    enum saving saving = SAVED;
    for (struct extent piece; saving == SAVED && (piece = first_unsaved(undo, wanted)).count;) {
        session_progress(s, "saving blocks", piece.start - wanted.start, wanted.count);
        saving = copy_at_once(undo, piece);
        if (saving != CANNOT_SAVE || !session_was_refused(s) || inside(piece, needed))
            continue;
        if (s->last_status != STATUS_UNWRITTEN_BLOCK)
            saving = find_bad_blocks(undo, piece);
        /* The user chose the range for holding data, so what lies outside it need not. */
        if (saving == CANNOT_SAVE && session_was_refused(s) && !overlap(piece, undo->range))
            saving = undo_mark(undo, RECORD_BAD, piece) ? SAVED : JOURNAL_FAILED;
    }
    if (saving == CANNOT_SAVE && s->last_status == STATUS_UNWRITTEN_BLOCK) {
        failed(&s->error,
               "unwritten blocks cannot be read (DULBE); give a --write-range that holds data");
        s->error.remedy = MORE_ROOM;
    }
    if (saving == SAVED && extents_touch(&undo->in->bad, needed)) {
        failed(&s->error, "block %" PRIu64 " cannot be read",
               extents_first(&undo->in->bad, needed).start);
        return CANNOT_SAVE;
    }
    return saving;
}

struct extent beyond_edge(const struct undo *undo, struct extent saved, bool above)
{
    const struct extent near =
        widened(saved, blocks_in(undo, PROMISED_REACH), whole(&undo->session->ns));
    return above ? part_above(saved, near) : part_below(saved, near);
}

bool mark_unsaved(struct undo *undo, struct extent saved, bool above)
{
    return undo_mark(undo, RECORD_UNSAVED, beyond_edge(undo, saved, above)) &&
           undo_commit(undo) == SAVED;
}

/* Damage that has crossed an edge must not be saved as if it were the user's data. */
static void check_edge(struct undo *undo, uint64_t lba, bool above)
{
    struct look look = {.undo = undo, .warned = true};
    const struct extent edge = one_block(lba);
    if (!extents_have(&undo->in->watched, lba) || !extents_have(&undo->in->saved, lba) ||
        extents_have(&undo->in->owned, lba) || extents_have(&undo->in->suspect, lba))
        return;
    SCOPED_POINTER enum contents *found = look_at(&look, edge);
    if (found && *found != AS_SAVED && !(undo->in->beside_others && *found == OTHER_DATA))
        mark_unsaved(undo, edge, above);
}

/* Saves `reached` and a margin, which are compared afterwards. */
static enum saving watch(struct undo *undo, struct extent reached, struct extent needed)
{
    const struct extent around = intersection(
        whole_pieces(undo, widened(reached, margin(undo), ALL_BLOCKS)), undo_visible(undo));
    /* Apart, so that no record lies on both sides of the user's limit. */
    const struct extent parts[] = {intersection(around, undo->range),
                                   part_below(undo->range, around),
                                   part_above(undo->range, around)};
    for (struct extent gap, left = around;
         (gap = extents_first_gap(&undo->in->watched, left)).count; left = part_above(gap, left)) {
        if (gap.start)
            check_edge(undo, gap.start - 1, true);
        check_edge(undo, end_of(gap), false);
    }
    enum saving saving = SAVED;
    for (size_t i = 0; saving == SAVED && i < COUNT_OF(parts); i++)
        saving = copy_blocks(undo, parts[i], needed);
    return saving == SAVED && !undo_mark(undo, RECORD_WATCHED, around) ? JOURNAL_FAILED : saving;
}

enum saving undo_guard_blocks(struct undo *undo, struct extent blocks)
{
    const enum saving saving = watch(undo, blocks, (struct extent){0});
    if (saving != SAVED)
        return saving;
    return undo_mark(undo, RECORD_SUSPECT, blocks) ? undo_commit(undo) : JOURNAL_FAILED;
}

static struct extent reached_from(const struct undo *undo, enum write_kind kind,
                                  struct extent blocks)
{
    const struct reach *reach = &undo->in->reach[kind];
    const uint64_t promised = blocks_in(undo, PROMISED_REACH);
    /* A fault may grow with the command's length. */
    const uint64_t span = reach->span ? min64(reach->span + blocks.count, promised) : 0;
    return widened(blocks, reach->known ? max64(span, reach->span) : promised, undo_visible(undo));
}

enum saving undo_guard_reach(struct undo *undo, enum write_kind kind, struct extent blocks)
{
    const struct reach *reach = &undo->in->reach[kind];
    const struct extent reached = reached_from(undo, kind, blocks);
    if (!inside(widened(blocks, reach->span, whole(&undo->session->ns)), undo->range)) {
        failed(&undo->session->error,
               "on this drive, %s harms other blocks, and needs %" PRIu64
               " on each side within --write-range",
               write_kind_name(kind), reach->span);
        undo->session->error.remedy = MORE_ROOM;
        return CANNOT_SAVE;
    }
    const enum saving saving = watch(undo, reached, blocks);
    if (saving != SAVED || (reach->known && !reach->span))
        return saving;
    const bool ok = undo_mark(undo, RECORD_SUSPECT, reached) &&
                    (reach->harm != HARM_BLANKED || undo_mark(undo, RECORD_BLANKED, reached));
    return ok ? SAVED : JOURNAL_FAILED;
}

/* NUSE need not follow each write at once, so all that might have to be rewritten must fit. */
static bool has_room(struct undo *undo)
{
    struct session *s = undo->session;
    struct id_namespace now;
    if (!s->ns.thin || s->ns.ncap >= s->ns.nsze)
        return true;
    if (!session_identify_other(s, s->ns.nsid, &now))
        return false;
    const uint64_t room = now.ncap - min64(now.ncap, now.nuse);
    const uint64_t needed = extents_total(&undo->in->watched, ALL_BLOCKS);
    return room >= needed ||
           failed(&s->error,
                  "namespace %u is thinly provisioned and too full: putting blocks back may take "
                  "room for %" PRIu64 ", and NCAP less NUSE is %" PRIu64 "; deallocate some",
                  now.nsid, needed, room);
}

/*
 * A drive that has gone read-only may still take Write Uncorrectable, with no way back. So may a
 * thin one whose pool is full, and there only writing each block shows that it has room.
 */
static bool writes_work(struct undo *undo, struct extent blocks)
{
    const bool thin = undo->session->ns.thin;
    if (thin || !undo->writes_work)
        undo->writes_work =
            has_room(undo) && write_back(undo, thin ? blocks : one_block(blocks.start));
    return undo->writes_work;
}

enum saving undo_save_blocks(struct undo *undo, enum write_kind kind, struct extent blocks)
{
    /* Blocks that it makes unreadable are rewritten unread, which spares the drive the errors. */
    const struct extent owned = undo->in->reach[kind].harm == HARM_UNREADABLE
                                    ? intersection(reached_from(undo, kind, blocks), undo->range)
                                    : blocks;
    const bool is_new = !extents_cover(&undo->in->owned, blocks);
    enum saving saving = undo_guard_reach(undo, kind, blocks);
    if (saving == SAVED && is_new)
        saving = undo_guard_reach(undo, rewriting_kind(undo), blocks);
    if (saving == SAVED && is_new && (!undo->writes_work || undo->session->ns.thin))
        saving = undo_commit(undo);
    if (saving != SAVED)
        return saving;
    if (is_new && !writes_work(undo, blocks))
        return CANNOT_SAVE;
    const bool blanks = kind == KIND_ZEROES || kind == KIND_DEALLOCATION;
    return undo_mark(undo, RECORD_OWNED, owned) &&
                   (!blanks || undo_mark(undo, RECORD_BLANKED, blocks))
               ? undo_commit(undo)
               : JOURNAL_FAILED;
}

enum saving undo_save_log(struct undo *undo, uint8_t lid)
{
    const struct journal *j = &undo->journal;
    for (size_t i = undo->first_open; i < j->count; i++)
        if (j->records[i].type == RECORD_LOG && j->records[i].a == lid)
            return SAVED;
    return undo_add(undo, (struct record){.type = RECORD_LOG, .a = lid}, NULL) ? undo_commit(undo)
                                                                               : JOURNAL_FAILED;
}
