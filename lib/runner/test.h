/* The state behind case.h, shared by the runner's own files. */
#pragma once

#include "lib/nvme/health.h"
#include "lib/runner/case.h"
#include "lib/runner/evidence.h"
#include "lib/undo/saving.h"

#include <setjmp.h>

/* What lasts from case to case. */
struct runner {
    struct run *run;
    struct session session;
    struct undo undo;
    struct cost budget;    /* what is left of it */
    unsigned wanted_kinds; /* by bit: those to try before the case starts again */
    uint32_t wanted_nsid;  /* where to try them */
    struct stray_write stray, lost_at_cut;
    bool has_open_case; /* it could not be undone */
    bool is_gone;
    bool capture_kept;
    struct oracle *oracle;
    struct finding_list elsewhere; /* what cases have seen of other rules */
    struct doubt *doubts;
    size_t doubt_count;
    bool unsettled[MOST_CLAUSES];
    struct cost cost_of[MOST_RULES]; /* of running a case once more */
    bool cut_power;                  /* at least once */
    bool survives_cut;               /* it has come back from one with its blocks in reach */
    bool
        counts_only_unsafe; /* a cut has shown under Unsafe Shutdowns, and not under Power Cycles */
    unsigned hung_events;   /* by bit; the hook is not waited for twice */
    struct notebook notebook;
    struct error halt; /* once set, why no more cases can run */
};

struct test {
    struct runner *runner;
    struct session *session;
    struct result *result;
    struct evidence evidence;

    breach_taker *taker;
    bool unwatched;
    bool hearing;
    uint64_t tests_before; /* the oracle's count for this rule */
    bool oracle_spoke;     /* of a breach of it, since then */
    bool excused;
    bool breached[MOST_RULES];
    const struct rule *first_breached; /* of the other rules, where they bind */

    jmp_buf end_of_case;
    jmp_buf *end_of_part;
    bool failed;  /* it ends at the next chance */
    bool decided; /* result->found is final */
    bool restart;
    unsigned second_looks; /* by bit: for a warning, and for a failure */
    unsigned spent_checks; /* of those that CUnit has counted, the ones that earn nothing more */
    bool exercised;
    const char *depth_needs; /* the options that would add what it was spared; or NULL */
    struct skip {
        enum verdict cause; /* VERDICT_PASS if there is none */
        struct reason reason;
        struct error why;
        bool is_weak;      /* it came from an extra, so a reason of the same rank says more */
    } skip, part_skip;     /* the one that says most, and the last */
    uint64_t free_wait;    /* it may wait so long, whatever the default of --max-wait */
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
             unsigned *second_looks);
/* Runs the case, and takes its verdict back if a field that saved pages lack would change it. */
void judge_despite_unknowns(struct runner *runner, struct result *result,
                            void (*run)(struct runner *, struct result *));
/* Saves a capture that the drive made before the run, once. Skips if it cannot. */
void keep_capture(struct test *t);
bool draw_on_budget(struct runner *runner, struct cost cost);
void begin_watching(struct test *t);
/* Gives it its message, the case's steps and its waiver. `steps` puts those in words, or is NULL.
 */
void add_finding(struct test *t, struct finding_list *list, struct finding finding,
                 const char *what, const char *steps);
/* The --allow for those permissions and all the others that the case takes. */
const char *allow_option(const struct test *t, unsigned permissions);
/* Of the case's own rule. It does not end the case yet. */
void note_breach(struct test *t, const struct breach *breach);
void end_if_failed(struct test *t);
/* Starts the case again elsewhere, unless it has been for a finding of that level. */
void look_again(struct test *t, bool binding);
_Noreturn void restart_case(struct test *t);
/* These end the case if a signal has come; the second also if the link is down. */
void end_if_signalled(struct test *t);
void end_unless_alive(struct test *t);
void notice(struct runner *runner, const char *format, ...) PRINTF_LIKE(2, 3);

/* The parts of the gate that hook events and restarts go through too. */
void skip_unless_saved(struct test *t, enum saving saving);
void claim_or_skip(struct test *t, uint32_t nsid);
void admit_write(struct test *t, uint32_t nsid, enum write_kind kind, struct extent blocks);

/* What the runner does to the drive between cases: trials of reach, and the undo. */

/* Undoes a case, which had those hook events. If that fails, the run halts. */
void clean_up(struct runner *runner, const char *id, unsigned hook_events);
/* Tries the kinds of command that the last case was started again for. */
void learn_wanted_reaches(struct runner *runner);
/* Audits every saved block. Unless all is as it was, the journal stays and the user is told. */
void finish_undo(struct runner *runner);
/* Whatever is printed for later use has to name the drive where it is now. */
void follow_drive(struct runner *runner);

/*
 * A run that was asked to write and could not must not look like one that did.
 * Sets `no_writes`, unless no selected case would have written. Each must have its verdict.
 */
void explain_no_writes(struct run *run, const struct session *session);
