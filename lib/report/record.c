#include "lib/report/record.h"

#include "lib/report/conclusion.h"
#include "lib/report/unlocking.h"
#include "lib/report/wording.h"
#include "lib/util/version.h"

#include <sys/utsname.h>

/* The Makefile links it in where git can tell it. */
extern const char build_commit[] __attribute__((weak));

#ifdef __clang__
#define COMPILER "clang " __clang_version__
#else
#define COMPILER "gcc " __VERSION__
#endif

json_object *record_new(const char *kind)
{
    json_object *record = json_object_new_object();
    put_number(record, "format", RECORD_FORMAT);
    put_text(record, "tool", "nvme-cts " CTS_VERSION);
    put_text(record, "kind", "%s", kind);
    return record;
}

static void put_string(json_object *object, const char *key, const char *string)
{
    SCOPED_POINTER char *safe = printable(string ? string : "");
    put_text(object, key, "%s", safe);
}

static void put_extent(json_object *object, struct extent extent)
{
    put_number(object, "start", extent.start);
    put_number(object, "count", extent.count);
}

static void put_figure(json_object *one, const struct figure *f)
{
    json_object *figure = put_object(one, "figure");
    put_text(figure, "kind", f->kind == FIGURE_BARS ? "bars" : "points");
    put_string(figure, "caption", f->caption);
    put_extent(put_object(figure, "axis"), f->axis);
    for (const struct figure_row *r = f->rows; r < f->rows + FIGURE_ROWS && r->label; r++) {
        json_object *row = put_item(figure, "rows");
        put_string(row, "label", r->label);
        for (size_t i = 0; i < r->count; i++)
            put_extent(put_item(row, "marks"), r->marks[i]);
    }
}

static void put_gate(json_object *one, const struct run *run, const struct result *r)
{
    SCOPED(text_free) struct text text = {0};
    if (r->objection)
        put_string(one, "gate", r->follows ? "blocked" : "fail");
    else
        put_string(one, "gate", r->verdict == VERDICT_ERROR ? "error" : "pass");
    if (fails_gate(r))
        describe_objection(&text, run, r);
    put_taken(one, "objection", &text);
    put_string(one, "waiver", expected_of(run, r)->waiver);
    put_string(one, "excuse", expected_of(run, r)->excuse);
}

static void put_explanation(json_object *one, const struct run *run, const struct result *r)
{
    const bool ran = !is_skip(r->verdict);
    SCOPED(text_free) struct text text = {0};
    put_string(one, "message", r->message);
    if (shown_finding(r))
        describe_clause(&text, shown_finding(r)->clause);
    put_taken(one, "clause", &text);
    describe_outcome(&text, run, r);
    put_taken(one, "outcome", &text);
    describe_details(&text, run, r, "");
    put_taken(one, "details", &text);
    put_flag(one, "reproducible", has_steps(r));
    put_words(one, "partial", &r->partial);
    if (has_steps(r)) {
        SCOPED(words_free) struct words steps = history_lines(r->steps, HISTORY_DEPTH);
        put_words(one, "evidence", &steps);
    }
    put_string(one, "done", r->verdict == VERDICT_PASS ? r->done : NULL);
    put_string(one, "seen", r->verdict == VERDICT_PASS ? r->seen : NULL);
    describe_cuts(&text, r);
    put_taken(one, "cuts", &text);
    describe_reliance(&text, run, r);
    put_taken(one, "rests_on", &text);
    put_flag(one, "by_hook", r->hook_events && ran);
    put_flag(one, "by_trait", r->traits.count && ran);
    if (r->figure.kind != FIGURE_NONE && ran && (r->steps || r->rule->is_illustrated))
        put_figure(one, &r->figure);
}

static int print_kept_line(json_object *one, struct printbuf *buffer, int level, int flags)
{
    const char *line = text_at(one, "line");
    (void)level;
    (void)flags;
    return printbuf_memappend(buffer, line, (int)strlen(line));
}

json_object *record_of_case(const struct run *run, const struct result *r)
{
    static char not_yet[] = NOT_RUN_MARK "the run had not finished it";
    const struct result waiting = {
        .rule = r->rule, .verdict = VERDICT_ERROR, .message = not_yet, .unfinished = true};
    r = r->verdict == VERDICT_ERROR && !r->message ? &waiting : r;

    json_object *one = json_object_new_object();
    SCOPED(text_free) struct text sources = {0};
    const struct rule *subject = result_subject(r);
    put_string(one, "id", r->rule->id);
    put_string(one, "verdict", verdict_name(r->verdict));
    put_gate(one, run, r);
    put_flag(one, "unfinished", r->unfinished);
    put_string(one, "title", r->rule->title);
    put_string(one, "group", r->rule->group->name);
    put_string(one, "rule", subject->text);
    put_string(one, "level", level_name(subject->level));
    describe_sources(&sources, subject);
    put_taken(one, "source", &sources);
    put_number(one, "duration_us", r->duration);
    put_explanation(one, run, r);

    /* It is turned into text once, as one line, however often the file is written. */
    const char *line = json_object_to_json_string_ext(one, JSON_C_TO_STRING_NOSLASHESCAPE);
    json_object *kept = line ? json_object_new_string(line) : NULL;
    /* In a member, since json-c 0.19 cannot free an object that has user data. */
    if (!kept || json_object_object_add(one, "line", kept) != 0)
        out_of_memory();
    json_object_set_serializer(one, print_kept_line, NULL, NULL);
    return one;
}

json_object *records_of_cases(const struct run *run)
{
    json_object *cases = json_object_new_array();
    for (size_t i = 0; i < run->count; i++)
        if (!cases || json_object_array_add(cases, record_of_case(run, &run->results[i])) != 0)
            out_of_memory();
    return cases;
}

static void put_cost(json_object *record, const char *key, const struct cost *cost)
{
    SCOPED(text_free) struct text text = {0};
    json_object *parts = put_object(record, key);
    put_number(parts, "seconds", (cost->time + SECOND / 2) / SECOND);
    put_number(parts, "seconds-waited", (cost->waited + SECOND / 2) / SECOND);
    put_number(parts, "bytes-written", cost->written);
    put_number(parts, "errors", cost->errors);
    put_number(parts, "captures", cost->captures);
    put_number(parts, "resets", cost->resets);
    put_number(parts, "power-cuts", cost->cuts);
    put_number(parts, "unsafe-shutdowns", cost->unsafe_cuts);
    describe_cost(&text, cost);
    put_taken(parts, "text", &text);
}

static void put_drive(json_object *drive, const struct run *run)
{
    SCOPED(text_free) struct text text = {0};
    put_string(drive, "transport", run->transport);
    put_string(drive, "model", run->controller.mn);
    put_string(drive, "serial", run->controller.sn);
    put_string(drive, "firmware", run->controller.fr);
    describe_version(&text, &run->controller);
    put_taken(drive, "nvme_version", &text);
    put_number(drive, "nsid", run->ns.nsid);
    put_number(drive, "blocks", run->ns.nsze);
    put_number(drive, "block_size", run->ns.block_size);
    put_number(drive, "metadata_size", run->ns.ms);
    describe_nsids(&text, run);
    put_taken(drive, "nsids", &text);
    describe_reach(&text, run);
    put_taken(drive, "reach", &text);
}

/* `specification` is NULL for the whole run. */
static void put_conclusion(json_object *object, const struct run *run,
                           const struct specification *specification)
{
    const struct conclusion conclusion = conclude(run, specification);
    const struct tally tally = run_tally(run, NULL, specification);
    put_string(object, "conclusion", conclusion.words);
    put_string(object, "tone", verdict_name(conclusion.tone));
    put_tally(object, "counts", &tally);
}

static void put_summary(json_object *record, const struct run *run)
{
    SCOPED(text_free) struct text text = {0};
    SCOPED(words_free) struct words advice = unlocking_advice(run, false);
    put_conclusion(record, run, NULL);
    put_words(record, "advice", &advice);
    for (const struct specification *const *s = specifications; *s; s++) {
        json_object *part = put_item(record, "specifications");
        put_string(part, "name", (*s)->name);
        describe_support(&text, run, *s);
        put_taken(part, "about", &text);
        put_conclusion(part, run, *s);
    }
    if (run->has_forecast)
        put_cost(record, "forecast", &run->forecast);
    if (run->allow && run->identified)
        put_cost(record, "spent", &run->spent);
    put_number(record, "duration_us", run->duration);
    put_number(record, "commands", run->commands);
}

static void put_clauses(json_object *record, const struct run *run)
{
    for (size_t i = 0; i < catalogue_size(); i++) {
        for (const struct clause *c = first_clause(catalogue_at(i)); c; c = next_clause(c)) {
            const char *waiver = settings_waiver(run->settings, c->id);
            json_object *one = put_item(record, "clauses");
            put_text(one, "id", "%s", c->id);
            put_text(one, "state", "%s", clause_state_name(state_of_clause(run, c)));
            if (waiver)
                put_string(one, "waiver", waiver);
        }
    }
}

static void put_when_and_where(json_object *record, time_t started)
{
    struct tm parts;
    struct utsname host = {0};
    char stamp[32] = "";
    const char *commit = build_commit ? build_commit : "";
    if (gmtime_r(&started, &parts))
        strftime(stamp, sizeof stamp, "%Y-%m-%dT%H:%M:%S", &parts);
    uname(&host);
    put_string(record, "started", stamp);
    put_string(record, "host", host.nodename);
    put_text(record, "kernel", "%s %s %s", host.sysname, host.release, host.machine);
    put_text(record, "build", CTS_VERSION "%s%.60s, " COMPILER, *commit ? ", commit " : "", commit);
}

json_object *record_of_run(const struct run *run, json_object *cases, bool running)
{
    json_object *record = record_new("run");
    SCOPED(text_free) struct text text = {0};
    SCOPED_POINTER char *name = run_name(run);
    const char *ending = run->ended_early ? "ended early" : "finished";
    put_string(record, "state", running ? "running" : ending);
    if (!running)
        put_number(record, "status", run_exit_status(run));
    put_flag(record, "incomplete", running || run_is_incomplete(run));
    put_flag(record, "unrestored", run->unrestored);
    put_string(record, "no_writes", run->no_writes);
    put_number(record, "narrowed", run_narrowed(run));
    put_string(record, "device", name);
    put_flag(record, "repeatable", run->repeatable);
    describe_options(&text, run);
    put_taken(record, "options", &text);
    put_when_and_where(record, run->started);
    if (run->identified)
        put_drive(put_object(record, "drive"), run);
    put_words(record, "notes", &run->notices);
    if (!running)
        put_summary(record, run);
    if (json_object_object_add(record, "cases", cases) != 0)
        out_of_memory();
    put_clauses(record, run);
    return record;
}

bool case_fails_gate(const json_object *one)
{
    return !strcmp(text_at(one, "gate"), "fail");
}
