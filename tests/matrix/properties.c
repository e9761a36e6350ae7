/* Seeded property tests. A failure prints the drive's names, which `-d ref:` takes. */
#include "suites/lba-log/steps.h"
#include "tests/support/dice.h"
#include "tests/support/trial.h"

#include <stdlib.h>

static uint64_t base_seed;

static struct dice dice_for(uint64_t property, size_t index)
{
    return (struct dice){scramble(base_seed ^ property << 32 ^ index)};
}

static bool has_no(const struct trial *trial, enum verdict verdict, const char *names)
{
    for (const struct result *r = trial->run.results; r < trial->run.results + trial->run.count;
         r++) {
        if (r->verdict == verdict) {
            printf("FAIL ref:%s: %s %s: %s\n", names, verdict_name(verdict), r->rule->id,
                   r->message);
            return false;
        }
    }
    return true;
}

static bool lawful_drives_never_fail(size_t index)
{
    struct dice dice = dice_for(1, index);
    struct text names = {0};
    add_lawful_drive(&names, &dice);

    struct trial *trial = trial_of(text_of(&names), NULL);
    bool ok = has_no(trial, VERDICT_FAIL, text_of(&names)) &&
              has_no(trial, VERDICT_ERROR, text_of(&names));
    if (ok && !(ok = trial_left_no_trace(trial)))
        printf("FAIL ref:%s: the run left blocks or features changed\n", text_of(&names));
    trial_free(trial);
    text_free(&names);
    return ok;
}

static bool defects_show_on_any_layout(size_t index)
{
    static const char *const defects[][2] = {
        {"nlb-ones-based", "GLS-06"},    {"rl-zeros-based", "GLS-07"},
        {"rl-zero-capped", "GLS-08"},    {"purge-late", "GLS-11"},
        {"straddler-dropped", "ORD-01"}, {"descending", "ORD-02"},
        {"cmpc-exact-fit", "CMPC-03"},   {"mndw-overrun", "CMPC-05"},
        {"paging-skips", "CMPC-06"},     {"never-freezes", "RAE-01"},
        {"never-thaws", "RAE-03"},       {"lsgc-stuck", "GEN-01"},
        {"alert-missing", "AEN-03"},     {"failure-silent", "AEN-08"},
        {"log-offset-ignored", "LOG-06"}};
    const char *const *defect = defects[index % COUNT_OF(defects)];
    struct dice dice = dice_for(2, index);
    struct text names = {0};
    add_layout(&names, &dice);
    text_add(&names, ",lsgc=9,%s,%s",
             pick(&dice, (const char *[]){"", "log-lags", "log-per-interval", "scans-track", NULL}),
             defect[0]);

    char *profile = formatted("only = %s\n", defect[1]);
    struct trial *trial = trial_of(text_of(&names), profile);
    const struct result *result = trial_result(trial, defect[1]);
    const bool ok = result->verdict == VERDICT_FAIL && trial_left_no_trace(trial);
    if (!ok)
        printf("FAIL ref:%s: %s %s: %s\n", text_of(&names), verdict_name(result->verdict),
               defect[1], result->message ? result->message : "");
    trial_free(trial);
    free(profile);
    text_free(&names);
    return ok;
}

/* Any selection gives the verdicts of the whole run. */
static bool cases_stand_alone(size_t index)
{
    struct dice dice = dice_for(3, index);
    const char *names = pick(&dice, (const char *[]){"", "worn", "log-lags", "lsgc-new",
                                                     "no-write-uncorrectable", "bare", NULL});
    struct text profile = {0};
    text_add(&profile, "only = CAP-01");
    for (size_t i = 0; i < catalogue_size(); i++)
        if (!roll(&dice, 6))
            text_add(&profile, ",%s", catalogue_at(i)->id);

    struct trial *all = trial_of(names, NULL);
    struct trial *some = trial_of(names, text_of(&profile));
    bool ok = true;
    for (const struct result *r = some->run.results; r < some->run.results + some->run.count; r++) {
        if (r->verdict != trial_result(all, r->rule->id)->verdict) {
            printf("FAIL ref:%s, %s: %s gives %s\n", names, text_of(&profile), r->rule->id,
                   verdict_name(r->verdict));
            ok = false;
        }
    }
    trial_free(all);
    trial_free(some);
    text_free(&profile);
    return ok;
}

enum { FIELD = 3000 };

/* The oracle: the blocks that the test itself has made bad. */
static struct {
    bool bad[FIELD];
    struct dice dice;
} field;

static void compare_with_the_oracle(struct test *t)
{
    const struct survey scanned = survey(t, ATYPE_SCAN, (struct extent){0, FIELD});
    const struct survey tracked = survey_to_end(t, ATYPE_TRACKED, 0);
    const struct lba_log log = glance_at_log(t);
    for (uint64_t lba = 0; lba < FIELD; lba++) {
        const bool logged = lead_to(t, &log, one_block(lba)).kind == BY_RANGE;
        CHECK(t, trial_clause,
              touches(&scanned, one_block(lba)) == field.bad[lba] &&
                  touches(&tracked, one_block(lba)) == field.bad[lba] && logged == field.bad[lba],
              "expected block %" PRIu64 " %s, got the opposite", lba,
              field.bad[lba] ? "reported" : "unreported");
    }
}

static void break_and_repair_at_random(struct test *t)
{
    for (uint64_t steps = roll(&field.dice, 700); steps--;) {
        const uint64_t start = roll(&field.dice, FIELD - 8);
        const struct extent blocks = {start, 1 + roll(&field.dice, roll(&field.dice, 3) ? 1 : 8)};
        const bool heal = changed_by_case(t, blocks) && roll(&field.dice, 2);
        (heal ? repair : make_unreadable)(t, blocks);
        memset(field.bad + blocks.start, !heal, blocks.count);
    }
    compare_with_the_oracle(t);
}

/* What the suite reads, through all its paging and parsing, is what was planted. */
static bool surveys_match_the_layout(size_t index)
{
    memset(field.bad, 0, sizeof field.bad);
    field.dice = dice_for(4, index);
    struct trial *trial =
        trial_with_body(pick(&field.dice, (const char *[]){"", "cmpc-0-when-cut", "single-blocks",
                                                           "version-2.1", NULL}),
                        NULL, break_and_repair_at_random);
    const struct result *result = trial->run.results;
    const bool ok = result->verdict == VERDICT_PASS && trial_left_no_trace(trial);
    if (!ok)
        printf("FAIL layout %zu: %s\n", index,
               result->message ? result->message : "it was not restored");
    trial_free(trial);
    return ok;
}

/* Arguments: the seed, and a multiple of the usual number of tries. */
int main(int argc, char **argv)
{
    uint64_t scale = 1;
    if ((argc > 1 && !parse_number(argv[1], &base_seed)) ||
        (argc > 2 && !parse_number(argv[2], &scale)))
        return EXIT_USAGE;
    bool ok = check_in_parallel("lawful", 60 * scale, lawful_drives_never_fail);
    ok &= check_in_parallel("defective", 90 * scale, defects_show_on_any_layout);
    ok &= check_in_parallel("selections", 12 * scale, cases_stand_alone);
    ok &= check_in_parallel("layouts", 24 * scale, surveys_match_the_layout);
    return ok ? EXIT_SUCCESS : EXIT_FAILURE;
}
