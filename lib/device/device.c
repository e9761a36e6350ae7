#include "lib/device/device.h"

#include "lib/util/crc32c.h"
#include "lib/util/interrupt.h"
#include "lib/util/stalls.h"

#include <sys/socket.h>
#include <sys/un.h>
#include <time.h>
#include <unistd.h>

void device_close(struct device *device)
{
    if (device)
        device->ops->close(device);
}

struct device *device_abandon(struct device *device, struct error *error)
{
    *error = device->error;
    device_close(device);
    return NULL;
}

uint64_t device_ready_timeout(const struct device *device)
{
    return device->ready_timeout ? device->ready_timeout : max64(device->ready_time, 60 * SECOND);
}

uint64_t device_now(struct device *device)
{
    return device->ops->now ? device->ops->now(device) : monotonic_now();
}

bool device_idle(struct device *device, uint64_t deadline)
{
    if (device->ops->idle) {
        const uint64_t start = device_now(device);
        const unsigned events = device->event_count;
        const bool linked = device->ops->idle(device, deadline);
        device->quiet_at = device->event_count == events ? start : device->quiet_at;
        return linked;
    }
    const struct timespec until = {(time_t)(deadline / SECOND), (long)(deadline % SECOND * 1000)};
    clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &until, NULL);
    return true;
}

void device_add_event(struct device *device, uint32_t dw0)
{
    /* A clock of the device's own stands still with the host. */
    const uint64_t now = device_now(device);
    if (device->event_count < EVENT_QUEUE_DEPTH)
        device->events[device->event_count++] =
            (struct event){dw0, now, device->ops->now ? now : device->quiet_at};
}

bool device_take_event(struct device *device, struct event *event)
{
    if (!device->event_count)
        return false;
    *event = device->events[0];
    memmove(device->events, device->events + 1, --device->event_count * sizeof *event);
    return true;
}

int device_lock(const char *key, struct error *error)
{
    /* An abstract socket name works across users and cannot outlive its holder. */
    struct sockaddr_un name = {.sun_family = AF_UNIX};
    snprintf(name.sun_path + 1, sizeof name.sun_path - 1, "nvme-cts/%08x/%.80s",
             crc32c(0, key, strlen(key)), key);
    int fd = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
    if (fd >= 0 && bind(fd, (const struct sockaddr *)&name, sizeof name) == 0)
        return fd;
    if (errno == EADDRINUSE)
        failed(error, "another nvme-cts run is using this controller; wait for it to end");
    else
        failed(error, "cannot lock the controller: %s", strerror(errno));
    if (fd >= 0)
        close(fd);
    return -1;
}

bool wait_is_over(uint64_t start, uint64_t timeout)
{
    static uint64_t noticed;
    uint64_t now = monotonic_now();
    if (interrupted() && !noticed)
        noticed = now;
    /* Waits that begin after the signal are restoring the drive, and keep their full time. */
    if (noticed && start < noticed && now - noticed >= 2 * SECOND)
        return true;
    return now - start >= timeout && awake_since(start) >= timeout;
}
