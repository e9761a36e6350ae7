/* A PCI function as sysfs shows it: its driver, and whether it has lost power. */
#pragma once

#include "lib/util/parse.h"

#include <limits.h>
#include <sys/types.h>

bool pci_check_address(const char *address, struct error *error);
/* The path of the function's folder. It lasts until the next call. */
const char *pci_folder(const char *address);
/* The last part of where a link such as "driver" points; empty if there is none. */
void pci_link_name(const char *address, const char *link, char name[NAME_MAX + 1]);

/* The addresses of the other functions in its IOMMU group. */
struct words pci_neighbours(const char *address);

/* What a power cut would change. */
struct pci_snapshot {
    uint64_t enumeration; /* differs each time that the kernel finds it anew; 0 if it is absent */
    uint64_t bar;         /* as the function itself has it now */
};

enum pci_change {
    PCI_UNCHANGED,
    PCI_CLEARED,  /* it has lost its configuration, and the kernel has not noticed */
    PCI_REPLACED, /* the kernel has removed it, and may have found it again */
};

struct pci_snapshot pci_snapshot(const char *address);
enum pci_change pci_change_since(const char *address, struct pci_snapshot before);

/*
 * A port with nothing below it goes into runtime suspend, and a rescan of its bus then finds
 * nothing. So it is kept awake while its drive may be away. All zeros: nothing is held.
 */
struct port_hold {
    /* The process that puts power/control back once `lifeline` closes, as it does at SIGKILL. */
    pid_t keeper;
    int lifeline;
};

/* Of the port above that function. It does nothing to one that is on already, or without root. */
void port_hold(struct port_hold *hold, const char *address);
void port_release(struct port_hold *hold);

/* Does what hot-plug would: removes the function, and scans its bus. False unless it is back. */
bool pci_rediscover(const char *address, struct error *error);
/* Unbinds its driver, sets driver_override (which may be empty) and, if `probe`, binds anew. */
bool pci_rebind(const char *address, const char *override, bool probe, struct error *error);
/* Reads 32-bit registers of BAR 0 beside the driver that owns it. False if the kernel forbids it.
 */
bool pci_peek(const char *address, uint32_t offset, uint32_t *value);
