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

/* The drive is asked who it is only if there is a journal that could be its own. */
static void find_its_leftovers(const struct settings *settings, struct words *folders)
{
    const struct device_options options = device_options_of(settings, 0);
    struct session s = {
        .observer = console_of_restore(), .timeout = settings->timeout, .read_only = true};
    SCOPED(words_free) struct words any = {0};
    find_leftovers(settings->out, NULL, &any);
    if (!any.count || !settings->devices.count)
        return;
    s.device = device_open(settings->devices.items[0], &options, &s.error);
    const bool known = s.device && session_identify(&s, 0, false);
    find_leftovers(settings->out, known ? &s.controller : NULL, folders);
    device_close(s.device);
}

/*
 * "Nothing to restore" would be a dangerous answer for a mistyped folder, for the top folder of a
 * run on several drives, and for one that was renamed or copied without its private folder.
 */
static int nothing_to_restore(const struct settings *settings)
{
    SCOPED(words_free) struct words folders = numbered_leftovers(settings->out);
    if (!folders.count && access(settings->out, F_OK) != 0) {
        complain("--out: there is no folder %s", settings->out);
        return EXIT_USAGE;
    }
    if (!folders.count)
        find_its_leftovers(settings, &folders);
    for (size_t i = 0; i < folders.count; i++)
        complain("not restored: a journal is left from the run in %s; give that folder as --out",
                 folders.items[i]);
    if (!folders.count)
        puts("Nothing to restore: that folder has no unfinished journal.");
    return folders.count ? EXIT_UNTESTED : EXIT_PASSED;
}

/* `undo` is NULL for a file that cannot be read, and `trouble` then says why. */
static int discard(const char *place, const struct undo *undo, const char *trouble)
{
    SCOPED(text_free) struct text text = {0};
    struct error error;
    SCOPED_POINTER char *aside = journal_set_aside(place, &error);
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

/* Sets `found` unless the journal turns out to hold nothing. */
static int finish_journal(const struct settings *settings, const char *place, bool force,
                          bool discarding, bool *found)
{
    struct session session = {.observer = console_of_restore(), .timeout = settings->timeout};
    struct journal journal;
    const enum journal_state state = journal_open(&journal, place, &session.error);
    if (state == JOURNAL_ABSENT)
        return EXIT_PASSED;
    if (state == JOURNAL_OPEN && !journal.count && !journal.damaged)
        return journal_remove(&journal, &session.error) ? EXIT_PASSED
                                                        : not_restored(session.error.text);
    *found = true;
    if (state == JOURNAL_UNREADABLE && discarding)
        return discard(place, NULL, session.error.text);
    if (state != JOURNAL_OPEN)
        return not_restored(session.error.text);
    struct undo undo = undo_new(&session, journal);
    const int status = discarding ? discard(place, &undo, NULL) : put_back(&undo, settings, force);
    undo_free(&undo);
    return status;
}

static int restore(const struct settings *settings, bool force, bool discarding)
{
    SCOPED(words_free) struct words places = journal_folders(settings->out);
    int status = EXIT_PASSED;
    bool found = false;
    for (size_t i = 0; status == EXIT_PASSED && i < places.count; i++) {
        status = finish_journal(settings, places.items[i], force, discarding, &found);
        tidy_private_folder(places.items[i]);
    }
    if (status == EXIT_PASSED && !found)
        return nothing_to_restore(settings);
    warn_of_user_data(settings->out);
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
    return !settings->devices.count || device_check_name(settings->devices.items[0], error);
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
        {"out", 0, "DIR", "the run's --out, even if it is gone; the journal is in or beside it"},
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
