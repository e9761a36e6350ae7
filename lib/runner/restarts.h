/* Resets, shutdowns and power cuts. */
#pragma once

#include "lib/nvme/health.h"
#include "lib/runner/catalogue.h"
#include "lib/runner/traffic.h"

/* The log that counts them. False, with the reason, if it cannot be had. */
bool try_health(struct test *t, struct health *health, struct error *why);

void reset_controller(struct test *t);
void skip_unless_it_shuts_down(struct test *t);
void shut_down(struct test *t, bool abrupt);
/* Flushes everyone's data, so call it before making the writes that the cut is meant to test. */
void prepare_power_cut(struct test *t);
/* Returns with the drive back, or ends in an error if nothing shows that the power was cut. */
void power_cycle(struct test *t);
/* The same, with commands going on until the power is gone. */
void power_cycle_under(struct test *t, struct traffic *traffic);
/* Adds one cut to what the result says of them. */
void tally_cut(struct test *t, uint64_t writes, uint64_t lost_writes);
/* Cuts the power once with nothing at stake, unless the drive has shown that it survives that. */
void rehearse_power_cut(struct test *t);
/* Skips if what should have lasted has not, and the last restart brought another controller. */
void skip_if_new_controller(struct test *t, bool lasted);
