/* nvme-cts repro, which repro/ID.sh calls: a run that says whether one finding shows again. */
#include "lib/report/repro.h"
#include "cli/cli.h"
#include "lib/profile/profile.h"
#include "lib/runner/runner.h"
#include "lib/util/interrupt.h"

static bool read_settings(struct settings *s, const struct arguments *arguments,
                          struct error *error)
{
    const char *profile = argument(arguments, "settings");
    if (!profile || !argument(arguments, "finding") || !argument(arguments, "verdict") ||
        !argument(arguments, "drive"))
        return failed(error, "run the script of a finding, repro/ID.sh, which calls this command");
    if (arguments->operands.count != 1)
        return failed(error, "give one drive, such as /dev/nvme0; see --help");
    const char *device = arguments->operands.items[0];
    if (is_guest(device))
        return failed(error, "a script starts no guest; use the command that the report prints");
    return profile_parse(s, "the script", (const uint8_t *)profile, strlen(profile), error) &&
           apply_arguments(s, arguments, error) && device_check_name(device, error) &&
           settings_set(s, settings_key("device"), device, error) &&
           (!s->hook || check_program("--hook", s->hook, error));
}

/* With no permission, so that nothing changes. NULL if it is not a drive to go on with. */
static char *look_at_drive(const struct settings *settings, const struct arguments *arguments,
                           struct error *error)
{
    static const struct observer nobody;
    const char *name = settings->devices.items[0];
    const char *tested = argument(arguments, "drive");
    const struct device_options options = device_options_of(settings, 0);
    struct session s = {.observer = &nobody, .timeout = settings->timeout, .read_only = true};
    s.device = device_open(name, &options, &s.error);
    bool ok = s.device && session_identify(&s, settings_nsid(settings, 0), false);
    SCOPED_POINTER char *drive = drive_in_words(&s.controller, &s.ns);
    if (ok && s.device->default_nsid && s.device->default_nsid != s.ns.nsid)
        ok =
            failed(&s.error, "the case ran in namespace %u; give the controller's node", s.ns.nsid);
    if (ok && !argument(arguments, "any-serial") &&
        (!*s.controller.sn || strcmp(drive, tested) != 0))
        ok = failed(&s.error, "it is %s, but the run tested %s; --any-serial takes it all the same",
                    drive, tested);
    device_close(s.device);
    failed(error, "%s: %s", name, s.error.text);
    return ok ? xstrdup(drive) : NULL;
}

static bool is_confirmed(const struct settings *s, const char *drive, bool sure)
{
    SCOPED(text_free) struct text text = {0};
    char answer[8] = "";
    if (!s->allow)
        return true;
    describe_allow(&text, s->allow);
    for (const char *const *name = (const char *[]){"nsid", "write-range", NULL}; *name; name++) {
        if (settings_given(s, *name)) {
            text_add(&text, " --%s ", *name);
            describe_value(&text, s, settings_key(*name));
        }
    }
    printf("This changes %s, and then puts it back.\nIt runs with --allow %s.\n%s", drive,
           text_of(&text), sure ? "" : "Type 'yes' to go on: ");
    fflush(stdout);
    return sure || (fgets(answer, sizeof answer, stdin) && !strcmp(answer, "yes\n"));
}

/* Whether the failing run lacked that part too, having the same options and a bench like this. */
static bool was_out_of_reach(const struct reason *part, const struct run *run, const char *bench)
{
    SCOPED_POINTER char *now = bench_in_words(run);
    return part->allow || (part->remedy && bench && !strcmp(now, bench));
}

/* By what the drive did, before any waiver. Only cases that ran, and ran clean, clear it. */
static int judge(const struct run *run, const void *context)
{
    const struct arguments *arguments = context;
    const char *id = argument(arguments, "finding");
    const enum verdict level = verdict_named(argument(arguments, "verdict"));
    bool shown = false;
    bool cleared = !run_is_incomplete(run);
    for (const struct result *r = run->results; r < run->results + run->count; r++) {
        shown |= is_finding(r->found) && r->found >= level && !strcmp(result_subject(r)->id, id);
        cleared &= r->found < level;
        for (size_t i = 0; i < r->left_out_count; i++)
            cleared &= was_out_of_reach(&r->left_out[i], run, argument(arguments, "bench"));
    }
    if (run->unrestored || (!shown && !cleared)) {
        printf("CANNOT TELL: %s\n", run->unrestored ? "the drive is not restored"
                                                    : "a case did not pass in full; see above");
        return EXIT_UNTESTED;
    }
    puts(shown ? "FAULT SHOWN" : "NOT SHOWN");
    return shown ? EXIT_FAILED : EXIT_PASSED;
}

static int repro_with(const struct arguments *arguments)
{
    SCOPED(settings_free) struct settings settings = runner_settings();
    SCOPED(folder_close) struct folder folder = {0};
    struct error error;
    if (!read_settings(&settings, arguments, &error))
        return usage_error(error.text);
    SCOPED_POINTER char *drive = look_at_drive(&settings, arguments, &error);
    if (!drive)
        return usage_error(error.text);
    if (!is_confirmed(&settings, drive, argument(arguments, "yes")))
        return usage_error("not confirmed; nothing was done");
    if (!take_folder(&folder, &settings, &error)) {
        complain("%s", error.text);
        return EXIT_UNTESTED;
    }
    SCOPED_POINTER char *place = printable(folder.private_path);
    if (settings.allow)
        printf("The undo journal is kept in %s until the drive is put back.\n\n", place);
    interrupt_catch();
    const struct errand errand = {.drive = drive, .judge = judge, .context = arguments};
    return run_one(&settings, settings.devices.items[0], &folder, &errand);
}

int repro_command(int argc, char **argv)
{
    const struct option_spec options[] = {
        {"yes", 0, NULL, "do not ask before changing the drive"},
        {"any-serial", 0, NULL, "take another drive than the one that was tested"},
        {"sole-host", 0, NULL, "no other host is using a namespace that may be shared"},
        option_for("hook"),
        option_for("out"),
        {"finding", 0, "ID", "from the script: the rule that was broken"},
        {"verdict", 0, "WORD", "from the script: fail or warn"},
        {"bench", 0, "TEXT", "from the script: how the run reached the drive"},
        {"drive", 0, "TEXT", "from the script: the drive that was tested"},
        {"settings", 0, "TEXT", "from the script: the run's settings, as a profile"}};
    const struct usage usage = {
        .synopsis = "repro [OPTION]... DEVICE",
        .before = "Looks for one finding again. Its script, repro/ID.sh, calls this.",
        .after = "Exit status: 1 the fault shows, 0 it does not, 2 refused with nothing changed,\n"
                 "3 it cannot tell.",
        .options = options,
        .option_count = COUNT_OF(options),
        .takes_operands = true};
    return with_arguments(&usage, argc, argv, repro_with);
}
