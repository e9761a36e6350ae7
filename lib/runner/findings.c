#include "lib/runner/test.h"

static bool is_finding(enum verdict verdict)
{
    return verdict == VERDICT_WARN || verdict == VERDICT_FAIL;
}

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

void note_sighting(struct test *t, const struct rule *rule)
{
    t->result->met_finding = true;
    t->runner->sightings[rule->index].unwaived |= !t->result->waives_others;
}

void report_under(struct test *t, const struct breach *breach, const char *steps)
{
    struct runner *r = t->runner;
    struct result *proof = &r->sightings[breach->rule->index].proof;
    const struct rule *finder = t->result->rule;
    const enum verdict level = breach->how & BINDS ? VERDICT_FAIL : VERDICT_WARN;
    note_sighting(t, breach->rule);
    if (worst_finding(r, breach->rule) >= level)
        return;
    SCOPED(text_free) struct text text = {0};
    text_add(&text, "%s", breach->text);
    if (steps)
        text_add(&text, "; %s", steps);
    else
        history_describe_changes(&t->history, &text);
    result_clear(proof);
    proof->found = level;
    proof->message = printable(text_of(&text));
    proof->found_by = finder->index ? finder : NULL;
    proof->shows = breach->how;
    proof->hook_events = t->result->hook_events;
    keep_evidence(t, proof);
    if (level == VERDICT_FAIL && !settings_waiver(r->run->settings, breach->rule->id))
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
        result->alone_in_walk = clean || !r->run->settings->strict;
        if (!clean)
            words_add(&result->warnings, result->message);
        result_take_finding(result, &seen->proof);
        result->found = seen->proof.found;
    }
    result->alone_in_walk &= !seen->unwaived;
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
}

static void apply_policy(const struct runner *r, struct result *result)
{
    const struct settings *settings = r->run->settings;
    const struct rule *cause = result->reason.waits_on;
    const char *waiver = settings_waiver(settings, result->rule->id);
    if (!waiver && result->alone_in_walk && result->found_by)
        waiver = settings_waiver(settings, result->found_by->id);
    const bool explained =
        cause && result_of(r->run, cause) && worst_finding(r, cause) != VERDICT_PASS;
    /* A glob in a released gate was written without the later rows in mind. */
    const bool is_new = result->rule->since > RELEASE_2;
    const bool missed = result->found > NOT_APPLICABLE && !explained &&
                        settings_must_run(settings, result->rule->id, is_new);
    free(result->waiver);
    result->waiver = waiver ? printable(waiver) : NULL;
    result->skipped_as = missed ? result->found : VERDICT_PASS;
    result->stale_waiver = waiver && result->found == VERDICT_PASS && !result->met_finding;
    result->verdict = missed ? VERDICT_FAIL : result->found;
    if (is_finding(result->verdict) && waiver)
        result->verdict = VERDICT_WAIVED;
    else if ((is_finding(result->verdict) || result->stale_waiver) && settings->strict)
        result->verdict = VERDICT_FAIL;
    if (result->found == VERDICT_PASS && result->verdict == VERDICT_FAIL && !result->message)
        result->message = xstrdup("stale waiver: the case passes now, so remove its waiver");
}

bool settle(struct runner *r, struct result *result)
{
    const enum verdict verdict = result->verdict;
    const enum verdict found = result->found;
    adopt_finding(r, result);
    word_reasons(r, result);
    apply_policy(r, result);
    if (result->found == VERDICT_FAIL && !result->waiver && !result->subject)
        oracle_know_broken(r->oracle, result->rule);
    return result->verdict != verdict || result->found != found;
}
