/* nvme-cts restore */
#include "cli/cli.h"
#include "lib/report/console.h"
#include "lib/runner/runner.h"
#include "lib/undo/leftovers.h"
#include "lib/undo/recovery.h"
#include "lib/util/interrupt.h"

#include <unistd.h>

static int not_restored(const char *why)
{
    complain("not restored, and the journal is kept: %s", why);
    return EXIT_UNTESTED;
}

/* "Nothing to restore" would be a dangerous answer for the top folder of a many-drive run. */
static int nothing_to_restore(const char *out)
{
    SCOPED(words_free) struct words folders = numbered_leftovers(out);
    const bool any = folders.count;
    for (size_t i = 0; i < folders.count; i++)
        complain("not restored: a drive's journal is in %s; give that folder as --out",
                 folders.items[i]);
    if (!any)
        puts("Nothing to restore: that folder has no unfinished journal.");
    return any ? EXIT_UNTESTED : EXIT_PASSED;
}

/* `undo` is NULL for a file that cannot be read, and `trouble` then says why. */
static int discard(const char *out, const struct undo *undo, const char *trouble)
{
    SCOPED(text_free) struct text text = {0};
    struct error error;
    SCOPED_POINTER char *aside = journal_set_aside(out, &error);
    if (!aside)
        return not_restored(error.text);
    if (undo)
        describe_journal(&text, undo);
    else
        complain("its blocks cannot be listed: %s", trouble);
    SCOPED_POINTER char *safe = printable(aside);
    printf("%sDiscarded: the drive was not touched, and the journal is set aside as %s.\n",
           text_of(&text), safe);
    return EXIT_PASSED;
}

static int put_back(struct undo *undo, const struct settings *settings, bool force)
{
    const struct device_options options = device_options_of(settings, ALLOW_ALL);
    struct session *s = undo->session;
    SCOPED(text_free) struct text why = {0};
    interrupt_catch();
    s->device = device_open(settings->devices.items[0], &options, &s->error);
    const bool restored =
        s->device && recover(undo, (struct recovery_options){force, settings->sole_host}, &why);
    session_end(s);
    console_end_progress();
    for (size_t i = 0; i < undo->notes.count; i++)
        complain("%s", undo->notes.items[i]);
    if (restored)
        puts("Restored: the saved blocks and features are back, and the journal is finished.");
    else
        not_restored(s->device ? text_of(&why) : s->error.text);
    device_close(s->device);
    return restored ? EXIT_PASSED : EXIT_UNTESTED;
}

static int restore(const struct settings *settings, bool force, bool discarding)
{
    struct session session = {.observer = console_of_restore(), .timeout = settings->timeout};
    struct journal journal;
    const enum journal_state state = journal_open(&journal, settings->out, &session.error);
    if (state == JOURNAL_ABSENT)
        return nothing_to_restore(settings->out);
    if (state == JOURNAL_UNREADABLE && discarding)
        return discard(settings->out, NULL, session.error.text);
    if (state != JOURNAL_OPEN)
        return not_restored(session.error.text);
    if (!journal.count && !journal.damaged)
        return journal_remove(&journal, &session.error) ? nothing_to_restore(settings->out)
                                                        : not_restored(session.error.text);
    struct undo undo = undo_new(&session, journal);
    const int status =
        discarding ? discard(settings->out, &undo, NULL) : put_back(&undo, settings, force);
    undo_free(&undo);
    return status;
}

static bool check_settings(const struct settings *settings, bool force, bool discarding,
                           struct error *error)
{
    if (settings->devices.count > 1 || (!settings->devices.count && !discarding) || !settings->out)
        return failed(error, "restore needs one --device, and the --out folder of the run; see "
                             "'nvme-cts restore --help'");
    if (force && discarding)
        return failed(error,
                      "--force writes the journal back and --discard gives it up; choose one");
    if (settings->devices.count && !device_check_name(settings->devices.items[0], error))
        return false;
    /* A mistyped folder must not read as "nothing to restore". */
    return access(settings->out, F_OK) == 0 ||
           failed(error, "--out: there is no folder %s", settings->out);
}

static int restore_with(const struct arguments *arguments)
{
    SCOPED(settings_free) struct settings settings = runner_settings();
    struct error error;
    const bool force = argument(arguments, "force");
    const bool discarding = argument(arguments, "discard");
    const bool usable = apply_arguments(&settings, arguments, &error) &&
                        check_settings(&settings, force, discarding, &error);
    settings.sole_host = argument(arguments, "sole-host");
    return usable ? restore(&settings, force, discarding) : usage_error(error.text);
}

int restore_command(int argc, char **argv)
{
    const struct option_spec options[] = {
        {"device", 'd', "D", "the drive that the run was checking"},
        {"out", 0, "DIR", "the run's output folder, which holds the journal"},
        {"force", 0, NULL, "overwrite the run's blocks unread, and accept new identifiers"},
        {"sole-host", 0, NULL, "with --force on a shared namespace: no other host is using it"},
        {"discard", 0, NULL, "list the journal's blocks and set it aside, touching no drive"},
        option_for("timeout"),
        option_for("ready-timeout"),
        option_for("hostnqn"),
        option_for("digests")};
    const struct usage usage = {
        .synopsis = "restore --device D --out DIR [OPTION]...",
        .before = "Puts back the blocks and features that a killed run had changed. It checks that "
                  "it is the\n"
                  "same drive and namespace, and is safe to stop and to repeat.",
        .after = "Exit status: 0 restored or nothing to do, 2 wrong usage, 3 not restored.",
        .options = options,
        .option_count = COUNT_OF(options)};
    return with_arguments(&usage, argc, argv, restore_with);
}
