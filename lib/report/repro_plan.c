#include "lib/report/repro_plan.h"

#include "lib/nvme/buffer.h"
#include "lib/nvme/lba_status.h"
#include "lib/nvme/telemetry.h"
#include "lib/oracle/oracle.h"
#include "lib/runner/needs.h"
#include "lib/util/bytes.h"

/* The replies of so many last steps are held against those of the run. */
enum { COMPARED = 32 };

/* The index of the first such step, or the number of steps. */
static size_t first_that(const struct script *script, step_test *is)
{
    size_t i = 0;
    while (i < script->count && !is(&script->steps[i]))
        i++;
    return i;
}

bool any_step(const struct script *script, step_test *is)
{
    return first_that(script, is) < script->count;
}

uint8_t log_of(const struct script_step *s)
{
    return s->kind == STEP_COMMAND && is_admin(&s->command, ADMIN_GET_LOG_PAGE)
               ? selector_of(&s->command)
               : 0;
}

bool reads_telemetry(const struct script_step *s)
{
    return log_of(s) == LID_HOST_TELEMETRY || log_of(s) == LID_CONTROLLER_TELEMETRY;
}

bool sets_feature(const struct script_step *s)
{
    return s->kind == STEP_COMMAND && is_admin(&s->command, ADMIN_SET_FEATURES);
}

struct extent destroyed_by(const struct script_step *s)
{
    if (s->kind == STEP_COMMAND && changes_blocks(&s->command))
        return blocks_of(&s->command);
    return s->kind == STEP_HOOK ? s->stimulus.blocks : between(0, 0);
}

uint32_t namespace_of_step(const struct script_step *s)
{
    if (s->kind == STEP_COMMAND)
        return s->command.queue == IO_QUEUE ? s->command.nsid : 0;
    return destroyed_by(s).count ? s->stimulus.nsid : 0;
}

bool restarts(const struct script_step *s)
{
    return s->kind == STEP_RESET || (s->kind == STEP_HOOK && s->stimulus.event == HOOK_POWER_CYCLE);
}

bool discards_capture(const struct script_step *s)
{
    return (log_of(s) == LID_HOST_TELEMETRY && (s->command.cdw10 & LOG_CREATE)) ||
           (log_of(s) == LID_CONTROLLER_TELEMETRY && !(s->command.cdw10 & LOG_RAE)) ||
           (s->kind == STEP_HOOK && s->stimulus.event == HOOK_TELEMETRY_CAPTURE);
}

bool changes_drive(const struct script_step *s)
{
    if (s->kind != STEP_COMMAND)
        return s->kind != STEP_WAIT;
    /* A step has no buffer, which permission_for() would read for a deallocation. */
    return changes_blocks(&s->command) || permission_for(&s->command);
}

static bool destroys(const struct script_step *s)
{
    return destroyed_by(s).count;
}

static bool is_stimulus(const struct script_step *s)
{
    return destroys(s) || restarts(s) || discards_capture(s);
}

const char *kind_of_reply(const struct result *r, const struct script_step *s)
{
    static const char *const lba_log[] = {"lba-log", "lba-log-from-4", "lba-log-from-8",
                                          "lba-log-from-12"};
    const struct command *c = &s->command;
    const bool at_start = !log_offset_of(c);
    if (s->kind != STEP_COMMAND)
        return NULL;
    if (c->queue == IO_QUEUE || s->completion.status || (sets_feature(s) && c->data_length))
        return "status";
    if (is_admin(c, ADMIN_GET_LBA_STATUS))
        return "list";
    if (sets_feature(s) || is_admin(c, ADMIN_GET_FEATURES))
        return "feature";
    if (log_of(s) == LID_LBA_STATUS)
        return log_offset_of(c) / 4 < COUNT_OF(lba_log) ? lba_log[log_offset_of(c) / 4] : "bytes";
    if (reads_telemetry(s) && (!at_start || c->data_length < TELEMETRY_BLOCK))
        return "status";
    if (log_of(s) == LID_HOST_TELEMETRY)
        return r->shows & IN_MIRROR ? "mirror-07" : "header-07";
    if (log_of(s) == LID_ERRORS && at_start)
        return "errors";
    return reads_telemetry(s) ? "header-08" : NULL;
}

/* The last command that was not housekeeping, whose reply has the finding; or NULL. */
static const struct script_step *last_command(const struct script *script)
{
    for (size_t i = script->count; i--;)
        if (script->steps[i].kind == STEP_COMMAND && !script->steps[i].aside)
            return &script->steps[i];
    return NULL;
}

/* Whether `earlier` decides what `s` reads of a feature or a telemetry log. */
static bool settles(const struct script_step *earlier, const struct script_step *s)
{
    if (!reads_telemetry(s))
        return restarts(earlier) || (sets_feature(earlier) &&
                                     selector_of(&earlier->command) == selector_of(&s->command));
    const uint8_t log = earlier->kind == STEP_HOOK ? LID_CONTROLLER_TELEMETRY : log_of(earlier);
    /* A release returns the capture that it discards. */
    return log == log_of(s) && discards_capture(earlier) &&
           (earlier < s || log == LID_HOST_TELEMETRY);
}

static bool reads_starting_state(const struct script *script, const struct script_step *s)
{
    bool unsettled = reads_telemetry(s) || is_admin(&s->command, ADMIN_GET_FEATURES);
    for (const struct script_step *earlier = script->steps; unsettled && earlier <= s; earlier++)
        unsettled = !settles(earlier, s);
    return unsettled;
}

bool is_compared(const struct result *r, const struct script_step *s)
{
    const struct script *script = &r->script;
    /* What the drive held before the stimulus is no part of the fault. */
    const size_t stimulus = any_step(script, is_stimulus) ? first_that(script, is_stimulus) : 0;
    const size_t first = max64(stimulus, script->count - min64(script->count, COMPARED));
    return s >= script->steps + first && !s->aside && kind_of_reply(r, s) &&
           (s == last_command(script) || !reads_starting_state(script, s));
}

static bool chooses_psdt(const struct script_step *s)
{
    return s->kind == STEP_COMMAND && s->command.psdt;
}

static bool shuts_down(const struct script_step *s)
{
    return s->kind == STEP_SHUTDOWN;
}

static bool has_no_node(const struct script_step *s)
{
    return s->kind == STEP_COMMAND && s->command.queue == IO_QUEUE &&
           (!s->command.nsid || s->command.nsid == NSID_ALL);
}

static bool saw_other_data(const struct script_step *s)
{
    return s->kind == STEP_COMMAND && s->changed;
}

/* Whether a list or log 0Eh goes on beyond the bytes that were kept of it. */
static bool is_long(const struct script_step *s)
{
    const struct command *c = &s->command;
    if (!s->length || c->data_length <= s->length)
        return false;
    if (is_admin(c, ADMIN_GET_LBA_STATUS))
        return get32(s->bytes) > (s->length - LIST_HEADER_SIZE) / 16;
    return log_of(s) == LID_LBA_STATUS && (log_offset_of(c) || get32(s->bytes) > s->length);
}

/* A later attempt would find the counter somewhere else. */
static bool needs_one_count(const struct result *r, const struct script_step *s)
{
    const struct rule *rule = result_subject(r);
    size_t captures = 0;
    for (size_t i = 0; i < r->script.count; i++)
        captures += discards_capture(&r->script.steps[i]);
    if ((rule != TEL_08 && rule != TEL_12) || !reads_telemetry(s) || s->length < TELEMETRY_BLOCK)
        return rule == GEN_04;
    const uint8_t generation = telemetry_parse(log_of(s), s->bytes).generation;
    return captures > COMPARED || generation <= 1 || generation == UINT8_MAX;
}

static const char *what_hides_in_last_reply(const struct result *r)
{
    const struct script_step *s = last_command(&r->script);
    if (!s || !is_compared(r, s))
        return "the fault is in a page that only has to be read";
    if (s->length >= 8 && buffer_untouched(s->bytes, 0, 8))
        return "nvme-cli does not show what the drive has left unwritten";
    if (needs_one_count(r, s))
        return "the fault may show only at one value of a counter";
    return is_long(s) ? "the fault may lie beyond the 512 bytes that a script compares" : NULL;
}

static const char *what_cannot_be_done(const struct run *run, const struct script *script)
{
    if (!strncmp(run->device, "model:", strlen("model:")))
        return "nvme-cli cannot reach a model";
    if (!strncmp(run->device, "dump:", strlen("dump:")))
        return "the finding is in saved pages";
    if (script->cut)
        return "the case took too many steps";
    if (any_step(script, chooses_psdt))
        return "nvme-cli cannot choose PSDT";
    if (any_step(script, shuts_down))
        return "nvme-cli cannot shut a controller down";
    return any_step(script, has_no_node) ? "Linux passes no I/O command with that NSID" : NULL;
}

static const char *what_is_unseen(const struct result *r)
{
    const struct script *script = &r->script;
    const struct rule *rule = result_subject(r);
    if ((r->shows & IN_EVENTS) || rule == AEN_03 || rule == AEN_06 || rule == AEN_10 ||
        rule == AEN_09 || rule == CAP_09 || rule == TEL_14)
        return "nvme-cli cannot wait for an event";
    if (rule == ERR_01 || rule == ERR_02 || rule == ERR_03 || rule == ERR_04 || rule == ERR_06 ||
        rule == ERR_11 || rule == ERR_12)
        return "command IDs and older error entries are the host's doing";
    if (rule == TLER_02 || (rule == TLER_04 && r->hook_events))
        return "the fault is in how long a command takes";
    if (rule == HBS_03)
        return "the driver takes a retry delay for itself";
    if (rule == CAP_04)
        return "those replies are a fault only with OACS bit 9 clear";
    if (r->shows & IN_REASON)
        return "a reason identifier is the drive's own choice";
    if (r->shows & IN_PADDING)
        return "nvme-cli cannot see past the end of its buffer";
    if (rule == VWC_06 || rule == OCP_03 || rule == OCP_05 ||
        ((r->shows & IN_DATA) && !any_step(script, saw_other_data)))
        return "the fault is in data that a script does not follow";
    if (r->cuts.cuts && script->after_cuts)
        return "the first power cut did not show the fault";
    if (rule == VWC_01 && !any_step(script, destroys))
        return "the write that failed was a trial before the case";
    if (rule == FLOW_02)
        return "each step depends on what the drive has answered";
    return what_hides_in_last_reply(r);
}

const char *why_no_script(const struct run *run, const struct result *r)
{
    if (r->verdict == VERDICT_ERROR)
        return "the case did not finish";
    /* A script has no journal, so it could neither list all that it harms nor mend it. */
    if (result_subject(r) == VWC_11 || (run->harms_neighbours && any_step(&r->script, destroys)))
        return "this drive harms blocks that a command does not name";
    if (run->unrestored && any_step(&r->script, changes_drive))
        return "the run itself could not put this drive back";
    const char *why = what_cannot_be_done(run, &r->script);
    return why ? why : what_is_unseen(r);
}
