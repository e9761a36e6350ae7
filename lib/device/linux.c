/*
 * The Linux driver's passthrough. No other part of the program calls libnvme, and this keeps to the
 * calls that are the same from 1.0 to 1.16; the per-command helpers of 1.3 drop buffers and NSIDs.
 */
#include "lib/device/device.h"
#include "lib/device/linux_sysfs.h"
#include "lib/util/bytes.h"
#include "lib/util/text.h"

#include <errno.h>
#include <fcntl.h>
#include <libnvme.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

struct node {
    uint32_t nsid;
    int fd;
    bool claimed; /* opened with O_EXCL */
    char path[48];
};

struct linux_device {
    struct device device;
    struct linux_controller controller;
    char path[48];
    int fd;
    int lock;
    int kmsg;
    struct node *nodes;
    size_t node_count;
};

static struct linux_device *linux_of(struct device *device)
{
    return (struct linux_device *)device;
}

const char *status_name(uint16_t status)
{
    /* libnvme's strings are a name, a colon and a sentence. */
    static char name[80];
    const char *text = nvme_status_to_string(status, false);
    snprintf(name, sizeof name, "%.*s", (int)strcspn(text, ":"), text);
    return name;
}

static const struct node *find_node(const struct linux_device *l, uint32_t nsid, bool claimed)
{
    for (size_t i = 0; i < l->node_count; i++)
        if (l->nodes[i].nsid == nsid && (l->nodes[i].claimed || !claimed))
            return &l->nodes[i];
    return NULL;
}

static void close_nodes_from(struct linux_device *l, size_t first)
{
    while (l->node_count > first)
        close(l->nodes[--l->node_count].fd);
}

/* The kernel refuses O_EXCL while the disk or any partition is mounted, swap, RAID or LVM. */
static int open_node(const char *path, bool claim, struct error *error)
{
    int fd = open(path, O_RDONLY | O_CLOEXEC | (claim ? O_EXCL : 0));
    if (fd < 0 && errno == EBUSY)
        failed(error, "%s is mounted or held (a partition, swap, RAID or LVM); release it first",
               path);
    else if (fd < 0)
        failed(error, "cannot open %s: %s%s", path, strerror(errno),
               errno == EACCES ? "; run as root, with sudo" : "");
    return fd;
}

bool linux_check_unused(const char *pci_address, struct error *error)
{
    struct words paths = linux_nodes_at(pci_address);
    bool unused = true;
    for (size_t i = 0; unused && i < paths.count; i++) {
        int fd = open_node(paths.items[i], true, error);
        unused = fd >= 0 && close(fd) == 0;
    }
    words_free(&paths);
    return unused;
}

static bool open_nodes(struct linux_device *l, uint32_t nsid, bool claim)
{
    struct words paths = linux_namespace_nodes(&l->controller, nsid);
    const size_t before = l->node_count;
    bool ok = true;
    for (size_t i = 0; ok && i < (claim ? paths.count : min64(paths.count, 1)); i++) {
        struct node node = {nsid, open_node(paths.items[i], claim, &l->device.error), claim, ""};
        uint32_t actual = 0;
        snprintf(node.path, sizeof node.path, "%s", paths.items[i]);
        if (node.fd < 0)
            ok = false;
        else if (nvme_get_nsid(node.fd, &actual) || actual != nsid)
            ok = failed(&l->device.error, "%s is not namespace %u", node.path, nsid);
        if (node.fd >= 0) {
            l->nodes = xresize(l->nodes, l->node_count + 1, sizeof *l->nodes);
            l->nodes[l->node_count++] = node;
        }
    }
    if (!ok)
        close_nodes_from(l, before);
    words_free(&paths);
    return ok;
}

static bool linux_claim(struct device *device, uint32_t nsid)
{
    return find_node(linux_of(device), nsid, true) || open_nodes(linux_of(device), nsid, true);
}

/* I/O needs the namespace's own node. */
static int descriptor_for(struct linux_device *l, const struct command *c)
{
    if (c->queue == ADMIN_QUEUE)
        return l->fd;
    if (!find_node(l, c->nsid, false) && !open_nodes(l, c->nsid, false))
        return -1;
    const struct node *node = find_node(l, c->nsid, false);
    if (!node)
        failed(&l->device.error, "the kernel has made no block device for namespace %u", c->nsid);
    return node ? node->fd : -1;
}

static enum outcome host_failure(struct device *device, const struct command *c, int cause)
{
    failed(&device->error, "the kernel says: %s%s", strerror(cause),
           cause == EACCES || cause == EPERM ? "; run as root" : "");
    /* The queue's segment limits are lower than MDTS, and depend on where the pages lie. */
    if ((cause == EINVAL || cause == ENOMEM) && c->data_length)
        return TOO_LARGE;
    bool gone =
        cause == EINTR || cause == ENODEV || cause == ENXIO || cause == EIO || cause == EAGAIN;
    return gone ? LINK_LOST : HOST_ERROR;
}

static enum outcome linux_submit(struct device *device, const struct command *c, uint64_t timeout,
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
    int fd = descriptor_for(linux_of(device), c);
    if (fd < 0)
        return HOST_ERROR;
    int status = c->queue == ADMIN_QUEUE ? nvme_submit_admin_passthru(fd, &cmd, NULL)
                                         : nvme_submit_io_passthru(fd, &cmd, NULL);
    if (status < 0)
        return host_failure(device, c, errno);
    *completion = completion_of((uint16_t)status, cmd.result);
    if (completion->status == HOST_PATH_ERROR || completion->status == HOST_ABORTED ||
        completion->status == ABORT_REQUESTED) {
        failed(&device->error,
               "the kernel gave the command up with status %03Xh: it timed out, or the link broke",
               completion->status);
        return LINK_LOST;
    }
    return DELIVERED;
}

/* The driver owns the event requests, and one of ours would time out and reset the controller. */
static bool linux_listen(struct device *device)
{
    const uint32_t notices_the_driver_wants = 1U << 8 | 1U << 9 | 1U << 11 | 1U << 31;
    struct linux_device *l = linux_of(device);
    if (l->kmsg >= 0)
        return true;
    uint8_t *page = xpages(IDENTIFY_SIZE);
    struct command identify = cmd_identify(CNS_CONTROLLER, 0, page);
    struct completion done;
    bool posts = linux_submit(device, &identify, 30 * SECOND, &done) == DELIVERED && !done.status &&
                 (get32(page + 92) & notices_the_driver_wants);
    free(page);
    if (!posts)
        return failed(&device->error, "Linux asks for no events unless OAES has bit 8, 9, 11 or "
                                      "31; tcp:// and vfio: always do");
    l->kmsg = open("/dev/kmsg", O_RDONLY | O_NONBLOCK | O_CLOEXEC);
    if (l->kmsg < 0)
        return failed(&device->error, "events show only in /dev/kmsg, which cannot be read: %s",
                      strerror(errno));
    lseek(l->kmsg, 0, SEEK_END);
    return true;
}

static bool linux_idle(struct device *device, uint64_t deadline)
{
    struct linux_device *l = linux_of(device);
    const uint64_t left = deadline - min64(deadline, monotonic_now());
    const struct timespec wait = {(time_t)(left / SECOND), (long)(left % SECOND * 1000)};
    struct pollfd log = {l->kmsg, POLLIN, 0};
    if (ppoll(&log, 1, &wait, NULL) <= 0)
        return true;
    /* EPIPE only says that older records were overwritten. */
    for (unsigned records = 0; records < 10000; records++) {
        char record[8192];
        uint32_t dw0;
        ssize_t length = read(l->kmsg, record, sizeof record - 1);
        if (length <= 0 && errno != EPIPE)
            break;
        record[length > 0 ? length : 0] = '\0';
        if (linux_parse_event(record, l->controller.name, &dw0))
            device_add_event(device, dw0);
    }
    return true;
}

static bool open_controller(struct linux_device *l)
{
    if (l->fd >= 0)
        close(l->fd);
    snprintf(l->path, sizeof l->path, "/dev/%s", l->controller.name);
    l->fd = open(l->path, O_RDONLY | O_CLOEXEC);
    if (l->fd >= 0)
        return true;
    if (errno == EACCES || errno == EPERM)
        return failed(&l->device.error, "no permission to open %s; run as root, with sudo",
                      l->path);
    return failed(&l->device.error, "cannot open %s: %s", l->path,
                  errno == EAGAIN ? "the controller is not running" : strerror(errno));
}

static bool await_live(struct linux_device *l, uint64_t patience)
{
    for (uint64_t start = monotonic_now(); !linux_find_again(&l->controller); usleep(20000))
        if (monotonic_now() - start >= patience)
            return failed(&l->device.error,
                          "the kernel has no running controller with this serial number");
    return true;
}

static bool linux_reset(struct device *device)
{
    struct linux_device *l = linux_of(device);
    device->event_count = 0;
    /* ENETRESET: a fabric is still reconnecting. */
    if (nvme_ctrl_reset(l->fd) && errno != ENETRESET)
        return failed(&device->error, "the kernel could not reset the controller: %s",
                      strerror(errno));
    return await_live(l, 60 * SECOND);
}

static bool linux_reconnect(struct device *device)
{
    /* The kernel waits 10 s between its own attempts on a fabric. */
    struct linux_device *l = linux_of(device);
    if (!await_live(l, device->fabrics ? 15 * SECOND : SECOND) || !open_controller(l))
        return false;
    /* Without hot-plug, the driver has not noticed that the controller lost its queues. */
    if (device->power_cycled && !linux_reset(device))
        return false;
    device->power_cycled = false;

    /* The nodes may be new ones. A claim stays on the list until it has been made again. */
    for (size_t i = 0; i < l->node_count; i++) {
        close(l->nodes[i].fd);
        l->nodes[i].fd = -1;
    }
    const size_t stale = l->node_count;
    for (size_t i = 0; i < stale; i++) {
        const size_t before = l->node_count;
        bool repeated = i && l->nodes[i - 1].nsid == l->nodes[i].nsid && l->nodes[i - 1].claimed;
        if (repeated ||
            (open_nodes(l, l->nodes[i].nsid, l->nodes[i].claimed) && l->node_count > before))
            continue;
        close_nodes_from(l, stale);
        return failed(&device->error, "namespace %u is not back, or is in use now",
                      l->nodes[i].nsid);
    }
    if (stale)
        memmove(l->nodes, l->nodes + stale, (l->node_count -= stale) * sizeof *l->nodes);
    return true;
}

static const char *linux_node(struct device *device, const struct command *command)
{
    const struct node *node = find_node(linux_of(device), command->nsid, false);
    return command->queue == IO_QUEUE && node ? node->path : linux_of(device)->path;
}

static void linux_close(struct device *device)
{
    struct linux_device *l = linux_of(device);
    const int descriptors[] = {l->fd, l->kmsg, l->lock};
    close_nodes_from(l, 0);
    for (size_t i = 0; i < COUNT_OF(descriptors); i++)
        if (descriptors[i] >= 0)
            close(descriptors[i]);
    free(l->nodes);
    free(l);
}

struct device *linux_open(const char *path, struct error *error)
{
    static const struct device_ops ops = {.submit = linux_submit,
                                          .listen = linux_listen,
                                          .idle = linux_idle,
                                          .reset = linux_reset,
                                          .reconnect = linux_reconnect,
                                          .claim = linux_claim,
                                          .node = linux_node,
                                          .close = linux_close};
    struct linux_device *l = xcalloc(1, sizeof *l);
    l->device = (struct device){.ops = &ops,
                                .kind = "the Linux NVMe driver",
                                .answers_late = true,
                                .max_transfer = UINT32_MAX};
    l->fd = l->lock = l->kmsg = -1;
    if (!linux_find_controller(path, &l->controller, &l->device.default_nsid, &l->device.error) ||
        !open_controller(l))
        return device_abandon(&l->device, error);
    l->device.fabrics = l->controller.fabrics;
    l->device.separate_metadata = !l->controller.fabrics;

    /* By subsystem, since two paths to one drive would spoil each other's blocks. */
    char *key = formatted("%s %s", l->controller.serial, l->controller.subsysnqn);
    l->lock = device_lock(key, &l->device.error);
    free(key);
    return l->lock >= 0 ? &l->device : device_abandon(&l->device, error);
}
