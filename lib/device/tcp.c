/* NVMe/TCP behind the device interface. It needs neither root nor a kernel module. */
#include "lib/device/back_end.h"
#include "lib/device/tcp_host.h"
#include "lib/util/bytes.h"
#include "lib/util/crc32c.h"
#include "lib/util/text.h"

#include <netdb.h>
#include <unistd.h>

static struct tcp_host *host_of(struct device *device)
{
    return (struct tcp_host *)device;
}

static enum outcome tcp_submit(struct device *device, const struct command *command,
                               uint64_t timeout, struct completion *completion)
{
    struct tcp_host *h = host_of(device);
    struct tcp_queue *queue = command->queue == IO_QUEUE ? &h->io : &h->admin;
    if (queue == &h->io && queue->fd < 0 && !tcp_connect_io(h))
        return LINK_LOST;
    return tcp_command(h, queue, command, timeout, completion) ? DELIVERED : LINK_LOST;
}

static bool tcp_listen(struct device *device)
{
    struct tcp_host *h = host_of(device);
    /* If this cannot be sent, the next command finds the link broken and says so. */
    h->admin.start = monotonic_now();
    if (!h->event_cid && !device->event_refusal && h->admin.fd >= 0)
        tcp_request_event(h);
    return true;
}

static bool tcp_reconnect(struct device *device)
{
    struct tcp_host *h = host_of(device);
    tcp_hang_up(h);
    device->event_count = 0;
    return tcp_dial(h, &h->admin) && tcp_associate(h, h->address.nqn);
}

static bool tcp_reset(struct device *device)
{
    struct tcp_host *h = host_of(device);
    tcp_queue_close(&h->io);
    h->running = h->keep_alive_outstanding = false;
    h->event_cid = h->device.event_refusal = 0;
    device->event_count = 0;
    /* On the same connection if the target keeps it, since a new one may get another controller. */
    const bool stopped = controller_disable(&h->registers);
    h->running = stopped && controller_enable(&h->registers);
    if (h->running || (!stopped && h->admin.fd >= 0))
        return h->running;
    const uint64_t start = monotonic_now();
    for (uint64_t pause = 10 * MILLISECOND; !tcp_reconnect(device); pause *= 2) {
        if (wait_is_over(start, device_ready_timeout(device)))
            return false;
        pause = min64(pause, 250 * MILLISECOND);
        usleep((useconds_t)pause);
    }
    return true;
}

/* A target without power closes nothing, so only a question shows that the link is dead. */
static uint64_t status_if_linked(struct tcp_host *h)
{
    uint32_t csts;
    return h->registers.read(&h->device, REG_CSTS, &csts) ? csts : UINT64_MAX;
}

static bool tcp_before_cut(struct device *device, bool busy)
{
    (void)busy;
    host_of(device)->csts_before_cut = status_if_linked(host_of(device));
    return false;
}

static bool tcp_saw_cut(struct device *device)
{
    return status_if_linked(host_of(device)) != host_of(device)->csts_before_cut;
}

static bool tcp_shut_down(struct device *device, bool abrupt)
{
    struct tcp_host *h = host_of(device);
    h->running = false;
    return controller_shut_down(&h->registers, abrupt);
}

/* Only an exclusive open shows every use, so a user who may not open the node may not write. */
static bool tcp_claim(struct device *device, uint32_t nsid)
{
    struct tcp_host *h = host_of(device);
    struct error why;
    if (extents_cover(&h->claimed, one_block(nsid)))
        return true;
    SCOPED(words_free) struct words nodes = linux_nodes_in(h->address.nqn, nsid);
    if (!linux_claim_nodes(&h->claims, &nodes, &why))
        return failed(&device->error,
                      "this machine's kernel has namespace %u too, and may be using it: %s", nsid,
                      why.text);
    extents_add(&h->claimed, one_block(nsid));
    return true;
}

static void tcp_close(struct device *device)
{
    /* No shutdown: hanging up ends the association, and all that was written is flushed. */
    struct tcp_host *h = host_of(device);
    tcp_hang_up(h);
    linux_drop_claims(&h->claims);
    extents_clear(&h->claimed);
    if (h->lock >= 0)
        close(h->lock);
    free(h);
}

/* The same on every run from this machine, so that a target can list it. */
static void name_host(struct tcp_host *h, const char *hostnqn)
{
    char seed[256] = "";
    gethostname(seed, sizeof seed - 1);
    const uint32_t crc =
        crc32c(crc32c(0, seed, strlen(seed)), hostnqn, hostnqn ? strlen(hostnqn) : 0);
    put64(h->hostid, scramble(crc));
    put64(h->hostid + 8, scramble(~(uint64_t)crc));
    h->hostid[6] = (h->hostid[6] & 0x0f) | 0x40;
    h->hostid[8] = (h->hostid[8] & 0x3f) | 0x80;

    SCOPED(text_free) struct text uuid = {0};
    text_add(&uuid, "nqn.2014-08.org.nvmexpress:uuid:");
    for (size_t i = 0; i < sizeof h->hostid; i++)
        text_add(&uuid, i == 4 || i == 6 || i == 8 || i == 10 ? "-%02x" : "%02x", h->hostid[i]);
    snprintf(h->hostnqn, sizeof h->hostnqn, "%s", hostnqn ? hostnqn : text_of(&uuid));
}

/* Here as well as by Identify, in which an old discovery controller need not say what it is. */
static bool check_nqn(struct tcp_host *h)
{
    struct error *error = &h->device.error;
    if (strcmp(h->address.nqn, DISCOVERY_NQN) != 0)
        return true;
    check_controller_type(DISCOVERY_CONTROLLER, error);
    return failed(error, "%s, or leave the NQN out to ask it", error->text);
}

/* Before Connect, since a second host can by itself reset a simple target's only controller. */
static bool lock_controller(struct tcp_host *h)
{
    char host[NI_MAXHOST] = "";
    getnameinfo((const struct sockaddr *)&h->peer, h->peer_length, host, sizeof host, NULL, 0,
                NI_NUMERICHOST);
    const bool loopback = !strcmp(host, "::1") || !strcmp(host, "127.0.0.1");
    SCOPED_POINTER char *key =
        formatted("%s %s %s", loopback ? "loopback" : host, h->address.port, h->address.nqn);
    h->lock = device_lock(key, &h->device.error);
    return h->lock >= 0;
}

static struct device *tcp_open(const char *url, const struct device_options *options,
                               struct error *error)
{
    static const struct device_ops ops = {.submit = tcp_submit,
                                          .listen = tcp_listen,
                                          .idle = tcp_idle,
                                          .reset = tcp_reset,
                                          .shut_down = tcp_shut_down,
                                          .reconnect = tcp_reconnect,
                                          .before_cut = tcp_before_cut,
                                          .saw_cut = tcp_saw_cut,
                                          .claim = tcp_claim,
                                          .close = tcp_close};
    struct tcp_host *h = xcalloc(1, sizeof *h);
    h->device = (struct device){.ops = &ops,
                                .kind = "NVMe/TCP, from user space",
                                .ready_timeout = options->ready_timeout,
                                .max_transfer = UINT32_MAX,
                                .fabrics = true};
    h->admin.fd = h->io.fd = h->lock = -1;
    h->admin.error = h->io.error = &h->device.error;
    h->io.qid = 1;
    h->digests = options->digests;
    h->timeout = options->timeout ? options->timeout : 30 * SECOND;
    name_host(h, options->hostnqn);

    bool ok = tcp_address_parse(&h->address, url, &h->device.error) && check_nqn(h) &&
              (h->address.nqn[0] || tcp_discover(h)) && tcp_dial(h, &h->admin) &&
              lock_controller(h) && tcp_associate(h, h->address.nqn);
    return ok ? &h->device : device_abandon(&h->device, error);
}

static bool tcp_check(const char *url, struct error *error)
{
    struct tcp_address address;
    return tcp_address_parse(&address, url, error);
}

BACK_END(tcp, .prefix = "tcp://", .form = "tcp://HOST[:PORT][/NQN]",
         .summary = "NVMe/TCP from user space", .check = tcp_check, .open = tcp_open);
