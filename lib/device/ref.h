#pragma once

#include "lib/device/device.h"
#include "refdrive/refdrive.h"

struct device *ref_open(const char *names, struct error *error);
/* The model behind a device from ref_open(), for tests that look inside it. */
struct drive *ref_drive_of(struct device *device);
