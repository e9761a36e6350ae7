/* Stimuli that have no NVMe command come from a program that the lab supplies. */
#pragma once

#include "lib/device/device.h"
#include "lib/util/parse.h"

enum { MOST_HOOK_NUMBERS = 4 };

const char *hook_event_name(enum hook_event event);
/* Returns how many numbers the event has. */
size_t hook_numbers(const struct stimulus *stimulus, uint64_t numbers[MOST_HOOK_NUMBERS]);
/* The event and its numbers, as the program gets them. */
struct words hook_arguments(const struct stimulus *stimulus);

/* Work that takes the place of tending the link, a step after each pause, until it returns false.
 */
struct meanwhile {
    bool (*step)(void *context, uint64_t pause);
    void *context;
};

/* Runs the program without a shell, tending the device's link. `meanwhile` may be NULL. */
enum hook_outcome hook_run(const char *program, const char *device_name, struct device *device,
                           const struct stimulus *stimulus, const struct meanwhile *meanwhile,
                           uint64_t timeout, struct error *error);
