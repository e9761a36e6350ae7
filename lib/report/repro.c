#include "lib/report/repro.h"

#include "lib/nvme/describe.h"
#include "lib/profile/profile.h"
#include "lib/report/folder.h"
#include "lib/util/files.h"

#include <sys/stat.h>

char *bench_in_words(const struct run *run)
{
    return formatted("%s%s%s", run->transport, run->has_hook ? ", with a hook" : "",
                     run->emulated ? ", emulated" : "");
}

static void add_steps(struct text *text, const struct history *steps)
{
    const uint64_t left_out = steps->count - history_length(steps);
    if (!steps->count)
        return;
    text_add(
        text,
        "#\n# The steps, to read and to port. SENT BY HAND THEY CAN DESTROY DATA, with no undo.\n"
        "# Each ends with its line in trace.jsonl and the drive's answer. "
        "Earlier steps left out: %" PRIu64 ".\n",
        left_out);
    for (size_t i = 0; i < history_length(steps); i++) {
        const struct exchange *x = &history_at(steps, i)->exchange;
        text_add(text, "#   ");
        if (x->kind == ACT_COMMAND)
            describe_passthru(text, &x->command);
        text_add(text, "%s#%" PRIu64 " ", x->kind == ACT_COMMAND ? "  " : "", x->number);
        describe_exchange(text, x);
        text_add(text, "\n");
    }
}

static void set_given(struct settings *s, const char *name, bool given)
{
    const uint64_t bit = UINT64_C(1) << (settings_key(name) - settings_keys);
    s->given = given ? s->given | bit : s->given & ~bit;
}

/* The run's own, with its permissions and namespaces spelt out, since their defaults vary. */
static void add_settings(struct text *text, const struct run *run, const struct result *r)
{
    /* The gate's demands, and all that was true only of that bench on that day. */
    static const char *const left_out[] = {
        "device",  "must-run",     "expect", "strict",    "require",     "journal-lost",
        "hook",    "check-events", "qemu",   "qemu-args", "qemu-device", "jobs",
        "verbose", "label",        "out",    "sole-host", "emulated"};
    SCOPED(words_free) struct words only = {0};
    SCOPED(words_free) struct words nsid = {0};
    struct settings s = *run->settings;
    words_add(&only, r->rule->id);
    if (r->found_by)
        words_add(&only, r->found_by->id);
    words_take(&nsid, formatted("%u", run->ns.nsid));
    s.only = only;
    s.nsids = run->nsids.count ? run->nsids : nsid;
    s.allow = run->ns.nsid ? run->allow : run->allow & ~(unsigned)ALLOW_WRITE;
    for (size_t kind = WAIVERS + 1; kind < REMARK_KINDS; kind++)
        s.remarks[kind] = (struct remarks){0};
    for (size_t i = 0; i < COUNT_OF(left_out); i++)
        set_given(&s, left_out[i], false);
    set_given(&s, "only", true);
    set_given(&s, "allow", true);
    set_given(&s, "nsid", run->ns.nsid);
    profile_write(text, &s);
}

/* The settings come last and in one quotation, so a script that was cut short runs nothing. */
static void add_call(struct text *text, const struct run *run, const struct result *r)
{
    SCOPED_POINTER char *self = realpath("/proc/self/exe", NULL);
    SCOPED_POINTER char *program = printable(self ? self : "nvme-cts");
    SCOPED_POINTER char *drive = drive_in_words(&run->controller, &run->ns);
    SCOPED_POINTER char *bench = bench_in_words(run);
    SCOPED(text_free) struct text settings = {0};
    add_settings(&settings, run, r);
    text_add(text, "writer=");
    text_add_shell_word(text, program);
    text_add(
        text,
        "\ncts=$(command -v \"${NVME_CTS:-nvme-cts}\" || command -v \"${NVME_CTS:-$writer}\") ||\n"
        "    { echo \"$0: it needs nvme-cts on the PATH, or its path in NVME_CTS\" >&2; exit 3; }\n"
        "exec \"$cts\" repro \"$@\" --finding %s --verdict %s --bench ",
        result_subject(r)->id, verdict_name(r->found));
    text_add_shell_word(text, bench);
    text_add(text, " \\\n    --drive ");
    text_add_shell_word(text, drive);
    text_add(text, " --settings ");
    text_add_shell_word(text, text_of(&settings));
    text_add(text, "\n");
}

static bool write_script(const struct run *run, const struct result *r, const char *folder,
                         struct error *error)
{
    SCOPED(text_free) struct text text = {0};
    SCOPED_POINTER char *name = formatted("%s.sh", r->rule->id);
    SCOPED_POINTER char *path = formatted("%s/%s", folder, name);
    struct stat status;
    text_add(&text, "#!/bin/sh\n" REPRO_MARK " for %s: %s\n# Found with firmware %s: %s\n",
             r->rule->id, r->rule->title, run->controller.fr, r->message);
    add_steps(&text, r->steps);
    text_add(&text,
             "#\n# Usage: %s [--yes] [--any-serial] [--sole-host] [--hook PROGRAM] DEVICE\n"
             "# It runs the case again, and puts back what that changes. Exit status: 1 the fault "
             "shows,\n# 0 it does not, 2 refused with nothing changed, 3 it cannot tell.\n",
             name);
    add_call(&text, run, r);
    const bool ok = replace_file(folder, name, text_of(&text), text.length, error);
    /* Whoever may read it may run it. */
    if (ok && stat(path, &status) == 0)
        chmod(path, status.st_mode | (status.st_mode & 0444) >> 2);
    return ok;
}

static bool write_replies(const struct result *r, const char *folder, struct error *error)
{
    SCOPED(text_free) struct text text = {0};
    SCOPED_POINTER char *name = formatted("%s.txt", r->rule->id);
    text_add(&text, REPRO_MARK " for %s: %s\n", r->rule->id, r->message);
    for (size_t i = 0; i < history_length(r->steps); i++) {
        const struct exchange *x = &history_at(r->steps, i)->exchange;
        text_add(&text, "\n#%" PRIu64 " ", x->number);
        describe_exchange(&text, x);
        text_add(&text, "\n");
        describe_bytes(&text, x->command.data, x->reply_length);
    }
    return replace_file(folder, name, text_of(&text), text.length, error);
}

bool repro_write(const struct run *run, struct error *error)
{
    SCOPED_POINTER char *folder = formatted("%s/" REPRO_FOLDER, run->out);
    bool ok = true;
    bool any_rerun = false;
    for (const struct result *r = run->results; ok && r < run->results + run->count; r++) {
        any_rerun |= has_steps(r);
        if (has_steps(r) && is_finding(r->found))
            ok = make_folders(folder, error) && write_script(run, r, folder, error) &&
                 (!r->steps->count || write_replies(r, folder, error));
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
