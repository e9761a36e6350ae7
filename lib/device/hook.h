/* Stimuli that have no NVMe command come from a program that the lab supplies. */
#pragma once

#include "lib/device/device.h"
#include "lib/util/parse.h"

enum hook_outcome { HOOK_DONE, HOOK_CANNOT, HOOK_FAILED, HOOK_HUNG };

const char *hook_event_name(enum hook_event event);
/* The event and its numbers, as the program gets them. */
struct words hook_arguments(const struct stimulus *stimulus);
/* Runs the program without a shell, tending the device's link meanwhile. */
enum hook_outcome hook_run(const char *program, const char *device_name, struct device *device,
                           const struct stimulus *stimulus, uint64_t timeout, struct error *error);
