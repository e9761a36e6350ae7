#include "lib/undo/restore.h"

#include "lib/nvme/buffer.h"
#include "lib/nvme/lba_status.h"
#include "lib/nvme/telemetry.h"
#include "lib/undo/features.h"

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

static void keep_first(struct error *first, struct session *s, bool ok)
{
    if ((!ok || s->link_lost) && !first->text[0])
        *first = s->error;
}

/* Tidying is a courtesy: a drive that hangs on it must not cost the features. */
static void after_tidying(struct error *first, struct session *s)
{
    if (s->link_lost && !first->text[0])
        keep_first(first, s, session_reconnect(s, 0));
}

static bool is_to_mend(const struct ledger *ledger)
{
    return ledger->watched.count && !ledger->left_out;
}

/* Trouble in one does not keep the others from being put back. Returns its status. */
static uint16_t mend_namespaces(struct undo *undo, enum restore_mode mode, struct error *first)
{
    struct session *s = undo->session;
    const struct ledger *last = NULL;
    bool several = false;
    uint16_t status = s->last_status;
    for (const struct ledger *l = undo->ledgers; l; l = l->next) {
        const bool was_well = !first->text[0];
        if (!is_to_mend(l))
            continue;
        keep_first(first, s, undo_use(undo, l->nsid) && mend_blocks(undo, mode));
        status = was_well ? s->last_status : status;
        several |= last != NULL;
        last = l;
    }
    /* On faulty firmware, a write to one namespace may land in another. */
    for (unsigned pass = 0; several && !first->text[0]; pass++) {
        const uint64_t written = s->spent.written;
        for (const struct ledger *l = undo->ledgers; l && !first->text[0]; l = l->next)
            if (is_to_mend(l) && (pass || l != last) && !is_damaged(l))
                keep_first(first, s, undo_use(undo, l->nsid) && mend_blocks_again(undo, mode));
        status = s->last_status;
        if (s->spent.written == written)
            break;
        if (pass == 2 && !first->text[0])
            failed(first, "putting back the blocks of one namespace changes those of another");
    }
    return status;
}

/* The user's data first, and a log only once it is tidy. */
enum restoration undo_restore(struct undo *undo, enum restore_mode mode)
{
    struct session *s = undo->session;
    const struct journal *j = &undo->journal;
    struct error first = {0};
    bool damaged = false;
    s->gave_up_waiting = false; /* the user's data is worth another wait */
    const uint16_t status = mend_namespaces(undo, mode, &first);
    for (const struct ledger *l = undo->ledgers; l; l = l->next) {
        damaged |= is_damaged(l);
        for (size_t i = 0;
             !first.text[0] && is_to_mend(l) && i < l->owned.count && undo_use(undo, l->nsid);
             i++) {
            purge_tracking(undo, l->owned.runs[i]);
            after_tidying(&first, s);
        }
    }
    undo_use(undo, j->ns.nsid);
    /* The oldest value goes back last, since on faulty firmware one feature may change another. */
    for (size_t i = j->count; i-- > undo->first_open;)
        if (j->records[i].type == RECORD_FEATURE)
            keep_first(&first, s, restore_feature(undo, &j->records[i]));
    for (size_t i = undo->first_open; i < j->count; i++) {
        if (j->records[i].type == RECORD_LOG) {
            release_log(s, (uint8_t)j->records[i].a);
            after_tidying(&first, s);
        }
    }
    if (j->damaged && !first.text[0])
        failed(&first, "the journal is cut or damaged; what it still held was restored");
    if (!first.text[0])
        return damaged ? DAMAGED : RESTORED;
    s->error = first;
    s->last_status = status;
    return NOT_FINISHED;
}

void undo_reopen(struct undo *undo)
{
    for (struct ledger *l = undo->ledgers; l; l = l->next)
        extents_add_all(&l->watched, &l->settled);
}
