#include "lib/undo/contents.h"

#include "lib/undo/patience.h"
#include "lib/util/interrupt.h"

static bool has_no_metadata_to_lose(const struct id_namespace *ns, const struct blocks *block)
{
    const uint8_t *metadata = ns->extended ? block->data + ns->block_size : block->metadata;
    for (size_t i = 0; i < ns->ms; i++)
        if (metadata[i] && metadata[i] != 0xff)
            return false;
    return true;
}

enum contents contents_of(const struct undo *undo, const struct blocks *saved,
                          const struct blocks *now)
{
    const struct id_namespace *ns = &undo->session->ns;
    if (blocks_equal(now, saved))
        return AS_SAVED;
    const bool same_data = !memcmp(now->data, saved->data, ns->block_size);
    const bool blank = is_blank(now->data, ns->block_size);
    /* A fault may spare the data but not the metadata. */
    if (is_test_data(now->data) || (same_data && extents_have(&undo->in->owned, now->where.start)))
        return TEST_DATA;
    /* An unwritten neighbour may become allocated, and then shows other protection information. */
    if (same_data && blank && has_no_metadata_to_lose(ns, saved))
        return AS_SAVED;
    return blank ? BLANK_NOW : OTHER_DATA;
}

const char *contents_name(enum contents contents)
{
    if (contents == TEST_DATA)
        return "test data that was written for another block";
    return contents == BLANK_NOW ? "a blank block"
                                 : "data or metadata that is neither its own nor test data";
}

/* One piece, while it is being looked at. */
struct piece {
    struct blocks saved;
    enum contents *found;
};

static void note_each(struct piece *p, const struct extent_set *blocks, enum contents contents)
{
    for (uint64_t i = 0; extents_touch(blocks, p->saved.where) && i < p->saved.where.count; i++)
        if (!p->found[i] && extents_have(blocks, p->saved.where.start + i))
            p->found[i] = contents;
}

static void note_all(struct piece *p, struct extent blocks, enum contents contents)
{
    note_each(p, &(struct extent_set){&blocks, 1}, contents);
}

/* A block of the run's that is still listed has not been rewritten by anyone. */
static void note_listed(struct undo *undo, struct piece *p, enum atype atype)
{
    SCOPED(extents_clear) struct extent_set listed = {0};
    struct extent left = p->saved.where;
    if (!undo->in->trusted_list || !extents_touch(&undo->in->owned, left))
        return;
    add_listed(undo->session, atype, left, 0, &listed);
    for (struct extent own; (own = extents_first(&undo->in->owned, left)).count;
         left = part_above(own, left))
        for (size_t i = 0; i < listed.count; i++)
            note_all(p, intersection(own, listed.runs[i]), UNREADABLE_NOW);
}

static struct extent first_unseen(const struct piece *p)
{
    uint64_t first = 0;
    while (first < p->saved.where.count && p->found[first])
        first++;
    uint64_t end = first;
    while (end < p->saved.where.count && !p->found[end])
        end++;
    return slice(p->saved.where, first, end - first);
}

static void note_contents(const struct undo *undo, struct piece *p, const struct blocks *now)
{
    const struct extent blocks = now->where;
    const struct blocks saved = blocks_part(&p->saved, blocks);
    const bool same = blocks_equal(now, &saved);
    enum contents *found = p->found + (blocks.start - p->saved.where.start);
    for (uint64_t i = 0; same && i < blocks.count; i++)
        found[i] = AS_SAVED;
    for (uint64_t i = 0; !same && i < blocks.count; i++) {
        const struct blocks was = blocks_part(&saved, one_block(blocks.start + i));
        const struct blocks is = blocks_part(now, was.where);
        found[i] = contents_of(undo, &was, &is);
    }
}

static enum reading read_and_note(struct undo *undo, struct piece *p, const struct blocks *now)
{
    const enum reading reading = read_patiently(undo, now);
    if (reading == READ_WELL)
        note_contents(undo, p, now);
    if (reading == UNREADABLE)
        note_all(p, now->where, UNREADABLE_NOW);
    return reading;
}

static void warn_of_duration(struct look *look, uint64_t lba)
{
    const struct session *s = look->undo->session;
    const uint64_t left = extents_total(&look->undo->in->owned, between(lba, UINT64_MAX));
    const uint64_t time = 2 * left * s->pace.failed_read;
    SCOPED(text_free) struct text text = {0};
    if (look->warned || time < 10 * SECOND || !s->observer->notice)
        return;
    text_add(&text,
             "each unreadable block is read twice by itself, so that no newer data is overwritten; "
             "with %" PRIu64 " blocks to check and %.3g s for a read that fails, that takes up to ",
             left, seconds(s->pace.failed_read));
    describe_duration(&text, time);
    text_add(&text, look->stoppable ? ". Ctrl-C stops it, and the same command goes on from "
                                      "there; --force does without these reads"
                                    : ". A second Ctrl-C leaves the rest to 'restore'");
    s->observer->notice(text_of(&text));
    look->warned = true;
}

static bool read_one_by_one(struct look *look, struct piece *p, const struct blocks *now)
{
    struct undo *undo = look->undo;
    for (uint64_t lba = now->where.start; lba < end_of(now->where) && !look->stopped; lba++) {
        SCOPED(blocks_free) struct blocks block = blocks_new(&undo->session->ns, one_block(lba));
        const enum reading reading = read_and_note(undo, p, &block);
        if (reading == CANNOT_TELL)
            return false;
        if (reading == READ_WELL || !extents_have(&undo->in->owned, lba))
            continue;
        warn_of_duration(look, lba);
        session_progress(undo->session, "checking blocks",
                         extents_total(&undo->in->owned, between(0, lba)),
                         extents_total(&undo->in->owned, ALL_BLOCKS));
        /* Where it is quick, a signal that was sent twice must not leave the work undone. */
        look->stopped = look->stoppable ? interrupted() : look->warned && interrupted_again();
    }
    return true;
}

static bool look_at_piece(struct look *look, struct piece *p)
{
    struct undo *undo = look->undo;
    bool may_scan = undo->in->trusted_list == ATYPE_TRACKED;
    if (!look->whole)
        note_each(p, &undo->in->bad, AS_SAVED);
    note_listed(undo, p, undo->in->trusted_list);
    for (struct extent blocks; !look->stopped && (blocks = first_unseen(p)).count;) {
        SCOPED(blocks_free) struct blocks now = blocks_new(&undo->session->ns, blocks);
        const bool at_once = (look->roughly && extents_cover(&undo->in->suspect, blocks)) ||
                             (look->alone && extents_cover(&undo->in->settled, blocks));
        if (at_once || blocks.count == 1) {
            if (read_and_note(undo, p, &now) == CANNOT_TELL)
                return false;
        } else if (blocks_read(undo->session, &now)) {
            note_contents(undo, p, &now);
            undo->in->last_read = blocks.start;
        } else if (may_scan) {
            note_listed(undo, p, ATYPE_SCAN);
            may_scan = false;
        } else if (!read_one_by_one(look, p, &now)) {
            return false;
        }
    }
    return true;
}

enum contents *look_at(struct look *look, struct extent piece)
{
    struct piece p = {blocks_new(&look->undo->session->ns, piece),
                      xcalloc(piece.count, sizeof *p.found)};
    if (!undo_original(look->undo, &p.saved) || !look_at_piece(look, &p)) {
        free(p.found);
        p.found = NULL;
    }
    blocks_free(&p.saved);
    return p.found;
}

bool has_witness(struct undo *undo, struct extent blocks, bool blanking)
{
    const struct id_namespace *ns = &undo->session->ns;
    bool has = false;
    for (struct extent piece; !has && (piece = undo_first_piece(undo, blocks)).count;
         blocks = part_above(piece, blocks)) {
        SCOPED(blocks_free) struct blocks saved = blocks_new(ns, piece);
        const bool loaded = undo_original(undo, &saved);
        for (uint64_t i = 0; loaded && !has && i < piece.count; i++)
            has = !blanking || !is_blank(saved.data + i * saved.stride, ns->block_size);
    }
    return has;
}

bool undo_find_harm(struct undo *undo, struct extent blocks, struct extent *changed,
                    const char **changed_to, struct extent *unreadable)
{
    struct look look = {.undo = undo, .warned = true};
    for (struct extent piece; !changed->count && (piece = undo_first_piece(undo, blocks)).count;
         blocks = part_above(piece, blocks)) {
        SCOPED_POINTER enum contents *found = look_at(&look, piece);
        if (!found || look.stopped)
            return false;
        for (uint64_t lba = piece.start; lba < end_of(piece); lba++) {
            const enum contents contents = found[lba - piece.start];
            struct extent *first = contents == UNREADABLE_NOW ? unreadable : changed;
            if (contents == AS_SAVED || first->count || extents_have(&undo->in->owned, lba) ||
                extents_have(&undo->in->settled, lba))
                continue;
            *first = one_block(lba);
            if (first == changed)
                *changed_to = contents_name(contents);
        }
    }
    return true;
}

enum saving undo_check_ours(struct undo *undo, struct extent blocks)
{
    struct look look = {.undo = undo, .warned = true};
    for (struct extent piece;
         undo->in->beside_others && (piece = undo_first_piece(undo, blocks)).count;
         blocks = part_above(piece, blocks)) {
        SCOPED_POINTER enum contents *found = look_at(&look, piece);
        if (!found || look.stopped)
            return CANNOT_SAVE;
        for (uint64_t i = 0; i < piece.count; i++) {
            if (found[i] != OTHER_DATA &&
                (found[i] != BLANK_NOW || extents_have(&undo->in->blanked, piece.start + i)))
                continue;
            failed(&undo->session->error,
                   "block %" PRIu64 " holds data that this run did not write, so another host may "
                   "be using the namespace",
                   piece.start + i);
            return MUST_STOP;
        }
    }
    return SAVED;
}
