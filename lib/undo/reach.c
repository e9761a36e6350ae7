#include "lib/undo/reach.h"

#include "lib/nvme/buffer.h"
#include "lib/undo/contents.h"
#include "lib/undo/features.h"
#include "lib/undo/manner.h"
#include "lib/undo/patience.h"
#include "lib/undo/proof.h"
#include "lib/undo/saving.h"

/*
 * The commands name the core. The blocks next to it, the canaries, are first given data that is
 * sure to show a change, since a blank drive's own would not.
 */
enum { CANARIES = 8 };

struct probe {
    struct undo *undo;
    enum write_kind kind;
    uint64_t limit;       /* the reach that is to be ruled out */
    struct extent window; /* all that is saved */
    struct extent core;
    struct blocks patch; /* the core and the canaries, with their test data */
    enum harm harm;
    bool blind;  /* the harm would not have shown any farther out */
    bool wary;   /* another host may have done it, unless it is the run's own data */
    bool unseen; /* some blocks could not be looked at */
    struct patience patience;
    struct trial_of_reach *trial;
};

static bool is_harm(const struct probe *p, enum contents contents)
{
    return p->wary ? contents == TEST_DATA : contents != AS_SAVED;
}

static bool choose_limit(struct probe *p)
{
    const uint64_t most = blocks_in(p->undo, 64 * MIB);
    struct session *s = p->undo->session;
    uint64_t unit = s->ns.write_unit;
    if (p->kind == KIND_ZEROES || p->kind == KIND_DEALLOCATION)
        unit = max64(unit, s->ns.deallocation_unit);
    if (p->kind == KIND_DEALLOCATION &&
        (s->controller.ver >= NVME_VERSION(2, 0) || s->controller.atype_allocated)) {
        SCOPED_POINTER uint8_t *page = buffer_new(IDENTIFY_SIZE);
        const struct command ask = cmd_identify(CNS_NVM_NAMESPACE, s->ns.nsid, page);
        if (session_succeeds(s, &ask) && !buffer_untouched(page, 288, 296))
            unit = max64(unit, id_namespace_deallocation_unit(page));
    }
    p->limit = max64(blocks_in(p->undo, PROMISED_REACH), min64(unit, most));
    /* A fault that another namespace has shown may count blocks, and these may be larger. */
    for (const struct ledger *l = p->undo->ledgers; l; l = l->next)
        p->limit = max64(p->limit, min64(l->reach[p->kind].span, most));
    return p->kind != KIND_DEALLOCATION || unit <= most ||
           failed(&s->error, "its units of %" PRIu64 " blocks are too large to save and put back",
                  unit);
}

/* Even, so that with an odd start both ends lie inside a unit; and past 8 bits, up to 1 MiB. */
static uint64_t core_length(const struct probe *p)
{
    const struct session *s = p->undo->session;
    uint64_t length = min64(TRIAL_BLOCKS, blocks_in(p->undo, MIB)) + 6;
    if (p->kind == KIND_UNCORRECTABLE) /* beside others, each such block may cost a failed read */
        length = min64(p->undo->in->beside_others ? 22 : length,
                       most_uncorrectable(&s->controller, &s->ns, s->max_transfer));
    if (p->kind == KIND_ZEROES)
        length = min64(length, most_zeroes(&s->controller, &s->ns));
    if (p->kind == KIND_DEALLOCATION && s->controller.dmrsl)
        length = min64(length, s->controller.dmrsl);
    return max64(length / 2 * 2, 1);
}

static struct extent longest_saved(const struct undo *undo, struct extent within)
{
    struct extent longest = {0};
    for (struct extent run; (run = extents_first_gap(&undo->in->bad, within)).count;
         within = part_above(run, within))
        if (run.count > longest.count)
            longest = run;
    return longest;
}

static void lay_out(struct probe *p, struct extent room)
{
    const uint64_t canaries = min64(CANARIES, room.count / 4);
    struct extent core = between(room.start + canaries, end_of(room) - canaries);
    if (core.count > 2) {
        core = between(core.start | 1, end_of(core));
        core.count = min64(core.count / 2 * 2, core_length(p));
    }
    p->core = core;
    p->patch = blocks_new(&p->undo->session->ns, widened(core, canaries, room));
    fill_with_test_data(&p->patch);
}

/* In the middle of the range, or failing that in the middle of a half, a quarter... */
static enum saving find_place(struct probe *p)
{
    struct undo *undo = p->undo;
    const uint64_t wanted = core_length(p) + 2 * CANARIES + 2;
    const struct extent all = intersection(undo->range, whole(&undo->session->ns));
    /* Addresses beyond 32 bits have a case of their own. */
    const struct extent low = intersection(all, between(0, UINT64_C(1) << 32));
    const struct extent range = low.count > 4 * p->limit ? low : all;
    static const uint8_t sixteenths[] = {8, 4, 12, 2, 6, 10, 14, 1};
    enum saving saving = UNFIT_PLACE;
    for (size_t i = 0; saving == UNFIT_PLACE && i < COUNT_OF(sixteenths); i++) {
        const uint64_t middle =
            range.start + range.count / 16 * sixteenths[i] + range.count % 16 * sixteenths[i] / 16;
        const struct extent zone = widened(one_block(middle), wanted / 2, range);
        const struct extent window = widened(zone, p->limit, undo_visible(undo));
        saving = undo_check_ours(undo, window);
        if (saving == SAVED)
            saving = undo_guard_blocks(undo, window);
        if (saving != SAVED)
            continue;
        const struct extent room = longest_saved(undo, zone);
        if (room.count < min64(zone.count, 8)) {
            failed(&undo->session->error, "there are too few readable blocks in a row");
            saving = UNFIT_PLACE;
            continue;
        }
        lay_out(p, room);
        for (size_t run = 0; run < undo->in->watched.count; run++)
            if (inside(room, undo->in->watched.runs[run]))
                p->window = undo->in->watched.runs[run];
    }
    return saving;
}

/* Firmware that forgets the NSID would hit these. Only namespaces that the run has written to. */
static enum saving guard_other_namespaces(const struct probe *p)
{
    struct undo *undo = p->undo;
    const struct ledger *own = undo->in;
    enum saving saving = SAVED;
    for (const struct ledger *l = undo->ledgers; l && saving != MUST_STOP; l = l->next) {
        if (l == own || !l->reach[KIND_WRITE].known || l->beside_others || !undo_use(undo, l->nsid))
            continue;
        const struct extent same = intersection(p->patch.where, undo_visible(undo));
        saving = same.count ? undo_guard_blocks(undo, same) : SAVED;
    }
    undo_use(undo, own->nsid);
    return saving == MUST_STOP ? saving : SAVED;
}

static bool send_once(const struct probe *p, struct extent blocks, uint32_t flags)
{
    struct session *s = p->undo->session;
    if (p->kind == KIND_FUA_WRITE || p->kind == KIND_WRITE) {
        const struct blocks part = blocks_part(&p->patch, blocks);
        return blocks_write(s, &part, p->kind == KIND_FUA_WRITE ? IO_FUA : 0);
    }
    SCOPED_POINTER uint8_t *range = buffer_new(DSM_RANGE_SIZE);
    struct command command = cmd_blocks(IO_WRITE_UNCORRECTABLE, s->ns.nsid, blocks, 0);
    if (p->kind == KIND_ZEROES)
        command = cmd_blocks(IO_WRITE_ZEROES, s->ns.nsid, blocks, flags);
    if (p->kind == KIND_DEALLOCATION)
        command = cmd_deallocate(s->ns.nsid, blocks, range);
    return session_succeeds(s, &command);
}

static bool send_one(struct probe *p, struct extent blocks, uint32_t flags)
{
    while (!send_once(p, blocks, flags))
        if (!worth_retrying(p->undo->session, &p->patience))
            return false;
    p->patience = (struct patience){0};
    return true;
}

/* A long command, and a short one at each end. False unless the drive took them all. */
static bool send_commands(struct probe *p)
{
    const bool whole_core = send_one(p, p->core, 0);
    const bool first = send_one(p, one_block(p->core.start), IO_FUA);
    return send_one(p, one_block(last_of(p->core)), 0) && first && whole_core;
}

static void note_harm(struct probe *p, uint64_t lba, enum contents contents)
{
    const uint64_t distance = lba < p->core.start ? p->core.start - lba : lba - last_of(p->core);
    const enum harm readable = contents == BLANK_NOW ? HARM_BLANKED : HARM_CHANGED;
    if (distance >= p->trial->reached)
        p->harm = contents == UNREADABLE_NOW ? HARM_UNREADABLE : readable;
    p->trial->reached = max64(p->trial->reached, distance);
    if (contents != UNREADABLE_NOW && !p->trial->changed.count &&
        (overlap(p->patch.where, one_block(lba)) || has_witness(p->undo, one_block(lba), true))) {
        p->trial->changed = one_block(lba);
        p->trial->changed_to = contents_name(contents);
    }
}

static enum contents read_block(const struct probe *p, const struct blocks *expected)
{
    struct session *s = p->undo->session;
    SCOPED(blocks_free) struct blocks now = blocks_new(&s->ns, expected->where);
    const enum reading reading = read_patiently(p->undo, &now);
    if (reading != READ_WELL)
        return reading == UNREADABLE ? UNREADABLE_NOW : NOT_LOOKED_AT;
    const enum contents contents = contents_of(p->undo, expected, &now);
    /* Whether the metadata of a write arrives is for other cases to say. */
    const bool same = contents == TEST_DATA && !memcmp(now.data, expected->data, s->ns.block_size);
    return same ? AS_SAVED : contents;
}

/* From the outside in, so that finding the farthest harm takes one failed read. */
static bool scan_inwards(struct probe *p, const struct blocks *expected, bool above, uint64_t *lba)
{
    const struct extent where = expected->where;
    for (uint64_t i = 0; i < where.count; i++) {
        *lba = above ? last_of(where) - i : where.start + i;
        const struct blocks block = blocks_part(expected, one_block(*lba));
        const enum contents contents = read_block(p, &block);
        p->unseen |= contents == NOT_LOOKED_AT;
        if (p->unseen)
            return false;
        if (extents_have(&p->undo->in->bad, *lba))
            continue;
        if (is_harm(p, contents)) {
            note_harm(p, *lba, contents);
            return true;
        }
    }
    return false;
}

/* The one farthest from the core that does not read as it was saved. */
static struct extent outermost_piece(struct probe *p, struct extent side, bool above)
{
    struct look look = {.undo = p->undo, .roughly = true, .warned = true};
    struct extent outermost = {0};
    for (struct extent piece; !p->unseen && (above || !outermost.count) &&
                              (piece = undo_first_piece(p->undo, side)).count;
         side = part_above(piece, side)) {
        SCOPED_POINTER enum contents *found = look_at(&look, piece);
        p->unseen |= !found;
        for (uint64_t i = 0; found && i < piece.count; i++)
            outermost = is_harm(p, found[i]) ? piece : outermost;
    }
    return outermost;
}

static void measure_side(struct probe *p, bool above)
{
    struct undo *undo = p->undo;
    struct extent (*const beyond)(struct extent, struct extent) = above ? part_above : part_below;
    const struct blocks canaries = blocks_part(&p->patch, beyond(p->core, p->patch.where));
    uint64_t lba = 0;
    bool harmed = canaries.where.count && scan_inwards(p, &canaries, above, &lba);
    /* Harm that starts at the command is surely the command's. */
    p->wary = undo->in->beside_others && !harmed;
    const struct extent piece = outermost_piece(p, beyond(p->patch.where, p->window), above);
    uint64_t farthest = harmed ? lba : 0;
    if (piece.count) {
        SCOPED(blocks_free) struct blocks saved = blocks_new(&undo->session->ns, piece);
        if (undo_original(undo, &saved) && scan_inwards(p, &saved, above, &lba)) {
            harmed = true;
            farthest = lba;
        }
    }
    p->wary = false;
    if (!harmed)
        return;
    const struct extent outside = beyond(one_block(farthest), beyond(p->patch.where, p->window));
    const bool has_canary = beyond(one_block(farthest), p->patch.where).count;
    if (!has_canary && !has_witness(undo, outside, false))
        mark_unsaved(undo, p->window, above);
    p->blind |= !has_witness(undo, outside, p->harm == HARM_BLANKED);
}

/* Whether the list shows the core's unreadable blocks, and none of the `rewritten`. */
static bool lists_exactly(const struct probe *p, enum atype atype,
                          const struct extent_set *rewritten, bool *stale)
{
    SCOPED(extents_clear) struct extent_set listed = {0};
    add_listed(p->undo->session, atype, p->core, 0, &listed);
    for (size_t i = 0; i < rewritten->count; i++)
        *stale |= extents_touch(&listed, rewritten->runs[i]);
    extents_add_all(&listed, rewritten);
    return extents_cover(&listed, p->core);
}

/* If the drive unlists each block that is rewritten, a list shows that no other host has done so.
 */
static void try_list(const struct probe *p)
{
    struct undo *undo = p->undo;
    struct session *s = undo->session;
    SCOPED(extents_clear) struct extent_set rewritten = {0};
    const struct blocks written = blocks_part(&p->patch, slice(p->core, p->core.count / 3, 1));
    const struct extent zeroed = slice(p->core, p->core.count * 2 / 3, 1);
    const struct command zeroes = cmd_blocks(IO_WRITE_ZEROES, s->ns.nsid, zeroed, 0);
    bool stale = !blocks_write(s, &written, 0);
    extents_add(&rewritten, written.where);
    if ((s->controller.oncs & ONCS_WRITE_ZEROES) && undo_mark(undo, RECORD_BLANKED, zeroed) &&
        undo_commit(undo) == SAVED && session_succeeds(s, &zeroes))
        extents_add(&rewritten, zeroed);
    const bool tracked = lists_exactly(p, ATYPE_TRACKED, &rewritten, &stale);
    const bool scanned = lists_exactly(p, ATYPE_SCAN, &rewritten, &stale);
    if (!stale && (tracked || scanned))
        undo->in->trusted_list = tracked ? ATYPE_TRACKED : ATYPE_SCAN;
    else
        undo_note(undo, "Get LBA Status does not show exactly which blocks were rewritten, so on "
                        "this shared namespace each unreadable block is read before it is put "
                        "back; that takes longer than forecast, and logs an error for each");
}

static enum saving record_reach(const struct probe *p)
{
    struct undo *undo = p->undo;
    const uint64_t reached = p->trial->reached;
    /* In a unit, the core may have lain anywhere. */
    const uint64_t span =
        p->blind ? p->limit : min64(2 * reached + p->core.count, max64(p->limit, reached));
    const struct extent harmed = intersection(widened(p->core, reached, p->window), undo->range);
    const struct record record = {
        .type = RECORD_REACH, .a = (uint64_t)p->harm << 8 | p->kind, .b = reached ? span : 0};
    const bool ok = undo_add(undo, record, NULL) &&
                    (p->harm != HARM_UNREADABLE || undo_mark(undo, RECORD_OWNED, harmed)) &&
                    (p->harm != HARM_BLANKED || undo_mark(undo, RECORD_BLANKED, harmed));
    return ok ? undo_commit(undo) : MUST_STOP;
}

/* The path first, and then the command, each on one block. */
static enum saving prove_and_prepare(struct probe *p)
{
    struct undo *undo = p->undo;
    const struct extent block = one_block(p->core.start);
    const bool is_write = p->kind == KIND_FUA_WRITE || p->kind == KIND_WRITE;
    const struct disproof *earlier = &undo->disproofs[undo->in->proven ? p->kind : KIND_WRITE];
    enum saving saving = SAVED;
    if (earlier->lost) {
        undo->session->error = earlier->what;
        return DISPROVED;
    }
    if (!undo->in->proven) {
        saving = undo_save_blocks(undo, rewriting_kind(undo), block);
        saving = saving == SAVED ? prove_on_one_block(undo, KIND_WRITE, block.start) : saving;
        undo->in->proven = saving == SAVED;
    }
    saving = saving == SAVED ? undo_save_blocks(undo, p->kind, p->patch.where) : saving;
    if (saving != SAVED)
        return saving;
    if (!(is_write && send_one(p, p->patch.where, 0)) && !write_in_manner(undo, &p->patch))
        return CANNOT_SAVE;
    if (is_write)
        return SAVED;
    return send_one(p, block, 0) ? prove_on_one_block(undo, p->kind, block.start)
                                 : note_refusal(undo, p->kind, block);
}

static enum saving try_commands(struct probe *p)
{
    struct undo *undo = p->undo;
    struct session *s = undo->session;
    const bool taken = send_commands(p);
    if (s->last_status ? !session_was_refused(s) : s->link_lost)
        return CANNOT_SAVE;
    if (taken && p->kind == KIND_UNCORRECTABLE && undo->in->beside_others && p->core.count >= 6 &&
        (s->controller.oacs & OACS_GET_LBA_STATUS))
        try_list(p);
    make_durable(undo);
    measure_side(p, false);
    measure_side(p, true);
    if (p->unseen)
        return CANNOT_SAVE;
    /* The namespace's own ends limit nothing. */
    const uint64_t below = p->window.start ? part_below(p->core, p->window).count : UINT64_MAX;
    const uint64_t above =
        end_of(p->window) < s->ns.nsze ? part_above(p->core, p->window).count : UINT64_MAX;
    p->trial->blocks = p->core;
    p->trial->watched = taken ? min64(min64(below, above), p->limit) : 0;
    undo->in->reach[p->kind].refused = !taken;
    if ((!taken || p->trial->reached) && p->kind == rewriting_kind(undo))
        try_next_manner(undo);
    return taken ? record_reach(p) : SAVED;
}

static bool has_same_format(const struct id_namespace *a, const struct id_namespace *b)
{
    return a->block_size == b->block_size && a->ms == b->ms && a->extended == b->extended &&
           a->write_unit == b->write_unit && a->deallocation_unit == b->deallocation_unit &&
           a->thin == b->thin;
}

bool inherit_reach(struct undo *undo, enum write_kind kind)
{
    const struct session *s = undo->session;
    /* Beside others, the trial also shows what a list is good for. Units of deallocation vary. */
    if (kind == KIND_WRITE || kind == KIND_DEALLOCATION || undo->in->beside_others ||
        was_tried(&undo->in->reach[kind]))
        return true;
    for (const struct ledger *l = undo->ledgers; l; l = l->next)
        if (l->reach[kind].known && !l->reach[kind].span &&
            has_same_format(session_chosen(s, l->nsid), &s->ns))
            return undo_add(undo, (struct record){.type = RECORD_REACH, .a = kind}, NULL);
    return true;
}

enum saving learn_reach(struct undo *undo, enum write_kind kind, struct trial_of_reach *trial)
{
    struct probe p = {.undo = undo, .kind = kind, .trial = trial};
    *trial = (struct trial_of_reach){0};
    session_identify_nvm(undo->session);
    enum saving saving = choose_limit(&p) ? find_place(&p) : CANNOT_SAVE;
    if (saving == SAVED)
        saving = guard_other_namespaces(&p);
    if (saving == SAVED)
        saving = prove_and_prepare(&p);
    if (saving == SAVED)
        saving = try_commands(&p);
    blocks_free(&p.patch);
    return saving;
}
