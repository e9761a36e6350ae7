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

static void judge_set_intervals(struct oracle *o, uint32_t wanted, const struct completion *done)
{
    struct interval_knowledge *f = &o->intervals;
    const bool same = f->has_lsiri && (uint16_t)wanted == f->lsiri;
    f->lsipi_was_sent = !f->has_lsipi || wanted >> 16 != f->lsipi;
    /* A drive may refuse another LSIPI, or ignore it. */
    if (!f->lsipi_was_sent)
        old_expect(o, !done->status, ONE_OF({CAP_03, same ? FITS : IF_BROKEN}, {RI_04, !same}),
                   BINDS | CERTAIN,
                   "expected Set Features 15h to take LSIRI %u, or round it, got %s",
                   wanted & 0xffff, status_phrase(done->status).text);
    if (done->status)
        return;
    const bool changed = f->lsipi_was_sent && done->dw0 >> 16 == wanted >> 16 && done->dw0;
    if (f->has_lsipi)
        old_expect(o, done->dw0 >> 16 == f->lsipi, ONE_OF({RI_02, changed}, {RI_01, !changed}),
                   BINDS | CERTAIN, "expected LSIPI %u in Dword 0 of Set Features, got %u",
                   f->lsipi, done->dw0 >> 16);
    f->lsiri_was_set = true;
    if (f->has_lsipi && done->dw0 >> 16 == f->lsipi)
        note_intervals(o, done->dw0);
    else
        f->has_lsiri = false;
}

static void judge_get_intervals(struct oracle *o, uint32_t dword)
{
    struct interval_knowledge *f = &o->intervals;
    const uint16_t lsiri = (uint16_t)dword;
    bool unsaved = f->was_reset && f->lsiri_was_set && f->lsiri != f->lsipi;
    for (size_t i = 0; i < COUNT_OF(f->lasting); i++)
        unsaved &= f->lsiri != f->lasting[i];
    if (f->has_lsipi && f->lsipi_was_sent)
        OLD_EXPECT(o, dword >> 16 == f->lsipi, RI_02, BINDS | CERTAIN,
                   "expected LSIPI to stay %u after a Set with another, got %u", f->lsipi,
                   dword >> 16);
    if (f->has_lsiri && f->lsiri_was_set)
        OLD_EXPECT(
            o, lsiri == f->lsiri && (f->lsipi_was_sent || dword >> 16 == f->lsipi), RI_01, BINDS,
            "expected Get Features to agree with Dword 0 of the Set, LSIPI %u and LSIRI %u, got "
            "%u and %u",
            f->lsipi, f->lsiri, dword >> 16, lsiri);
    if (unsaved)
        OLD_EXPECT(o, lsiri != f->lsiri, RI_06, BINDS,
                   "expected the saved or the default LSIRI after a restart, got the unsaved %u",
                   lsiri);
    f->lsiri_was_set &= !f->was_reset;
    f->lsipi_was_sent = false;
    note_intervals(o, dword);
}

void judge_intervals(struct oracle *o, const struct command *c, enum select select,
                     const struct completion *done)
{
    if (c->opcode == ADMIN_SET_FEATURES) {
        judge_set_intervals(o, c->cdw11, done);
    } else if (select == SELECT_CURRENT) {
        OLD_EXPECT(o, !done->status, CAP_03, BINDS,
                   "expected Get Features 15h to work with OACS bit 9 set, got %s",
                   status_phrase(done->status).text);
        if (!done->status)
            judge_get_intervals(o, done->dw0);
    } else if (select <= SELECT_SAVED && !done->status) {
        o->intervals.lasting[select] = (uint16_t)done->dw0;
    }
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
