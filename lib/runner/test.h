/* The state behind case.h, shared by the runner's own files. */
#pragma once

#include "lib/nvme/describe.h"
#include "lib/nvme/health.h"
#include "lib/runner/case.h"
#include "lib/runner/undo.h"

#include <setjmp.h>

/* Memory found again by a key. */
struct notebook {
    struct {
        const void *key;
        void *memory;
    } pages[8];
};

void notebook_free(struct notebook *notebook);

/* What lasts from case to case. */
struct runner {
    struct run *run;
    struct session session;
    struct undo undo;
    bool capture_kept;
    bool cut_power;       /* at least once */
    bool survives_cut;    /* it has come back from one with its blocks in reach */
    unsigned hung_events; /* by bit; the hook is not waited for twice */
    struct notebook notebook;
    struct error halt; /* once set, why no more cases can run */
};

enum { HISTORY_DEPTH = 10, MOST_SPOILS = 12 };

struct history {
    struct past_exchange {
        struct command command;
        struct completion completion;
        uint8_t reply[REPLY_EXCERPT];
        const char *action; /* instead of a command: a reset or a hook event */
        struct extent blocks;
    } ring[HISTORY_DEPTH];
    uint64_t count;
    bool has_culprit;
    struct command culprit;
    uint8_t culprit_data[HOST_BEHAVIOR_SIZE];
    struct {
        const char *how;
        struct extent blocks;
    } spoils[MOST_SPOILS];
    size_t spoil_count;
};

struct test {
    struct runner *runner;
    struct session *session;
    struct result *result;
    struct history history;

    jmp_buf end_of_case;
    jmp_buf *end_of_clause;
    bool decided; /* result->verdict is final */
    bool restart;
    bool second_look;
    unsigned checks;
    bool exercised;
    enum verdict skip_cause; /* of the skip that says most; VERDICT_PASS if none */
    bool skip_is_weak;       /* it came from an extra, so a reason of the same rank says more */
    struct error skip_reason;
    struct error clause_reason;
    const char *last_warning;
    uint32_t reached_nsid; /* I/O is known to get there */
    bool power_cut_prepared;
    bool has_health;
    struct health health; /* from before the cut */
    bool new_controller;  /* the last restart gave this host another one */

    struct notebook notebook;
    void **allocations;
    size_t *sizes;
    size_t allocation_count;
    size_t allocated;
};

/* Runs `body` and leaves its verdict in `result`. True if it asked to be run again. */
bool attempt(struct runner *runner, struct result *result, void (*body)(struct test *),
             bool *second_look);
_Noreturn void end_in_error(struct test *t, const char *format, ...) PRINTF_LIKE(2, 3);
_Noreturn void restart_case(struct test *t);
/* These end the case if a signal has come; the second also if the link is down. */
void check_signal(struct test *t);
void check_alive(struct test *t);
void notice(struct runner *runner, const char *format, ...) PRINTF_LIKE(2, 3);

void history_add(struct history *history, const struct command *command,
                 const struct completion *completion);
/* Makes it the command that a failure offers to reproduce. */
void history_blame(struct history *history, const struct command *command);
void history_add_action(struct history *history, const char *action, struct extent blocks);
void history_add_spoil(struct history *history, const char *how, struct extent blocks);
/* Adds ", with blocks ... written uncorrectable" to a message. */
void history_describe_spoils(const struct history *history, struct text *text);
/* Fills in the result's evidence and its reproducing command. */
void history_explain(const struct history *history, struct device *device, struct result *result);

/* Words the result's culprit for the device's nodes as they are now. */
void write_reproduction(struct result *result, struct device *device);

/* gate.c */
void settle(struct test *t, enum saving saving);
void claim(struct test *t, uint32_t nsid);
void admit_write(struct test *t, uint32_t nsid, struct extent blocks);
/* Whether hosts that the run cannot see may be writing to the namespace. */
bool beside_other_hosts(const struct runner *runner);
/* stimuli.c: false if the hook cannot do that event. */
bool run_hook(struct test *t, const struct stimulus *stimulus);
_Noreturn void skip_for_hook(struct test *t, enum hook_event event);
/* restarts.c: cuts the power once with nothing at stake, before the first cut that has. */
void rehearse_power_cut(struct test *t);

/* Saves a controller-initiated capture that predates the run. Skips if it cannot. */
void keep_capture(struct test *t);
