/* The reference drive as an NVMe/TCP target: the protocol, apart from any socket. */
#pragma once

#include "refdrive/model/drive.h"

#include <sys/uio.h>

enum { MOST_LINKS = 24, EVENT_REQUESTS = 4, MOST_HELD = 128 };

/* A command that is waiting for its data, or for its time to complete. */
struct held {
    bool in_use;
    struct ref_command command;
    uint32_t received;
    uint32_t requested; /* by the R2Ts so far */
    uint64_t due;       /* 0 while data is awaited */
};

struct controller {
    struct link *admin; /* NULL: no host */
    bool discovery;
    uint32_t cc;
    uint32_t csts;
    uint64_t kato;
    uint64_t heard;
    uint16_t event_requests[EVENT_REQUESTS];
    size_t event_request_count;
};

/* One TCP connection, which is one queue. */
struct link {
    bool open;
    bool closing; /* the owner of the socket is to close it */
    int fd;
    bool local;       /* the peer is on this machine, and may inject faults */
    char address[64]; /* of our end, for the discovery log */
    char port[8];
    uint64_t opened;

    uint8_t *input;
    size_t input_length;
    bool initialised;
    bool header_digest;
    bool data_digest;
    uint32_t host_alignment;

    struct controller *controller; /* NULL before Connect */
    struct controller discovery;
    uint16_t qid;
    uint16_t entries;
    uint16_t head;
    struct held held[MOST_HELD];
};

struct target {
    struct drive *drive;
    struct controller controller;
    struct link links[MOST_LINKS];
    uint8_t *scratch; /* for data on its way to the host */
    size_t largest_transfer;
    size_t largest_pdu; /* and so the size of each link's input buffer */
    uint64_t now;
    /* Sends it all, or returns false. */
    bool (*send)(struct link *, const struct iovec *, size_t count);
};

void target_init(struct target *target, struct drive *drive,
                 bool (*send)(struct link *, const struct iovec *, size_t));
void target_free(struct target *target);
/* NULL if there are too many. */
struct link *target_open_link(struct target *target, int fd);
void target_close_link(struct target *target, struct link *link);
/* Handles the whole PDUs in link->input, and keeps the rest. */
void target_receive(struct target *target, struct link *link);
/* Moves the clock, sends what has come due, and returns when to call again. */
uint64_t target_tick(struct target *target, uint64_t now);

/* Between the files of this folder. */
void start_command(struct target *target, struct link *link, struct ref_command *command);
/* Returns when the next held completion is due. */
uint64_t send_due_completions(struct target *target, struct link *link);
void send_completion(struct target *target, struct link *link, const struct ref_command *command);
void complete_or_hold(struct target *target, struct link *link, const struct ref_command *command);
void drop_association(struct target *target, const struct controller *controller);
void post_events(struct target *target);
/* A line of text instead of a PDU: a hook event, or a question from a test. */
void handle_control(struct target *target, struct link *link, char *line);
