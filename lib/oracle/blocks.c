/* Which blocks are bad, which are healthy, and which nobody can be sure of. */
#include "lib/oracle/knowledge.h"

static void forget_blocks(struct health_of_blocks *b, struct block_set set)
{
    struct block_set *const sets[] = {
        &b->bad,       &b->uncorrectable, &b->tracked, &b->scanned, &b->untracked, &b->restarted,
        &b->disturbed, &b->rewritten,     &b->by[0],   &b->by[1],   &b->by[2]};
    for (size_t i = 0; i < COUNT_OF(sets); i++)
        *sets[i] = without(*sets[i], set);
}

bool may_be_suspect(const struct oracle *o, struct extent blocks)
{
    const struct health_of_blocks *b = &o->blocks;
    const struct extent near = around(o, blocks);
    return meets(o, o->habits->loose ? either(b->doubtful, b->bad) : b->doubtful, near) ||
           (o->habits->spilled && !arena_holds(&o->facts->arena, near));
}

void blocks_go_bad(struct oracle *o, enum damage kind, struct extent blocks)
{
    struct health_of_blocks *b = &o->blocks;
    const struct block_set set = arena_part(o, blocks);
    const struct block_set near = arena_part(o, around(o, blocks));
    const struct block_set healthy = without(set, either(b->bad, b->doubtful));
    const struct block_set newly_bad = without(set, b->bad);

    forget_blocks(b, set);
    b->bad = either(b->bad, set);
    b->by[kind] = either(b->by[kind], set);
    if (kind == BY_WRITE_UNCORRECTABLE) {
        b->uncorrectable = either(b->uncorrectable, set);
        b->maybe_uncorrectable = either(b->maybe_uncorrectable, set);
    }
    if (kind == BY_MEDIA_ERROR)
        b->tracked = either(b->tracked, newly_bad);
    if (kind == BY_COMPONENT_FAILURE) {
        b->untracked = either(b->untracked, healthy);
        o->log.unannounced = either(o->log.unannounced, set);
        o->log.may_advise_scan = true;
    }

    const bool exact = o->habits->exact[kind] && !o->habits->loose;
    if (!exact) {
        b->doubtful = either(b->doubtful, near);
        o->habits->spilled |= !arena_holds(&o->facts->arena, around(o, blocks));
    }
    b->readable = without(b->readable, exact ? set : near);
    b->allocated = without(b->allocated, set);
    b->volatile_state = either(b->volatile_state, set);
    data_lost(o, blocks);
    log_blocks_changed(o, newly_bad, true);
    alert_damage(o, kind, newly_bad);
}

static void written(struct oracle *o, const struct command *c)
{
    struct health_of_blocks *b = &o->blocks;
    const struct block_set set = arena_part(o, blocks_of(c));
    const struct block_set healed = both(set, either(b->bad, b->rewritten));
    const bool durable = (c->cdw12 & IO_FUA) || o->features.cache == NO;

    forget_blocks(b, set);
    b->rewritten = either(b->rewritten, healed);
    b->disturbed = either(b->disturbed, both(b->bad, arena_part(o, around(o, blocks_of(c)))));
    b->doubtful = without(b->doubtful, set);
    b->maybe_uncorrectable = without(b->maybe_uncorrectable, set);
    b->readable = either(b->readable, set);
    /* Write Zeroes may deallocate. */
    b->allocated = c->opcode == IO_WRITE ? either(b->allocated, set) : without(b->allocated, set);
    b->volatile_state = durable ? without(b->volatile_state, set) : either(b->volatile_state, set);
    data_written(o, c);
    log_blocks_changed(o, (struct block_set){0}, false);
}

/* They may have kept their state, or taken a new one. */
static void cast_doubt(struct oracle *o, struct block_set set)
{
    struct health_of_blocks *b = &o->blocks;
    b->doubtful = either(b->doubtful, both(set, either(b->bad, b->rewritten)));
    b->maybe_uncorrectable = either(b->maybe_uncorrectable, both(set, b->rewritten));
    b->readable = without(b->readable, both(set, b->doubtful));
    b->allocated = without(b->allocated, set);
    forget_blocks(b, set);
}

static void left_in_doubt(struct oracle *o, const struct command *c)
{
    const struct block_set set = arena_part(o, blocks_of(c));
    cast_doubt(o, set);
    if (c->opcode != IO_DATASET_MANAGEMENT) { /* a write that failed may have done anything */
        o->blocks.doubtful = either(o->blocks.doubtful, set);
        o->blocks.maybe_uncorrectable = either(o->blocks.maybe_uncorrectable, set);
        o->blocks.readable = without(o->blocks.readable, set);
    }
    o->blocks.volatile_state = either(o->blocks.volatile_state, set);
    data_lost(o, blocks_of(c));
    log_blocks_changed(o, (struct block_set){0}, true);
}

static void judge_read(struct oracle *o, const struct command *c, const struct completion *done)
{
    struct health_of_blocks *b = &o->blocks;
    const struct extent blocks = blocks_of(c);
    const struct block_set set = arena_part(o, blocks);
    /* A drive may read ahead, and what it meets there is no longer unknown to it. */
    b->untracked =
        without(b->untracked, arena_part(o, widened(blocks, ARENA_BLOCKS, whole(&o->facts->ns))));
    if (!done->status) {
        cast_doubt(o, both(set, b->bad));
        b->readable = either(b->readable, set);
        data_read(o, c);
        return;
    }
    EXPECT(o,
           done->status == STATUS_UNWRITTEN_BLOCK || !arena_holds(&o->facts->arena, blocks) ||
               any(without(set, b->readable)) || meets(o, b->bad, around(o, blocks)),
           "VWC-01", BINDS, "expected " BLOCKS " to be readable, as they were, got status %03Xh",
           SPAN(blocks), done->status);
    b->readable = without(b->readable, set);
    log_blocks_changed(o, (struct block_set){0}, true); /* the drive may track them now */
}

void judge_io(struct oracle *o, const struct command *c, const struct completion *done)
{
    if (c->nsid != o->facts->ns.nsid)
        return;
    if (c->opcode == IO_READ) {
        judge_read(o, c, done);
    } else if (c->opcode == IO_FLUSH && !done->status) {
        o->blocks.volatile_state = (struct block_set){0};
        data_flushed(o, "VWC-03");
    } else if (changes_blocks(c) && (done->status || c->opcode == IO_DATASET_MANAGEMENT)) {
        left_in_doubt(o, c);
    } else if (c->opcode == IO_WRITE_UNCORRECTABLE) {
        blocks_go_bad(o, BY_WRITE_UNCORRECTABLE, blocks_of(c));
    } else if (changes_blocks(c)) {
        written(o, c);
    }
}

void blocks_restart(struct oracle *o, enum restart_kind kind)
{
    struct health_of_blocks *b = &o->blocks;
    if (kind == AFTER_SHUTDOWN)
        data_flushed(o, "VWC-05");
    if (kind == AFTER_POWER_LOSS) {
        /* A bad block stays one for as long as a read says so, which a finding has to show. */
        cast_doubt(o, without(b->volatile_state, b->bad));
        b->doubtful = either(b->doubtful, both(b->volatile_state, b->bad));
        b->maybe_uncorrectable = either(b->maybe_uncorrectable, both(b->volatile_state, b->bad));
    }
    if (kind != AFTER_CONTROLLER_RESET)
        b->volatile_state = (struct block_set){0};
    b->tracked = b->scanned = b->untracked = b->uncorrectable = (struct block_set){0};
    b->restarted = b->bad;
    data_restart(o, kind != AFTER_CONTROLLER_RESET);
}
