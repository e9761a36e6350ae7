/* Provoking and awaiting LBA Status Information alerts. */
#pragma once

#include "suites/common/event_state.h"
#include "suites/common/features.h"
#include "suites/lba-log/steps.h"

/* Waits for an event about that log, even a misspelt one; other events are passed over. */
bool await_notice(struct test *t, uint8_t lid, uint64_t deadline, struct event *event);

/* Listens, shortens LSIRI and sets the enable bit. */
void enable_alerts(struct test *t);
/* Asks for that LSIRI, or for LSIPI if that is more. Returns what the drive made of it. */
uint64_t ask_for_lsiri(struct test *t, uint16_t lsiri);
/* Skips unless depth can be had for so many waits of the current interval. */
void need_intervals(struct test *t, unsigned count);

/* A read of the log with RAE 0, from which the drive's interval runs. */
struct release {
    uint64_t time; /* at which it began */
    uint16_t lsgc;
};

/* It also drops the alerts that came before. */
struct release clear_alert(struct test *t);
enum release_form {
    BY_HEADER,
    BY_HEADER_AFTER_FREEZE,
    BY_FIRST_DWORD,
    BY_LAST_PIECE,
    RELEASE_FORMS
};

/* One read with RAE 0. All but the first form read the log with RAE 1 before it. */
struct release release_by(struct test *t, enum release_form form);
bool alert_within(struct test *t, uint64_t duration);
/* Lets alerts for earlier troubles come and go, so that the next one has only one cause. */
struct release wait_for_silence(struct test *t);
/* Waits until no alert can be on its way any more, and leaves none pending. */
struct release let_old_alerts_pass(struct test *t);
bool *has_alerted(struct test *t);
/* Whether the interval is so long that one wait had better serve several purposes. */
bool waits_are_dear(struct test *t);

struct alert {
    bool came;
    uint64_t took; /* since the last read with RAE 0 */
    /* If it did not come: */
    bool lsgc_moved;
};

/* The other cause of an alert. It suits clause(), for runs that have the hook. */
void fail_a_component(struct test *t);
/* Waits for the drive's interval and the grace time. */
bool await_alert(struct test *t, struct event *event);
/* The same, and if none comes, has the oracle see whether one was required. */
struct alert alert_since(struct test *t, struct release since);
/* Clears the event, plants the blocks as tracked, and waits. */
struct alert provoke_alert(struct test *t, struct extent blocks);
/*
 * The same after a silence. Where waits are dear, the interval that has just run out serves again.
 * `passing` may be empty; else it goes bad too, and is rewritten before the wait.
 */
struct alert break_silence(struct test *t, struct release since, struct extent blocks,
                           struct extent passing);
/* Any alert will do. Where waits are dear it first fails a component, which may alert at once. */
struct alert quickest_alert(struct test *t, struct extent blocks);
void skip_unless_it_came(struct test *t, struct alert alert);
/* The positive control: provoke_alert() in a new place, skipping if no alert comes. */
struct alert control_alert(struct test *t);
/* One alert for each LSIRI that would overflow a timer, and then one for the shortest again. */
void alert_at_wide_intervals(struct test *t);
