/* The course of a walk: its rounds, its budget and its findings. */
#include "lib/probe/features.h"
#include "lib/walk/moves.h"

#include <stdio.h>

struct course {
    struct walker *walker;
    struct generator generator;
    struct sequence sequence;
    uint64_t length;
    uint64_t taken;
    uint64_t proofs;
    unsigned restarts_planned;
    unsigned unconfirmed;
};

static bool judges(void *context, const char *rule, bool binding)
{
    const struct walker *w = context;
    if (w->wanted)
        return !strcmp(rule, w->wanted->rule) && binding == w->wanted->binding;
    for (size_t i = 0; !binding && i < w->muted_count; i++)
        if (!strcmp(w->muted[i], rule))
            return false;
    /* The user has had the last word on it. */
    return !settings_waiver(w->settings, rule) && !settings_skip(w->settings, rule);
}

static void find_arena(struct test *t)
{
    /* A drive that does not come back from a cut should at least keep its partition table. */
    struct walker *w = walker_of(t);
    choose_arena(t, w, !w->plan->budget.cuts || !may(t, POWER_CYCLE));
}

static void gather_facts(struct test *t, struct walker *w)
{
    const uint32_t mcdas = 1 << 16;
    const struct settings *settings = settings_of(t);
    const enum subject subject = w->plan->subject;
    struct facts *f = &w->facts;
    uint32_t entry = 0;
    *f = (struct facts){.controller = *nvm_controller_of(t),
                        .from_2_1 = from_version_2_1(t),
                        .fabrics = device_of(t)->fabrics,
                        .host_sets_features = device_of(t)->sets_features,
                        .no_alert_threshold = declares(t, "no-alert-threshold"),
                        .no_background_scan = declares(t, "no-background-scan"),
                        .grace = settings->grace,
                        /* The driver passes events on in its own time. */
                        .lateness = device_of(t)->hides_event_requests ? settings->grace
                                                                       : 100 * MILLISECOND,
                        .judges = judges,
                        .context = w};
    f->active = active_namespaces(t, &f->active_count);
    f->has_mcda = (f->controller.lpa & LPA_TELEMETRY) &&
                  supported_entry(t, LID_SUPPORTED, LID_HOST_TELEMETRY, &entry) &&
                  (entry & ENTRY_SUPPORTED) && (entry & mcdas);
    if (settings_given(settings, "seed")) {
        char text[64];
        snprintf(text, sizeof text, "the walks have --seed %" PRIu64, settings->seed);
        announce(t, text);
    }
    if (subject == TELEMETRY_LOGS || subject == ERRORS)
        clause(t, subject == ERRORS ? "I/O commands" : NULL, find_arena);
    else
        find_arena(t);
    if (f->arena.count)
        f->ns = *namespace_of(t);
}

/* The default length is the unit of every budget. */
static uint64_t units(const struct course *c)
{
    return (c->length + DEFAULT_STEPS - 1) / DEFAULT_STEPS;
}

/* A budget is spread over the walk, with some kept back for the steps around a restart. */
static bool within(const struct course *c, uint64_t spent, uint64_t budget)
{
    const uint64_t whole = budget * units(c);
    const uint64_t so_far = (whole - min64(whole, 2)) * (c->taken + DEFAULT_STEPS / 8) / c->length;
    return spent < (c->generator.pressing ? whole : min64(so_far + 1, whole - min64(whole, 2)));
}

static bool is_affordable(struct test *t, const struct course *c, enum action action)
{
    const struct spending *spent = &c->walker->spent;
    const struct budget *budget = &c->walker->plan->budget;
    switch (action) {
    case READ_SPOILED:
    case ASK_WRONGLY:
    case MISREAD_LOG:
    case MISREAD_TELEMETRY:
    case MISSET_BEHAVIOR:
    case SEND_FAULT:
        return within(c, spent->errors, budget->errors);
    case CREATE_CAPTURE:
    case CAUSE_CAPTURE:
        return within(c, spent->captures, budget->captures);
    case CAUSE_MEDIA_ERROR:
    case FAIL_COMPONENT:
    case MAKE_UNCORRECTABLE:
        if (checks_by_reading(t) && !within(c, spent->errors, budget->errors))
            return false;
        return action == MAKE_UNCORRECTABLE || within(c, spent->faults, budget->faults);
    default:
        return true;
    }
}

/* At even distances, the resets first. */
static void plan_due_restart(struct course *c)
{
    const struct walk_plan *plan = c->walker->plan;
    const bool *able = c->walker->able;
    const unsigned each = plan->budget.resets + plan->budget.cuts;
    const uint64_t all = each * units(c);
    if (c->restarts_planned == all || c->generator.taken < c->generator.queued ||
        c->taken * (all + 1) < (c->restarts_planned + 1) * c->length * 7 / 8)
        return;
    const unsigned ordinal = c->restarts_planned++;
    const enum action cut =
        plan->shuts_down && able[SHUT_DOWN_AND_CUT] ? SHUT_DOWN_AND_CUT : CUT_POWER;
    const enum action action = ordinal % each < plan->budget.resets ? RESET_CONTROLLER : cut;
    c->generator.taken = c->generator.queued = 0;
    if (able[action])
        plan_restart(&c->generator, action, ordinal);
}

static const char *narrate(struct test *t, const struct sequence *sequence, bool shrunk)
{
    const size_t most_told = 16;
    const size_t first = sequence->count - min64(sequence->count, most_told);
    struct text text = {0};
    text_add(&text, "%s %zu step%s of seed %" PRIu64, shrunk ? "shown by" : "seen once, after",
             sequence->count, sequence->count == 1 ? "" : "s", settings_of(t)->seed);
    for (size_t i = first; i < sequence->count; i++) {
        text_add(&text, "%s (%zu) ", i == first ? ":" : ";", i + 1);
        describe_step(&text, &sequence->steps[i]);
    }
    char *kept = memcpy(case_memory(t, text.length + 1, 1), text_of(&text), text.length);
    text_free(&text);
    return kept;
}

/* The warnings that earlier walks of this run have confirmed, which need no second replay. */
static bool was_confirmed(struct test *t, const struct breach *breach, bool now_is)
{
    static const char key;
    const char **rules = run_notes(t, &key, 32 * sizeof *rules);
    size_t i = 0;
    while (i < 31 && rules[i] && strcmp(rules[i], breach->rule) != 0)
        i++;
    const bool was = i < 31 && rules[i];
    rules[i] = now_is ? breach->rule : rules[i];
    return was;
}

static void report(struct test *t, struct course *c)
{
    struct walker *w = c->walker;
    struct breach breach = w->breach;
    const bool known = !breach.binding && was_confirmed(t, &breach, false);
    const bool confirmed = !known && confirm_and_shrink(t, w, &c->sequence, &breach);
    if (!known && !confirmed && !breach.certain) {
        /* A drive may find a bad block, or make a capture, by itself. */
        c->unconfirmed++;
        partial(t, "%s: one surprise did not come again when its steps were repeated (%s)",
                breach.rule, breach.text);
        return;
    }
    history_of(t)->spoil_count = 0; /* the steps say it better */
    if (known)
        warned(t, "%s" IS_BROKEN "%s; an earlier walk gives the steps", breach.rule, breach.text);
    else
        fail_or_warn(t, breach.binding, "%s" IS_BROKEN "%s; %s", breach.rule, breach.text,
                     narrate(t, &c->sequence, confirmed));
    was_confirmed(t, &breach, true);
    if (w->muted_count < COUNT_OF(w->muted))
        w->muted[w->muted_count++] = breach.rule;
    else
        c->taken = c->length;
}

static void walk_a_round(struct test *t, struct course *c)
{
    struct walker *w = c->walker;
    struct sequence *sequence = &c->sequence;
    for (sequence->count = 0;
         !w->breach.rule && sequence->count < ROUND_STEPS && c->taken < c->length;) {
        plan_due_restart(c);
        struct step *step = &sequence->steps[sequence->count];
        *step = next_step(&c->generator);
        if (!w->able[step->action] || !is_affordable(t, c, step->action))
            continue;
        sequence->count++;
        if (++c->taken % 4096 == 0)
            show_progress(t, "walking", c->taken, c->length);
        if (!take_step(t, w, step)) {
            /* Nobody knows how much of it was done, so the oracle starts afresh. */
            w->able[step->action] = step->action == GET_FEATURES;
            break;
        }
    }
    c->proofs += w->oracle ? oracle_proofs(w->oracle, w->plan->subject) : 1;
}

void walk(struct test *t, const struct walk_plan *plan)
{
    static const char *const unproven[] = {
        [LISTS] = "no list showed a block that the walk had made bad",
        [LBA_LOG] = "the log never led to a block that the walk had made bad",
        [TELEMETRY_LOGS] = "no telemetry block with data in it was read twice",
        [ERRORS] = "no failed command set More, so the drive owed no entry",
        [DATA] = "no block that the walk had written could be read"};
    const struct settings *settings = settings_of(t);
    skip_unless_allowed(t, plan->subject == TELEMETRY_LOGS || plan->subject == ERRORS ? CHANGE
                                                                                      : WRITE);
    if (plan->budget.cuts && may(t, WRITE | POWER_CYCLE))
        clause(t, NULL, rehearse_power_cut);

    struct walker *w = walker_of(t);
    struct course *c = case_memory(t, 1, sizeof *c);
    w->plan = plan;
    w->settings = settings;
    w->oracle = plan->unjudged ? NULL : case_memory(t, 1, oracle_size());
    c->walker = w;
    c->length = settings->steps ? settings->steps : DEFAULT_STEPS * (settings->soak ? 25 : 1);
    gather_facts(t, w);
    learn_abilities(t, w);
    generator_begin(&c->generator, w, settings->seed);

    while (c->taken < c->length && c->unconfirmed < 3 * units(c) && begin_round(t, w)) {
        const uint64_t intervals =
            plan->budget.intervals * (w->intervals >> 16) * 105 * MILLISECOND;
        w->waiting_limit = max64(plan->budget.waiting, intervals) * units(c);
        walk_a_round(t, c);
        if (w->breach.rule)
            report(t, c);
    }
    watch_commands(t, NULL);
    if (c->unconfirmed >= 3 * units(c))
        partial(t, "the rest of the walk: it met too many surprises");
    SKIP_UNLESS(t, c->proofs, "%s", unproven[plan->subject]);
    checked(t);
}
