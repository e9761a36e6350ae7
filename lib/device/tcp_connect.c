/* Sockets and the Fabrics commands. */
#include "lib/device/tcp_host.h"
#include "lib/nvme/buffer.h"
#include "lib/nvme/identify.h"
#include "lib/util/bytes.h"

#include <netdb.h>
#include <netinet/tcp.h>
#include <poll.h>

enum { FABRICS = 0x7f, PROPERTY_SET = 0x00, CONNECT = 0x01, PROPERTY_GET = 0x04 };
enum { CONNECT_DATA_SIZE = 1024, AT_CNTLID = 16, ADMIN_ENTRIES = 32, KATO_MS = 30000 };
enum { ANY_STATIC_CONTROLLER = 0xfffe, ANY_DYNAMIC_CONTROLLER = 0xffff };
enum { BUSY = 0x181, INVALID_PARAMETERS = 0x182, INVALID_HOST = 0x184 };

static bool dial_one(struct tcp_host *h, struct tcp_queue *q, const struct sockaddr *address,
                     socklen_t length)
{
    const int on = 1;
    int cause = 0;
    socklen_t size = sizeof cause;
    q->start = monotonic_now();
    q->timeout = min64(h->timeout, 10 * SECOND);
    q->fd = socket(address->sa_family, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
    if (q->fd < 0 || (connect(q->fd, address, length) && errno != EINPROGRESS))
        cause = errno;
    while (!cause && poll(&(struct pollfd){q->fd, POLLOUT, 0}, 1, 50) <= 0)
        cause = wait_is_over(q->start, q->timeout) ? ETIMEDOUT : 0;
    if (!cause)
        getsockopt(q->fd, SOL_SOCKET, SO_ERROR, &cause, &size);
    if (cause) {
        tcp_queue_close(q);
        return failed(&h->device.error,
                      "cannot connect to %s port %s: %s; check that the target is listening there",
                      h->address.host, h->address.port, strerror(cause));
    }
    setsockopt(q->fd, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
    return true;
}

bool tcp_dial(struct tcp_host *h, struct tcp_queue *q)
{
    if (h->peer_length)
        return dial_one(h, q, (const struct sockaddr *)&h->peer, h->peer_length);
    const struct addrinfo hints = {.ai_socktype = SOCK_STREAM, .ai_flags = AI_NUMERICSERV};
    struct addrinfo *addresses;
    int status = getaddrinfo(h->address.host, h->address.port, &hints, &addresses);
    if (status)
        return failed(&h->device.error, "cannot find the host %s: %s", h->address.host,
                      gai_strerror(status));
    for (const struct addrinfo *a = addresses; a && !h->peer_length; a = a->ai_next)
        if (dial_one(h, q, a->ai_addr, a->ai_addrlen))
            memcpy(&h->peer, a->ai_addr, h->peer_length = a->ai_addrlen);
    freeaddrinfo(addresses);
    return h->peer_length;
}

static bool property(struct tcp_host *h, uint8_t type, uint32_t offset, uint64_t *value)
{
    struct tcp_request request = {.sqe = {FABRICS, [4] = type, [40] = offset == REG_CAP}};
    uint8_t cqe[CQE_SIZE];
    put32(request.sqe + 44, offset);
    put64(request.sqe + 48, *value);
    if (!tcp_execute(h, &h->admin, &request, h->timeout, cqe))
        return false;
    *value = get64(cqe);
    if (!completion_decode(cqe).status)
        return true;
    return failed(&h->device.error, "the target refuses property %02Xh with status %03Xh", offset,
                  completion_decode(cqe).status);
}

static bool read_register(struct device *device, uint32_t offset, uint32_t *value)
{
    uint64_t wide = 0;
    bool ok = property((struct tcp_host *)device, PROPERTY_GET, offset, &wide);
    *value = (uint32_t)wide;
    return ok;
}

static bool write_register(struct device *device, uint32_t offset, uint32_t value)
{
    return property((struct tcp_host *)device, PROPERTY_SET, offset, &(uint64_t){value});
}

static bool explain_refusal(struct tcp_host *h, const char *nqn, struct completion done)
{
    struct error *error = &h->device.error;
    if (done.status == INVALID_HOST)
        return failed(error,
                      "the target does not admit the host %s; give one that it does with --hostnqn",
                      h->hostnqn);
    if (done.status == BUSY)
        return failed(error, "the controller is busy with another host; disconnect that one first");
    if (done.status == INVALID_PARAMETERS)
        return failed(error,
                      "the target has no subsystem %s, or refuses the parameters of Connect; leave "
                      "the NQN out to ask its discovery log",
                      nqn);
    return failed(error, "the target refuses to connect to %s, with status %03Xh", nqn,
                  done.status);
}

static bool connect_queue(struct tcp_host *h, struct tcp_queue *q, const char *nqn,
                          uint32_t entries, uint32_t kato_ms)
{
    const uint32_t wants_authentication = 3 << 17;
    const uint32_t in_data = 1 << 16;
    struct tcp_request request = {.sqe = {FABRICS, [4] = CONNECT},
                                  .data = xcalloc(1, CONNECT_DATA_SIZE),
                                  .length = CONNECT_DATA_SIZE,
                                  .to_controller = true};
    uint8_t cqe[CQE_SIZE] = {0};
    put16(request.sqe + 42, q->qid);
    put16(request.sqe + 44, (uint16_t)(entries - 1));
    put32(request.sqe + 48, kato_ms);
    memcpy(request.data, h->hostid, sizeof h->hostid);
    put16(request.data + AT_CNTLID, q->qid || h->static_model ? h->cntlid : ANY_DYNAMIC_CONTROLLER);
    snprintf((char *)request.data + 256, 256, "%s", nqn);
    snprintf((char *)request.data + 512, 256, "%s", h->hostnqn);
    q->start = monotonic_now();
    q->timeout = h->timeout;
    bool ok = tcp_queue_start(q, h->digests) && tcp_execute(h, q, &request, h->timeout, cqe);
    free(request.data);

    const struct completion done = completion_decode(cqe);
    if (ok && !q->qid && !h->static_model && done.status == INVALID_PARAMETERS &&
        (done.dw0 & 0x1ffff) == (in_data | AT_CNTLID)) {
        h->static_model = true;
        h->cntlid = ANY_STATIC_CONTROLLER;
    }
    if (ok && done.status)
        ok = explain_refusal(h, nqn, done);
    else if (ok && (done.dw0 & wants_authentication))
        ok = failed(&h->device.error, "the target wants authentication, which this host lacks; "
                                      "connect with the kernel and give /dev/nvmeN");
    if (ok && !q->qid)
        h->cntlid = (uint16_t)done.dw0;
    if (!ok)
        tcp_queue_close(q);
    return ok;
}

bool tcp_associate(struct tcp_host *h, const char *nqn)
{
    const bool discovery = !strcmp(nqn, DISCOVERY_NQN);
    h->registers = (struct registers){&h->device, read_register, write_register, 0};
    h->running = false;
    const uint32_t kato_ms = discovery ? 0 : KATO_MS;
    const bool known_as_static = h->static_model;
    bool connected = connect_queue(h, &h->admin, nqn, ADMIN_ENTRIES, kato_ms);
    /* Only that refusal tells. Later connections ask for the controller that this one gets. */
    if (h->static_model && !known_as_static)
        connected =
            tcp_dial(h, &h->admin) && connect_queue(h, &h->admin, nqn, ADMIN_ENTRIES, kato_ms);
    if (!connected || !property(h, PROPERTY_GET, REG_CAP, &h->registers.cap))
        return false;
    learn_ready_time(&h->registers);
    h->running = controller_enable(&h->registers);
    h->keep_alive_due = discovery ? 0 : monotonic_now() + SECOND;
    return h->running;
}

bool tcp_succeeds(struct tcp_host *h, struct command command, const char *what)
{
    struct completion done;
    if (!tcp_command(h, &h->admin, &command, h->timeout, &done))
        return false;
    if (done.status)
        return failed(&h->device.error, "the target refuses %s with status %03Xh", what,
                      done.status);
    return true;
}

bool tcp_connect_io(struct tcp_host *h)
{
    SCOPED_POINTER uint8_t *page = buffer_new(IDENTIFY_SIZE);
    bool ok = tcp_succeeds(h, cmd_identify(CNS_CONTROLLER, 0, page), "Identify");
    const struct id_controller id = id_controller_parse(page);
    /* A target that has one queue to give needs no asking, so a refusal is not fatal. */
    struct completion ignored;
    const struct command one_queue = cmd_set_feature(FID_QUEUES, 0, 0, NULL);
    ok = ok && tcp_command(h, &h->admin, &one_queue, h->timeout, &ignored);

    /* After a reset the target may still be taking the old queue down. */
    const uint32_t entries =
        (uint32_t)max64(min64(cap_queue_entries(h->registers.cap), ADMIN_ENTRIES), 2);
    for (unsigned tries = 0; ok && h->admin.fd >= 0 && tries < 5; tries++) {
        if (tcp_dial(h, &h->io) && connect_queue(h, &h->io, h->address.nqn, entries, 0)) {
            h->io.capsule_data = id.icdoff || id.ioccsz < 4
                                     ? 0
                                     : (uint32_t)min64((id.ioccsz - UINT64_C(4)) * 16, MIB);
            return true;
        }
        poll(NULL, 0, 10 << tries);
    }
    return false;
}

void tcp_hang_up(struct tcp_host *h)
{
    tcp_queue_close(&h->io);
    tcp_queue_close(&h->admin);
    h->running = h->keep_alive_outstanding = false;
    h->event_cid = h->device.event_refusal = 0;
}
