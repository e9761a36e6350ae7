/* A run on one device, from its output folder to its reports. */
#include "cli/cli.h"
#include "lib/report/console.h"
#include "lib/report/junit.h"
#include "lib/report/page.h"
#include "lib/report/record_file.h"
#include "lib/runner/runner.h"
#include "lib/undo/leftovers.h"
#include "lib/util/files.h"
#include "suites/common/event_check.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

static bool is_finished(const char *device, const char *out, const char *place, struct error *error)
{
    struct journal journal;
    enum journal_state state = journal_open(&journal, place, error);
    if (state != JOURNAL_OPEN)
        return state == JOURNAL_ABSENT;
    if (!journal.count && !journal.damaged)
        return journal_remove(&journal, error);
    if (journal.throwaway) {
        SCOPED_POINTER char *aside = journal_set_aside(place, error);
        const bool moved = aside;
        journal_close(&journal);
        return moved;
    }
    SCOPED_POINTER char *command = restore_advice(device, out);
    failed(error, "%s holds an unfinished undo journal for %s, serial %s; finish it first with: %s",
           place, journal.controller.mn, journal.controller.sn, command);
    journal_close(&journal);
    return false;
}

bool check_no_journal(const char *device, const char *out, struct error *error)
{
    SCOPED(words_free) struct words places = journal_folders(out);
    for (size_t i = 0; i < places.count; i++)
        if (!is_finished(device, out, places.items[i], error))
            return false;
    return true;
}

/* Space held until the reports need it. The file has no name, so it cannot be left behind. */
static int reserve_space(const char *out, struct error *error)
{
    SCOPED_POINTER char *path = formatted("%s/.reserve-%d", out, (int)getpid());
    int fd = open(path, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0600);
    int cause = fd < 0 ? errno : posix_fallocate(fd, 0, 512 * KIB);
    unlink(path);
    if (!cause)
        return fd;
    failed(error,
           "cannot write to %s: %s; the drive was not touched; free some space or choose another "
           "--out",
           out, strerror(cause));
    if (fd >= 0)
        close(fd);
    return -1;
}

static int finish(const struct run *run)
{
    const bool written = write_reports(run);
    SCOPED_POINTER char *safe = printable(run->out);
    SCOPED_POINTER char *where = formatted("Reports: %s/" PAGE_NAME " and " JUNIT_NAME, safe);
    console_summary(run, written ? where : NULL);
    if (run->trace_lost)
        complain("the trace in %s is incomplete: the disk is full", run->out);
    const enum exit_status status = run_exit_status(run);
    return (int)(status == EXIT_PASSED && !written ? EXIT_UNTESTED : status);
}

/* Inside a guest the run keeps the guest's name, since the node's would mislead outside it. */
static struct device *open_device(const struct run *run, struct error *error)
{
    const struct device_options options = device_options_of(run->settings, run->allow);
    const bool guest = is_guest(run->device);
    struct device *device =
        device_open(guest ? getenv("NVME_CTS_GUEST_DEVICE") : run->device, &options, error);
    if (device && guest)
        device->ephemeral = true;
    return device;
}

int run_one(const struct settings *settings, const char *device, const struct folder *folder,
            const struct errand *errand)
{
    const char *out = folder->path;
    struct error error;
    if (is_guest(device) && !in_guest())
        return run_in_guest(settings, device, folder);

    int reserve = reserve_space(out, &error);
    if (reserve < 0) {
        complain("%s", error.text);
        return EXIT_UNTESTED;
    }
    SCOPED(run_free) struct run run = run_new(settings, device, out);
    run.private_folder = folder->private_path;
    struct rig rig = {.device = open_device(&run, &error),
                      .observer = keeping_record(&run, console_observer(settings->verbose)),
                      .drive = errand ? errand->drive : NULL,
                      .forecast = forecast_cost,
                      .event_check = settings->check_events ? check_events : NULL};
    run.repeatable = rig.device && (rig.device->ephemeral || rig.device->offline);
    rig.trace = rig.device ? trace_open(out, &error) : NULL;
    const bool began = rig.trace && run_cases(&run, &rig, &error);
    device_close(rig.device);
    run.trace_lost = rig.trace && (ferror(rig.trace) | fclose(rig.trace));
    close(reserve);

    int status = EXIT_UNTESTED;
    if (began) {
        status = finish(&run);
        status = errand ? errand->judge(&run, errand->context) : status;
    } else {
        complain("%s: %s", device, error.text);
        /* A CI job expects a report in the folder that it named. */
        if (settings->out || settings->devices.count > 1)
            report_not_run(settings, device, out, error.text);
    }
    return status;
}
