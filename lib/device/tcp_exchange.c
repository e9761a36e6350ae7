/* One command at a time, while events and keep-alives go on beside it. */
#include "lib/device/tcp_host.h"
#include "lib/util/bytes.h"
#include "lib/util/interrupt.h"

#include <poll.h>

/* Command IDs: ordinary ones below, then event requests, then the keep-alive. */
enum { FIRST_EVENT_CID = 0xf000, EVENT_CIDS = 0x800, KEEP_ALIVE_CID = 0xfff0 };

static const uint64_t keep_alive_period = 2 * SECOND;

static bool send_aside(struct tcp_host *h, uint8_t opcode, uint16_t cid)
{
    struct tcp_request request = {0};
    command_encode(&(struct command){.opcode = opcode}, cid, request.sqe);
    return tcp_queue_send(&h->admin, &request);
}

bool tcp_request_event(struct tcp_host *h)
{
    /* A new ID each time, so that a late answer to a request from before a reset is told apart. */
    h->event_cid = (uint16_t)(FIRST_EVENT_CID + h->event_requests++ % EVENT_CIDS);
    return send_aside(h, ADMIN_EVENT_REQUEST, h->event_cid);
}

static bool keep_alive(struct tcp_host *h, uint64_t now)
{
    if (!h->running || !h->keep_alive_due || now < h->keep_alive_due || h->keep_alive_outstanding)
        return true;
    h->keep_alive_due = now + keep_alive_period;
    h->keep_alive_outstanding = true;
    return send_aside(h, ADMIN_KEEP_ALIVE, KEEP_ALIVE_CID);
}

static bool take_other_completion(struct tcp_host *h, const struct tcp_queue *q, const uint8_t *cqe)
{
    const struct completion done = completion_decode(cqe);
    if (q != &h->admin || done.cid < FIRST_EVENT_CID)
        return failed(&h->device.error,
                      "the target completed command %04Xh, which is not outstanding", done.cid);
    if (done.cid == KEEP_ALIVE_CID)
        h->keep_alive_outstanding = false;
    if (done.cid != h->event_cid)
        return true;
    h->event_cid = 0;
    h->device.event_refusal = done.status;
    if (done.status)
        return true;
    device_add_event(&h->device, done.dw0);
    /* A flood of events is not fed once nobody is taking them; listening asks again. */
    return h->device.event_count == EVENT_QUEUE_DEPTH || tcp_request_event(h);
}

/* Waits up to `wait` for a PDU on either queue, and handles what came. */
static bool pump(struct tcp_host *h, const struct tcp_queue *own, struct tcp_request *request,
                 uint64_t wait, uint8_t cqe[CQE_SIZE], bool *finished)
{
    struct tcp_queue *queues[] = {&h->admin, &h->io};
    const bool on_io = own && own->qid;
    struct pollfd fds[] = {{h->admin.fd, POLLIN, 0}, {on_io ? h->io.fd : -1, POLLIN, 0}};
    const bool buffered = tcp_queue_has_input(&h->admin) || (on_io && tcp_queue_has_input(&h->io));
    if (!buffered)
        ppoll(fds, COUNT_OF(fds),
              &(struct timespec){0, (long)min64(wait, 100 * MILLISECOND) * 1000}, NULL);

    for (size_t i = 0; i < COUNT_OF(queues) && !*finished; i++) {
        bool completed;
        if (fds[i].fd < 0 || (!fds[i].revents && !tcp_queue_has_input(queues[i])))
            continue;
        if (!tcp_queue_receive(queues[i], queues[i] == own ? request : NULL, cqe, &completed))
            return false;
        *finished =
            completed && request && queues[i] == own && get16(cqe + 12) == get16(request->sqe + 2);
        if (completed && !*finished && !take_other_completion(h, queues[i], cqe))
            return false;
    }
    return true;
}

static uint64_t begin_wait(struct tcp_host *h, uint64_t timeout)
{
    h->admin.timeout = h->io.timeout = timeout;
    return h->admin.start = h->io.start = monotonic_now();
}

bool tcp_execute(struct tcp_host *h, struct tcp_queue *q, struct tcp_request *request,
                 uint64_t timeout, uint8_t cqe[CQE_SIZE])
{
    if (q->fd < 0)
        return failed(&h->device.error, "the connection is closed");
    h->last_cid = (uint16_t)(h->last_cid % (FIRST_EVENT_CID - 1) + 1);
    put16(request->sqe + 2, h->last_cid);
    const uint64_t start = begin_wait(h, timeout);
    bool ok = keep_alive(h, start) && tcp_queue_send(q, request);
    for (bool finished = false; ok && !finished;) {
        ok = pump(h, q, request, timeout, cqe, &finished);
        if (ok && !finished)
            ok = wait_is_over(start, timeout) ? tcp_timed_out(q) : keep_alive(h, monotonic_now());
    }
    /* Late data could land in a buffer that is gone, so nothing more is read from this link. */
    if (!ok)
        tcp_hang_up(h);
    return ok;
}

bool tcp_command(struct tcp_host *h, struct tcp_queue *q, const struct command *command,
                 uint64_t timeout, struct completion *completion)
{
    struct tcp_request request = {.data = command->data,
                                  .length = command->data_length,
                                  .to_controller = sends_data(command)};
    uint8_t cqe[CQE_SIZE];
    command_encode(command, 0, request.sqe);
    if (!tcp_execute(h, q, &request, timeout, cqe))
        return false;
    *completion = completion_decode(cqe);
    completion->sqid = q->qid; /* a fabric need not fill it in */
    return true;
}

bool tcp_idle(struct device *device, uint64_t deadline)
{
    struct tcp_host *h = (struct tcp_host *)device;
    const unsigned events = device->event_count;
    uint8_t cqe[CQE_SIZE];
    bool finished = false;
    bool ok = h->admin.fd >= 0 || failed(&device->error, "the connection is closed");
    for (bool first = true; ok && device->event_count == events; first = false) {
        const uint64_t now = begin_wait(h, h->timeout);
        if (!first && (now >= deadline || interrupted()))
            break;
        ok = keep_alive(h, now) &&
             pump(h, NULL, NULL, deadline - min64(deadline, now), cqe, &finished);
    }
    if (!ok)
        tcp_hang_up(h);
    return ok;
}
