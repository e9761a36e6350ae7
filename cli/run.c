/* nvme-cts run: from the command line to checked settings. */
#include "cli/cli.h"
#include "lib/device/dump.h"
#include "lib/device/tcp_address.h"
#include "lib/profile/profile.h"
#include "lib/report/earlier.h"
#include "lib/runner/runner.h"
#include "lib/util/interrupt.h"
#include "lib/util/paths.h"

static bool check_settings(const struct settings *s, struct error *error)
{
    bool selected = false;
    for (size_t i = 0; i < catalogue_size(); i++)
        selected |= settings_select(s, catalogue_at(i)->id);
    if (!selected)
        return failed(error, "--only and --skip leave no case to run");
    if (s->hostnqn && strlen(s->hostnqn) > NQN_MOST)
        return failed(error, "--hostnqn: an NQN has at most %d bytes", NQN_MOST);
    for (size_t i = 0; i < s->devices.count; i++)
        if (!device_check_name(s->devices.items[i], error))
            return failed(error, "--device: %s", error->text);
    return check_guest_settings(s, error) &&
           (!s->hook || in_guest() || check_program("--hook", s->hook, error));
}

static bool choose_device(struct settings *settings, const struct arguments *arguments,
                          struct error *error)
{
    if (settings->devices.count)
        return true;
    if (argument(arguments, "profile"))
        return failed(error, "a run with a profile has to name its device, there or with -d; the "
                             "built-in drive is '-d ref'");
    return settings_set(settings, settings_key("device"), "ref", error);
}

static bool is_among_results(const char *file, const char *out)
{
    SCOPED_POINTER char *name = plain_name(file);
    SCOPED_POINTER char *folder = parent_of(name);
    SCOPED_POINTER char *top = formatted("%s/..", folder);
    return !strcmp(last_part(name), VERDICTS_NAME) &&
           (same_file(folder, out) || (same_file(top, out) && holds_one_of_several(folder)));
}

static bool read_gate(struct settings *s, const struct arguments *arguments, struct error *error)
{
    SCOPED(words_free) struct words named = {0};
    for (size_t i = 0; i < arguments->names.count; i++)
        if (!strcmp(arguments->names.items[i], "must-run"))
            words_split(&named, arguments->values.items[i]);
    if (!check_demands(s, &named, error) || !check_once(arguments, "expect", error))
        return false;
    /* A guest has the verdicts among its settings, since it cannot see every file. */
    if (!s->expect || in_guest())
        return true;
    if (s->out && is_among_results(s->expect, s->out))
        return failed(error,
                      "--expect: this run would replace %s, and so expect of the next "
                      "whatever it finds; keep a copy outside --out",
                      s->expect);
    return verdicts_load(s, error);
}

static bool read_settings(struct settings *settings, const struct arguments *arguments,
                          struct error *error)
{
    for (size_t i = 0; i < arguments->names.count; i++)
        if (!strcmp(arguments->names.items[i], "profile") &&
            !profile_load(settings, arguments->values.items[i], error))
            return false;
    return apply_arguments(settings, arguments, error) &&
           choose_device(settings, arguments, error) && check_settings(settings, error) &&
           read_gate(settings, arguments, error);
}

/* A dump of several drives stands for a --device for each. */
static void spread_dumps(struct settings *settings, struct words *notes)
{
    enum { DUMPS_AT_ONCE = 8 };
    SCOPED(words_free) struct words given = settings->devices;
    settings->devices = (struct words){0};
    for (size_t i = 0; i < given.count; i++)
        dump_spread(given.items[i], &settings->devices, notes);
    if (!settings->jobs && settings->devices.count > given.count)
        settings->jobs = (uint32_t)given.count + DUMPS_AT_ONCE;
}

/* A run that is refused leaves the earlier results where they are. */
bool take_folder(struct folder *folder, const struct settings *s, struct error *error)
{
    if (in_guest() && s->out) {
        *folder = folder_from_host(s->out);
        return true;
    }
    if (!folder_open(folder, s->out, error))
        return failed(error, "%s; choose another with --out", error->text);
    return check_no_journal(s->devices.count == 1 ? s->devices.items[0] : "DEVICE", folder->path,
                            error) &&
           make_way(folder, error);
}

static int carry_out(struct settings *settings)
{
    SCOPED(words_free) struct words notes = {0};
    SCOPED(folder_close) struct folder folder = {0};
    struct error error;
    if (!take_folder(&folder, settings, &error)) {
        complain("%s", error.text);
        return EXIT_UNTESTED;
    }
    spread_dumps(settings, &notes);
    interrupt_catch();
    return settings->devices.count == 1
               ? run_one(settings, settings->devices.items[0], &folder, NULL)
               : run_many(settings, &folder, &notes);
}

static int run_with(const struct arguments *arguments)
{
    SCOPED(settings_free) struct settings settings = runner_settings();
    struct error error;
    if (!read_settings(&settings, arguments, &error))
        return usage_error(error.text);
    if (!argument(arguments, "dry-run"))
        return carry_out(&settings);
    dry_run(&settings);
    return EXIT_PASSED;
}

int run_command(int argc, char **argv)
{
    SCOPED_POINTER struct option_spec *options = xcalloc(settings_key_count + 2, sizeof *options);
    SCOPED(text_free) struct text after = {0};
    text_add(&after, "Devices:\n");
    for (const struct back_end *b = back_ends; b; b = b->next)
        text_add(&after, "  %-24s %s\n", b->form, b->summary);
    text_add(&after, "  qemu, nvmet, qemu-vfio   throwaway guests\n\n"
                     "Exit status: 0 passed, 1 a case failed, 2 wrong usage, 3 could not test.");
    size_t count = 0;
    for (size_t i = 0; i < settings_key_count; i++)
        if (!strcmp(settings_keys[i].section, "run"))
            options[count++] = option_for(settings_keys[i].name);
    options[count++] = (struct option_spec){"profile", 0, "FILE",
                                            "settings, traits and waivers; options override it"};
    options[count++] =
        (struct option_spec){"dry-run", 0, NULL, "print the settings and what the run would cost"};
    const struct usage usage = {
        .synopsis = "run [OPTION]...",
        .before = "Checks a drive. It is only read unless --allow says more, and what is changed "
                  "is put back.",
        .after = text_of(&after),
        .options = options,
        .option_count = count};
    return with_arguments(&usage, argc, argv, run_with);
}
