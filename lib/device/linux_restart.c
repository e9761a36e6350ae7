/* Resets and power cuts under the Linux driver, and getting the controller back afterwards. */
#include "lib/device/linux_host.h"
#include "lib/device/registers.h"

#include <unistd.h>

static bool read_register(struct device *device, uint32_t offset, uint32_t *value)
{
    enum { FABRICS = 0x7f, PROPERTY_GET = 0x04 };
    if (!device->fabrics)
        return pci_peek(device->pci_address, offset, value);
    const struct command get = {
        .opcode = FABRICS, .nsid = PROPERTY_GET, .cdw10 = offset == REG_CAP, .cdw11 = offset};
    return linux_ask(linux_of(device), get, value);
}

/* Only before a restart, so that a read-only run leaves the registers alone. */
static void ask_ready_time(struct device *device)
{
    enum { REG_VS = 0x08, LONGEST_CAP_TO = 0xff };
    const uint64_t crms = UINT64_C(1) << 59;
    uint32_t cap;
    uint32_t version = 0;
    if (device->ready_time)
        return;
    if (!read_register(device, REG_CAP, &cap) || !read_register(device, REG_VS, &version))
        cap = (uint32_t)LONGEST_CAP_TO << 24;
    /* The passthrough returns only the low half of CAP, so the version stands in for CRMS. */
    learn_ready_time(
        &(struct registers){device, read_register, NULL, cap | (version >= 0x20000 ? crms : 0)});
}

/* While the driver is at it, it gets all the time that the drive may take. */
static bool await_live(struct linux_host *l)
{
    const uint64_t start = monotonic_now();
    const uint64_t timeout = device_ready_timeout(&l->device);
    enum linux_state state;
    while ((state = linux_find_again(&l->controller)) == LINUX_STARTING &&
           !wait_is_over(start, timeout))
        usleep(20000);
    if (state == LINUX_STARTING)
        return failed(&l->device.error,
                      "the kernel has not got the controller running within %g s (see "
                      "--ready-timeout)",
                      seconds(timeout));
    if (state == LINUX_GONE)
        return failed(&l->device.error,
                      "the kernel has no running controller with this serial number");
    return true;
}

bool linux_reset(struct device *device)
{
    struct linux_host *l = linux_of(device);
    ask_ready_time(device);
    device->event_count = 0;
    l->behavior.set = false;
    return linux_start_reset(l) && await_live(l);
}

static void let_go(struct linux_host *l)
{
    linux_close_nodes(l);
    if (l->fd >= 0)
        close(l->fd);
    l->fd = -1;
}

bool linux_bears_cut(struct device *device)
{
    const struct linux_host *l = linux_of(device);
    char group[NAME_MAX + 1] = "";
    for (size_t i = 0; i < l->node_count; i++)
        if (l->nodes[i].may_fail_over)
            return failed(&device->error,
                          "under multipath, writes would go on through another controller");
    if (!device->fabrics)
        pci_link_name(device->pci_address, "iommu_group", group);
    /* Linux 6.1 faults when that node is closed, and nothing says whether a hook will remove it. */
    return !*group || failed(&device->error, "with an IOMMU, a node that is open while hot-plug "
                                             "removes the drive can crash the kernel");
}

bool linux_before_cut(struct device *device, bool busy)
{
    ask_ready_time(device);
    if (linux_of(device)->controller.pcie)
        port_hold(&linux_of(device)->port, device->pci_address);
    linux_of(device)->watching_cut = device->fabrics || busy;
    linux_of(device)->went_down = false;
    if (!device->fabrics && !busy)
        let_go(linux_of(device));
    return !device->fabrics || busy;
}

void linux_meet_cut(struct linux_host *l)
{
    l->went_down = true;
    /* A node that stays open after hot-plug has removed the function keeps its number taken. */
    if (!l->device.fabrics)
        let_go(l);
}

bool linux_saw_cut(struct device *device)
{
    struct linux_host *l = linux_of(device);
    if (!device->fabrics)
        return l->went_down ||
               pci_change_since(device->pci_address, l->configured) != PCI_UNCHANGED;
    /* A target without power closes nothing, so only a command shows that the link is dead. */
    SCOPED_POINTER uint8_t *page = xpages(IDENTIFY_SIZE);
    l->watching_cut = false;
    l->went_down = l->went_down || linux_find_again(&l->controller) != LINUX_LIVE ||
                   !linux_ask(l, cmd_identify(CNS_CONTROLLER, 0, page), NULL);
    return l->went_down;
}

/* Without hot-plug, nobody has told the driver, and a reset cannot bring the BARs back. */
static bool rediscover_if_need_be(struct linux_host *l)
{
    const char *address = l->device.pci_address;
    struct linux_controller found;
    if (pci_change_since(address, l->configured) != PCI_CLEARED &&
        linux_state_at(address, &found) != LINUX_GONE)
        return true;
    return pci_rediscover(address, &l->device.error);
}

/* The user's own name stays as long as it finds this drive, as a link in /dev/disk does. */
static void follow_name(struct linux_host *l)
{
    struct device *d = &l->device;
    struct linux_controller named;
    struct error ignored;
    uint32_t nsid = 0;
    d->name[0] = '\0';
    if (linux_find_controller(l->given, &named, &nsid, &ignored) &&
        !strcmp(named.name, l->controller.name) && nsid == d->default_nsid)
        return;
    SCOPED(words_free) struct words nodes = linux_namespace_nodes(&l->controller, d->default_nsid);
    snprintf(d->name, sizeof d->name, "%s", nodes.count ? nodes.items[0] : d->node);
}

bool linux_reconnect(struct device *device)
{
    struct linux_host *l = linux_of(device);
    const bool cut_on_pcie = device->power_cycled && l->controller.pcie;
    const bool unnoticed =
        cut_on_pcie && pci_change_since(device->pci_address, l->configured) == PCI_UNCHANGED;
    let_go(l);
    l->watching_cut = l->behavior.set = false;
    device->event_count = 0;
    if ((cut_on_pcie && !rediscover_if_need_be(l)) || !await_live(l) || !linux_open_controller(l))
        return false;
    /* The platform may have put the configuration back, but not the driver's queues. */
    if (unnoticed && !linux_reset(device))
        return false;
    device->power_cycled = false;
    const bool whole = linux_reopen_nodes(l);
    follow_name(l);
    return whole;
}
