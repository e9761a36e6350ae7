/* What a case is written with: its declaration, its checks, and its only way to the drive. */
#pragma once

#include "lib/device/device.h"
#include "lib/nvme/buffer.h"
#include "lib/runner/result.h"

#include <string.h>

#define CASE(name, title_, ...) \
    static void name(struct test *t); \
    __attribute__((constructor)) static void register_##name(void) \
    { \
        static struct case_spec spec = {.title = title_, __VA_ARGS__}; \
        catalogue_add(&spec, #name, name); \
    } \
    static void name(struct test *t)

/*
 * Checks. A broken shall ends the case; a broken should is noted and the case goes on. A case
 * that made no check cannot pass. The message reads "expected ..., got ...", and its arguments
 * are evaluated only on a violation.
 */
#define SHALL(t, holds, ...) ((holds) ? checked(t) : violated(t, __VA_ARGS__))
#define SHOULD(t, holds, ...) ((holds) ? checked(t) : warned(t, __VA_ARGS__))
#define SHALL_IF(t, binding, holds, ...) ((holds) ? checked(t) : breached(t, binding, __VA_ARGS__))

/* Guards. They end the clause, or the case, as skipped. */
#define EXERCISED_IF(t, holds, ...) ((holds) ? (void)0 : skip(t, NOT_EXERCISED, __VA_ARGS__))
#define APPLIES_IF(t, holds, ...) ((holds) ? (void)0 : skip(t, NOT_APPLICABLE, __VA_ARGS__))

void checked(struct test *t);
_Noreturn void violated(struct test *t, const char *format, ...) PRINTF_LIKE(2, 3);
void warned(struct test *t, const char *format, ...) PRINTF_LIKE(2, 3);
void breached(struct test *t, bool binding, const char *format, ...) PRINTF_LIKE(3, 4);
_Noreturn void skip(struct test *t, enum verdict cause, const char *format, ...) PRINTF_LIKE(3, 4);
/* Notes a part of the rule that this run could not exercise. */
void partial(struct test *t, const char *format, ...) PRINTF_LIKE(2, 3);

/*
 * For a check that a drive could miss by chance, as by finding a bad block of its own. The first
 * time that `holds` is false, the case is undone and starts again in another place.
 */
bool confirmed(struct test *t, bool holds);

/*
 * Runs one part of a rule. If it skips, the case goes on and lists it as partial. A NULL name
 * marks an extra that the rule does not need, whose skip goes unmentioned.
 */
void clause(struct test *t, const char *name, void (*body)(struct test *));
void clause_with(struct test *t, const char *name, void (*body)(struct test *, unsigned),
                 unsigned argument);

/* The drive and the run. */
const struct id_controller *controller_of(const struct test *t);
/* With the fields of CNS 06h filled in. */
const struct id_controller *nvm_controller_of(struct test *t);
/* Skips if there is no namespace to work in. */
const struct id_namespace *namespace_of(struct test *t);
const uint32_t *active_namespaces(const struct test *t, size_t *count);
/* Any active namespace. False if the drive will not describe it. */
bool describe_namespace(struct test *t, uint32_t nsid, struct id_namespace *ns);
const struct settings *settings_of(const struct test *t);
const struct device *device_of(const struct test *t);
uint32_t max_transfer(const struct test *t);
/* For a dump, the bytes that it holds of a log; else UINT64_MAX. */
uint64_t captured_length(const struct test *t, uint8_t lid);

/* Whether the run has the permissions, hook and soak among `needs`. require() skips if not. */
bool may(const struct test *t, unsigned needs);
void require(struct test *t, unsigned needs);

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
/* False if the host cannot carry that much; max_transfer() is then smaller. */
bool try_submit(struct test *t, struct command command, struct completion *completion);
void stimulate(struct test *t, struct stimulus stimulus);
void reset_controller(struct test *t);
void shut_down(struct test *t, bool abrupt);
/* Flushes everyone's data, so call it before making the writes that the cut is meant to test. */
void prepare_power_cut(struct test *t);
/* Returns with the drive back, or ends in an error if nothing shows that the power was cut. */
void power_cycle(struct test *t);
/* Skips if what should have lasted has not, and the last restart brought another controller. */
void excuse_new_controller(struct test *t, bool lasted);
/* Saves blocks that the case will not write, but that faulty firmware might. */
void guard_blocks(struct test *t, struct extent blocks);
/* What blocks that the case has changed held before. */
void original_blocks(struct test *t, struct extent blocks, uint8_t *data, uint8_t *metadata);
bool changed_by_case(const struct test *t, struct extent blocks);
/* The last completion since the previous call that asked for a retry or a delay. */
bool take_retry_request(struct test *t, struct completion *completion);

/* Time, by the device's clock. */
uint64_t now(const struct test *t);
/* Skips if `duration` is more than --max-wait allows. */
void afford_wait(struct test *t, uint64_t duration);
/* The time that the run has spent in waits. */
uint64_t time_waited(const struct test *t);
void pause_for(struct test *t, uint64_t duration);
/* Skips if the device cannot show asynchronous events. */
void listen_for_events(struct test *t);
bool await_event(struct test *t, uint64_t deadline, struct event *event);
void show_progress(const struct test *t, const char *what, uint64_t done, uint64_t total);

/* Memory that lasts until the case ends, or until release_to() an earlier mark. */
void *case_memory(struct test *t, size_t count, size_t size);
uint8_t *case_buffer(struct test *t, size_t length);
size_t memory_mark(const struct test *t);
void release_to(struct test *t, size_t mark);
/* Zeroed at first, and found again by `key`, the address of any static object. */
void *run_notes(struct test *t, const void *key, size_t size);
void *case_notes(struct test *t, const void *key, size_t size);

/* Tells the user, now and in the reports, something that is no verdict. */
void announce(struct test *t, const char *text);

/* For messages. */
const char *blocks_text(struct test *t, struct extent blocks);
const char *status_text(struct test *t, uint16_t status);
struct figure *figure_of(struct test *t);
