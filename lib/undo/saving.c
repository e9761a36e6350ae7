#include "lib/undo/saving.h"

#include "lib/undo/contents.h"
#include "lib/undo/manner.h"
#include "lib/undo/patience.h"
#include "lib/undo/proof.h"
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

/* It would be put back over the user's data, once that run has been restored. */
static bool holds_no_test_data(const struct undo *undo, const struct blocks *blocks)
{
    for (uint64_t i = 0; i < blocks->where.count && !undo->journal_lost; i++)
        if (is_test_data(blocks->data + i * blocks->stride))
            return failed(&undo->session->error,
                          "block %" PRIu64
                          " of namespace %u holds this suite's test pattern, so an "
                          "earlier run was not restored%s; run 'restore' with the --out of that "
                          "run, or add --journal-lost if its journal is gone",
                          blocks->where.start + i, undo->in->nsid,
                          undo->in->proven ? ", or a write has gone far astray" : "");
    return true;
}

static enum saving keep_copy(struct undo *undo, const struct blocks *blocks)
{
    const enum saving saving = confirm_copy(undo, blocks);
    if (saving != SAVED)
        return saving;
    const struct record record = {.type = RECORD_BLOCKS,
                                  .length = blocks_pack(blocks),
                                  .a = blocks->where.start,
                                  .b = blocks->where.count};
    return holds_no_test_data(undo, blocks) && undo_add(undo, record, blocks->data) ? SAVED
                                                                                    : MUST_STOP;
}

/* The forecast took the drive for sound, and the first trial alone may now take minutes. */
static void note_wear(struct undo *undo)
{
    struct session *s = undo->session;
    const struct ledger *l = undo->in;
    const size_t many = 8;
    if (l->bad.count < many)
        return;
    if (!s->pace.bad_every && undo->was_forecast && s->observer->notice)
        s->observer->notice("this drive has many old bad blocks. Each one near a test costs reads "
                            "that fail slowly and are logged, so a new forecast will follow. "
                            "Ctrl-C stops safely, and --write-range can choose a sounder part");
    s->pace.bad_every = max64(extents_total(&l->saved, ALL_BLOCKS) / l->bad.count + 1, 2);
}

/* Block by block, since that finds each bad one for the fewest failed reads. */
static enum saving find_bad_blocks(struct undo *undo, struct extent piece)
{
    const unsigned most_in_a_row = 64;
    struct session *s = undo->session;
    SCOPED(blocks_free) struct blocks block = blocks_new(&s->ns, one_block(piece.start));
    for (unsigned in_a_row = 0; block.where.start < end_of(piece); block.where.start++) {
        const enum reading reading = read_patiently(undo, &block);
        in_a_row = reading == READ_WELL ? 0 : in_a_row + 1;
        if (reading == CANNOT_TELL || (in_a_row && interrupted()))
            return CANNOT_SAVE;
        if (in_a_row == most_in_a_row || s->last_status == STATUS_UNWRITTEN_BLOCK)
            return UNFIT_PLACE;
        if (in_a_row && !undo_mark(undo, RECORD_BAD, block.where))
            return MUST_STOP;
    }
    return SAVED;
}

static enum saving save_piece(struct undo *undo, struct extent piece)
{
    struct session *s = undo->session;
    /* Where bad blocks are this dense, a read of the whole would only be one more that fails. */
    if (!s->pace.bad_every || s->pace.bad_every > 2 * piece.count) {
        SCOPED(blocks_free) struct blocks blocks = blocks_new(&s->ns, piece);
        if (blocks_read(s, &blocks))
            return keep_copy(undo, &blocks);
        if (!s->last_status || may_pass(s->last_status))
            return CANNOT_SAVE;
    }
    enum saving saving = find_bad_blocks(undo, piece);
    for (struct extent good;
         saving == SAVED && (good = extents_first_gap(&undo->in->bad, piece)).count;
         piece = part_above(good, piece)) {
        SCOPED(blocks_free) struct blocks blocks = blocks_new(&s->ns, good);
        saving = read_to_save(undo, &blocks);
        saving = saving == SAVED ? keep_copy(undo, &blocks) : saving;
    }
    if (saving == SAVED)
        note_wear(undo);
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

/* Unreadable blocks are noted and passed over. */
static enum saving copy_blocks(struct undo *undo, struct extent wanted)
{
    struct session *s = undo->session;
    enum saving saving = SAVED;
    for (struct extent piece; saving == SAVED && (piece = first_unsaved(undo, wanted)).count;) {
        session_progress(s, "saving blocks", piece.start - wanted.start, wanted.count);
        saving = save_piece(undo, piece);
        /* The user chose the range for holding data, so what lies outside it need not. */
        if (saving == UNFIT_PLACE && !overlap(piece, undo->range) &&
            !extents_touch(&undo->in->saved, piece))
            saving = undo_mark(undo, RECORD_BAD, piece) ? SAVED : MUST_STOP;
    }
    if (saving == UNFIT_PLACE && s->last_status == STATUS_UNWRITTEN_BLOCK) {
        failed(&s->error,
               "unwritten blocks cannot be read (DULBE); give a --write-range that holds data");
        s->error.remedy = MORE_ROOM;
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
    if (!extents_have(&undo->in->saved, lba) || extents_have(&undo->in->suspect, lba) ||
        extents_have(&undo->in->settled, lba))
        return;
    SCOPED_POINTER enum contents *found = look_at(&look, edge);
    if (found && *found != AS_SAVED && !(undo->in->beside_others && *found == OTHER_DATA))
        mark_unsaved(undo, edge, above);
}

/* Saves `reached` and a margin, which are compared afterwards. */
static enum saving watch(struct undo *undo, struct extent reached)
{
    const struct extent around = intersection(
        whole_pieces(undo, widened(reached, margin(undo), ALL_BLOCKS)), undo_visible(undo));
    /* Apart, so that no record lies on both sides of the user's limit. */
    const struct extent parts[] = {intersection(around, undo->range),
                                   part_below(undo->range, around),
                                   part_above(undo->range, around)};
    for (struct extent gap, left = around; (gap = first_unsaved(undo, left)).count;
         left = part_above(gap, left)) {
        if (gap.start)
            check_edge(undo, gap.start - 1, true);
        check_edge(undo, end_of(gap), false);
    }
    enum saving saving = SAVED;
    for (size_t i = 0; saving == SAVED && i < COUNT_OF(parts); i++)
        saving = copy_blocks(undo, parts[i]);
    return saving == SAVED && !undo_mark(undo, RECORD_WATCHED, around) ? MUST_STOP : saving;
}

enum saving undo_watch_blocks(struct undo *undo, struct extent blocks)
{
    const enum saving saving = watch(undo, blocks);
    return saving == SAVED ? undo_commit(undo) : saving;
}

enum saving undo_guard_blocks(struct undo *undo, struct extent blocks)
{
    const enum saving saving = watch(undo, blocks);
    if (saving != SAVED)
        return saving;
    return undo_mark(undo, RECORD_SUSPECT, blocks) ? undo_commit(undo) : MUST_STOP;
}

static struct extent reached_from(const struct undo *undo, enum write_kind kind,
                                  struct extent blocks)
{
    const struct reach *reach = &undo->in->reach[kind];
    const uint64_t promised = blocks_in(undo, PROMISED_REACH);
    /* A fault may grow with the command's length. */
    const bool is_foreseen = reach->known && (!reach->span || blocks.count <= TRIAL_BLOCKS);
    const uint64_t span = reach->span ? min64(reach->span + blocks.count, promised) : 0;
    return widened(blocks, max64(is_foreseen ? span : promised, reach->span), undo_visible(undo));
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
    const enum saving saving = watch(undo, reached);
    if (saving != SAVED || (reach->known && !reach->span))
        return saving;
    const bool ok = undo_mark(undo, RECORD_SUSPECT, reached) &&
                    (reach->harm != HARM_BLANKED || undo_mark(undo, RECORD_BLANKED, reached));
    return ok ? SAVED : MUST_STOP;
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
    enum saving saving = undo_check_ours(
        undo, undo->in->reach[kind].known ? reached_from(undo, kind, blocks) : blocks);
    if (saving == SAVED)
        saving = undo_guard_reach(undo, kind, blocks);
    if (saving == SAVED && extents_touch(&undo->in->bad, blocks)) {
        failed(&undo->session->error, "block %" PRIu64 " cannot be read",
               extents_first(&undo->in->bad, blocks).start);
        return UNFIT_PLACE;
    }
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
               : MUST_STOP;
}

enum saving undo_save_log(struct undo *undo, uint8_t lid)
{
    const struct journal *j = &undo->journal;
    for (size_t i = undo->first_open; i < j->count; i++)
        if (j->records[i].type == RECORD_LOG && j->records[i].a == lid)
            return SAVED;
    return undo_add(undo, (struct record){.type = RECORD_LOG, .a = lid}, NULL) ? undo_commit(undo)
                                                                               : MUST_STOP;
}
