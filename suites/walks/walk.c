/* The course of a walk: its rounds, its budget and its findings. */
#include "suites/error-log/state.h"
#include "suites/telemetry/steps.h"
#include "suites/walks/moves.h"

struct course {
    struct walker *walker;
    struct generator generator;
    struct sequence sequence;
    uint64_t length;
    uint64_t taken;
    unsigned restarts_planned;
    unsigned unconfirmed;
};

static void prepare(struct test *t, struct walker *w)
{
    const struct settings *settings = settings_of(t);
    const enum subject subject = w->plan->subject;
    declares(t, "no-alert-threshold");
    declares(t, "no-background-scan");
    w->has_mcda = (nvm_controller_of(t)->lpa & LPA_TELEMETRY) && has_mcdas(t);
    if (settings_given(settings, "seed")) {
        char text[64];
        snprintf(text, sizeof text, "the walks have --seed %" PRIu64, settings->seed);
        announce(t, text);
    }
    if (subject == TELEMETRY_LOGS || subject == ERRORS)
        try_part(t, subject == ERRORS ? "I/O commands" : NULL, choose_places);
    else
        choose_places(t);
    learn_abilities(t, w);
    if (subject == DATA && w->able[CUT_POWER] && settings->hook)
        prepare_stream(t, w);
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
    case READ_BAD:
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

static const char *narrate(struct test *t, const struct sequence *sequence, bool confirmed)
{
    const enum subject subject = subject_of(sequence->steps[sequence->count - 1].action);
    return case_text(t, "%s %zu step%s of seed %" PRIu64 "%s",
                     confirmed ? "shown by" : "seen once, after", sequence->count,
                     sequence->count == 1 ? "" : "s", settings_of(t)->seed,
                     subject == TELEMETRY_LOGS || subject == LBA_LOG
                         ? ", which begin with both notices disabled and logs 08h and 0Eh released"
                         : "");
}

static void skip_for_unconfirmed(struct test *t)
{
    SKIP(t, "%s", walker_of(t)->unconfirmed);
}

/* False if it may have been chance: a drive may find a bad block, or make a capture, by itself. */
static bool establish(struct test *t, struct course *c, struct breach *breach)
{
    const enum shrinkage outcome = confirm_and_shrink(t, c->walker, &c->sequence, breach);
    if (outcome == CONFIRMED || (breach->how & CERTAIN)) {
        report_under(t, breach, narrate(t, &c->sequence, outcome == CONFIRMED));
        return true;
    }
    c->unconfirmed++;
    if (outcome == NOT_AFFORDED)
        leave_unsettled(t, breach);
    walker_of(t)->unconfirmed =
        case_text(t, "an unconfirmed finding, %s (%s)",
                  outcome == NOT_AFFORDED ? "whose steps would be repeated with --soak"
                                          : "which did not come again when its steps were repeated",
                  breach->text);
    try_part(t, breach->rule->id, skip_for_unconfirmed);
    return false;
}

/* Some features are further views of another's state. */
static const struct feature *state_of(const struct rule *rule)
{
    if (rule->feature == DATA_AREA_4)
        return TELEMETRY;
    return rule->feature == ALLOCATION ? GET_LBA_STATUS : rule->feature;
}

/* What the drive does with that feature from here on may only be the fault's consequence. */
static void lose_track(struct test *t, struct course *c, const struct rule *broken)
{
    /* Every walk works on blocks that have to hold their data. */
    if (state_of(broken) == state_of(rule_of(t)) || broken->feature == WRITE_CACHE) {
        forget_skips(t);
        DEPEND_ON(t, broken, false,
                  "it ended on a finding, after %" PRIu64 " of its %" PRIu64 " steps", c->taken,
                  c->length);
    }
    for (size_t i = 0; i < catalogue_size(); i++)
        if (state_of(catalogue_at(i)) == state_of(broken))
            c->walker->lost_track_of[catalogue_at(i)->index] = true;
}

static void report(struct test *t, struct course *c)
{
    const struct settings *settings = settings_of(t);
    struct breach breach = c->walker->breach;
    const enum verdict level = level_of(&breach);
    if (!was_found(t, &breach) && !establish(t, c, &breach))
        return;
    const struct rule *rule = breach.rule;
    c->walker->muted[breach.clause->index] = level;
    if (!settings_select(settings, rule->id))
        carry_finding(t, &breach);
    if (level == VERDICT_FAIL && !rule->is_about_form && !waiver_of(settings, breach.clause) &&
        finding_of(t, rule))
        lose_track(t, c, rule);
}

/* They are steps like any other, so that a finding keeps those of them that it needs. */
static const struct step opening[OPENING_STEPS] = {
    {.action = GET_FEATURES},
    {.action = SET_INTERVAL, .interval = SHORTEST_INTERVAL},
    {.action = READ_LOG, .log.shape = READ_ALL},
    {.action = READ_TELEMETRY, .telemetry = {READ_HEAD, .own = true}},
    {.action = READ_ERRORS, .errors = READ_ALL}};

static void walk_a_round(struct test *t, struct course *c)
{
    struct walker *w = c->walker;
    struct sequence *sequence = &c->sequence;
    sequence->count = 0;
    for (size_t opened = 0;
         !w->breach.rule && sequence->count < COUNT_OF(sequence->steps) && c->taken < c->length;) {
        const bool opens = opened < OPENING_STEPS;
        struct step *step = &sequence->steps[sequence->count];
        if (!opens)
            plan_due_restart(c);
        *step = opens ? opening[opened++] : next_step(&c->generator);
        if (!w->able[step->action] || !is_affordable(t, c, step->action))
            continue;
        sequence->count++;
        if (!opens && ++c->taken % 4096 == 0)
            show_progress(t, "walking", c->taken, c->length);
        if (!take_step(t, w, step)) {
            /* Nobody knows how much of it was done, so the oracle starts afresh. */
            w->able[step->action] = step->action == GET_FEATURES;
            c->taken += opens;
            break;
        }
    }
}

static void skip_if_given_up(struct test *t, unsigned given_up)
{
    SKIP_UNLESS(t, !given_up, "it met too many unconfirmed findings");
}

void walk(struct test *t, const struct walk_plan *plan)
{
    static const char *const unproven[] = {
        [LISTS] = "no list showed a block that the walk had made bad",
        [LBA_LOG] = "the log never led to a block that the walk had made bad",
        [TELEMETRY_LOGS] = "no telemetry block with data in it was read twice",
        [DATA] = "no block that the walk had written could be read"};
    const struct settings *settings = settings_of(t);
    skip_unless_allowed(t, plan->subject == TELEMETRY_LOGS || plan->subject == ERRORS ? CHANGE
                                                                                      : WRITE);
    if (plan->budget.cuts && may(t, WRITE | POWER_CYCLE))
        try_part(t, NULL, rehearse_power_cut);

    struct walker *w = walker_of(t);
    struct course *c = case_memory(t, 1, sizeof *c);
    w->plan = plan;
    if (plan->unjudged)
        stop_watching(t);
    c->walker = w;
    c->length = settings->steps ? settings->steps : DEFAULT_STEPS * (settings->soak ? 25 : 1);
    prepare(t, w);
    const uint64_t proofs = oracle_proofs(oracle_of(t), plan->subject);
    generator_begin(&c->generator, w, settings->seed);

    while (c->taken < c->length && c->unconfirmed < 3 * units(c) && begin_round(t, w)) {
        const uint64_t intervals =
            plan->budget.intervals * (w->now.intervals >> 16) * 105 * MILLISECOND;
        w->waiting_limit = max64(plan->budget.waiting, intervals) * units(c);
        walk_a_round(t, c);
        if (w->breach.rule)
            report(t, c);
    }
    try_part_with(t, "the rest of the walk", skip_if_given_up, c->unconfirmed >= 3 * units(c));
    /* What it was not allowed would not have changed that, unless it could not even begin. */
    if (c->taken)
        forget_skips(t);
    SKIP_UNLESS(t, plan->unjudged || oracle_proofs(oracle_of(t), plan->subject) > proofs, "%s",
                plan->subject == ERRORS ? why_unlogged(oracle_of(t)).text
                                        : unproven[plan->subject]);
    checked(t);
    if (plan->clause && c->taken >= c->length)
        clause_held(t, plan->clause);
}
