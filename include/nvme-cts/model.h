/*
 * The interface between nvme-cts and a firmware model in a shared object:
 *
 *     cc -shared -fPIC model.c -o model.so
 *     nvme-cts run -d model:./model.so
 *
 * The object defines `nvme_cts_model`. Only `version` and `command` are required; a case that needs
 * a call that is left NULL skips, and says so. All calls come from one thread, one at a time. A
 * model built against this header keeps working with later releases.
 */
#ifndef NVME_CTS_MODEL_H
#define NVME_CTS_MODEL_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define NVME_CTS_MODEL_VERSION 1

/* As a time: it never comes. */
#define NVME_CTS_NEVER UINT64_MAX

/* Bits of `status`, above the Status Code Type (bits 10:8) and the Status Code (bits 7:0). */
#define NVME_CTS_MORE 0x2000
#define NVME_CTS_DNR 0x4000

struct nvme_cts_command {
    uint16_t sqid; /* 0 for an admin command, 1 for I/O */
    uint16_t cid;
    uint8_t opcode;
    uint8_t psdt;
    uint8_t mptr_low; /* the low bits that MPTR would have, which show its alignment */
    uint32_t nsid;
    uint32_t cdw10, cdw11, cdw12, cdw13, cdw14, cdw15;

    /* The host's buffers, in place of PRPs and SGLs. They are valid only during the call. */
    uint8_t *data;
    uint32_t data_length;
    uint8_t *metadata;
    uint32_t metadata_length;

    /* The completion. It starts as zeros, which is a success without delay. */
    uint16_t status; /* bits 31:17 of Dword 3: the Status field without the Phase Tag */
    uint32_t dw0;
    uint64_t latency_us; /* until it is posted; NVME_CTS_NEVER if it hangs */
    bool fatal;          /* the controller has failed instead, as with CSTS.CFS */
};

enum nvme_cts_hook_result { NVME_CTS_HOOK_DONE, NVME_CTS_HOOK_CANNOT, NVME_CTS_HOOK_FAILED };

struct nvme_cts_model {
    uint32_t version; /* NVME_CTS_MODEL_VERSION */

    /*
     * Makes a controller that is ready for commands. `text` is what followed the file's name in
     * --device, or "". It returns the `self` of the other calls, or NULL with a reason in `why`.
     */
    void *(*open)(const char *text, char *why, size_t why_size);

    /* Carries out one command. Queues are the suite's business, so none is created or deleted. */
    void (*command)(void *self, struct nvme_cts_command *command);

    /*
     * Takes the next asynchronous event, as Dword 0 of its completion; false if there is none.
     * After each start, `command` first gets one Asynchronous Event Request (0Ch). Leave its status
     * 0 to accept it. It then stands for as many requests as there are events.
     *
     * The model masks events, and the suite does not: each one that is returned here counts as
     * posted. Return none that feature 0Bh disables, and do not repeat a notice until its log has
     * been read with RAE 0. Until then the model may hold back all other events of that type too.
     */
    bool (*event)(void *self, uint32_t *dw0);

    /* A controller reset: CC.EN goes to 0 and back to 1. */
    void (*reset)(void *self);

    /* CC.SHN. It returns when the shutdown is complete. */
    void (*shut_down)(void *self, bool abrupt);

    /*
     * The host enables the controller after a power cycle, a shutdown or a command that did not
     * complete. While it returns false, it is called again later. Without it, `reset` is called.
     */
    bool (*enable)(void *self);

    /*
     * A hook event, with the name and the numbers that a --hook program gets, as in "media-error"
     * with {NSID, SLBA, COUNT}. A "power-cycle" has to be counted in the health log to be believed.
     */
    enum nvme_cts_hook_result (*hook)(void *self, const char *event, const uint64_t *numbers,
                                      size_t count);

    /*
     * A virtual clock, which makes waits free. It is now `now_us` after `open`. Returns the next
     * time at which the model may raise an event, or NVME_CTS_NEVER. Without it, time is real.
     */
    uint64_t (*advance)(void *self, uint64_t now_us);

    void (*close)(void *self);
};

__attribute__((visibility("default"))) extern const struct nvme_cts_model nvme_cts_model;

#ifdef __cplusplus
}
#endif

#endif
