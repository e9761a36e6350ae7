#include "lib/device/hook.h"

#include "lib/util/stalls.h"

#include <fcntl.h>
#include <signal.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

enum { EXIT_CANNOT = 77, EXIT_NOT_RUN = 127 };

const char *hook_event_name(enum hook_event event)
{
    static const char *const names[] = {"power-cycle", "media-error", "component-failure",
                                        "slow-recovery", "telemetry-capture"};
    return names[event];
}

size_t hook_numbers(const struct stimulus *s, uint64_t numbers[MOST_HOOK_NUMBERS])
{
    numbers[0] = s->nsid;
    numbers[1] = s->blocks.start;
    numbers[2] = s->blocks.count;
    numbers[3] = s->recovery_ms;
    return s->blocks.count ? 3U + (s->event == HOOK_SLOW_RECOVERY) : 0;
}

struct words hook_arguments(const struct stimulus *s)
{
    uint64_t numbers[MOST_HOOK_NUMBERS];
    const size_t count = hook_numbers(s, numbers);
    struct words words = {0};
    words_add(&words, hook_event_name(s->event));
    for (size_t i = 0; i < count; i++) {
        char digits[24];
        snprintf(digits, sizeof digits, "%" PRIu64, numbers[i]);
        words_add(&words, digits);
    }
    return words;
}

static _Noreturn void become_hook(const char *program, const char *device_name,
                                  const struct device *device, const struct stimulus *stimulus)
{
    /* Its own group: Ctrl-C must not stop a power switch halfway, and a hang is killed whole. */
    setpgid(0, 0);
    /* An orphan must not spoil blocks after `restore` has put them back. */
    if (stimulus->event != HOOK_POWER_CYCLE)
        prctl(PR_SET_PDEATHSIG, SIGKILL);
    signal(SIGPIPE, SIG_DFL);
    signal(SIGXFSZ, SIG_DFL);
    int nothing = open("/dev/null", O_RDONLY | O_CLOEXEC);
    if (nothing >= 0)
        dup2(nothing, STDIN_FILENO);
    dup2(STDERR_FILENO, STDOUT_FILENO);
    setenv("NVME_CTS_DEVICE", device_name, 1);
    setenv("NVME_CTS_NODE", device->node, 1);
    setenv("NVME_CTS_PCI_ADDRESS", device->pci_address, 1);

    struct words arguments = hook_arguments(stimulus);
    char *argv[7] = {xstrdup(program)};
    memcpy(argv + 1, arguments.items, arguments.count * sizeof *argv);
    execvp(program, argv);
    perror("nvme-cts: cannot run the hook");
    _exit(EXIT_NOT_RUN);
}

static bool await_exit(pid_t child, struct device *device, bool power_cycle,
                       const struct meanwhile *meanwhile, uint64_t timeout, int *status)
{
    uint64_t start = monotonic_now();
    bool linked = !device->ops->now;
    while (waitpid(child, status, WNOHANG) != child) {
        uint64_t waited = monotonic_now() - start;
        /* Even after a signal the power has to come back, or nothing could be restored. */
        if (power_cycle ? awake_since(start) >= timeout : wait_is_over(start, timeout)) {
            kill(-child, SIGKILL);
            kill(child, SIGKILL);
            waitpid(child, status, 0);
            return false;
        }
        uint64_t pause = min64(waited / 8 + 200, 20 * MILLISECOND);
        /* With steps of 4 KiB, a slow hook costs the drive about 1 MiB a second. */
        if (meanwhile)
            meanwhile = meanwhile->step(meanwhile->context, min64(pause, 4 * MILLISECOND))
                            ? meanwhile
                            : NULL;
        else if (linked)
            linked = device_idle(device, monotonic_now() + pause);
        else
            usleep((useconds_t)pause);
    }
    return true;
}

enum hook_outcome hook_run(const char *program, const char *device_name, struct device *device,
                           const struct stimulus *stimulus, const struct meanwhile *meanwhile,
                           uint64_t timeout, struct error *error)
{
    const char *event = hook_event_name(stimulus->event);
    pid_t child = fork();
    if (child == 0)
        become_hook(program, device_name, device, stimulus);

    int status = 0;
    if (child > 0 && !await_exit(child, device, stimulus->event == HOOK_POWER_CYCLE, meanwhile,
                                 timeout, &status)) {
        failed(error, "the hook did not finish %s within %g s and was killed (see --hook-timeout)",
               event, seconds(timeout));
        return HOOK_HUNG;
    }
    if (child < 0)
        failed(error, "cannot start the hook: %s", strerror(errno));
    else if (WIFSIGNALED(status))
        failed(error, "the hook was ended by signal %d during %s", WTERMSIG(status), event);
    else if (WEXITSTATUS(status) == 0)
        return HOOK_DONE;
    else if (WEXITSTATUS(status) == EXIT_CANNOT)
        return HOOK_CANNOT;
    else
        failed(error, "the hook exited with status %d for %s", WEXITSTATUS(status), event);
    return HOOK_FAILED;
}
