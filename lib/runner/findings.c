#include "lib/runner/test.h"

/* NULL if it was not selected. */
static struct result *result_of(const struct run *run, const struct rule *rule)
{
    for (size_t i = 0; i < run->count; i++)
        if (run->results[i].rule == rule)
            return &run->results[i];
    return NULL;
}

static enum verdict worst_of(const struct finding_list *list, const struct rule *rule,
                             bool waived_too, enum verdict worst)
{
    for (size_t i = 0; i < list->count; i++) {
        const struct finding *f = &list->items[i];
        if (f->clause->rule == rule && (waived_too || !f->waiver) && f->level > worst)
            worst = f->level;
    }
    return worst;
}

static enum verdict worst_finding(const struct runner *r, const struct rule *rule, bool waived_too)
{
    const struct result *own = result_of(r->run, rule);
    if (own && own->found == NOT_APPLICABLE)
        return VERDICT_PASS;
    const enum verdict elsewhere = worst_of(&r->elsewhere, rule, waived_too, VERDICT_PASS);
    return own && is_finding(own->found) ? worst_of(&own->findings, rule, waived_too, elsewhere)
                                         : elsewhere;
}

enum verdict finding_of(const struct test *t, const struct rule *rule)
{
    return worst_finding(t->runner, rule, true);
}

enum verdict open_finding(const struct runner *r, const struct rule *rule)
{
    return worst_finding(r, rule, false);
}

bool is_reported(const struct runner *r, const struct clause *clause, enum verdict level)
{
    const struct result *result = result_of(r->run, clause->rule);
    const struct finding *own =
        result && is_finding(result->found) ? finding_for(&result->findings, clause) : NULL;
    const struct finding *other = finding_for(&r->elsewhere, clause);
    return (own && own->level >= level) || (other && other->level >= level);
}

bool was_found(const struct test *t, const struct breach *breach)
{
    return is_reported(t->runner, breach->clause, level_of(breach));
}

void add_finding(struct test *t, struct finding_list *list, struct finding finding,
                 const char *what, const char *steps)
{
    SCOPED(text_free) struct text text = {0};
    text_add(&text, "%s", what);
    if (steps)
        text_add(&text, "; %s", steps);
    else
        describe_changes(&text, &t->evidence);
    SCOPED_POINTER char *message = printable(text_of(&text));
    finding.message = message;
    finding.steps = t->evidence.steps;
    finding.hook_events = t->result->hook_events;
    finding.waiver = waiver_of(settings_of(t), finding.clause);
    findings_add(list, &finding);
}

void report_under(struct test *t, const struct breach *breach, const char *steps)
{
    struct runner *r = t->runner;
    const struct rule *finder = t->result->rule;
    if (was_found(t, breach))
        return;
    add_finding(t, &r->elsewhere,
                (struct finding){.clause = breach->clause,
                                 .level = level_of(breach),
                                 .found_by = finder->index ? finder : NULL},
                breach->text, steps);
}

void carry_finding(struct test *t, const struct breach *breach)
{
    const struct finding *f = finding_for(&t->runner->elsewhere, breach->clause);
    findings_add(&t->result->findings, f);
    t->failed |= f->level == VERDICT_FAIL;
}

void leave_unsettled(struct test *t, const struct breach *breach)
{
    t->runner->unsettled[breach->clause->index] = true;
}

static void adopt_findings(struct runner *r, struct result *result)
{
    if (result->found == VERDICT_ERROR || result->found == NOT_APPLICABLE)
        return;
    for (size_t i = 0; i < r->elsewhere.count; i++)
        if (r->elsewhere.items[i].clause->rule == result->rule)
            findings_add(&result->findings, &r->elsewhere.items[i]);
    if (result->findings.count)
        result_from_findings(result);
}

static bool applies(const struct runner *r, const struct clause *clause)
{
    return !clause->applies || clause->applies(oracle_facts(r->oracle));
}

static bool is_in_doubt(const struct runner *r, const struct clause *clause)
{
    for (size_t i = 0; i < r->doubt_count; i++)
        if (r->doubts[i].clause == clause && !r->doubts[i].was_repeated)
            return true;
    return r->unsettled[clause->index];
}

/* What a case checked on its way to a skip or an error earns nothing. */
static enum clause_state state_without_finding(const struct runner *r, const struct result *result,
                                               const struct clause *clause)
{
    const bool is_known = !r->session.controller.unknown;
    if (result->found == NOT_APPLICABLE || (is_known && !applies(r, clause)))
        return CLAUSE_NOT_APPLICABLE;
    const bool held = result->found <= VERDICT_FAIL && applies(r, clause) &&
                      oracle_reached(r->oracle, clause) && !is_in_doubt(r, clause);
    return held ? CLAUSE_HELD : CLAUSE_NOT_EXERCISED;
}

static void settle_clauses(struct runner *r, const struct result *result)
{
    for (const struct clause *c = first_clause(result->rule); c; c = next_clause(c))
        r->run->clauses[c->index] = state_without_finding(r, result, c);
    for (size_t i = 0; i < result->findings.count; i++)
        r->run->clauses[result->findings.items[i].clause->index] = CLAUSE_BROKEN;
}

/* The rule at the end of the pointers that has a finding or may yet get one; or NULL. */
static const struct rule *owner_of(const struct runner *r, const struct rule *rule)
{
    for (size_t hops = 0; rule && hops < r->run->count; hops++) {
        const struct result *result = result_of(r->run, rule);
        if (!result || worst_finding(r, rule, true) != VERDICT_PASS ||
            result->found == VERDICT_ERROR)
            return rule;
        rule = is_skip(result->found) ? result->reason.waits_on : NULL;
    }
    return NULL;
}

static char *worded(const struct runner *r, struct reason *reason)
{
    reason->waits_on = owner_of(r, reason->waits_on);
    return reason->waits_on ? formatted("%s (see %s)", reason->text, reason->waits_on->id)
                            : xstrdup(reason->text);
}

static void word_reasons(const struct runner *r, struct result *result)
{
    if (is_skip(result->found)) {
        free(result->message);
        result->message = worded(r, &result->reason);
    }
    words_free(&result->partial);
    for (size_t i = 0; i < result->left_out_count; i++)
        words_take(&result->partial, worded(r, &result->left_out[i]));
    /* A part that skipped has said why already. */
    if (result->found != VERDICT_PASS || result->left_out_count)
        return;
    for (const struct clause *c = first_clause(result->rule); c; c = next_clause(c))
        if (has_check(c) && !oracle_reached(r->oracle, c) && applies(r, c))
            words_take(&result->partial, formatted("%s was not reached: %s", c->id, c->text));
}

static bool finding_fails_gate(const struct runner *r, const struct rule *rule)
{
    if (!result_of(r->run, rule) || worst_finding(r, rule, true) == VERDICT_PASS)
        return false;
    const enum verdict open = open_finding(r, rule);
    return objection_to(&r->run->expected[rule->index], open ? open : VERDICT_WAIVED, false);
}

/* Until every case has had its turn, another may yet bring the finding that is counted on. */
static bool awaits_finding(const struct runner *r, const struct result *result)
{
    const struct expectation *expected = expected_of(r->run, result);
    return !r->run->all_have_run &&
           (result->found == VERDICT_PASS || result->found == VERDICT_WARN) &&
           (expected->has_waiver || (expected->listed && is_finding(expected->verdict)));
}

static bool has_stale_waiver(const struct run *run, const struct result *result)
{
    for (const struct clause *c = first_clause(result->rule); c; c = next_clause(c))
        if (stale_waiver_of(run, c))
            return true;
    return result->stale_waiver;
}

bool settle(struct runner *r, struct result *result)
{
    const enum verdict verdict = result->verdict;
    const enum verdict found = result->found;
    const bool failed_gate = fails_gate(result);
    const bool was_stale = result->any_stale_waiver;
    adopt_findings(r, result);
    settle_clauses(r, result);
    word_reasons(r, result);
    const struct expectation *expected = expected_of(r->run, result);
    const bool ripe = !awaits_finding(r, result);
    result->objection =
        ripe ? objection_to(expected, result->verdict, result->lacks_feature) : NO_OBJECTION;
    result->stale_waiver =
        ripe && expected->waiver && (result->verdict == VERDICT_PASS || result->subject);
    result->any_stale_waiver = has_stale_waiver(r->run, result);
    if (!result->objection && result->any_stale_waiver && expected->strict)
        result->objection = STALE_WAIVER;
    result->follows = result->objection == NOT_RUN && result->reason.waits_on &&
                      finding_fails_gate(r, result->reason.waits_on);
    return result->verdict != verdict || result->found != found ||
           fails_gate(result) != failed_gate || result->any_stale_waiver != was_stale;
}
