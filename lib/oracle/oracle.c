/* Hands each thing that happens to the parts of the oracle that it bears on. */
#include "lib/oracle/knowledge.h"

#include <stdarg.h>
#include <stdio.h>

size_t oracle_size(void)
{
    return sizeof(struct oracle);
}

void oracle_begin(struct oracle *o, const struct facts *facts, struct habits *habits)
{
    memset(o, 0, sizeof *o);
    o->facts = facts;
    o->habits = habits;
    o->log.may_advise_scan = o->alert.failure_unreported = true;
    o->features.cache = facts->controller.write_cache ? UNKNOWN : NO;
}

struct breach *broken(struct oracle *o, const char *rule, unsigned how, const char *format, ...)
{
    const bool binding = how & BINDS;
    if ((o->breach.rule && (o->breach.binding || !binding)) ||
        !o->facts->judges(o->facts->context, rule, binding))
        return NULL;
    o->breach = (struct breach){.rule = rule, .binding = binding, .certain = how & CERTAIN};
    va_list args;
    va_start(args, format);
    vsnprintf(o->breach.text, sizeof o->breach.text, format, args);
    va_end(args);
    return &o->breach;
}

static void advance(struct oracle *o, uint64_t time)
{
    o->time_before = o->time;
    o->time = time;
}

static void judge_log(struct oracle *o, const struct command *c, const struct completion *done)
{
    if (selector_of(c) == LID_LBA_STATUS)
        judge_lba_log(o, c, done);
    if (selector_of(c) == LID_HOST_TELEMETRY || selector_of(c) == LID_CONTROLLER_TELEMETRY)
        judge_telemetry(o, c, done);
    if (selector_of(c) == LID_ERRORS)
        judge_error_log(o, c, done);
}

void oracle_command(struct oracle *o, const struct command *c, const struct completion *done,
                    uint64_t time)
{
    advance(o, time);
    EXPECT(o, o->features.acre != NO || (!done->crd && done->status != STATUS_COMMAND_INTERRUPTED),
           "HBS-03", BINDS | CERTAIN,
           "expected no retry delay or Command Interrupted with ACRE 0, got status %03Xh, CRD %u",
           done->status, done->crd);
    if (state_behind(done->status) || done->status == STATUS_COMMAND_INTERRUPTED)
        return;
    if (done->status)
        command_failed(o, c, done);
    if (c->queue == IO_QUEUE)
        judge_io(o, c, done);
    else if (c->opcode == ADMIN_GET_LBA_STATUS)
        judge_list(o, c, done);
    else if (c->opcode == ADMIN_GET_LOG_PAGE)
        judge_log(o, c, done);
    else if (c->opcode == ADMIN_GET_FEATURES || c->opcode == ADMIN_SET_FEATURES)
        judge_feature(o, c, done);
}

void oracle_damage(struct oracle *o, enum damage kind, struct extent blocks, uint64_t time)
{
    advance(o, time);
    blocks_go_bad(o, kind, blocks);
}

void oracle_restart(struct oracle *o, enum restart_kind kind, bool new_controller, uint64_t time)
{
    advance(o, time);
    blocks_restart(o, kind);
    log_restart(o, new_controller);
    events_restart(o);
    telemetry_restart(o, kind, new_controller);
    /* A target may give a fresh controller the ID of the one that it has just dropped. */
    errors_restart(o, new_controller || (o->facts->fabrics && kind == AFTER_CONTROLLER_RESET));
    features_restart(o, new_controller);
}

uint64_t oracle_due(const struct oracle *o, enum debt debt)
{
    const uint64_t notice = o->telemetry.state == HELD ? o->telemetry.notice_due : 0;
    const uint64_t event = debt == ALERT ? alert_due(o) : notice;
    if (debt == LOG_UPDATE)
        return log_due(o);
    if (debt == CAPTURE)
        return o->telemetry.capture_due;
    return event ? max64(event, o->listening_since + o->facts->grace) : 0;
}

struct breach oracle_take_breach(struct oracle *o)
{
    const struct breach breach = o->breach;
    o->breach.rule = NULL;
    return breach;
}

uint64_t oracle_proofs(const struct oracle *o, enum subject subject)
{
    return o->proofs[subject];
}
