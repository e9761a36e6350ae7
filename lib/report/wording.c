#include "lib/report/wording.h"

#include "lib/device/hook.h"
#include "lib/report/folder.h"

#include <math.h>

char *run_name(const struct run *run)
{
    return printable(run->settings->label ? run->settings->label : run->device);
}

const char *or_unknown(const char *string)
{
    return *string ? string : "unknown";
}

void describe_version(struct text *text, const struct id_controller *id)
{
    const uint32_t ver = id->ver;
    if (id->unknown & FIELD_VER)
        text_add(text, "unknown");
    else if (!ver)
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
        SCOPED(text_free) struct text value = {0};
        describe_value(&value, run->settings, key);
        SCOPED_POINTER char *safe = printable(text_of(&value));
        if (!option) {
            text_add(text, "; %s = %s", key->name, safe);
        } else if (key->type != KEY_FLAG) {
            text_add(text, " --%s ", key->name);
            text_add_shell_word(text, safe);
        } else if (!strcmp(safe, "yes")) {
            text_add(text, " --%s", key->name);
        }
    }
}

void describe_options(struct text *text, const struct run *run)
{
    static const char *const left_out[] = {"device", "allow",   "out", "label",
                                           "jobs",   "verbose", NULL};
    add_options(text, run, left_out, true);
}

static void add_path(struct text *text, const struct run *run, const char *name, const char *suffix)
{
    SCOPED_POINTER char *path = formatted("%s%s/" REPRO_FOLDER "/%s%s",
                                          *run->out == '-' ? "./" : "", run->out, name, suffix);
    SCOPED_POINTER char *safe = printable(path);
    text_add_shell_word(text, safe);
}

static void describe_rerun(struct text *text, const struct run *run, const struct result *result)
{
    static const char *const left_out[] = {"device",   "allow",   "out",  "label",
                                           "jobs",     "verbose", "only", "check-events",
                                           "must-run", "expect",  NULL};
    SCOPED_POINTER char *device = printable(run_device_now(run));
    add_program(text, "run");
    text_add(text, " -d ");
    text_add_shell_word(text, device);
    if (settings_have_traits(run->settings)) {
        text_add(text, " --profile ");
        add_path(text, run, TRAITS_NAME, "");
    }
    text_add(text, " ");
    add_options(text, run, left_out, false);
    text_add(text, " --only %s", result->rule->id);
    if (result->found_by)
        text_add(text, ",%s", result->found_by->id);
    text_add(text, " -v");
}

void describe_objection(struct text *text, const struct run *run, const struct result *r)
{
    const struct expectation *expected = expected_of(run, r);
    if (r->objection == NOT_RUN)
        text_add(text, "it must run");
    else if (r->objection == NOT_AS_LISTED)
        text_add(text, "--expect lists it as '%s'", verdict_name(expected->verdict));
    else if (r->objection == STRICT_WARNING)
        text_add(text, "--strict allows no warning");
    else if (r->objection == STALE_WAIVER)
        text_add(text, "--strict allows no stale waiver");
    else if (r->objection == FEATURE_LACKING)
        text_add(text, "this run requires %s", r->rule->feature->word);
}

static void add_reason(struct text *text, const char *before, const char *reason, const char *after)
{
    SCOPED_POINTER char *safe = printable(reason);
    text_add(text, "%s%s%s", before, safe, after);
}

void describe_outcome(struct text *text, const struct run *run, const struct result *r)
{
    const struct expectation *expected = expected_of(run, r);
    const char *message = r->message ? r->message : "";
    if (fails_gate(r) && r->objection != RULE_BROKEN) {
        describe_objection(text, run, r);
        text_add(text, is_skip(r->verdict) ? ", but %swas " : ", and %sgot ",
                 r->objection == NOT_RUN ? "" : "it ");
        if (r->verdict <= VERDICT_FAIL)
            text_add(text, "'%s'%s", verdict_name(r->verdict), *message ? ": " : "");
    }
    if (r->verdict == VERDICT_FAIL && !r->objection)
        text_add(text, "expected to fail: ");
    if (is_skip(r->verdict))
        text_add(text, "%s: ", verdict_name(r->verdict));
    if (r->verdict == VERDICT_WAIVED)
        add_reason(text, "waived: ", shown_finding(r)->waiver, " (");
    text_add(text, "%s%s", message, r->verdict == VERDICT_WAIVED ? ")" : "");
    if (r->verdict > NOT_APPLICABLE && expected->excuse)
        add_reason(text, "; excused: ", expected->excuse, "");
    if (fails_gate(r) && r->objection == NOT_RUN && expected->has_waiver)
        text_add(text, "; a waiver covers only a finding, so move its line to [not-run]");
}

static void describe_repro(struct text *text, const struct run *run, const struct result *r,
                           const char *indent)
{
    if (is_finding(r->found) && r->steps->count) {
        text_add(text, "%sThe replies in full: ", indent);
        add_path(text, run, r->rule->id, ".txt");
        text_add(text, "\n");
    }
    text_add(text, "%s", indent);
    describe_rerun(text, run, r);
    text_add(text, "\n");
    if (is_finding(r->found)) {
        text_add(text, "%s", indent);
        add_path(text, run, r->rule->id, ".sh");
        text_add(text, " /dev/nvmeX  # the same as a script, with the steps for nvme-cli\n");
    }
}

/* The least share of lossy cuts that so many would have shown 19 times in 20, rounded up. */
static double percent_ruled_out(uint64_t cuts)
{
    return ceil(1000 * (1 - pow(0.05, 1 / (double)cuts)) - 1e-6) / 10;
}

void describe_cuts(struct text *text, const struct result *r)
{
    /* With fewer, even a drive that loses data at every fourth cut is not ruled out. */
    const uint64_t enough_for_a_rate = 11;
    const struct cut_tally *tally = &r->cuts;
    if (!tally->cuts || is_skip(r->verdict))
        return;
    text_add(text,
             "%" PRIu64 " of %" PRIu64 " power cut%s lost %" PRIu64 " of %" PRIu64
             " writes that were acknowledged as durable",
             tally->lossy_cuts, tally->cuts, tally->cuts == 1 ? "" : "s", tally->lost_writes,
             tally->writes);
    if (tally->lossy_cuts || r->found != VERDICT_PASS)
        return;
    if (tally->cuts < enough_for_a_rate)
        text_add(text, "; that is too few cuts to rule out a loss now and then");
    else
        text_add(text, ", which rules out a loss on %g%% of cuts or more, with 95%% confidence",
                 percent_ruled_out(tally->cuts));
}

void describe_clause(struct text *text, const struct clause *clause)
{
    text_add(text, "%s (", clause->id);
    describe_level(text, clause);
    text_add(text, "): %s (", clause->text);
    describe_clause_sources(text, clause);
    text_add(text, ")");
}

static void describe_other_finding(struct text *text, const struct result *r,
                                   const struct finding *f, const char *indent)
{
    text_add(text, "%s%s ", indent,
             f->waiver                  ? "WAIVED"
             : f->level == VERDICT_FAIL ? "ALSO"
                                        : "WARN");
    if (f->clause->rule != r->rule)
        text_add(text, "%s is broken: ", f->clause->rule->id);
    text_add(text, "%s", f->message);
    if (f->waiver)
        add_reason(text, "; waived: ", f->waiver, "");
    text_add(text, "\n%s  Clause ", indent);
    describe_clause(text, f->clause);
    text_add(text, "\n");
}

void describe_details(struct text *text, const struct run *run, const struct result *r,
                      const char *indent)
{
    if (has_steps(r))
        describe_repro(text, run, r, indent);
    SCOPED(text_free) struct text cuts = {0};
    describe_cuts(&cuts, r);
    if (cuts.length)
        text_add(text, "%sCUTS %s\n", indent, text_of(&cuts));
    for (size_t i = 0; i < r->findings.count; i++)
        if (&r->findings.items[i] != shown_finding(r))
            describe_other_finding(text, r, &r->findings.items[i], indent);
    for (size_t i = 0; i < r->partial.count; i++)
        text_add(text, "%sPARTIAL %s\n", indent, r->partial.items[i]);
    if (r->stale_waiver) {
        text_add(text, "%sSTALE WAIVER %s", indent,
                 r->rule->is_walk ? "only a rule's own waiver covers what a walk finds"
                                  : "it no longer fails");
        add_reason(text, ", but it is waived: ", expected_of(run, r)->waiver, "\n");
    }
    for (const struct clause *c = first_clause(r->rule); c; c = next_clause(c)) {
        if (stale_waiver_of(run, c)) {
            text_add(text, "%sSTALE WAIVER %s no longer fails", indent, c->id);
            add_reason(text, ", but it is waived: ", stale_waiver_of(run, c), "\n");
        }
    }
}

void describe_reliance(struct text *text, const struct run *run, const struct result *r)
{
    const char *source = run->settings->hook ? "the hook's" : "the model's own";
    if (is_skip(r->verdict) || r->verdict == VERDICT_ERROR)
        return;
    for (unsigned event = 0; event < HOOK_EVENT_COUNT; event++) {
        if (!(r->hook_events >> event & 1))
            continue;
        text_add(text, "%s %s", text->length ? "," : source, hook_event_name(event));
    }
    for (size_t i = 0; i < r->traits.count; i++)
        text_add(text, "%sthe declared trait %s", text->length ? "; " : "", r->traits.items[i]);
}

void describe_nsids(struct text *text, const struct run *run)
{
    for (size_t i = 0; i < run->nsids.count; i++)
        text_join(text, ",", run->nsids.items[i]);
}

void describe_reach(struct text *text, const struct run *run)
{
    for (enum write_kind kind = 0; kind < WRITE_KINDS; kind++) {
        const struct reach_seen *seen = &run->reach[kind];
        if (!seen->watched)
            continue;
        text_join(text, "; ", write_kind_name(kind));
        if (seen->reached)
            text_add(text, " harmed blocks up to %" PRIu64 " away", seen->reached);
        else
            text_add(text, " harmed no other block");
        text_add(text, ", of %" PRIu64 " KiB on each side", seen->watched / KIB);
    }
}
