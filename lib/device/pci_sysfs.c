#include "lib/device/pci_sysfs.h"

#include "lib/util/bytes.h"
#include "lib/util/files.h"
#include "lib/util/text.h"

#include <dirent.h>
#include <endian.h>
#include <fcntl.h>
#include <fnmatch.h>
#include <linux/pci_regs.h>
#include <spawn.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

bool pci_check_address(const char *address, struct error *error)
{
#define HEX "[0-9a-f]"
    /* Linux's domains have 32 bits, and those behind Intel VMD begin at 10000. */
    const size_t domain = strspn(address, "0123456789abcdef");
    if (domain >= 4 && domain <= 8 &&
        fnmatch(":" HEX HEX ":" HEX HEX ".[0-7]", address + domain, 0) == 0)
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

struct words pci_neighbours(const char *address)
{
    struct words neighbours = {0};
    SCOPED_POINTER char *path = formatted("%s/iommu_group/devices", pci_folder(address));
    DIR *dir = opendir(path);
    for (const struct dirent *entry; dir && (entry = readdir(dir));)
        if (entry->d_name[0] != '.' && strcmp(entry->d_name, address) != 0)
            words_add(&neighbours, entry->d_name);
    if (dir)
        closedir(dir);
    return neighbours;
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

/* It is there even while the function is not. The caller frees it. */
static char *bus_folder(const char *address)
{
    return formatted("/sys/class/pci_bus/%.*s", (int)(strlen(address) - strlen(":00.0")), address);
}

/* A shell, since a fork of this process would keep the drive's nodes open and its BAR mapped. */
static pid_t start_port_keeper(const char *folder, int lifeline)
{
    static const char script[] = "trap '' HUP INT QUIT TERM; read -r _; echo auto >\"$0/control\"";
    char *const arguments[] = {"sh", "-c", (char *)script, (char *)folder, NULL};
    posix_spawn_file_actions_t actions;
    posix_spawnattr_t attributes;
    pid_t keeper = 0;
    posix_spawn_file_actions_init(&actions);
    posix_spawn_file_actions_adddup2(&actions, lifeline, STDIN_FILENO);
    posix_spawnattr_init(&attributes);
    posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETSID);
    const int cause = posix_spawn(&keeper, "/bin/sh", &actions, &attributes, arguments, environ);
    posix_spawnattr_destroy(&attributes);
    posix_spawn_file_actions_destroy(&actions);
    return cause ? 0 : keeper;
}

void port_hold(struct port_hold *hold, const char *address)
{
    SCOPED_POINTER char *bus = bus_folder(address);
    SCOPED_POINTER char *power = formatted("%s/device/power", bus);
    SCOPED_POINTER char *path = formatted("%s/control", power);
    struct error error;
    char control[8];
    int ends[2];
    read_line(power, "control", control, sizeof control);
    if (strcmp(control, "auto") != 0 || access(path, W_OK) != 0)
        return;
    /* The keeper first, so that no way out leaves it on. A port that was found anew has one. */
    if (!hold->keeper && pipe2(ends, O_CLOEXEC) == 0) {
        *hold = (struct port_hold){start_port_keeper(power, ends[0]), ends[1]};
        close(ends[0]);
        if (!hold->keeper)
            close(ends[1]);
    }
    if (!write_attribute(power, "control", "on", &error))
        complain("the drive's port may go to sleep during a power cut: %s", error.text);
}

void port_release(struct port_hold *hold)
{
    if (!hold->keeper)
        return;
    close(hold->lifeline);
    waitpid(hold->keeper, NULL, 0);
    *hold = (struct port_hold){0};
}

bool pci_rediscover(const char *address, struct error *error)
{
    SCOPED(port_release) struct port_hold hold = {0};
    port_hold(&hold, address);
    if (pci_snapshot(address).enumeration &&
        !write_attribute(pci_folder(address), "remove", "1", error))
        return false;
    /* Its own bus only, unless a switch or an enclosure took that away too. */
    SCOPED_POINTER char *bus = bus_folder(address);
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
    /* With pages of 64 KiB, the BAR may begin in the middle of the one that is mapped. */
    const size_t size = (size_t)sysconf(_SC_PAGESIZE);
    char resource[64];
    read_line(pci_folder(address), "resource", resource, sizeof resource);
    const size_t at = strtoull(resource, NULL, 16) % size + offset;
    const int fd = open_attribute(pci_folder(address), "resource0", O_RDONLY);
    if (fd < 0)
        return false;
    void *bar = mmap(NULL, size, PROT_READ, MAP_SHARED, fd, 0);
    close(fd);
    if (bar == MAP_FAILED)
        return false;
    *value = le32toh(((const volatile uint32_t *)bar)[at / 4]);
    munmap(bar, size);
    return true;
}
