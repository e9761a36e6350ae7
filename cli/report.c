/* nvme-cts report */
#include "cli/cli.h"
#include "lib/report/earlier.h"
#include "lib/report/merge.h"
#include "lib/undo/leftovers.h"
#include "lib/util/paths.h"

static bool check_not_among(const char *out, const struct past_runs *runs, struct error *error)
{
    for (size_t i = 0; out && i < runs->count; i++) {
        const char *folder = runs->runs[i].folder;
        SCOPED_POINTER char *top = formatted("%s/..", folder);
        if (same_file(out, folder) || (same_file(out, top) && holds_one_of_several(folder)))
            return failed(
                error,
                "--out: the merge would replace the reports of the run in %s; give another folder",
                out);
    }
    return true;
}

/* A shell's pattern for some runs also matches the private folders beside them. */
static bool is_private(const char *folder)
{
    SCOPED_POINTER char *name = plain_name(folder);
    return ends_with(name, PRIVATE_SUFFIX) && has_entry(name, ".") &&
           !has_entry(name, JUNIT_NAME) && !has_entry(name, RECORD_NAME);
}

static bool load(const struct arguments *arguments, struct past_runs *runs,
                 struct past_runs *baseline, struct error *error)
{
    const char *out = argument(arguments, "out");
    for (size_t i = 0; i < arguments->operands.count; i++) {
        const char *folder = arguments->operands.items[i];
        if (!is_private(folder) && !past_runs_load(runs, folder, error))
            return false;
    }
    if (!runs->count)
        return failed(error,
                      "name the --out folder of at least one run; see 'nvme-cts report --help'");
    return (!argument(arguments, "baseline") ||
            past_runs_load(baseline, argument(arguments, "baseline"), error)) &&
           check_not_among(out, runs, error) && check_not_among(out, baseline, error);
}

static int publish(const struct comparison *comparison, const struct arguments *arguments,
                   bool markdown)
{
    struct error error;
    SCOPED(text_free) struct text text = {0};
    describe_merge(&text, comparison, markdown);
    fputs(text_of(&text), stdout);

    SCOPED(folder_close) struct folder folder = {0};
    const bool written = folder_open(&folder, argument(arguments, "out"), &error) &&
                         make_way(&folder, &error) &&
                         merge_write(comparison, folder.path, 0, &error);
    if (written) {
        SCOPED_POINTER char *safe = printable(folder.path);
        fprintf(markdown ? stderr : stdout, "\nReports: %s/" PAGE_NAME " and " JUNIT_NAME "\n",
                safe);
    } else {
        complain("%s", error.text);
    }
    const bool lax = comparison->less_tested || comparison->runs->doubts.count ||
                     comparison->baseline->doubts.count;
    if (comparison->status == EXIT_FAILED || (lax && argument(arguments, "strict")))
        return EXIT_FAILED;
    return written ? (int)comparison->status : EXIT_UNTESTED;
}

static int report(const struct arguments *arguments)
{
    SCOPED(past_runs_free) struct past_runs runs = {0};
    SCOPED(past_runs_free) struct past_runs baseline = {0};
    SCOPED(comparison_free) struct comparison comparison = {0};
    struct error error;
    bool markdown = false;
    if (read_format(arguments, &markdown, &error) && check_once(arguments, "baseline", &error) &&
        load(arguments, &runs, &baseline, &error) &&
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
        .after =
            "Exit status: 0 passed, 1 a run failed its gate or regressed, 2 wrong usage or input,\n"
            "3 a drive could not be tested, or the evidence is in doubt.",
        .options = options,
        .option_count = COUNT_OF(options),
        .takes_operands = true};
    return with_arguments(&usage, argc, argv, report);
}
