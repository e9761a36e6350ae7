#include "lib/runner/script.h"

#include "lib/nvme/telemetry.h"
#include "lib/runner/needs.h"
#include "lib/util/crc32c.h"

enum { MOST_STEPS = 2048, MEMORY_SLOTS = 8192 };

struct block_memory {
    uint64_t key; /* 0: nothing */
    uint32_t crc;
};

static struct script_step *next_step(struct script *s)
{
    if (!s->steps)
        s->steps = xresize(NULL, MOST_STEPS, sizeof *s->steps);
    if (s->count == MOST_STEPS) {
        s->count = MOST_STEPS / 8;
        memmove(s->steps, s->steps + MOST_STEPS - s->count, s->count * sizeof *s->steps);
        s->cut = true;
    }
    return &s->steps[s->count++];
}

void record_step(struct recorder *r, struct script_step step)
{
    struct script *s = &r->script;
    if (step.kind == STEP_WAIT && s->count && s->steps[s->count - 1].kind == STEP_WAIT)
        s->steps[s->count - 1].duration += step.duration;
    else
        *next_step(s) = step;
}

/* Whether any of the blocks differs from what was there. `space` tells logs and namespaces apart.
 */
static bool remember(struct recorder *r, uint64_t space, uint64_t first, const uint8_t *data,
                     uint32_t length, uint32_t stride)
{
    bool changed = false;
    if (!r->blocks)
        r->blocks = xcalloc(MEMORY_SLOTS, sizeof *r->blocks);
    for (uint64_t i = 0; i < min64(length / stride, MOST_REMEMBERED); i++) {
        const uint64_t key = scramble(space) + first + i;
        struct block_memory *slot = &r->blocks[key % MEMORY_SLOTS];
        const uint32_t crc = crc32c(0, data + i * stride, 512);
        changed |= slot->key == key && slot->crc != crc;
        *slot = (struct block_memory){key, crc};
    }
    return changed;
}

static bool remember_reply(struct recorder *r, const struct command *c, uint32_t block_stride)
{
    const uint8_t lid = is_admin(c, ADMIN_GET_LOG_PAGE) ? selector_of(c) : 0;
    const uint32_t header = log_offset_of(c) ? 0 : TELEMETRY_BLOCK;
    static const uint8_t zeros[512];
    for (uint64_t i = 0;
         is_io(c, IO_WRITE_ZEROES) && i < min64(blocks_of(c).count, MOST_REMEMBERED); i++)
        remember(r, c->nsid, slba_of(c) + i, zeros, sizeof zeros, sizeof zeros);
    if ((is_io(c, IO_READ) || is_io(c, IO_WRITE)) && block_stride)
        return remember(r, c->nsid, slba_of(c), c->data, c->data_length, block_stride) &&
               is_io(c, IO_READ);
    return (lid == LID_HOST_TELEMETRY || lid == LID_CONTROLLER_TELEMETRY) &&
           c->data_length > header &&
           remember(r, (uint64_t)lid << 32, (log_offset_of(c) + header) / TELEMETRY_BLOCK,
                    c->data + header, c->data_length - header, TELEMETRY_BLOCK);
}

static bool reads_errors(const struct command *c)
{
    return is_admin(c, ADMIN_GET_LOG_PAGE) && selector_of(c) == LID_ERRORS;
}

/* Housekeeping matters only where it changes the drive, or shows what a command has logged. */
static bool matters_aside(const struct command *c)
{
    return reads_errors(c) || (permission_for(c) && !is_admin(c, ADMIN_GET_LBA_STATUS));
}

void record_as_evidence(struct recorder *r, const struct command *c,
                        const struct completion *completion, uint32_t block_stride)
{
    if (matters_aside(c))
        r->script.steps[r->script.count - 1].aside = false;
    else
        record_command(r, c, completion, false, block_stride);
}

void record_command(struct recorder *r, const struct command *c,
                    const struct completion *completion, bool aside, uint32_t block_stride)
{
    if (aside && !matters_aside(c))
        return;
    struct script_step *step = next_step(&r->script);
    step->kind = STEP_COMMAND;
    step->command = *c;
    step->command.data = step->command.metadata = NULL;
    step->completion = *completion;
    step->aside = aside && !reads_errors(c);
    step->changed = !completion->status && remember_reply(r, c, block_stride);
    step->tag = c->queue == IO_QUEUE && sends_data(c)
                    ? (uint16_t)crc32c(0, c->data, min64(c->data_length, 512))
                    : 0;
    step->length = sends_parameters(c) ? (uint32_t)min64(c->data_length, REPLY_EXCERPT)
                                       : showable_length(c, completion);
    if (step->length)
        memcpy(step->bytes, c->data, step->length);
}

static bool cuts_power(const struct script_step *s)
{
    return s->kind == STEP_HOOK && s->stimulus.event == HOOK_POWER_CYCLE;
}

static bool has_set_feature(const struct script_step *s)
{
    return s->kind == STEP_COMMAND && is_admin(&s->command, ADMIN_SET_FEATURES) &&
           !s->completion.status;
}

/* Whether the step has set a feature that no later one has set again, or lost. */
static bool still_holds(const struct script *script, const struct script_step *s)
{
    bool holds = has_set_feature(s);
    for (const struct script_step *later = s + 1; holds && later < script->steps + script->count;
         later++)
        holds = later->kind != STEP_RESET && !cuts_power(later) &&
                !(has_set_feature(later) && later->command.cdw10 == s->command.cdw10 &&
                  later->command.nsid == s->command.nsid);
    return holds;
}

void recorder_restart(struct recorder *r)
{
    struct script *script = &r->script;
    bool wrote = false;
    size_t kept = 0;
    for (size_t i = 0; i < script->count; i++) {
        const struct script_step *s = &script->steps[i];
        wrote |= s->kind == STEP_COMMAND && changes_blocks(&s->command);
        script->after_cuts |= wrote && cuts_power(s);
        if (still_holds(script, s)) {
            script->steps[kept] = *s;
            script->steps[kept++].aside = true;
        }
    }
    free(r->blocks);
    r->blocks = NULL;
    script->count = kept;
    script->cut = false;
}

void recorder_free(struct recorder *r)
{
    free(r->script.steps);
    free(r->kept.steps);
    free(r->blocks);
}

void script_copy(struct script *to, const struct script *from)
{
    /* With room to go on recording into it. */
    to->steps = xresize(to->steps, MOST_STEPS, sizeof *to->steps);
    to->count = from->count;
    to->cut = from->cut;
    to->after_cuts = from->after_cuts;
    if (from->count)
        memcpy(to->steps, from->steps, from->count * sizeof *to->steps);
}
