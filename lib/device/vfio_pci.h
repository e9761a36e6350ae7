/* A PCI function owned through stock VFIO: its first BAR, and one region that it can reach. */
#pragma once

#include "lib/util/base.h"

struct pci_function {
    int container;
    int group;
    int device;
    int recall; /* an eventfd */
    volatile uint32_t *bar;
    size_t bar_size;
    uint8_t *memory;
    size_t memory_size;
};

/* Where the function sees `memory`: aligned for any page size, and below the x86 MSI window. */
#define PCI_MEMORY_ADDRESS UINT64_C(0x10000000)

#define PCI_CLOSED ((struct pci_function){.container = -1, .group = -1, .device = -1, .recall = -1})
/* Call pci_close() afterwards even if it fails. */
bool pci_open(struct pci_function *pci, const char *address, struct error *error);
bool pci_map_memory(struct pci_function *pci, size_t size, struct error *error);
/* Whether the kernel is waiting to remove the function, which it cannot until pci_close(). */
bool pci_is_recalled(const struct pci_function *pci);
void pci_close(struct pci_function *pci);
