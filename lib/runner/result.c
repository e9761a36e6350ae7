#include "lib/runner/result.h"

void tally_add(struct tally *tally, enum verdict verdict, bool partial)
{
    tally->of[verdict]++;
    tally->total++;
    tally->partial += partial && verdict <= VERDICT_WARN;
}

unsigned tally_skipped(const struct tally *tally)
{
    return tally->of[NOT_APPLICABLE] + tally->of[NOT_EXERCISED] + tally->of[NOT_PERMITTED];
}

unsigned tally_exercised(const struct tally *tally)
{
    return tally->total - tally_skipped(tally) - tally->of[VERDICT_ERROR];
}

unsigned tally_applying(const struct tally *tally)
{
    return tally->total - tally->of[NOT_APPLICABLE];
}

unsigned tally_missed(const struct tally *tally)
{
    return tally_applying(tally) - tally_exercised(tally);
}

void describe_tally(struct text *text, const struct tally *tally)
{
    text_add(text, "%u passed", tally->of[VERDICT_PASS]);
    if (tally->of[VERDICT_WARN])
        text_add(text, ", %u warned", tally->of[VERDICT_WARN]);
    text_add(text, ", %u failed", tally->of[VERDICT_FAIL]);
    if (tally->of[VERDICT_WAIVED])
        text_add(text, ", %u waived", tally->of[VERDICT_WAIVED]);
    if (tally->of[VERDICT_ERROR])
        text_add(text, ", %u in error", tally->of[VERDICT_ERROR]);
    text_add(text, ", %u skipped", tally_skipped(tally));
}

const struct rule *result_subject(const struct result *result)
{
    return result->subject ? result->subject : result->rule;
}

static bool is_of(const struct rule *rule, const struct feature *feature,
                  const struct specification *specification)
{
    return (!feature || rule->feature == feature) &&
           (!specification || rule->source.specification == specification);
}

struct tally run_tally(const struct run *run, const struct feature *feature,
                       const struct specification *specification)
{
    struct tally tally = {0};
    bool selected[MOST_RULES] = {0};
    for (const struct result *r = run->results; r < run->results + run->count; r++) {
        selected[r->rule->index] = true;
        if (is_of(result_subject(r), feature, specification))
            tally_add(&tally, r->verdict, r->partial.count);
    }
    for (size_t i = 0; i < catalogue_size(); i++)
        tally.unselected +=
            !selected[catalogue_at(i)->index] && is_of(catalogue_at(i), feature, specification);
    return tally;
}

enum clause_state state_of_clause(const struct run *run, const struct clause *clause)
{
    if (!has_check(clause))
        return clause->untestable ? CLAUSE_UNTESTABLE : CLAUSE_NO_CHECK;
    return run->clauses[clause->index];
}

const char *stale_waiver_of(const struct run *run, const struct clause *clause)
{
    return run->all_have_run && state_of_clause(run, clause) == CLAUSE_HELD
               ? settings_waiver(run->settings, clause->id)
               : NULL;
}

size_t run_narrowed(const struct run *run)
{
    size_t count = 0;
    for (size_t i = 0; i < MOST_RULES; i++)
        count += is_demanded(&run->expected[i]);
    for (size_t i = 0; i < run->count; i++)
        count -= is_demanded(expected_of(run, &run->results[i]));
    return count;
}

bool run_has(const struct run *run, const struct feature *feature)
{
    return run->identified && feature->present(&run->controller, run->settings);
}

const char *run_support(const struct run *run, const struct feature *feature)
{
    const struct id_controller at_most =
        id_controller_filled(&run->controller, run->controller.unknown);
    if (!run->identified || feature->present(&at_most, run->settings) != run_has(run, feature))
        return "unknown";
    if (feature->absence && !feature->word)
        return run_has(run, feature) ? "applies" : "not asked for";
    if (feature->absence)
        return run_has(run, feature) ? "supported" : "not supported";
    struct tally tally = run_tally(run, feature, NULL);
    return tally.total && tally.of[NOT_APPLICABLE] == tally.total ? "not supported" : "applies";
}

bool run_is_incomplete(const struct run *run)
{
    const struct tally tally = run_tally(run, NULL, NULL);
    return tally.of[VERDICT_ERROR] || run->unrestored || run->trace_lost ||
           !tally_exercised(&tally) || (run->no_writes && settings_given(run->settings, "allow"));
}

enum exit_status run_exit_status(const struct run *run)
{
    for (size_t i = 0; i < run->count; i++)
        if (run->results[i].objection)
            return EXIT_FAILED;
    return run_is_incomplete(run) ? EXIT_UNTESTED : EXIT_PASSED;
}

const char *run_device_now(const struct run *run)
{
    return run->device_now[0] ? run->device_now : run->device;
}

struct run run_new(const struct settings *settings, const char *device, const char *out)
{
    struct run run = {.settings = settings,
                      .device = device,
                      .out = out,
                      .private_folder = out,
                      .allow = settings_allow(settings, device),
                      .emulated = settings_emulated(settings, device),
                      .in_all_namespaces = settings_all_namespaces(settings, device),
                      .started = time(NULL)};
    size_t selected = 0;
    for (size_t i = 0; i < catalogue_size(); i++) {
        selected += settings_select(settings, catalogue_at(i)->id);
        run.expected[catalogue_at(i)->index] = expectation_of(settings, catalogue_at(i));
    }
    run.results = xcalloc(selected, sizeof *run.results);
    /* An error until proven otherwise: no way out of a run can leave a pass behind. */
    for (size_t i = 0; i < catalogue_size(); i++)
        if (settings_select(settings, catalogue_at(i)->id))
            run.results[run.count++] = (struct result){
                .rule = catalogue_at(i), .found = VERDICT_ERROR, .verdict = VERDICT_ERROR};
    return run;
}

void run_abandon(struct run *run, const char *why)
{
    SCOPED_POINTER char *message = formatted(NOT_RUN_MARK "%s", why);
    run->ended_early = *why;
    for (struct result *r = run->results; r < run->results + run->count; r++) {
        r->unfinished = r->verdict == VERDICT_ERROR && !r->message;
        if (r->unfinished)
            r->message = printable(message);
    }
}

static void free_finding(struct result *result)
{
    free(result->message);
    free(result->done);
    free(result->seen);
    history_free(result->steps);
    result->steps = NULL;
    result->done = result->seen = NULL;
}

static void free_left_out(struct result *result)
{
    while (result->left_out_count)
        free(result->left_out[--result->left_out_count].text);
    words_free(&result->partial);
}

void result_error(struct result *result, char *message)
{
    free(result->message);
    result->message = message;
    result->found = result->verdict = VERDICT_ERROR;
}

void result_skip(struct result *result, enum verdict cause, struct reason reason, const char *text)
{
    result->found = result->verdict = cause;
    result->reason = reason;
    result->reason.text = xstrdup(text);
    result->message = xstrdup(text);
    free_left_out(result);
}

void result_from_findings(struct result *result)
{
    const struct finding *leading = leading_finding(&result->findings);
    const bool is_carried = leading->clause->rule != result->rule;
    free_finding(result);
    result->message =
        is_carried ? formatted("%s is broken: %s", leading->clause->rule->id, leading->message)
                   : xstrdup(leading->message);
    result->steps = history_copy(leading->steps);
    result->subject = is_carried ? leading->clause->rule : NULL;
    result->found_by = leading->found_by == result->rule ? NULL : leading->found_by;
    result->reason.waits_on = NULL;
    if (leading->found_by) {
        result->hook_events = leading->hook_events;
        result->figure.kind = FIGURE_NONE;
    }
    result->verdict = leading->waiver ? VERDICT_WAIVED : leading->level;
    result->found = VERDICT_WARN;
    for (size_t i = 0; i < result->findings.count; i++)
        if (result->findings.items[i].level == VERDICT_FAIL)
            result->found = VERDICT_FAIL;
}

void result_clear(struct result *result)
{
    free_finding(result);
    free_left_out(result);
    free(result->left_out);
    free(result->reason.text);
    words_free(&result->traits);
    findings_free(&result->findings);
    *result =
        (struct result){.rule = result->rule, .found = VERDICT_ERROR, .verdict = VERDICT_ERROR};
}

void run_free(struct run *run)
{
    for (size_t i = 0; i < run->count; i++)
        result_clear(&run->results[i]);
    free(run->results);
    words_free(&run->notices);
    words_free(&run->nsids);
}
