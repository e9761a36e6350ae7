#include "lib/runner/runner.h"

#include "lib/runner/test.h"
#include "lib/undo/leftovers.h"
#include "lib/util/interrupt.h"

/* Two second looks, and transfers halving from 2 MiB to 4 KiB. Trials of reach do not count. */
enum { MOST_ATTEMPTS = 13 };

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
    FORMAT_INTO(safe, false, format);
    struct words *notices = &runner->run->notices;
    if (!words_has(notices, safe)) {
        words_add(notices, safe);
        if (runner->session.observer->notice)
            runner->session.observer->notice(safe);
    }
    free(safe);
}

static bool cuts_power(const struct run *run, const struct rule *rule)
{
    return ((rule->needs & POWER_CYCLE) || rule->may_cut_power) && (run->allow & ALLOW_RESET);
}

static void gated_body(struct test *t)
{
    if (t->result->rule->applies)
        t->result->rule->applies(t);
    else
        end_unless_supported(t, t->result->rule->feature);
    /* A drive that comes back locked, or not at all, must not do so with test data on it. */
    const unsigned risky = WRITE | POWER_CYCLE;
    if ((t->result->rule->needs & risky) == risky && may(t, risky))
        try_part(t, NULL, rehearse_power_cut);
    t->result->rule->body(t);
}

struct job {
    struct runner *runner;
    struct result *result;
    void (*body)(struct test *);
};

/*
 * A finding says nothing of a drive whose namespaces were changed under the case. True if the case
 * has to start again, as it does after one has grown, or one that it does not work in has gone.
 */
static bool namespaces_have_changed(struct runner *r, struct result *result, uint64_t commands)
{
    struct session *s = &r->session;
    bool doubtful = result->found != VERDICT_PASS || result->left_out_count;
    for (size_t i = 0; i < r->elsewhere.count; i++)
        doubtful |= r->elsewhere.items[i].found_by == result->rule;
    for (size_t i = 0; i < r->doubt_count; i++)
        doubtful |= r->doubts[i].seen_by == result->rule;
    if (!doubtful || s->commands == commands || s->device->offline || s->link_lost || s->shut_down)
        return false;
    s->case_id = "identify";
    const enum namespace_change change = session_look_again(s);
    if (change == UNCHANGED || s->link_lost)
        return false;
    for (size_t i = r->elsewhere.count; i-- > 0;)
        if (r->elsewhere.items[i].found_by == result->rule)
            findings_remove(&r->elsewhere, i);
    for (size_t i = r->doubt_count; i-- > 0;)
        if (r->doubts[i].seen_by == result->rule)
            r->doubts[i] = r->doubts[--r->doubt_count];
    result_clear(result);
    if (change == TAKEN_AWAY)
        failed(&r->halt, "a namespace was changed during the run: %s", s->error.text);
    return true;
}

static void attempt_until_decided(void *context)
{
    const struct job *job = context;
    struct runner *r = job->runner;
    struct result *result = job->result;
    const uint64_t start = monotonic_now();
    const struct device *device = r->session.device;
    const unsigned crashes = device->crashes;
    const struct cost before = session_spent(&r->session);
    unsigned second_looks = 0;
    bool again = true;
    for (unsigned tries = 0; again && tries < MOST_ATTEMPTS && !r->halt.text[0];) {
        result_clear(result);
        r->session.case_id = result->rule->id;
        const uint64_t commands = r->session.commands;
        again = attempt(r, result, job->body, &second_looks) ||
                namespaces_have_changed(r, result, commands);
        tries += !r->wanted_kinds;
        clean_up(r, result->rule->id, result->hook_events);
        learn_wanted_reaches(r);
    }
    for (struct ledger *l = r->undo.ledgers; l; l = l->next)
        for (size_t kind = 0; kind < WRITE_KINDS; kind++)
            if (l->untried[kind].may_pass)
                l->untried[kind] = (struct untried){0};
    bool decided = !again && (result->found == VERDICT_FAIL || result->found == VERDICT_ERROR);
    if (!decided && (again || r->has_open_case))
        result_error(result, printable(r->halt.text[0] ? r->halt.text
                                                       : "the host refused every transfer size"));
    else if (!decided && device->crashes != crashes) /* while the case was being undone */
        result_error(result, printable(device->crash.text));
    if (device->crashes != crashes)
        notice(r, "%s during %s, and its state was lost", device->crash.text, result->rule->id);
    r->cost_of[result->rule->index] = cost_minus(session_spent(&r->session), before);
    result->duration = monotonic_now() - start;
    if (r->session.trace)
        fflush(r->session.trace);
}

static void run_case(struct runner *r, struct result *result, void (*body)(struct test *))
{
    catalogue_run(result->rule, attempt_until_decided, &(struct job){r, result, body});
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
static int64_t urgency_of(const struct run *run, const struct rule *rule)
{
    const int64_t last = -100;
    return (cuts_power(run, rule) ? last : 0) + (int64_t)rule->head_start;
}

static void forecast(struct runner *r, const struct rig *rig)
{
    SCOPED(words_free) struct words notes = {0};
    rig->forecast(r->run, &r->session, &notes);
    for (size_t i = 0; i < notes.count; i++)
        notice(r, "%s", notes.items[i]);
}

static void run_in_turn(struct runner *r, const struct rig *rig)
{
    const struct run *run = r->run;
    const struct observer *observer = r->session.observer;
    SCOPED_POINTER bool *done = xcalloc(run->count, sizeof *done);
    for (size_t finished = 0; finished < run->count && !halted(r); finished++) {
        struct result *next = NULL;
        for (size_t i = 0; i < run->count; i++)
            if (!done[i] &&
                (!next || urgency_of(run, run->results[i].rule) > urgency_of(run, next->rule)))
                next = &run->results[i];
        if (!next)
            break;
        done[next - run->results] = true;
        if (observer->case_begins)
            observer->case_begins(next, finished, run->count);
        const bool seemed_sound = !r->session.pace.bad_every;
        judge_despite_unknowns(r, next, run_gated);
        if (rig->forecast && seemed_sound && r->session.pace.bad_every && run->has_forecast &&
            !halted(r))
            forecast(r, rig);
        settle(r, next);
        if (observer->case_ends)
            observer->case_ends(next);
    }
}

/* A case that saw another rule broken, in a way that might have been chance, runs once more. */
static void settle_doubts(struct runner *r, const struct result *own)
{
    for (size_t i = 0; i < r->doubt_count && !halted(r) && own->found != NOT_APPLICABLE; i++) {
        const struct doubt doubt = r->doubts[i];
        struct result again = {.rule = doubt.seen_by};
        if (doubt.clause->rule != own->rule || open_finding(r, own->rule) >= doubt.level ||
            is_reported(r, doubt.clause, doubt.level))
            continue;
        if (!draw_on_budget(r, r->cost_of[again.rule->index])) {
            notice(r, "%s may have seen %s broken; running it again to be sure needs --soak",
                   again.rule->id, own->rule->id);
            continue;
        }
        run_gated(r, &again);
        r->doubts[i].was_repeated = again.found != VERDICT_ERROR;
        result_clear(&again);
    }
}

/* Later cases may have found what an earlier one did not. */
static void settle_again(struct runner *r)
{
    for (struct result *own = r->run->results; own < r->run->results + r->run->count; own++) {
        const enum verdict found = own->found;
        if (!settle(r, own))
            continue;
        if (own->found != found && own->found_by)
            notice(r, "%s has since seen %s broken", own->found_by->id, own->rule->id);
        if (r->session.observer->case_ends)
            r->session.observer->case_ends(own);
    }
}

static void look_before_running(struct runner *r)
{
    for (size_t i = 0; i < r->run->count && !halted(r); i++) {
        const struct rule *rule = r->run->results[i].rule;
        struct result scratch = {.rule = &(struct rule){.id = rule->id}};
        if (rule->before_run)
            run_case(r, &scratch, rule->before_run);
        result_clear(&scratch);
    }
}

static void attempt_last_word(void *context)
{
    const struct job *job = context;
    attempt(job->runner, job->result, job->body, &(unsigned){UINT32_MAX});
}

/* Even after a halt, which may have had that very cause. */
static void look_back(struct runner *r)
{
    for (struct result *old = r->run->results; old < r->run->results + r->run->count; old++) {
        struct result last = {.rule = old->rule};
        if (!old->rule->after_run || old->verdict == VERDICT_FAIL || old->found == NOT_APPLICABLE)
            continue;
        const size_t known = old->findings.count;
        const enum verdict found = old->found;
        catalogue_run(old->rule, attempt_last_word, &(struct job){r, &last, old->rule->after_run});
        for (size_t i = 0; i < last.findings.count; i++)
            findings_add(&old->findings, &last.findings.items[i]);
        if (last.findings.count) {
            old->unfinished = false;
            result_from_findings(old);
        }
        result_clear(&last);
        if (!settle(r, old) && old->findings.count == known && old->found == found)
            continue;
        if (r->session.observer->case_ends)
            r->session.observer->case_ends(old);
    }
}

static void check_events(struct runner *r, void (*body)(struct test *))
{
    const struct rule rule = {.id = "events", .needs = CHANGE};
    struct result result = {.rule = &rule};
    run_case(r, &result, body);
    if (result.message)
        notice(r, "event check: %s", result.message);
    result_clear(&result);
}

/* A run that writes would save the test data that an earlier one left as if it were the user's. */
static bool may_begin_despite_leftovers(struct runner *r)
{
    SCOPED(words_free) struct words folders = {0};
    const bool writes = r->run->allow & ALLOW_WRITE;
    if (!r->session.device->ephemeral && !r->session.device->offline)
        find_leftovers(r->run->out, &r->session.controller, &folders);
    for (size_t i = 0; i < folders.count; i++) {
        SCOPED_POINTER char *command = restore_advice(run_device_now(r->run), folders.items[i]);
        notice(r,
               "an earlier run left an unfinished undo journal for this drive; finish it with: %s",
               command);
    }
    return !folders.count || !writes ||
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
    for (size_t i = 0; s->chosen_count > 1 && i < s->chosen_count; i++)
        words_take(&run->nsids, formatted("%u", s->chosen[i].nsid));
}

bool choose_namespaces(const struct run *run, struct session *s, bool thorough)
{
    const struct settings *settings = run->settings;
    if (!session_identify(s, settings_nsid(settings, 0), thorough))
        return false;
    for (size_t i = 1; settings_nsid(settings, i); i++)
        if (!session_choose(s, settings_nsid(settings, i)))
            return false;
    /* They matter only to writes. One that will not describe itself costs the others nothing. */
    const bool all = run->in_all_namespaces && (run->allow & ALLOW_WRITE);
    for (size_t i = 0; all && i < s->active_count; i++)
        session_choose(s, s->active[i]);
    return !s->link_lost;
}

static bool begin(struct runner *r, const struct rig *rig)
{
    struct run *run = r->run;
    struct session *s = &r->session;
    if (!choose_namespaces(run, s, run->allow & ALLOW_WRITE))
        return false;
    SCOPED_POINTER char *drive = drive_in_words(&s->controller, &s->ns);
    if (rig->drive && strcmp(drive, rig->drive) != 0)
        return failed(&s->error, "a different drive answers at this address now: %s", drive);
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
    if (s->lbafee.refusal)
        notice(r,
               "the controller advertises ELBAS but refuses LBAFEE in feature 16h with %s, so a "
               "namespace with an extended format will refuse I/O",
               status_phrase(s->lbafee.refusal).text);
    return may_begin_despite_leftovers(r);
}

static void run_all(struct runner *r, const struct rig *rig)
{
    struct run *run = r->run;
    struct session *s = &r->session;
    const char *folder = s->device->ephemeral ? NULL : run->private_folder;
    r->undo = undo_new(s, journal_new(folder, &s->controller, &s->ns));
    r->undo.range = run->settings->write_range;
    r->undo.in->beside_others = s->ns.shared && !run->settings->sole_host;
    r->budget = full_budget;
    r->oracle = oracle_new();
    if (rig->forecast && run->allow && !run->emulated)
        forecast(r, rig);
    r->undo.was_forecast = run->has_forecast;
    r->undo.journal_lost = run->settings->journal_lost;

    look_before_running(r);
    if (rig->event_check)
        check_events(r, rig->event_check);
    run_in_turn(r, rig);
    run->all_have_run = true;
    for (size_t i = 0; i < run->count; i++)
        settle_doubts(r, &run->results[i]);
    settle_again(r);
    if (r->halt.text[0])
        notice(r, "the run ended early: %s", r->halt.text);
    finish_undo(r);
    look_back(r);
    undo_free(&r->undo);
    oracle_free(r->oracle);
    findings_free(&r->elsewhere);
    free(r->doubts);
}

bool run_cases(struct run *run, const struct rig *rig, struct error *error)
{
    static const struct observer nobody;
    const struct observer *observer = rig->observer ? rig->observer : &nobody;
    struct device *device = rig->device;
    const uint64_t start = monotonic_now();
    SCOPED_POINTER struct runner *r = xcalloc(1, sizeof *r);
    struct session *s = &r->session;
    r->run = run;
    const bool asked_for_writes = run->allow & ALLOW_WRITE;
    run->allow = device->offline ? 0 : run->allow;
    *s = (struct session){.device = device,
                          .observer = observer,
                          .trace = rig->trace,
                          .timeout = run->settings->timeout,
                          .read_only = !run->allow};

    const bool began = begin(r, rig);
    if (began)
        run_all(r, rig);
    else
        r->halt = *error = s->error;
    session_end(s);
    run_abandon(run, r->halt.text);
    if (began && asked_for_writes && !s->spent.written)
        explain_no_writes(run, s);
    run->spent = session_spent(s);
    run->commands = s->commands;
    run->duration = monotonic_now() - start;
    notebook_free(&r->notebook);
    return began;
}
