#include "tests/support/trial.h"

#include "lib/profile/profile.h"
#include "lib/runner/context.h"

#include <ftw.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

static void or_abort(bool ok, const struct error *error)
{
    if (!ok) {
        complain("%s", error->text);
        abort();
    }
}

void make_scratch_folder(char folder[64])
{
    /* In memory where possible: these tests sync thousands of files that nobody will read. */
    snprintf(folder, 64, "%s/nvme-cts-test-XXXXXX", access("/dev/shm", W_OK) ? "/tmp" : "/dev/shm");
    if (!mkdtemp(folder))
        abort();
}

static int remove_entry(const char *path, const struct stat *status, int type, struct FTW *where)
{
    (void)status;
    (void)type;
    (void)where;
    return remove(path);
}

void remove_folder(const char *folder)
{
    nftw(folder, remove_entry, 8, FTW_DEPTH | FTW_PHYS);
}

struct trial *trial_new(const char *names, const char *profile)
{
    struct trial *trial = xcalloc(1, sizeof *trial);
    struct error error;
    trial->settings = runner_settings();
    or_abort(!profile || profile_parse(&trial->settings, "test", (const uint8_t *)profile,
                                       strlen(profile), &error),
             &error);
    trial->device = ref_open(names, &error);
    or_abort(trial->device, &error);
    make_scratch_folder(trial->scratch);
    snprintf(trial->folder, sizeof trial->folder, "%s/run", trial->scratch);
    if (mkdir(trial->folder, 0700))
        abort();
    trial->run = run_new(&trial->settings, "ref", trial->folder);
    return trial;
}

struct trial *trial_run(struct trial *trial, const struct observer *observer)
{
    struct error error;
    trial->before = ref_state(ref_drive_of(trial->device));
    trial->began = run_cases(&trial->run,
                             &(struct rig){.device = trial->device, .observer = observer}, &error);
    return trial;
}

struct trial *trial_of(const char *names, const char *profile)
{
    return trial_run(trial_new(names, profile), NULL);
}

static struct rule trial_rule = {.title = "A test", .id = "GLS-99", .applies = to_any_drive};
const struct clause trial_clause[1] = {
    {.text = "It holds.", .id = "GLS-99.1", .rule = &trial_rule}};

struct trial *trial_with_body(const char *names, const char *profile, void (*body)(struct test *))
{
    struct trial *trial = trial_new(names, profile);
    trial_rule.body = body;
    trial->run.results[0].rule = &trial_rule;
    trial->run.count = 1;
    return trial_run(trial, NULL);
}

void trial_free(struct trial *trial)
{
    remove_folder(trial->scratch);
    device_close(trial->device);
    run_free(&trial->run);
    settings_free(&trial->settings);
    free(trial);
}

const struct result *trial_result(const struct trial *trial, const char *id)
{
    for (size_t i = 0; i < trial->run.count; i++)
        if (!strcmp(trial->run.results[i].rule->id, id))
            return &trial->run.results[i];
    abort();
}

char *trial_ids(const struct trial *trial, enum verdict verdict)
{
    struct text ids = {0};
    for (size_t i = 0; i < trial->run.count; i++)
        if (trial->run.results[i].verdict == verdict)
            text_join(&ids, " ", trial->run.results[i].rule->id);
    return text_take(&ids);
}

bool trial_left_no_trace(const struct trial *trial)
{
    const struct ref_state *before = &trial->before;
    const struct ref_state after = ref_state(ref_drive_of(trial->device));
    return after.changed_blocks == before->changed_blocks &&
           after.bad_blocks == before->bad_blocks && after.bad_block_sum == before->bad_block_sum &&
           after.feature_crc == before->feature_crc;
}

bool lists_id(const char *list, const char *id)
{
    /* At the start of a word, so that one ID is never found inside another. */
    for (const char *at = list; at && (at = strstr(at, id)); at++)
        if (at == list || at[-1] == ' ')
            return true;
    return false;
}

bool check_in_parallel(const char *label, size_t count, bool (*check)(size_t index))
{
    const size_t workers = (size_t)max64((uint64_t)sysconf(_SC_NPROCESSORS_ONLN), 1);
    size_t failures = 0;
    int status;
    /* Checks differ a hundredfold in cost, so a worker takes the next one whenever it is free. */
    atomic_size_t *next =
        mmap(NULL, sizeof *next, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    if (next == MAP_FAILED)
        abort();
    fflush(NULL);
    for (size_t worker = 0; worker < workers; worker++) {
        if (fork() != 0)
            continue;
        int own = 0;
        setvbuf(stdout, NULL, _IOLBF, 0);
        for (size_t i; (i = atomic_fetch_add(next, 1)) < count;)
            own += !check(i) && own < 100;
        exit(own);
    }
    for (size_t worker = 0; worker < workers; worker++)
        failures += wait(&status) > 0 && WIFEXITED(status) ? (size_t)WEXITSTATUS(status) : 1;
    munmap(next, sizeof *next);
    printf("%s: %zu passed, %zu failed\n", label, count - min64(count, failures), failures);
    return !failures;
}
