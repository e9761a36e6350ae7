#include "lib/undo/recovery.h"

#include "lib/undo/audit.h"
#include "lib/undo/manner.h"
#include "lib/undo/proof.h"

static bool is_shared(const struct undo *undo)
{
    return undo->session->ns.shared && undo->in->saved.count;
}

static const char *force_option(const struct undo *undo)
{
    bool shared = false;
    for (size_t i = 0; i < undo->session->chosen_count; i++)
        shared |= undo->session->chosen[i].shared;
    return shared ? "--force --sole-host" : "--force";
}

static bool is_same_namespace(const struct undo *undo, bool force, struct text *why)
{
    const struct id_namespace *then = journal_namespace(&undo->journal, undo->in->nsid);
    SCOPED(text_free) struct text changes = {0};
    const enum likeness likeness =
        then->nsid ? compare_namespaces(&changes, then, &undo->session->ns) : SAME_NAMESPACE;
    const bool same = likeness == SAME_NAMESPACE || (likeness == OTHER_IDENTIFIERS && force);
    if (!same)
        text_add(why, "namespace %u has another size, format or identifier than the journal's: %s",
                 then->nsid, text_of(&changes));
    if (likeness == OTHER_FORMAT)
        text_add(why, ". If it has been formatted since, give the journal up with --discard");
    else if (!same)
        text_add(why,
                 ". Some targets make new identifiers at each start: if these are the same "
                 "blocks, add %s, and pin the identifiers for the next run. If they are not, give "
                 "the journal up with --discard",
                 force_option(undo));
    return same;
}

static bool may_write(struct undo *undo, struct recovery_options options, struct text *why)
{
    struct session *s = undo->session;
    if (!undo->in->saved.count)
        return true;
    if (options.force && is_shared(undo) && !options.sole_host) {
        text_add(why, "namespace %u is shared (NMIC), and --force would overwrite ", s->ns.nsid);
        if (undo->in->owned.count)
            describe_extents(why, &undo->in->owned);
        text_add(why,
                 "%s, whatever another host has written there; add --sole-host if none is "
                 "using it",
                 undo->in->owned.count ? " and any harmed neighbours"
                                       : "any block that was harmed");
    } else if (metadata_stride(&s->ns) && !s->device->separate_metadata) {
        text_add(why, "this transport cannot carry the blocks' separate metadata");
    } else if (s->device->ops->claim && !s->device->ops->claim(s->device, s->ns.nsid)) {
        text_add(why, "%s", s->device->error.text);
    }
    return !why->length;
}

static bool is_its_drive(struct undo *undo, struct text *why)
{
    struct session *s = undo->session;
    const struct journal *j = &undo->journal;
    const bool identified = session_identify(s, j->ns.nsid, true);
    if (*s->controller.sn && !same_drive(&s->controller, &j->controller))
        text_add(why, "the journal is for %s, serial %s, but this is %s, serial %s",
                 j->controller.mn, j->controller.sn, s->controller.mn, s->controller.sn);
    else if (!identified || !same_drive(&s->controller, &j->controller))
        text_add(why, "%s", identified ? "the journal is for another drive" : s->error.text);
    return !why->length;
}

/* One that is not as the journal knew it is left out, and need not hold up the others. */
static bool has_a_namespace(struct undo *undo, struct recovery_options options, struct text *why)
{
    struct session *s = undo->session;
    bool any = false;
    for (struct ledger *l = undo->ledgers; l; l = l->next) {
        SCOPED(text_free) struct text own = {0};
        if (l != undo->ledgers && !(session_choose(s, l->nsid) && undo_use(undo, l->nsid)))
            text_add(&own, "%s", s->error.text);
        l->left_out = own.length || !is_same_namespace(undo, options.force, &own) ||
                      !may_write(undo, options, &own);
        if (l->left_out)
            text_join(why, ". ", text_of(&own));
        if (!l->left_out && undo->in->reach[rewriting_kind(undo)].span)
            try_next_manner(undo);
        if (!l->left_out)
            finish_proof(undo);
        any |= !l->left_out;
    }
    return any;
}

bool recover(struct undo *undo, struct recovery_options options, struct text *why)
{
    if (!is_its_drive(undo, why))
        return false;
    undo->session->case_id = "undo";
    if (!has_a_namespace(undo, options, why))
        return false;
    if (undo_finish(undo, options.force ? BY_FORCE : AFTERWARDS))
        return true;
    SCOPED(text_free) struct text audit = {0};
    bool finished = !undo->trouble.text[0];
    bool left = false;
    for (const struct ledger *l = undo->ledgers; l; l = l->next) {
        finished &= !l->found.trouble.text[0];
        left |= l->found.left.count != 0;
    }
    describe_audit(&audit, undo);
    if (audit.length)
        text_join(why, ". ", text_of(&audit));
    if (finished)
        text_add(why, ". All else is back");
    if (finished && left && !options.force)
        text_add(why, ". Where the run may have reached, %s overwrites what was left alone",
                 force_option(undo));
    if (finished && audit.length)
        text_add(why, ". --discard gives the journal up");
    return false;
}

static void describe_ledger(struct text *text, const struct ledger *l)
{
    const struct {
        const char *what;
        const struct extent_set *blocks;
    } kinds[] = {{"may hold test data or be unreadable", &l->owned},
                 {"may have been harmed by a command nearby", &l->suspect},
                 {"were not saved, and may have been harmed", &l->unsaved},
                 {"were put back, unless a power cut has undone that", &l->settled}};
    for (size_t i = 0; i < COUNT_OF(kinds); i++) {
        if (!kinds[i].blocks->count)
            continue;
        text_add(text, "Of namespace %u, these %s: ", l->nsid, kinds[i].what);
        describe_extents(text, kinds[i].blocks);
        text_add(text, "\n");
    }
}

void describe_journal(struct text *text, const struct undo *undo)
{
    for (const struct ledger *l = undo->ledgers; l; l = l->next)
        describe_ledger(text, l);
}
