/* The features that the other rules depend on, and their own rules. */
#include "lib/oracle/knowledge.h"

enum { ALERT_BIT = 1 << 13, NOTICE_BIT = 1 << 10 };

static uint32_t distance(uint16_t a, uint16_t b)
{
    return a > b ? (uint32_t)a - b : (uint32_t)b - a;
}

static void note_lsiri(struct oracle *o, uint32_t dword)
{
    struct feature_knowledge *f = &o->features;
    f->has_lsipi = f->has_lsiri = true;
    f->was_reset = false;
    f->lsipi = (uint16_t)(dword >> 16);
    f->lsiri = (uint16_t)dword;
    o->alert.least_lsiri = (uint32_t)min64(o->alert.least_lsiri, f->lsiri);
    o->alert.most_lsiri = (uint32_t)max64(o->alert.most_lsiri, f->lsiri);
}

static void judge_set_interval(struct oracle *o, uint16_t wanted, const struct completion *done)
{
    struct feature_knowledge *f = &o->features;
    const uint16_t got = (uint16_t)done->dw0;
    EXPECT(o, !done->status, "RI-04", BINDS | CERTAIN,
           "expected LSIRI %u to be accepted, got status %03Xh", wanted, done->status);
    if (done->status)
        return;
    EXPECT(o, !f->has_lsipi || done->dw0 >> 16 == f->lsipi, done->dw0 ? "RI-02" : "RI-01",
           BINDS | CERTAIN, "expected LSIPI %u in Dword 0 of Set Features, got %u", f->lsipi,
           done->dw0 >> 16);
    bool known = false;
    for (size_t i = 0; i < f->supported_count; i++) {
        known |= f->supported[i] == got;
        EXPECT(o, distance(wanted, got) <= distance(wanted, f->supported[i]), "RI-05",
               BINDS | CERTAIN,
               "expected LSIRI %u to be rounded no further than to %u, which is supported, got %u",
               wanted, f->supported[i], got);
    }
    if (!known && f->supported_count < COUNT_OF(f->supported))
        f->supported[f->supported_count++] = got;
    note_lsiri(o, done->dw0);
}

static void judge_get_interval(struct oracle *o, uint32_t select, uint32_t dword)
{
    struct feature_knowledge *f = &o->features;
    if (select == SELECT_SAVED) {
        f->has_saved = true;
        f->saved_lsiri = (uint16_t)dword;
    }
    if (select != SELECT_CURRENT)
        return;
    EXPECT(o, !f->has_lsiri || dword == ((uint32_t)f->lsipi << 16 | f->lsiri), "RI-01", BINDS,
           "expected LSIPI %u and LSIRI %u from Get Features, as before, got %u and %u", f->lsipi,
           f->lsiri, dword >> 16, dword & 0xffff);
    EXPECT(o, !f->was_reset || !f->has_saved || (uint16_t)dword == f->saved_lsiri, "RI-06", BINDS,
           "expected the saved LSIRI, %u, after a restart, got %u", f->saved_lsiri, dword & 0xffff);
    note_lsiri(o, dword);
}

static void judge_events(struct oracle *o, bool set, uint32_t value)
{
    const struct id_controller *id = &o->facts->controller;
    const enum answer alerts = answer_of(value & ALERT_BIT);
    const enum answer notices = answer_of(value & NOTICE_BIT);
    const enum answer had_alerts = o->alert.notice.enabled;
    const enum answer had_notices = o->telemetry.notice.enabled;
    EXPECT(o,
           set || !(id->oacs & OACS_GET_LBA_STATUS) || had_alerts == UNKNOWN ||
               had_alerts == alerts,
           "AEN-01", BINDS, "expected bit 13 of feature 0Bh as it was set, got %08Xh", value);
    EXPECT(o, set || !(id->lpa & LPA_TELEMETRY) || had_notices == UNKNOWN || had_notices == notices,
           "TEL-14", BINDS, "expected bit 10 of feature 0Bh as it was set, got %08Xh", value);
    alert_enable(o, alerts);
    notice_enable(o, &o->telemetry.notice, notices);
    if (notices == NO)
        o->telemetry.notice_due = 0;
}

static void judge_behavior(struct oracle *o, const struct command *c, uint16_t status)
{
    struct feature_knowledge *f = &o->features;
    const bool set = c->opcode == ADMIN_SET_FEATURES;
    const bool demanded = o->facts->controller.lpa & LPA_DATA_AREA_4;
    const uint8_t etdas = c->data[HBS_ETDAS];
    const uint8_t acre = c->data[HBS_ACRE];
    const bool reserved = etdas > 1 || acre > 1;
    if (set && demanded && reserved)
        EXPECT(o, status, "HBS-02", CERTAIN,
               "expected ETDAS %u with ACRE %u to be refused, got success", etdas, acre);
    else if (set && demanded)
        EXPECT(o, !status, "HBS-01", BINDS, "expected ETDAS %u to be accepted, got status %03Xh",
               etdas, status);
    if (status || (!set && buffer_untouched(c->data, 0, 8)))
        return;
    if (!set && demanded) {
        EXPECT(o,
               (f->etdas == UNKNOWN || f->etdas == answer_of(etdas)) &&
                   (f->acre == UNKNOWN || f->acre == answer_of(acre)),
               "HBS-01", BINDS, "expected ETDAS %u and ACRE %u, as they were set, got %u and %u",
               f->etdas == YES, f->acre == YES, etdas, acre);
        EXPECT(o, !f->behavior_was_reset || all_zero(c->data, 2), "HBS-04", BINDS,
               "expected ETDAS and ACRE 0 after a restart, got %u and %u", etdas, acre);
    }
    if (reserved || f->etdas != answer_of(etdas))
        forget_area_4(o);
    f->behavior_was_reset = false;
    f->etdas = reserved ? UNKNOWN : answer_of(etdas);
    f->acre = reserved ? UNKNOWN : answer_of(acre);
}

static void judge_recovery(struct oracle *o, bool set, uint16_t tler)
{
    struct feature_knowledge *f = &o->features;
    EXPECT(o, set || !f->has_tler || tler == f->tler, "TLER-01", o->facts->fabrics ? WARNS : BINDS,
           "expected TLER %u, as it was set, got %u", f->tler, tler);
    f->has_tler = true;
    f->tler = tler;
}

void judge_feature(struct oracle *o, const struct command *c, const struct completion *done)
{
    const bool set = c->opcode == ADMIN_SET_FEATURES;
    const uint32_t select = set ? SELECT_CURRENT : c->cdw10 >> 8 & 7;
    const uint32_t value = set ? c->cdw11 : done->dw0;
    const uint8_t fid = selector_of(c);
    if (fid == FID_LBA_STATUS && set)
        judge_set_interval(o, (uint16_t)value, done);
    if (fid == FID_LBA_STATUS && !set && !done->status)
        judge_get_interval(o, select, value);
    if (fid == FID_HOST_BEHAVIOR && select == SELECT_CURRENT)
        judge_behavior(o, c, done->status);
    if (done->status || select != SELECT_CURRENT)
        return;
    if (fid == FID_EVENTS)
        judge_events(o, set, value);
    if (fid == FID_ERROR_RECOVERY && c->nsid == o->facts->ns.nsid)
        judge_recovery(o, set, (uint16_t)value);
    /* A drive may take the command and keep its cache on, so only a Get counts. */
    if (fid == FID_WRITE_CACHE && o->facts->controller.write_cache)
        o->features.cache = set ? UNKNOWN : answer_of(value & 1);
}

void features_restart(struct oracle *o, bool new_controller)
{
    struct feature_knowledge *f = &o->features;
    f->cache = o->facts->controller.write_cache ? UNKNOWN : NO;
    f->etdas = f->acre = UNKNOWN;
    f->has_tler = f->has_lsiri = false;
    f->has_lsipi &= !new_controller;
    f->was_reset = !new_controller;
    f->behavior_was_reset = !o->facts->host_sets_features;
}

uint64_t longest_interval(const struct oracle *o)
{
    return max64(o->features.lsipi, max64(o->features.lsiri, o->alert.most_lsiri)) * 100 *
           MILLISECOND;
}
