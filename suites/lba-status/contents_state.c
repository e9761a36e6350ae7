/* Get LBA Status: which bad blocks a list had to hold, and what it shows of the drive. */
#include "suites/lba-status/state.h"

/* No unit of several blocks, and no margin around a bad one, could give a lone block. */
static void learn_precision(struct oracle *o, const struct question *q, struct extent blocks,
                            uint32_t cause)
{
    const struct extent near = widened(blocks, 1, whole(o->facts.ns));
    o->habits->loose |= HAS(o, blocks, .all = WAS_HEALTHY, .none = BAD | DOUBTFUL | REWRITTEN);
    if (blocks.count == 1 && near.count == 3 && inside(near, q->range) &&
        FIND(o, near, .any = BAD | MARKED).count == 1 && q->list.cmpc == CMPC_COMPLETE)
        habits_here(o)->exact |= cause;
}

static void learn_from(struct oracle *o, const struct question *q, struct descriptor d)
{
    const struct extent blocks = intersection(d.blocks, q->range);
    const struct extent bad = FIND(o, blocks, .all = BAD);
    if (!bad.count) {
        o->habits->tracks_media_error |=
            q->atype == ATYPE_TRACKED && o->habits->flags_uncorrectable &&
            (d.status & STATUS_CODE) == STATUS_MAY_FAIL && !may_be_suspect(o, blocks);
        return;
    }
    const uint32_t cause = map_flags(&o->in->blocks, bad.start) & BY_ANYTHING;
    o->habits->flags_uncorrectable |= (d.status & STATUS_UNCORRECTABLE) != 0;
    o->habits->lists[q->atype == ATYPE_TRACKED] |= cause;
    o->habits->proofs[LISTS]++;
    /* Unless it may have been the first namespace's list. */
    habits_here(o)->is_listed |=
        o->in == o->spaces ||
        !map_find(&o->spaces->blocks, bad, WHICH(.any = BAD | DOUBTFUL)).count;
    learn_precision(o, q, d.blocks, cause);
}

/* One that is listed only as the neighbour of a bad block would leave the list with that block. */
static void learn_tracking(struct oracle *o, struct extent blocks)
{
    const struct extent bad = FIND(o, blocks, .all = BAD, .none = TRACKED);
    if (!bad.count)
        return;
    const uint32_t cause = map_flags(&o->in->blocks, bad.start) & BY_ANYTHING;
    const struct extent near = around(o, blocks);
    if (!o->habits->loose)
        CHANGE_THOSE(o, blocks, TRACKED, 0, .all = BAD, .none = DOUBTFUL);
    if (HAS(o, near, .all = BAD, .none = cause) || (cause == BY_COMPONENT && o->causes != cause))
        return;
    if (!HAS(o, near, .all = BAD | MET) || !HAS(o, blocks, .all = BAD, .none = SCANNED))
        CHANGE_THOSE(o, blocks, TRACKED, 0, .all = BAD);
}

/* The flag of blocks that this ATYPE is known to list. */
static uint32_t listed_by(const struct question *q)
{
    return q->atype == ATYPE_SCAN ? SCANNED : TRACKED;
}

/* The flag of those that it has to list. */
static uint32_t required_by(const struct question *q)
{
    return q->atype == ATYPE_SCAN ? BAD : TRACKED;
}

/* Where the blocks lie, if that is a place at which firmware goes wrong. */
static unsigned place_of(const struct oracle *o, const struct bad_run *run)
{
    const struct question *q = run->question;
    const struct extent blocks = run->blocks;
    const bool is_last = end_of(blocks) == end_of(q->range) && q->range.count > 1 &&
                         (blocks.count == 1 || !run->is_missing);
    unsigned place = 0;
    if (blocks.start == q->range.start && blocks.start &&
        HAS(o, one_block(blocks.start - 1), .all = BAD))
        place |= ACROSS_SLBA;
    if (is_last)
        place |= q->to_end ? AT_END_OF_NAMESPACE : AT_END_OF_RANGE;
    if (q->to_end && blocks.start - q->range.start >= UINT16_MAX)
        place |= FAR_WITH_RL_0;
    if (blocks.start > UINT32_MAX)
        place |= ABOVE_32_BITS;
    return place;
}

static unsigned history_of(const struct bad_run *run)
{
    if (!(run->flags & listed_by(run->question)))
        return run->flags & RESTARTED ? AFTER_RESTART : NEWLY_BAD;
    /* A media error is tracked before any list has shown it. */
    return (run->flags & (BY_MEDIUM | SCANNED)) == BY_MEDIUM ? NEWLY_BAD : KNOWN_TO_DRIVE;
}

/* A place explains missing blocks only if the drive lists their like, but never has there. */
static unsigned why_missing(const struct oracle *o, const struct bad_run *run)
{
    const struct question *q = run->question;
    const bool scan = q->atype == ATYPE_SCAN;
    const bool was_listed = run->flags & listed_by(q);
    const unsigned history = history_of(run);
    if (history == AFTER_RESTART || !(was_listed || (o->habits->lists[!scan] & run->flags)))
        return history;
    const bool is_optional = !was_listed && (run->flags & BY_COMMAND) &&
                             (!scan || o->facts.controller->ver >= NVME_VERSION(2, 3));
    if (!habits_here(o)->is_listed)
        return is_optional ? history : IN_NEW_NAMESPACE;
    unsigned places = place_of(o, run) & ~o->habits->listed_places;
    if (is_full(&q->list) && run->blocks.start >= q->reached)
        places = AFTER_FULL_BUFFER;
    /* A write near them may have dropped them, whatever made them bad. */
    if (!places)
        return (run->flags & DISTURBED) && !is_optional ? KNOWN_TO_DRIVE : history;
    /* Whether it was their place or the drive's choice that left them out, nobody can tell. */
    return is_optional ? 0 : places & ~(places - 1);
}

static void note_run(struct oracle *o, const struct question *q, struct extent blocks,
                     bool is_missing)
{
    struct bad_run run = {q, blocks, map_flags(&o->in->blocks, blocks.start), 0, is_missing};
    run.circumstances = is_missing ? why_missing(o, &run) : history_of(&run) | place_of(o, &run);
    if (!is_missing)
        o->habits->listed_places |= place_of(o, &run);
    JUDGE(o, bad_run, &run);
    /* The drive has lost track of them, so nothing more is expected of them. */
    if (is_missing && run.circumstances == KNOWN_TO_DRIVE)
        forget_bad_blocks(o, q->answered, WHICH(.all = required_by(q), .none = MARKED));
}

/* The first that is missing, or else each that is there. */
static void note_runs(struct oracle *o, const struct question *q)
{
    struct extent missing = FIND(o, q->answered, .all = required_by(q), .none = MARKED);
    if (!missing.count && q->atype == ATYPE_TRACKED)
        missing = FIND(o, q->answered, .all = BY_COMMAND, .none = MARKED | RESTARTED);
    if (missing.count) {
        note_run(o, q, missing, true);
        return;
    }
    for (struct extent run, left = q->answered; (run = FIND(o, left, .all = BAD | MARKED)).count;
         left = part_above(run, left))
        note_run(o, q, run, false);
}

/*
 * Looks for the present namespace's bad blocks in the list of another. That has bad blocks of its
 * own, but hardly the very same run, or one that came with ours.
 */
static void note_foreign_blocks(struct oracle *o, const struct question *q)
{
    const uint32_t nsid = q->command->nsid;
    const struct space *theirs = space_for(o, nsid);
    if (nsid == o->facts.ns->nsid)
        return;
    if (theirs != o->in &&
        map_find(&theirs->blocks, widened(q->range, max64(80, theirs->reach), ALL_BLOCKS),
                 WHICH(.any = BAD | DOUBTFUL | REWRITTEN))
            .count)
        return;
    for (uint32_t i = 0; i < q->list.count; i++)
        CHANGE_THOSE(o, intersection(descriptor_at(&q->list, i).blocks, q->range), MARKED, 0,
                     .any = UINT32_MAX);
    if (nsid != o->in->other_nsid)
        CHANGE_ALL(o, ALL_BLOCKS, 0, CLEAN_ELSEWHERE);
    o->in->other_nsid = nsid;
    struct foreign_blocks foreign = {FIND(o, q->range, .all = BAD | CLEAN_ELSEWHERE | MARKED),
                                     o->facts.ns->nsid, nsid};
    for (uint32_t i = 0; !foreign.blocks.count && i < q->list.count; i++) {
        const struct extent blocks = descriptor_at(&q->list, i).blocks;
        const struct extent own = FIND(o, widened(blocks, 1, ALL_BLOCKS), .all = BAD);
        if (own.start == blocks.start && own.count == blocks.count && own.count >= 3)
            foreign.blocks = own;
    }
    if (HAS(o, q->range, .all = BAD))
        JUDGE(o, foreign_blocks, &foreign);
    CHANGE_THOSE(o, q->answered, CLEAN_ELSEWHERE, 0, .all = WAS_HEALTHY, .none = MARKED | BAD);
    CHANGE_ALL(o, q->range, 0, MARKED);
}

void note_bad_blocks(struct oracle *o, const struct question *q)
{
    EACH_SPACE(o)
        note_foreign_blocks(o, q);
    if (!q->is_known)
        return;
    for (uint32_t i = 0; i < q->list.count; i++)
        learn_from(o, q, descriptor_at(&q->list, i));
    note_runs(o, q);
    JUDGE(o, bad_block_list, q);

    for (uint32_t i = 0; q->atype == ATYPE_TRACKED && i < q->list.count; i++)
        learn_tracking(o, intersection(descriptor_at(&q->list, i).blocks, q->range));
    if (q->atype == ATYPE_SCAN) {
        CHANGE_THOSE(o, q->range, SCANNED, 0, .all = BAD | MARKED);
        CHANGE_THOSE(o, around(o, q->range), MET, UNTRACKED, .all = BAD);
    }
    /* A scan may add to the tracked blocks, and any list lets the log drop rewritten ones. */
    log_blocks_changed(o, false, q->atype == ATYPE_SCAN);
}
