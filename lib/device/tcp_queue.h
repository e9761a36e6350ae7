/* One NVMe/TCP connection, on the host's side: PDUs, digests and data transfers. */
#pragma once

#include "lib/nvme/command.h"

struct tcp_queue {
    int fd; /* non-blocking; -1 when closed */
    uint16_t qid;
    bool header_digest;
    bool data_digest;
    uint32_t alignment; /* that the controller wants for data */
    uint32_t maxh2cdata;
    uint32_t capsule_data; /* the most that may go in a capsule */
    uint8_t input[8192];
    size_t input_at;
    size_t input_end;
    /* Every wait on this queue ends `timeout` after `start`. */
    uint64_t start;
    uint64_t timeout;
    struct error *error;
};

struct tcp_request {
    uint8_t sqe[SQE_SIZE];
    uint8_t *data; /* with BUFFER_PADDING after it */
    uint32_t length;
    bool to_controller;
    uint64_t moved; /* bytes so far, in either direction */
};

/* Exchanges ICReq and ICResp on a connected socket. */
bool tcp_queue_start(struct tcp_queue *queue, bool digests);
bool tcp_queue_send(struct tcp_queue *queue, struct tcp_request *request);
/*
 * Handles one PDU, which may be data or an R2T for `request` (NULL if there is none).
 * Sets `completed` if the PDU ends any command, whose entry is then in `cqe`.
 */
bool tcp_queue_receive(struct tcp_queue *queue, struct tcp_request *request, uint8_t cqe[CQE_SIZE],
                       bool *completed);
void tcp_queue_close(struct tcp_queue *queue);
/* Sets the error for a wait that has ended, and returns false. */
bool tcp_timed_out(const struct tcp_queue *queue);

static inline bool tcp_queue_has_input(const struct tcp_queue *queue)
{
    return queue->input_at < queue->input_end;
}
