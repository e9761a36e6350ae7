#include "lib/device/model.h"

#include "lib/device/hook.h"

#include <unistd.h>

struct model_device {
    struct device device;
    struct device_ops ops;
    const struct nvme_cts_model *model;
    void *self;
    uint64_t now; /* these two by the virtual clock */
    uint64_t wake;
    uint16_t cid;
    bool listening;
};

static struct model_device *model_of(struct device *device)
{
    return (struct model_device *)device;
}

void *model_self(struct device *device)
{
    return model_of(device)->self;
}

static void pass_time(struct model_device *m, uint64_t duration)
{
    uint32_t dw0 = 0;
    m->now += duration;
    if (m->model->advance)
        m->wake = m->model->advance(m->self, m->now);
    for (uint64_t left = m->model->advance ? 0 : duration; left; left -= min64(left, SECOND / 2))
        usleep((useconds_t)min64(left, SECOND / 2));
    /* Bounded, since a model may have events without end. */
    for (unsigned i = 0; m->listening && i < EVENT_QUEUE_DEPTH && m->model->event(m->self, &dw0);
         i++)
        device_add_event(&m->device, dw0);
}

static enum outcome model_submit(struct device *device, const struct command *c, uint64_t timeout,
                                 struct completion *completion)
{
    static const uint8_t psdt[] = {[PSDT_ANY] = 0, [PSDT_PRP] = 0, [PSDT_METADATA_SGL] = 2};
    static const uint8_t mptr_low[] = {[PSDT_ANY] = 0, [PSDT_PRP] = 4, [PSDT_METADATA_SGL] = 8};
    struct model_device *m = model_of(device);
    const uint64_t least_latency = m->model->advance ? 20 : 0;
    m->cid = (uint16_t)(m->cid % 0xfff0 + 1);
    struct nvme_cts_command mc = {.sqid = c->queue == IO_QUEUE,
                                  .cid = m->cid,
                                  .opcode = c->opcode,
                                  .psdt = psdt[c->psdt],
                                  .mptr_low = mptr_low[c->psdt],
                                  .nsid = c->nsid,
                                  .cdw10 = c->cdw10,
                                  .cdw11 = c->cdw11,
                                  .cdw12 = c->cdw12,
                                  .cdw13 = c->cdw13,
                                  .cdw14 = c->cdw14,
                                  .cdw15 = c->cdw15,
                                  .data = c->data,
                                  .data_length = c->data_length,
                                  .metadata = c->metadata,
                                  .metadata_length = c->metadata_length};
    m->model->command(m->self, &mc);
    const bool late = mc.latency_us >= timeout;
    /* On a real clock there is no point in sitting out a hang that has been announced. */
    if (!late || m->model->advance)
        pass_time(m, late ? timeout : mc.latency_us + least_latency);
    if (late)
        failed(&device->error, "no completion within %g s (see --timeout)", seconds(timeout));
    else if (mc.fatal)
        failed(&device->error, "the controller failed without completing it");
    if (late || mc.fatal)
        return LINK_LOST;
    *completion = completion_of(mc.status, mc.dw0);
    completion->has_ids = true;
    completion->sqid = c->queue == IO_QUEUE;
    completion->cid = m->cid;
    return DELIVERED;
}

static bool model_listen(struct device *device)
{
    struct model_device *m = model_of(device);
    struct nvme_cts_command request = {.opcode = ADMIN_EVENT_REQUEST, .cid = 0xfff8};
    if (!m->model->event)
        return failed(&device->error, "the model has no 'event' function");
    if (!m->listening && !device->event_refusal) {
        m->model->command(m->self, &request);
        device->event_refusal = completion_of(request.status, 0).status;
        m->listening = !request.status;
    }
    return true;
}

static bool model_idle(struct device *device, uint64_t deadline)
{
    struct model_device *m = model_of(device);
    pass_time(m, 0);
    const uint64_t now = device_now(device);
    if (deadline > now && m->model->advance && !device->event_count)
        pass_time(m, min64(deadline, max64(m->wake, now + 1)) - now);
    else if (deadline > now)
        pass_time(m, MILLISECOND);
    return true;
}

static void forget_events(struct model_device *m)
{
    m->listening = false;
    m->device.event_count = 0;
}

static bool model_reset(struct device *device)
{
    struct model_device *m = model_of(device);
    m->model->reset(m->self);
    forget_events(m);
    return true;
}

static bool model_shut_down(struct device *device, bool abrupt)
{
    model_of(device)->model->shut_down(model_of(device)->self, abrupt);
    return true;
}

static bool model_reconnect(struct device *device)
{
    struct model_device *m = model_of(device);
    forget_events(m);
    if (m->model->enable && !m->model->enable(m->self))
        return failed(&device->error, "the drive does not answer");
    if (!m->model->enable && m->model->reset)
        m->model->reset(m->self);
    return true;
}

static enum hook_outcome model_stimulate(struct device *device, const struct stimulus *s)
{
    struct model_device *m = model_of(device);
    const char *event = hook_event_name(s->event);
    uint64_t numbers[MOST_HOOK_NUMBERS];
    const size_t count = hook_numbers(s, numbers);
    const enum nvme_cts_hook_result result = m->model->hook(m->self, event, numbers, count);
    if (result == NVME_CTS_HOOK_DONE)
        return HOOK_DONE;
    failed(&device->error, "the model's 'hook' function failed for %s", event);
    return result == NVME_CTS_HOOK_CANNOT ? HOOK_CANNOT : HOOK_FAILED;
}

static uint64_t model_now(struct device *device)
{
    return model_of(device)->now;
}

static void model_close(struct device *device)
{
    if (model_of(device)->model->close)
        model_of(device)->model->close(model_of(device)->self);
    free(device);
}

struct device *model_open(const struct nvme_cts_model *model, const char *text, struct error *error)
{
    char why[sizeof error->text] = "its 'open' function failed";
    void *self = model->open ? model->open(text, why, sizeof why - 1) : NULL;
    if (model->open && !self) {
        failed(error, "%s", why);
        return NULL;
    }
    struct model_device *m = xcalloc(1, sizeof *m);
    m->model = model;
    m->self = self;
    m->ops = (struct device_ops){.submit = model_submit,
                                 .listen = model_listen,
                                 .idle = model_idle,
                                 .reset = model->reset ? model_reset : NULL,
                                 .shut_down = model->shut_down ? model_shut_down : NULL,
                                 .reconnect = model_reconnect,
                                 .stimulate = model->hook ? model_stimulate : NULL,
                                 .now = model->advance ? model_now : NULL,
                                 .close = model_close};
    m->device = (struct device){.ops = &m->ops,
                                .max_transfer = UINT32_MAX,
                                .ephemeral = true,
                                .chooses_psdt = true,
                                .separate_metadata = true};
    return &m->device;
}
