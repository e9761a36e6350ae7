/* An open, identified controller, and the raw path to it. Cases go through the gate instead. */
#pragma once

#include "lib/device/back_end.h"
#include "lib/nvme/identify.h"
#include "lib/session/cost.h"
#include "lib/session/history.h"
#include "lib/session/likeness.h"
#include "lib/session/trouble.h"

struct result;
struct run;

/* Any member may be NULL. */
struct observer {
    void (*identified)(const struct run *);
    void (*case_begins)(const struct result *, size_t done, size_t total);
    void (*case_ends)(const struct result *);
    void (*progress)(const char *what, uint64_t done, uint64_t total);
    void (*step)(const struct exchange *); /* of a case, or of identifying the drive */
    void (*notice)(const char *text);
};

enum { MOST_NAMESPACES = 1024 };

struct session {
    struct device *device;
    const struct observer *observer;
    FILE *trace;      /* may be NULL */
    uint64_t timeout; /* 0: by kind of command */
    bool read_only;   /* so not even LBAFEE is set */
    const char *case_id;
    uint64_t epoch;
    uint64_t commands;
    uint64_t exchanges;    /* commands and actions */
    struct exchange last;  /* its command's buffers may be gone */
    struct history *steps; /* a case's, while it is the one that acts; else NULL */
    struct cost spent;     /* but for its `time`; see session_spent() */
    struct pace {
        uint64_t failed_read; /* how long the slowest took */
        uint64_t moved;       /* bytes read and written, and how long that took */
        uint64_t moving;
        uint64_t tick; /* between the wakings of a model on a virtual clock; 0 if they are rare */
        uint64_t bad_every; /* one in so many blocks was found bad; 0 if there were few */
    } pace;

    struct id_controller controller;
    struct id_namespace ns; /* the one in use; NSID 0 if the controller has none */
    struct id_namespace chosen[MOST_NAMESPACES]; /* those that it may be, the first one first */
    bool used[MOST_NAMESPACES];
    size_t chosen_count;
    uint32_t active[MOST_NAMESPACES];
    size_t active_count;
    bool asked_nvm;
    uint32_t max_transfer;
    /* Without it, a namespace with an extended format refuses all I/O. Each restart clears it. */
    struct lbafee {
        bool looked;
        bool found_clear; /* at the first look */
        bool set_by_us;   /* since the last restart */
        uint16_t refusal; /* the status of the Set, or 0 */
    } lbafee;

    uint16_t last_status;
    bool last_dnr;
    /* The last Write, if it was refused with no excuse; else its status is 0. */
    struct exchange refused_write;
    /* The first retry that the drive asked for with ACRE 0; else its status is 0. */
    struct exchange unasked_retry;
    bool hides_acre;
    struct lasting_trouble lasting[16];
    size_t lasting_count;
    uint16_t lasting_refusal; /* the last other status that the undo has waited for in vain */
    bool link_lost;
    bool shut_down; /* the next command has to reconnect first */
    struct error error;
};

/* `nsid` 0 picks one. `thorough` also asks for pages that an older drive may refuse. */
bool session_identify(struct session *session, uint32_t nsid, bool thorough);
/* Puts LBAFEE back as session_identify() found it. */
void session_end(struct session *session);
/* Adds another namespace that session_use() may take. */
bool session_choose(struct session *session, uint32_t nsid);
/* Only for one that has been chosen. */
const struct id_namespace *session_chosen(const struct session *session, uint32_t nsid);
bool session_use(struct session *session, uint32_t nsid);
/* Adds CNS 06h to the controller's identity. Left until needed, as a refusal is logged. */
void session_identify_nvm(struct session *session);

struct cost session_spent(const struct session *session);
uint64_t session_timeout(const struct session *session, const struct command *command);
void session_progress(const struct session *session, const char *what, uint64_t done,
                      uint64_t total);

/* Traces something that is no command, and that began at `start` by the device's clock. */
void session_act(struct session *session, struct exchange action, uint64_t start);
/* Sends the command, and traces it. Faults go to `error`. */
enum outcome session_submit_once(struct session *session, const struct command *command,
                                 struct completion *completion);
/* The same, and repeats it while there is trouble that may pass. */
enum outcome session_submit(struct session *session, const struct command *command,
                            struct completion *completion);
/* True if the drive answered with success. Any other end is put into `error`. */
bool session_succeeds(struct session *session, const struct command *command);
/* Whether the last command failed for what it asked, and not for the drive's state or the link. */
bool session_was_refused(const struct session *session);
/* Reads, writes or compares any number of blocks of the namespace, in commands that fit. */
bool session_transfer(struct session *session, enum io_opcode opcode, struct extent blocks,
                      uint32_t flags, uint8_t *data, uint8_t *metadata);
/* What a namespace is like now. False if the drive does not say. */
bool session_identify_other(struct session *session, uint32_t nsid, struct id_namespace *ns);
enum namespace_change {
    UNCHANGED,
    REARRANGED, /* one has grown, or one that is not in use has come or gone */
    TAKEN_AWAY, /* one that is in use is detached, smaller or another; `error` says which */
};
/* Asks whether the namespaces still are what the session takes them for, and follows them. */
enum namespace_change session_look_again(struct session *session);
/* Keeps trying for `patience`, and makes sure that it is the same drive that came back. */
bool session_reconnect(struct session *session, uint64_t patience);
/* After a reset. If another drive answers, or none, the link counts as lost. */
bool session_recognise(struct session *session);
/* Marks the link as broken, for the reason that the device gives. Always false. */
bool session_lose_link(struct session *session);
