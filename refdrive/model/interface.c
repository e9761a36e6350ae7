/* The reference drive behind the interface that any team's model uses. */
#include "include/nvme-cts/model.h"
#include "refdrive/refdrive.h"

#include <stdio.h>

static void *open_drive(const char *names, char *why, size_t why_size)
{
    struct error error;
    struct drive *drive = ref_create(names, NULL, &error);
    if (!drive)
        snprintf(why, why_size, "%s", error.text);
    return drive;
}

static void take_command(void *self, struct nvme_cts_command *c)
{
    struct ref_command rc = {.sqid = c->sqid,
                             .cid = c->cid,
                             .opcode = c->opcode,
                             .psdt = c->psdt,
                             .nsid = c->nsid,
                             .cdw10 = c->cdw10,
                             .cdw11 = c->cdw11,
                             .cdw12 = c->cdw12,
                             .cdw13 = c->cdw13,
                             .data = c->data,
                             .length = c->data_length,
                             .metadata = c->metadata,
                             .metadata_length = c->metadata_length,
                             .mptr_low = c->mptr_low};
    ref_execute(self, &rc);
    c->status = rc.status;
    c->dw0 = rc.dw0;
    c->latency_us = rc.mishap == REF_HANGS ? NVME_CTS_NEVER : rc.delay;
    c->fatal = rc.mishap && rc.mishap != REF_HANGS;
}

static bool take_event(void *self, uint32_t *dw0)
{
    return ref_take_event(self, dw0);
}

static void reset(void *self)
{
    ref_reset(self);
}

static void shut_down(void *self, bool abrupt)
{
    ref_shut_down(self, abrupt);
}

static bool enable(void *self)
{
    return ref_attach(self);
}

static enum nvme_cts_hook_result inject(void *self, const char *event, const uint64_t *numbers,
                                        size_t count)
{
    static const enum nvme_cts_hook_result results[] = {[REF_INJECTED] = NVME_CTS_HOOK_DONE,
                                                        [REF_UNKNOWN_EVENT] = NVME_CTS_HOOK_CANNOT,
                                                        [REF_BAD_ARGUMENTS] = NVME_CTS_HOOK_FAILED};
    return results[ref_inject(self, event, numbers, count)];
}

static uint64_t advance(void *self, uint64_t now)
{
    ref_advance(self, now);
    return ref_next_wake(self);
}

static void destroy(void *self)
{
    ref_destroy(self);
}

const struct nvme_cts_model nvme_cts_model = {.version = NVME_CTS_MODEL_VERSION,
                                              .open = open_drive,
                                              .command = take_command,
                                              .event = take_event,
                                              .reset = reset,
                                              .shut_down = shut_down,
                                              .enable = enable,
                                              .hook = inject,
                                              .advance = advance,
                                              .close = destroy};
