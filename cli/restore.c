/* nvme-cts restore */
#include "cli/cli.h"
#include "lib/runner/runner.h"
#include "lib/undo/leftovers.h"
#include "lib/util/interrupt.h"

#include <unistd.h>

/* "Nothing to restore" would be a dangerous answer for the top folder of a many-drive run. */
static bool point_to_subfolders(const char *out)
{
    struct words folders = numbered_leftovers(out);
    const bool any = folders.count;
    for (size_t i = 0; i < folders.count; i++)
        complain("not restored: a drive's journal is in %s; give that folder as --out",
                 folders.items[i]);
    words_free(&folders);
    return any;
}

static int restore(const struct settings *settings, bool force)
{
    struct error message;
    if (settings->devices.count != 1 || !settings->out)
        return usage_error("restore needs one --device, and the --out folder of the run; see "
                           "'nvme-cts restore --help'");
    if (!device_check_name(settings->devices.items[0], &message))
        return usage_error(message.text);
    /* A mistyped folder must not read as "nothing to restore". */
    if (access(settings->out, F_OK) != 0) {
        complain("--out: there is no folder %s", settings->out);
        return EXIT_USAGE;
    }
    const struct device_options options = device_options_of(settings, ALLOW_ALL);
    interrupt_catch();
    const enum restored outcome =
        restore_from(settings->out, settings->devices.items[0], &options, force, &message);
    if (outcome == NOT_RESTORED) {
        complain("not restored, and the journal is kept: %s", message.text);
        return EXIT_UNTESTED;
    }
    if (outcome == NOTHING_TO_RESTORE && point_to_subfolders(settings->out))
        return EXIT_UNTESTED;
    if (outcome == RESTORED && message.text[0])
        complain("%s", message.text);
    puts(outcome == RESTORED
             ? "Restored: the saved blocks and features are back, and the journal is removed."
             : "Nothing to restore: that folder has no unfinished journal.");
    return EXIT_PASSED;
}

static int restore_with(const struct arguments *arguments)
{
    struct settings settings = runner_settings();
    struct error error;
    const int status = apply_arguments(&settings, arguments, &error)
                           ? restore(&settings, argument(arguments, "force"))
                           : usage_error(error.text);
    settings_free(&settings);
    return status;
}

int restore_command(int argc, char **argv)
{
    const struct option_spec options[] = {
        {"device", 'd', "D", "the drive that the run was checking"},
        {"out", 0, "DIR", "the run's output folder, which holds the journal"},
        {"force", 0, NULL, "overwrite blocks that have been written since the run"},
        option_for("timeout"),
        option_for("ready-timeout"),
        option_for("hostnqn"),
        option_for("digests")};
    const struct usage usage = {
        .synopsis = "restore --device D --out DIR [OPTION]...",
        .before = "Puts back the blocks and features that a killed run had changed. It checks that "
                  "it is the\n"
                  "same drive and namespace, and is safe to repeat.",
        .after = "Exit status: 0 restored or nothing to do, 2 wrong usage, 3 not restored.",
        .options = options,
        .option_count = COUNT_OF(options)};
    return with_arguments(&usage, argc, argv, restore_with);
}
