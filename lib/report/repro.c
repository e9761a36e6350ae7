#include "lib/report/repro.h"

#include "lib/device/hook.h"
#include "lib/nvme/telemetry.h"
#include "lib/profile/profile.h"
#include "lib/report/folder.h"
#include "lib/report/repro_plan.h"
#include "lib/util/files.h"

#include <sys/stat.h>

/* One after another, each with a zero byte behind it, and then an empty one. */
#define PART(name) ".incbin \"lib/report/repro" name ".bash\"\n.byte 0\n"
__asm__(".pushsection .rodata\nrepro_parts: " PART("_commands") PART("_drive") PART("_restarts")
            PART("_undo") PART("_replies") PART("") ".byte 0\n.popsection");
extern const char repro_parts[] __attribute__((visibility("hidden")));

#define EACH_STEP(s, script) \
    for (const struct script_step *(s) = (script)->steps; \
         (s) != (script)->steps + (script)->count; (s)++)

static uint64_t timeout_ms(const struct run *run, const struct command *c)
{
    const struct session session = {.timeout = run->settings->timeout};
    return min64(max64(session_timeout(&session, c) / MILLISECOND, 1), INT32_MAX);
}

static uint64_t usual_timeout_ms(const struct run *run)
{
    return timeout_ms(run, &(struct command){0});
}

static void collect_destroyed(struct extent_set *all, const struct script *script, uint32_t nsid)
{
    EACH_STEP(s, script)
        if (namespace_of_step(s) == nsid && destroyed_by(s).count)
            extents_add(all, destroyed_by(s));
}

static void add_range(struct text *text, uint32_t nsid, struct extent blocks)
{
    text_add(text, " %u:%" PRIu64 "-%" PRIu64, nsid, blocks.start, last_of(blocks));
}

/* As NSID:STRIDE:SIZE:LARGEST, for open_namespace. */
static void add_namespace(struct text *text, const struct run *run, const struct script *script,
                          uint32_t nsid)
{
    const bool first = nsid == run->ns.nsid;
    uint32_t stride = first ? data_stride(&run->ns) : 0;
    uint32_t largest = 0;
    EACH_STEP(s, script) {
        if (s->kind != STEP_COMMAND || namespace_of_step(s) != nsid ||
            sends_parameters(&s->command) || !s->command.data_length)
            continue;
        stride =
            stride ? stride : (uint32_t)(s->command.data_length / blocks_of(&s->command).count);
        largest = (uint32_t)max64(largest, s->command.data_length);
    }
    text_add(text, " %u:%u:%" PRIu64 ":%u", nsid, stride, first ? run->ns.nsze : 0, largest);
}

/* Each item begins with a space. */
static void add_array(struct text *text, const char *name, const struct text *items)
{
    text_add(text, "%s=(%s)\n", name, text_of(items) + (items->length > 0));
}

static void add_namespaces(struct text *text, const struct run *run, const struct script *script)
{
    SCOPED(text_free) struct text facts = {0};
    SCOPED(text_free) struct text ranges = {0};
    SCOPED(extents_clear) struct extent_set done = {0}; /* of NSIDs */
    EACH_STEP(s, script) {
        SCOPED(extents_clear) struct extent_set all = {0};
        const uint32_t nsid = namespace_of_step(s);
        if (!nsid || extents_have(&done, nsid))
            continue;
        extents_add(&done, one_block(nsid));
        add_namespace(&facts, run, script, nsid);
        collect_destroyed(&all, script, nsid);
        for (size_t i = 0; i < all.count; i++)
            add_range(&ranges, nsid, all.runs[i]);
    }
    add_array(text, "namespaces", &facts);
    add_array(text, "destroys", &ranges);
}

/* As FID:NSID:SELECTOR, for keep_feature. */
static void add_features(struct text *text, const struct script *script)
{
    const uint32_t threshold = 0x3f << 16; /* THSEL and TMPSEL */
    SCOPED(text_free) struct text keys = {0};
    EACH_STEP(s, script) {
        const struct command *c = &s->command;
        const uint8_t fid = selector_of(c);
        SCOPED_POINTER char *key =
            formatted(" 0x%02x:%u:0x%06x", fid, fid == FID_ERROR_RECOVERY ? c->nsid : 0,
                      fid == FID_TEMPERATURE ? c->cdw11 & threshold : 0);
        if (sets_feature(s) && !strstr(text_of(&keys), key))
            text_add(&keys, "%s", key);
    }
    add_array(text, "sets", &keys);
}

static bool holds_lba_log(const struct script_step *s)
{
    if (sets_feature(s))
        return selector_of(&s->command) == FID_EVENTS && (s->command.cdw11 & NOTICE_LBA_STATUS);
    return log_of(s) == LID_LBA_STATUS;
}

static bool makes_capture(const struct script_step *s)
{
    return s->kind == STEP_HOOK && s->stimulus.event == HOOK_TELEMETRY_CAPTURE;
}

static bool is_hook(const struct script_step *s)
{
    return s->kind == STEP_HOOK;
}

static bool fails(const struct script_step *s)
{
    return s->kind == STEP_COMMAND && (s->completion.status || s->command.meant_to_fail);
}

static bool takes_events(const struct script_step *s)
{
    return holds_lba_log(s) || (log_of(s) && changes_drive(s) && !(s->command.cdw10 & LOG_RAE));
}

static bool scans(const struct script_step *s)
{
    return s->kind == STEP_COMMAND && is_admin(&s->command, ADMIN_GET_LBA_STATUS) &&
           s->command.cdw13 >> 24 == ATYPE_SCAN;
}

/* Not every nvme-cli can give it, so it is read only where it counts. */
static bool needs_dword_0(const struct result *r, const struct script_step *s)
{
    return is_compared(r, s) && !strcmp(kind_of_reply(r, s), "feature");
}

static bool reads_dword_0(const struct result *r)
{
    EACH_STEP(s, &r->script)
        if (needs_dword_0(r, s) || sets_feature(s) || restarts(s))
            return true;
    return false;
}

static void add_variable(struct text *text, const char *name, const char *value)
{
    text_add(text, "%s=", name);
    text_add_shell_word(text, value);
    text_add(text, "\n");
}

/* As text_of in repro_commands.bash gives it, which knows no UTF-8. */
static void add_identity(struct text *text, const char *name, const char *value)
{
    SCOPED(text_free) struct text plain = {0};
    for (const char *c = value; *c; c++) {
        if (!strncmp(c, "\\x", 2) && c[2] && c[3]) {
            text_add(&plain, "\\x%c%c", c[2] | 0x20, c[3] | 0x20);
            c += 3;
        } else {
            text_add(&plain, *c & 0x80 ? "\\x%02x" : "%c", (uint8_t)*c);
        }
    }
    add_variable(text, name, text_of(&plain));
}

static void add_harm(struct text *text, const struct script *script)
{
    static const struct {
        step_test *is;
        const char *words;
    } harms[] = {{discards_capture, "It discards the telemetry captures that the drive holds."},
                 {restarts,
                  "It resets the controller, or has its power cut. That can lose telemetry "
                  "captures, error entries, the timestamp and a vendor's features, and lock a "
                  "self-encrypting drive. It saves the standard features, and the drive may log a "
                  "refusal for each that it lacks."},
                 {takes_events, "It clears the events of the logs that it reads."},
                 {scans, "It has the drive scan for unreadable blocks."},
                 {fails, "It sends commands that fail, which the drive may count and log."}};
    SCOPED(text_free) struct text harm = {0};
    for (size_t i = 0; i < COUNT_OF(harms); i++)
        if (any_step(script, harms[i].is))
            text_add(&harm, "%s\n", harms[i].words);
    add_variable(text, "harm", text_of(&harm));
}

static void add_heading(struct text *text, const struct run *run, const struct result *r)
{
    const struct script *script = &r->script;
    const uint64_t ready = run->settings->ready_timeout;
    SCOPED(text_free) struct text source = {0};
    describe_sources(&source, result_subject(r));
    SCOPED_POINTER char *finding = formatted("%s: %s", r->rule->id, r->message);
    text_add(
        text,
        "#!/usr/bin/env bash\n" REPRO_MARK " for %s: %s\n# Rule: %s\n# Source: %s\n"
        "# Found on %s, firmware %s.\n#\n"
        "# Run it as root, with nvme-cli, and the drive's node as its argument; --help says more.\n"
        "# Its steps are at the end. What it destroys is not put back.\n\n"
        "[ \"${BASH_VERSION-}\" ] && ((BASH_VERSINFO[0] * 100 + BASH_VERSINFO[1] >= 404)) ||\n"
        "    { echo \"$0: it needs bash 4.4 or later\" >&2 && exit 3; }\n"
        "set -uo pipefail\nshopt -s extglob nullglob\nexport LC_ALL=C\n\n",
        r->rule->id, r->rule->title, result_subject(r)->text, text_of(&source), run->controller.mn,
        run->controller.fr);
    add_variable(text, "finding", finding);
    add_identity(text, "serial", run->controller.sn);
    add_identity(text, "model", run->controller.mn);
    add_harm(text, script);
    add_namespaces(text, run, script);
    add_features(text, script);
    text_add(text, "releases=(%s%s)\n", any_step(script, holds_lba_log) ? " 0x0e " : "",
             any_step(script, makes_capture) ? " 0x08 " : "");
    text_add(text, "changes=%d restarts=%d needs_hook=%d reads_dword_0=%d\n",
             any_step(script, changes_drive), any_step(script, restarts), any_step(script, is_hook),
             reads_dword_0(r));
    text_add(text, "timeout=%" PRIu64 " ready_seconds=%" PRIu64 "\n", usual_timeout_ms(run),
             ready ? ready / SECOND + 1 : 300);
    /* The first line of each part is for shellcheck. */
    for (const char *part = repro_parts; *part; part += strlen(part) + 1)
        text_add(text, "%s", strchr(part, '\n'));
}

static void add_hex(struct text *text, const struct script_step *s, uint32_t least)
{
    uint32_t length = s->length;
    while (length > least && !s->bytes[length - 1])
        length--;
    text_add(text, " '");
    for (uint32_t i = 0; i < length; i++)
        text_add(text, "%02x", s->bytes[i]);
    text_add(text, "'");
}

static void add_sending(struct text *text, const struct run *run, const struct result *r,
                        const struct script_step *s)
{
    const struct command *c = &s->command;
    if (sends_parameters(c) && c->queue == ADMIN_QUEUE) {
        text_add(text, "give admin \"$device\"");
        add_hex(text, s, 0);
        text_add(text, " %u", c->data_length);
    } else if (c->queue == ADMIN_QUEUE) {
        text_add(text, "%s %u", needs_dword_0(r, s) ? "feature" : "admin", c->data_length);
    } else if (sends_parameters(c)) {
        text_add(text, "io %u range", c->nsid);
        add_hex(text, s, 0);
    } else if (!c->data_length) {
        text_add(text, "io %u none 0", c->nsid);
    } else if (sends_data(c)) {
        text_add(text, "io %u write %u:%" PRIu64, c->nsid, s->tag, blocks_of(c).count);
    } else {
        text_add(text, "io %u read %" PRIu64, c->nsid, blocks_of(c).count);
    }
    describe_dwords(text, c);
    if (timeout_ms(run, c) != usual_timeout_ms(run))
        text_add(text, " --timeout=%" PRIu64, timeout_ms(run, c));
    text_add(text, "\n");
}

static void add_remembering(struct text *text, const struct script_step *s)
{
    const struct command *c = &s->command;
    const uint32_t header = log_offset_of(c) ? 0 : TELEMETRY_BLOCK;
    const uint64_t count = min64(blocks_of(c).count, MOST_REMEMBERED);
    if (is_io(c, IO_WRITE_ZEROES))
        text_add(text, "fill %u - %" PRIu64 "\n", c->nsid, count);
    if (is_io(c, IO_READ) || is_io(c, IO_WRITE) || is_io(c, IO_WRITE_ZEROES))
        text_add(text, "remember %s %u %" PRIu64 " %" PRIu64 " 0 \"${stride[%u]}\"\n",
                 is_io(c, IO_READ) ? "reply" : "sent", c->nsid, slba_of(c), count, c->nsid);
    if (reads_telemetry(s) && c->data_length >= header + TELEMETRY_BLOCK)
        text_add(text, "remember reply log%u %" PRIu64 " %" PRIu64 " %u 512\n", log_of(s),
                 (log_offset_of(c) + header) / TELEMETRY_BLOCK,
                 min64((c->data_length - header) / TELEMETRY_BLOCK, MOST_REMEMBERED), header);
}

static void add_reply(struct text *text, const struct result *r, const struct script_step *s)
{
    const char *kind = kind_of_reply(r, s);
    if (!kind || (!strcmp(kind, "feature") && !needs_dword_0(r, s)))
        kind = "status";
    text_add(text, "%s %s %03X %u %d", is_compared(r, s) ? "compare" : "note", kind,
             s->completion.status, s->completion.dw0, s->changed);
    if (strcmp(kind, "status") != 0)
        add_hex(text, s, 32);
    else
        text_add(text, " ''");
    text_add(text, "\n");
}

/* Names the range of the list that the step's blocks lie in. */
static void add_destroying(struct text *text, const struct script *script,
                           const struct script_step *s)
{
    SCOPED(extents_clear) struct extent_set all = {0};
    if (!destroyed_by(s).count)
        return;
    collect_destroyed(&all, script, namespace_of_step(s));
    text_add(text, "destroying");
    for (size_t i = 0; i < all.count; i++)
        if (inside(destroyed_by(s), all.runs[i]))
            add_range(text, namespace_of_step(s), all.runs[i]);
    text_add(text, "\n");
}

static void add_hook(struct text *text, const struct script *script, const struct script_step *s)
{
    static const char *const deeds[HOOK_EVENT_COUNT] = {
        [HOOK_MEDIA_ERROR] = "make those blocks unreadable and tracked",
        [HOOK_COMPONENT_FAILURE] = "make those blocks unreadable and untracked",
        [HOOK_SLOW_RECOVERY] = "make those blocks slow to recover",
        [HOOK_TELEMETRY_CAPTURE] = "have the controller make a capture of its own"};
    SCOPED(words_free) struct words words = hook_arguments(&s->stimulus);
    SCOPED(text_free) struct text event = {0};
    for (size_t i = 0; i < words.count; i++)
        text_join(&event, " ", words.items[i]);
    text_add(text, "step 'Hook event %s'\n", text_of(&event));
    add_destroying(text, script, s);
    if (s->stimulus.event == HOOK_POWER_CYCLE)
        text_add(text, "cut_power\n");
    else
        text_add(text, "by_hand '%s' %s\n", deeds[s->stimulus.event], text_of(&event));
}

/* In a function, so that a file that was cut short runs none of them. */
static void add_steps(struct text *text, const struct run *run, const struct result *r)
{
    text_add(text, "\n# ---- The steps\n\nsteps() {\n");
    EACH_STEP(s, &r->script) {
        if (s->kind == STEP_COMMAND) {
            text_add(text, "step '");
            describe_command(text, &s->command);
            text_add(text, "'\n");
            add_destroying(text, &r->script, s);
            add_sending(text, run, r, s);
            add_remembering(text, s);
            add_reply(text, r, s);
        } else if (s->kind == STEP_HOOK) {
            add_hook(text, &r->script, s);
        } else if (s->kind == STEP_WAIT) {
            text_add(text, "step 'Wait %.3f s'\npause %.3f\n", seconds(s->duration),
                     seconds(s->duration));
        } else {
            text_add(text, "step 'Controller reset'\nreset_controller\n");
        }
        text_add(text, "\n");
    }
    text_add(text, "}\n\nmain \"$@\"\n");
}

static bool write_script(const struct run *run, const struct result *r, const char *folder,
                         struct error *error)
{
    SCOPED(text_free) struct text text = {0};
    SCOPED_POINTER char *name = formatted("%s.sh", r->rule->id);
    SCOPED_POINTER char *path = formatted("%s/%s", folder, name);
    struct stat status;
    add_heading(&text, run, r);
    add_steps(&text, run, r);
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
        const bool finding = r->reproduce && !is_skip(r->verdict);
        any_rerun |= finding;
        if (finding && !why_no_script(run, r))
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
