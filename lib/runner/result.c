#include "lib/runner/result.h"

const char *verdict_name(enum verdict verdict)
{
    static const char *const names[] = {"pass",          "warn",         "fail",
                                        "waived",        "error",        "not applicable",
                                        "not exercised", "not permitted"};
    return names[verdict];
}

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
    return tally->total - tally_skipped(tally) - tally->of[VERDICT_ERROR] - tally->missed;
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

struct tally run_tally(const struct run *run, const struct feature *feature,
                       const struct specification *specification)
{
    struct tally tally = {0};
    for (size_t i = 0; i < run->count; i++) {
        const struct result *result = &run->results[i];
        const struct rule *subject = result_subject(result);
        if ((!feature || subject->feature == feature) &&
            (!specification || subject->source.specification == specification)) {
            tally_add(&tally, result->verdict, result->partial.count);
            tally.missed += result->skipped_as != VERDICT_PASS;
        }
    }
    return tally;
}

size_t run_applying(const struct run *run)
{
    return run->count - run_tally(run, NULL, NULL).of[NOT_APPLICABLE];
}

size_t run_missed(const struct run *run)
{
    const struct tally tally = run_tally(run, NULL, NULL);
    return tally.of[NOT_EXERCISED] + tally.of[NOT_PERMITTED] + tally.missed;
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

enum exit_status run_exit_status(const struct run *run)
{
    struct tally tally = run_tally(run, NULL, NULL);
    if (tally.of[VERDICT_FAIL])
        return EXIT_FAILED;
    if (tally.of[VERDICT_ERROR] || run->unrestored || !tally_exercised(&tally))
        return EXIT_UNTESTED;
    return EXIT_PASSED;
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
    for (size_t i = 0; i < catalogue_size(); i++)
        selected += settings_select(settings, catalogue_at(i)->id);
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
    for (size_t i = 0; i < run->count; i++)
        if (run->results[i].verdict == VERDICT_ERROR && !run->results[i].message)
            run->results[i].message = printable(message);
}

static void free_finding(struct result *result)
{
    free(result->message);
    free(result->reproduce);
    free(result->caution);
    free(result->culprit.data);
    free(result->done);
    free(result->seen);
    words_free(&result->evidence);
    result->done = result->seen = NULL;
}

static void free_left_out(struct result *result)
{
    while (result->left_out_count)
        free(result->left_out[--result->left_out_count].text);
    words_free(&result->partial);
}

void set_message(struct result *result, char *message)
{
    if (result->message)
        words_take(&result->warnings, result->message);
    result->message = message;
}

void result_skip(struct result *result, enum verdict cause, struct reason reason, const char *text)
{
    result->found = result->verdict = cause;
    result->reason = reason;
    result->reason.text = xstrdup(text);
    result->message = xstrdup(text);
    free_left_out(result);
}

void result_take_finding(struct result *to, const struct result *from)
{
    free_finding(to);
    to->message = xstrdup(from->message);
    to->reproduce = xstrdup(from->reproduce);
    to->caution = from->caution ? xstrdup(from->caution) : NULL;
    to->culprit = from->culprit;
    if (from->culprit.data)
        to->culprit.data =
            memcpy(xcalloc(1, HOST_BEHAVIOR_SIZE), from->culprit.data, HOST_BEHAVIOR_SIZE);
    for (size_t i = 0; i < from->evidence.count; i++)
        words_add(&to->evidence, from->evidence.items[i]);
    script_copy(&to->script, &from->script);
    to->found_by = from->found_by;
    to->shows = from->shows;
    to->hook_events = from->hook_events;
    to->figure.kind = FIGURE_NONE;
    to->reason.waits_on = NULL;
}

void result_clear(struct result *result)
{
    free_finding(result);
    free_left_out(result);
    free(result->left_out);
    free(result->reason.text);
    free(result->waiver);
    free(result->script.steps);
    words_free(&result->traits);
    words_free(&result->warnings);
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
