#include "lib/report/repro.h"

#include "lib/device/hook.h"
#include "lib/nvme/telemetry.h"
#include "lib/oracle/oracle.h"
#include "lib/profile/profile.h"
#include "lib/report/folder.h"
#include "lib/util/files.h"

#include <sys/stat.h>

__asm__(".pushsection .rodata\n"
        "repro_functions: .incbin \"lib/report/repro.bash\"\n.byte 0\n"
        ".popsection");
extern const char repro_functions[] __attribute__((visibility("hidden")));

/* The replies of so many last steps are held against those of the run. */
enum { COMPARED = 32 };

bool has_script(const struct result *r)
{
    return r->reproduce && r->verdict != VERDICT_ERROR && !skip_cause(r);
}

static uint8_t log_of(const struct script_step *s)
{
    return s->kind == STEP_COMMAND && is_admin(&s->command, ADMIN_GET_LOG_PAGE)
               ? selector_of(&s->command)
               : 0;
}

static bool is_telemetry(const struct script_step *s)
{
    return log_of(s) == LID_HOST_TELEMETRY || log_of(s) == LID_CONTROLLER_TELEMETRY;
}

static bool sets_feature(const struct script_step *s)
{
    return s->kind == STEP_COMMAND && is_admin(&s->command, ADMIN_SET_FEATURES);
}

static struct extent destroyed_by(const struct script_step *s)
{
    if (s->kind == STEP_COMMAND && changes_blocks(&s->command))
        return blocks_of(&s->command);
    return s->kind == STEP_HOOK ? s->stimulus.blocks : between(0, 0);
}

static bool restarts(const struct script_step *s)
{
    return s->kind == STEP_RESET || (s->kind == STEP_HOOK && s->stimulus.event == HOOK_POWER_CYCLE);
}

static bool discards_capture(const struct script_step *s)
{
    return (log_of(s) == LID_HOST_TELEMETRY && (s->command.cdw10 & LOG_CREATE)) ||
           (log_of(s) == LID_CONTROLLER_TELEMETRY && !(s->command.cdw10 & LOG_RAE)) ||
           (s->kind == STEP_HOOK && s->stimulus.event == HOOK_TELEMETRY_CAPTURE);
}

static bool reads_lba_log(const struct script_step *s)
{
    return log_of(s) == LID_LBA_STATUS;
}

static bool is_stimulus(const struct script_step *s)
{
    return destroyed_by(s).count || restarts(s) || discards_capture(s);
}

/* The index of the first such step, or the number of steps. */
static size_t first_that(const struct script *script, bool (*is)(const struct script_step *))
{
    size_t i = 0;
    while (i < script->count && !is(&script->steps[i]))
        i++;
    return i;
}

static bool any(const struct script *script, bool (*is)(const struct script_step *))
{
    return first_that(script, is) < script->count;
}

static uint32_t nsid_of(const struct script_step *s)
{
    return s->kind == STEP_HOOK ? s->stimulus.nsid : s->command.nsid;
}

/* As NSID:FIRST-LAST, one namespace after another. */
static void add_destroyed(struct text *text, const struct script *script)
{
    SCOPED(text_free) struct text list = {0};
    SCOPED(extents_clear) struct extent_set done = {0}; /* of NSIDs */
    for (const struct script_step *s = script->steps; s < script->steps + script->count; s++) {
        SCOPED(extents_clear) struct extent_set all = {0};
        if (!destroyed_by(s).count || extents_have(&done, nsid_of(s)))
            continue;
        extents_add(&done, one_block(nsid_of(s)));
        for (const struct script_step *later = s; later < script->steps + script->count; later++)
            if (nsid_of(later) == nsid_of(s))
                extents_add(&all, destroyed_by(later));
        for (size_t i = 0; i < all.count; i++)
            text_add(&list, "%s%u:%" PRIu64 "-%" PRIu64, list.length ? " " : "", nsid_of(s),
                     all.runs[i].start, last_of(all.runs[i]));
    }
    text_add(text, "destroys=(%s)\n", text_of(&list));
}

static void add_variable(struct text *text, const char *name, const char *value)
{
    text_add(text, "%s=", name);
    text_add_shell_word(text, value);
    text_add(text, "\n");
}

static bool chooses_psdt(const struct script_step *s)
{
    return s->kind == STEP_COMMAND && s->command.psdt;
}

static bool saw_other_data(const struct script_step *s)
{
    return s->kind == STEP_COMMAND && s->changed;
}

/* Why comparing replies would prove nothing; "" if it would. */
static const char *what_is_unseen(const struct result *r)
{
    const struct rule *rule = result_subject(r);
    if ((r->shows & IN_EVENTS) || rule == AEN_06 || rule == AEN_09 || rule == CAP_09)
        return "nvme-cli cannot wait for an event; look for 'async event' in the kernel's log";
    if (rule == ERR_01 || rule == ERR_02 || rule == ERR_04 || rule == ERR_06 || rule == ERR_11 ||
        rule == ERR_12)
        return "command IDs and older entries are the host's doing, so read the entries above";
    if (rule == TLER_02 || (rule == TLER_04 && r->hook_events))
        return "the fault is in how long a command takes";
    if (rule == HBS_03)
        return "the driver takes a retry delay for itself";
    if (rule == CAP_04)
        return "those replies are a fault only with OACS bit 9 clear";
    if (rule == VWC_06)
        return "the fault is in what the blocks hold, so read them";
    if (r->script.cut)
        return "the case took too many steps, and only its last are here";
    if (r->shows & IN_REASON)
        return "a reason identifier is the drive's own choice, so compare the headers above";
    if (r->shows & IN_PADDING)
        return "nvme-cli cannot see past the end of its buffer";
    if (((r->shows & IN_DATA) || rule == VWC_11) && !any(&r->script, saw_other_data))
        return "the data that differed lies beyond the blocks that this script remembers";
    return any(&r->script, chooses_psdt) ? "nvme-cli cannot choose PSDT" : "";
}

static void add_heading(struct text *text, const struct run *run, const struct result *r)
{
    const struct script *script = &r->script;
    SCOPED(text_free) struct text harm = {0};
    SCOPED(text_free) struct text source = {0};
    describe_sources(&source, result_subject(r));
    SCOPED_POINTER char *finding = formatted("%s: %s", r->rule->id, r->message);
    if (any(script, discards_capture))
        text_join(&harm, " ", "It discards the telemetry captures that the drive holds.");
    if (any(script, restarts))
        text_join(&harm, " ", "It resets the controller, or has its power cut.");
    text_add(
        text,
        "#!/usr/bin/env bash\n" REPRO_MARK " for %s: %s\n# Rule: %s\n# Source: %s\n"
        "# Found on %s, firmware %s.\n#\n"
        "# Run it as root, with nvme-cli, and the drive's node as its argument; --help says more.\n"
        "# Its steps are at the end. What it destroys is not put back.\n\n",
        r->rule->id, r->rule->title, result_subject(r)->text, text_of(&source), run->controller.mn,
        run->controller.fr);
    add_variable(text, "finding", finding);
    add_variable(text, "serial", run->controller.sn);
    add_variable(text, "harm", text_of(&harm));
    add_variable(text, "unseen", what_is_unseen(r));
    text_add(text, "restarts=%d\nfreezes_log=%d\n", any(script, restarts),
             any(script, reads_lba_log));
    add_destroyed(text, script);
    text_add(text, "\n%s\nbegin \"$@\"\n", strchr(repro_functions, '\n') + 1);
}

static void add_hex(struct text *text, const struct script_step *s, uint32_t least)
{
    uint32_t length = s->length;
    while (length > least && !s->bytes[length - 1])
        length--;
    text_add(text, " '");
    for (uint32_t i = 0; i < length; i++)
        text_add(text, "%02x", s->bytes[i]);
    text_add(text, "'\n");
}

/* How repro.bash is to look at the reply; NULL if it holds nothing to compare. */
static const char *kind_of_reply(const struct result *r, const struct script_step *s)
{
    const struct command *c = &s->command;
    const bool at_start = !log_offset_of(c);
    if (c->queue == IO_QUEUE || s->completion.status || (sets_feature(s) && c->data_length))
        return "status";
    if (is_admin(c, ADMIN_GET_LBA_STATUS))
        return "list";
    if (sets_feature(s) || is_admin(c, ADMIN_GET_FEATURES))
        return "feature";
    if (reads_lba_log(s) && !at_start) /* LSGC is wherever the drive has got to */
        return log_offset_of(c) < 16 && log_offset_of(c) + c->data_length > 14 ? "status" : "bytes";
    if (reads_lba_log(s))
        return "lba-log";
    if (is_telemetry(s) && (!at_start || c->data_length < TELEMETRY_BLOCK))
        return "status";
    if (log_of(s) == LID_HOST_TELEMETRY)
        return r->shows & IN_MIRROR ? "mirror-07" : "header-07";
    if (log_of(s) == LID_ERRORS && at_start)
        return "errors";
    return is_telemetry(s) ? "header-08" : NULL;
}

static void add_io(struct text *text, const struct command *c, uint16_t tag)
{
    text_add(text, "io %u ", c->nsid);
    if (is_io(c, IO_DATASET_MANAGEMENT) || !c->data_length)
        text_add(text, "%s 0", c->data_length ? "range" : "none");
    else if (sends_data(c))
        text_add(text, "%u %" PRIu64, tag, blocks_of(c).count);
    else
        text_add(text, "read %" PRIu64, blocks_of(c).count);
}

static void add_command(struct text *text, const struct result *r, const struct script_step *s,
                        bool compared)
{
    const struct command *c = &s->command;
    const char *kind = kind_of_reply(r, s);
    const uint32_t header = log_offset_of(c) ? 0 : TELEMETRY_BLOCK;
    text_add(text, "step '");
    describe_command(text, c);
    text_add(text, "'\n");
    if (sends_parameters(c)) {
        text_add(text, "parameters");
        add_hex(text, s, 0);
    }
    if (c->queue == IO_QUEUE)
        add_io(text, c, s->tag);
    else
        text_add(text, "admin %u", c->data_length);
    describe_dwords(text, c);
    text_add(text, "\n");
    if (is_io(c, IO_READ) || is_io(c, IO_WRITE))
        text_add(text, "remember %u %" PRIu64 " 0 \"$stride\"%s\n", c->nsid, slba_of(c),
                 is_io(c, IO_WRITE) ? "; changed=0" : "");
    if (is_io(c, IO_WRITE_ZEROES))
        text_add(text,
                 "head -c $((%" PRIu64 " * 512)) /dev/zero >\"$work/data\"\nremember %u %" PRIu64
                 " 0 512; changed=0\n",
                 min64(blocks_of(c).count, MOST_REMEMBERED), c->nsid, slba_of(c));
    if (is_telemetry(s) && c->data_length > header)
        text_add(text, "remember log%u %" PRIu64 " %u 512\n", log_of(s),
                 (log_offset_of(c) + header) / TELEMETRY_BLOCK, header);
    if (log_of(s) == LID_ERRORS && compared)
        text_add(text, "[[ $status != 000 ]] || od -Ad -tx1 -w32 \"$work/data\" | head -n 8\n");
    if (!kind) {
        text_add(text, "[[ $status != 000 ]] || od -Ad -tx1 \"$work/data\" | head -n 40\nnote "
                       "status 000 0 0 ''\n");
        return;
    }
    text_add(text, "%s %s %03X %u %d", compared && !s->aside ? "compare" : "note", kind,
             s->completion.status, s->completion.dw0, s->changed);
    if (strcmp(kind, "status") != 0)
        add_hex(text, s, 32);
    else
        text_add(text, " ''\n");
}

static void add_hook(struct text *text, const struct stimulus *stimulus)
{
    static const char *const deeds[] = {
        [HOOK_POWER_CYCLE] = "cut the power without warning, and bring it back",
        [HOOK_MEDIA_ERROR] = "make those blocks unreadable and tracked",
        [HOOK_COMPONENT_FAILURE] = "make those blocks unreadable and untracked",
        [HOOK_SLOW_RECOVERY] = "make those blocks slow to recover",
        [HOOK_TELEMETRY_CAPTURE] = "have the controller make a capture of its own"};
    SCOPED(words_free) struct words words = hook_arguments(stimulus);
    SCOPED(text_free) struct text event = {0};
    for (size_t i = 0; i < words.count; i++)
        text_join(&event, " ", words.items[i]);
    text_add(text, "step 'Hook event %s'\nby_hand '%s' %s\n", text_of(&event),
             deeds[stimulus->event], text_of(&event));
}

static void add_steps(struct text *text, const struct result *r)
{
    const struct script *script = &r->script;
    /* What the drive held before the stimulus is no part of the fault. */
    const size_t stimulus = any(script, is_stimulus) ? first_that(script, is_stimulus) : 0;
    const size_t first_compared = max64(stimulus, script->count - min64(script->count, COMPARED));
    bool kept[256] = {false};
    for (size_t i = 0; i < script->count; i++) {
        const struct command *c = &script->steps[i].command;
        if (sets_feature(&script->steps[i]) && !kept[selector_of(c)])
            text_add(text, "keep_feature 0x%02x %u\n", selector_of(c), c->nsid);
        if (sets_feature(&script->steps[i]))
            kept[selector_of(c)] = true;
    }
    if (!script->count)
        text_add(text, "\nstep 'Identify Controller'\nnvme id-ctrl \"$device\" | grep -E "
                       "'^(ver|oaes|oacs|lpa|elpe) '\n");
    for (size_t i = 0; i < script->count; i++) {
        const struct script_step *s = &script->steps[i];
        text_add(text, "\n");
        if (s->kind == STEP_COMMAND)
            add_command(text, r, s, i >= first_compared);
        else if (s->kind == STEP_HOOK)
            add_hook(text, &s->stimulus);
        else if (s->kind == STEP_WAIT)
            text_add(text, "step 'Wait %.3f s'\nsleep %.3f\n", seconds(s->duration),
                     seconds(s->duration));
        else if (s->kind == STEP_RESET)
            text_add(text, "step 'Controller reset'\nreset_controller\n");
        else
            text_add(text, "step 'Shutdown'\nby_hand 'give the controller %s shutdown (CC.SHN)'\n",
                     s->changed ? "an abrupt" : "a normal");
    }
    text_add(text, "\nconclude\n");
}

static bool write_script(const struct run *run, const struct result *r, const char *folder,
                         struct error *error)
{
    SCOPED(text_free) struct text text = {0};
    SCOPED_POINTER char *name = formatted("%s.sh", r->rule->id);
    SCOPED_POINTER char *path = formatted("%s/%s", folder, name);
    struct stat status;
    add_heading(&text, run, r);
    add_steps(&text, r);
    const bool ok = replace_file(folder, name, text_of(&text), text.length, error);
    /* Whoever may read it may run it. */
    if (ok && stat(path, &status) == 0)
        chmod(path, status.st_mode | (status.st_mode & 0444) >> 2);
    return ok;
}

bool repro_write(const struct run *run, struct error *error)
{
    SCOPED_POINTER char *folder = formatted("%s/" REPRO_FOLDER, run->out);
    bool ok = true;
    bool any_rerun = false;
    for (const struct result *r = run->results; ok && r < run->results + run->count; r++) {
        any_rerun |= r->reproduce && !skip_cause(r);
        if (has_script(r))
            ok = make_folders(folder, error) && write_script(run, r, folder, error);
    }
    if (ok && any_rerun && settings_have_traits(run->settings)) {
        SCOPED(text_free) struct text text = {0};
        text_add(&text, REPRO_MARK ": the traits and waivers of the run, for a rerun.\n");
        profile_write_traits(&text, run->settings);
        ok = make_folders(folder, error) &&
             replace_file(folder, TRAITS_NAME, text_of(&text), text.length, error);
    }
    return ok;
}
