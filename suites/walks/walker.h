/* The inside of a walk. */
#pragma once

#include "suites/lba-log/steps.h"
#include "suites/walks/step.h"
#include "suites/walks/walk.h"
#include "suites/write-cache/write_stream.h"

/* A finding can be replayed from the start of its round. */
enum { ROUND_STEPS = 512, OPENING_STEPS = 5, MOST_PLACES = 16 };

struct sequence {
    struct step steps[OPENING_STEPS + ROUND_STEPS];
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
    struct extent places[MOST_PLACES];
    uint32_t nsids[MOST_PLACES]; /* of the places; those of one namespace stand together */
    size_t place_count;
    struct extent ring; /* for the writes that go on during a cut; its count is 0 without them */
    struct write_stream stream;
    bool has_mcda;
    bool able[ACTION_COUNT];
    struct spending spent;
    uint64_t waiting_limit; /* for `spent.waiting` */

    /* By clause, the worst that it has reported and is now silent on. */
    enum verdict muted[MOST_CLAUSES];
    bool lost_track_of[MOST_RULES];
    const struct breach *wanted; /* in a replay, it is silent on all else */
    struct breach breach;        /* of the step that is being taken */
    const char *unconfirmed;     /* the last finding that was, in words */
    struct step *step;
    bool step_ended;

    /* What the host has noted of the drive, to shape its next commands. */
    bool bad[MOST_PLACES][512];
    unsigned touched; /* places, by bit */
    uint64_t writes;
    bool listening;
    bool log_frozen;
    bool log_is_strict; /* it refuses a read past its end */
    uint32_t log_length;
    struct features {
        uint32_t intervals;
        uint32_t events;
        bool etdas;
        bool cache;
    } now, at_first;
    bool has_begun;
    uint32_t last_block[2]; /* of logs 07h and 08h */
    uint32_t last_of_area_3[2];
    bool hook_captures;
    bool may_release; /* no capture of the drive's own would be lost for good */
};

/* steps.c */
struct walker *walker_of(struct test *t);
/* Finds out which actions this drive and this run allow. */
void learn_abilities(struct test *t, struct walker *w);
/* Heals the places and puts the features back, so that the same steps do the same again. */
bool begin_round(struct test *t, struct walker *w);
/* Leaves any breach in w->breach. False if the step had to be given up. */
bool take_step(struct test *t, struct walker *w, struct step *step);
/* The walk that the action belongs to; SUBJECTS for every one. */
enum subject subject_of(enum action action);

/* For the actions. */
static inline void collect_events(struct test *t, const struct walker *w)
{
    for (unsigned i = 0;
         w->listening && i < EVENT_QUEUE_DEPTH && await_event(t, 0, &(struct event){0});)
        i++;
}

/* Each action has one of these, in block_steps.c, log_steps.c or other_steps.c. */
typedef void action_body(struct test *t, struct walker *w, struct step *step);
action_body write_data, write_zeros, deallocate_some, flush_cache, read_healthy, read_bad, make_bad,
    ask, ask_elsewhere, ask_wrongly;
action_body read_lba_log, misread_lba_log, await_lba_log, await_events, let_time_pass, create_one,
    cause_capture, read_telemetry, release_one, misread_telemetry, send_fault, read_error_log;
action_body enable_event, set_interval, switch_etdas, misset_behavior, switch_cache, set_tler,
    read_features, restart;

/* shrink.c */
enum shrinkage { NOT_CONFIRMED, NOT_AFFORDED, CONFIRMED };
/* Replays the steps elsewhere, and then drops what the breach does not need. */
enum shrinkage confirm_and_shrink(struct test *t, struct walker *w, struct sequence *sequence,
                                  struct breach *breach);

/* places.c */
/* Unless it will cut the power, also at both ends of the namespace and around block 2^32. */
void choose_places(struct test *t);
/* Call it outside any part, whose memory would go. */
void prepare_stream(struct test *t, struct walker *w);
/* Moves the main place, so that a fault of the medium there cannot explain a finding. */
void move_main_place(struct test *t);
