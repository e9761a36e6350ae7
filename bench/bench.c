/* The workloads that a shell cannot make. */
#include "lib/runner/runner.h"
#include "suites/walks/walk.h"

#include <fcntl.h>
#include <linux/nvme_ioctl.h>
#include <netinet/in.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

/* A round is longer than the trace takes to fill its buffer, so that each one pays for a write. */
enum { ROUNDS = 7, TURNS = 10, PER_TURN = 25, LOG_LENGTH = 64 };

static int by_value(const void *a, const void *b)
{
    return (*(const uint64_t *)a > *(const uint64_t *)b) -
           (*(const uint64_t *)a < *(const uint64_t *)b);
}

static double median_per_command(uint64_t times[ROUNDS])
{
    qsort(times, ROUNDS, sizeof *times, by_value);
    const uint64_t median = times[ROUNDS / 2];
    return (double)median / (TURNS * PER_TURN) / 1e9;
}

static int bare_fd;
static clockid_t clock_id;

static uint64_t nanoseconds(void)
{
    struct timespec time;
    clock_gettime(clock_id, &time);
    return (uint64_t)time.tv_sec * 1000000000 + (uint64_t)time.tv_nsec;
}

/* In short turns, so that both feel the same drift of the machine. */
static void time_commands(struct test *t)
{
    uint64_t bare[ROUNDS] = {0};
    uint64_t suite[ROUNDS] = {0};
    const struct command read =
        cmd_get_log(LID_ERRORS, LOG_RAE, 0, case_buffer(t, LOG_LENGTH), LOG_LENGTH);
    struct nvme_passthru_cmd same = {.opcode = read.opcode,
                                     .nsid = read.nsid,
                                     .addr = (uintptr_t)read.data,
                                     .data_len = LOG_LENGTH,
                                     .cdw10 = read.cdw10};
    for (size_t turn = 0; turn < (size_t)ROUNDS * TURNS; turn++) {
        const uint64_t start = nanoseconds();
        for (size_t i = 0; i < PER_TURN; i++)
            SKIP_UNLESS(t, !ioctl(bare_fd, NVME_IOCTL_ADMIN_CMD, &same), "the bare command failed");
        const uint64_t middle = nanoseconds();
        for (size_t i = 0; i < PER_TURN; i++)
            SKIP_UNLESS(t, !submit(t, read).status, "the command failed");
        bare[turn / TURNS] += middle - start;
        suite[turn / TURNS] += nanoseconds() - middle;
    }
    printf("%.9f %.9f\n", median_per_command(suite), median_per_command(bare));
    checked(t);
}

static bool passes(void (*body)(struct test *), const struct settings *settings, const char *device,
                   const char *out)
{
    const struct rule rule = {.title = "", .applies = to_any_drive, .body = body, .id = "ERR-00"};
    struct run run = run_new(settings, device, out);
    struct error error = {0};
    const struct rig rig = {.device = device_open(device, &(struct device_options){0}, &error),
                            .trace = trace_open(out, &error)};
    run.results[0].rule = &rule;
    run.count = 1;
    const bool ok = rig.device && rig.trace && run_cases(&run, &rig, &error) &&
                    run.results[0].verdict == VERDICT_PASS;
    if (!ok)
        complain("%s%s", error.text, run.results[0].message ? run.results[0].message : "");
    run_free(&run);
    return ok;
}

/* Prints the seconds of one command through the gate with the trace on, and of a bare ioctl. */
static bool commands(bool cpu, const char *node, const char *out)
{
    clock_id = cpu ? CLOCK_THREAD_CPUTIME_ID : CLOCK_MONOTONIC;
    const struct settings settings = runner_settings();
    bare_fd = open(node, O_RDONLY);
    return passes(time_commands, &settings, node, out);
}

static struct walk_plan plan = {
    .budget = {.errors = 20, .captures = 10, .faults = 20, .resets = 1, .waiting = SECOND}};

static void walk_by_plan(struct test *t)
{
    walk(t, &plan);
}

/* A walk for each subject on the built-in drive. */
static bool walks(bool judged, const char *out)
{
    struct settings settings = runner_settings();
    bool ok = true;
    settings.steps = 20000;
    plan.unjudged = !judged;
    for (plan.subject = 0; ok && plan.subject < SUBJECTS; plan.subject++)
        ok = passes(walk_by_plan, &settings, "ref", out);
    return ok;
}

/* One process sends that many bytes to another over loopback, a MiB at a time. */
static bool copy(uint64_t bytes)
{
    struct sockaddr_in address = {.sin_family = AF_INET, .sin_addr = {htonl(INADDR_LOOPBACK)}};
    socklen_t length = sizeof address;
    const int listener = socket(AF_INET, SOCK_STREAM, 0);
    if (bind(listener, (struct sockaddr *)&address, length) || listen(listener, 1) ||
        getsockname(listener, (struct sockaddr *)&address, &length))
        return false;
    static uint8_t buffer[MIB];
    memset(buffer, 1, sizeof buffer);
    if (fork() == 0) {
        const int out = socket(AF_INET, SOCK_STREAM, 0);
        bool ok = connect(out, (struct sockaddr *)&address, length) == 0;
        for (uint64_t sent = 0; ok && sent < bytes; sent += sizeof buffer)
            ok = write(out, buffer, sizeof buffer) == sizeof buffer;
        _exit(!ok);
    }
    const int in = accept(listener, NULL, NULL);
    uint64_t received = 0;
    for (ssize_t n; (n = read(in, buffer, sizeof buffer)) > 0;)
        received += (uint64_t)n;
    wait(NULL);
    return received >= bytes;
}

int main(int argc, char **argv)
{
    uint64_t bytes;
    if (argc == 5 && !strcmp(argv[1], "commands"))
        return !commands(!strcmp(argv[2], "cpu"), argv[3], argv[4]);
    if (argc == 3 && !strcmp(argv[1], "copy") && parse_number(argv[2], &bytes))
        return !copy(bytes);
    if (argc == 4 && !strcmp(argv[1], "walks"))
        return !walks(!strcmp(argv[2], "judged"), argv[3]);
    fputs(
        "Usage: bench commands real|cpu NODE FOLDER | copy BYTES | walks judged|unjudged FOLDER\n",
        stderr);
    return EXIT_USAGE;
}
