/*
 * The Linux driver's passthrough. No other part of the program sends through libnvme, and this
 * uses none of its per-command helpers, which in 1.3 drop buffers and NSIDs.
 */
#include "lib/device/back_end.h"
#include "lib/device/linux_host.h"
#include "lib/device/passthru.h"
#include "lib/util/bytes.h"
#include "lib/util/text.h"

#include <fcntl.h>
#include <linux/capability.h>
#include <sys/syscall.h>
#include <unistd.h>

bool linux_is_namespace(int fd, uint32_t nsid)
{
    uint32_t actual = 0;
    return nvme_get_nsid(fd, &actual) == 0 && actual == nsid;
}

static int32_t controller_behind(int fd)
{
    uint8_t *page = xpages(IDENTIFY_SIZE);
    struct nvme_passthru_cmd cmd = {.opcode = ADMIN_IDENTIFY,
                                    .addr = (uintptr_t)page,
                                    .data_len = IDENTIFY_SIZE,
                                    .cdw10 = CNS_CONTROLLER};
    const int32_t cntlid = nvme_submit_admin_passthru(fd, &cmd, NULL) ? -1 : get16(page + 78);
    free(page);
    return cntlid;
}

bool linux_leads_here(struct linux_host *l, int fd)
{
    const int32_t cntlid = controller_behind(fd);
    return cntlid >= 0 && cntlid == controller_behind(l->fd);
}

bool linux_start_reset(struct linux_host *l)
{
    /* ENETRESET: a fabric is still reconnecting. */
    if (nvme_ctrl_reset(l->fd) == 0 || errno == ENETRESET)
        return true;
    return failed(&l->device.error, "the kernel could not reset the controller: %s",
                  strerror(errno));
}

static const char *why_forbidden(void)
{
    struct __user_cap_header_struct header = {.version = _LINUX_CAPABILITY_VERSION_3};
    struct __user_cap_data_struct sets[_LINUX_CAPABILITY_U32S_3] = {0};
    if (geteuid())
        return "the kernel passes it only for root; run with sudo";
    if (!syscall(SYS_capget, &header, sets) && !(sets[0].effective >> CAP_SYS_ADMIN & 1))
        return "the kernel passes it only with CAP_SYS_ADMIN, which root lacks here; a container "
               "needs --cap-add SYS_ADMIN";
    return "this kernel does not pass it, even for root";
}

static enum outcome host_failure(struct device *device, const struct command *c, int cause)
{
    if (cause == EACCES || cause == EPERM) {
        failed(&device->error, "%s", why_forbidden());
        return HOST_OBJECTS;
    }
    failed(&device->error, "the kernel says: %s", strerror(cause));
    /* The queue's segment limits are lower than MDTS, and depend on where the pages lie. */
    if ((cause == EINVAL || cause == ENOMEM) && c->data_length)
        return TOO_LARGE;
    bool gone =
        cause == EINTR || cause == ENODEV || cause == ENXIO || cause == EIO || cause == EAGAIN;
    return gone ? LINK_LOST : HOST_ERROR;
}

enum outcome linux_pass(struct linux_host *l, const struct command *c, uint64_t timeout,
                        struct completion *completion)
{
    enum { HOST_PATH_ERROR = 0x370, HOST_ABORTED = 0x371, ABORT_REQUESTED = 0x007 };
    struct nvme_passthru_cmd cmd = {.opcode = c->opcode,
                                    .nsid = c->nsid,
                                    .metadata = (uintptr_t)c->metadata,
                                    .addr = (uintptr_t)c->data,
                                    .metadata_len = c->metadata_length,
                                    .data_len = c->data_length,
                                    .cdw10 = c->cdw10,
                                    .cdw11 = c->cdw11,
                                    .cdw12 = c->cdw12,
                                    .cdw13 = c->cdw13,
                                    .cdw14 = c->cdw14,
                                    .cdw15 = c->cdw15,
                                    .timeout_ms = (uint32_t)max64(timeout / MILLISECOND, 1)};
    int fd = linux_descriptor_for(l, c);
    if (fd < 0)
        return HOST_ERROR;
    int status = c->queue == ADMIN_QUEUE ? nvme_submit_admin_passthru(fd, &cmd, NULL)
                                         : nvme_submit_io_passthru(fd, &cmd, NULL);
    /* A multipath node says this when ANA leaves it no path, while the controller is fine. */
    if (status < 0 && errno == EAGAIN && c->queue == IO_QUEUE &&
        linux_find_again(&l->controller) == LINUX_LIVE && !linux_reaches(&l->device, c->nsid))
        return HOST_OBJECTS;
    if (status < 0)
        return host_failure(&l->device, c, errno);
    *completion = completion_of((uint16_t)status, cmd.result);
    if (completion->status == HOST_PATH_ERROR || completion->status == HOST_ABORTED ||
        completion->status == ABORT_REQUESTED) {
        failed(&l->device.error,
               "the kernel gave the command up with status %03Xh: it timed out, or the link broke",
               completion->status);
        return LINK_LOST;
    }
    return DELIVERED;
}

bool linux_ask(struct linux_host *l, struct command command, uint32_t *dw0)
{
    struct completion done = {0};
    const bool ok = linux_pass(l, &command, 30 * SECOND, &done) == DELIVERED && !done.status;
    if (dw0)
        *dw0 = done.dw0;
    return ok;
}

static enum outcome linux_submit(struct device *device, const struct command *c, uint64_t timeout,
                                 struct completion *completion)
{
    struct linux_host *l = linux_of(device);
    if (l->watching_cut && !device->fabrics)
        timeout = min64(timeout, TIMEOUT_DURING_CUT);
    enum outcome outcome = linux_pass(l, c, timeout, completion);
    /* The kernel has many ways to say that a controller has gone. */
    if (l->watching_cut && outcome != DELIVERED) {
        linux_meet_cut(l);
        outcome = LINK_LOST;
    }
    if (outcome != DELIVERED || c->queue != ADMIN_QUEUE ||
        !linux_rewrote_behavior(l, c, completion->status))
        return outcome;
    failed(&device->error, "this kernel then writes its own values to feature 16h, because the "
                           "command's effects include CCC");
    return HOST_OBJECTS;
}

/* Empty if the address lacks that key. */
static void address_part(const char *address, const char *key, char value[64])
{
    const char *at = strstr(address, key);
    at = at ? at + strlen(key) : "";
    snprintf(value, 64, "%.*s", (int)strcspn(at, ","), at);
}

static void name_direct_route(struct linux_host *l)
{
    struct device *d = &l->device;
    char host[64];
    char port[64];
    address_part(l->controller.address, "traddr=", host);
    address_part(l->controller.address, "trsvcid=", port);
    if (l->controller.pcie)
        snprintf(d->direct, sizeof d->direct, "vfio:%s", d->node);
    else if (l->controller.tcp)
        snprintf(d->direct, sizeof d->direct,
                 strchr(host, ':') ? "tcp://[%s]:%s/%s" : "tcp://%s:%s/%s", host, port,
                 l->controller.subsysnqn);
}

bool linux_open_controller(struct linux_host *l)
{
    char *node = l->device.node;
    snprintf(node, sizeof l->device.node, "/dev/%s", l->controller.name);
    name_direct_route(l);
    if (l->controller.pcie) {
        snprintf(l->device.pci_address, sizeof l->device.pci_address, "%.31s",
                 l->controller.address);
        l->configured = pci_snapshot(l->device.pci_address);
    }
    l->fd = open(node, O_RDONLY | O_CLOEXEC);
    if (l->fd >= 0)
        return true;
    if (errno == EACCES || errno == EPERM)
        return failed(&l->device.error, "no permission to open %s; run as root, with sudo", node);
    return failed(&l->device.error, "cannot open %s: %s", node,
                  errno == EAGAIN ? "the controller is not running" : strerror(errno));
}

static void linux_close(struct device *device)
{
    struct linux_host *l = linux_of(device);
    const int descriptors[] = {l->fd, l->kmsg, l->uevents, l->lock};
    linux_close_nodes(l);
    for (size_t i = 0; i < COUNT_OF(descriptors); i++)
        if (descriptors[i] >= 0)
            close(descriptors[i]);
    port_release(&l->port);
    free(l->nodes);
    free(l->given);
    free(l);
}

static struct device *linux_open(const char *path, const struct device_options *options,
                                 struct error *error)
{
    static const struct device_ops ops = {.submit = linux_submit,
                                          .listen = linux_listen,
                                          .idle = linux_idle,
                                          .reset = linux_reset,
                                          .reconnect = linux_reconnect,
                                          .bears_cut = linux_bears_cut,
                                          .before_cut = linux_before_cut,
                                          .saw_cut = linux_saw_cut,
                                          .reaches = linux_reaches,
                                          .claim = linux_claim,
                                          .close = linux_close};
    struct linux_host *l = xcalloc(1, sizeof *l);
    l->device = (struct device){.ops = &ops,
                                .kind = "the Linux NVMe driver",
                                .ready_timeout = options->ready_timeout,
                                .sets_features = true,
                                .hides_event_requests = true,
                                .answers_late = true,
                                .max_transfer = UINT32_MAX};
    l->given = xstrdup(path);
    l->fd = l->lock = l->kmsg = l->uevents = -1;
    if (!linux_find_controller(path, &l->controller, &l->device.default_nsid, &l->device.error) ||
        !linux_open_controller(l))
        return device_abandon(&l->device, error);
    l->device.fabrics = l->controller.fabrics;
    l->device.separate_metadata = !l->controller.fabrics;
    l->lock = linux_lock(&l->controller, &l->device.error);
    return l->lock >= 0 ? &l->device : device_abandon(&l->device, error);
}

BACK_END(linux_driver, .prefix = "", .form = "/dev/nvmeN",
         .summary = "through the Linux driver, as root", .open = linux_open);
