/* The features that the other rules depend on, and their own rules. */
#include "suites/common/state.h"

static void note_intervals(struct oracle *o, uint32_t dword)
{
    struct feature_knowledge *f = &o->features;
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
    struct feature_knowledge *f = &o->features;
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
    struct feature_knowledge *f = &o->features;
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

static void judge_intervals(struct oracle *o, const struct command *c, enum select select,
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
        o->features.lasting[select] = (uint16_t)done->dw0;
    }
}

static void judge_events(struct oracle *o, bool set, uint32_t value, uint16_t status)
{
    struct feature_knowledge *f = &o->features;
    const bool alerts = o->facts.controller->oacs & OACS_GET_LBA_STATUS;
    const bool notices = o->facts.controller->lpa & LPA_TELEMETRY;
    const uint32_t changed = f->has_events ? f->events ^ value : 0;
    if (status || set)
        old_expect(o, !status,
                   ONE_OF({AEN_01, alerts && (!set || (changed & NOTICE_LBA_STATUS))},
                          {TEL_14, notices && status && set && (changed & NOTICE_TELEMETRY)}),
                   BINDS, "expected %s Features 0Bh to work with %08Xh, got %s",
                   set ? "Set" : "Get", set ? value : f->events, status_phrase(status).text);
    if (status)
        return;
    if (!set && alerts && (f->events_set & NOTICE_LBA_STATUS))
        OLD_EXPECT(o, !(changed & NOTICE_LBA_STATUS), AEN_01, BINDS,
                   "expected bit 13 of feature 0Bh to read back as it was set, got %08Xh", value);
    if (!set && notices && (f->events_set & changed & NOTICE_TELEMETRY))
        OLD_EXPECT(o, false, TEL_14, BINDS,
                   "expected bit 10 of feature 0Bh to read back as it was set, got %08Xh", value);
    /* A bit that the host has cleared is clear, whatever the drive makes of it. */
    if (!set && f->has_events)
        value &= f->events | ~f->events_set;
    f->events_set |= set ? changed : 0;
    f->has_events = true;
    f->events = value;
    events_enable(o, answer_of(value & NOTICE_LBA_STATUS), answer_of(value & NOTICE_TELEMETRY));
}

static size_t first_difference(const uint8_t *a, const uint8_t *b)
{
    size_t at = 0;
    while (at < HOST_BEHAVIOR_SIZE && a[at] == b[at])
        at++;
    return at;
}

static void expect_zeros(struct oracle *o, const uint8_t *data, bool by_default)
{
    const bool *by_host = o->facts.host_set_lbafee;
    uint8_t zeros[HOST_BEHAVIOR_SIZE] = {0};
    if (!by_default && by_host && *by_host)
        zeros[HBS_LBAFEE] = data[HBS_LBAFEE];
    const size_t at = first_difference(data, zeros);
    OLD_EXPECT(o, at == HOST_BEHAVIOR_SIZE, HBS_04, BINDS,
               "expected byte %zu of feature 16h zero %s, got %02Xh", at,
               by_default ? "by default" : "after a controller reset",
               data[at % HOST_BEHAVIOR_SIZE]);
}

static void note_behavior(struct oracle *o, const uint8_t *data)
{
    struct feature_knowledge *f = &o->features;
    const bool reserved = data[HBS_ETDAS] > 1 || data[HBS_ACRE] > 1;
    const enum answer etdas = reserved ? UNKNOWN : answer_of(data[HBS_ETDAS]);
    if (etdas != f->etdas)
        o->telemetry.asked_with_etdas = UNKNOWN;
    if (f->etdas == YES && etdas != YES)
        forget_area_4(o);
    f->etdas = etdas;
    f->acre = reserved ? UNKNOWN : answer_of(data[HBS_ACRE]);
    f->behavior_was_reset = false;
    memcpy(f->behavior, data, HOST_BEHAVIOR_SIZE);
}

/* Only ETDAS has to be taken: a drive need not support the other fields. */
static void judge_set_behavior(struct oracle *o, const uint8_t *data, uint16_t status,
                               bool demanded)
{
    struct feature_knowledge *f = &o->features;
    const bool reserved = data[HBS_ETDAS] > 1 || data[HBS_ACRE] > 1;
    const bool only_etdas = f->has_behavior && !reserved &&
                            data[HBS_ACRE] == f->behavior[HBS_ACRE] &&
                            !memcmp(data + 2, f->behavior + 2, HOST_BEHAVIOR_SIZE - 2);
    if (demanded && reserved)
        OLD_EXPECT(o, status, HBS_02, CERTAIN,
                   "expected ETDAS %02Xh with ACRE %02Xh, one of them reserved, to be refused, got "
                   "success",
                   data[HBS_ETDAS], data[HBS_ACRE]);
    if (demanded && only_etdas && status)
        OLD_EXPECT(o, false, HBS_01, BINDS, "expected ETDAS to accept %u, got %s", data[HBS_ETDAS],
                   status_phrase(status).text);
    f->etdas_was_set = status ? f->has_behavior : only_etdas;
    if (status)
        return;
    f->has_behavior = only_etdas;
    note_behavior(o, data);
}

static void judge_behavior(struct oracle *o, const struct command *c, enum select select,
                           uint16_t status)
{
    struct feature_knowledge *f = &o->features;
    const bool demanded = o->facts.controller->lpa & LPA_DATA_AREA_4;
    if (c->opcode == ADMIN_SET_FEATURES) {
        judge_set_behavior(o, c->data, status, demanded);
        return;
    }
    const bool came = !status && !buffer_untouched(c->data, 0, 8);
    if (demanded && !(came && select))
        old_expect(o, came, ONE_OF({CAP_06, select ? IF_BROKEN : FITS}, {HBS_04, select != 0}),
                   BINDS, "expected the %s value of feature 16h with LPA bit 6, got %s",
                   select ? "default" : "current",
                   status ? status_phrase(status).text : "success without data");
    if (came && demanded && (select == SELECT_DEFAULT || (!select && f->behavior_was_reset)))
        expect_zeros(o, c->data, select == SELECT_DEFAULT);
    if (!came || select)
        return;
    const size_t at = first_difference(c->data, f->behavior);
    if (demanded && f->has_behavior && f->etdas_was_set)
        OLD_EXPECT(
            o, at == HOST_BEHAVIOR_SIZE, HBS_01, BINDS,
            "expected byte %zu of feature 16h to be %02Xh after ETDAS was set to %u, got %02Xh", at,
            f->behavior[at % HOST_BEHAVIOR_SIZE], f->behavior[HBS_ETDAS],
            c->data[at % HOST_BEHAVIOR_SIZE]);
    f->has_behavior = true;
    note_behavior(o, c->data);
}

/* One that says that it is not changeable only has to be readable. */
static void judge_recovery(struct oracle *o, bool set, enum select select, uint32_t value,
                           uint16_t status)
{
    struct feature_knowledge *f = &o->features;
    const unsigned how = binds_if(!o->facts.fabrics);
    const uint32_t fields = DULBE | 0xffff;
    if (f->recovery_nsid != o->facts.ns->nsid)
        f->has_recovery = f->recovery_was_set = false;
    f->recovery_nsid = o->facts.ns->nsid;
    o->habits->tler_is_fixed |= (set && status == STATUS_NOT_CHANGEABLE) ||
                                (select == SELECT_CAPABILITIES && !status && !(value & CHANGEABLE));
    if (select != SELECT_CURRENT)
        return;
    const bool only_tler = f->has_recovery && !((value ^ f->recovery) & DULBE);
    if (!set || (only_tler && !o->habits->tler_is_fixed))
        OLD_EXPECT(o, !status, TLER_01, how, "expected %s Features 05h to work, got %s",
                   set ? "Set" : "Get", status_phrase(status).text);
    if (status)
        return;
    if (!set && f->recovery_was_set && !o->habits->tler_is_fixed)
        OLD_EXPECT(o, (value & fields) == f->recovery, TLER_01, how,
                   "expected feature 05h to read back %05Xh, got %05Xh", f->recovery,
                   value & fields);
    f->recovery_was_set = set ? only_tler : f->recovery_was_set;
    f->has_recovery = true;
    f->recovery = value & fields;
}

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
        judge_behavior(o, c, select, done->status);
    if (fid == FID_EVENTS && select == SELECT_CURRENT)
        judge_events(o, set, value, done->status);
    if (fid == FID_ERROR_RECOVERY && c->nsid == o->facts.ns->nsid)
        judge_recovery(o, set, select, value, done->status);
    /* It is off if that is the last that the drive has said, by a Get or by taking a Set. */
    if (fid == FID_WRITE_CACHE && !done->status && select == SELECT_CURRENT && id->write_cache)
        o->features.cache = answer_of(value & 1);
}

void features_restart(struct oracle *o)
{
    struct feature_knowledge *f = &o->features;
    f->cache = o->facts.controller->write_cache ? UNKNOWN : NO;
    f->etdas = f->acre = UNKNOWN;
    f->has_recovery = f->recovery_was_set = f->has_behavior = f->has_events = false;
    f->events_set = 0;
    f->was_reset = f->has_lsiri && !o->new_controller;
    f->has_lsiri = f->lsipi_was_sent = false;
    f->has_lsipi &= !o->new_controller;
    f->behavior_was_reset = !o->facts.host_sets_features;
}

uint64_t longest_interval(const struct oracle *o)
{
    return max64(o->features.lsipi, max64(o->features.lsiri, o->alert.most_lsiri)) * 100 *
           MILLISECOND;
}
