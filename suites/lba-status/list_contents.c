/* Get LBA Status: which blocks a list must hold, and which it must not. */
#include "suites/common/state.h"

/* No unit of several blocks, and no margin around a bad one, could give a lone block. */
static void learn_habits(struct oracle *o, const struct question *q, struct extent blocks,
                         uint32_t cause)
{
    const struct extent near = widened(blocks, 1, whole(o->facts.ns));
    o->habits->lists[q->atype == ATYPE_TRACKED] |= cause;
    habits_here(o)->is_listed = true;
    o->habits->loose |= HAS(o, blocks, .all = WAS_HEALTHY, .none = BAD | DOUBTFUL | REWRITTEN);
    if (blocks.count == 1 && near.count == 3 && inside(near, q->range) &&
        FIND(o, near, .any = BAD | MARKED).count == 1 && q->list.cmpc == CMPC_COMPLETE)
        habits_here(o)->exact |= cause;
}

/* One that is listed only as a suspect neighbour would leave the list with its cause. */
static void learn_tracking(struct oracle *o, struct extent blocks, uint32_t cause)
{
    const struct extent near = around(o, blocks);
    if (!o->habits->loose)
        CHANGE_THOSE(o, blocks, TRACKED, 0, .all = BAD, .none = DOUBTFUL);
    if (HAS(o, near, .all = BAD, .none = cause) || (cause == BY_COMPONENT && o->causes != cause))
        return;
    if (!HAS(o, near, .all = BAD | MET) || !HAS(o, blocks, .all = BAD, .none = SCANNED))
        CHANGE_THOSE(o, blocks, TRACKED, 0, .all = BAD);
}

/* The blocks are one whole run of bad ones, so none of them is there only as a suspect. */
static bool is_whole_run(const struct oracle *o, const struct question *q, struct extent blocks)
{
    const struct extent near = widened(blocks, 1, ALL_BLOCKS);
    return !o->habits->loose && inside(near, q->range) && !HAS(o, blocks, .none = BAD) &&
           FIND(o, near, .all = BAD).count == blocks.count;
}

static void judge_status(struct oracle *o, const struct question *q, struct descriptor d)
{
    const struct extent blocks = intersection(d.blocks, q->range);
    const bool flagged = d.status & STATUS_UNCORRECTABLE;
    const struct extent written = FIND(o, blocks, .all = BY_COMMAND);
    /*
     * TP 4016 asks for the bit if Write Uncorrectable wrote any of them, and version 2.1 only if it
     * wrote all. A suspect neighbour may lend them its status.
     */
    const bool due = written.count == blocks.count
                         ? !may_be_suspect(o, blocks) || o->causes == BY_COMMAND
                         : written.count && !has_relaxed_lists(o) && is_whole_run(o, q, blocks);
    if (due && !HAS(o, blocks, .all = RESTARTED) && inside(d.blocks, blocks))
        OLD_EXPECT(o, flagged, GLS_12, WARNS,
                   "expected status bit 1 on " BLOCKS
                   ", which Write Uncorrectable wrote, got %02Xh",
                   SPAN(written), d.status);

    const struct extent bad = FIND(o, blocks, .all = BAD);
    struct breach *breach =
        has_relaxed_lists(o)
            ? NULL
            : OLD_EXPECT(o, d.status & STATUS_MAY_FAIL, GLS_12, IF_UNREADABLE,
                         "expected status bit 0 on unreadable " BLOCKS ", got %02Xh", SPAN(bad),
                         d.status);
    if (breach)
        breach->lba = bad.start;

    const struct extent lost = FIND(o, blocks, .all = BAD, .none = MAYBE_UNCORRECTABLE);
    const struct extent far_end = one_block(last_of(lost));
    if (!lost.count || (may_be_suspect(o, far_end) && (o->causes & BY_COMMAND) &&
                        HAS(o, around(o, around(o, far_end)), .all = MAYBE_UNCORRECTABLE)))
        return;
    const bool mixed = HAS(o, d.blocks, .all = MAYBE_UNCORRECTABLE);
    if (!mixed || from_2_1(o))
        OLD_EXPECT(o, !flagged, GLS_12, BINDS,
                   "expected status bit 1 clear on " BLOCKS
                   ", %s Write Uncorrectable did not write, got %02Xh",
                   SPAN(d.blocks), mixed ? "some of which" : "which", d.status);
}

static void judge_extras(struct oracle *o, const struct question *q)
{
    for (struct extent run, left = q->range; (run = FIND(o, left, .all = REWRITTEN)).count;
         left = part_above(run, left)) {
        const struct extent listed = FIND(o, run, .all = MARKED);
        const struct extent part = listed.count ? listed : run;
        if (!may_be_suspect(o, one_block(part.start + part.count / 2)))
            OLD_EXPECT(o, !listed.count, GLS_11, BINDS,
                       "expected rewritten " BLOCKS " to be gone at the next ATYPE %02Xh, got them "
                       "still listed",
                       SPAN(listed), q->atype);
    }
    const struct extent unknown = FIND(o, q->range, .all = UNTRACKED);
    const struct extent found = FIND(o, q->range, .all = UNTRACKED | MARKED);
    const struct extent part = found.count ? found : unknown;
    const bool alone =
        o->causes == BY_COMPONENT && !HAS(o, around(o, part), .all = BAD, .none = UNTRACKED);
    if (q->atype == ATYPE_TRACKED && part.count && (alone || !may_be_suspect(o, part)))
        OLD_EXPECT(o, !found.count, GLS_15, binds_if(o->facts.no_background_scan),
                   "expected ATYPE 11h not to know " BLOCKS " before any scan, got them listed",
                   SPAN(found));
}

/* `blocks` are missing from the list, or else they are a run that is rightly there. */
static void expect_listed(struct oracle *o, const struct question *q, struct extent blocks,
                          bool missing)
{
    const uint32_t flags = map_flags(&o->in->blocks, blocks.start);
    const uint32_t before = blocks.start ? map_flags(&o->in->blocks, blocks.start - 1) : 0;
    const bool scan = q->atype == ATYPE_SCAN;
    const bool restarted = flags & RESTARTED;
    const bool seen = flags & (scan ? SCANNED : TRACKED);
    const bool optional =
        !seen && (flags & BY_COMMAND) && (!scan || o->facts.controller->ver >= NVME_VERSION(2, 3));
    const struct rule *by_command = scan ? GLS_04 : GLS_05;
    const struct rule *by_hook = flags & BY_MEDIUM ? GLS_16 : GLS_14;
    const struct rule *by_cause = flags & BY_COMMAND ? by_command : by_hook;
    const struct rule *plain = restarted && !seen ? GLS_18 : by_cause;
    /* Where it lists such blocks at all, the fault may lie in where these are. */
    const bool odd = seen || (o->habits->lists[!scan] & flags);
    const bool is_cut = q->list.count == q->list.room && blocks.start >= q->reached;
    const bool ends_run = missing ? (before & BAD) && (before & MARKED) : blocks.count > 1;
    const bool straddles = blocks.start == q->range.start && (before & BAD);
    const bool at_end = !q->to_end && end_of(blocks) == end_of(q->range);
    const bool is_far = q->to_end && blocks.start - q->range.start >= UINT16_MAX;
    const bool is_high = last_of(blocks) > UINT32_MAX;
    /* Those after ORD-03 are no better guesses, but their own cases know what they have asked. */
    const struct suspect *suspects =
        ONE_OF({plain, !seen}, {CMPC_04, odd && is_cut}, {ORD_01, odd && straddles},
               {GLS_11, odd && (flags & DISTURBED)}, {GLS_07, odd && at_end && blocks.count == 1},
               {GLS_08, odd && is_far}, {GLS_10, odd && (flags & WRITTEN_ELSEWHERE)},
               {GLS_06, odd && ends_run && blocks.count == 1},
               {plain, (flags & (BY_MEDIUM | SCANNED)) == BY_MEDIUM}, {ORD_03, seen && !is_cut},
               {GLS_07, odd && at_end}, {GLS_08, odd && q->to_end}, {GLS_09, odd && is_high},
               {GLS_16, (flags & BY_MEDIUM) != 0}, {GLS_06, odd && ends_run},
               {ORD_01, seen && !HAS(o, part_below(blocks, q->range), .all = MARKED)},
               {GLS_19, odd && !optional ? FITS : IF_BROKEN}, {by_cause, IF_BROKEN},
               {ORD_03, IF_BROKEN}, {CMPC_05, IF_BROKEN});
    /* It lists such blocks, but has never done so for this namespace. */
    const struct suspect *for_namespace = ONLY(GLS_10);
    if (missing && odd && !habits_here(o)->is_listed &&
        (!optional || o->habits->broken[GLS_10->index]))
        suspects = for_namespace;
    /* A hook may have done less than it said, and a restart or a write may have undone it. */
    const bool sure = (flags & (BY_COMMAND | RESTARTED | DISTURBED)) == BY_COMMAND;
    const char *cause = flags & BY_MEDIUM ? "with a media error" : "lost with a component";
    struct breach *breach = old_expect(
        o, !missing, suspects,
        binds_if(!optional || (missing && blame(o, suspects) != plain)) |
            (sure ? 0 : IF_UNREADABLE),
        "expected ATYPE %02Xh to report " BLOCKS ", %s%s, got %u descriptors without them and "
        "CMPC %Xh",
        q->atype, SPAN(blocks), flags & BY_COMMAND ? "written uncorrectable" : cause,
        restarted ? " before the restart" : "", q->list.count, q->list.cmpc);
    if (breach)
        breach->lba = blocks.start;
}

static void judge_missing(struct oracle *o, const struct question *q, struct extent answered)
{
    const uint32_t required = q->atype == ATYPE_SCAN ? BAD : TRACKED;
    struct extent missing = FIND(o, answered, .all = required, .none = MARKED);
    if (!missing.count && q->atype == ATYPE_TRACKED)
        missing = FIND(o, answered, .all = BY_COMMAND, .none = MARKED | RESTARTED);
    if (missing.count)
        expect_listed(o, q, missing, true);
    for (struct extent run, left = answered;
         !missing.count && (run = FIND(o, left, .all = BAD | MARKED)).count;
         left = o->facts.focus ? part_above(run, left) : (struct extent){0})
        expect_listed(o, q, run, false);
}

static void judge_bad_blocks(struct oracle *o, const struct question *q, struct extent answered)
{
    for (uint32_t i = 0; i < q->list.count; i++) {
        const struct descriptor d = descriptor_at(&q->list, i);
        const struct extent blocks = intersection(d.blocks, q->range);
        const struct extent bad = FIND(o, blocks, .all = BAD);
        o->habits->tracks_media_error |=
            !bad.count && q->atype == ATYPE_TRACKED && o->habits->flags_uncorrectable &&
            (d.status & STATUS_CODE) == STATUS_MAY_FAIL && !may_be_suspect(o, blocks);
        if (!bad.count)
            continue;
        o->habits->flags_uncorrectable |= (d.status & STATUS_UNCORRECTABLE) != 0;
        learn_habits(o, q, d.blocks, map_flags(&o->in->blocks, bad.start) & BY_ANYTHING);
        judge_status(o, q, d);
        o->habits->proofs[LISTS]++;
        if (bad.count > 1)
            count_test(o, ORD_04);
    }
    judge_missing(o, q, answered);
    judge_extras(o, q);

    for (uint32_t i = 0; q->atype == ATYPE_TRACKED && i < q->list.count; i++) {
        const struct extent blocks = intersection(descriptor_at(&q->list, i).blocks, q->range);
        const struct extent bad = FIND(o, blocks, .all = BAD, .none = TRACKED);
        if (bad.count)
            learn_tracking(o, blocks, map_flags(&o->in->blocks, bad.start) & BY_ANYTHING);
    }
    if (q->atype == ATYPE_SCAN) {
        CHANGE_THOSE(o, q->range, SCANNED, 0, .all = BAD | MARKED);
        CHANGE_THOSE(o, around(o, q->range), MET, UNTRACKED, .all = BAD);
    }
    /* A scan may add to the tracked blocks, and any list lets the log drop rewritten ones. */
    log_blocks_changed(o, false, q->atype == ATYPE_SCAN);
}

/* It has bad blocks of its own, but hardly the very same run, or one that came with ours. */
static void judge_other_namespace(struct oracle *o, const struct question *q,
                                  struct extent answered)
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
    struct extent leaked = FIND(o, q->range, .all = BAD | CLEAN_ELSEWHERE | MARKED);
    for (uint32_t i = 0; !leaked.count && i < q->list.count; i++) {
        const struct extent blocks = descriptor_at(&q->list, i).blocks;
        const struct extent own = FIND(o, widened(blocks, 1, ALL_BLOCKS), .all = BAD);
        if (own.start == blocks.start && own.count == blocks.count && own.count >= 3)
            leaked = own;
    }
    if (HAS(o, q->range, .all = BAD))
        OLD_EXPECT(o, !leaked.count, GLS_10, BINDS,
                   "expected bad " BLOCKS
                   " of namespace %u not to show in namespace %u, got them listed",
                   SPAN(leaked), o->facts.ns->nsid, nsid);
    CHANGE_THOSE(o, answered, CLEAN_ELSEWHERE, 0, .all = WAS_HEALTHY, .none = MARKED | BAD);
    CHANGE_ALL(o, q->range, 0, MARKED);
}

void judge_listed(struct oracle *o, const struct question *q)
{
    /* Only 2h vouches for the blocks after the last descriptor, or a list that offers no way on. */
    const struct lba_list *list = &q->list;
    const bool vouches =
        list->cmpc == CMPC_COMPLETE || (list->cmpc != CMPC_MORE && list->room && !list->count);
    const struct extent answered =
        intersection(q->range, vouches ? q->range : between(0, q->reached));
    EACH_SPACE(o)
        if (q->atype != ATYPE_ALLOCATED)
            judge_other_namespace(o, q, answered);
    if (q->command->nsid != o->facts.ns->nsid)
        return;
    if (q->atype != ATYPE_ALLOCATED) {
        judge_bad_blocks(o, q, answered);
    } else if (HAS(o, answered, .all = ALLOCATED)) {
        const struct extent missing = FIND(o, answered, .all = ALLOCATED, .none = MARKED);
        const bool is_cut = list->count == list->room && missing.start >= q->reached;
        old_expect(o, !missing.count, ONE_OF({ALLOC_03, is_cut}, {ALLOC_01, FITS}), BINDS | CERTAIN,
                   "expected ATYPE 02h to report " BLOCKS
                   ", of a unit that was just written, got a list without them",
                   SPAN(missing));
    }
}
