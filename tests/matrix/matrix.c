/* The defect matrix: each defect fails exactly what it should, and no conforming variant fails. */
#include "tests/support/trial.h"

#include <stdlib.h>
#include <string.h>

static struct ref_name *names;
static size_t name_count;
/* The indices of those names that the stride leaves in. */
static size_t *sample;
/* Each nth name meets the whole suite, and four times as many defects their own requirements. */
static uint64_t stride = 1;
/* It shifts the sample. */
static uint64_t offset;

/* The matrix runs on both. A drive's own names come later, and so have the last word. */
static const char *const bases[] = {"", "version-1.4,"};
static const char *base;

static bool differs(const struct ref_name *name, const struct result *result, const char *expected)
{
    printf("FAIL ref:%s%s: %s should %s, but got %s: %s\n", base, name->name, result->rule->id,
           expected, verdict_name(result->verdict), result->message ? result->message : "");
    return false;
}

static bool is_restored(const struct ref_name *name, const struct trial *trial)
{
    if (!trial_left_no_trace(trial))
        printf("FAIL ref:%s%s: the run left blocks or features changed\n", base, name->name);
    return trial_left_no_trace(trial);
}

static bool is_about_ocp(const struct ref_name *name)
{
    return name->fails && strstr(name->fails, "OCP-");
}

static struct trial *trial_with(const struct ref_name *name, const char *options)
{
    char *drive = formatted("%s%s", base, name->name);
    char *profile = formatted("%s[drive]\nocp = %s\n", options, is_about_ocp(name) ? "yes" : "no");
    struct trial *trial = trial_of(drive, profile);
    free(drive);
    free(profile);
    return trial;
}

/* A reason may point to a rule only if that has a finding, or was not selected. */
static bool points_truly(const struct ref_name *name, const struct trial *trial,
                         const struct result *r, const struct rule *rule)
{
    for (const struct result *x = trial->run.results; x < trial->run.results + trial->run.count;
         x++)
        if (x->rule == rule && x->verdict != VERDICT_FAIL && x->verdict != VERDICT_WARN)
            return differs(name, r, "point only to a case with a finding");
    return true;
}

static bool hides_nothing(const struct ref_name *name, const struct trial *trial)
{
    bool ok = true;
    for (const struct result *r = trial->run.results; r < trial->run.results + trial->run.count;
         r++) {
        ok &= points_truly(name, trial, r, r->reason.waits_on);
        for (size_t i = 0; i < r->left_out_count; i++)
            ok &= points_truly(name, trial, r, r->left_out[i].waits_on);
    }
    return ok;
}

static bool fails_as_declared(const struct ref_name *name, const struct trial *trial)
{
    bool ok = is_restored(name, trial) && hides_nothing(name, trial);
    for (const struct result *r = trial->run.results; r < trial->run.results + trial->run.count;
         r++) {
        const bool expected =
            lists_id(name->fails, r->rule->id) || lists_id(name->also, r->rule->id);
        if (r->rule->is_walk && r->subject && lists_id(name->also, r->subject->id))
            continue; /* it carries what was not selected */
        if (expected != fails_gate(r) || r->verdict == VERDICT_ERROR)
            ok = differs(name, r, expected ? "fail" : "not fail");
        else if (expected &&
                 (!strstr(r->message, "expected") || !strstr(r->message, "got") || !r->steps))
            ok = differs(name, r, "say what it expected and got, and how to reproduce it");
    }
    return ok;
}

/* In the whole suite, and again with its own requirements alone. */
static bool check_defect(const struct ref_name *name, bool whole)
{
    char *alone = formatted("strict = yes\nsoak = %d\nonly = %s%s%s\n", name->soak, name->fails,
                            name->walk ? " " : "", name->walk ? name->walk : "");
    for (char *p = strstr(alone, "only = ") + strlen("only = "); (p = strchr(p, ' '));)
        *p = ',';
    const char *profiles[] = {alone, "strict = yes\n"};
    bool ok = true;
    for (size_t i = 0; i < (name->soak || !whole ? 1U : 2U); i++) {
        struct trial *trial = trial_with(name, profiles[i]);
        ok &= fails_as_declared(name, trial);
        trial_free(trial);
    }
    free(alone);
    return ok;
}

static bool check_variant(const struct ref_name *name)
{
    struct trial *trial = trial_with(name, "");
    bool ok = is_restored(name, trial) && hides_nothing(name, trial);
    for (const struct result *r = trial->run.results; r < trial->run.results + trial->run.count;
         r++) {
        const bool warns = lists_id(name->also, r->rule->id);
        if (r->verdict == VERDICT_FAIL || r->verdict == VERDICT_ERROR ||
            warns != (r->verdict == VERDICT_WARN))
            ok = differs(name, r, warns ? "warn" : "pass or skip");
    }
    trial_free(trial);
    return ok;
}

static bool check_name(size_t nth)
{
    const size_t index = sample[nth];
    const struct ref_name *name = &names[index];
    const bool once = name->newer || is_about_ocp(name) || stride > 1;
    bool ok = true;
    for (size_t i = 0; i < (once ? 1 : COUNT_OF(bases)); i++) {
        base = bases[i];
        /* On the older version, each fourth defect meets the whole suite. */
        const bool whole = (index + offset) % (i ? 4 : stride) == 0;
        ok &= name->kind == REF_DEFECT ? check_defect(name, whole) : check_variant(name);
    }
    return ok;
}

/* Each case has a defect, and passes alone on the default drive or on one without a feature. */
static bool check_case(size_t index)
{
    static const char *const drives[] = {"", "no-lba-status", "no-area4"};
    const char *id = catalogue_at(index)->id;
    bool has_defect = false;
    bool passes = false;
    for (size_t i = 0; i < name_count; i++)
        has_defect |= lists_id(names[i].fails, id) || lists_id(names[i].walk, id);
    char *profile = formatted("strict = yes\nonly = %s\n[drive]\nocp = yes\n", id);
    for (size_t i = 0; i < COUNT_OF(drives) && !passes; i++) {
        struct trial *trial = trial_of(drives[i], profile);
        passes = trial_result(trial, id)->verdict == VERDICT_PASS;
        trial_free(trial);
    }
    free(profile);
    if (!has_defect || !passes)
        printf("FAIL %s: %s\n", id,
               has_defect ? "it does not pass alone" : "no defect of the reference drive fails it");
    return has_defect && passes;
}

static bool is_among(const char *name, char **words)
{
    while (*words && strcmp(*words, name) != 0)
        words++;
    return *words;
}

/* The first argument is the stride, for machines that are only emulated. Any others are names. */
int main(int argc, char **argv)
{
    struct ref_name name;
    const char *shift = getenv("OFFSET");
    if ((argc > 1 && (!parse_number(argv[1], &stride) || !stride)) ||
        (shift && !parse_number(shift, &offset)))
        return EXIT_USAGE;
    for (size_t i = 0; ref_name_at(i, &name); i++) {
        if (name.kind != REF_DEFECT && (name.kind != REF_VARIANT || (i + offset) % stride))
            continue;
        if (argc > 2 && !is_among(name.name, argv + 2))
            continue;
        names = xresize(names, name_count + 1, sizeof *names);
        names[name_count++] = name;
    }
    size_t count = 0;
    sample = xcalloc(name_count + 1, sizeof *sample);
    for (size_t i = 0; i < name_count; i++)
        if (names[i].kind != REF_DEFECT || (i + offset) % stride < 4)
            sample[count++] = i;
    const bool cases = argc > 2 || check_in_parallel("cases", catalogue_size(), check_case);
    const bool drives = check_in_parallel("matrix", count, check_name);
    return cases && drives ? EXIT_SUCCESS : EXIT_FAILURE;
}
