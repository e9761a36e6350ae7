/* What a host can know for certain of the telemetry logs and of Host Behavior Support. */
#pragma once

#include "lib/nvme/command.h"
#include "lib/nvme/telemetry.h"
#include "suites/common/check.h"
#include "suites/common/event_state.h"

/* A read of either log, before anything in its reply is looked at. */
struct telemetry_read {
    uint8_t lid;
    uint64_t offset;
    uint32_t length;
    bool creates;
    unsigned mcda;
    uint16_t status;
    bool asks_for_header; /* it starts at offset 0, and is of whole blocks */
    const char *missing;  /* what came in place of that header, or NULL */
    bool log_is_absent;   /* the drive refuses even a read of the header alone */
};
OCCASION(telemetry_read, struct telemetry_read);

static inline bool is_header_alone(const struct telemetry_read *read)
{
    return read->asks_for_header && read->length == TELEMETRY_BLOCK && !read->creates &&
           !read->mcda;
}

/* Every header that comes. */
struct header_seen {
    const struct telemetry *header;
    enum answer made_with_etdas;
    unsigned mcda; /* of this host's last Create, if it is of log 07h */
    bool is_ours;  /* nobody else can have made the capture */
};
OCCASION(telemetry_header, struct header_seen);

/* A generation number of log 07h that no other host's Create explains. */
struct host_number {
    uint8_t expected, got;
    bool after_create;
    bool restarted; /* since the last was seen */
};
OCCASION(host_generation, struct host_number);

/* A header of log 08h. The state is still that of the one before. */
struct controller_header {
    const struct telemetry *header;
    bool moved;       /* its generation number is not the last that was seen */
    bool restarted;   /* since then */
    bool capture_due; /* the hook has made one, which has to show by now */
};
OCCASION(controller_header, struct controller_header);

/* The last block of a read that lies in the log, or the first that did not come. */
struct block_asked {
    uint8_t lid;
    uint64_t block;
    bool in_area_4;
    bool overruns; /* the read runs past the end of the log */
    enum answer etdas;
    char missing[96]; /* what came in its place; empty if it came */
};
OCCASION(telemetry_block, struct block_asked);

/* A block of one capture that has been read twice; block 0 is the header. */
struct second_read {
    uint8_t lid;
    uint64_t block;
    bool other_read; /* the first had another offset or length, or only this one releases */
    bool restarted;  /* between the two */
    char got[64];    /* how it differs; empty if it does not */
};
OCCASION(telemetry_read_again, struct second_read);

/* A management controller or another host may have captured log 07h, or released log 08h. */
struct others_act {
    uint8_t lid;
    const char *what;
};
OCCASION(others_acted, struct others_act);

/* Every completion, Command Interrupted included. */
OCCASION(any_completion, struct completion);

/* Feature 16h, on a drive with Data Area 4. The state is still as it was before. */
struct behavior_set {
    const uint8_t *data;
    uint16_t status;
    bool reserved;   /* ETDAS or ACRE is above 1 */
    bool only_etdas; /* no other field differs from the current value */
};
OCCASION(behavior_set, struct behavior_set);

struct behavior_got {
    const uint8_t *data;
    enum select select;
    const char *missing; /* what came in place of the data, or NULL */
};
OCCASION(behavior_got, struct behavior_got);

/* The capture that one log holds. Its times are ticks of telemetry_history.clock. */
struct capture_state {
    uint8_t lid;
    bool known;
    uint8_t header[TELEMETRY_BLOCK];
    uint32_t header_seen;
    uint32_t last_block[5];
    uint32_t begun; /* earlier samples are of another capture */
    uint32_t area_4_begun;
    uint32_t restarted;
    uint32_t tested; /* the last restart, capture for the other log, or MCDA without Create */
    bool has_generation;
    uint8_t generation;
    uint32_t generation_seen;
    enum answer made_with_etdas;
    bool is_ours;       /* this host has asked for it */
    uint64_t looked_at; /* by the device's clock: before the last read of its header */
    /* These stand only if the next header shows that no new capture came between. */
    struct block_asked unconfirmed_gap;
    struct second_read unconfirmed_change;
    /* Those that have stood. */
    unsigned changes;
    struct second_read last_change;
};

struct behavior_state {
    enum answer etdas, acre;
    bool known;
    uint8_t bytes[HOST_BEHAVIOR_SIZE];
    bool etdas_was_set;
    bool was_reset; /* and has not been read or set since */
};

enum { NEAR_SAMPLES = 1 << 16, FAR_SAMPLES = 1 << 12 };

/* What outlasts a case, and room that is too large to clear each time. */
struct telemetry_history {
    uint32_t clock; /* it counts what has touched telemetry */
    bool hook_captures;
    bool has_created; /* since the last power-on */
    unsigned mcda;    /* of the last Create */
    struct telemetry_log_history {
        enum answer has_header;
        uint64_t others_act_from;
        struct sample {
            uint32_t taken, block, crc, read;
        } samples[NEAR_SAMPLES + FAR_SAMPLES];
    } logs[2];
};

struct telemetry_state {
    struct capture_state host, own; /* logs 07h and 08h */
    bool created;                   /* and its header has not been seen yet */
    enum { ANY_STATE, HELD, RELEASED, CLEAR } state;
    bool undisturbed;   /* nothing has given it cause to change since it was seen */
    bool was_asked;     /* the hook has been asked for a capture */
    unsigned asked_for; /* captures that have not shown yet */
    enum answer asked_with_etdas;
    bool has_mirror; /* log 07h has shown the state since then */
    uint8_t mirrored_available, mirrored_generation;
    uint64_t capture_due;
    uint64_t notice_due;
    struct notice_knowledge notice;
    struct behavior_state behavior;
};

/* Whether log 07h has shown Data Available 1 for the capture that `h`, of log 08h, is of. */
static inline bool was_shown_held(const struct telemetry_state *k, const struct telemetry *h)
{
    return k->has_mirror && k->mirrored_available && k->mirrored_generation == h->generation;
}

static inline bool has_area_4(const struct facts *facts)
{
    return facts->controller->lpa & LPA_DATA_AREA_4;
}

static inline bool numbers_host_captures(const struct facts *facts)
{
    return has_area_4(facts) || facts->controller->ver >= NVME_VERSION(2, 0);
}

void telemetry_forget(struct oracle *o);
void telemetry_restart(struct oracle *o, enum restart_kind kind);
void note_telemetry(struct oracle *o, const struct command *c, uint16_t status);
void note_behavior(struct oracle *o, const struct command *c, uint16_t status);
/* The saved pages show that they were read with ETDAS 1. */
void suppose_etdas(struct oracle *o);

/* For the files of the state itself. */
uint32_t telemetry_tick(struct oracle *o);
void forget_capture(struct oracle *o, struct capture_state *k);
void forget_area_4(struct oracle *o, struct capture_state *k);
/*
 * Whether a management controller or another host may have made `count` captures for log 07h, or
 * released log 08h, since its header was last read. If so, the capture is no longer known.
 */
bool others_explain(struct oracle *o, struct capture_state *k, unsigned count);
void note_blocks(struct oracle *o, struct capture_state *k, const struct command *c,
                 uint16_t status);
/* A header has shown whether what was read before it is of the capture that was known. */
void confirm(struct oracle *o, struct capture_state *k, const struct telemetry *h, bool same);
void note_capture(struct oracle *o, struct capture_state *k, const struct telemetry *h);
