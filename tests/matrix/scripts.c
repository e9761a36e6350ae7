/*
 * Usage: scripts [STRIDE [NAME...]], from the top of the checkout.
 * Runs the scripts of each defect's findings, in bash, against that defect and against a good
 * drive. Each must tell the two apart, change only the blocks that it lists, and clean up.
 * V=1 says why a finding has none, and shows the output of those that fail.
 */
#include "lib/device/hook.h"
#include "lib/nvme/buffer.h"
#include "lib/report/repro.h"
#include "lib/report/repro_plan.h"
#include "lib/util/bytes.h"
#include "lib/util/files.h"
#include "lib/util/parse.h"
#include "tests/support/trial.h"

#include <fcntl.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

enum { NOT_SHOWN = 0, SHOWN = 1, MOST_WORDS = 32, SAMPLE_STRIDE = 23 };

static struct ref_name *names;
static size_t name_count;
static bool verbose;
/* Shared by the workers, with a place for each defect. */
static unsigned *script_counts;

struct replay {
    struct device *device;
    struct extent_set listed[16]; /* by NSID */
    bool strayed;
    bool was_cut;
    char *words[MOST_WORDS + 1]; /* of a request: the script's folder, then its arguments */
};

static const char *option(const struct replay *p, const char *name)
{
    const char *value = NULL;
    for (char *const *word = p->words; *word; word++)
        if (!strncmp(*word, name, strlen(name)))
            value = *word + strlen(name);
    return value;
}

static uint32_t number(const struct replay *p, const char *name)
{
    return option(p, name) ? (uint32_t)strtoul(option(p, name), NULL, 0) : 0;
}

static void note_change(struct replay *p, uint32_t nsid, struct extent blocks)
{
    p->strayed |= nsid >= COUNT_OF(p->listed) || !extents_cover(&p->listed[nsid], blocks);
}

static void leave(const struct replay *p, const char *name, const void *bytes, size_t length)
{
    SCOPED_POINTER char *path = formatted("%s/%s", p->words[0], name);
    FILE *file = fopen(path, "we");
    if (!file || fwrite(bytes, 1, length, file) != length || fclose(file))
        abort();
}

static bool pass_through(struct replay *p, enum queue queue)
{
    struct command c = {.queue = queue,
                        .opcode = (uint8_t)number(p, "--opcode="),
                        .nsid = number(p, "--namespace-id="),
                        .cdw10 = number(p, "--cdw10="),
                        .cdw11 = number(p, "--cdw11="),
                        .cdw12 = number(p, "--cdw12="),
                        .cdw13 = number(p, "--cdw13="),
                        .cdw14 = number(p, "--cdw14="),
                        .cdw15 = number(p, "--cdw15="),
                        .data_length = number(p, "--data-len="),
                        .metadata_length = number(p, "--metadata-len=")};
    SCOPED_POINTER uint8_t *data = buffer_new(c.data_length + 1);
    SCOPED_POINTER uint8_t *metadata = buffer_new(c.metadata_length + 1);
    struct completion done = {0};
    c.data = c.data_length ? memset(data, 0, c.data_length) : NULL;
    c.metadata = c.metadata_length ? memset(metadata, 0xff, c.metadata_length) : NULL;
    if (option(p, "--write")) {
        const int fd = open(option(p, "--input-file="), O_RDONLY | O_CLOEXEC);
        if (fd < 0 || !read_at(fd, data, c.data_length, 0) || close(fd))
            abort();
    }
    if (is_io(&c, IO_DATASET_MANAGEMENT))
        c.range = (struct extent){get64(data + 8), get32(data + 4)};
    if (changes_blocks(&c))
        note_change(p, c.nsid, blocks_of(&c));
    const uint64_t timeout = number(p, "--timeout=") * MILLISECOND;
    if (p->device->ops->submit(p->device, &c, timeout, &done) != DELIVERED)
        return false;
    SCOPED_POINTER char *said = done.status ? formatted("NVMe status: (%#x)\n", done.status)
                                            : formatted("result: 0x%08x\n", done.dw0);
    leave(p, "said", said, strlen(said));
    if (!done.status && option(p, "--raw-binary"))
        leave(p, "reply", data, c.data_length);
    return !done.status;
}

static bool stimulate_model(struct replay *p)
{
    uint64_t numbers[MOST_HOOK_NUMBERS] = {0};
    struct stimulus stimulus = {0};
    while (strcmp(hook_event_name(stimulus.event), p->words[2]) != 0)
        stimulus.event++;
    for (size_t i = 0; i < COUNT_OF(numbers) && p->words[3 + i]; i++)
        parse_number(p->words[3 + i], &numbers[i]);
    stimulus = (struct stimulus){
        stimulus.event, (uint32_t)numbers[0], {numbers[1], numbers[2]}, (uint32_t)numbers[3]};
    if (stimulus.blocks.count)
        note_change(p, stimulus.nsid, stimulus.blocks);
    p->was_cut |= stimulus.event == HOOK_POWER_CYCLE;
    return p->device->ops->stimulate(p->device, &stimulus) == HOOK_DONE;
}

static bool answer(struct replay *p, char *line)
{
    struct device *device = p->device;
    memset(p->words, 0, sizeof p->words);
    for (size_t i = 0; line && i < MOST_WORDS; i++)
        p->words[i] = strsep(&line, " ");
    const char *verb = p->words[1];
    if (!strcmp(verb, "hook"))
        return stimulate_model(p);
    if (!strcmp(verb, "reset"))
        return device->ops->reset(device);
    if (!strcmp(verb, "reconnect")) {
        p->was_cut = p->was_cut && !device->ops->reconnect(device);
        return !p->was_cut;
    }
    if (strcmp(verb, "sleep") != 0)
        return pass_through(p, strcmp(verb, "io-passthru") ? ADMIN_QUEUE : IO_QUEUE);
    const uint64_t end =
        device_now(device) + (uint64_t)(strtod(p->words[2], NULL) * 1e3) * MILLISECOND;
    while (device_now(device) < end && device_idle(device, end))
        device->event_count = 0;
    return true;
}

/* From what the script has told its user. */
static void read_list(struct replay *p, const char *log)
{
    char *line = NULL;
    size_t size = 0;
    FILE *file = fopen(log, "re");
    while (file && getline(&line, &size, file) > 0) {
        if (strncmp(line, "THIS DESTROYS", strlen("THIS DESTROYS")) != 0)
            continue;
        const size_t nsid = strtoul(strstr(line, "(namespace ") + strlen("(namespace "), NULL, 10);
        for (char *at = strrchr(line, ':') + 1; *at == ' ' && nsid < COUNT_OF(p->listed);) {
            const uint64_t first = strtoull(at, &at, 10);
            extents_add(&p->listed[nsid], between(first, strtoull(at + 1, &at, 10) + 1));
        }
    }
    free(line);
    if (file)
        fclose(file);
}

static int serve_script(struct replay *p, const char *script, const char *log)
{
    int requests[2];
    int answers[2];
    int status = 0;
    if (pipe2(requests, O_CLOEXEC) || pipe2(answers, O_CLOEXEC))
        abort();
    const pid_t child = fork();
    if (!child) {
        const int ends[] = {fcntl(requests[1], F_DUPFD, 20), fcntl(answers[0], F_DUPFD, 20)};
        if (dup2(ends[0], 7) >= 0 && dup2(ends[1], 8) >= 0)
            execlp("bash", "bash", "-c",
                   "exec &>\"$1\"; source <(head -n -1 \"$0\"); source tests/matrix/scripts.bash; "
                   "main --yes --any-serial --sole-host --hook model_hook /dev/nvme0",
                   script, log, NULL);
        _exit(127);
    }
    close(requests[1]);
    close(answers[0]);
    FILE *in = fdopen(requests[0], "r");
    bool has_list = false;
    for (char line[1024]; in && fgets(line, sizeof line, in);) {
        if (!has_list && (strstr(line, "io-passthru model") || strstr(line, " hook "))) {
            read_list(p, log);
            has_list = true;
        }
        dprintf(answers[1], "%d\n", !answer(p, trimmed(line)));
    }
    if (in)
        fclose(in);
    close(answers[1]);
    return waitpid(child, &status, 0) == child && WIFEXITED(status) ? WEXITSTATUS(status) : -1;
}

static void print_file(const char *path)
{
    char line[400];
    FILE *file = fopen(path, "re");
    while (file && fgets(line, sizeof line, file))
        fputs(line, stdout);
    if (file)
        fclose(file);
}

static bool ends_with(int expected, const char *drive, const struct ref_name *name,
                      const struct trial *trial, const char *id)
{
    struct error error;
    struct replay p = {.device = ref_open(drive, &error)};
    SCOPED_POINTER char *script = formatted("%s/repro/%s.sh", trial->folder, id);
    SCOPED_POINTER char *log = formatted("%s/log", trial->folder);
    const struct ref_state before = ref_state(ref_drive_of(p.device));
    const int status = serve_script(&p, script, log);
    const struct ref_state after = ref_state(ref_drive_of(p.device));
    const bool clean = after.bad_block_sum == before.bad_block_sum &&
                       after.feature_crc == before.feature_crc &&
                       (expected == SHOWN || !after.log_frozen);
    const bool ok = status == expected && clean && !p.strayed;
    if (!ok)
        printf("FAIL ref:%s: %s.sh exits %d on the %s drive%s%s\n", name->name, id, status,
               expected == SHOWN ? "faulty" : "good", clean ? "" : ", and does not clean up",
               p.strayed ? ", and changes blocks that it does not list" : "");
    if (!ok && verbose)
        print_file(log);
    for (size_t i = 0; i < COUNT_OF(p.listed); i++)
        extents_clear(&p.listed[i]);
    device_close(p.device);
    return ok;
}

static bool check_defect(size_t index)
{
    const struct ref_name *name = &names[index];
    SCOPED_POINTER char *only =
        formatted("%s%s%s", name->fails, name->walk ? " " : "", name->walk ? name->walk : "");
    for (char *space; (space = strchr(only, ' '));)
        *space = ',';
    SCOPED_POINTER char *profile =
        formatted("strict = yes\nonly = %s\nsoak = %s\n[drive]\nocp = %s\n", only,
                  name->soak ? "yes" : "no", strstr(only, "OCP-") ? "yes" : "no");
    struct trial *trial = trial_of(name->name, profile);
    /* These defects come with a second namespace that needs more than 32 bits. */
    const bool wide =
        !strcmp(name->name, "second-dslba-32-bits") || !strcmp(name->name, "second-rslba-32-bits");
    const char *good = wide ? "nsze=0x1000000,second-nsze=0x200000000" : "";
    struct error error;
    bool ok = repro_write(&trial->run, &error);
    for (const struct result *r = trial->run.results; r < trial->run.results + trial->run.count;
         r++) {
        if (!r->reproduce || is_skip(r->verdict))
            continue;
        const char *why = why_no_script(&trial->run, r);
        if (why && verbose)
            printf("ref:%s: no script for %s, since %s\n", name->name, r->rule->id, why);
        if (why)
            continue;
        script_counts[index]++;
        ok &= ends_with(SHOWN, name->name, name, trial, r->rule->id);
        ok &= ends_with(NOT_SHOWN, good, name, trial, r->rule->id);
    }
    trial_free(trial);
    return ok;
}

int main(int argc, char **argv)
{
    struct ref_name name;
    uint64_t stride = SAMPLE_STRIDE;
    size_t with_script = 0;
    size_t scripts = 0;
    if (argc > 1 && (!parse_number(argv[1], &stride) || !stride))
        return EXIT_USAGE;
    verbose = getenv("V");
    for (size_t i = 0; ref_name_at(i, &name); i++) {
        bool wanted = argc <= 2 && i % stride == 0;
        for (int named = 2; named < argc; named++)
            wanted |= !strcmp(argv[named], name.name);
        if (name.kind != REF_DEFECT || !wanted)
            continue;
        names = xresize(names, name_count + 1, sizeof *names);
        names[name_count++] = name;
    }
    script_counts = mmap(NULL, (name_count + 1) * sizeof *script_counts, PROT_READ | PROT_WRITE,
                         MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    if (script_counts == MAP_FAILED)
        abort();
    const bool ok = check_in_parallel("scripts", name_count, check_defect);
    for (size_t i = 0; i < name_count; i++) {
        with_script += script_counts[i] > 0;
        scripts += script_counts[i];
    }
    printf("scripts: %zu of %zu defects get a script, %zu in all\n", with_script, name_count,
           scripts);
    return ok && scripts ? EXIT_SUCCESS : EXIT_FAILURE;
}
