#include "lib/device/pci_sysfs.h"

#include "lib/util/bytes.h"
#include "lib/util/files.h"
#include "lib/util/text.h"

#include <endian.h>
#include <fcntl.h>
#include <fnmatch.h>
#include <linux/pci_regs.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

bool pci_check_address(const char *address, struct error *error)
{
#define HEX "[0-9a-f]"
    if (fnmatch(HEX HEX HEX HEX ":" HEX HEX ":" HEX HEX ".[0-7]", address, 0) == 0)
        return true;
    return failed(error,
                  "'%s' is neither a node in /dev nor a PCI address such as 0000:01:00.0; "
                  "'lspci -D' shows them",
                  address);
}

const char *pci_folder(const char *address)
{
    static char folder[64];
    snprintf(folder, sizeof folder, "/sys/bus/pci/devices/%s", address);
    return folder;
}

void pci_link_name(const char *address, const char *link, char name[NAME_MAX + 1])
{
    char target[PATH_MAX] = "";
    SCOPED_POINTER char *path = formatted("%s/%s", pci_folder(address), link);
    const char *slash = readlink(path, target, sizeof target - 1) > 0 ? strrchr(target, '/') : NULL;
    snprintf(name, NAME_MAX + 1, "%.255s", slash ? slash + 1 : "");
}

static int open_attribute(const char *folder, const char *name, int flags)
{
    SCOPED_POINTER char *path = formatted("%s/%s", folder, name);
    return open(path, flags | O_CLOEXEC);
}

static bool write_attribute(const char *folder, const char *name, const char *value,
                            struct error *error)
{
    const int fd = open_attribute(folder, name, O_WRONLY);
    const bool ok = fd >= 0 && dprintf(fd, "%s\n", value) > 0;
    if (!ok)
        failed(error, "cannot write to %s/%s: %s", folder, name, strerror(errno));
    if (fd >= 0)
        close(fd);
    return ok;
}

struct pci_snapshot pci_snapshot(const char *address)
{
    struct pci_snapshot snapshot = {0};
    struct stat status;
    uint8_t bar[8];
    const int fd = open_attribute(pci_folder(address), "config", O_RDONLY);
    if (fd < 0)
        return snapshot;
    if (fstat(fd, &status) == 0 && read_at(fd, bar, sizeof bar, PCI_BASE_ADDRESS_0))
        snapshot = (struct pci_snapshot){status.st_ino, get64(bar)};
    close(fd);
    return snapshot;
}

enum pci_change pci_change_since(const char *address, struct pci_snapshot before)
{
    const struct pci_snapshot now = pci_snapshot(address);
    if (now.enumeration != before.enumeration)
        return PCI_REPLACED;
    return now.bar == before.bar ? PCI_UNCHANGED : PCI_CLEARED;
}

bool pci_rediscover(const char *address, struct error *error)
{
    if (pci_snapshot(address).enumeration &&
        !write_attribute(pci_folder(address), "remove", "1", error))
        return false;
    /* Its own bus only, unless a switch or an enclosure took that away too. */
    SCOPED_POINTER char *bus =
        formatted("/sys/class/pci_bus/%.*s", (int)strlen(address) - 5, address);
    const bool scanned =
        write_attribute(access(bus, F_OK) == 0 ? bus : "/sys/bus/pci", "rescan", "1", error);
    if (scanned && !pci_snapshot(address).enumeration)
        return failed(error, "nothing answers at PCI address %s", address);
    return scanned;
}

bool pci_rebind(const char *address, const char *override, bool probe, struct error *error)
{
    char driver[NAME_MAX + 1];
    pci_link_name(address, "driver", driver);
    return write_attribute(pci_folder(address), "driver_override", override, error) &&
           (!*driver || write_attribute(pci_folder(address), "driver/unbind", address, error)) &&
           (!probe || write_attribute("/sys/bus/pci", "drivers_probe", address, error));
}

bool pci_peek(const char *address, uint32_t offset, uint32_t *value)
{
    const size_t size = 4096;
    const int fd = open_attribute(pci_folder(address), "resource0", O_RDONLY);
    if (fd < 0)
        return false;
    void *bar = mmap(NULL, size, PROT_READ, MAP_SHARED, fd, 0);
    close(fd);
    if (bar == MAP_FAILED)
        return false;
    *value = le32toh(((const volatile uint32_t *)bar)[offset / 4]);
    munmap(bar, size);
    return true;
}
