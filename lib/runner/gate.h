/* A case's only way to the drive. */
#pragma once

#include "lib/runner/catalogue.h"

/* Whether the run has the permissions, hook and soak among `needs`. */
bool may(const struct test *t, unsigned needs);
void skip_unless_allowed(struct test *t, unsigned needs);

/*
 * These check the permission and save what is about to change. A fault ends the case. They skip if
 * the host will not pass the command, or if the drive refuses it for being in a lawful state.
 */
struct completion submit(struct test *t, struct command command);
/* For housekeeping, which is not the command that a failure offers to reproduce. */
struct completion submit_aside(struct test *t, struct command command);
struct completion submit_to_fail(struct test *t, struct command command);
/* As submit_aside(), but false instead of skipping; obstacle() then says why. */
bool submit_if_possible(struct test *t, struct command command, struct completion *completion);
const char *obstacle(const struct test *t);
/* The others restart the case if the host cannot carry that much. This one returns false. */
bool try_submit(struct test *t, struct command command, struct completion *completion);

/* From now on `watcher` is told of each command of this case that the drive answers. */
typedef void command_watcher(struct test *t, const struct command *, const struct completion *);
void watch_commands(struct test *t, command_watcher *watcher);

/* Saves blocks that the case is going to write, all at once. */
void claim_blocks(struct test *t, struct extent blocks);
/* Saves blocks that the case will not write, but that faulty firmware might. */
void guard_blocks(struct test *t, struct extent blocks);
/* What blocks that the case has changed held before. */
void original_blocks(struct test *t, struct extent blocks, uint8_t *data, uint8_t *metadata);
bool changed_by_case(const struct test *t, struct extent blocks);
