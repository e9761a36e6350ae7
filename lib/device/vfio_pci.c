#include "lib/device/vfio_pci.h"

#include "lib/device/pci_sysfs.h"
#include "lib/util/files.h"
#include "lib/util/text.h"

#include <endian.h>
#include <fcntl.h>
#include <fnmatch.h>
#include <limits.h>
#include <linux/pci_regs.h>
#include <linux/vfio.h>
#include <sys/eventfd.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <unistd.h>

/* VFIO does not mind ports, or functions that have no driver of the host's. */
static bool blame_neighbours(const char *address, const char *group, struct error *error)
{
    SCOPED(words_free) struct words neighbours = pci_neighbours(address);
    SCOPED(text_free) struct text others = {0};
    for (size_t i = 0; i < neighbours.count; i++) {
        char driver[NAME_MAX + 1];
        pci_link_name(neighbours.items[i], "driver", driver);
        if (fnmatch("@(|pcieport|pci-stub|*vfio?pci)", driver, FNM_EXTMATCH) != 0)
            text_join(&others, ", ", neighbours.items[i]);
    }
    failed(error,
           "it shares IOMMU group %s with %s, which the kernel is driving; move the drive to a "
           "slot of its own, or bind those to vfio-pci too",
           group, text_of(&others));
    return false;
}

static bool open_group(struct pci_function *pci, const char *address, const char *group,
                       struct error *error)
{
    char path[PATH_MAX];
    struct vfio_group_status status = {.argsz = sizeof status};
    snprintf(path, sizeof path, "/dev/vfio/%s", group);
    pci->container = open("/dev/vfio/vfio", O_RDWR | O_CLOEXEC);
    pci->group = pci->container < 0 ? -1 : open(path, O_RDWR | O_CLOEXEC);
    if (pci->group < 0 && errno == EBUSY)
        return failed(error, "another program or nvme-cts run is using %s; wait for it to end",
                      path);
    if (pci->group < 0)
        return failed(error, "cannot open %s: %s%s", pci->container < 0 ? "/dev/vfio/vfio" : path,
                      strerror(errno), geteuid() ? "; run as root, with sudo" : "");
    if (ioctl(pci->group, VFIO_GROUP_GET_STATUS, &status) ||
        !(status.flags & VFIO_GROUP_FLAGS_VIABLE))
        return blame_neighbours(address, group, error);
    if (ioctl(pci->group, VFIO_GROUP_SET_CONTAINER, &pci->container) ||
        ioctl(pci->container, VFIO_SET_IOMMU, VFIO_TYPE1v2_IOMMU))
        return failed(
            error,
            "VFIO cannot use the IOMMU: %s; it needs vfio_iommu_type1 and interrupt remapping",
            strerror(errno));
    pci->device = ioctl(pci->group, VFIO_GROUP_GET_DEVICE_FD, address);
    if (pci->device >= 0)
        return true;
    return failed(error, "VFIO does not hand the device over: %s", strerror(errno));
}

static bool enable_function(struct pci_function *pci, struct error *error)
{
    struct vfio_region_info bar = {.argsz = sizeof bar, .index = VFIO_PCI_BAR0_REGION_INDEX};
    struct vfio_region_info config = {.argsz = sizeof config,
                                      .index = VFIO_PCI_CONFIG_REGION_INDEX};
    /* The queues are polled, so no interrupt may be left asserted. */
    const uint16_t command =
        htole16(PCI_COMMAND_MEMORY | PCI_COMMAND_MASTER | PCI_COMMAND_INTX_DISABLE);
    if (ioctl(pci->device, VFIO_DEVICE_GET_REGION_INFO, &bar) ||
        ioctl(pci->device, VFIO_DEVICE_GET_REGION_INFO, &config) ||
        !write_at(pci->device, &command, sizeof command, config.offset + PCI_COMMAND))
        return failed(error, "cannot enable the PCI function: %s", strerror(errno));
    void *registers =
        mmap(NULL, bar.size, PROT_READ | PROT_WRITE, MAP_SHARED, pci->device, (off_t)bar.offset);
    if (registers == MAP_FAILED)
        return failed(error, "cannot map the controller's registers: %s", strerror(errno));
    pci->bar = registers;
    pci->bar_size = bar.size;
    return true;
}

/* Not every kernel offers this, and the run can do without. */
static void listen_for_recall(struct pci_function *pci)
{
    SCOPED_POINTER struct vfio_irq_set *set = xcalloc(1, sizeof *set + sizeof pci->recall);
    pci->recall = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
    *set = (struct vfio_irq_set){.argsz = sizeof *set + sizeof pci->recall,
                                 .flags = VFIO_IRQ_SET_DATA_EVENTFD | VFIO_IRQ_SET_ACTION_TRIGGER,
                                 .index = VFIO_PCI_REQ_IRQ_INDEX,
                                 .count = 1};
    memcpy(set->data, &pci->recall, sizeof pci->recall);
    ioctl(pci->device, VFIO_DEVICE_SET_IRQS, set);
}

bool pci_open(struct pci_function *pci, const char *address, struct error *error)
{
    char group[NAME_MAX + 1];
    *pci = PCI_CLOSED;
    pci_link_name(address, "iommu_group", group);
    if (!open_group(pci, address, group, error))
        return false;
    listen_for_recall(pci);
    return enable_function(pci, error);
}

bool pci_is_recalled(const struct pci_function *pci)
{
    eventfd_t count;
    return pci->recall >= 0 && eventfd_read(pci->recall, &count) == 0;
}

bool pci_map_memory(struct pci_function *pci, size_t size, struct error *error)
{
    /* Ordinary pages will do: the IOMMU makes them contiguous. */
    void *memory = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    if (memory == MAP_FAILED)
        return failed(error, "cannot allocate memory for the queues: %s", strerror(errno));
    pci->memory = memory;
    pci->memory_size = size;
    struct vfio_iommu_type1_dma_map map = {.argsz = sizeof map,
                                           .flags =
                                               VFIO_DMA_MAP_FLAG_READ | VFIO_DMA_MAP_FLAG_WRITE,
                                           .vaddr = (uintptr_t)memory,
                                           .iova = PCI_MEMORY_ADDRESS,
                                           .size = size};
    if (ioctl(pci->container, VFIO_IOMMU_MAP_DMA, &map) == 0)
        return true;
    struct rlimit limit;
    if (errno == ENOMEM && getrlimit(RLIMIT_MEMLOCK, &limit) == 0 &&
        limit.rlim_cur != RLIM_INFINITY)
        return failed(error,
                      "the memlock limit is %ju KiB and %zu KiB must be locked; raise it with "
                      "'ulimit -l %zu'",
                      (uintmax_t)limit.rlim_cur / 1024, size / 1024, size / 512);
    return failed(error, "cannot map memory for the device: %s", strerror(errno));
}

void pci_close(struct pci_function *pci)
{
    /* The device first, which stops its DMA. */
    const int descriptors[] = {pci->device, pci->group, pci->container, pci->recall};
    if (pci->bar)
        munmap((void *)pci->bar, pci->bar_size);
    for (size_t i = 0; i < COUNT_OF(descriptors); i++)
        if (descriptors[i] >= 0)
            close(descriptors[i]);
    if (pci->memory)
        munmap(pci->memory, pci->memory_size);
    *pci = PCI_CLOSED;
}
