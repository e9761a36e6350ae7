
#include "lib/runner/test.h"
#include "lib/undo/audit.h"
#include "lib/undo/leftovers.h"
#include "lib/undo/reach.h"

/* As often as the link breaks under an audit, that is begun again. */
enum { MOST_AUDITS = 3 };

static bool revive(struct runner *r)
{
    if (!r->session.link_lost && !r->session.shut_down)
        return true;
    const struct device *device = r->session.device;
    const bool restarts = device->power_cycled || r->session.shut_down;
    if (session_reconnect(&r->session, restarts ? device_ready_timeout(device) : 5 * SECOND))
        return true;
    if (!r->is_gone)
        failed(&r->halt, "the device is gone: %s", r->session.error.text);
    r->is_gone = true;
    return false;
}

void follow_drive(struct runner *r)
{
    struct device *device = r->session.device;
    struct run *run = r->run;
    if (!strcmp(run->device_now, device->name) || device->ephemeral)
        return;
    if (*device->node)
        notice(r, "the drive has come back as %s", *device->name ? device->name : run->device);
    snprintf(run->device_now, sizeof run->device_now, "%s", device->name);
}

static void note_blocks(struct runner *r, const struct ledger *l, const struct extent_set *blocks,
                        const char *before, const char *after)
{
    SCOPED(text_free) struct text text = {0};
    if (!blocks->count)
        return;
    describe_blocks(&text, &r->undo, l, blocks);
    notice(r, "%s %s%s", before, text_of(&text), after);
}

/* Harm that no trial had foretold is a command's or a power cut's, unless a hook was to do some. */
static void note_harm(struct runner *r, const struct ledger *l, const char *id, unsigned events)
{
    const struct findings *found = &l->found;
    const bool by_cut = r->cut_power && !r->stray.changed.count;
    struct stray_write *stray = by_cut ? &r->lost_at_cut : &r->stray;
    SCOPED_POINTER char *during = formatted("during %s the drive harmed", id);
    note_blocks(r, l, &found->undone, "a power cut or a stray write had undone the putting back of",
                ", so it was done anew");
    note_blocks(r, l, &found->unforetold, during, ", which no command had named");
    if (!found->unforetold.count || (events & ~(1U << HOOK_POWER_CYCLE)) || stray->changed.count)
        return;
    if (found->changed.count || (by_cut && found->unreadable.count && !stray->unreadable.count)) {
        *stray =
            (struct stray_write){found->changed, found->changed_to, found->unreadable, l->nsid, ""};
        snprintf(stray->cause, sizeof stray->cause, "the %s of %s",
                 by_cut ? "power cuts" : "commands", id);
    }
}

static void tell_of_audit(struct runner *r, const char *id, unsigned events)
{
    follow_drive(r);
    for (const struct ledger *l = r->undo.ledgers; l; l = l->next)
        note_harm(r, l, id, events);
    for (size_t i = 0; i < r->undo.notes.count; i++)
        notice(r, "%s", r->undo.notes.items[i]);
    words_free(&r->undo.notes);
}

void clean_up(struct runner *r, const char *id, unsigned hook_events)
{
    SCOPED(text_free) struct text why = {0};
    bool ok = false;
    r->session.case_id = "undo";
    if (r->has_open_case)
        return;
    for (unsigned tries = 0; !ok && tries < MOST_AUDITS && revive(r); tries++) {
        ok = undo_case(&r->undo);
        tell_of_audit(r, id, hook_events);
        if (!r->session.link_lost)
            break;
    }
    r->has_open_case = !ok && r->undo.journal.count > r->undo.first_open;
    if (!r->has_open_case || r->halt.text[0])
        return;
    describe_audit(&why, &r->undo);
    failed(&r->halt, "the drive could not be restored: %s", text_of(&why));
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
    if (reach->refused)
        notice(r,
               "the drive refused the trial of %s, so its reach is unknown, and %" PRIu64
               " MiB on each side of each one are saved",
               write_kind_name(kind), PROMISED_REACH / MIB);
    if (reach->span)
        notice(r,
               "on this drive, %s %s blocks that it does not name, as far as %" PRIu64
               " away; from now on %" PRIu64 " on each side are saved and put back",
               write_kind_name(kind), harms[reach->harm], trial->reached, reach->span);
    if (trial->changed.count && !stray->changed.count) {
        *stray = (struct stray_write){
            .changed = trial->changed, .changed_to = trial->changed_to, .nsid = r->session.ns.nsid};
        snprintf(stray->cause, sizeof stray->cause, "%s for blocks %" PRIu64 "-%" PRIu64,
                 write_kind_name(kind), trial->blocks.start, last_of(trial->blocks));
    }
}

/* Nothing would save the blocks that later commands hit there, so none is sent. */
static bool has_leaked(struct runner *r, struct ledger *tried, enum write_kind kind)
{
    const struct ledger *hit = r->undo.ledgers;
    struct untried untried = {.saving = CANNOT_SAVE};
    while (hit && (hit == tried || !hit->found.strays.count))
        hit = hit->next;
    if (!hit)
        return false;
    failed(&untried.why, "%s for namespace %u harms namespace %u", write_kind_name(kind),
           tried->nsid, hit->nsid);
    notice(r, "on this drive, %s, so nothing more is written to the first of those",
           untried.why.text);
    for (size_t each = 0; each < WRITE_KINDS; each++)
        tried->untried[each] = untried;
    if (hit->found.changed.count && !r->stray.changed.count) {
        r->stray = (struct stray_write){
            .changed = hit->found.changed, .changed_to = hit->found.changed_to, .nsid = hit->nsid};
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
            !inherit_reach(&r->undo, kind) || was_tried(&r->undo.in->reach[kind]))
            continue;
        struct ledger *tried = r->undo.in;
        s->case_id = "reach";
        const enum saving saving = learn_reach(&r->undo, kind, &trial);
        if (saving == SAVED)
            note_reach(r, kind, &trial);
        else
            tried->untried[kind] =
                (struct untried){.saving = saving,
                                 .why = s->error,
                                 .link_lost = s->link_lost,
                                 .may_pass = saving == CANNOT_SAVE && !session_was_refused(s) &&
                                             (s->link_lost || s->last_status)};
        clean_up(r, "the trial of reach", 0);
        if (has_leaked(r, tried, kind) || saving != SAVED)
            break;
    }
    r->wanted_kinds = 0;
    undo_use(&r->undo, r->undo.ledgers->nsid);
}

static void say_what_is_left(struct runner *r)
{
    SCOPED(text_free) struct text why = {0};
    SCOPED_POINTER char *command = restore_advice(run_device_now(r->run), r->run->out);
    struct error error;
    bool compared = true;
    describe_audit(&why, &r->undo);
    for (const struct ledger *l = r->undo.ledgers; l; l = l->next)
        compared &= !l->found.trouble.text[0];
    const char *news = compared || r->has_open_case ? "THE DRIVE IS NOT RESTORED"
                                                    : "THE DRIVE IS NOT KNOWN TO BE RESTORED";
    if (!r->session.device->ephemeral) {
        notice(r, "%s (%s). Before using it, run: %s", news, text_of(&why), command);
        return;
    }
    notice(r, "%s (%s), but it ends with this run", news, text_of(&why));
    /* A model or a guest may keep its blocks in a file. */
    if (journal_copy(&r->undo.journal, r->run->private_folder, &error))
        notice(r, "what was saved is kept in %s/" JOURNAL_NAME, r->run->private_folder);
    else
        notice(r, "%s", error.text);
}

void finish_undo(struct runner *r)
{
    bool ok = false;
    r->session.case_id = "undo";
    /* A drive that is gone is audited all the same, which names what could not be compared. */
    for (unsigned tries = 0; !ok && tries < MOST_AUDITS; tries++) {
        const bool alive = !r->is_gone && revive(r);
        ok = undo_finish(&r->undo, BY_THE_RUN);
        tell_of_audit(r, "the run", 0);
        if (!alive || !r->session.link_lost)
            break;
    }
    r->run->unrestored = !ok;
    if (!ok)
        say_what_is_left(r);
}
