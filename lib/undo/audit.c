#include "lib/undo/audit.h"

#include "lib/nvme/buffer.h"
#include "lib/nvme/lba_status.h"
#include "lib/nvme/telemetry.h"
#include "lib/undo/features.h"
#include "lib/undo/mend.h"
#include "lib/undo/saving.h"

static bool is_audited(const struct ledger *l)
{
    return l->watched.count && !l->left_out && !l->found.trouble.text[0];
}

static bool enter(struct undo *undo, struct ledger *l)
{
    if (!is_audited(l))
        return false;
    if (!undo_use(undo, l->nsid))
        keep_trouble(undo, &l->found.trouble);
    return is_audited(l);
}

/*
 * It ends with a pass over every namespace that writes to none, since on faulty firmware a write
 * may land anywhere. Trouble in one does not keep the others from being put back.
 */
static void audit_blocks(struct undo *undo, struct pass pass)
{
    for (bool again = true; again; pass.number++) {
        again = false;
        for (struct ledger *l = undo->ledgers; l; l = l->next)
            if (enter(undo, l))
                again |= compare_and_mend(undo, pass) || !l->found.compared;
    }
}

/* No trial foretold this harm, so the next margins go twice as far as it lay from the run's own. */
static void widen_margins(struct undo *undo)
{
    struct ledger *l = undo->in;
    for (size_t i = 0; i < l->found.unforetold.count; i++) {
        const struct extent run = l->found.unforetold.runs[i];
        for (size_t j = 0; j < l->watched.count; j++) {
            const struct extent around = l->watched.runs[j];
            const uint64_t to_edge =
                min64(part_below(run, around).count, part_above(run, around).count);
            if (inside(run, around))
                l->least_margin =
                    max64(l->least_margin, min64(2 * max64(run.count, around.count / 2 - to_edge),
                                                 blocks_in(undo, PROMISED_REACH)));
        }
    }
}

/* A drive may keep rewritten blocks in its log until Get LBA Status has covered them. */
static void purge_tracking(struct undo *undo, struct extent blocks)
{
    struct session *s = undo->session;
    SCOPED(extents_clear) struct extent_set listed = {0};
    const struct extent around = widened(blocks, 64, whole(&s->ns));
    for (uint64_t done = 0; done < around.count && !s->link_lost; done += UINT16_MAX)
        add_listed(s, ATYPE_TRACKED, slice(around, done, min64(around.count - done, UINT16_MAX)), 0,
                   &listed);
    if (extents_touch(&listed, blocks) && !extents_touch(&undo->in->bad, blocks))
        undo->in->trusted_list = 0;
}

static void release_log(struct session *s, uint8_t lid)
{
    const uint32_t length = lid == LID_LBA_STATUS ? LBA_LOG_UNIT : TELEMETRY_BLOCK;
    SCOPED_POINTER uint8_t *buffer = buffer_new(length);
    const struct command command = cmd_get_log(lid, LOG_RELEASE, 0, buffer, length);
    struct completion completion;
    session_submit(s, &command, &completion);
}

static void keep_first_trouble(struct undo *undo, bool ok)
{
    if (!ok || undo->session->link_lost)
        keep_trouble(undo, &undo->trouble);
}

/* Tidying is a courtesy: a drive that hangs on it must not cost the features. */
static void after_tidying(struct undo *undo)
{
    if (undo->session->link_lost && !undo->trouble.text[0])
        keep_first_trouble(undo, session_reconnect(undo->session, 0));
}

/* The user's data first, and a log only once it is tidy. */
static void audit(struct undo *undo, struct pass pass)
{
    const struct journal *j = &undo->journal;
    forget_findings(undo);
    if (j->count > undo->first_open || pass.whole)
        forget_trouble(undo->session); /* the user's data is worth another wait */
    audit_blocks(undo, pass);
    for (struct ledger *l = undo->ledgers; l; l = l->next) {
        if (undo->session->link_lost || !enter(undo, l))
            continue;
        look_for_revived(undo);
        widen_margins(undo);
        for (size_t i = 0; i < l->owned.count && !undo->trouble.text[0]; i++) {
            purge_tracking(undo, l->owned.runs[i]);
            after_tidying(undo);
        }
    }
    undo_use(undo, j->ns.nsid);
    /* The oldest value goes back last, since on faulty firmware one feature may change another. */
    for (size_t i = j->count; i-- > undo->first_open;)
        if (j->records[i].type == RECORD_FEATURE)
            keep_first_trouble(undo, restore_feature(undo, &j->records[i]));
    for (size_t i = undo->first_open; i < j->count; i++) {
        if (j->records[i].type == RECORD_LOG) {
            release_log(undo->session, (uint8_t)j->records[i].a);
            after_tidying(undo);
        }
    }
    if (j->damaged && !undo->trouble.text[0])
        failed(&undo->trouble, "the journal is cut or damaged; what it still held was restored");
}

/* A write that was refused counts, since blocks that read well may need it to end a slow recovery.
 */
static bool has_compared_equal(const struct ledger *l)
{
    const struct findings *f = &l->found;
    return !l->watched.count ||
           (f->compared && !f->trouble.text[0] && !f->refusal.text[0] && !f->differing.count &&
            !f->outside.count && !f->left.count && !l->revived.count);
}

/* The one block that a proof has cost is among the bad ones, and need not end the run. */
static bool harm_is_contained(const struct ledger *l)
{
    for (size_t i = 0; i < l->unsaved.count; i++)
        if (!extents_cover(&l->bad, l->unsaved.runs[i]) || l->unsaved.runs[i].count > 1)
            return false;
    return true;
}

bool undo_case(struct undo *undo)
{
    audit(undo, (struct pass){.mode = BY_THE_RUN});
    bool ok = !undo->trouble.text[0];
    for (const struct ledger *l = undo->ledgers; l; l = l->next)
        ok &= has_compared_equal(l) && harm_is_contained(l);
    if (ok && !undo_settle(undo))
        keep_first_trouble(undo, ok = false);
    return ok;
}

bool undo_finish(struct undo *undo, enum audit_mode mode)
{
    for (struct ledger *l = undo->ledgers; l; l = l->next) {
        extents_add_all(&l->watched, &l->once_watched);
        extents_add_all(&l->watched, &l->saved);
    }
    audit(undo, (struct pass){.mode = mode, .whole = true});
    bool clean = !undo->trouble.text[0];
    for (const struct ledger *l = undo->ledgers; l; l = l->next)
        clean &= has_compared_equal(l) && !l->unsaved.count && !l->left_out;
    return clean && journal_remove(&undo->journal, &undo->trouble);
}

static void add_clause(struct text *text, const struct undo *undo, const struct ledger *l,
                       const char *opening, const struct extent_set *blocks)
{
    if (!blocks->count)
        return;
    text_join(text, "; ", opening);
    describe_blocks(text, undo, l, blocks);
}

static void describe_findings(struct text *text, const struct undo *undo, const struct ledger *l)
{
    const struct findings *f = &l->found;
    if (f->trouble.text[0]) {
        if (!strstr(text_of(text), f->trouble.text))
            text_join(text, "; ", f->trouble.text);
        add_clause(text, undo, l, "test data may be left in ", &l->owned);
        text_add(text, "; the saved blocks of namespace %u could not all be compared", l->nsid);
    }
    add_clause(text, undo, l, "could not put back ",
               f->differing.count || !f->refusal.text[0] || f->trouble.text[0] ? &f->differing
                                                                               : &l->owned);
    if (!f->trouble.text[0] && (f->differing.count || f->refusal.text[0]))
        text_add(text, " (%s)",
                 f->refusal.text[0] ? f->refusal.text
                                    : "no form of Write leaves them as they were");
    add_clause(text, undo, l, "the drive has harmed, outside --write-range, ", &f->outside);
    add_clause(text, undo, l,
               "these have been written since they were saved, and were left alone: ", &f->left);
    add_clause(text, undo, l, "that change may go on in ", &f->unseen);
    add_clause(text, undo, l,
               "unreadable before the run, and now read as good with false data: ", &l->revived);
    const bool is_proof = l->unsaved.count == 1 && extents_touch(&l->saved, l->unsaved.runs[0]) &&
                          l->unsaved.runs[0].count == 1;
    add_clause(text, undo, l,
               is_proof ? "reads are false, so what was saved and put back may be wrong for "
                        : "damage reached the edge of what was saved, and may go on in or beyond ",
               &l->unsaved);
}

void describe_audit(struct text *text, const struct undo *undo)
{
    for (const struct ledger *l = undo->ledgers; l; l = l->next)
        describe_findings(text, undo, l);
    if (!strstr(text_of(text), undo->trouble.text))
        text_join(text, "; ", undo->trouble.text);
}
