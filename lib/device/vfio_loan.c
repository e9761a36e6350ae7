#include "lib/device/vfio_loan.h"

#include "lib/device/linux_sysfs.h"
#include "lib/device/pci_sysfs.h"
#include "lib/nvme/identify.h"
#include "lib/util/files.h"
#include "lib/util/text.h"

#include <fcntl.h>
#include <signal.h>
#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

#define VFIO_DRIVER "vfio-pci"

/* How things were before the loan. */
struct owner {
    char driver[NAME_MAX + 1];
    char override[NAME_MAX + 1];
    char controller[32];
    size_t nodes;
};

static bool is_bound_to(const char *address, const char *wanted)
{
    char driver[NAME_MAX + 1];
    pci_link_name(address, "driver", driver);
    return !strcmp(driver, wanted);
}

static size_t node_count(const char *address)
{
    SCOPED(words_free) struct words nodes = linux_nodes_at(address);
    return nodes.count;
}

/* The next command of a script should find the nodes, so this waits for the driver. */
static bool await_driver(const char *address, const struct owner *owner, uint64_t patience,
                         struct error *error)
{
    struct linux_controller controller;
    for (const uint64_t start = monotonic_now(); linux_state_at(address, &controller) != LINUX_LIVE;
         usleep(50000)) {
        if (monotonic_now() - start >= patience)
            return failed(error, "the %s driver has not got it running", owner->driver);
        /* The run may have been killed while the power was off. */
        if (linux_state_at(address, &controller) == LINUX_GONE && !pci_rediscover(address, error))
            sleep(1);
    }
    for (unsigned tries = 0; tries < 200 && node_count(address) < owner->nodes; tries++)
        usleep(25000);
    if (*owner->controller && strcmp(controller.name, owner->controller) != 0)
        complain("the drive that was /dev/%s is now /dev/%s", owner->controller, controller.name);
    return true;
}

static _Noreturn void keep(const char *address, const struct owner *owner, int lifeline,
                           uint64_t patience)
{
    static const int signals[] = {SIGINT, SIGTERM, SIGHUP, SIGQUIT, SIGPIPE};
    struct error error;
    char byte;
    setsid();
    for (size_t i = 0; i < COUNT_OF(signals); i++)
        signal(signals[i], SIG_IGN);
    while (read(lifeline, &byte, 1) < 0 && errno == EINTR)
        continue;

    bool ok = (*owner->driver && is_bound_to(address, owner->driver)) ||
              pci_rebind(address, owner->override, *owner->driver, &error);
    if (!strcmp(owner->driver, "nvme"))
        ok = await_driver(address, owner, patience, &error);
    if (!ok)
        complain("%s could not be given back to the kernel: %s", address, error.text);
    _exit(!ok);
}

static bool start_keeper(struct loan *loan, const struct owner *owner, uint64_t patience,
                         struct error *error)
{
    int ends[2];
    if (pipe2(ends, O_CLOEXEC))
        return failed(error, "cannot make a pipe: %s", strerror(errno));
    loan->keeper = fork();
    if (loan->keeper == 0) {
        close(ends[1]);
        keep(loan->address, owner, ends[0], patience);
    }
    if (loan->keeper < 0)
        failed(error, "cannot start the process that would give it back: %s", strerror(errno));
    close(ends[0]);
    loan->lifeline = ends[1];
    return loan->keeper > 0;
}

static bool load_driver(struct error *error)
{
    static const char *const programs[] = {"modprobe", "/usr/sbin/modprobe", "/sbin/modprobe"};
    char *const arguments[] = {"modprobe", "-q", VFIO_DRIVER, NULL};
    for (size_t i = 0; access("/sys/bus/pci/drivers/" VFIO_DRIVER, F_OK) != 0; i++) {
        pid_t child;
        if (i == COUNT_OF(programs))
            return failed(error, "the kernel has no " VFIO_DRIVER " driver; install its modules");
        if (posix_spawnp(&child, programs[i], NULL, NULL, arguments, environ) == 0)
            waitpid(child, NULL, 0);
    }
    return true;
}

static bool claim_those_left(struct loan *loan, const struct words *nodes, struct error *error)
{
    SCOPED(words_free) struct words left = {0};
    for (size_t i = 0; i < nodes->count; i++)
        if (access(nodes->items[i], F_OK) == 0)
            words_add(&left, nodes->items[i]);
    return linux_claim_nodes(&loan->claims, &left, error);
}

bool loan_renew(struct loan *loan, struct error *error)
{
    if (is_bound_to(loan->address, VFIO_DRIVER))
        return true;
    SCOPED(words_free) struct words nodes = linux_nodes_at(loan->address);
    linux_drop_claims(&loan->claims);
    bool ok = linux_claim_nodes(&loan->claims, &nodes, error);
    /* None is held across the unbinding, or the driver could not free the controller. */
    linux_drop_claims(&loan->claims);
    ok = ok && pci_rebind(loan->address, VFIO_DRIVER, true, error) &&
         claim_those_left(loan, &nodes, error);
    if (!ok)
        return false;
    if (!is_bound_to(loan->address, VFIO_DRIVER))
        return failed(error, VFIO_DRIVER " does not take the device; the kernel's log says why");
    return true;
}

static bool find_address(struct loan *loan, const char *name, struct error *error)
{
    struct linux_controller controller;
    if (*name != '/') {
        snprintf(loan->address, sizeof loan->address, "%s", name);
        return pci_check_address(name, error);
    }
    if (!linux_find_controller(name, &controller, &loan->nsid, error))
        return false;
    if (controller.fabrics)
        return failed(error, "it is on a fabric, and VFIO is for PCIe; tcp:// reaches NVMe/TCP "
                             "without the kernel");
    if (!controller.pcie)
        return failed(error, "it is not on PCIe, which VFIO needs; give its node without 'vfio:'");
    snprintf(loan->address, sizeof loan->address, "%.31s", controller.address);
    return true;
}

/* The IOMMU takes all that is behind VMD for the one device, which the kernel has to drive. */
static bool is_behind_vmd(const char *address)
{
    SCOPED(words_free) struct words neighbours = pci_neighbours(address);
    bool behind = false;
    for (size_t i = 0; i < neighbours.count; i++)
        behind |= is_bound_to(neighbours.items[i], "vmd");
    return behind;
}

/* Before it is taken from the kernel, which resets it. */
static bool check_function(const char *address, struct error *error)
{
    char class[16];
    char virtual_functions[16];
    char group[NAME_MAX + 1];
    read_line(pci_folder(address), "sriov_numvfs", virtual_functions, sizeof virtual_functions);
    read_line(pci_folder(address), "class", class, sizeof class);
    pci_link_name(address, "iommu_group", group);
    if (!*class)
        return failed(error, "no such PCI device; 'lspci -D' shows them");
    if (!strcmp(class, "0x010803"))
        return check_controller_type(ADMINISTRATIVE_CONTROLLER, error);
    if (strcmp(class, "0x010802") != 0)
        return failed(error, "not an NVMe controller: its PCI class is %s", class);
    if (!*group)
        return failed(error, "there is no IOMMU; enable VT-d or AMD-Vi in the firmware and boot "
                             "with intel_iommu=on");
    if (is_behind_vmd(address))
        return failed(error, "it is behind Intel VMD, whose drives VFIO cannot take one by one; "
                             "turn VMD off for its slot in the firmware, or give /dev/nvmeN");
    if (strtoul(virtual_functions, NULL, 10))
        return failed(error,
                      "its virtual functions (SR-IOV) would go down with it; when nothing uses "
                      "them, write 0 to %s/sriov_numvfs",
                      pci_folder(address));
    return true;
}

bool loan_begin(struct loan *loan, const char *name, const struct device_options *options,
                struct error *error)
{
    struct linux_controller controller;
    struct owner owner = {.nodes = 0};
    *loan = (struct loan){.lock = -1, .lifeline = -1};
    if (!find_address(loan, name, error) || !check_function(loan->address, error))
        return false;
    if (is_bound_to(loan->address, VFIO_DRIVER))
        return true;
    if (!options->may_reset)
        return failed(error, "taking it from the kernel resets it, so this needs --allow reset");
    if (geteuid() != 0)
        return failed(error, "taking it from the kernel needs root; run with sudo");

    pci_link_name(loan->address, "driver", owner.driver);
    read_line(pci_folder(loan->address), "driver_override", owner.override, sizeof owner.override);
    if (!strcmp(owner.override, "(null)"))
        owner.override[0] = '\0';
    owner.nodes = node_count(loan->address);
    if (linux_state_at(loan->address, &controller) != LINUX_GONE) {
        snprintf(owner.controller, sizeof owner.controller, "%s", controller.name);
        if ((loan->lock = linux_lock(&controller, error)) < 0)
            return false;
    }
    /* The longest that CAP.TO can ask for. */
    const uint64_t patience = options->ready_timeout ? options->ready_timeout : 128 * SECOND;
    return load_driver(error) && start_keeper(loan, &owner, patience, error) &&
           loan_renew(loan, error);
}

void loan_end(struct loan *loan)
{
    linux_drop_claims(&loan->claims);
    if (loan->lifeline >= 0)
        close(loan->lifeline);
    /* A signal ends only this wait; the keeper goes on. */
    if (loan->keeper > 0)
        waitpid(loan->keeper, NULL, 0);
    if (loan->lock >= 0)
        close(loan->lock);
}
