/* The features that the other rules depend on, and their own rules. */
#include "suites/common/state.h"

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
        judge_event_config(o, set, value, done->status);
    /* It is off if that is the last that the drive has said, by a Get or by taking a Set. */
    if (fid == FID_WRITE_CACHE && !done->status && select == SELECT_CURRENT && id->write_cache)
        o->features.cache = answer_of(value & 1);
}

void features_restart(struct oracle *o)
{
    struct feature_knowledge *f = &o->features;
    f->cache = o->facts.controller->write_cache ? UNKNOWN : NO;
    f->etdas = f->acre = UNKNOWN;
    f->has_behavior = false;
    f->behavior_was_reset = !o->facts.host_sets_features;
}
