/* nvme-cts report */
#include "cli/cli.h"
#include "lib/report/junit.h"
#include "lib/report/merge.h"
#include "lib/report/page.h"

#include <sys/stat.h>

static bool same_folder(const char *a, const char *b)
{
    struct stat x;
    struct stat y;
    return stat(a, &x) == 0 && stat(b, &y) == 0 && x.st_dev == y.st_dev && x.st_ino == y.st_ino;
}

static bool check_not_among(const char *out, const struct past_runs *runs, struct error *error)
{
    for (size_t i = 0; out && i < runs->count; i++)
        if (same_folder(out, runs->runs[i].folder))
            return failed(
                error,
                "--out: the merge would replace the reports of the run in %s; give another folder",
                out);
    return true;
}

static bool load(const struct arguments *arguments, struct past_runs *runs,
                 struct past_runs *baseline, struct error *error)
{
    const char *out = argument(arguments, "out");
    if (!arguments->operands.count)
        return failed(error,
                      "name the --out folder of at least one run; see 'nvme-cts report --help'");
    for (size_t i = 0; i < arguments->operands.count; i++)
        if (!past_runs_load(runs, arguments->operands.items[i], error))
            return false;
    return (!argument(arguments, "baseline") ||
            past_runs_load(baseline, argument(arguments, "baseline"), error)) &&
           check_not_among(out, runs, error) && check_not_among(out, baseline, error);
}

/* A run's own results are never removed for a mistake: it may have taken hours. */
static void clear_earlier_merge(const struct arguments *arguments)
{
    const char *out = argument(arguments, "out");
    bool is_input = !out;
    for (size_t i = 0; !is_input && i <= arguments->operands.count; i++) {
        const char *input = i ? arguments->operands.items[i - 1] : argument(arguments, "baseline");
        is_input = input && same_folder(out, input);
    }
    if (!is_input && holds_a_merge(out))
        clear_results(out, false);
}

static int publish(const struct comparison *comparison, const struct arguments *arguments,
                   bool markdown)
{
    struct error error;
    SCOPED(text_free) struct text text = {0};
    describe_merge(&text, comparison, markdown);
    fputs(text_of(&text), stdout);

    SCOPED_POINTER char *out = make_output_folder(argument(arguments, "out"), &error);
    if (out)
        clear_results(out, false);
    const bool written = out && merge_write(comparison, out, 0, &error);
    if (written) {
        SCOPED_POINTER char *safe = printable(out);
        fprintf(markdown ? stderr : stdout, "\nReports: %s/" PAGE_NAME " and " JUNIT_NAME "\n",
                safe);
    } else {
        complain("%s", error.text);
    }
    const bool lax = comparison->less_tested || comparison->runs->doubts.count ||
                     comparison->baseline->doubts.count;
    if (comparison->regressions || (lax && argument(arguments, "strict")))
        return EXIT_FAILED;
    return written ? EXIT_PASSED : EXIT_UNTESTED;
}

static int report(const struct arguments *arguments)
{
    SCOPED(past_runs_free) struct past_runs runs = {0};
    SCOPED(past_runs_free) struct past_runs baseline = {0};
    SCOPED(comparison_free) struct comparison comparison = {0};
    struct error error;
    bool markdown = false;
    if (read_format(arguments, &markdown, &error) && load(arguments, &runs, &baseline, &error) &&
        compare_runs(&comparison, &runs, &baseline, &error))
        return publish(&comparison, arguments, markdown);
    return usage_error(error.text);
}

int report_command(int argc, char **argv)
{
    const struct option_spec options[] = {
        {"baseline", 0, "DIR", "an earlier run to compare with"},
        {"strict", 0, NULL, "also fail for a case that is no longer tested, or evidence in doubt"},
        {"format", 0, "FORMAT", "of standard output: text or markdown"},
        option_for("out")};
    const struct usage usage = {
        .synopsis = "report [OPTION]... DIR...",
        .before = "Merges runs into one junit.xml and one report.html, and checks their files.",
        .after = "Exit status: 0 done, 1 a regression from the baseline, 2 wrong usage or input, 3 "
                 "could not write.",
        .options = options,
        .option_count = COUNT_OF(options),
        .takes_operands = true,
        .on_mistake = clear_earlier_merge};
    return with_arguments(&usage, argc, argv, report);
}
