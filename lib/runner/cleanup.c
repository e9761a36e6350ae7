#include "lib/runner/cleanup.h"

#include "lib/runner/test.h"
#include "lib/undo/leftovers.h"
#include "lib/undo/reach.h"
#include "lib/undo/restore.h"

static bool revive(struct runner *r)
{
    if (!r->session.link_lost && !r->session.shut_down)
        return true;
    const struct device *device = r->session.device;
    const bool restarts = device->power_cycled || r->session.shut_down;
    if (session_reconnect(&r->session, restarts ? device_ready_timeout(device) : 5 * SECOND))
        return true;
    failed(&r->halt, "the device is gone: %s", r->session.error.text);
    return false;
}

void follow_drive(struct runner *r)
{
    struct device *device = r->session.device;
    struct run *run = r->run;
    if (!strcmp(run->device_now, device->name) || device->ephemeral)
        return;
    if (device->ops->node)
        notice(r, "the drive has come back as %s", *device->name ? device->name : run->device);
    snprintf(run->device_now, sizeof run->device_now, "%s", device->name);
    for (size_t i = 0; i < run->count; i++)
        if (run->results[i].reproduce)
            write_reproduction(&run->results[i], device);
}

static void pass_on_notes(struct runner *r)
{
    for (size_t i = 0; i < r->undo.notes.count; i++)
        notice(r, "%s", r->undo.notes.items[i]);
    words_free(&r->undo.notes);
}

static enum restoration restore(struct runner *r)
{
    enum restoration outcome = NOT_FINISHED;
    forget_aftermath(&r->undo);
    r->session.case_id = "undo";
    for (unsigned tries = 0; outcome == NOT_FINISHED && tries < 3 && revive(r); tries++)
        outcome = undo_restore(&r->undo, RESTORE_AT_ONCE);
    follow_drive(r);
    note_aftermath(&r->undo);
    pass_on_notes(r);
    return outcome;
}

static void advise_restore(struct runner *r, const char *news, const char *why)
{
    if (r->session.device->ephemeral) {
        notice(r, "%s (%s), but it ends with this run", news, why);
        return;
    }
    SCOPED_POINTER char *command = restore_advice(run_device_now(r->run), r->run->out);
    notice(r, "%s (%s). Before using it, run: %s", news, why, command);
}

static void give_up(struct runner *r, enum restoration outcome)
{
    SCOPED(text_free) struct text why = {0};
    struct error error;
    if (outcome == DAMAGED)
        describe_damage(&why, &r->undo);
    else
        text_add(&why, "%s", r->session.error.text);
    for (const struct ledger *l = r->undo.ledgers; outcome == NOT_FINISHED && l; l = l->next) {
        if (!l->owned.count)
            continue;
        text_add(&why, "; test data may be left in ");
        describe_blocks(&why, &r->undo, l, &l->owned);
    }
    r->run->unrestored = true;
    if (!r->halt.text[0])
        failed(&r->halt, "the drive could not be restored: %s", text_of(&why));
    advise_restore(r, "THE DRIVE IS NOT RESTORED", text_of(&why));
    /* A model or a guest may keep its blocks in a file. */
    if (outcome == DAMAGED && r->session.device->ephemeral) {
        if (journal_copy(&r->undo.journal, r->run->private_folder, &error))
            notice(r, "what was saved is kept in %s/" JOURNAL_NAME, r->run->private_folder);
        else
            notice(r, "%s", error.text);
    }
}

/* Where the trial of reach had not foretold it. A hook may have done it, or a power cut. */
static void note_strays(struct runner *r, const struct ledger *ledger, const char *id,
                        bool had_hook_events)
{
    const struct aftermath *aftermath = &ledger->aftermath;
    SCOPED(text_free) struct text blocks = {0};
    struct stray_write *stray = &r->stray;
    if (!aftermath->unforetold)
        return;
    r->run->harms_neighbours = true;
    describe_blocks(&blocks, &r->undo, ledger, &aftermath->strays);
    notice(r, "during %s the drive harmed %s, which no command had named", id, text_of(&blocks));
    if (!stray->changed.count && !had_hook_events && aftermath->changed.count) {
        stray->changed = aftermath->changed;
        stray->nsid = ledger->nsid;
        snprintf(stray->cause, sizeof stray->cause, "the commands of %s", id);
    }
}

void clean_up(struct runner *r, const char *id, bool had_hook_events)
{
    if (r->run->unrestored)
        return;
    enum restoration outcome = restore(r);
    for (const struct ledger *l = r->undo.ledgers; l; l = l->next)
        note_strays(r, l, id, had_hook_events);
    const bool at_stake = r->undo.journal.count > r->undo.first_open;
    /* With nothing changed, a journal that cannot grow only ends the run. */
    if (outcome == RESTORED && !undo_settle(&r->undo) && !r->halt.text[0])
        r->halt = r->session.error;
    if (outcome != RESTORED && at_stake)
        give_up(r, outcome);
}

static void note_reach(struct runner *r, enum write_kind kind, const struct trial_of_reach *trial)
{
    static const char *const harms[] = {[HARM_CHANGED] = "changes the data of",
                                        [HARM_BLANKED] = "blanks",
                                        [HARM_UNREADABLE] = "makes unreadable"};
    const struct reach *reach = &r->undo.in->reach[kind];
    struct stray_write *stray = &r->stray;
    struct reach_seen *seen = &r->run->reach[kind];
    const uint64_t watched = trial->watched * r->session.ns.block_size;
    if (watched)
        *seen = (struct reach_seen){seen->watched ? min64(seen->watched, watched) : watched,
                                    max64(seen->reached, trial->reached)};
    r->run->harms_neighbours |= reach->span > 0;
    if (reach->span)
        notice(r,
               "on this drive, %s %s blocks that it does not name, as far as %" PRIu64
               " away; from now on %" PRIu64 " on each side are saved and put back",
               write_kind_name(kind), harms[reach->harm], trial->reached, reach->span);
    if (trial->changed.count && !stray->changed.count) {
        stray->changed = trial->changed;
        stray->nsid = r->session.ns.nsid;
        snprintf(stray->cause, sizeof stray->cause, "%s for blocks %" PRIu64 "-%" PRIu64,
                 write_kind_name(kind), trial->blocks.start, last_of(trial->blocks));
    }
}

/* Nothing would save the blocks that later commands hit there, so none is sent. */
static bool has_leaked(struct runner *r, struct ledger *tried, enum write_kind kind)
{
    const struct ledger *hit = r->undo.ledgers;
    struct untried untried = {.saving = CANNOT_SAVE};
    while (hit && (hit == tried || !hit->aftermath.strays.count))
        hit = hit->next;
    if (!hit)
        return false;
    failed(&untried.why, "%s for namespace %u harms namespace %u", write_kind_name(kind),
           tried->nsid, hit->nsid);
    notice(r, "on this drive, %s, so nothing more is written to the first of those",
           untried.why.text);
    for (size_t each = 0; each < WRITE_KINDS; each++)
        tried->untried[each] = untried;
    if (hit->aftermath.changed.count && !r->stray.changed.count) {
        r->stray = (struct stray_write){hit->aftermath.changed, hit->nsid, ""};
        snprintf(r->stray.cause, sizeof r->stray.cause, "%s for namespace %u",
                 write_kind_name(kind), tried->nsid);
    }
    return true;
}

void learn_wanted_reaches(struct runner *r)
{
    struct session *s = &r->session;
    for (enum write_kind kind = 0; kind < WRITE_KINDS && !r->halt.text[0]; kind++) {
        struct trial_of_reach trial;
        if (!(r->wanted_kinds >> kind & 1) || !undo_use(&r->undo, r->wanted_nsid) ||
            !inherit_reach(&r->undo, kind) || r->undo.in->reach[kind].known)
            continue;
        struct ledger *tried = r->undo.in;
        struct untried *untried = &tried->untried[kind];
        s->case_id = "reach";
        const enum saving saving = learn_reach(&r->undo, kind, &trial);
        if (saving == SAVED)
            note_reach(r, kind, &trial);
        else
            *untried = (struct untried){.saving = saving,
                                        .why = s->error,
                                        .link_lost = s->link_lost,
                                        .may_pass = s->link_lost || state_behind(s->last_status)};
        clean_up(r, "the trial of reach", false);
        if (has_leaked(r, tried, kind) || saving != SAVED)
            break;
    }
    r->wanted_kinds = 0;
    undo_use(&r->undo, r->undo.ledgers->nsid);
}

void finish_undo(struct runner *r)
{
    struct undo *undo = &r->undo;
    enum restoration outcome = RESTORED;
    bool undone = false;
    if (r->run->unrestored)
        return;
    if (undo->has_settled &&
        (r->session.restarts != undo->first_restarts || r->session.link_lost)) {
        undo_reopen(undo);
        outcome = restore(r);
    }
    for (const struct ledger *l = undo->ledgers; l; l = l->next)
        undone |= l->aftermath.undone.count != 0;
    if (outcome == RESTORED) {
        if (!journal_remove(&undo->journal, &r->session.error))
            notice(r, "%s", r->session.error.text);
    } else if (outcome == NOT_FINISHED && !undone && !r->session.link_lost &&
               state_behind(r->session.last_status)) {
        /* As on a drive that locks at a power cut. Nothing is known to be wrong. */
        advise_restore(r, "the drive was restored, but cannot be read back after its last restart",
                       r->session.error.text);
    } else {
        give_up(r, outcome);
    }
}
