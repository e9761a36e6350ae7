/* Hands each thing that happens to the parts of the oracle that it bears on. */
#include "suites/common/state.h"

#include "suites/error-log/state.h"

struct oracle *oracle_new(void)
{
    struct oracle *o = xcalloc(1, sizeof *o);
    o->habits = xcalloc(1, sizeof *o->habits);
    return o;
}

void oracle_free(struct oracle *o)
{
    free_spaces(o);
    forget_remembered(o);
    free(o->habits);
    free(o);
}

void oracle_forget(struct oracle *o, uint64_t time)
{
    forget_remembered(o);
    memset(&o->began, 0, sizeof *o - offsetof(struct oracle, began));
    o->began = o->time = time;
    for (struct space *space = o->spaces; space; space = space->next)
        memset(space->contents, 0, sizeof space->contents);
    CHANGE_EVERYWHERE(o, DOUBTFUL | MAYBE_UNCORRECTABLE, 0, .all = BAD);
    CHANGE_EVERYWHERE(o, 0, ~(uint32_t)(WAS_HEALTHY | DOUBTFUL | MAYBE_UNCORRECTABLE), 0);
    o->causes = ANYWHERE(o, .all = DOUBTFUL) ? BY_ANYTHING : 0;
    o->log.may_advise_scan = true;
    o->cache_enabled = o->facts.controller->write_cache ? UNKNOWN : NO;
    events_begin(o);
    telemetry_forget(o);
}

void oracle_begin(struct oracle *o, struct facts facts, uint64_t time)
{
    o->facts = facts;
    o->nameless_count = 0;
    free_spaces(o);
    oracle_use(o, facts.ns, facts.reach);
    oracle_forget(o, time);
}

void oracle_wait(struct oracle *o, uint64_t time)
{
    o->time_before = o->time;
    o->time = time;
}

static void judge_log(struct oracle *o, const struct command *c, const struct completion *done)
{
    const uint8_t lid = selector_of(c);
    if (done->status && c->nsid != NSID_ALL) /* it may have been refused for its NSID alone */
        return;
    if (lid == LID_LBA_STATUS)
        judge_lba_log(o, c, done);
    if ((lid == LID_HOST_TELEMETRY || lid == LID_CONTROLLER_TELEMETRY) &&
        (o->facts.controller->lpa & LPA_TELEMETRY))
        note_telemetry(o, c, done->status);
    if (lid == LID_ERRORS)
        error_log_was_read(o, c, done);
}

static void judge_feature(struct oracle *o, const struct command *c, const struct completion *done)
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
        o->cache_enabled = answer_of(value & 1);
}

static void judge_command(struct oracle *o, const struct command *c, const struct completion *done)
{
    JUDGE(o, any_completion, done);
    if (done->status)
        command_failed(o, c, done);
    if (done->status == STATUS_COMMAND_INTERRUPTED ||
        stands_for_state(o->facts.ns, c, done->status))
        return;
    const struct answer_to answer = {c, done};
    JUDGE(o, any_command, &answer);
    if (c->queue == IO_QUEUE)
        judge_io(o, c, done);
    else if (c->opcode == ADMIN_GET_LBA_STATUS)
        judge_list(o, c, done);
    else if (c->opcode == ADMIN_GET_LOG_PAGE)
        judge_log(o, c, done);
    else if (c->opcode == ADMIN_GET_FEATURES || c->opcode == ADMIN_SET_FEATURES)
        judge_feature(o, c, done);
    else if (c->opcode == ADMIN_IDENTIFY && !done->status)
        note_namespace(o, c);
}

void oracle_command(struct oracle *o, const struct command *c, const struct completion *done,
                    uint64_t time)
{
    struct space *home = o->in;
    oracle_wait(o, time);
    if (c->queue == IO_QUEUE || c->opcode == ADMIN_GET_LBA_STATUS)
        enter(o, space_for(o, c->nsid));
    judge_command(o, c, done);
    enter(o, home);
}

void oracle_restart(struct oracle *o, enum restart_kind kind, bool new_controller, uint64_t time)
{
    oracle_wait(o, time);
    o->new_controller |= new_controller;
    JUDGE(o, restart, &kind);
    EACH_SPACE(o)
        blocks_restart(o, kind);
    log_restart(o, kind);
    intervals_restart(o);
    events_restart(o);
    telemetry_restart(o, kind);
    errors_restart(o, kind);
    o->cache_enabled = o->facts.controller->write_cache ? UNKNOWN : NO;
}

uint64_t oracle_due(const struct oracle *o, enum duty duty)
{
    if (duty == LOG_UPDATE)
        return log_due(o);
    return duty == CAPTURE ? o->telemetry.capture_due : event_due(o, duty);
}

bool oracle_take_breach(struct oracle *o, struct breach *breach)
{
    if (!o->breach_count)
        return false;
    *breach = o->breaches[0];
    memmove(o->breaches, o->breaches + 1, --o->breach_count * sizeof *o->breaches);
    return true;
}

uint64_t oracle_tests(const struct oracle *o, const struct rule *rule)
{
    return o->habits->tests[rule->index];
}

uint64_t oracle_proofs(const struct oracle *o, enum subject subject)
{
    return o->habits->proofs[subject];
}
