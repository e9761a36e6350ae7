/* Hands each Get and Set Features to the state that it bears on. */
#include "suites/common/state.h"

void judge_feature(struct oracle *o, const struct command *c, const struct completion *done)
{
    const struct id_controller *id = o->facts.controller;
    const bool set = c->opcode == ADMIN_SET_FEATURES;
    const enum select select = set ? SELECT_CURRENT : (enum select)(c->cdw10 >> 8 & 3);
    const uint32_t value = set ? c->cdw11 : done->dw0;
    const uint8_t fid = selector_of(c);
    if (fid == FID_LBA_STATUS && (id->oacs & OACS_GET_LBA_STATUS))
        judge_intervals(o, c, select, done);
    if (fid == FID_HOST_BEHAVIOR)
        note_behavior(o, c, done->status);
    if (fid == FID_EVENTS && select == SELECT_CURRENT)
        judge_event_config(o, set, value, done->status);
    /* It is off if that is the last that the drive has said, by a Get or by taking a Set. */
    if (fid == FID_WRITE_CACHE && !done->status && select == SELECT_CURRENT && id->write_cache)
        o->features.cache = answer_of(value & 1);
}

void features_restart(struct oracle *o)
{
    struct feature_knowledge *f = &o->features;
    f->cache = o->facts.controller->write_cache ? UNKNOWN : NO;
}
