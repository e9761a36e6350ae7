/*
 * Usage: gates [COUNT [SEED]]. Random drives, selections, demands, waivers and merges: whatever
 * exits 0 has run or excused each demanded case, and has waived or expected each failure.
 */
#include "lib/profile/profile.h"
#include "lib/report/comparison.h"
#include "lib/report/folder.h"
#include "lib/report/record_file.h"
#include "lib/report/sums.h"
#include "lib/util/files.h"
#include "tests/support/dice.h"
#include "tests/support/trial.h"

#include <stdatomic.h>
#include <sys/mman.h>

/* Quick cases, among them those that the drives below break, and a walk. */
static const char *const ids[] = {"CAP-01", "GLS-04", "GLS-13", "ORD-02", "RAE-01",
                                  "LOG-01", "TEL-01", "VWC-02", "VWC-10", "VWC-11",
                                  "SEQ-02", "ERR-04", "ERR-07"};
enum { IDS = COUNT_OF(ids) };
static const char *const drives[] = {"mdts=5",
                                     "descending",
                                     "list-reserved-set",
                                     "fua-ignored",
                                     "refusal-thaws",
                                     "refusal-thaws",
                                     "no-telemetry",
                                     "no-write-uncorrectable",
                                     "no-namespace",
                                     "hangs-on-log",
                                     "vwc-4",
                                     "error-nsid-zero,error-lba-is-slba",
                                     "error-status-unshifted,error-cid-zero",
                                     NULL};

/* What the user asked for, kept apart from what the product made of it. */
struct wish {
    bool selected, demanded, excused, waived, listed;
    unsigned waived_clauses; /* by the bit of each one's number */
    enum verdict verdict;
};

struct job {
    const char *drive;
    const char *allow; /* or NULL */
    bool strict;
    bool requires_telemetry;
    struct wish wishes[IDS];
};

struct report {
    enum verdict found[IDS]; /* before any waiver */
    enum verdict open[IDS];  /* after the user's waivers */
    unsigned broken[IDS];    /* of its own clauses, by bit */
    unsigned held[IDS];
    bool has_telemetry;
    bool wrote_nothing;
    enum exit_status status;
};

static uint64_t first_seed = 1;
/* How often a run, a merge, and a merge with a baseline exited 0, and how often not. */
static atomic_uint (*seen)[2];

static size_t place_of(const char *id)
{
    size_t i = 0;
    while (i < IDS && strcmp(ids[i], id) != 0)
        i++;
    return i;
}

/* The demands come in two profiles, by name and by wildcard, so that they have to add up. */
static void write_profiles(const struct job *job, struct text *first, struct text *second)
{
    text_add(first, "steps = 150\ncuts = 3\nstrict = %d\n", job->strict);
    if (job->allow)
        text_add(first, "allow = %s\n", job->allow);
    if (job->requires_telemetry)
        text_add(first, "require = telemetry\n");
    text_add(second, "require = data-area-4\n");
    for (size_t i = 0; i < IDS; i++) {
        const struct wish *w = &job->wishes[i];
        if (w->selected)
            text_add(first, "[run]\nonly = %s\n", ids[i]);
        if (w->demanded)
            text_add(i % 2 ? first : second,
                     i % 3 ? "[run]\nmust-run = %s\n" : "[run]\nmust-run = %s*\n", ids[i]);
        if (w->waived)
            text_add(first, "[waivers]\n%s = known\n", ids[i]);
        for (const struct clause *c = first_clause(catalogue_find(ids[i])); c; c = next_clause(c))
            if (w->waived_clauses >> c->number & 1)
                text_add(first, "[waivers]\n%s = known\n", c->id);
        if (w->excused)
            text_add(second, "[not-run]\n%s = no means\n", ids[i]);
        if (w->listed)
            text_add(second, "[expect]\n%s = %s\n", ids[i], verdict_name(w->verdict));
    }
}

static bool is_waived(const struct job *job, const struct finding *f)
{
    const size_t i = place_of(f->clause->rule->id);
    return i < IDS &&
           (job->wishes[i].waived || (job->wishes[i].waived_clauses >> f->clause->number & 1));
}

static enum verdict after_waivers(const struct job *job, const struct result *r)
{
    enum verdict worst = VERDICT_PASS;
    for (size_t i = 0; i < r->findings.count; i++)
        if (!is_waived(job, &r->findings.items[i]) && r->findings.items[i].level > worst)
            worst = r->findings.items[i].level;
    if (!is_finding(r->found))
        return r->found;
    return worst == VERDICT_PASS ? VERDICT_WAIVED : worst;
}

static struct report carry_out(const struct job *job, const char *folder)
{
    SCOPED(text_free) struct text first = {0};
    SCOPED(text_free) struct text second = {0};
    struct report o = {0};
    struct error error;
    write_profiles(job, &first, &second);
    struct trial *trial = trial_new(job->drive, text_of(&first));
    if (!profile_parse(&trial->settings, "second", (const uint8_t *)second.chars, second.length,
                       &error))
        abort();
    run_free(&trial->run);
    trial->run = run_new(&trial->settings, "ref", trial->folder);
    const struct run *run = &trial_run(trial, NULL)->run;
    for (const struct result *r = run->results; r < run->results + run->count; r++) {
        const size_t i = place_of(r->rule->id);
        o.found[i] = r->found;
        o.open[i] = after_waivers(job, r);
        for (const struct clause *c = first_clause(r->rule); c; c = next_clause(c)) {
            o.broken[i] |= (unsigned)(state_of_clause(run, c) == CLAUSE_BROKEN) << c->number;
            o.held[i] |= (unsigned)(state_of_clause(run, c) == CLAUSE_HELD) << c->number;
        }
    }
    o.has_telemetry = run->controller.lpa & LPA_TELEMETRY;
    o.wrote_nothing = run->no_writes;
    o.status = run_exit_status(run);

    SCOPED(json_release) json_object *record = record_of_run(run, records_of_cases(run), false);
    if (!record_write(record, folder, &error) || !replace_file(folder, JUNIT_NAME, "", 0, &error) ||
        !replace_file(folder, PAGE_NAME, "", 0, &error) || !sums_write(folder, 0, &error))
        abort();
    trial_free(trial);
    return o;
}

/* Why exit 0 would be wrong, or NULL. `known` has the findings that a baseline accepts. */
static const char *flaw_of(const struct job *job, const struct report *o, const bool *known)
{
    bool any_ran = false;
    for (size_t i = 0; i < IDS; i++) {
        const struct wish *w = &job->wishes[i];
        const enum verdict found = o->found[i];
        const enum verdict open = o->open[i];
        const bool expected = w->listed && w->verdict == open;
        any_ran |= w->selected && found <= VERDICT_FAIL;
        if (!w->selected || (known && known[i]))
            continue;
        if (found == VERDICT_ERROR)
            return "a case ended in an error";
        if (w->demanded && !w->excused && (found == NOT_EXERCISED || found == NOT_PERMITTED))
            return "a demanded case neither ran nor was excused";
        if ((open == VERDICT_FAIL || (open == VERDICT_WARN && job->strict)) && !expected)
            return "a failure was neither waived under its own rule or clause nor expected";
        if (w->listed && !expected)
            return "a listed case has another verdict";
        if (job->strict &&
            ((w->waived && found == VERDICT_PASS) || (w->waived_clauses & o->held[i])))
            return "a waiver is stale";
        if (job->requires_telemetry && !o->has_telemetry && !strcmp(ids[i], "TEL-01"))
            return "a required feature is missing";
    }
    if (job->allow && o->wrote_nothing)
        return "nothing was written";
    return any_ran ? NULL : "nothing was exercised";
}

static struct job random_job(struct dice *dice)
{
    struct job job = {.drive = pick(dice, drives)};
    job.allow = roll(dice, 2) ? NULL : pick(dice, (const char *[]){"all", "write", "change", NULL});
    job.strict = !roll(dice, 3);
    job.requires_telemetry = !roll(dice, 3);
    for (size_t i = 0; i < IDS; i++)
        job.wishes[i].selected = !i || roll(dice, 3);
    return job;
}

/* Mostly where the first run's trouble was, or hardly any of these would exit 0. */
static void add_wishes(struct job *job, const struct report *plain, struct dice *dice)
{
    for (size_t i = 0; i < IDS; i++) {
        struct wish *w = &job->wishes[i];
        const bool troubled = plain->found[i] != VERDICT_PASS;
        w->demanded = !roll(dice, 3);
        w->excused = !roll(dice, troubled ? 2 : 8);
        w->waived = !roll(dice, troubled ? 3 : 24);
        for (const struct clause *c = first_clause(catalogue_find(ids[i])); c; c = next_clause(c))
            if (has_check(c) && !roll(dice, plain->broken[i] >> c->number & 1 ? 2 : 100))
                w->waived_clauses |= 1U << c->number;
        w->listed = !roll(dice, 3);
        w->verdict = roll(dice, 24) ? plain->found[i] : (enum verdict)roll(dice, VERDICT_COUNT);
        if ((w->waived || w->waived_clauses) && is_finding(w->verdict) && roll(dice, 4))
            w->verdict = VERDICT_WAIVED;
    }
}

/* Either of the last two may be NULL. */
static enum exit_status merged(const char *folder, const char *another, const char *base)
{
    SCOPED(past_runs_free) struct past_runs runs = {0};
    SCOPED(past_runs_free) struct past_runs baseline = {0};
    SCOPED(comparison_free) struct comparison comparison = {0};
    struct error error;
    if (!past_runs_load(&runs, folder, &error) ||
        (another && !past_runs_load(&runs, another, &error)) ||
        (base && !past_runs_load(&baseline, base, &error)) || runs.doubts.count ||
        !compare_runs(&comparison, &runs, &baseline, &error))
        abort();
    return comparison.status;
}

static bool agrees(size_t seed, const char *what, enum exit_status status, const char *flaw)
{
    if (!status != !flaw)
        printf("FAIL seed %zu: %s exits %d, though %s\n", seed, what, status,
               flaw ? flaw : "nothing is wrong");
    return !status == !flaw;
}

static bool check_seed(size_t nth)
{
    const size_t seed = first_seed + nth;
    struct dice dice = {scramble(seed)};
    char old[64];
    char new[64];
    make_scratch_folder(old);
    make_scratch_folder(new);
    const struct job plain = random_job(&dice);
    const struct report before = carry_out(&plain, old);
    struct job job = plain;
    add_wishes(&job, &before, &dice);
    job.drive = roll(&dice, 4) ? job.drive : pick(&dice, drives);
    const struct report after = carry_out(&job, new);

    bool known[IDS];
    const char *regression = NULL;
    const char *hidden = NULL;
    for (size_t i = 0; i < IDS; i++) {
        const enum verdict found = after.open[i];
        known[i] = (found == VERDICT_FAIL || found == VERDICT_WARN) &&
                   (before.found[i] == VERDICT_FAIL || before.found[i] == found);
        if (found == VERDICT_FAIL && !known[i])
            regression = "a case fails that did not";
        if (job.drive == plain.drive && !job.wishes[i].waived &&
            (before.broken[i] & ~job.wishes[i].waived_clauses & ~after.broken[i]))
            hidden = "they hide the finding of a clause that has none";
    }
    const char *old_flaw = flaw_of(&plain, &before, NULL);
    const char *flaw = flaw_of(&job, &after, NULL);
    const enum exit_status both = merged(old, new, NULL);
    const enum exit_status compared = merged(new, NULL, old);
    const bool ok = agrees(seed, "with waivers, the run", EXIT_PASSED, hidden) &&
                    agrees(seed, "the plain run", before.status, old_flaw) &&
                    agrees(seed, "the run", after.status, flaw) &&
                    agrees(seed, "their merge", both, flaw ? flaw : old_flaw) &&
                    agrees(seed, "the comparison", compared,
                           regression ? regression : flaw_of(&job, &after, known)) &&
                    agrees(seed, "its own report, unlike the run,",
                           merged(new, NULL, NULL) != after.status, NULL);
    seen[0][!after.status]++;
    seen[1][!both]++;
    seen[2][!compared]++;
    remove_folder(old);
    remove_folder(new);
    return ok;
}

int main(int argc, char **argv)
{
    const size_t count = argc > 1 ? strtoul(argv[1], NULL, 10) : 100;
    first_seed = argc > 2 ? strtoull(argv[2], NULL, 10) : 1;
    seen = mmap(NULL, 3 * sizeof *seen, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    if (seen == MAP_FAILED)
        abort();
    bool ok = check_in_parallel("gates", count, check_seed);
    printf("gates: exit 0 from %u runs, %u merges and %u comparisons\n", seen[0][1], seen[1][1],
           seen[2][1]);
    /* Otherwise the property would hold for want of examples. */
    for (size_t i = 0; i < 3 && count >= 100; i++)
        ok &= seen[i][0] >= count / 20 && seen[i][1] >= count / 20;
    return !ok;
}
