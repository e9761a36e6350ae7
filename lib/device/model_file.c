/* model:FILE.so, a team's own model. It is started afresh after a crash, a few times. */
#include "lib/device/back_end.h"
#include "lib/device/model_process.h"
#include "lib/util/text.h"

#include <unistd.h>

enum { MOST_CRASHES = 8, MOST_HANGS = 2 };

struct model_file {
    struct device device;
    struct device_ops ops;
    struct model_process process;
    char *file;
    char *text;
    uint64_t patience; /* for a call that has no cause to take any real time */
    uint64_t now;
    uint64_t born; /* by that clock, which must not go back when the model starts again */
    unsigned hangs;
};

static struct model_file *file_of(struct device *device)
{
    return (struct model_file *)device;
}

static void move_events(struct event *to, const struct event *from, unsigned count, uint64_t shift)
{
    for (unsigned i = 0; i < count; i++)
        to[i] = (struct event){from[i].dw0, from[i].time + shift, from[i].soonest + shift};
}

/* False if the model is gone. Else its answer is in `result`. */
static bool call(struct model_file *m, enum model_call what, uint64_t argument, uint64_t patience,
                 unsigned *result)
{
    struct device *device = &m->device;
    struct mailbox *box = m->process.mailbox;
    if (!box)
        return failed(&device->error, "%s", m->device.crash.text);
    box->call = what;
    box->argument = argument;
    box->event_count = device->event_count;
    move_events(box->events, device->events, device->event_count, -m->born);
    if (!model_process_call(&m->process, patience, &m->device.crash)) {
        m->hangs += m->process.hung;
        device->crashes++;
        return failed(&device->error, "%s", m->device.crash.text);
    }
    *result = box->result;
    m->now = max64(m->now, m->born + box->now);
    device->event_refusal = box->event_refusal;
    device->event_count = (unsigned)min64(box->event_count, EVENT_QUEUE_DEPTH);
    move_events(device->events, box->events, device->event_count, m->born);
    if (box->error.text[0])
        failed(&device->error, "%.*s", (int)sizeof box->error.text - 1, box->error.text);
    return true;
}

static bool succeeds(struct device *device, enum model_call what, uint64_t argument)
{
    unsigned result = 0;
    return call(file_of(device), what, argument, file_of(device)->patience, &result) && result;
}

static enum outcome file_submit(struct device *device, const struct command *c, uint64_t timeout,
                                struct completion *completion)
{
    struct model_file *m = file_of(device);
    const struct model_process *p = &m->process;
    /* With the padding, so that an overrun shows as it does on any other back end. */
    const size_t carried = c->data_length + (c->data_length && !sends_data(c) ? BUFFER_PADDING : 0);
    unsigned outcome = LINK_LOST;
    if (c->data_length > MODEL_BUFFER || c->metadata_length > MODEL_BUFFER)
        return TOO_LARGE;
    if (p->mailbox) {
        p->mailbox->command = *c;
        p->mailbox->command.data = carried ? memcpy(p->data, c->data, carried) : NULL;
        p->mailbox->command.metadata =
            c->metadata_length ? memcpy(p->metadata, c->metadata, c->metadata_length) : NULL;
    }
    if (!call(m, CALL_SUBMIT, timeout, m->ops.now ? m->patience : timeout, &outcome) ||
        outcome != DELIVERED)
        return LINK_LOST;
    if (carried && !sends_data(c))
        memcpy(c->data, p->data, carried);
    if (c->metadata_length && !sends_data(c))
        memcpy(c->metadata, p->metadata, c->metadata_length);
    *completion = completion_of(p->mailbox->status, p->mailbox->dw0);
    completion->has_ids = true;
    completion->sqid = c->queue == IO_QUEUE;
    completion->cid = p->mailbox->cid;
    return DELIVERED;
}

/* A crash here shows at the next command, as an error; a refusal would only be a skip. */
static bool file_listen(struct device *device)
{
    return succeeds(device, CALL_LISTEN, 0) || !file_of(device)->process.mailbox;
}

static bool file_idle(struct device *device, uint64_t deadline)
{
    struct model_file *m = file_of(device);
    if (succeeds(device, CALL_IDLE, deadline - min64(deadline, m->born)))
        return true;
    m->now = max64(m->now, deadline);
    return false;
}

static bool file_reset(struct device *device)
{
    return succeeds(device, CALL_RESET, 0);
}

static bool file_shut_down(struct device *device, bool abrupt)
{
    return succeeds(device, CALL_SHUT_DOWN, abrupt);
}

static bool file_reconnect(struct device *device)
{
    struct model_file *m = file_of(device);
    if (m->process.mailbox)
        return succeeds(device, CALL_RECONNECT, 0);
    if (device->crashes >= MOST_CRASHES || m->hangs >= MOST_HANGS)
        return failed(&device->error, "%s, and has been started again too often",
                      m->device.crash.text);
    m->born = m->ops.now ? m->now : 0;
    device->event_count = 0;
    if (model_process_start(&m->process, m->file, m->text, m->patience, &m->device.crash))
        return true;
    device->crashes = MOST_CRASHES;
    return failed(&device->error, "%s", m->device.crash.text);
}

static enum hook_outcome file_stimulate(struct device *device, const struct stimulus *stimulus)
{
    struct model_file *m = file_of(device);
    unsigned outcome = HOOK_FAILED;
    if (m->process.mailbox)
        m->process.mailbox->stimulus = *stimulus;
    call(m, CALL_STIMULATE, 0, m->patience, &outcome);
    return outcome == HOOK_DONE || outcome == HOOK_CANNOT ? outcome : HOOK_FAILED;
}

static uint64_t file_now(struct device *device)
{
    return file_of(device)->now;
}

static void file_close(struct device *device)
{
    struct model_file *m = file_of(device);
    unsigned ignored;
    if (m->process.mailbox && !call(m, CALL_CLOSE, 0, m->patience, &ignored))
        complain("while it was being closed, %s", m->device.crash.text);
    model_process_stop(&m->process);
    free(m->file);
    free(m->text);
    free(m);
}

/* The file's name may hold a colon itself, so it ends at the first that leaves one which exists. */
static size_t length_of_file(const char *rest)
{
    for (size_t end = 0; end <= strlen(rest); end++) {
        SCOPED_POINTER char *file = formatted("%.*s", (int)end, rest);
        const bool found = (rest[end] == ':' || !rest[end]) && access(file, F_OK) == 0;
        if (found)
            return end;
    }
    return strcspn(rest, ":");
}

static bool check_name(const char *rest, struct error *error)
{
    return length_of_file(rest) || failed(error, "give the model's file, as in model:./model.so");
}

static struct device *open_file(const char *rest, const struct device_options *options,
                                struct error *error)
{
    const size_t length = length_of_file(rest);
    struct model_file *m = xcalloc(1, sizeof *m);
    /* Without a slash, the loader would look among the system's libraries. */
    m->file = formatted("%s%.*s", memchr(rest, '/', length) ? "" : "./", (int)length, rest);
    m->text = xstrdup(rest + length + (rest[length] == ':'));
    m->patience = options->timeout ? options->timeout : 30 * SECOND;
    m->ops = (struct device_ops){.submit = file_submit,
                                 .listen = file_listen,
                                 .idle = file_idle,
                                 .reconnect = file_reconnect,
                                 .close = file_close};
    m->device = (struct device){.ops = &m->ops,
                                .kind = "a firmware model in a shared object",
                                .max_transfer = MODEL_BUFFER,
                                .ephemeral = true,
                                .chooses_psdt = true,
                                .separate_metadata = true};
    if (!model_process_start(&m->process, m->file, m->text, m->patience, &m->device.error))
        return device_abandon(&m->device, error);
    const struct mailbox *box = m->process.mailbox;
    m->ops.reset = box->resets ? file_reset : NULL;
    m->ops.shut_down = box->shuts_down ? file_shut_down : NULL;
    m->ops.stimulate = box->takes_hooks ? file_stimulate : NULL;
    m->ops.now = box->has_clock ? file_now : NULL;
    return &m->device;
}

BACK_END(model, .prefix = "model:", .form = "model:FILE.so[:TEXT]",
         .summary = "a firmware model in a shared object; see nvme-cts/model.h",
         .check = check_name, .open = open_file, .throwaway = true);
