/* Get and Set Features, and the version rules that several groups share. */
#pragma once

#include "lib/nvme/health.h"
#include "lib/runner/case.h"

/* `value` is set only on success. */
uint16_t get_feature(struct test *t, uint8_t fid, enum select select, uint32_t *value);
struct completion set_feature(struct test *t, uint8_t fid, uint32_t value);
/* The current value. Skips if it cannot be read. */
uint32_t feature_value(struct test *t, uint8_t fid);
/* Changes one bit of Asynchronous Event Configuration. Skips if that is refused. */
void enable_notice(struct test *t, uint32_t bit, bool on);
/* False if Select says that Error Recovery is not changeable. It lets the oracle see that too. */
bool ask_if_tler_is_changeable(struct test *t);

/* The Host Behavior Support structure, or NULL if the drive will not return it. */
uint8_t *host_behavior(struct test *t);
/* Changes one byte and keeps the rest, since a Set replaces them all. Returns the status. */
uint16_t set_host_behavior(struct test *t, size_t byte, uint8_t value);

/* Whether the byte has that value afterwards. */
bool make_host_behavior(struct test *t, size_t byte, uint8_t value);

/* An entry of log 00h or 12h, by LID or FID. False if the drive has no such log. */
bool supported_entry(struct test *t, uint8_t lid, uint8_t index, uint32_t *entry);
enum { ENTRY_SUPPORTED = 1 << 0 };

/* Skips if the log cannot be read. */
struct health read_health(struct test *t);

/* The two ways to restart a controller, as arguments of a clause. */
enum restart { BY_RESET, BY_POWER_CYCLE };

void for_each_restart(struct test *t, void (*body)(struct test *, unsigned restart));
/* Skips unless restart_controller() will be able to. */
void skip_unless_restartable(struct test *t, enum restart restart);
void restart_controller(struct test *t, enum restart restart);
struct cost cost_of_restart(enum restart restart);
const char *restart_name(enum restart restart);
