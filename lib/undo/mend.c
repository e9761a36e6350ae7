#include "lib/undo/mend.h"

#include "lib/nvme/lba_status.h"
#include "lib/undo/contents.h"
#include "lib/undo/features.h"
#include "lib/undo/manner.h"
#include "lib/undo/saving.h"
#include "lib/util/interrupt.h"

struct mending {
    struct undo *undo;
    enum restore_mode mode;
    bool alone; /* nobody else can have written */
    struct look look;
    struct aftermath *aftermath;
    struct error trouble; /* the first write that failed */
    bool wrote;           /* since the last pass began */
    /* Of the present pass. */
    struct extent_set to_write;
    struct extent_set unexplained; /* unreadable, where no command was expected to reach */
    struct extent_set blanked;     /* likewise blank */
};

/* Putting a block back is a write like any other: it is journalled, and it may reach too far. */
static void rewrite(struct mending *m, struct extent blocks)
{
    struct undo *undo = m->undo;
    const enum write_kind kind = rewriting_kind(undo);
    const bool exact = undo->in->reach[kind].known && !undo->in->reach[kind].span;
    /* The run's own blocks have their margins. A neighbour may lie at the very edge. */
    bool ok = (exact && !extents_touch(&m->aftermath->strays, blocks)) ||
              (undo_guard_reach(undo, kind, blocks) == SAVED && undo_commit(undo) == SAVED) ||
              exact;
    /* A full disk must not keep them from being put back. */
    if (ok && !extents_cover(&undo->in->owned, blocks) && undo_mark(undo, RECORD_OWNED, blocks))
        undo_commit(undo);
    ok = ok && write_back(undo, blocks);
    m->wrote |= ok;
    if (!ok && !m->trouble.text[0])
        m->trouble = undo->session->error;
}

static void rewrite_all(struct mending *m, const struct extent_set *blocks)
{
    const struct observer *observer = m->undo->session->observer;
    if (m->mode == RESTORE_FORCED && blocks->count && observer->notice) {
        SCOPED(text_free) struct text text = {0};
        text_add(&text, "overwriting ");
        describe_extents(&text, blocks);
        observer->notice(text_of(&text));
    }
    for (size_t i = 0; i < blocks->count && !m->undo->session->link_lost; i++) {
        const struct extent run = blocks->runs[i];
        const struct extent pieces = intersection(whole_pieces(m->undo, run), m->undo->range);
        const bool widen = rewrites_whole_pieces(m->undo) && !m->look.stopped &&
                           extents_cover(&m->undo->in->watched, pieces) &&
                           !extents_touch(&m->aftermath->doubtful, pieces) &&
                           !extents_touch(&m->aftermath->newer, pieces);
        rewrite(m, widen ? pieces : run);
    }
}

static void note_harm(struct mending *m, struct extent blocks)
{
    struct undo *undo = m->undo;
    struct aftermath *a = m->aftermath;
    extents_add(inside(blocks, undo->range) ? &m->to_write : &a->outside, blocks);
    if (!extents_cover(&undo->in->owned, blocks))
        extents_add(extents_cover(&undo->in->settled, blocks) ? &a->undone : &a->strays, blocks);
}

static void sort_block(struct mending *m, uint64_t lba, enum contents contents)
{
    struct undo *undo = m->undo;
    struct aftermath *a = m->aftermath;
    const struct extent block = one_block(lba);
    const bool expected =
        extents_have(&undo->in->owned, lba) || extents_have(&undo->in->suspect, lba);
    const bool settled = extents_have(&undo->in->settled, lba);
    if (contents == UNREADABLE_NOW) {
        if (expected || settled)
            note_harm(m, block);
        else
            extents_add(&m->unexplained, block);
        return;
    }
    const bool ours = m->alone || contents == TEST_DATA ||
                      (contents == BLANK_NOW && extents_have(&undo->in->blanked, lba));
    /* Data out of the run's reach is someone's own. During the run, that is a reason to stop. */
    const bool theirs =
        contents == OTHER_DATA && !expected && (settled || m->mode != RESTORE_AT_ONCE);
    if (!ours && (theirs || m->mode != RESTORE_FORCED)) {
        extents_add(theirs ? &a->newer : &a->doubtful, block);
        return;
    }
    note_harm(m, block);
    if (contents == BLANK_NOW && !expected)
        extents_add(&m->blanked, block);
    if (!a->changed.count && extents_have(&a->strays, lba) && has_witness(undo, block, true))
        a->changed = block;
}

/*
 * With `refresh`, the run's own blocks are rewritten as soon as they prove to be its own, so that
 * a restore which is stopped has got somewhere. Even those that read well are: that is what ends
 * a slow recovery or a stale mark.
 */
static bool sort_piece(struct mending *m, struct extent piece, bool refresh)
{
    struct undo *undo = m->undo;
    SCOPED(extents_clear) struct extent_set own = {0};
    SCOPED_POINTER enum contents *found = look_at(&m->look, piece);
    if (!found)
        return false;
    for (uint64_t lba = piece.start; lba < end_of(piece); lba++) {
        const enum contents contents = found[lba - piece.start];
        const bool foreign = contents == OTHER_DATA ||
                             (contents == BLANK_NOW && !extents_have(&undo->in->blanked, lba));
        if (contents == NOT_LOOKED_AT)
            continue;
        if (refresh && !foreign && extents_have(&undo->in->owned, lba))
            extents_add(&own, one_block(lba));
        else if (contents != AS_SAVED)
            sort_block(m, lba, contents);
    }
    for (size_t i = 0; i < own.count; i++)
        rewrite(m, own.runs[i]);
    return true;
}

static bool is_listed(struct session *s, uint64_t lba, uint8_t status)
{
    SCOPED(extents_clear) struct extent_set listed = {0};
    add_listed(s, ATYPE_SCAN, one_block(lba), status, &listed);
    return listed.count;
}

/*
 * Whether it was the run that made neighbours unreadable, through firmware or a hook that is off
 * by one or works in larger units. What the drive lost by itself is not the run's to repair.
 */
static bool is_collateral(struct mending *m, struct extent blocks, struct extent with_bad)
{
    const struct undo *undo = m->undo;
    const uint64_t unit = blocks_in(undo, 4 * KIB);
    const bool follows = with_bad.start && extents_have(&undo->in->owned, with_bad.start - 1);
    const bool precedes = extents_have(&undo->in->owned, end_of(with_bad));
    const bool fills_unit = (follows || with_bad.start % unit == 0) &&
                            (precedes || end_of(with_bad) % unit == 0) && with_bad.count > 1;
    if (!is_listed(undo->session, blocks.start, 0))
        return m->alone || follows || precedes;
    return is_listed(undo->session, blocks.start, STATUS_UNCORRECTABLE) ||
           ((follows || precedes) && fills_unit);
}

static void explain_unreadable(struct mending *m)
{
    /* A block that was bad already does not end a run of them. */
    SCOPED(extents_clear) struct extent_set all = {0};
    extents_add_all(&all, &m->unexplained);
    for (size_t i = 0; all.count && i < m->undo->in->bad.count; i++)
        extents_add(&all, m->undo->in->bad.runs[i]);
    for (size_t i = 0, at = 0; i < m->unexplained.count; i++) {
        const struct extent blocks = m->unexplained.runs[i];
        while (!inside(blocks, all.runs[at]))
            at++;
        if (is_collateral(m, blocks, all.runs[at])) {
            for (uint64_t lba = blocks.start; lba < end_of(blocks); lba++)
                note_harm(m, one_block(lba));
        } else {
            extents_add(&m->aftermath->lost, blocks);
            undo_mark(m->undo, RECORD_BAD, blocks);
        }
    }
}

/* It may be another host's doing, so it is said, and not journalled. */
static void check_doubtful_edges(struct mending *m, struct extent watched)
{
    const uint64_t edges[] = {watched.start, last_of(watched)};
    for (size_t above = 0; above < COUNT_OF(edges); above++)
        if (extents_have(&m->aftermath->doubtful, edges[above]))
            extents_add(&m->aftermath->unseen, beyond_edge(m->undo, watched, above));
}

/* Damage with nothing whole between it and the edge of what was saved may go on beyond that. */
static void check_edges(struct mending *m, struct extent watched)
{
    struct undo *undo = m->undo;
    const struct extent_set *strays = &m->aftermath->strays;
    const struct extent first = extents_first(strays, watched);
    struct extent last = first;
    if (!first.count)
        return;
    for (struct extent next; (next = extents_first(strays, part_above(last, watched))).count;)
        last = next;
    const struct extent sides[] = {part_below(first, watched), part_above(last, watched)};
    const uint64_t outermost[] = {first.start, last_of(last)};
    for (size_t above = 0; above < COUNT_OF(sides); above++)
        if (!extents_touch(&undo->in->owned, sides[above]) &&
            !has_witness(undo, sides[above], extents_have(&m->blanked, outermost[above])))
            mark_unsaved(undo, watched, above);
}

static void forget_pass(struct mending *m)
{
    extents_clear(&m->to_write);
    extents_clear(&m->unexplained);
    extents_clear(&m->blanked);
}

static bool compare_all(struct mending *m, bool refresh)
{
    /* A copy, since rewriting may add to it. */
    SCOPED(extents_clear) struct extent_set watched = {0};
    bool ok = true;
    forget_pass(m);
    extents_clear(&m->aftermath->doubtful);
    extents_add_all(&watched, &m->undo->in->watched);
    for (size_t i = 0; i < watched.count; i++) {
        for (struct extent piece, left = watched.runs[i];
             ok && !m->look.stopped && (piece = undo_first_piece(m->undo, left)).count;
             left = part_above(piece, left)) {
            ok = sort_piece(m, piece, refresh);
            m->look.stopped |= m->look.stoppable && interrupted();
        }
    }
    ok = ok && !m->look.stopped;
    if (ok)
        explain_unreadable(m);
    for (size_t i = 0; ok && i < watched.count; i++) {
        check_edges(m, watched.runs[i]);
        check_doubtful_edges(m, watched.runs[i]);
    }
    return ok;
}

/* A command that changes its neighbours' data may also make a lost one read as good. */
static void look_for_revived(struct mending *m)
{
    struct undo *undo = m->undo;
    bool changes_data = false;
    for (size_t kind = 0; kind < WRITE_KINDS; kind++)
        changes_data |= undo->in->reach[kind].harm == HARM_CHANGED ||
                        undo->in->reach[kind].harm == HARM_BLANKED;
    for (size_t i = 0; (changes_data || m->aftermath->changed.count) && i < undo->in->bad.count;
         i++) {
        const struct extent bad = intersection(undo->in->bad.runs[i], undo->range);
        const struct extent near = widened(bad, 1, ALL_BLOCKS);
        if (!extents_touch(&undo->in->owned, near) && !extents_touch(&m->aftermath->strays, near))
            continue;
        SCOPED(blocks_free)
        struct blocks block = blocks_new(&undo->session->ns, one_block(bad.start));
        for (; block.where.start < end_of(bad); block.where.start++)
            if (blocks_read(undo->session, &block))
                extents_add(&m->aftermath->revived, block.where);
    }
}

/* The trial did not foretell this, so the next margins allow for twice as much. */
static void widen_margins(struct undo *undo, struct aftermath *a)
{
    for (size_t i = 0; i < a->strays.count; i++) {
        const struct extent run = a->strays.runs[i];
        if (extents_cover(&undo->in->suspect, run))
            continue;
        a->unforetold = true;
        undo->in->least_margin =
            max64(undo->in->least_margin, min64(2 * run.count, blocks_in(undo, PROMISED_REACH)));
    }
}

/* Each pass that still finds damage after the first mending tries another manner. */
static bool mend(struct mending *m, bool again)
{
    struct session *s = m->undo->session;
    const bool unread = m->alone || m->mode == RESTORE_FORCED;
    if (unread && !again) {
        extents_add_all(&m->to_write, &m->undo->in->owned);
        rewrite_all(m, &m->to_write);
    }
    for (unsigned pass = 0;; pass++) {
        if (m->wrote && !make_durable(m->undo))
            return false;
        m->wrote = false;
        if (!compare_all(m, !unread && !again && !pass))
            break;
        if (pass > MANNERS)
            return true;
        if (pass > 1 && m->to_write.count)
            try_next_manner(m->undo);
        rewrite_all(m, &m->to_write);
        if (!m->wrote)
            return !s->link_lost;
    }
    if (!m->look.stopped)
        return false;
    make_durable(m->undo);
    return failed(&s->error, "it was interrupted; what it had checked is back");
}

static bool mend_and_conclude(struct undo *undo, enum restore_mode mode, bool again)
{
    struct aftermath *aftermath = &undo->in->aftermath;
    struct mending m = {.undo = undo,
                        .mode = mode,
                        .alone = mode == RESTORE_AT_ONCE && !undo->in->beside_others,
                        .aftermath = aftermath};
    m.look = (struct look){.undo = undo,
                           .roughly = m.alone || mode == RESTORE_FORCED,
                           .stoppable = mode != RESTORE_AT_ONCE};
    bool ok = mend(&m, again);
    if (ok) {
        extents_add_all(&aftermath->damaged, &m.to_write);
        look_for_revived(&m);
        widen_margins(undo, aftermath);
    }
    if (m.to_write.count)
        failed(&aftermath->why, "%s",
               m.trouble.text[0] ? m.trouble.text : "no form of Write leaves them as they were");
    /* Blocks that read well may still need that write, to end a slow recovery. */
    if (ok && m.trouble.text[0] && !is_damaged(undo->in))
        ok = failed(&undo->session->error, "%s", m.trouble.text);
    forget_pass(&m);
    return ok;
}

bool mend_blocks(struct undo *undo, enum restore_mode mode)
{
    return mend_and_conclude(undo, mode, false);
}

bool mend_blocks_again(struct undo *undo, enum restore_mode mode)
{
    return mend_and_conclude(undo, mode, true);
}
