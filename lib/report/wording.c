#include "lib/report/wording.h"

#include <stdlib.h>
#include <string.h>

const char *const undecidable[] = {
    "that an asynchronous Error event adds an entry to the error log",
    "that the error count started at 1",
    "whether a log is shared between controllers",
    "that telemetry holds the controller's real state",
    NULL,
};

char *run_name(const struct run *run)
{
    return printable(run->settings->label ? run->settings->label : run->device);
}

void describe_version(struct text *text, uint32_t ver)
{
    if (!ver)
        text_add(text, "not reported");
    else
        text_add(text, ver & 0xff ? "%u.%u.%u" : "%u.%u", ver >> 16, ver >> 8 & 0xff, ver & 0xff);
}

static bool is_among(const char *name, const char *const *names)
{
    while (*names && strcmp(*names, name) != 0)
        names++;
    return *names;
}

static void add_options(struct text *text, const struct run *run, const char *const *left_out,
                        bool with_traits)
{
    text_add(text, "--allow ");
    describe_allow(text, run->allow);
    for (const struct key *key = settings_keys; key < settings_keys + settings_key_count; key++) {
        const bool option = !strcmp(key->section, "run");
        if (!settings_given(run->settings, key->name) || is_among(key->name, left_out) ||
            !(option || with_traits))
            continue;
        struct text value = {0};
        describe_value(&value, run->settings, key);
        char *safe = printable(text_of(&value));
        if (!option) {
            text_add(text, "; %s = %s", key->name, safe);
        } else if (key->type != KEY_FLAG) {
            text_add(text, " --%s ", key->name);
            text_add_shell_word(text, safe);
        } else if (!strcmp(safe, "yes")) {
            text_add(text, " --%s", key->name);
        }
        free(safe);
        text_free(&value);
    }
}

void describe_options(struct text *text, const struct run *run)
{
    static const char *const left_out[] = {"device", "allow",   "out", "label",
                                           "jobs",   "verbose", NULL};
    add_options(text, run, left_out, true);
}

static void describe_rerun(struct text *text, const struct run *run, const struct result *result)
{
    static const char *const left_out[] = {"device",  "allow", "out",  "label",        "jobs",
                                           "verbose", "only",  "skip", "check-events", NULL};
    const bool guest = is_guest(run->device);
    char *device = printable(run_device_now(run));
    text_add(text, "%s -d ", guest ? "./run.sh" : "nvme-cts run");
    text_add_shell_word(text, device);
    text_add(text, " ");
    add_options(text, run, left_out, false);
    text_add(text, " --only %s", result->spec->id);
    if (result->found_by)
        text_add(text, ",%s", result->found_by->id);
    text_add(text, " -v");
    free(device);
}

void describe_outcome(struct text *text, const struct result *r)
{
    if (r->verdict == VERDICT_WAIVED)
        text_add(text, "waived: %s (", r->waiver);
    if (skip_cause(r))
        text_add(text, "%s%s: ", r->skipped_as ? "it must run, but was " : "",
                 verdict_name(skip_cause(r)));
    text_add(text, "%s%s", r->message ? r->message : "", r->verdict == VERDICT_WAIVED ? ")" : "");
}

void describe_details(struct text *text, const struct run *run, const struct result *r,
                      const char *indent)
{
    if (r->reproduce && !skip_cause(r)) {
        if (r->caution)
            text_add(text, "%s# %s\n", indent, r->caution);
        text_add(text, "%s%s\n%s", indent, r->reproduce, indent);
        describe_rerun(text, run, r);
        text_add(text, "\n");
    }
    for (size_t i = 0; i < r->warnings.count; i++)
        text_add(text, "%sWARN %s\n", indent, r->warnings.items[i]);
    for (size_t i = 0; i < r->partial.count; i++)
        text_add(text, "%sPARTIAL %s\n", indent, r->partial.items[i]);
    if (r->stale_waiver)
        text_add(text, "%sSTALE WAIVER it no longer fails, but is waived: %s\n", indent, r->waiver);
}

void describe_time(struct text *text, time_t when)
{
    struct tm parts;
    char stamp[32] = "";
    if (gmtime_r(&when, &parts))
        strftime(stamp, sizeof stamp, "%Y-%m-%dT%H:%M:%S", &parts);
    text_add(text, "%s", stamp);
}
