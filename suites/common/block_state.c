/* Which blocks are bad, which are healthy, and which nobody can be sure of. */
#include "suites/common/state.h"

enum {
    BADNESS = BAD | BY_ANYTHING | TRACKED | SCANNED | MET | UNTRACKED | RESTARTED | DISTURBED |
              REWRITTEN | UNANNOUNCED | INVALID
};

bool may_be_suspect(const struct oracle *o, struct extent blocks)
{
    return HAS(o, around(o, blocks), .any = DOUBTFUL | (o->habits->loose ? BAD : 0));
}

bool were_made_valid(const struct oracle *o, struct extent blocks)
{
    return o->causes == BY_COMMAND && !HAS(o, blocks, .none = REWRITTEN) &&
           !HAS(o, blocks, .none = READABLE);
}

void oracle_healthy(struct oracle *o, struct extent blocks)
{
    CHANGE_ALL(o, blocks, WAS_HEALTHY, 0);
}

void oracle_listed(struct oracle *o, unsigned atype, struct extent blocks)
{
    CHANGE_ALL(o, blocks,
               BAD | MAYBE_UNCORRECTABLE | EXEMPT | (atype == ATYPE_SCAN ? SCANNED : TRACKED), 0);
}

void oracle_damage(struct oracle *o, enum damage kind, struct extent blocks, uint64_t time)
{
    static const uint32_t marks[] = {[BY_WRITE_UNCORRECTABLE] = MAYBE_UNCORRECTABLE | INVALID,
                                     [BY_COMPONENT_FAILURE] = UNANNOUNCED};
    const uint32_t cause = (uint32_t)BY_COMMAND << kind;
    const bool exact = (habits_here(o)->exact & cause) && !o->habits->loose;
    /* Doubt that only another failure has cast gives the drive no cause to know of them. */
    const uint32_t known = o->causes & ~cause ? DOUBTFUL : 0;
    o->time = time;
    o->causes |= cause;
    CHANGE_THOSE(o, blocks, MARKED, 0, .none = BAD);
    CHANGE_ALL(o, blocks, BAD | cause | marks[kind] | VOLATILE, BADNESS | READABLE | ALLOCATED);
    if (kind == BY_MEDIA_ERROR)
        CHANGE_THOSE(o, blocks, TRACKED, 0, .all = MARKED);
    if (kind == BY_COMPONENT_FAILURE) {
        CHANGE_THOSE(o, blocks, UNTRACKED, 0, .all = MARKED, .none = known);
        o->log.may_advise_scan = true;
    }
    if (!exact)
        CHANGE_ALL(o, around(o, blocks), DOUBTFUL, READABLE);
    data_lost(o, blocks);
    CHANGE_THOSE(o, blocks, 0, EXEMPT, .all = MARKED);
    log_blocks_changed(o, HAS(o, blocks, .all = MARKED), true);
    alert_damage(o, kind, blocks);
    CHANGE_ALL(o, blocks, 0, MARKED);
    o->block_changes++;
}

void forget_bad_blocks(struct oracle *o, struct extent within, struct which which)
{
    map_change(&o->in->blocks, within, which, DOUBTFUL, BADNESS);
}

/* They may have kept their state, or taken a new one. */
static void cast_doubt(struct oracle *o, struct extent blocks, struct which which)
{
    map_change(&o->in->blocks, blocks, which, MARKED, ALLOCATED);
    CHANGE_THOSE(o, blocks, MAYBE_UNCORRECTABLE, 0, .all = MARKED | REWRITTEN);
    CHANGE_THOSE(o, blocks, DOUBTFUL, 0, .all = MARKED, .any = BAD | REWRITTEN);
    CHANGE_THOSE(o, blocks, 0, READABLE, .all = MARKED | DOUBTFUL);
    CHANGE_THOSE(o, blocks, 0, BADNESS | MARKED, .all = MARKED);
}

void oracle_doubt(struct oracle *o, struct extent blocks)
{
    CHANGE_ALL(o, blocks, DOUBTFUL | MAYBE_UNCORRECTABLE | VOLATILE,
               BADNESS | READABLE | ALLOCATED);
    o->causes = BY_ANYTHING;
    o->block_changes++;
    data_lost(o, blocks);
    log_blocks_changed(o, false, true);
}

/* Whatever frees a block may free, or split, the whole of its unit. */
static struct extent whole_units(const struct oracle *o, struct extent blocks)
{
    const uint64_t unit = max64(habits_here(o)->tlbaag, 1);
    return intersection(between(blocks.start / unit * unit, (last_of(blocks) / unit + 1) * unit),
                        whole(o->facts.ns));
}

static void written(struct oracle *o, const struct command *c)
{
    const struct extent blocks = blocks_of(c);
    const bool durable = (c->cdw12 & IO_FUA) || is_uncached(o);
    CHANGE_THOSE(o, blocks, REWRITTEN, BADNESS, .all = BAD);
    CHANGE_THOSE(o, around(o, blocks), DISTURBED, 0, .all = BAD);
    CHANGE_ALL(o, blocks, READABLE | (durable ? 0 : VOLATILE),
               DOUBTFUL | MAYBE_UNCORRECTABLE | VOLATILE);
    if (c->opcode == IO_WRITE)
        CHANGE_ALL(o, whole_units(o, blocks), ALLOCATED, 0);
    data_written(o, c);
    log_blocks_changed(o, false, false);
}

static void judge_read(struct oracle *o, const struct command *c, const struct completion *done)
{
    const struct extent blocks = blocks_of(c);
    /* A drive may read ahead, and what it meets there is no longer unknown to it. */
    CHANGE_THOSE(o, widened(blocks, 1024, whole(o->facts.ns)), MET, UNTRACKED, .all = BAD);
    if (!done->status) {
        if (HAS(o, blocks, .all = BAD))
            cast_doubt(o, blocks, WHICH(.all = BAD));
        CHANGE_THOSE(o, blocks, READABLE, 0, .all = WAS_HEALTHY);
        data_read(o, c);
        return;
    }
    /* Those flags have rules of their own. */
    const bool plain = !c->psdt && !(c->cdw12 & IO_LIMITED_RETRY);
    const bool stays_invalid =
        done->status == STATUS_UNRECOVERED_READ && were_made_valid(o, blocks);
    if (plain && !stays_invalid && done->status != STATUS_UNWRITTEN_BLOCK &&
        !HAS(o, blocks, .none = READABLE) && !HAS(o, around(o, blocks), .all = BAD))
        data_unreadable(o, blocks, done->status);
    CHANGE_ALL(o, blocks, 0, READABLE);
    o->block_changes++;
    log_blocks_changed(o, false, true);
}

void judge_io(struct oracle *o, const struct command *c, const struct completion *done)
{
    if (c->nsid != o->facts.ns->nsid)
        return;
    if (c->opcode == IO_READ)
        judge_read(o, c, done);
    if (c->opcode == IO_FLUSH && !done->status) {
        CHANGE_ALL(o, ALL_BLOCKS, 0, VOLATILE);
        data_flushed(o, KEPT_BY_FLUSH);
    }
    if (!changes_blocks(c))
        return;
    o->block_changes++;
    if (c->opcode != IO_WRITE || done->status)
        CHANGE_ALL(o, whole_units(o, blocks_of(c)), 0, ALLOCATED);
    if (c->opcode == IO_DATASET_MANAGEMENT) {
        cast_doubt(o, blocks_of(c), WHICH(0));
        CHANGE_ALL(o, blocks_of(c), VOLATILE, 0);
        data_lost(o, blocks_of(c));
        log_blocks_changed(o, false, true);
    } else if (done->status) { /* it may have done anything */
        oracle_doubt(o, blocks_of(c));
    } else if (c->opcode == IO_WRITE_UNCORRECTABLE) {
        oracle_damage(o, BY_WRITE_UNCORRECTABLE, blocks_of(c), o->time);
    } else {
        written(o, c);
    }
}

void blocks_restart(struct oracle *o, enum restart_kind kind)
{
    if (kind == AFTER_SHUTDOWN)
        data_flushed(o, KEPT_BY_SHUTDOWN);
    if (kind == AFTER_POWER_LOSS) {
        cast_doubt(o, ALL_BLOCKS, WHICH(.all = VOLATILE, .none = BAD));
        /* A bad block stays one for as long as a read says so, which a finding has to show. */
        CHANGE_THOSE(o, ALL_BLOCKS, DOUBTFUL | MAYBE_UNCORRECTABLE, INVALID, .all = VOLATILE | BAD);
    }
    if (kind != AFTER_CONTROLLER_RESET)
        CHANGE_ALL(o, ALL_BLOCKS, 0, VOLATILE | ALLOCATED);
    CHANGE_THOSE(o, ALL_BLOCKS, RESTARTED | MET, TRACKED | SCANNED | UNTRACKED, .all = BAD);
    o->block_changes++;
    data_restart(o, kind != AFTER_CONTROLLER_RESET);
}
