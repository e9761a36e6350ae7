/* An NVMe/TCP host in user space, as the files that make it up see it. */
#pragma once

#include "lib/device/linux_sysfs.h"
#include "lib/device/registers.h"
#include "lib/device/tcp_address.h"
#include "lib/device/tcp_queue.h"
#include "lib/nvme/identify.h"
#include "lib/util/extent_set.h"

#include <sys/socket.h>

struct tcp_host {
    struct device device;
    struct tcp_address address;
    char hostnqn[NQN_MOST + 1];
    uint8_t hostid[16];
    bool digests;
    uint64_t timeout; /* for the host's own commands */
    struct sockaddr_storage peer;
    socklen_t peer_length; /* 0 until the name has been resolved */
    int lock;
    struct extent_set claimed;  /* NSIDs */
    struct linux_claims claims; /* their nodes, where the kernel is connected too */

    struct tcp_queue admin;
    struct tcp_queue io; /* connected when first needed */
    struct registers registers;
    uint16_t cntlid;
    bool static_model; /* the target refuses a request for a dynamic controller */
    bool running;      /* enabled, and not shut down */

    uint64_t csts_before_cut; /* UINT64_MAX: the link was down already */

    uint16_t last_cid;
    uint16_t event_cid; /* of the outstanding request, or 0 */
    uint16_t event_requests;
    uint64_t keep_alive_due; /* 0: none are sent */
    bool keep_alive_outstanding;
};

/* tcp_exchange.c: commands on connected queues. */
bool tcp_execute(struct tcp_host *host, struct tcp_queue *queue, struct tcp_request *request,
                 uint64_t timeout, uint8_t cqe[CQE_SIZE]);
bool tcp_command(struct tcp_host *host, struct tcp_queue *queue, const struct command *command,
                 uint64_t timeout, struct completion *completion);
bool tcp_request_event(struct tcp_host *host);
bool tcp_idle(struct device *device, uint64_t deadline);

/* tcp_connect.c: getting connected. */
/* Resolves the address and opens the admin queue's socket. */
bool tcp_dial(struct tcp_host *host, struct tcp_queue *queue);
/* On a dialled admin queue: connects to the subsystem and enables the controller. */
bool tcp_associate(struct tcp_host *host, const char *nqn);
bool tcp_connect_io(struct tcp_host *host);
void tcp_hang_up(struct tcp_host *host);
/* An admin command of the host's own; `what` names it if it is refused. */
bool tcp_succeeds(struct tcp_host *host, struct command command, const char *what);

/* tcp_discovery.c: these fill in the address's NQN, and its port if the log gives another. */
bool tcp_discover(struct tcp_host *host);
/* `log` holds the header and `records` entries. */
bool tcp_choose_offer(struct tcp_host *host, uint8_t *log, size_t records);
