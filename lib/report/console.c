#include "lib/report/console.h"

#include "lib/report/unlocking.h"
#include "lib/report/wording.h"

#include <unistd.h>

static struct {
    bool terminal;
    bool colour;
    const struct run *run;
    const struct result *running;
    size_t done;
    size_t total;
    uint64_t drawn_at;
    /* On a terminal, cases in a row that skip for one reason wait here to share a line. */
    const struct result *folded;
    size_t folded_more;
    struct words lacking; /* the required features that have been named as missing */
} console;

static const char *paint(const char *code)
{
    return console.colour ? code : "";
}

static void wipe(void)
{
    if (console.terminal)
        fputs("\r\033[K", stdout);
}

static void show_identity(const struct run *run)
{
    SCOPED(text_free) struct text version = {0};
    SCOPED(text_free) struct text allow = {0};
    SCOPED_POINTER char *name = run_name(run);
    console.run = run;
    words_free(&console.lacking);
    describe_version(&version, &run->controller);
    describe_allow(&allow, run->allow);
    printf("%s%s%s, firmware %s, serial %s, NVMe version %s\n", paint("\033[1m"),
           *run->controller.mn ? run->controller.mn : "An unknown model", paint("\033[0m"),
           or_unknown(run->controller.fr), or_unknown(run->controller.sn), text_of(&version));
    printf("%s: %s; ", name, run->transport);
    SCOPED(text_free) struct text nsids = {0};
    describe_nsids(&nsids, run);
    if (nsids.length)
        printf("namespaces %s; ", text_of(&nsids));
    else if (run->ns.nsid)
        printf("namespace %u; ", run->ns.nsid);
    printf("allowed: %s\n\n", run->allow ? text_of(&allow) : "none (read-only)");
    fflush(stdout);
}

/* Short enough never to wrap, which would leave lines behind. A log gets whole lines, apart. */
static void draw_status(const char *extra)
{
    FILE *to = console.terminal ? stdout : stderr;
    wipe();
    if (console.running)
        fprintf(to, "[%zu/%zu] %s ", console.done + 1, console.total, console.running->rule->id);
    fprintf(to, "%s%s", extra, console.terminal ? "" : "\n");
    fflush(to);
    console.drawn_at = monotonic_now();
}

static void show_case_begins(const struct result *result, size_t done, size_t total)
{
    console.running = result;
    console.done = done;
    console.total = total;
    console.drawn_at = monotonic_now();
    if (console.terminal)
        draw_status("");
}

static void show_progress(const char *what, uint64_t done, uint64_t total)
{
    enum { WIDTH = 24 };
    const uint64_t pause = console.terminal ? 100 * MILLISECOND : 10 * SECOND;
    if (!total || monotonic_now() - console.drawn_at < pause)
        return;
    const double part = (double)min64(done, total) / (double)total;
    char bar[80];
    snprintf(bar, sizeof bar, "%s [%-*.*s] %.0f%%", what, WIDTH, (int)(part * (double)WIDTH),
             "########################", part * 100);
    draw_status(bar);
}

/* A walk has cut its steps down to those that matter. Of a case's, the last few do. */
static void print_steps(const struct result *r)
{
    const bool walked = (r->found_by ? r->found_by : r->rule)->is_walk;
    SCOPED(words_free) struct words lines = history_lines(r->steps, walked ? HISTORY_DEPTH : 6);
    for (size_t i = 0; i < lines.count; i++)
        printf("%s\n    %s", i ? "" : "\n  " STEPS_HEADING ":", lines.items[i]);
}

static void print_result(const struct result *r, size_t more)
{
    static const char *const tags[VERDICT_COUNT] = {"PASS",  "WARN", "FAIL", "WAIVED",
                                                    "ERROR", "SKIP", "SKIP", "SKIP"};
    static const char *const colours[VERDICT_COUNT] = {"\033[32m", "\033[33m",   "\033[1;31m",
                                                       "\033[36m", "\033[1;35m", "\033[2m",
                                                       "\033[2m",  "\033[2m"};
    SCOPED(text_free) struct text outcome = {0};
    SCOPED(text_free) struct text details = {0};
    SCOPED(text_free) struct text source = {0};
    describe_source(&source, result_subject(r)->source);
    describe_outcome(&outcome, console.run, r);
    describe_details(&details, console.run, r, "  ");
    wipe();
    const enum verdict shown = fails_gate(r) ? VERDICT_FAIL : r->verdict;
    const bool expected = r->verdict == VERDICT_FAIL && !r->objection;
    printf("%s%s%s %s ", paint(colours[expected ? VERDICT_WAIVED : shown]),
           expected ? "XFAIL" : tags[shown], paint("\033[0m"), r->rule->id);
    if (more)
        printf("and %zu more", more);
    else
        printf("%s", r->rule->title);
    if (is_skip(r->verdict) || (outcome.length && !r->message))
        printf(" - %s", text_of(&outcome));
    else if (r->message)
        printf(" (%s)\n  %s", text_of(&source), text_of(&outcome));
    if (shown_finding(r)) {
        SCOPED(text_free) struct text clause = {0};
        describe_clause(&clause, shown_finding(r)->clause);
        printf("\n  Clause %s", text_of(&clause));
        printf("\n  Rule: %s", result_subject(r)->text);
    }
    if (has_steps(r))
        print_steps(r);
    printf("\n%s", text_of(&details));
    fflush(stdout);
}

static void unfold(void)
{
    if (console.folded)
        print_result(console.folded, console.folded_more);
    console.folded = NULL;
    console.folded_more = 0;
}

/* One line stands for all the cases of a feature. */
static void show_lack(const struct feature *feature)
{
    if (words_has(&console.lacking, feature->word))
        return;
    words_add(&console.lacking, feature->word);
    unfold();
    wipe();
    printf("%sFAIL%s the cases that --require %s demands - %s\n", paint("\033[1;31m"),
           paint("\033[0m"), feature->word, feature->absence);
    fflush(stdout);
}

static bool read_alike(const struct result *a, const struct result *b)
{
    SCOPED(text_free) struct text first = {0};
    SCOPED(text_free) struct text second = {0};
    describe_outcome(&first, console.run, a);
    describe_outcome(&second, console.run, b);
    return !strcmp(text_of(&first), text_of(&second));
}

static void show_case_ends(const struct result *r)
{
    const struct result *first = console.folded;
    if (r->objection == FEATURE_LACKING) {
        show_lack(r->rule->feature);
        return;
    }
    if (first && is_skip(r->verdict) && read_alike(first, r)) {
        console.folded_more++;
        return;
    }
    unfold();
    if (console.terminal && is_skip(r->verdict))
        console.folded = r;
    else
        print_result(r, 0);
}

static void show_step(const struct exchange *x)
{
    SCOPED(text_free) struct text line = {0};
    describe_exchange(&line, x);
    if (x->kind != ACT_EVENT && x->kind != ACT_WAIT)
        text_add(&line, " (%" PRIu64 " us)", x->end - x->start);
    unfold();
    wipe();
    printf("%s  #%" PRIu64 " %s: %s%s\n", paint("\033[2m"), x->number, x->case_id, text_of(&line),
           paint("\033[0m"));
    fflush(stdout);
}

static void show_notice(const char *text)
{
    unfold();
    wipe();
    printf("%sNOTE%s %s\n", paint("\033[1m"), paint("\033[0m"), text);
    fflush(stdout);
}

static void find_terminal(void)
{
    const char *term = getenv("TERM");
    const char *no_colour = getenv("NO_COLOR");
    console.terminal = isatty(STDOUT_FILENO) && !(term && !strcmp(term, "dumb"));
    console.colour = console.terminal && !(no_colour && *no_colour);
    console.drawn_at = monotonic_now();
}

const struct observer *console_of_restore(void)
{
    static const struct observer observer = {.progress = show_progress, .notice = show_notice};
    find_terminal();
    return &observer;
}

void console_end_progress(void)
{
    wipe();
    fflush(stdout);
}

const struct observer *console_observer(bool verbose)
{
    static struct observer observer = {.identified = show_identity,
                                       .case_begins = show_case_begins,
                                       .case_ends = show_case_ends,
                                       .progress = show_progress,
                                       .notice = show_notice};
    find_terminal();
    observer.step = verbose ? show_step : NULL;
    return &observer;
}

static void show_feature(const struct run *run, const struct feature *feature)
{
    const struct tally tally = run_tally(run, feature, NULL);
    printf("%-17s %-14s %2u of %2u exercised", feature->name, run_support(run, feature),
           tally_exercised(&tally), tally.total + tally.unselected);
    if (tally.partial)
        printf(" (%u in part)", tally.partial);
    for (unsigned verdict = VERDICT_WARN; verdict < VERDICT_COUNT; verdict++)
        if (tally.of[verdict])
            printf(", %u %s", tally.of[verdict], verdict_name(verdict));
    if (tally.unselected)
        printf(", %u not selected", tally.unselected);
    printf("\n");
}

static void show_gaps(const struct run *run)
{
    SCOPED(words_free) struct words advice = unlocking_advice(run, true);
    for (size_t i = 0; i < advice.count; i++)
        printf("%s  %s\n", i ? "" : "\nNot exercised, though they apply:\n", advice.items[i]);
}

/* The drive's failures, and then the gate's, by the option that makes them so. */
static void show_failures(const struct run *run)
{
    const struct result *end = run->results + run->count;
    SCOPED(text_free) struct text list = {0};
    for (enum objection kind = RULE_BROKEN; kind < FEATURE_LACKING; kind++) {
        SCOPED(text_free) struct text ids = {0};
        for (const struct result *r = run->results; r < end; r++)
            if (fails_gate(r) && r->objection == kind)
                text_join(&ids, " ", r->rule->id);
        if (ids.length && kind != RULE_BROKEN)
            text_add(&ids, " for --%s", objection_name(kind));
        if (ids.length)
            text_join(&list, "; ", text_of(&ids));
    }
    for (const struct feature *const *feature = features; *feature; feature++) {
        size_t count = 0;
        for (const struct result *r = run->results; r < end; r++)
            count += r->objection == FEATURE_LACKING && r->rule->feature == *feature;
        if (count)
            text_add(&list, "%s%zu for --require %s", list.length ? "; " : "", count,
                     (*feature)->word);
    }
    if (list.length)
        printf("\nFailed: %s", text_of(&list));
}

/* The counts before this are the drive's. These say where the gate sees it otherwise. */
static void show_gate(const struct run *run)
{
    size_t expected = 0;
    size_t unmet = 0;
    for (const struct result *r = run->results; r < run->results + run->count; r++) {
        expected += r->verdict == VERDICT_FAIL && !r->objection;
        unmet += fails_gate(r) && r->objection != RULE_BROKEN;
    }
    const size_t narrowed = run_narrowed(run);
    if (expected)
        printf("; %zu failed as expected", expected);
    if (unmet)
        printf("; %sDEMANDS NOT MET%s: %zu", paint("\033[1;31m"), paint("\033[0m"), unmet);
    if (narrowed)
        printf("; %sDEMANDS NARROWED%s: --only or --skip left out %zu demanded case%s",
               paint("\033[1;33m"), paint("\033[0m"), narrowed, narrowed == 1 ? "" : "s");
}

void console_summary(const struct run *run, const char *reports)
{
    static const char *const conclusions[] = {
        [EXIT_PASSED] = "PASSED", [EXIT_FAILED] = "FAILED", [EXIT_UNTESTED] = "COULD NOT TEST"};
    const struct tally tally = run_tally(run, NULL, NULL);
    const enum exit_status status = run_exit_status(run);
    const unsigned missed = tally_missed(&tally);
    unfold();
    wipe();
    printf("\n");
    for (const struct feature *const *feature = features; *feature; feature++)
        show_feature(run, *feature);

    show_gaps(run);
    show_failures(run);

    SCOPED(text_free) struct text counts = {0};
    describe_tally(&counts, &tally);
    if (run->allow) {
        SCOPED(text_free) struct text cost = {0};
        describe_cost(&cost, &run->spent);
        printf("\nSpent: %s", text_of(&cost));
    }
    if (run->unrestored)
        printf("\n%sTHE DRIVE IS NOT RESTORED%s; see the note above", paint("\033[1;31m"),
               paint("\033[0m"));
    if (reports)
        printf("\n%s", reports);
    const char *good = missed || run->no_writes || run_narrowed(run) ? "\033[1;33m" : "\033[1;32m";
    printf("\n%s%s%s: %s, in %.2f s", paint(status == EXIT_PASSED ? good : "\033[1;31m"),
           conclusions[status], paint("\033[0m"), text_of(&counts), seconds(run->duration));
    show_gate(run);
    if (missed)
        printf("; %sNOT EXERCISED%s: %u of the %u cases that apply", paint("\033[1;33m"),
               paint("\033[0m"), missed, tally_applying(&tally));
    if (run->no_writes)
        printf("; %s%s%s", paint("\033[1;33m"), run->no_writes, paint("\033[0m"));
    printf("\n");
}
