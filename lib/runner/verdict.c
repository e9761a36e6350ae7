#include "lib/runner/pointers.h"
#include "lib/runner/test.h"
#include "lib/util/interrupt.h"

#include <stdlib.h>

enum { MOST_WARNINGS = 5 };

/* The first warning is the message, until something worse takes its place. */
static void set_message(struct result *result, char *message)
{
    if (result->message)
        words_add(&result->warnings, result->message);
    free(result->message);
    result->message = message;
}

static void keep_evidence(struct test *t)
{
    history_explain(&t->history, t->session->device, t->result);
    script_copy(&t->result->script, &t->recorder.script);
}

static void explain(struct test *t, char *message)
{
    struct text text = {0};
    text_add(&text, "%s", message);
    free(message);
    history_describe_spoils(&t->history, &text);
    set_message(t->result, text_take(&text));
    keep_evidence(t);
}

static _Noreturn void decide(struct test *t, enum verdict verdict)
{
    if (verdict == VERDICT_FAIL)
        count_check(false, t->result->message);
    t->result->verdict = verdict;
    t->decided = true;
    longjmp(t->end_of_case, 1);
}

void checked(struct test *t)
{
    evidence_check(&t->evidence);
    count_check(true, "");
}

static unsigned own_checks(const struct test *t)
{
    return checks_counted() - t->spent_checks;
}

static void note_warning(struct test *t, const char *format, char *message)
{
    count_check(false, format);
    if (!t->result->message) {
        explain(t, message);
    } else {
        /* One check that fails for every entry of a list says so once. */
        if (format != t->last_warning && t->result->warnings.count < MOST_WARNINGS)
            words_add(&t->result->warnings, message);
        free(message);
    }
    t->last_warning = format;
}

#define FORMAT_INTO(message, format) \
    va_list args; \
    va_start(args, format); \
    char *(message) = vprintable(false, format, args); \
    va_end(args)

void fail_case(struct test *t, const char *format, ...)
{
    FORMAT_INTO(message, format);
    explain(t, message);
    decide(t, VERDICT_FAIL);
}

void warned(struct test *t, const char *format, ...)
{
    FORMAT_INTO(message, format);
    note_warning(t, format, message);
}

void fail_or_warn(struct test *t, bool binding, const char *format, ...)
{
    FORMAT_INTO(message, format);
    if (binding) {
        explain(t, message);
        decide(t, VERDICT_FAIL);
    }
    note_warning(t, format, message);
}

void end_in_error(struct test *t, const char *format, ...)
{
    FORMAT_INTO(message, format);
    set_message(t->result, message);
    if (t->history.has_culprit)
        history_explain(&t->history, t->session->device, t->result);
    decide(t, VERDICT_ERROR);
}

void skip(struct test *t, enum verdict cause, const char *format, ...)
{
    FORMAT_INTO(message, format);
    failed(&t->clause_reason, "%s", message);
    if (t->runner->explains_pointers && has_pointer(message))
        keep_evidence(t);
    free(message);
    if (cause > t->skip_cause || (cause == t->skip_cause && t->skip_is_weak)) {
        t->skip_is_weak = false;
        t->skip_cause = cause;
        t->skip_reason = t->clause_reason;
    }
    longjmp(t->end_of_clause ? *t->end_of_clause : t->end_of_case, 1);
}

void partial(struct test *t, const char *format, ...)
{
    FORMAT_INTO(message, format);
    struct words *list = &t->result->partial;
    bool known = false;
    for (size_t i = 0; i < list->count; i++)
        known |= strcmp(list->items[i], message) == 0;
    if (!known)
        words_add(list, message);
    free(message);
}

void restart_case(struct test *t)
{
    t->restart = true;
    longjmp(t->end_of_case, 1);
}

bool retry_elsewhere_unless(struct test *t, bool holds)
{
    if (holds || t->second_look || t->session->device->offline)
        return holds;
    t->second_look = true;
    restart_case(t);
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

struct part {
    void (*plain)(struct test *);
    void (*with_argument)(struct test *, unsigned);
    unsigned argument;
};

/* Kept apart so that no local of the caller lives across the jump. */
static bool completes(struct test *t, jmp_buf escape, const struct part *part)
{
    if (setjmp(escape))
        return false;
    if (part->plain)
        part->plain(t);
    else if (part->with_argument)
        part->with_argument(t, part->argument);
    return true;
}

static void run_clause(struct test *t, const char *name, const struct part *part)
{
    jmp_buf escape = {0};
    jmp_buf *outer = t->end_of_clause;
    const unsigned checks = own_checks(t);
    const enum verdict cause = t->skip_cause;
    const bool weak = t->skip_is_weak;
    const struct error reason = t->skip_reason;
    const size_t mark = memory_mark(t);

    t->end_of_clause = &escape;
    bool completed = completes(t, escape, part);
    t->end_of_clause = outer;
    release_to(t, mark);

    /* Checks on the way to a skip were only preparation, and earn no pass. */
    t->exercised |= completed && own_checks(t) > checks;
    t->spent_checks = checks_counted() - checks;
    if (!completed && name)
        partial(t, "%s: %s", name, t->clause_reason.text);
    if (!completed && !name)
        t->skip_is_weak = cause == VERDICT_PASS || weak;
    if (!completed && !name && cause != VERDICT_PASS) {
        t->skip_cause = cause;
        t->skip_reason = reason;
    }
}

void clause(struct test *t, const char *name, void (*body)(struct test *))
{
    run_clause(t, name, &(struct part){.plain = body});
}

void clause_with(struct test *t, const char *name, void (*body)(struct test *, unsigned),
                 unsigned argument)
{
    run_clause(t, name, &(struct part){.with_argument = body, .argument = argument});
}

static void conclude(struct test *t, bool completed)
{
    struct result *result = t->result;
    if (!result->message && !t->exercised && !(completed && own_checks(t))) {
        result->verdict = t->skip_cause == VERDICT_PASS ? NOT_EXERCISED : t->skip_cause;
        result->message = xstrdup(t->skip_reason.text[0] ? t->skip_reason.text
                                                         : "the drive returned nothing to judge");
        words_free(&result->partial);
        return;
    }
    if (!completed)
        partial(t, "the rest: %s", t->clause_reason.text);
    result->verdict = result->message ? VERDICT_WARN : VERDICT_PASS;
}

bool attempt(struct runner *runner, struct result *result, void (*body)(struct test *),
             bool *second_look)
{
    struct test *t = xcalloc(1, sizeof *t);
    t->runner = runner;
    t->session = &runner->session;
    t->result = result;
    t->second_look = *second_look;
    const unsigned checks_before = t->spent_checks = checks_counted();

    bool completed = completes(t, t->end_of_case, &(struct part){.plain = body});
    t->end_of_clause = NULL;
    if (!t->decided && !t->restart)
        conclude(t, completed);

    result->checks = checks_counted() - checks_before;
    if (result->verdict == VERDICT_PASS && !t->restart)
        evidence_tell(&t->evidence, &runner->session.controller, result);
    recorder_free(&t->recorder);
    bool again = t->restart;
    *second_look = t->second_look;
    release_to(t, 0);
    notebook_free(&t->notebook);
    free(t->allocations);
    free(t->sizes);
    free(t);
    return again;
}
