/*
 * A team's model runs in a child process, so that nothing it does to memory, and no exit or endless
 * loop, can cost the run its reports. The two sides take turns at one piece of shared memory.
 */
#pragma once

#include "lib/device/device.h"
#include "lib/nvme/buffer.h"

#include <semaphore.h>
#include <sys/types.h>

enum model_call {
    CALL_SUBMIT,
    CALL_LISTEN,
    CALL_IDLE,
    CALL_RESET,
    CALL_SHUT_DOWN,
    CALL_RECONNECT,
    CALL_STIMULATE,
    CALL_CLOSE,
};

enum { MODEL_BUFFER = 2 * 1024 * 1024 };

/* The parent trusts nothing in it. Flags are bytes, since a bool may hold only 0 or 1. */
struct mailbox {
    sem_t asked;
    sem_t answered;

    enum model_call call;
    struct command command;
    struct stimulus stimulus;
    uint64_t argument; /* a timeout, a deadline, or whether a shutdown is abrupt */

    unsigned result;
    uint16_t status; /* the whole Status field */
    uint16_t cid;
    uint32_t dw0;
    uint64_t now;
    uint8_t resets, shuts_down, takes_hooks, has_clock;

    /* These go both ways. */
    uint16_t event_refusal;
    unsigned event_count;
    struct event events[EVENT_QUEUE_DEPTH];
    struct error error;
};

struct model_process {
    pid_t pid; /* 0 if it is not running */
    struct mailbox *mailbox;
    uint8_t *data; /* each of MODEL_BUFFER bytes and padding, before a page that faults */
    uint8_t *metadata;
    bool hung;
};

/* Starts it and waits until the model has opened. On failure nothing is left to stop. */
bool model_process_start(struct model_process *p, const char *file, const char *text,
                         uint64_t patience, struct error *error);
/* Has the child make the call that is in the mailbox. If it cannot, it has been stopped. */
bool model_process_call(struct model_process *p, uint64_t patience, struct error *error);
void model_process_stop(struct model_process *p);
