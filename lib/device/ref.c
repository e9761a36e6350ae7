/* The reference drive in this process, on a virtual clock. */
#include "lib/device/ref.h"

#include "lib/device/back_end.h"
#include "lib/device/hook.h"

#include <stdlib.h>

struct ref_device {
    struct device device;
    struct drive *drive;
    uint64_t now;
    uint16_t cid;
    bool listening;
};

static struct ref_device *ref_of(struct device *device)
{
    return (struct ref_device *)device;
}

struct drive *ref_drive_of(struct device *device)
{
    return ref_of(device)->drive;
}

static void pass_time(struct ref_device *r, uint64_t until)
{
    uint32_t dw0;
    r->now = max64(r->now, until);
    ref_advance(r->drive, r->now);
    while (r->listening && ref_take_event(r->drive, &dw0))
        device_add_event(&r->device, dw0);
}

static enum outcome ref_submit(struct device *device, const struct command *c, uint64_t timeout,
                               struct completion *completion)
{
    static const uint8_t psdt[] = {[PSDT_ANY] = 0, [PSDT_PRP] = 0, [PSDT_METADATA_SGL] = 2};
    static const uint8_t mptr_low[] = {[PSDT_ANY] = 0, [PSDT_PRP] = 4, [PSDT_METADATA_SGL] = 8};
    const uint64_t latency = 20;
    struct ref_device *r = ref_of(device);
    r->cid = (uint16_t)(r->cid % 0xfff0 + 1);
    struct ref_command rc = {.sqid = c->queue == IO_QUEUE,
                             .cid = r->cid,
                             .opcode = c->opcode,
                             .psdt = psdt[c->psdt],
                             .nsid = c->nsid,
                             .cdw10 = c->cdw10,
                             .cdw11 = c->cdw11,
                             .cdw12 = c->cdw12,
                             .cdw13 = c->cdw13,
                             .data = c->data,
                             .length = c->data_length,
                             .metadata = c->metadata,
                             .metadata_length = c->metadata_length,
                             .mptr_low = mptr_low[c->psdt]};
    ref_execute(r->drive, &rc);
    const bool late = rc.mishap == REF_HANGS || rc.delay >= timeout;
    pass_time(r, r->now + (late ? timeout : rc.delay + latency));
    if (late)
        failed(&device->error, "no completion within %g s (see --timeout)", seconds(timeout));
    else if (rc.mishap)
        failed(&device->error, "the link to the drive broke");
    if (late || rc.mishap)
        return LINK_LOST;
    *completion = completion_of(rc.status, rc.dw0);
    completion->has_ids = true;
    completion->sqid = rc.sqid;
    completion->cid = rc.cid;
    return DELIVERED;
}

static bool ref_listen(struct device *device)
{
    struct ref_device *r = ref_of(device);
    struct ref_command request = {.opcode = ADMIN_EVENT_REQUEST, .cid = 0xfff8};
    if (!r->listening && !device->event_refusal) {
        ref_execute(r->drive, &request);
        device->event_refusal = completion_of(request.status, 0).status;
        r->listening = !request.status;
    }
    return true;
}

static bool ref_idle(struct device *device, uint64_t deadline)
{
    struct ref_device *r = ref_of(device);
    pass_time(r, r->now);
    if (deadline > r->now && !device->event_count)
        pass_time(r, min64(deadline, max64(ref_next_wake(r->drive), r->now + 1)));
    else if (deadline > r->now)
        pass_time(r, r->now + MILLISECOND);
    return true;
}

static bool ref_reset_controller(struct device *device)
{
    ref_reset(ref_of(device)->drive);
    ref_of(device)->listening = false;
    device->event_count = 0;
    return true;
}

static bool ref_shut_controller_down(struct device *device, bool abrupt)
{
    ref_shut_down(ref_of(device)->drive, abrupt);
    return true;
}

static bool ref_reconnect(struct device *device)
{
    ref_of(device)->listening = false;
    device->event_count = 0;
    if (ref_attach(ref_of(device)->drive))
        return true;
    return failed(&device->error, "the drive does not answer");
}

static bool ref_stimulate(struct device *device, const struct stimulus *s)
{
    const uint64_t numbers[] = {s->nsid, s->blocks.start, s->blocks.count, s->recovery_ms};
    size_t count = s->blocks.count ? 3U + (s->event == HOOK_SLOW_RECOVERY) : 0;
    return ref_inject(ref_of(device)->drive, hook_event_name(s->event), numbers, count) ==
           REF_INJECTED;
}

static uint64_t ref_now(struct device *device)
{
    return ref_of(device)->now;
}

static void ref_close(struct device *device)
{
    ref_destroy(ref_of(device)->drive);
    free(device);
}

struct device *ref_open(const char *names, struct error *error)
{
    static const struct device_ops ops = {.submit = ref_submit,
                                          .listen = ref_listen,
                                          .idle = ref_idle,
                                          .reset = ref_reset_controller,
                                          .shut_down = ref_shut_controller_down,
                                          .reconnect = ref_reconnect,
                                          .stimulate = ref_stimulate,
                                          .now = ref_now,
                                          .close = ref_close};
    struct drive *drive = ref_create(names, NULL, error);
    if (!drive)
        return NULL;
    struct ref_device *r = xcalloc(1, sizeof *r);
    r->drive = drive;
    r->device = (struct device){.ops = &ops,
                                .kind = "the built-in reference drive, a software model",
                                .ready_time = ref_ready_time(drive),
                                .max_transfer = UINT32_MAX,
                                .ephemeral = true,
                                .chooses_psdt = true,
                                .separate_metadata = true};
    return &r->device;
}

static struct device *open_by_names(const char *names, const struct device_options *options,
                                    struct error *error)
{
    (void)options;
    return ref_open(names, error);
}

BACK_END(ref, .prefix = "ref:", .form = "ref, ref:NAME[,NAME]",
         .summary = "the built-in drive (the default); 'nvme-cts list' has the names",
         .check = ref_check_names, .open = open_by_names, .throwaway = true);
