/* What a run found. The reports are made from this alone. */
#pragma once

#include "lib/nvme/identify.h"
#include "lib/profile/settings.h"
#include "lib/runner/catalogue.h"
#include "lib/runner/expectation.h"
#include "lib/runner/finding.h"
#include "lib/undo/undo.h"

#include <time.h>

enum exit_status { EXIT_PASSED, EXIT_FAILED, EXIT_USAGE, EXIT_UNTESTED };

enum { FIGURE_ROWS = 4, FIGURE_MARKS = 96 };

/* A picture of what a case saw. */
struct figure {
    enum { FIGURE_NONE, FIGURE_BARS, FIGURE_POINTS } kind;
    const char *caption;
    struct extent axis;
    /* Bars: each row's extents. Points: one row, with x in `start` and y in `count`. */
    struct figure_row {
        const char *label;
        struct extent marks[FIGURE_MARKS];
        size_t count;
    } rows[FIGURE_ROWS];
};

/* Why a case, or a part of it, was not exercised. */
struct reason {
    char *text;
    const struct rule *waits_on; /* whose finding would explain it; or NULL */
    enum remedy remedy;
    const char *allow; /* the --allow that it needs; or NULL */
};

/* Of a case's power cuts, and the writes that the drive had acknowledged as durable. */
struct cut_tally {
    uint64_t cuts;
    uint64_t lossy_cuts;
    uint64_t writes;
    uint64_t lost_writes;
};

/* Every string is safe to print. */
struct result {
    const struct rule *rule;
    enum verdict found;       /* before its waiver */
    enum verdict verdict;     /* the drive's */
    enum objection objection; /* the gate's */
    bool stale_waiver;        /* the rule has one, which covers nothing */
    bool any_stale_waiver;    /* or one of its clauses has */
    bool unfinished;          /* the run ended without a verdict on it */
    bool follows; /* the objection comes only of another rule's, which is the one to report */
    struct reason reason;    /* of a skip */
    struct reason *left_out; /* parts that were not exercised */
    size_t left_out_count;
    struct finding_list findings; /* the leading one gives the message and the steps */
    unsigned lacked;              /* the permissions that it would have used, by bit */
    const struct rule *subject;   /* the rule whose finding a walk carries; or NULL */
    char *message;                /* the finding or the reason in words; NULL for a pass */
    const struct rule *found_by;  /* the case that met the finding, if it was another */
    bool lacks_feature;           /* the drive lacks the feature of its rule */
    struct words partial;         /* `left_out` in words */
    struct words traits;          /* of the profile, that the verdict rests on */
    unsigned hook_events;         /* likewise, by bit */
    char *done;                   /* these two say what a pass did, and last saw */
    char *seen;
    struct history *steps; /* that led to a finding or an error; or NULL */
    struct figure figure;
    struct cut_tally cuts;
    unsigned checks;
    uint64_t duration;
};

/* What a verdict is about: its own case, or the requirement that a walk found broken. */
const struct rule *result_subject(const struct result *result);

struct run {
    const struct settings *settings;
    const char *device;  /* as the user named it */
    char device_now[64]; /* if that name may no longer find it */
    const char *out;
    const char *private_folder; /* for all that holds user data: the journal, saved captures */
    unsigned allow;
    time_t started;
    uint64_t duration;
    uint64_t commands;
    bool emulated; /* wear is free */
    bool in_all_namespaces;
    bool has_forecast;
    struct cost forecast;
    struct cost spent;
    /* On each side: how many bytes each kind was watched for, or 0, and how many blocks it harmed.
     */
    struct reach_seen {
        uint64_t watched;
        uint64_t reached;
    } reach[WRITE_KINDS];
    bool identified; /* the next four are known */
    bool has_hook;   /* a program, or the device's own */
    const char *transport;
    struct id_controller controller;
    struct id_namespace ns; /* the first */
    struct words nsids;     /* all that it may write to, if there are more */
    struct words notices;
    const char *no_writes; /* why none was made, though they were asked for; one of `notices` */
    bool unrestored;
    bool all_have_run; /* each case has had its turn, or will get none */
    bool ended_early;
    bool trace_lost;                         /* in part */
    bool repeatable;                         /* nothing wears, and no state outlasts the run */
    struct expectation expected[MOST_RULES]; /* by a rule's index */
    enum clause_state clauses[MOST_CLAUSES]; /* by index, for those with a check */
    struct result *results;
    size_t count;
};

struct tally {
    unsigned of[VERDICT_COUNT];
    unsigned total;
    unsigned partial;
    unsigned unselected; /* and so not in `total` */
};

static inline bool fails_gate(const struct result *result)
{
    return result->objection && !result->follows;
}

/* Whether it is a finding or an error that its case can be run again for. */
static inline bool has_steps(const struct result *result)
{
    return result->steps && !is_skip(result->verdict);
}

static inline const struct expectation *expected_of(const struct run *run, const struct result *r)
{
    return &run->expected[r->rule->index];
}

/* The finding that the message is about, or NULL. */
static inline const struct finding *shown_finding(const struct result *result)
{
    return is_finding(result->found) ? leading_finding(&result->findings) : NULL;
}

enum clause_state state_of_clause(const struct run *run, const struct clause *clause);
/* The reason of the clause's own waiver if the run has seen it hold; else NULL. */
const char *stale_waiver_of(const struct run *run, const struct clause *clause);

void tally_add(struct tally *tally, enum verdict verdict, bool partial);
unsigned tally_skipped(const struct tally *tally);
unsigned tally_exercised(const struct tally *tally);
/* The cases that apply to the drive, or may, and those of them that were not exercised. */
unsigned tally_applying(const struct tally *tally);
unsigned tally_missed(const struct tally *tally);
/* As in "98 passed, 1 failed, 3 skipped". */
void describe_tally(struct text *text, const struct tally *tally);
/* Of the cases of one feature or one specification; NULL for no restriction. */
struct tally run_tally(const struct run *run, const struct feature *feature,
                       const struct specification *specification);
/* The cases that the gate demands, and that --only or --skip leave out. */
size_t run_narrowed(const struct run *run);
bool run_has(const struct run *run, const struct feature *feature);
/* "supported" or "not supported"; "unknown" if nothing has said which. */
const char *run_support(const struct run *run, const struct feature *feature);
/* Whether it could not test, whatever its gate says of the cases that it did. */
bool run_is_incomplete(const struct run *run);
enum exit_status run_exit_status(const struct run *run);
/* The --device for a command that someone will run later. */
const char *run_device_now(const struct run *run);

/* Lists the selected cases, with no verdicts yet. */
struct run run_new(const struct settings *settings, const char *device, const char *out);
/* Makes an error of every case that has no verdict yet. The mark is part of the report's format. */
#define NOT_RUN_MARK "not run: "
void run_abandon(struct run *run, const char *why);
void result_clear(struct result *result);
/* Takes over `message`. The findings stay. */
void result_error(struct result *result, char *message);
/* Keeps a copy of `text` as the reason's. */
void result_skip(struct result *result, enum verdict cause, struct reason reason, const char *text);
/* Gives it the verdict, the message and the steps of its findings, of which it needs one. */
void result_from_findings(struct result *result);
void run_free(struct run *run);
