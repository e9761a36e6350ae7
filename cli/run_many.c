/* Several drives at once, each in its own process and folder, so that none holds up another. */
#include "cli/cli.h"
#include "lib/report/earlier.h"
#include "lib/report/merge.h"
#include "lib/util/interrupt.h"

#include <fcntl.h>
#include <signal.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

struct job {
    const char *device;
    struct folder folder;
    pid_t pid; /* 0 unless it is running */
    int status;
};

static _Noreturn void work(const struct settings *settings, const struct job *job, pid_t parent)
{
    /* If the parent is killed, each run still ends in order and restores its drive. */
    prctl(PR_SET_PDEATHSIG, SIGTERM);
    if (getppid() != parent)
        _exit(EXIT_UNTESTED);
    SCOPED_POINTER char *path = formatted("%s/" CONSOLE_NAME, job->folder.path);
    int fd = open(path, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0666);
    if (fd >= 0)
        dup2(fd, STDOUT_FILENO);
    struct settings own = *settings;
    if (settings->label)
        own.label = formatted("%s %s", settings->label, job->device);
    const int status = finish_output(run_one(&own, job->device, &job->folder, NULL));
    fflush(NULL);
    _exit(status);
}

static void start(const struct settings *settings, struct job *job)
{
    struct error error;
    const pid_t parent = getpid();
    fflush(NULL);
    if (!check_no_journal(job->device, job->folder.path, &error))
        complain("%s", error.text);
    else if (!interrupted() && (job->pid = fork()) == 0)
        work(settings, job, parent);
    job->pid = job->pid < 0 ? 0 : job->pid;
}

/* False if nothing is running. */
static bool await_one(struct job *jobs, size_t count)
{
    static const char *const words[] = {"passed", "FAILED", "could not test", "could not test"};
    static bool told;
    int status;
    pid_t pid;
    while ((pid = waitpid(-1, &status, WNOHANG)) == 0) {
        for (size_t i = 0; interrupted() && !told && i < count; i++)
            if (jobs[i].pid)
                kill(jobs[i].pid, SIGTERM);
        told = interrupted();
        usleep(5000);
    }
    for (size_t i = 0; pid > 0 && i < count; i++) {
        if (jobs[i].pid != pid)
            continue;
        SCOPED_POINTER char *safe = printable(jobs[i].device);
        jobs[i].pid = 0;
        jobs[i].status = WIFEXITED(status) && WEXITSTATUS(status) <= EXIT_UNTESTED
                             ? WEXITSTATUS(status)
                             : EXIT_UNTESTED;
        printf("drive %zu of %zu, %s: %s\n", i + 1, count, safe, words[jobs[i].status]);
        fflush(stdout);
    }
    return pid > 0;
}

static bool merge(const struct settings *settings, const struct job *jobs, size_t count,
                  const char *out, const struct words *notes)
{
    const struct past_runs no_baseline = {0};
    SCOPED(past_runs_free) struct past_runs runs = {0};
    SCOPED(comparison_free) struct comparison comparison = {0};
    struct error error;
    bool ok = true;
    for (size_t i = 0; ok && i < count; i++) {
        const char *own = jobs[i].folder.path;
        if (past_runs_load(&runs, own, &error))
            continue;
        report_not_run(settings, jobs[i].device, own,
                       interrupted() ? "interrupted" : "the run ended without a report");
        ok = past_runs_load(&runs, own, &error);
    }
    for (size_t i = 0; i < notes->count; i++)
        words_take(&runs.remarks, printable(notes->items[i]));
    ok = ok && compare_runs(&comparison, &runs, &no_baseline, &error) &&
         merge_write(&comparison, out, count, &error);
    if (ok) {
        SCOPED(text_free) struct text text = {0};
        SCOPED_POINTER char *safe = printable(out);
        describe_merge(&text, &comparison, false);
        printf("\nReports: %s/" PAGE_NAME " and " JUNIT_NAME
               "; each drive's own are in its numbered folder\n\n%s",
               safe, text_of(&text));
    } else {
        complain("%s", error.text);
    }
    return ok;
}

static int run_jobs(const struct settings *settings, struct job *jobs, const char *out,
                    const struct words *notes)
{
    const size_t count = settings->devices.count;
    for (size_t i = 0, running = 0; i < count; i++) {
        if (settings->jobs && running == settings->jobs)
            running -= await_one(jobs, count);
        start(settings, &jobs[i]);
        running += jobs[i].pid != 0;
    }
    while (await_one(jobs, count))
        continue;

    int status = merge(settings, jobs, count, out, notes) ? EXIT_PASSED : EXIT_UNTESTED;
    for (size_t i = 0; i < count; i++)
        if (jobs[i].status != EXIT_PASSED && status != EXIT_FAILED)
            status = jobs[i].status == EXIT_FAILED ? EXIT_FAILED : EXIT_UNTESTED;
    return status;
}

int run_many(const struct settings *settings, const struct folder *top, const struct words *notes)
{
    const size_t count = settings->devices.count;
    SCOPED_POINTER struct job *jobs = xcalloc(count, sizeof *jobs);
    struct error error;
    bool ready = true;
    for (size_t i = 0; ready && i < count; i++) {
        jobs[i] = (struct job){.device = settings->devices.items[i], .status = EXIT_UNTESTED};
        ready = folder_open_drive(&jobs[i].folder, top, i + 1, &error) &&
                make_way(&jobs[i].folder, &error);
    }
    if (!ready)
        complain("%s", error.text);
    const int status = ready ? run_jobs(settings, jobs, top->path, notes) : EXIT_UNTESTED;
    for (size_t i = 0; i < count; i++)
        folder_close(&jobs[i].folder);
    return status;
}
