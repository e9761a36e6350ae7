/* Finding a controller's nodes through sysfs, since their numbers need not match. */
#pragma once

#include "lib/util/parse.h"

struct linux_controller {
    char name[32]; /* nvme0 */
    /* What stays the same when it comes back under another name. */
    char serial[64];
    char subsysnqn[256];
    char address[256];
    bool fabrics;
};

/* From a controller's node or a namespace's; `nsid` is set for the latter. */
bool linux_find_controller(const char *path, struct linux_controller *controller, uint32_t *nsid,
                           struct error *error);
/* Updates the name. False until the kernel has it running. */
bool linux_find_again(struct linux_controller *controller);
/* The namespace's node first, then those by which other controllers reach the same blocks. */
struct words linux_namespace_nodes(const struct linux_controller *controller, uint32_t nsid);
/* The nodes of every namespace of the controller at a PCI address; none if the kernel lacks it. */
struct words linux_nodes_at(const char *pci_address);
/* Whether a /dev/kmsg record is this controller's report of an asynchronous event. */
bool linux_parse_event(const char *record, const char *controller, uint32_t *dw0);
