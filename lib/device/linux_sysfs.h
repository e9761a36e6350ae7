/* Finding a controller's nodes through sysfs, since their numbers need not match. */
#pragma once

#include "lib/util/parse.h"

struct linux_controller {
    char name[32]; /* nvme0 */
    /* What stays the same when it comes back under another name. */
    char serial[64];
    char subsysnqn[256];
    char address[256];
    /* Apple's controller, which is part of the processor, is on neither. */
    bool pcie;
    bool fabrics;
    bool tcp;
};

/* From a controller's node or a namespace's; `nsid` is set for the latter. */
bool linux_find_controller(const char *path, struct linux_controller *controller, uint32_t *nsid,
                           struct error *error);
enum linux_state {
    LINUX_GONE,     /* or given up for dead */
    LINUX_STARTING, /* the driver is resetting it, or connecting to it */
    LINUX_LIVE,
};

/* Updates the name, unless it is gone. */
enum linux_state linux_find_again(struct linux_controller *controller);
/* Describes the controller at a PCI address, unless it is gone. */
enum linux_state linux_state_at(const char *pci_address, struct linux_controller *controller);
/* As device_lock(), by subsystem, since two paths to one drive would spoil each other's blocks. */
int linux_lock(const struct linux_controller *controller, struct error *error);
/* With `claim`, -1 also while the disk or a partition is mounted, swap, RAID, LVM or looped. */
int linux_open_node(const char *path, bool claim, struct error *error);

/* Nodes that are held exclusively by a back end that reaches their blocks behind the kernel. */
struct linux_claims {
    int *fds;
    size_t count;
};

/* Adds all of the nodes, or none. */
bool linux_claim_nodes(struct linux_claims *claims, const struct words *nodes, struct error *error);
void linux_drop_claims(struct linux_claims *claims);

/* How native multipath reaches a namespace. */
struct linux_paths {
    bool own;            /* through this controller */
    struct words others; /* the names of the other controllers; the caller frees them */
    bool keeps_to_one;   /* the policy is to stay on one path for each NUMA node */
    bool only_namespace; /* the controller has no other */
};

/* Of the controller's own path to the namespace; empty without ANA. */
void linux_ana_state(const struct linux_controller *controller, uint32_t nsid, char state[32]);
/* `node` is the first of linux_namespace_nodes(). */
struct linux_paths linux_paths_to(const struct linux_controller *controller, const char *node);
/* The namespace's node first, then those by which other controllers reach the same blocks. */
struct words linux_namespace_nodes(const struct linux_controller *controller, uint32_t nsid);
/* The same through any controller of a subsystem; none if the kernel is not connected to it. */
struct words linux_nodes_in(const char *subsysnqn, uint32_t nsid);
/* The nodes of every namespace of the controller at a PCI address; none if the kernel lacks it. */
struct words linux_nodes_at(const char *pci_address);
/* Whether a /dev/kmsg record is this controller's report of an asynchronous event. */
bool linux_parse_event(const char *record, const char *controller, uint32_t *dw0);
/* The same for a uevent, which is `length` bytes of strings and a NUL after them. */
bool linux_parse_uevent(const char *message, size_t length, const char *controller, uint32_t *dw0);
