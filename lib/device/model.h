/* A device whose commands go straight to the functions of a model. */
#pragma once

#include "include/nvme-cts/model.h"
#include "lib/device/device.h"

/* NULL, with the model's own reason in `error`, if it will not open. */
struct device *model_open(const struct nvme_cts_model *model, const char *text,
                          struct error *error);
/* What the model's `open` returned. */
void *model_self(struct device *device);
