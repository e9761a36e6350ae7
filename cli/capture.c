/* nvme-cts capture */
#include "suites/common/capture.h"

#include "cli/cli.h"
#include "lib/runner/runner.h"
#include "lib/util/interrupt.h"
#include "lib/util/paths.h"

#include <fnmatch.h>

/* False if the folder has no pages. */
static bool name_pages(const char *folder, struct text *names)
{
    SCOPED(words_free) struct words entries = entries_of(folder);
    for (size_t i = 0; i < entries.count; i++)
        if (fnmatch("@(id-*|log-*|feature-*).bin", entries.items[i], FNM_EXTMATCH) == 0)
            text_join(names, " ", entries.items[i]);
    return names->length;
}

static bool read_settings(struct settings *settings, const struct arguments *arguments,
                          struct error *error)
{
    SCOPED(text_free) struct text names = {0};
    if (!apply_arguments(settings, arguments, error))
        return false;
    if (settings->devices.count != 1 || !settings->out)
        return failed(error, "capture needs one --device, and an --out folder for its pages");
    const char *device = settings->devices.items[0];
    if (is_guest(device) || !strncmp(device, "dump:", 5))
        return failed(error, "--device: capture takes a live drive, not a guest or saved pages");
    if (name_pages(settings->out, &names))
        return failed(
            error,
            "--out: %s holds saved pages already, which are never replaced; give another folder",
            settings->out);
    return device_check_name(device, error) || failed(error, "--device: %s", error->text);
}

static void show_notice(const char *text)
{
    printf("NOTE %s\n", text);
}

static int conclude(const struct run *run)
{
    const struct result *result = run->results;
    SCOPED(text_free) struct text names = {0};
    SCOPED(text_free) struct text next = {0};
    for (size_t i = 0; i < result->partial.count; i++)
        printf("Left out %s\n", result->partial.items[i]);
    if (result->verdict != VERDICT_PASS || run->unrestored) {
        complain("the capture is incomplete: %s", result->message ? result->message : "see above");
        return EXIT_UNTESTED;
    }
    SCOPED_POINTER char *dump = formatted("dump:%s", run->out);
    SCOPED_POINTER char *safe = printable(dump);
    name_pages(run->out, &names);
    add_program(&next, "run");
    text_add(&next, " -d ");
    text_add_shell_word(&next, safe);
    printf("Saved from %s, serial %s: %s\nTo judge them: %s\n", run->controller.mn,
           run->controller.sn, text_of(&names), text_of(&next));
    return EXIT_PASSED;
}

static int capture_with(const struct settings *settings, bool telemetry_data)
{
    const struct rule rule = {.id = "capture",
                              .needs = CHANGE,
                              .applies = to_any_drive,
                              .body = telemetry_data ? capture_pages_and_data : capture_pages};
    static const struct observer observer = {.notice = show_notice};
    const char *device = settings->devices.items[0];
    const struct device_options options = device_options_of(settings, settings->allow);
    SCOPED(run_free) struct run run = run_new(settings, device, settings->out);
    struct error error;
    run.allow = settings->allow & ALLOW_CHANGE;
    run.results[0].rule = &rule;
    run.count = 1;
    interrupt_catch();
    SCOPED(folder_close) struct folder folder = {0};
    struct rig rig = {.observer = &observer};
    if (folder_open(&folder, settings->out, &error) &&
        check_no_journal(device, folder.path, &error))
        rig.device = device_open(device, &options, &error);
    run.private_folder = folder.private_path;
    const bool began = rig.device && run_cases(&run, &rig, &error);
    device_close(rig.device);
    if (!began)
        complain("%s: %s", device, error.text);
    return began ? conclude(&run) : EXIT_UNTESTED;
}

static int capture(const struct arguments *arguments)
{
    SCOPED(settings_free) struct settings settings = runner_settings();
    struct error error;
    if (!read_settings(&settings, arguments, &error))
        return usage_error(error.text);
    return capture_with(&settings, argument(arguments, "telemetry-data"));
}

int capture_command(int argc, char **argv)
{
    const struct option_spec options[] = {
        {"device", 'd', "D", "the drive"},
        {"out", 0, "DIR", "a new folder for its pages"},
        {"allow", 0, "LIST",
         "change: also log 0Eh, and a new capture with area 4; reset: for vfio:"},
        {"telemetry-data", 0, NULL, "also telemetry's data areas, which may hold user data"},
        option_for("timeout"),
        option_for("hostnqn"),
        option_for("digests")};
    const struct usage usage = {.synopsis = "capture --device D --out DIR [OPTION]...",
                                .before = "Saves every page that 'run -d dump:DIR' can judge. The "
                                          "drive is only read unless --allow says more.",
                                .after = "Exit status: 0 saved, 2 wrong usage, 3 could not save.",
                                .options = options,
                                .option_count = COUNT_OF(options)};
    return with_arguments(&usage, argc, argv, capture);
}
