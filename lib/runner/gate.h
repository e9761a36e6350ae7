/* A case's only way to the drive. */
#pragma once

#include "lib/runner/catalogue.h"
#include "lib/undo/undo.h"

/* Whether the run has the permissions, hook and soak among `needs`. */
bool may(const struct test *t, unsigned needs);
void skip_if_offline(struct test *t);
void skip_unless_allowed(struct test *t, unsigned needs);

/*
 * These check the permission and save what is about to change. A fault ends the case. They skip if
 * the host will not pass the command, or if the drive refuses it for being in an allowed state.
 */
struct completion submit(struct test *t, struct command command);
/* For housekeeping, which a pass does not count among what it did. */
struct completion submit_aside(struct test *t, struct command command);
struct completion submit_to_fail(struct test *t, struct command command);
/* As submit_aside(), but false instead of skipping; obstacle() then says why. */
bool submit_if_possible(struct test *t, struct command command, struct completion *completion);
const char *obstacle(const struct test *t);
/* The others restart the case if the host cannot carry that much. This one returns false. */
bool try_submit(struct test *t, struct command command, struct completion *completion);

/*
 * The first use of each kind of command starts the case again, after a trial of how far that kind
 * reaches. A case that would be slow to get that far asks at its start.
 */
void need_reach(struct test *t, enum write_kind kind);
/* The blocks that a case may write, clear of the user's limit by as far as a command may reach. */
struct extent writable(struct test *t);

/* The first block that the run has seen change although no command named it. */
struct stray_write {
    struct extent changed; /* the count of each is 0 if there is none */
    const char *changed_to;
    struct extent unreadable;
    uint32_t nsid;
    char cause[96];
};

const struct stray_write *stray_write_of(const struct test *t);
/* The same, where a power cut came first and no command is known to stray. */
const struct stray_write *lost_at_cut(const struct test *t);
/* The suites define these: what a drive breaks if blocks cannot be put back after such commands. */
extern const struct clause *const clause_for_undoing_writes;
extern const struct clause *const clause_for_undoing_uncorrectable;
/* Whether blocks could not be put back after that kind of command, so that none is sent. */
bool is_irreversible(const struct test *t, enum write_kind kind);

/* The run's last Write, the undo's included, if the drive refused it with no excuse; else NULL. */
const struct exchange *refusal_to_write(const struct test *t);

/* The first retry that the drive has asked of the run with ACRE 0; else NULL. */
const struct exchange *unasked_retry(const struct test *t);

/* Saves blocks that the case is going to write, all at once. */
void claim_blocks(struct test *t, struct extent blocks);
/* Saves blocks that the case will not write, but that faulty firmware might. */
void guard_blocks(struct test *t, struct extent blocks);
/* The same on each side of the blocks, as far as the promise goes. Returns all that it watches. */
struct extent guard_widely(struct test *t, struct extent blocks);
/* Compares the saved blocks among them that the run has never written with their copies. */
struct stray_write compare_neighbours(struct test *t, struct extent blocks);
/* Whether some saved block among them was not blank. */
bool holds_data(struct test *t, struct extent blocks);
/* What blocks that the case has changed held before. */
void original_blocks(struct test *t, struct extent blocks, uint8_t *data, uint8_t *metadata);
bool changed_by_case(const struct test *t, struct extent blocks);
