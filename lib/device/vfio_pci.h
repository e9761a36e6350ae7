/* A PCI function owned through stock VFIO: its first BAR, and one region that it can reach. */
#pragma once

#include "lib/util/base.h"

struct pci_function {
    int container;
    int group;
    int device;
    volatile uint32_t *bar;
    size_t bar_size;
    uint8_t *memory;
    size_t memory_size;
};

/* Where the function sees `memory`: aligned for any page size, and below the x86 MSI window. */
#define PCI_MEMORY_ADDRESS UINT64_C(0x10000000)

bool pci_check_address(const char *address, struct error *error);
/* Call pci_close() afterwards even if it fails. */
bool pci_open(struct pci_function *pci, const char *address, struct error *error);
bool pci_map_memory(struct pci_function *pci, size_t size, struct error *error);
void pci_close(struct pci_function *pci);
