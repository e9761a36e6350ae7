/* The walks alone: silent on lawful drives whatever the seed, and a match for most defects. */
#include "tests/support/dice.h"
#include "tests/support/trial.h"

#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

/* Many defects take a long run or a long wait, which only the cases make. */
enum { LEAST_PERCENT = 60, FEW_STEPS = 10 };

static struct ref_name *variants, *defects;
static size_t variant_count, defect_count;
static uint64_t first_seed = 1;
static bool verbose;
/* Shared with the workers: the fewest steps that showed each defect, or -1. */
static int *steps_for;

static struct trial *walks_on(const char *names, uint64_t seed)
{
    char *profile = formatted("only = SEQ-*\nseed = %" PRIu64 "\n", seed);
    struct trial *trial = trial_of(names, profile);
    free(profile);
    return trial;
}

static bool is_declared(const char *id, const char *names)
{
    for (size_t i = 0; i < variant_count; i++)
        if (strstr(names, variants[i].name) && lists_id(variants[i].also, id))
            return true;
    return false;
}

static const char *false_alarm(const struct result *r, const char *names)
{
    if (r->verdict == VERDICT_FAIL || r->verdict == VERDICT_ERROR ||
        (r->verdict == VERDICT_WARN && !is_declared(result_subject(r)->id, names)))
        return r->message;
    /* Only a drive that acts by itself can seem to break a rule, even once. */
    for (size_t i = 0; i < r->partial.count; i++) {
        char id[16] = "";
        sscanf(r->partial.items[i], "%15[A-Z0-9-]", id);
        if (strstr(r->partial.items[i], "unconfirmed") && !strstr(names, "finds-bad-blocks") &&
            !is_declared(id, names))
            return r->partial.items[i];
    }
    return NULL;
}

/* Each variant in turn, on both versions, and between them random combinations. */
static bool check_seed(size_t index)
{
    const uint64_t seed = first_seed + index;
    const struct ref_name *variant = &variants[seed / 2 % variant_count];
    struct text names = {0};
    if (seed % 2)
        add_lawful_drive(&names, &(struct dice){scramble(seed)});
    else
        text_add(&names, "%s%s",
                 seed / 2 / variant_count % 2 && !variant->newer ? "version-1.4," : "",
                 variant->name);

    struct trial *trial = walks_on(text_of(&names), seed);
    bool ok = trial_left_no_trace(trial);
    if (!ok)
        printf("FAIL -d ref:%s --seed %" PRIu64 ": the run left blocks or features changed\n",
               text_of(&names), seed);
    for (const struct result *r = trial->run.results;
         ok && r < trial->run.results + trial->run.count; r++) {
        const char *alarm = false_alarm(r, text_of(&names));
        if (alarm)
            printf("FAIL -d ref:%s --seed %" PRIu64 " --only %s: %s\n", text_of(&names), seed,
                   r->rule->id, alarm);
        ok = !alarm;
    }
    trial_free(trial);
    text_free(&names);
    return ok;
}

static bool check_defect(size_t index)
{
    struct trial *trial = walks_on(defects[index].name, 1);
    const char *shortest = "missed";
    bool ok = trial_left_no_trace(trial);
    steps_for[index] = -1;
    for (const struct result *r = trial->run.results; r < trial->run.results + trial->run.count;
         r++) {
        ok &= r->verdict != VERDICT_ERROR;
        const char *broken = result_subject(r)->id;
        if ((r->verdict != VERDICT_FAIL && r->verdict != VERDICT_WARN) ||
            !(lists_id(defects[index].fails, broken) || lists_id(defects[index].also, broken)))
            continue;
        const char *count = strstr(r->message, "; shown by ");
        const int steps = count ? (int)strtol(count + strlen("; shown by "), NULL, 10) : INT16_MAX;
        if (steps_for[index] < 0 || steps < steps_for[index]) {
            steps_for[index] = steps;
            shortest = r->message;
        }
    }
    if (!ok)
        printf("FAIL ref:%s: the walks ended in an error, or left the drive changed\n",
               defects[index].name);
    if (verbose)
        printf("%s (%s), %d: %.90s\n", defects[index].name, defects[index].fails, steps_for[index],
               shortest);
    trial_free(trial);
    return ok;
}

/* Lists, logs, telemetry or the cache: all but what is advertised, timed or carried. */
static bool is_for_walks(const struct ref_name *name)
{
    static const char *const others[] = {"CAP-", "RI-", "TLER-", "MSGL-", "OCP-"};
    for (size_t i = 0; i < COUNT_OF(others); i++)
        if (!strncmp(name->fails, others[i], strlen(others[i])))
            return false;
    return true;
}

static bool flag_enough(void)
{
    size_t flagged = 0;
    size_t briefly = 0;
    steps_for = mmap(NULL, defect_count * sizeof *steps_for, PROT_READ | PROT_WRITE,
                     MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    if (steps_for == MAP_FAILED ||
        !check_in_parallel("walks on defects", defect_count, check_defect))
        return false;
    for (size_t i = 0; i < defect_count; i++) {
        flagged += steps_for[i] >= 0;
        briefly += steps_for[i] >= 0 && steps_for[i] <= FEW_STEPS;
    }
    printf("the walks alone flag %zu of %zu defects, %zu of them in %d steps or fewer\n", flagged,
           defect_count, briefly, FEW_STEPS);
    return flagged * 100 >= defect_count * LEAST_PERCENT && briefly * 2 > flagged;
}

static void keep(struct ref_name **list, size_t *count, struct ref_name name)
{
    *list = xresize(*list, *count + 1, sizeof name);
    (*list)[(*count)++] = name;
}

/* Arguments: how many seeds to try, and the first. With none to try, it lists each defect. */
int main(int argc, char **argv)
{
    uint64_t seeds = 200;
    struct ref_name name;
    if ((argc > 1 && !parse_number(argv[1], &seeds)) ||
        (argc > 2 && !parse_number(argv[2], &first_seed)))
        return EXIT_USAGE;
    verbose = !seeds;
    for (size_t i = 0; ref_name_at(i, &name); i++) {
        if (name.kind == REF_VARIANT)
            keep(&variants, &variant_count, name);
        if (name.kind == REF_DEFECT && is_for_walks(&name))
            keep(&defects, &defect_count, name);
    }
    const bool silent = check_in_parallel("seeds on lawful drives", seeds, check_seed);
    return silent && (argc > 2 || flag_enough()) ? EXIT_SUCCESS : EXIT_FAILURE;
}
