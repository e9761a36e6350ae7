/*
 * The driver owns the event requests, and one of ours would time out and reset the controller.
 * It logs the notices that it does not know, and passes health events on as uevents.
 */
#include "lib/device/linux_host.h"
#include "lib/util/bytes.h"

#include <fcntl.h>
#include <linux/netlink.h>
#include <poll.h>
#include <sys/socket.h>
#include <unistd.h>

enum { MOST_AT_ONCE = 10000, MESSAGE_SIZE = 8192 };

static bool driver_asks_for_events(struct linux_host *l)
{
    const uint32_t notices_the_driver_wants = 1U << 8 | 1U << 9 | 1U << 11 | 1U << 31;
    SCOPED_POINTER uint8_t *page = xpages(IDENTIFY_SIZE);
    return linux_ask(l, cmd_identify(CNS_CONTROLLER, 0, page), NULL) &&
           (get32(page + 92) & notices_the_driver_wants);
}

static int open_uevents(void)
{
    const struct sockaddr_nl from_kernel = {.nl_family = AF_NETLINK, .nl_groups = 1};
    const int fd =
        socket(AF_NETLINK, SOCK_DGRAM | SOCK_CLOEXEC | SOCK_NONBLOCK, NETLINK_KOBJECT_UEVENT);
    if (fd < 0 || bind(fd, (const struct sockaddr *)&from_kernel, sizeof from_kernel) == 0)
        return fd;
    close(fd);
    return -1;
}

bool linux_listen(struct device *device)
{
    struct linux_host *l = linux_of(device);
    if (l->kmsg >= 0)
        return true;
    if (!driver_asks_for_events(l)) {
        failed(&device->error,
               "Linux asks for no events unless OAES has bit 8, 9, 11 or 31; tcp:// "
               "and vfio: always do");
        device->error.remedy = NO_KERNEL;
        return false;
    }
    l->kmsg = open("/dev/kmsg", O_RDONLY | O_NONBLOCK | O_CLOEXEC);
    if (l->kmsg < 0)
        return failed(&device->error, "events show only in /dev/kmsg, which cannot be read: %s",
                      strerror(errno));
    lseek(l->kmsg, 0, SEEK_END);
    l->uevents = open_uevents();
    device->hides_health_events = l->uevents < 0;
    return true;
}

static void read_log(struct linux_host *l)
{
    for (unsigned records = 0; records < MOST_AT_ONCE; records++) {
        char record[MESSAGE_SIZE];
        uint32_t dw0;
        const ssize_t length = read(l->kmsg, record, sizeof record - 1);
        /* EPIPE only says that older records were overwritten. */
        if (length <= 0 && errno != EPIPE)
            break;
        record[length > 0 ? length : 0] = '\0';
        if (linux_parse_event(record, l->controller.name, &dw0))
            device_add_event(&l->device, dw0);
    }
}

static void read_uevents(struct linux_host *l)
{
    for (unsigned messages = 0; messages < MOST_AT_ONCE; messages++) {
        char message[MESSAGE_SIZE];
        struct sockaddr_nl sender = {0};
        socklen_t size = sizeof sender;
        uint32_t dw0;
        const ssize_t length =
            recvfrom(l->uevents, message, sizeof message - 1, 0, (struct sockaddr *)&sender, &size);
        if (length <= 0)
            break;
        message[length] = '\0';
        if (!sender.nl_pid && linux_parse_uevent(message, (size_t)length, l->controller.name, &dw0))
            device_add_event(&l->device, dw0);
    }
}

bool linux_idle(struct device *device, uint64_t deadline)
{
    struct linux_host *l = linux_of(device);
    const uint64_t left = deadline - min64(deadline, monotonic_now());
    const struct timespec wait = {(time_t)(left / SECOND), (long)(left % SECOND * 1000)};
    struct pollfd sources[] = {{l->kmsg, POLLIN, 0}, {l->uevents, POLLIN, 0}};
    ppoll(sources, COUNT_OF(sources), &wait, NULL);
    if (sources[0].revents)
        read_log(l);
    if (sources[1].revents)
        read_uevents(l);
    /* The driver may have reconnected by the time that the hook ends. */
    if (l->watching_cut && linux_find_again(&l->controller) != LINUX_LIVE)
        l->went_down = true;
    return true;
}
