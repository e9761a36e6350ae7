/* The NVMe/TCP host, with the fuzzer as its target. */
#include "lib/device/tcp_host.h"
#include "lib/nvme/buffer.h"
#include "tests/fuzz/fuzz.h"

#include <unistd.h>

/* A connection whose far end has sent these bytes and nothing more. */
static int connection_with(struct input input, int *far_end)
{
    int ends[2];
    if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0, ends) ||
        write(ends[1], input.at, input.left) < 0)
        abort();
    shutdown(ends[1], SHUT_WR);
    *far_end = ends[1];
    return ends[0];
}

static void exchange_commands(struct tcp_host *host, uint8_t mode)
{
    uint8_t *data = buffer_new(IDENTIFY_SIZE);
    const struct command commands[] = {cmd_identify(CNS_CONTROLLER, 0, data),
                                       cmd_set_feature(FID_HOST_BEHAVIOR, 0, 0, data),
                                       cmd_flush(1)};
    struct completion completion;
    host->admin.header_digest = mode & 4;
    host->admin.data_digest = mode & 8;
    host->admin.capsule_data = mode & 16 ? 0 : 8192;
    host->admin.alignment = mode & 32 ? 128 : 4;
    host->admin.maxh2cdata = 512;
    tcp_request_event(host);
    for (size_t i = mode >> 6; tcp_command(host, &host->admin, &commands[i % COUNT_OF(commands)],
                                           host->timeout, &completion);
         i++)
        tcp_idle(&host->device, 0);
    free(data);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static const struct device_ops ops;
    struct input input = {data, size};
    const uint8_t mode = take8(&input);
    struct tcp_host *host = xcalloc(1, sizeof *host);
    int far_end;
    host->device.ops = &ops;
    host->timeout = 10 * MILLISECOND;
    host->admin.error = &host->device.error;
    host->admin.fd = connection_with(input, &far_end);
    host->io.fd = -1;

    if (mode % 4 == 0) {
        tcp_associate(host, DISCOVERY_NQN);
    } else if (mode % 4 == 1) {
        uint8_t *log = xcalloc(4, 1024);
        take(&input, log + 1024, 3072);
        tcp_choose_offer(host, log, 3);
        free(log);
    } else {
        exchange_commands(host, mode);
    }
    tcp_hang_up(host);
    close(far_end);
    free(host);
    return 0;
}
