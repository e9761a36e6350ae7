/* The inside of a walk. */
#pragma once

#include "lib/probe/lba_log.h"
#include "lib/walk/walk.h"

enum action {
    WRITE_DATA,
    WRITE_ZEROS,
    DEALLOCATE,
    FLUSH_CACHE,
    READ_HEALTHY,
    READ_SPOILED,
    MAKE_UNCORRECTABLE,
    CAUSE_MEDIA_ERROR,
    FAIL_COMPONENT,
    ASK,
    ASK_ALLOCATED,
    ASK_ELSEWHERE,
    ASK_WRONGLY,
    READ_LOG,
    MISREAD_LOG,
    AWAIT_LOG,
    AWAIT_EVENTS,
    LET_TIME_PASS,
    CREATE_CAPTURE,
    CAUSE_CAPTURE,
    READ_TELEMETRY,
    RELEASE_CAPTURE,
    MISREAD_TELEMETRY,
    SEND_FAULT,
    READ_ERRORS,
    ENABLE_ALERTS,
    ENABLE_NOTICES,
    SET_INTERVAL,
    SET_ETDAS,
    MISSET_BEHAVIOR,
    SET_CACHE,
    SET_TLER,
    GET_FEATURES,
    RESET_CONTROLLER,
    SHUT_DOWN_AND_CUT,
    CUT_POWER,
    ACTION_COUNT,
};

/* The shapes of ASK, in `shape`. */
enum { ASK_ROOMY, ASK_TIGHTLY, ASK_IN_PAGES, ASK_TO_THE_END, ASK_FROM_AFAR, ASK_SHAPES };
/* Of READ_LOG, READ_TELEMETRY and READ_ERRORS. */
enum { READ_ALL, READ_HEAD, READ_PIECE, READ_TAIL, READ_SHAPES };

/* Blocks are named by their place, so that the same steps can be taken somewhere else. */
struct step {
    enum action action;
    uint8_t place;
    uint8_t shape;
    bool on; /* FUA, a scan, RAE, log 08h or the new state of a switch, as the action has it */
    uint32_t offset;
    uint32_t count;
    uint32_t number; /* for whatever else the action has to choose */

    /* What it came to when it was last taken. */
    struct extent blocks;
    struct command sent; /* the command that says most of it */
    bool has_sent;
};

/* A finding can be replayed from the start of its round. */
enum { ROUND_STEPS = 512 };

struct sequence {
    struct step steps[ROUND_STEPS];
    size_t count;
};

struct spending {
    uint64_t errors;
    uint64_t captures;
    uint64_t faults;
    uint64_t waiting;
};

struct walker {
    const struct walk_plan *plan;
    struct facts facts;
    struct habits habits;
    struct oracle *oracle; /* NULL for an unjudged walk */
    bool able[ACTION_COUNT];
    struct spending spent;
    uint64_t waiting_limit; /* for `spent.waiting` */

    /* The requirements that it is silent on; during a replay, all but `wanted`. */
    const struct settings *settings;
    const char *muted[32];
    size_t muted_count;
    const struct breach *wanted;
    struct breach breach; /* of the step that is being taken */
    struct step *step;
    bool step_ended;

    /* What the host has noted of the drive, to shape its next commands. */
    struct block_set spoiled;
    unsigned touched; /* places, by bit */
    uint64_t writes;
    bool listening;
    bool log_frozen;
    bool log_is_strict; /* it refuses a read past its end */
    uint32_t log_length;
    uint32_t intervals;
    uint32_t events;
    uint32_t last_block[2]; /* of logs 07h and 08h */
    uint32_t last_of_area_3[2];
    bool etdas;
    bool changed_etdas, changed_cache;
    bool may_release; /* no capture of the drive's own would be lost for good */
};

extern const char walk_key[1];

static inline struct walker *walker_of(struct test *t)
{
    return case_notes(t, walk_key, sizeof(struct walker));
}

/* steps.c */
/* Finds out which actions this drive and this run allow. */
void learn_abilities(struct test *t, struct walker *w);
/* Heals the arena and starts a new oracle from a known state. False if the drive will not. */
bool begin_round(struct test *t, struct walker *w);
/* Leaves any breach in w->breach. False if the step had to be given up. */
bool take_step(struct test *t, struct walker *w, struct step *step);
void describe_step(struct text *text, const struct step *step);
/* For the actions. */
void collect_breach(struct test *t, struct walker *w);
void collect_events(struct test *t, struct walker *w);
/* Makes the next command the one that describes the step. */
void feature_next(struct walker *w);

/* Each action has one of these, in block_steps.c, log_steps.c or other_steps.c. */
typedef void action_body(struct test *t, struct walker *w, struct step *step);
action_body write_data, write_zeros, deallocate_some, flush_cache, read_healthy, read_spoiled,
    make_bad, ask, ask_elsewhere, ask_wrongly;
action_body read_lba_log, misread_lba_log, await_lba_log, await_events, let_time_pass, create_one,
    cause_capture, read_telemetry, release_one, misread_telemetry, send_fault, read_error_log;
action_body enable_event, set_interval, switch_etdas, misset_behavior, switch_cache, set_tler,
    read_features, restart;

/* shrink.c */
/* Replays the steps elsewhere, and then drops what the breach does not need. False if it is gone.
 */
bool confirm_and_shrink(struct test *t, struct walker *w, struct sequence *sequence,
                        struct breach *breach);

/* places.c */
/* With `ends`, also at both ends of the namespace and around block 2^32. */
void choose_arena(struct test *t, struct walker *w, bool ends);
/* Moves the main place, so that a fault of the medium there cannot explain a finding. */
void move_main_place(struct test *t, struct walker *w);
