#include "lib/device/tcp_queue.h"

#include "lib/device/device.h"
#include "lib/nvme/buffer.h"
#include "lib/util/bytes.h"
#include "lib/util/crc32c.h"
#include "lib/util/interrupt.h"

#include <poll.h>
#include <sys/socket.h>
#include <unistd.h>

enum pdu {
    ICREQ = 0,
    ICRESP = 1,
    C2H_TERM_REQ = 3,
    CAPSULE_CMD = 4,
    CAPSULE_RESP = 5,
    H2C_DATA = 6,
    C2H_DATA = 7,
    R2T = 9
};
enum flag { HDGSTF = 1, DDGSTF = 2, LAST_PDU = 4, SUCCESS = 8 };
enum { COMMON_SIZE = 8, SHORT_HEADER = 24, IC_SIZE = 128, DIGEST_SIZE = 4 };

/* An overrun up to this is the drive's answer, for a case to judge. More is a broken link. */
static const uint64_t largest_overrun = MIB;

bool tcp_timed_out(const struct tcp_queue *q)
{
    if (interrupted() && monotonic_now() - q->start < q->timeout)
        return failed(q->error, "interrupted while waiting for the target");
    return failed(q->error, "no answer within %g s (see --timeout)", seconds(q->timeout));
}

/* After a call that moved nothing: waits, or says why there is no point. */
static bool can_retry(const struct tcp_queue *q, ssize_t result, short event)
{
    if (result == 0)
        return failed(q->error, "the target closed the connection");
    if (errno != EAGAIN && errno != EINTR)
        return failed(q->error, "the connection broke: %s", strerror(errno));
    if (wait_is_over(q->start, q->timeout))
        return tcp_timed_out(q);
    poll(&(struct pollfd){q->fd, event, 0}, 1, 50);
    return true;
}

static bool receive(struct tcp_queue *q, uint8_t *out, size_t length)
{
    while (length) {
        size_t n = min64(length, q->input_end - q->input_at);
        memcpy(out, q->input + q->input_at, n);
        q->input_at += n;
        if (!n) {
            /* Large data goes straight to its place. */
            const bool direct = length >= sizeof q->input;
            ssize_t got =
                recv(q->fd, direct ? out : q->input, direct ? length : sizeof q->input, 0);
            if (got <= 0 && !can_retry(q, got, POLLIN))
                return false;
            q->input_at = 0;
            q->input_end = !direct && got > 0 ? (size_t)got : 0;
            n = direct && got > 0 ? (size_t)got : 0;
        }
        out += n;
        length -= n;
    }
    return true;
}

static bool discard(struct tcp_queue *q, uint64_t length, uint32_t *crc)
{
    uint8_t waste[1024];
    for (size_t n; length; length -= n) {
        n = min64(length, sizeof waste);
        if (!receive(q, waste, n))
            return false;
        *crc = crc32c(*crc, waste, n);
    }
    return true;
}

static bool transmit(const struct tcp_queue *q, struct iovec *parts, size_t count)
{
    while (count) {
        ssize_t sent =
            sendmsg(q->fd, &(struct msghdr){.msg_iov = parts, .msg_iovlen = count}, MSG_NOSIGNAL);
        if (sent < 0 && !can_retry(q, sent, POLLOUT))
            return false;
        size_t left = sent > 0 ? (size_t)sent : 0;
        for (; count && left >= parts->iov_len; count--)
            left -= parts++->iov_len;
        if (count)
            *parts = (struct iovec){(uint8_t *)parts->iov_base + left, parts->iov_len - left};
    }
    return true;
}

/* `header` has room for a digest and padding, and its type and own flags are set. */
static bool send_pdu(const struct tcp_queue *q, uint8_t *header, uint8_t hlen, uint8_t *data,
                     uint32_t length)
{
    uint8_t digest[DIGEST_SIZE];
    const uint32_t tail = q->data_digest && length ? DIGEST_SIZE : 0;
    uint32_t size = hlen + (q->header_digest ? DIGEST_SIZE : 0U);
    if (length)
        size = (size + q->alignment - 1) / q->alignment * q->alignment;
    header[1] |= (uint8_t)((q->header_digest ? HDGSTF : 0) | (tail ? DDGSTF : 0));
    header[2] = hlen;
    header[3] = length ? (uint8_t)size : 0;
    put32(header + 4, size + length + tail);
    if (q->header_digest)
        put32(header + hlen, crc32c(0, header, hlen));
    put32(digest, tail ? crc32c(0, data, length) : 0);
    struct iovec parts[] = {{header, size}, {data, length}, {digest, tail}};
    return transmit(q, parts, COUNT_OF(parts));
}

bool tcp_queue_start(struct tcp_queue *q, bool digests)
{
    uint8_t pdu[IC_SIZE] = {ICREQ, 0, IC_SIZE, 0, IC_SIZE};
    pdu[11] = digests ? HDGSTF | DDGSTF : 0;
    q->input_at = q->input_end = 0;
    if (!transmit(q, &(struct iovec){pdu, sizeof pdu}, 1) || !receive(q, pdu, COMMON_SIZE))
        return false;
    if (pdu[0] != ICRESP || pdu[2] != IC_SIZE || get32(pdu + 4) != IC_SIZE)
        return failed(q->error, "what answers there does not speak NVMe/TCP, or wants TLS");
    if (!receive(q, pdu + COMMON_SIZE, IC_SIZE - COMMON_SIZE))
        return false;
    q->alignment = (pdu[10] + 1U) * 4;
    q->header_digest = pdu[11] & HDGSTF;
    q->data_digest = pdu[11] & DDGSTF;
    q->maxh2cdata = get32(pdu + 12) / 4 * 4;
    q->capsule_data = 8192; /* what every admin queue takes */
    if (get16(pdu + 8) || pdu[10] > 31 || q->maxh2cdata < 512)
        return failed(q->error, "the target's ICResp is invalid: PFV %u, CPDA %u, MAXH2CDATA %u",
                      get16(pdu + 8), pdu[10], get32(pdu + 12));
    return true;
}

bool tcp_queue_send(struct tcp_queue *q, struct tcp_request *r)
{
    enum { PSDT_SGL = 0x40, DATA_BLOCK_AT_OFFSET = 0x01, TRANSPORT_DATA_BLOCK = 0x5a };
    const bool in_capsule = r->to_controller && r->length && r->length <= q->capsule_data;
    uint8_t pdu[256] = {CAPSULE_CMD};
    r->sqe[1] = PSDT_SGL;
    put32(r->sqe + 32, r->length);
    r->sqe[39] = in_capsule ? DATA_BLOCK_AT_OFFSET : TRANSPORT_DATA_BLOCK;
    r->moved = 0;
    memcpy(pdu + COMMON_SIZE, r->sqe, SQE_SIZE);
    return send_pdu(q, pdu, COMMON_SIZE + SQE_SIZE, r->data, in_capsule ? r->length : 0);
}

static bool is_for(const uint8_t *header, const struct tcp_request *r, bool to_controller)
{
    return r && r->length && r->to_controller == to_controller &&
           get16(header + 8) == get16(r->sqe + 2);
}

static bool answer_r2t(const struct tcp_queue *q, struct tcp_request *r, const uint8_t *r2t)
{
    const uint64_t offset = get32(r2t + 12);
    const uint64_t end = offset + get32(r2t + 16);
    if (!is_for(r2t, r, true) || end == offset || end > r->length ||
        r->moved + (end - offset) > r->length)
        return failed(q->error,
                      "the target sent an R2T for bytes %" PRIu64 " to %" PRIu64
                      " that no command has",
                      offset, end);
    r->moved += end - offset;
    for (uint64_t at = offset; at < end; at += q->maxh2cdata) {
        const uint32_t length = (uint32_t)min64(end - at, q->maxh2cdata);
        uint8_t pdu[256] = {H2C_DATA, at + length == end ? LAST_PDU : 0};
        memcpy(pdu + 8, r2t + 8, 4); /* the command ID and the transfer tag */
        put32(pdu + 12, (uint32_t)at);
        put32(pdu + 16, length);
        if (!send_pdu(q, pdu, SHORT_HEADER, r->data + at, length))
            return false;
    }
    return true;
}

static bool take_data(struct tcp_queue *q, struct tcp_request *r, const uint8_t *header,
                      uint32_t consumed)
{
    const uint64_t offset = get32(header + 12);
    const uint64_t length = get32(header + 16);
    const uint32_t tail = header[1] & DDGSTF ? DIGEST_SIZE : 0;
    const uint32_t pdo = header[3] ? header[3] : consumed;
    if (!is_for(header, r, false) || !length || pdo < consumed ||
        get32(header + 4) != pdo + length + tail || offset + length > r->length + largest_overrun ||
        (r->moved += length) > r->length + largest_overrun)
        return failed(q->error,
                      "the target sent %" PRIu64 " bytes at offset %" PRIu64
                      ", in a PDU of %u, that no command asked for",
                      length, offset, get32(header + 4));

    const uint64_t room = (uint64_t)r->length + BUFFER_PADDING;
    const uint64_t start = min64(offset, room);
    const uint64_t kept = min64(length, room - start);
    uint8_t digest[DIGEST_SIZE];
    uint32_t crc = 0;
    if (!discard(q, pdo - consumed, &crc) || !receive(q, r->data + start, kept))
        return false;
    crc = tail ? crc32c(0, r->data + start, kept) : 0;
    if (!discard(q, length - kept, &crc) || !receive(q, digest, tail))
        return false;
    if (!tail || get32(digest) == crc)
        return true;
    return failed(q->error, "a data digest from the target is wrong");
}

bool tcp_queue_receive(struct tcp_queue *q, struct tcp_request *r, uint8_t cqe[CQE_SIZE],
                       bool *completed)
{
    uint8_t header[SHORT_HEADER + DIGEST_SIZE];
    *completed = false;
    if (!receive(q, header, COMMON_SIZE))
        return false;
    const uint8_t type = header[0];
    const uint32_t size = SHORT_HEADER + (header[1] & HDGSTF ? DIGEST_SIZE : 0U);
    const bool bare = type == CAPSULE_RESP || type == R2T;
    if (header[2] != SHORT_HEADER ||
        (bare ? get32(header + 4) != size : type != C2H_DATA && type != C2H_TERM_REQ))
        return failed(q->error, "the target sent an invalid PDU: type %02Xh, HLEN %u, PLEN %u",
                      type, header[2], get32(header + 4));
    if (!receive(q, header + COMMON_SIZE, size - COMMON_SIZE))
        return false;
    if (type == C2H_TERM_REQ)
        return failed(q->error, "the target ended the connection with fatal error status %02Xh",
                      get16(header + 8));
    if (size > SHORT_HEADER ? get32(header + SHORT_HEADER) != crc32c(0, header, SHORT_HEADER)
                            : q->header_digest)
        return failed(q->error, "a header digest from the target is wrong or missing");

    if (type == R2T)
        return answer_r2t(q, r, header);
    if (type == CAPSULE_RESP) {
        memcpy(cqe, header + COMMON_SIZE, CQE_SIZE);
        return *completed = true;
    }
    /* The last data may stand in for a successful response. */
    memset(cqe, 0, CQE_SIZE);
    put16(cqe + 10, q->qid);
    put16(cqe + 12, get16(header + 8));
    *completed = (header[1] & (LAST_PDU | SUCCESS)) == (LAST_PDU | SUCCESS);
    return take_data(q, r, header, size);
}

void tcp_queue_close(struct tcp_queue *q)
{
    if (q->fd >= 0)
        close(q->fd);
    q->fd = -1;
    q->input_at = q->input_end = 0;
}
