#include "lib/undo/patience.h"

/* Such a status names its cause, so its Do Not Retry is believed. */
static bool is_explained(uint16_t status)
{
    return state_behind(status) || status == STATUS_INVALID_OPCODE ||
           status == STATUS_INVALID_FIELD || status == STATUS_INVALID_NAMESPACE ||
           status == STATUS_LBA_OUT_OF_RANGE || status == STATUS_CAPACITY_EXCEEDED;
}

bool worth_retrying(struct session *s, struct patience *patience)
{
    const uint16_t status = s->last_status;
    /* The session has already waited for what may pass. */
    if (!status || may_pass(status))
        return false;
    const bool is_final = (s->last_dnr && is_explained(status)) || status == s->lasting_refusal;
    if (session_back_off(s, patience, is_final ? SECOND : device_ready_timeout(s->device)))
        return true;
    s->lasting_refusal = status;
    return false;
}

static bool some_block_reads(struct undo *undo)
{
    struct session *s = undo->session;
    const uint64_t controls[] = {undo->in->last_read, 0, s->ns.nsze / 2, s->ns.nsze - 1};
    SCOPED(blocks_free) struct blocks block = blocks_new(&s->ns, one_block(0));
    for (size_t i = 0; i < COUNT_OF(controls); i++) {
        block.where.start = controls[i];
        if (blocks_read(s, &block) || s->last_status == STATUS_UNWRITTEN_BLOCK)
            return true;
        if (!session_was_refused(s))
            break;
    }
    return false;
}

/* Blocks that the run has written are expected to fail, and so is one after another that has. */
static uint64_t time_to_come_round(const struct ledger *l, struct extent blocks)
{
    if (blocks.start == l->after_failed_read)
        return 0;
    return extents_cover(&l->owned, blocks) ? 50 * MILLISECOND : SECOND;
}

enum reading read_patiently(struct undo *undo, const struct blocks *blocks)
{
    struct session *s = undo->session;
    struct patience patience = {0};
    const uint64_t until = device_now(s->device) + time_to_come_round(undo->in, blocks->where);
    bool came = blocks_read(s, blocks);
    if (!came) {
        if (s->link_lost || !s->last_status || may_pass(s->last_status))
            return CANNOT_TELL;
        if (s->last_status != STATUS_UNWRITTEN_BLOCK)
            session_rest(s, until - min64(until, device_now(s->device)));
        while (!some_block_reads(undo))
            if (!worth_retrying(s, &patience))
                return CANNOT_TELL;
        came = blocks_read(s, blocks);
    }
    /* Some targets have no media status for a bad block. Theirs is believed once it has lasted. */
    while (!came && session_was_refused(s) && s->last_status >> 8 != SCT_MEDIA &&
           s->last_status != undo->status_of_bad) {
        if (!worth_retrying(s, &patience))
            undo->status_of_bad = s->last_status;
        else
            came = blocks_read(s, blocks);
    }
    if (came) {
        undo->in->last_read = blocks->where.start;
        return READ_WELL;
    }
    undo->in->after_failed_read = end_of(blocks->where);
    return session_was_refused(s) ? UNREADABLE : CANNOT_TELL;
}
