/* The one interface to a controller. A case asks what a device can do, never what it is. */
#pragma once

#include "lib/nvme/command.h"
#include "lib/nvme/status.h"
#include "lib/util/parse.h"

/* What became of a command. Only DELIVERED carries the drive's own answer. */
enum outcome {
    DELIVERED,
    TOO_LARGE,    /* the host cannot carry that much at once */
    NOT_CAPTURED, /* a dump does not hold the answer */
    HOST_OBJECTS, /* the host will not pass it, or undid it; another route would do */
    HOST_ERROR,   /* the host failed to send it; the link still works */
    LINK_LOST,    /* a timeout or a broken link: reconnect before going on */
};

enum hook_event {
    HOOK_POWER_CYCLE,
    HOOK_MEDIA_ERROR,
    HOOK_COMPONENT_FAILURE,
    HOOK_SLOW_RECOVERY,
    HOOK_TELEMETRY_CAPTURE,
};
enum { HOOK_EVENT_COUNT = HOOK_TELEMETRY_CAPTURE + 1 };

enum hook_outcome { HOOK_DONE, HOOK_CANNOT, HOOK_FAILED, HOOK_HUNG };

struct stimulus {
    enum hook_event event;
    uint32_t nsid;
    struct extent blocks;
    uint32_t recovery_ms;
};

struct event {
    uint32_t dw0;
    uint64_t time;    /* when the host saw it, which is never before it was sent */
    uint64_t soonest; /* it had not come before, however long the host was held up since */
};

struct device;

/* Only submit and close are required. A call that fails leaves its reason in device->error. */
struct device_ops {
    enum outcome (*submit)(struct device *, const struct command *, uint64_t timeout,
                           struct completion *);
    /* Starts collecting asynchronous events. */
    bool (*listen)(struct device *);
    /* Tends the link until `deadline`, a new event or a signal. False if the link broke. */
    bool (*idle)(struct device *, uint64_t deadline);
    bool (*reset)(struct device *);
    bool (*shut_down)(struct device *, bool abrupt);
    /* One attempt to get a working controller back after a fault or a power cycle. */
    bool (*reconnect)(struct device *);
    /* False if it would not be safe, or not sound, to send commands while the power is cut. */
    bool (*bears_cut)(struct device *);
    /*
     * Before a hook's power cut, through which commands go on if it is `busy`. True if it has to
     * reconnect even if the hook does nothing.
     */
    bool (*before_cut)(struct device *, bool busy);
    /* After it: whether the link showed that the controller went down. */
    bool (*saw_cut)(struct device *);
    /* False if I/O for the namespace would not, or might not, get to this controller. */
    bool (*reaches)(struct device *, uint32_t nsid);
    /* Keeps others off a namespace from now on. False if someone is using it. */
    bool (*claim)(struct device *, uint32_t nsid);
    /* Hook events that need no hook program. */
    enum hook_outcome (*stimulate)(struct device *, const struct stimulus *);
    /* A clock other than the monotonic one. */
    uint64_t (*now)(struct device *);
    /* The bytes of a log that a dump holds. */
    uint64_t (*captured_length)(struct device *, uint8_t lid);
    void (*close)(struct device *);
};

enum { EVENT_QUEUE_DEPTH = 32 };

/* On PCIe nothing may tell of a cut but a command that never ends, so this is all that one gets. */
#define TIMEOUT_DURING_CUT (2 * SECOND)

struct device {
    const struct device_ops *ops;
    const char *kind; /* for the report: how the drive was reached */
    /* These three follow the drive when it comes back elsewhere. Any may be empty. */
    char name[64]; /* for --device, if the user's own name may no longer find it */
    char node[48];
    char pci_address[32];
    char direct[560];       /* a --device for the same controller that bypasses the kernel */
    uint64_t ready_time;    /* what CAP.TO and CRTO ask for */
    uint64_t ready_timeout; /* the user's word, or 0 */
    uint32_t max_transfer;
    uint32_t default_nsid; /* set when the name meant one namespace */
    bool fabrics;
    bool offline;              /* captured pages: nothing can be changed or provoked */
    bool ephemeral;            /* it ends with the process, so a journal would serve nobody */
    bool chooses_psdt;         /* honours command.psdt */
    bool separate_metadata;    /* can carry command.metadata */
    bool sets_features;        /* the host sets features of its own after each reset */
    bool hides_event_requests; /* they are the driver's, and so is any refusal of one */
    bool hides_health_events;
    bool answers_late;     /* it may deliver after the timeout, having aborted or reset meanwhile */
    bool errors_from_text; /* saved error entries lack the bytes that no tool prints */
    bool lba_log_from_text; /* likewise log 0Eh */
    uint32_t
        logs_at_offset; /* by bit: saved only as a piece, which shows that the drive has them */
    unsigned unknown_fields; /* of Identify, as a set of enum id_field */
    struct words notes;      /* for the user, from opening it */
    bool proves_cuts;        /* a cut that it makes itself needs no other evidence */
    bool power_cycled;       /* set for the reconnect that follows one */
    uint16_t event_refusal;  /* the status with which the last event request failed, or 0 */
    struct event events[EVENT_QUEUE_DEPTH];
    unsigned event_count;
    uint64_t quiet_at; /* the start of the last look that found no new event */
    struct error error;
    unsigned crashes;   /* of a model, which is then started afresh */
    struct error crash; /* the last */
};

struct device_options {
    const char *hostnqn;
    bool digests;
    uint64_t timeout;
    uint64_t ready_timeout;
    bool may_reset;
};

void device_close(struct device *device);

/* The longest that the controller may take to be ready after a reset or a power cycle. */
uint64_t device_ready_timeout(const struct device *device);
uint64_t device_now(struct device *device);
bool device_idle(struct device *device, uint64_t deadline);
/* Takes the oldest event that has arrived. */
bool device_take_event(struct device *device, struct event *event);

/* For back ends. */
void device_add_event(struct device *device, uint32_t dw0);
/* Hands the reason for a failed open to the caller, closes the device and returns NULL. */
struct device *device_abandon(struct device *device, struct error *error);
/* Excludes other runs on this host until the descriptor is closed. -1 if one holds `key`. */
int device_lock(const char *key, struct error *error);
/*
 * Whether a wait begun at `start` should end. A pause of this process does not count, and a signal
 * cuts it to two more seconds.
 */
bool wait_is_over(uint64_t start, uint64_t timeout);
