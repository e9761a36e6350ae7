#include "lib/runner/test.h"

/* NULL if it was not selected. */
static struct result *result_of(const struct run *run, const struct rule *rule)
{
    for (size_t i = 0; i < run->count; i++)
        if (run->results[i].rule == rule)
            return &run->results[i];
    return NULL;
}

enum verdict worst_finding(const struct runner *r, const struct rule *rule)
{
    const struct result *own = result_of(r->run, rule);
    const struct result *seen = &r->sightings[rule->index].proof;
    const enum verdict by_others = seen->message ? seen->found : VERDICT_PASS;
    if (own && own->found == NOT_APPLICABLE)
        return VERDICT_PASS;
    return own && is_finding(own->found) && own->found > by_others ? own->found : by_others;
}

enum verdict finding_of(const struct test *t, const struct rule *rule)
{
    return worst_finding(t->runner, rule);
}

void report_under(struct test *t, const struct breach *breach, const char *steps)
{
    struct runner *r = t->runner;
    struct result *proof = &r->sightings[breach->rule->index].proof;
    const struct rule *finder = t->result->rule;
    const enum verdict level = breach->how & BINDS ? VERDICT_FAIL : VERDICT_WARN;
    if (worst_finding(r, breach->rule) >= level)
        return;
    SCOPED(text_free) struct text text = {0};
    text_add(&text, "%s", breach->text);
    if (steps)
        text_add(&text, "; %s", steps);
    else
        describe_changes(&text, &t->evidence);
    result_clear(proof);
    proof->found = level;
    proof->message = printable(text_of(&text));
    proof->found_by = finder->index ? finder : NULL;
    proof->hook_events = t->result->hook_events;
    give_steps(&t->evidence, proof);
    if (level == VERDICT_FAIL && !r->run->expected[breach->rule->index].waiver)
        oracle_know_broken(r->oracle, breach->rule);
}

void carry_finding(struct test *t, const struct rule *rule)
{
    struct result *own = t->result;
    const struct result *proof = &t->runner->sightings[rule->index].proof;
    char *message = formatted("%s is broken: %s", rule->id, proof->message);
    if (own->message && proof->found == VERDICT_WARN) {
        words_take(&own->warnings, message);
    } else {
        if (own->message)
            words_add(&own->warnings, own->message);
        result_take_finding(own, proof);
        free(own->message);
        own->message = message;
        own->subject = rule;
        own->found_by = own->found_by == own->rule ? NULL : own->found_by;
    }
    t->failed |= proof->found == VERDICT_FAIL;
}

static void adopt_finding(struct runner *r, struct result *result)
{
    const struct sighting *seen = &r->sightings[result->rule->index];
    const bool clean = result->found == VERDICT_PASS || result->found > NOT_APPLICABLE;
    if (seen->proof.message && (clean || seen->proof.found > result->found)) {
        if (!clean)
            words_add(&result->warnings, result->message);
        result_take_finding(result, &seen->proof);
        result->found = seen->proof.found;
    }
}

/* The rule at the end of the pointers that has a finding or may yet get one; or NULL. */
static const struct rule *owner_of(const struct runner *r, const struct rule *rule)
{
    for (size_t hops = 0; rule && hops < r->run->count; hops++) {
        const struct result *result = result_of(r->run, rule);
        if (!result || worst_finding(r, rule) != VERDICT_PASS || result->found == VERDICT_ERROR)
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
        if (has_check(c) && !oracle_reached(r->oracle, c) &&
            (!c->applies || c->applies(oracle_facts(r->oracle))))
            words_take(&result->partial, formatted("%s was not reached: %s", c->id, c->text));
}

static enum verdict after_waiver(const struct run *run, const struct rule *rule, enum verdict found)
{
    return is_finding(found) && run->expected[rule->index].waiver ? VERDICT_WAIVED : found;
}

static bool finding_fails_gate(const struct runner *r, const struct rule *rule)
{
    const enum verdict found = result_of(r->run, rule) ? worst_finding(r, rule) : VERDICT_PASS;
    return found != VERDICT_PASS &&
           objection_to(&r->run->expected[rule->index], after_waiver(r->run, rule, found), false);
}

/* Until every case has had its turn, another may yet bring the finding that is counted on. */
static bool awaits_finding(const struct runner *r, const struct result *result)
{
    const struct expectation *expected = expected_of(r->run, result);
    return !r->confirming && (result->found == VERDICT_PASS || result->found == VERDICT_WARN) &&
           (expected->waiver || (expected->listed && is_finding(expected->verdict)));
}

bool settle(struct runner *r, struct result *result)
{
    const enum verdict verdict = result->verdict;
    const enum verdict found = result->found;
    const bool failed_gate = fails_gate(result);
    const bool was_stale = result->stale_waiver;
    adopt_finding(r, result);
    word_reasons(r, result);
    result->verdict = after_waiver(r->run, result_subject(result), result->found);
    const struct expectation *expected = expected_of(r->run, result);
    const bool ripe = !awaits_finding(r, result);
    result->objection =
        ripe ? objection_to(expected, result->verdict, result->lacks_feature) : NO_OBJECTION;
    result->stale_waiver =
        ripe && expected->waiver && (result->verdict == VERDICT_PASS || result->subject);
    result->follows = result->objection == NOT_RUN && result->reason.waits_on &&
                      finding_fails_gate(r, result->reason.waits_on);
    if (result->verdict == VERDICT_FAIL && !result->subject)
        oracle_know_broken(r->oracle, result->rule);
    return result->verdict != verdict || result->found != found ||
           fails_gate(result) != failed_gate || result->stale_waiver != was_stale;
}
