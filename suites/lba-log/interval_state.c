/* Feature 15h: which intervals are in force. */
#include "suites/common/state.h"

static void note_intervals(struct oracle *o, uint32_t dword)
{
    struct interval_knowledge *f = &o->intervals;
    if (!f->has_lsipi)
        f->lasting[SELECT_CURRENT] = (uint16_t)dword;
    f->has_lsipi = f->has_lsiri = true;
    f->was_reset = false;
    f->lsipi = (uint16_t)(dword >> 16);
    f->lsiri = (uint16_t)dword;
    o->alert.least_lsiri = (uint32_t)min64(o->alert.least_lsiri, f->lsiri);
    o->alert.most_lsiri = (uint32_t)max64(o->alert.most_lsiri, f->lsiri);
}

bool sends_other_lsipi(const struct oracle *o, uint32_t cdw11)
{
    return !o->intervals.has_lsipi || cdw11 >> 16 != o->intervals.lsipi;
}

static void judge_set(struct oracle *o, const struct command *c, const struct completion *done)
{
    struct interval_knowledge *f = &o->intervals;
    const struct answer_to set = {c, done};
    JUDGE(o, intervals_set, &set);
    f->lsipi_was_sent = sends_other_lsipi(o, c->cdw11);
    if (done->status)
        return;
    f->lsiri_was_set = true;
    if (f->has_lsipi && done->dw0 >> 16 == f->lsipi)
        note_intervals(o, done->dw0);
    else
        f->has_lsiri = false;
}

static void judge_get(struct oracle *o, const struct completion *done)
{
    struct interval_knowledge *f = &o->intervals;
    JUDGE(o, intervals_read, done);
    if (done->status)
        return;
    f->lsiri_was_set &= !f->was_reset;
    f->lsipi_was_sent = false;
    note_intervals(o, done->dw0);
}

void judge_intervals(struct oracle *o, const struct command *c, enum select select,
                     const struct completion *done)
{
    if (c->opcode == ADMIN_SET_FEATURES)
        judge_set(o, c, done);
    else if (select == SELECT_CURRENT)
        judge_get(o, done);
    else if (select <= SELECT_SAVED && !done->status)
        o->intervals.lasting[select] = (uint16_t)done->dw0;
}

uint64_t longest_interval(const struct oracle *o)
{
    return max64(o->intervals.lsipi, max64(o->intervals.lsiri, o->alert.most_lsiri)) * 100 *
           MILLISECOND;
}

void intervals_restart(struct oracle *o)
{
    struct interval_knowledge *f = &o->intervals;
    f->was_reset = f->has_lsiri && !o->new_controller;
    f->has_lsiri = f->lsipi_was_sent = false;
    f->has_lsipi &= !o->new_controller;
}
