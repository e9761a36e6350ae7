/* run --dry-run: the settings as a profile, and below it what the run would cost each drive. */
#include "cli/cli.h"
#include "lib/profile/profile.h"
#include "lib/runner/runner.h"

static void forecast_for(const struct settings *settings, const char *name, struct words *notes)
{
    static const struct observer nobody;
    /* With no permission, so that vfio: takes nothing from the kernel. */
    const struct device_options options = device_options_of(settings, 0);
    struct session s = {.observer = &nobody, .timeout = settings->timeout, .read_only = true};
    SCOPED(run_free) struct run run = run_new(settings, name, ".");
    if (is_guest(name))
        failed(&s.error, "a dry run starts no guest");
    else
        s.device = device_open(name, &options, &s.error);
    if (s.device && s.device->offline) {
        failed(&s.error, "saved pages cost nothing");
    } else if (s.device && choose_namespaces(&run, &s, false)) {
        /* An older drive would log an error. */
        if (s.controller.ver >= NVME_VERSION(2, 0))
            session_identify_nvm(&s);
        forecast_cost(&run, &s, notes);
    }
    if (!notes->count)
        words_take(notes, formatted("no forecast: %s", s.error.text));
    device_close(s.device);
}

void dry_run(const struct settings *settings)
{
    SCOPED(text_free) struct text text = {0};
    profile_write(&text, settings);
    fputs(text_of(&text), stdout);
    for (size_t i = 0; i < settings->devices.count; i++) {
        SCOPED(words_free) struct words notes = {0};
        fflush(stdout);
        forecast_for(settings, settings->devices.items[i], &notes);
        for (size_t j = 0; j < notes.count; j++) {
            SCOPED_POINTER char *line =
                formatted("# %s: %s", settings->devices.items[i], notes.items[j]);
            SCOPED_POINTER char *safe = printable(line);
            puts(safe);
        }
    }
}
