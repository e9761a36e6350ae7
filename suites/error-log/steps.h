/* Provoking errors, and reading the Error Information log. */
#pragma once

#include "lib/nvme/error_log.h"
#include "lib/runner/case.h"
#include "suites/error-log/state.h"

struct error_log {
    const uint8_t *bytes;
    size_t slots;
};

static inline struct error_entry entry_at(const struct error_log *log, size_t index)
{
    return error_entry_parse(log->bytes + index * ERROR_ENTRY_SIZE);
}

/* How many entries one read may ask for. */
size_t error_slots(const struct test *t);
/* These skip if the log cannot be read. */
struct error_log read_newest_errors(struct test *t, size_t slots);
struct error_log read_errors(struct test *t);
size_t valid_entries(const struct error_log *log);
/* The count of the first valid entry, or 0. */
uint64_t newest_count(const struct error_log *log);
/* As read_errors(), but also skips on disorder, which is ERR-02's to report. */
struct error_log orderly_errors(struct test *t);

/* For .before_run: shows the oracle the entries that the run's own errors would push out. */
void read_old_errors(struct test *t);

/* A harmless command that every drive has to refuse, and the bytes of it that are at fault. */
struct fault {
    const char *name;
    struct command command;
    uint8_t first_byte;
    uint8_t last_byte;
};

/* The kinds before this one are admin commands. */
enum { IO_FAULT = 3 };

/* Those after it are wrong uses of Get LBA Status and the logs, which not every drive has. */
enum { BAD_ATYPE = IO_FAULT + 1, BAD_SLBA, BAD_NSID, BAD_LENGTH, BAD_OFFSET, FAULT_KINDS };

/* Skips if this drive cannot be sent that kind. */
struct fault make_fault(struct test *t, unsigned kind);
void provoke_error(struct test *t, unsigned kind);
/* Sends one of each kind. */
void provoke_errors(struct test *t);

/* What a command that is meant to fail does to the log. */
struct logged submit_and_look(struct test *t, struct command command);
void skip_unless_found(struct test *t, const struct logged *logged);
/* A kind of fault that this drive logs. Skips if there is none. */
struct fault logged_fault(struct test *t);
/* Takes the log round and round, and has it judged at each position. Skips where that is dear. */
void overfill_error_log(struct test *t);

typedef void fault_judge(struct test *t, const struct fault *fault, const struct logged *logged);
/* Sends each common kind, and judges those that require an entry or get one. True if any required
 * one. */
bool for_each_logged_fault(struct test *t, fault_judge *judge);
/* After that: the kinds from other parts of the firmware, which may fill in entries their own way.
 */
void for_each_rarer_fault(struct test *t);
/* Or one such kind. */
void judge_fault(struct test *t, unsigned kind);
