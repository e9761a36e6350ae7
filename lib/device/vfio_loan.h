/* Borrowing a controller from the kernel's driver for vfio-pci, and giving it back. */
#pragma once

#include "lib/device/device.h"
#include "lib/device/linux_sysfs.h"

#include <sys/types.h>

struct loan {
    char address[32];
    uint32_t nsid; /* set when the name was a namespace's node */
    int lock;
    /* Namespaces that the kernel still reaches through another controller, held exclusively. */
    struct linux_claims claims;
    /* The process that gives it back once `lifeline` closes, which even SIGKILL brings about. */
    pid_t keeper;
    int lifeline;
};

/* `name` is a PCI address or a node. Call loan_end() afterwards even if it fails. */
bool loan_begin(struct loan *loan, const char *name, const struct device_options *options,
                struct error *error);
/* Binds it to vfio-pci again, if the kernel has found it anew after a power cut. */
bool loan_renew(struct loan *loan, struct error *error);
void loan_end(struct loan *loan);
