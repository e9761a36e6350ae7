/* The back end for the Linux driver, as the files that make it up see it. */
#pragma once

#include "lib/device/device.h"
#include "lib/device/linux_sysfs.h"
#include "lib/device/pci_sysfs.h"

struct node {
    uint32_t nsid;
    int fd;             /* -1 while the controller is away */
    bool claimed;       /* opened with O_EXCL */
    bool by_controller; /* I/O goes by the controller's node, since this one has several paths */
    bool may_fail_over; /* it has several, and the kernel has chosen ours for now */
    char path[48];
};

/* Feature 16h, which some kernels write back behind their user. */
struct behavior_watch {
    bool set; /* `wanted` is what was last set, and no reset has come since */
    uint8_t wanted[HOST_BEHAVIOR_SIZE];
    uint8_t drivers[HOST_BEHAVIOR_SIZE];
    bool rewrites_after[256]; /* by admin opcode */
};

struct linux_host {
    struct device device;
    struct linux_controller controller;
    char *given; /* the user's name for it */
    int fd;
    int lock;
    int kmsg;
    int uevents;
    struct node *nodes;
    size_t node_count;
    struct pci_snapshot configured;
    struct port_hold port;
    bool watching_cut;
    bool went_down; /* the driver lost its connection, or a command, during the cut */
    struct behavior_watch behavior;
};

static inline struct linux_host *linux_of(struct device *device)
{
    return (struct linux_host *)device;
}

/* linux.c: the calls into libnvme. */
enum outcome linux_pass(struct linux_host *l, const struct command *command, uint64_t timeout,
                        struct completion *completion);
/* An admin command of the back end's own. True on success. */
bool linux_ask(struct linux_host *l, struct command command, uint32_t *dw0);
/* Whether the kernel would now send a command on that node to this controller. */
bool linux_leads_here(struct linux_host *l, int fd);
bool linux_is_namespace(int fd, uint32_t nsid);
bool linux_start_reset(struct linux_host *l);
bool linux_open_controller(struct linux_host *l);

/* linux_nodes.c: the namespaces' nodes. */
bool linux_claim(struct device *device, uint32_t nsid);
bool linux_reaches(struct device *device, uint32_t nsid);
/* -1 if the namespace has none. */
int linux_descriptor_for(struct linux_host *l, const struct command *command);
/* The nodes stay listed, for linux_reopen_nodes(). */
void linux_close_nodes(struct linux_host *l);
bool linux_reopen_nodes(struct linux_host *l);

/* linux_events.c */
bool linux_listen(struct device *device);
bool linux_idle(struct device *device, uint64_t deadline);

/* linux_restart.c: resets and power cuts. */
bool linux_reset(struct device *device);
bool linux_reconnect(struct device *device);
bool linux_bears_cut(struct device *device);
bool linux_before_cut(struct device *device, bool busy);
/* The link has broken under a command. */
void linux_meet_cut(struct linux_host *l);
bool linux_saw_cut(struct device *device);

/* linux_behavior.c. Call it after each admin command: whether the driver has undone a Set. */
bool linux_rewrote_behavior(struct linux_host *l, const struct command *command, uint16_t status);
