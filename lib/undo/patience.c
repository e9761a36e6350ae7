#include "lib/undo/patience.h"

bool worth_retrying(struct session *s, struct patience *patience)
{
    /* The session has already waited for what may pass. */
    return s->last_status && !may_pass(s->last_status) &&
           session_back_off(s, patience, s->last_dnr ? SECOND : device_ready_timeout(s->device));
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

enum reading read_patiently(struct undo *undo, const struct blocks *blocks)
{
    struct session *s = undo->session;
    struct patience patience = {0};
    bool came = blocks_read(s, blocks);
    if (!came) {
        if (s->link_lost || !s->last_status || may_pass(s->last_status))
            return CANNOT_TELL;
        session_rest(s, blocks->where.start == undo->in->after_failed_read ? 0 : 50 * MILLISECOND);
        while (!some_block_reads(undo))
            if (!worth_retrying(s, &patience))
                return CANNOT_TELL;
        came = blocks_read(s, blocks);
    }
    if (came) {
        undo->in->last_read = blocks->where.start;
        return READ_WELL;
    }
    undo->in->after_failed_read = end_of(blocks->where);
    return session_was_refused(s) ? UNREADABLE : CANNOT_TELL;
}
