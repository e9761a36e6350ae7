/* Throwaway guests. The harness boots one, and runs this same program inside it. */
#include "cli/cli.h"
#include "lib/profile/profile.h"
#include "lib/util/files.h"

#include <fcntl.h>
#include <unistd.h>

bool in_guest(void)
{
    return getenv("NVME_CTS_GUEST_DEVICE");
}

bool check_guest_settings(const struct settings *s, struct error *error)
{
    const bool emulated = words_has(&s->devices, "qemu") || words_has(&s->devices, "qemu-vfio");
    if (in_guest())
        return true;
    if ((s->qemu || s->qemu_device || s->qemu_args) && !emulated)
        return failed(error, "--qemu, --qemu-device and --qemu-args need -d qemu or -d qemu-vfio");
    return !s->qemu || check_program("--qemu", s->qemu, error);
}

static void pass_on(const char *variable, const char *value)
{
    setenv(variable, value ? value : "", 1);
}

static void pass_seconds(const char *variable, uint64_t time)
{
    SCOPED_POINTER char *text = formatted("%.3f", seconds(time));
    pass_on(variable, text);
}

/* The harness takes this process's place, and the locks have to last as long as the guest. */
static void pass_folder(const struct folder *folder)
{
    enum { ABOVE_THE_SHELLS = 100 };
    SCOPED(text_free) struct text locks = {0};
    for (size_t i = 0; i < folder->lock_count; i++)
        text_add(&locks, "%d ", fcntl(folder->locks[i], F_DUPFD, ABOVE_THE_SHELLS));
    pass_on("GUEST_LOCKS", text_of(&locks));
    pass_on("GUEST_PRIVATE",
            strcmp(folder->private_path, folder->path) ? folder->private_path : "");
}

struct folder folder_from_host(const char *out)
{
    const char *beside = getenv("NVME_CTS_GUEST_PRIVATE");
    return (struct folder){.path = xstrdup(out),
                           .private_path = xstrdup(beside && *beside ? beside : out)};
}

int run_in_guest(const struct settings *settings, const char *guest, const struct folder *folder)
{
    const char *out = folder->path;
    /* The run inside replaces these reports, if it gets that far. */
    report_not_run(settings, guest, out,
                   "the guest ended without a result; emulator.log has any last words");
    const bool theirs = strcmp(guest, "nvmet") != 0;
    SCOPED_POINTER char *launcher = find_shipped("harness/launch.sh");
    SCOPED_POINTER char *program = realpath("/proc/self/exe", NULL);
    struct settings own = *settings;
    SCOPED(text_free) struct text profile = {0};
    own.devices = (struct words){0};
    profile_write(&profile, &own);
    pass_on("GUEST_QEMU", theirs ? settings->qemu : NULL);
    pass_on("GUEST_DEVICE", theirs ? settings->qemu_device : NULL);
    pass_on("GUEST_ARGS", theirs ? settings->qemu_args : NULL);
    pass_on("GUEST_HOOK", settings->hook);
    pass_folder(folder);
    pass_seconds("GUEST_HOOK_SECONDS", settings_hook_timeout(settings));
    pass_seconds("GUEST_SILENCE_SECONDS",
                 settings->timeout ? max64(2 * settings->timeout, 10 * SECOND) : 60 * SECOND);
    fflush(NULL);
    if (launcher && program)
        execl(launcher, launcher, program, guest, out, text_of(&profile), (char *)NULL);
    complain("cannot run harness/launch.sh, which comes with the program and starts a guest: %s",
             strerror(launcher ? errno : ENOENT));
    return EXIT_UNTESTED;
}
