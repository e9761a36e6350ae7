/* The state behind case.h, shared by the runner's own files. */
#pragma once

#include "lib/nvme/describe.h"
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
    struct error skip_reason;
    struct error clause_reason;
    const char *last_warning;
    bool power_cut_prepared;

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
void history_add_action(struct history *history, const char *action, struct extent blocks);
void history_add_spoil(struct history *history, const char *how, struct extent blocks);
/* Adds ", with blocks ... written uncorrectable" to a message. */
void history_describe_spoils(const struct history *history, struct text *text);
/* Fills in the result's evidence and its reproducing command. */
void history_explain(const struct history *history, struct device *device, struct result *result);

/* Saves a controller-initiated capture that predates the run. Skips if it cannot. */
void keep_capture(struct test *t);
