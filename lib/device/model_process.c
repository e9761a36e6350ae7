#include "lib/device/model_process.h"

#include "lib/device/model.h"

#include <dlfcn.h>
#include <sched.h>
#include <signal.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

/* A page of any architecture. */
enum { GUARD = 64 * 1024, REGION = MODEL_BUFFER + 2 * GUARD, MAPPED = GUARD + 2 * REGION };

/*
 * Most turns take a microsecond or two, which is less than going to sleep does. On a busy machine
 * the other side may be waiting for this very processor.
 */
static bool comes_at_once(sem_t *turn)
{
    for (const uint64_t start = monotonic_now(); sem_trywait(turn) != 0; sched_yield())
        if (monotonic_now() - start > 20)
            return false;
    return true;
}

static const struct nvme_cts_model *load(const char *file, void **library, struct error *error)
{
    *library = dlopen(file, RTLD_NOW | RTLD_LOCAL);
    const struct nvme_cts_model *model = *library ? dlsym(*library, "nvme_cts_model") : NULL;
    if (!*library)
        failed(error, "cannot load it: %s", dlerror());
    else if (!model)
        failed(error, "it does not define nvme_cts_model; see nvme-cts/model.h");
    else if (model->version > NVME_CTS_MODEL_VERSION)
        failed(error, "it has interface version %u, which needs a newer nvme-cts", model->version);
    else if (!model->version || !model->command)
        failed(error, "its nvme_cts_model lacks '%s'", model->version ? "command" : "version");
    else
        return model;
    return NULL;
}

static unsigned submit_for_parent(struct device *device, struct mailbox *box)
{
    const struct command command = box->command;
    struct completion done = {0};
    const enum outcome outcome = device->ops->submit(device, &command, box->argument, &done);
    box->status = (uint16_t)(done.status | done.crd << 11 | (done.more ? NVME_CTS_MORE : 0) |
                             (done.dnr ? NVME_CTS_DNR : 0));
    box->cid = done.cid;
    box->dw0 = done.dw0;
    return outcome;
}

static unsigned make_call(struct device *device, struct mailbox *box)
{
    switch (box->call) {
    case CALL_SUBMIT:
        return submit_for_parent(device, box);
    case CALL_LISTEN:
        return device->ops->listen(device);
    case CALL_IDLE:
        return device_idle(device, box->argument);
    case CALL_RESET:
        return device->ops->reset && device->ops->reset(device);
    case CALL_SHUT_DOWN:
        return device->ops->shut_down && device->ops->shut_down(device, box->argument);
    case CALL_STIMULATE:
        return device->ops->stimulate ? device->ops->stimulate(device, &box->stimulus)
                                      : HOOK_CANNOT;
    default:
        return device->ops->reconnect(device);
    }
}

static void serve_calls(struct device *device, struct mailbox *box)
{
    box->resets = device->ops->reset != NULL;
    box->shuts_down = device->ops->shut_down != NULL;
    box->takes_hooks = device->ops->stimulate != NULL;
    box->has_clock = device->ops->now != NULL;
    for (box->result = true; sem_post(&box->answered) == 0;) {
        for (bool asked = comes_at_once(&box->asked); !asked;)
            asked = sem_wait(&box->asked) == 0;
        if (box->call == CALL_CLOSE)
            return;
        device->error.text[0] = '\0';
        device->event_count = box->event_count;
        memcpy(device->events, box->events, box->event_count * sizeof *box->events);
        box->result = make_call(device, box);
        box->now = device_now(device);
        box->event_refusal = device->event_refusal;
        box->event_count = device->event_count;
        memcpy(box->events, device->events, device->event_count * sizeof *box->events);
        memcpy(box->error.text, device->error.text, strlen(device->error.text) + 1);
    }
}

static _Noreturn void become_model(struct mailbox *box, const char *file, const char *text,
                                   pid_t parent)
{
    void *library;
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    if (getppid() != parent)
        _exit(1);
    const struct nvme_cts_model *model = load(file, &library, &box->error);
    struct device *device = model ? model_open(model, text, &box->error) : NULL;
    if (device)
        serve_calls(device, box);
    device_close(device);
    /* Its destructors may have coverage data to write. */
    if (library)
        dlclose(library);
    fflush(NULL);
    sem_post(&box->answered);
    _exit(0);
}

static bool has_ended(struct model_process *p, struct error *error)
{
    int status;
    if (waitpid(p->pid, &status, WNOHANG) != p->pid)
        return false;
    p->pid = 0;
    if (WIFSIGNALED(status))
        failed(error, "the model crashed with signal %d (%s)", WTERMSIG(status),
               strsignal(WTERMSIG(status)));
    else
        failed(error, "the model exited with status %d", WEXITSTATUS(status));
    return true;
}

static bool await_answer(struct model_process *p, uint64_t patience, struct error *error)
{
    sem_t *answered = &p->mailbox->answered;
    if (comes_at_once(answered))
        return true;
    for (const uint64_t start = monotonic_now(); !p->hung;
         p->hung = wait_is_over(start, patience)) {
        const uint64_t until = monotonic_now() + 10 * MILLISECOND;
        const struct timespec slice = {(time_t)(until / SECOND), (long)(until % SECOND * 1000)};
        if (sem_clockwait(answered, CLOCK_MONOTONIC, &slice) == 0)
            return true;
        if (has_ended(p, error))
            return sem_trywait(answered) == 0;
    }
    return failed(error, "the model did not return within %g s (see --timeout)", seconds(patience));
}

void model_process_stop(struct model_process *p)
{
    if (p->pid > 0) {
        kill(p->pid, SIGKILL);
        while (waitpid(p->pid, NULL, 0) < 0 && errno == EINTR)
            continue;
    }
    if (p->mailbox)
        munmap(p->mailbox, MAPPED);
    *p = (struct model_process){.hung = p->hung};
}

bool model_process_start(struct model_process *p, const char *file, const char *text,
                         uint64_t patience, struct error *error)
{
    uint8_t *memory = mmap(NULL, MAPPED, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    if (memory == MAP_FAILED)
        return failed(error, "cannot map memory for the model: %s", strerror(errno));
    *p = (struct model_process){.mailbox = (struct mailbox *)(void *)memory,
                                .data = memory + GUARD,
                                .metadata = memory + GUARD + REGION};
    mprotect(p->data + REGION - GUARD, GUARD, PROT_NONE);
    mprotect(p->metadata + REGION - GUARD, GUARD, PROT_NONE);
    sem_init(&p->mailbox->asked, 1, 0);
    sem_init(&p->mailbox->answered, 1, 0);

    const pid_t parent = getpid();
    fflush(NULL); /* or the child would write it all again */
    p->pid = fork();
    if (p->pid == 0)
        become_model(p->mailbox, file, text, parent);
    bool ok = p->pid > 0 ? await_answer(p, patience, error)
                         : failed(error, "cannot start the model: %s", strerror(errno));
    if (ok && !p->mailbox->result)
        ok = failed(error, "%.*s", (int)sizeof error->text - 1, p->mailbox->error.text);
    if (!ok)
        model_process_stop(p);
    return ok;
}

bool model_process_call(struct model_process *p, uint64_t patience, struct error *error)
{
    sem_post(&p->mailbox->asked);
    if (await_answer(p, patience, error))
        return true;
    model_process_stop(p);
    return false;
}
