#include "lib/undo/mend.h"

#include "lib/undo/contents.h"
#include "lib/undo/features.h"
#include "lib/undo/manner.h"
#include "lib/undo/patience.h"
#include "lib/undo/saving.h"
#include "lib/util/interrupt.h"

struct mending {
    struct undo *undo;
    struct ledger *ledger;
    struct findings *found;
    enum audit_mode mode;
    bool alone; /* nobody else can have written */
    struct look look;
    bool wrote;
};

/* Putting a block back is a write like any other: it is journalled, and it may reach too far. */
static void rewrite(struct mending *m, struct extent blocks)
{
    struct undo *undo = m->undo;
    const enum write_kind kind = rewriting_kind(undo);
    const bool exact = m->ledger->reach[kind].known && !m->ledger->reach[kind].span;
    /* The run's own blocks have their margins. A neighbour may lie at the very edge. */
    bool ok = (exact && !extents_touch(&m->found->strays, blocks)) ||
              (undo_guard_reach(undo, kind, blocks) == SAVED && undo_commit(undo) == SAVED) ||
              exact;
    /* A full disk must not keep them from being put back. */
    if (ok && !extents_cover(&m->ledger->owned, blocks) && undo_mark(undo, RECORD_OWNED, blocks))
        undo_commit(undo);
    ok = ok && write_back(undo, blocks);
    m->wrote |= ok;
    if (!ok)
        keep_trouble(undo, &m->found->refusal);
}

static void rewrite_all(struct mending *m, const struct extent_set *blocks)
{
    const struct observer *observer = m->undo->session->observer;
    if (m->mode == BY_FORCE && blocks->count && observer->notice) {
        SCOPED(text_free) struct text text = {0};
        text_add(&text, "overwriting ");
        describe_extents(&text, blocks);
        observer->notice(text_of(&text));
    }
    for (size_t i = 0; i < blocks->count && !m->undo->session->link_lost; i++) {
        const struct extent pieces =
            intersection(whole_pieces(m->undo, blocks->runs[i]), m->undo->range);
        const bool widen =
            rewrites_whole_pieces(m->undo) && extents_cover(&m->ledger->watched, pieces) &&
            (m->alone || m->found->compared) && !extents_touch(&m->found->left, pieces);
        rewrite(m, widen ? pieces : blocks->runs[i]);
    }
}

/* The only question that the audit asks of a difference. An unreadable block holds nobody's data.
 */
static bool may_be_newer_data(const struct mending *m, uint64_t lba, enum contents contents)
{
    const struct ledger *l = m->ledger;
    const bool forced = m->mode == BY_FORCE;
    if (m->alone || contents == UNREADABLE_NOW || contents == TEST_DATA ||
        (forced && extents_have(&l->suspect, lba)))
        return false;
    return contents != BLANK_NOW ||
           !(extents_have(&l->blanked, lba) || (forced && extents_have(&l->settled, lba)));
}

static void note_difference(struct mending *m, uint64_t lba, enum contents contents)
{
    struct findings *found = m->found;
    const struct extent block = one_block(lba);
    if (may_be_newer_data(m, lba, contents)) {
        extents_add(&found->left, block);
        return;
    }
    extents_add(inside(block, m->undo->range) ? &found->differing : &found->outside, block);
    if (extents_have(&m->ledger->owned, lba) || extents_have(&m->ledger->bad, lba))
        return;
    if (extents_have(&m->ledger->settled, lba)) {
        extents_add(&found->undone, block);
        return;
    }
    extents_add(&found->strays, block);
    if (!extents_have(&m->ledger->suspect, lba))
        extents_add(&found->unforetold, block);
    if (contents == BLANK_NOW)
        extents_add(&found->blanked, block);
    if (contents == UNREADABLE_NOW && !found->unreadable.count)
        found->unreadable = block;
    if (contents != UNREADABLE_NOW && !found->changed.count &&
        (contents != BLANK_NOW || has_witness(m->undo, block, true))) {
        found->changed = block;
        found->changed_to = contents_name(contents);
    }
}

/*
 * With `refresh`, the run's own blocks are rewritten as soon as they prove to be its own, so that
 * a restore which is stopped has got somewhere. Even those that read well are: that is what ends
 * a slow recovery or a stale mark.
 */
static bool compare_piece(struct mending *m, struct extent piece, bool refresh)
{
    SCOPED(extents_clear) struct extent_set own = {0};
    SCOPED_POINTER enum contents *found = look_at(&m->look, piece);
    if (!found)
        return false;
    for (uint64_t lba = piece.start; lba < end_of(piece); lba++) {
        const enum contents contents = found[lba - piece.start];
        if (refresh && contents != NOT_LOOKED_AT && extents_have(&m->ledger->owned, lba) &&
            (contents == AS_SAVED || !may_be_newer_data(m, lba, contents)))
            extents_add(&own, one_block(lba));
        else if (contents != NOT_LOOKED_AT && contents != AS_SAVED)
            note_difference(m, lba, contents);
    }
    for (size_t i = 0; i < own.count; i++)
        rewrite(m, own.runs[i]);
    m->look.stopped |= m->look.stoppable && interrupted();
    return !m->look.stopped ||
           failed(&m->undo->session->error, "it was interrupted; what it had checked is back");
}

/* A difference with nothing whole between it and the edge of what was saved may go on beyond that.
 */
static void check_edge(struct mending *m, struct extent watched, bool above)
{
    const struct extent_set *strays = &m->found->strays;
    struct extent harm = extents_first(strays, watched);
    for (struct extent next;
         above && harm.count && (next = extents_first(strays, part_above(harm, watched))).count;)
        harm = next;
    const struct extent side = above ? part_above(harm, watched) : part_below(harm, watched);
    const bool blanking = extents_have(&m->found->blanked, above ? last_of(harm) : harm.start);
    if (harm.count && !extents_touch(&m->ledger->owned, side) &&
        !extents_touch(&m->ledger->settled, side) && !has_witness(m->undo, side, blanking))
        mark_unsaved(m->undo, watched, above);
    /* That may be another host's doing, so it is said, and not journalled. */
    if (extents_have(&m->found->left, above ? last_of(watched) : watched.start))
        extents_add(&m->found->unseen, beyond_edge(m->undo, watched, above));
}

static bool compare_all(struct mending *m, bool refresh)
{
    /* A copy, since rewriting may add to it. */
    SCOPED(extents_clear) struct extent_set watched = {0};
    uint64_t done = 0;
    extents_add_all(&watched, &m->ledger->watched);
    const uint64_t total = extents_total(&watched, ALL_BLOCKS);
    extents_clear(&m->found->differing);
    extents_clear(&m->found->left);
    extents_clear(&m->found->outside);
    extents_clear(&m->found->unseen);
    for (size_t i = 0; i < watched.count; i++) {
        for (struct extent piece, left = watched.runs[i];
             (piece = undo_first_piece(m->undo, left)).count; left = part_above(piece, left)) {
            if (m->look.whole)
                session_progress(m->undo->session, "comparing saved blocks", done += piece.count,
                                 total);
            if (!compare_piece(m, piece, refresh))
                return false;
        }
    }
    for (size_t i = 0; i < watched.count; i++) {
        check_edge(m, watched.runs[i], false);
        check_edge(m, watched.runs[i], true);
    }
    return true;
}

static bool flush_if_written(struct mending *m)
{
    const bool ok = !m->wrote || make_durable(m->undo);
    m->wrote = false;
    return ok;
}

bool compare_and_mend(struct undo *undo, struct pass pass)
{
    struct ledger *l = undo->in;
    struct findings *found = &l->found;
    struct mending m = {.undo = undo,
                        .ledger = l,
                        .found = found,
                        .mode = pass.mode,
                        .alone = pass.mode == BY_THE_RUN && !l->beside_others};
    const bool unread = m.alone || pass.mode == BY_FORCE;
    /* What the last pass finds is named, so that one looks at each block. */
    const bool roughly = unread && pass.number < LAST_PASS;
    m.look = (struct look){.undo = undo,
                           .whole = pass.whole,
                           .alone = m.alone && roughly,
                           .roughly = roughly,
                           .stoppable = pass.mode != BY_THE_RUN};
    found->compared = false;
    /* Where nobody's newer data counts, the run's own blocks go back without a read that fails. */
    if (!pass.number && unread) {
        SCOPED(extents_clear) struct extent_set owned = {0};
        extents_add_all(&owned, &l->owned);
        rewrite_all(&m, &owned);
    } else if (!compare_all(&m, !pass.number)) {
        keep_trouble(undo, &found->trouble);
    } else {
        found->compared = true;
        /* Each pass that still finds harm after it was mended tries another form of Write. */
        if (found->differing.count && pass.number > 1 && pass.number < LAST_PASS)
            try_next_manner(undo);
        if (pass.number < LAST_PASS)
            rewrite_all(&m, &found->differing);
    }
    const bool wrote = m.wrote;
    if (!flush_if_written(&m))
        keep_trouble(undo, &found->trouble);
    return wrote;
}

void look_for_revived(struct undo *undo)
{
    struct ledger *l = undo->in;
    bool changes_data = l->found.changed.count;
    for (size_t kind = 0; kind < WRITE_KINDS; kind++)
        changes_data |= l->reach[kind].harm == HARM_CHANGED || l->reach[kind].harm == HARM_BLANKED;
    for (size_t i = 0; changes_data && i < l->bad.count; i++) {
        const struct extent bad = intersection(l->bad.runs[i], undo_visible(undo));
        const struct extent near = widened(bad, 1, ALL_BLOCKS);
        if ((!extents_touch(&l->owned, near) && !extents_touch(&l->found.strays, near)) ||
            extents_touch(&l->saved, bad))
            continue;
        SCOPED(blocks_free)
        struct blocks block = blocks_new(&undo->session->ns, one_block(bad.start));
        for (; block.where.start < end_of(bad); block.where.start++)
            if (read_patiently(undo, &block) != UNREADABLE)
                extents_add(&l->revived, block.where);
    }
}
