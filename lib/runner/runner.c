#include "lib/runner/runner.h"

#include "lib/runner/cleanup.h"
#include "lib/runner/pointers.h"
#include "lib/runner/unknowns.h"
#include "lib/undo/leftovers.h"
#include "lib/util/interrupt.h"

#include <stdlib.h>

/* One second look, transfers halving from 2 MiB to 4 KiB, and the trials of reach. */
enum { MOST_ATTEMPTS = 12 + WRITE_KINDS };

struct settings runner_settings(void)
{
    struct settings settings = settings_defaults();
    for (size_t i = 0; i < catalogue_size(); i++)
        words_add(&settings.known_ids, catalogue_at(i)->id);
    for (const struct feature *const *feature = features; *feature; feature++)
        if ((*feature)->word)
            words_add(&settings.known_features, (*feature)->word);
    return settings;
}

struct device_options device_options_of(const struct settings *settings, unsigned allow)
{
    return (struct device_options){.hostnqn = settings->hostnqn,
                                   .digests = settings->digests,
                                   .timeout = settings->timeout,
                                   .ready_timeout = settings->ready_timeout,
                                   .may_reset = allow & ALLOW_RESET};
}

void notice(struct runner *runner, const char *format, ...)
{
    va_list args;
    va_start(args, format);
    char *safe = vprintable(false, format, args);
    va_end(args);
    struct words *notices = &runner->run->notices;
    if (!words_has(notices, safe)) {
        words_add(notices, safe);
        if (runner->session.observer->notice)
            runner->session.observer->notice(safe);
    }
    free(safe);
}

static bool cuts_power(const struct run *run, const struct case_spec *spec)
{
    return ((spec->needs & POWER_CYCLE) || spec->may_cut_power) && (run->allow & ALLOW_RESET);
}

static void gated_body(struct test *t)
{
    if (t->result->spec->applies)
        t->result->spec->applies(t);
    else
        end_unless_supported(t, t->result->spec->feature);
    /* A drive that comes back locked, or not at all, must not do so with test data on it. */
    const unsigned risky = WRITE | POWER_CYCLE;
    if ((t->result->spec->needs & risky) == risky && may(t, risky))
        clause(t, NULL, rehearse_power_cut);
    t->result->spec->body(t);
}

static void replace_message(struct result *result, enum verdict verdict, const char *message)
{
    if (result->message && !is_skip(result->verdict))
        words_add(&result->warnings, result->message);
    free(result->message);
    result->message = printable(message);
    result->verdict = verdict;
}

static void apply_policy(const struct settings *settings, struct result *result)
{
    const char *waiver = settings_waiver(settings, result->spec->id);
    if (result->verdict > NOT_APPLICABLE && settings_must_run(settings, result->spec->id)) {
        result->skipped_as = result->verdict;
        result->verdict = VERDICT_FAIL;
    }
    bool broken = result->verdict == VERDICT_FAIL || result->verdict == VERDICT_WARN;
    result->waiver = waiver ? printable(waiver) : NULL;
    result->stale_waiver = waiver && result->verdict == VERDICT_PASS;
    if (broken && waiver)
        result->verdict = VERDICT_WAIVED;
    else if (broken && settings->strict)
        result->verdict = VERDICT_FAIL;
    else if (result->stale_waiver && settings->strict)
        replace_message(result, VERDICT_FAIL,
                        "stale waiver: the case passes now, so remove its waiver");
}

struct job {
    struct runner *runner;
    struct result *result;
    void (*body)(struct test *);
};

static void attempt_until_decided(void *context)
{
    const struct job *job = context;
    struct runner *r = job->runner;
    struct result *result = job->result;
    const uint64_t start = monotonic_now();
    const struct device *device = r->session.device;
    const unsigned crashes = device->crashes;
    bool second_look = false;
    bool again = true;
    for (unsigned tries = 0; again && tries < MOST_ATTEMPTS && !r->halt.text[0]; tries++) {
        result_clear(result);
        r->session.case_id = result->spec->id;
        again = attempt(r, result, job->body, &second_look);
        clean_up(r, result->spec->id, result->hook_events);
        learn_wanted_reaches(r);
    }
    for (size_t kind = 0; kind < WRITE_KINDS; kind++)
        if (r->untried[kind].may_pass)
            r->untried[kind] = (struct untried){0};
    bool decided = !again && (result->verdict == VERDICT_FAIL || result->verdict == VERDICT_ERROR);
    if (!decided && (again || r->run->unrestored))
        replace_message(result, VERDICT_ERROR,
                        r->halt.text[0] ? r->halt.text : "the host refused every transfer size");
    else if (!decided && device->crashes != crashes) /* while the case was being undone */
        replace_message(result, VERDICT_ERROR, device->crash.text);
    if (device->crashes != crashes)
        notice(r, "%s during %s, and its state was lost", device->crash.text, result->spec->id);
    result->duration = monotonic_now() - start;
    if (r->session.trace)
        fflush(r->session.trace);
}

static void run_case(struct runner *r, struct result *result, void (*body)(struct test *))
{
    catalogue_run(result->spec, attempt_until_decided, &(struct job){r, result, body});
}

static void run_gated(struct runner *r, struct result *result)
{
    run_case(r, result, gated_body);
}

static bool halted(struct runner *r)
{
    if (interrupted() && !r->halt.text[0])
        failed(&r->halt, "interrupted by signal %d (%s)", interrupted(), strsignal(interrupted()));
    return r->halt.text[0];
}

/* A power cut may leave the drive locked, so the cases that make one go last. */
static int64_t urgency_of(const struct run *run, const struct case_spec *spec)
{
    return cuts_power(run, spec) ? -1 : (int64_t)spec->head_start;
}

static void run_in_turn(struct runner *r)
{
    const struct run *run = r->run;
    const struct observer *observer = r->session.observer;
    bool *done = xcalloc(run->count, sizeof *done);
    for (size_t finished = 0; finished < run->count && !halted(r); finished++) {
        struct result *next = NULL;
        for (size_t i = 0; i < run->count; i++)
            if (!done[i] &&
                (!next || urgency_of(run, run->results[i].spec) > urgency_of(run, next->spec)))
                next = &run->results[i];
        if (!next)
            break;
        done[next - run->results] = true;
        if (observer->case_begins)
            observer->case_begins(next, finished, run->count);
        judge_despite_unknowns(r, next, run_gated);
        apply_policy(run->settings, next);
        if (observer->case_ends)
            observer->case_ends(next);
    }
    free(done);
}

/* A case that skipped for a fault of one that passed runs again, and the fault is charged. */
static void charge_hidden_findings(struct runner *r)
{
    struct run *run = r->run;
    r->explains_pointers = true;
    for (size_t i = 0; i < run->count && !halted(r); i++) {
        struct result again = {.spec = run->results[i].spec};
        if (!first_contradiction(run, &run->results[i]))
            continue;
        run_gated(r, &again);
        const char *reason = first_contradiction(run, &again);
        struct result *passed = reason ? contradicted_by(run, reason) : NULL;
        if (passed) {
            notice(r, "%s had passed, but %s has since met a breach of it", passed->spec->id,
                   again.spec->id);
            charge(passed, &again, reason);
            apply_policy(run->settings, passed);
            if (r->session.observer->case_ends)
                r->session.observer->case_ends(passed);
        }
        result_clear(&again);
    }
    settle_pointers(run);
}

static void look_before_running(struct runner *r)
{
    for (size_t i = 0; i < r->run->count && !halted(r); i++) {
        struct result scratch = {.spec = r->run->results[i].spec};
        if (scratch.spec->before_run)
            run_case(r, &scratch, scratch.spec->before_run);
        result_clear(&scratch);
    }
}

static void attempt_last_word(void *context)
{
    const struct job *job = context;
    attempt(job->runner, job->result, job->body, &(bool){true});
}

/* Even after a halt, which may have had that very cause. */
static void look_back(struct runner *r)
{
    for (struct result *old = r->run->results; old < r->run->results + r->run->count; old++) {
        struct result last = {.spec = old->spec};
        if (!old->spec->after_run || (old->reproduce && old->verdict != VERDICT_ERROR))
            continue;
        catalogue_run(old->spec, attempt_last_word, &(struct job){r, &last, old->spec->after_run});
        if (last.verdict != VERDICT_FAIL) {
            result_clear(&last);
            continue;
        }
        result_clear(old);
        *old = last;
        apply_policy(r->run->settings, old);
        if (r->session.observer->case_ends)
            r->session.observer->case_ends(old);
    }
}

static void check_events(struct runner *r, void (*body)(struct test *))
{
    const struct case_spec spec = {.id = "events", .needs = CHANGE};
    struct result result = {.spec = &spec};
    run_case(r, &result, body);
    if (result.message)
        notice(r, "event check: %s", result.message);
    result_clear(&result);
}

/* A run that writes would save the test data that an earlier one left as if it were the user's. */
static bool may_begin_despite_leftovers(struct runner *r)
{
    struct words folders = {0};
    const bool writes = r->run->allow & ALLOW_WRITE;
    if (!r->session.device->ephemeral && !r->session.device->offline)
        find_leftovers(r->run->out, &r->session.controller, &folders);
    for (size_t i = 0; i < folders.count; i++) {
        char *command = restore_advice(run_device_now(r->run), folders.items[i]);
        notice(r,
               "an earlier run left an unfinished undo journal for this drive; finish it with: %s",
               command);
        free(command);
    }
    const bool any = folders.count;
    words_free(&folders);
    return !any || !writes ||
           failed(&r->session.error, "nothing is written to a drive with an unfinished undo "
                                     "journal; restore it, or give it up with 'restore --discard'");
}

static void record_identity(struct run *run, const struct session *s)
{
    run->identified = true;
    run->has_hook = run->settings->hook || s->device->ops->stimulate;
    run->transport = s->device->kind;
    run->controller = s->controller;
    run->ns = s->ns;
}

static bool begin(struct runner *r)
{
    struct run *run = r->run;
    struct session *s = &r->session;
    if (!session_identify(s, run->settings->nsid, run->allow & ALLOW_WRITE))
        return false;
    /* An older drive refuses the page and logs an error, which a read-only run must not cause. */
    if (s->controller.ver >= NVME_VERSION(2, 0) || (run->allow & ALLOW_CHANGE) ||
        s->device->offline)
        session_identify_nvm(s);
    record_identity(run, s);
    follow_drive(r);
    if (s->observer->identified)
        s->observer->identified(run);
    for (size_t i = 0; i < s->device->notes.count; i++)
        notice(r, "%s", s->device->notes.items[i]);
    return may_begin_despite_leftovers(r);
}

static void run_all(struct runner *r, const struct rig *rig)
{
    struct run *run = r->run;
    struct session *s = &r->session;
    struct words notes = {0};
    r->undo =
        undo_new(s, journal_new(s->device->ephemeral ? NULL : run->out, &s->controller, &s->ns));
    r->undo.range = run->settings->write_range;
    r->undo.beside_others = s->ns.shared && !run->settings->sole_host;
    r->budget = full_budget;
    if (rig->forecast && run->allow && !run->emulated)
        rig->forecast(run, s, &notes);
    for (size_t i = 0; i < notes.count; i++)
        notice(r, "%s", notes.items[i]);
    words_free(&notes);

    look_before_running(r);
    if (rig->event_check)
        check_events(r, rig->event_check);
    run_in_turn(r);
    charge_hidden_findings(r);
    if (r->halt.text[0])
        notice(r, "the run ended early: %s", r->halt.text);
    finish_undo(r);
    look_back(r);
    undo_free(&r->undo);
}

bool run_cases(struct run *run, const struct rig *rig, struct error *error)
{
    static const struct observer nobody;
    const struct observer *observer = rig->observer ? rig->observer : &nobody;
    struct device *device = rig->device;
    const uint64_t start = monotonic_now();
    struct runner *r = xcalloc(1, sizeof *r);
    struct session *s = &r->session;
    r->run = run;
    run->allow = device->offline ? 0 : run->allow;
    *s = (struct session){.device = device,
                          .observer = observer,
                          .trace = rig->trace,
                          .timeout = run->settings->timeout};

    const bool began = begin(r);
    if (began)
        run_all(r, rig);
    else
        r->halt = *error = s->error;
    run_abandon(run, r->halt.text);
    run->spent = session_spent(s);
    run->commands = s->commands;
    run->duration = monotonic_now() - start;
    notebook_free(&r->notebook);
    free(r);
    return began;
}
