#include "lib/runner/test.h"
#include "lib/util/interrupt.h"

static const char further_stimuli[] = "further stimuli";

static _Noreturn void decide(struct test *t)
{
    t->decided = true;
    longjmp(t->end_of_case, 1);
}

void end_if_failed(struct test *t)
{
    if (!t->failed)
        return;
    result_from_findings(t->result);
    decide(t);
}

void checked(struct test *t)
{
    note_check(&t->evidence);
    count_check(true, "");
}

static unsigned own_checks(const struct test *t)
{
    return checks_counted() - t->spent_checks;
}

/* A waiver of one clause must not hide the others, so the case goes on after that failure. */
static void note_finding(struct test *t, const struct clause *clause, enum verdict level,
                         const char *message)
{
    count_check(false, message);
    add_finding(t, &t->result->findings, (struct finding){.clause = clause, .level = level},
                message, NULL);
    t->failed |= level == VERDICT_FAIL && !settings_waiver(settings_of(t), clause->id);
}

void note_breach(struct test *t, const struct breach *breach)
{
    note_finding(t, breach->clause, level_of(breach), breach->text);
}

void clause_held(struct test *t, const struct clause *clause)
{
    oracle_reach(oracle_of(t), clause);
    if (clause->rule == t->result->rule)
        checked(t);
}

void clause_broken(struct test *t, const struct clause *clause, const char *format, ...)
{
    FORMAT_INTO(message, false, format);
    const unsigned how = clause_binds(clause, oracle_facts(oracle_of(t))) ? BINDS : WARNS;
    if (clause->rule == t->result->rule) {
        note_finding(t, clause, how ? VERDICT_FAIL : VERDICT_WARN, message);
        free(message);
        end_if_failed(t);
        /* What follows a check may rest on it. */
        SKIP_UNLESS(t, !how, "it ends at the waived failure of %s", clause->id);
        return;
    }
    struct breach breach = {.rule = clause->rule, .clause = clause, .how = how};
    snprintf(breach.text, sizeof breach.text, "%s", message);
    free(message);
    report_under(t, &breach, NULL);
}

void end_in_error(struct test *t, const char *format, ...)
{
    end_if_failed(t);
    FORMAT_INTO(message, false, format);
    result_error(t->result, message);
    /* A signal is no command's doing. */
    if (t->evidence.steps->count && !interrupted())
        t->result->steps = history_copy(t->evidence.steps);
    decide(t);
}

void skip_for(struct test *t, enum verdict cause, struct reason reason, const char *format, ...)
{
    end_if_failed(t);
    FORMAT_INTO(message, false, format);
    t->hearing = false;
    t->part_skip = (struct skip){.cause = cause, .reason = reason};
    failed(&t->part_skip.why, "%s", message);
    free(message);
    if (cause > t->skip.cause || (cause == t->skip.cause && t->skip.is_weak))
        t->skip = t->part_skip;
    longjmp(t->end_of_part ? *t->end_of_part : t->end_of_case, 1);
}

void skip_for_obstacle(struct test *t, enum verdict cause, const struct error *obstacle)
{
    skip_for(t, cause, (struct reason){.remedy = obstacle->remedy}, "%s", obstacle->text);
}

void forget_skips(struct test *t)
{
    t->skip.cause = VERDICT_PASS;
}

static void leave_out(struct result *result, struct reason reason)
{
    for (size_t i = 0; i < result->left_out_count; i++) {
        if (!strcmp(result->left_out[i].text, reason.text)) {
            free(reason.text);
            return;
        }
    }
    result->left_out = xresize(result->left_out, result->left_out_count + 1, sizeof reason);
    result->left_out[result->left_out_count++] = reason;
}

static void leave_out_part(struct test *t, const char *name)
{
    struct reason reason = t->part_skip.reason;
    reason.text = formatted("%s: %s", name, t->part_skip.why.text);
    leave_out(t->result, reason);
}

void restart_case(struct test *t)
{
    end_if_failed(t);
    t->restart = true;
    longjmp(t->end_of_case, 1);
}

void look_again(struct test *t, bool binding)
{
    const unsigned look = 1U << binding;
    if ((t->second_looks & look) || t->session->device->offline)
        return;
    t->second_looks |= look;
    restart_case(t);
}

bool retry_elsewhere_unless(struct test *t, bool holds)
{
    if (!holds)
        look_again(t, true);
    return holds;
}

void end_if_signalled(struct test *t)
{
    if (interrupted())
        end_in_error(t, "interrupted by signal %d (%s)", interrupted(), strsignal(interrupted()));
}

void end_unless_alive(struct test *t)
{
    end_if_signalled(t);
    if (t->session->link_lost)
        end_in_error(t, "%s", t->session->error.text);
}

/* Kept apart so that no local of the caller lives across the jump. One of the bodies is NULL. */
static bool completes(struct test *t, jmp_buf escape, void (*plain)(struct test *),
                      void (*with_argument)(struct test *, unsigned), unsigned argument)
{
    if (setjmp(escape))
        return false;
    if (plain)
        plain(t);
    if (with_argument)
        with_argument(t, argument);
    end_if_failed(t);
    return true;
}

static void run_part(struct test *t, const char *name, void (*plain)(struct test *),
                     void (*with_argument)(struct test *, unsigned), unsigned argument)
{
    jmp_buf escape = {0};
    jmp_buf *outer = t->end_of_part;
    const unsigned checks = own_checks(t);
    const struct skip before = t->skip;
    const uint32_t nsid = t->session->ns.nsid;
    const size_t mark = memory_mark(t);

    if (name)
        discount_tests(t);
    t->end_of_part = &escape;
    bool completed = completes(t, escape, plain, with_argument, argument);
    t->end_of_part = outer;
    use_namespace(t, nsid);
    release_to(t, mark);

    /* Checks on the way to a skip were only preparation, and earn no pass. */
    t->exercised |= completed && own_checks(t) > checks;
    t->spent_checks = checks_counted() - checks;
    /* A lack of --allow is mentioned once, at the end. */
    if (!completed && (name || (t->part_skip.cause == NOT_PERMITTED && !t->part_skip.reason.allow)))
        leave_out_part(t, name ? name : further_stimuli);
    if (!completed && !name && before.cause != VERDICT_PASS)
        t->skip = before;
    else if (!completed && !name)
        t->skip.is_weak = true;
}

void try_part(struct test *t, const char *name, void (*body)(struct test *))
{
    run_part(t, name, body, NULL, 0);
}

void try_part_with(struct test *t, const char *name, void (*body)(struct test *, unsigned),
                   unsigned argument)
{
    run_part(t, name, NULL, body, argument);
}

static void mention_lacked_permissions(struct test *t)
{
    struct result *result = t->result;
    if (!result->lacked || !result->rule->index || device_of(t)->offline)
        return;
    for (size_t i = 0; i < result->left_out_count; i++)
        if (result->left_out[i].allow)
            return;
    const char *allow = allow_option(t, result->lacked);
    leave_out(result,
              (struct reason){.text = formatted("%s: it needs --allow %s", further_stimuli, allow),
                              .allow = allow});
}

static void conclude(struct test *t, bool completed)
{
    struct result *result = t->result;
    if (!result->findings.count && !t->exercised && !(completed && own_checks(t))) {
        const bool skipped = t->skip.cause != VERDICT_PASS;
        result_skip(result, skipped ? t->skip.cause : NOT_EXERCISED,
                    skipped ? t->skip.reason : (struct reason){.waits_on = t->first_breached},
                    skipped ? t->skip.why.text : "the drive returned nothing to judge");
        return;
    }
    if (!completed)
        leave_out_part(t, "the rest");
    if (t->depth_needs && !result->left_out_count && !device_of(t)->offline)
        leave_out(result,
                  (struct reason){.text = formatted("deeper stimuli: it needs %s", t->depth_needs),
                                  .remedy = SOAKING});
    mention_lacked_permissions(t);
    result->found = result->verdict = VERDICT_PASS;
    if (result->findings.count)
        result_from_findings(result);
}

bool attempt(struct runner *runner, struct result *result, void (*body)(struct test *),
             unsigned *second_looks)
{
    struct test *t = xcalloc(1, sizeof *t);
    t->runner = runner;
    t->session = &runner->session;
    t->result = result;
    t->evidence.steps = xcalloc(1, sizeof *t->evidence.steps);
    t->second_looks = *second_looks;
    const unsigned checks_before = t->spent_checks = checks_counted();
    begin_watching(t);

    bool completed = completes(t, t->end_of_case, body, NULL, 0);
    t->end_of_part = NULL;
    if (!t->decided && !t->restart)
        conclude(t, completed);

    result->checks = checks_counted() - checks_before;
    if (result->found == VERDICT_PASS && !t->restart)
        describe_pass(&t->evidence, &runner->session.controller, result);
    evidence_free(&t->evidence);
    undo_use(&runner->undo, runner->undo.ledgers->nsid);
    bool again = t->restart;
    *second_looks = t->second_looks;
    release_to(t, 0);
    notebook_free(&t->notebook);
    free(t->allocations);
    free(t->sizes);
    free(t);
    return again;
}
