/* The reference drive in this process, on a virtual clock. */
#include "lib/device/ref.h"

#include "lib/device/back_end.h"
#include "lib/device/model.h"

struct drive *ref_drive_of(struct device *device)
{
    return model_self(device);
}

struct device *ref_open(const char *names, struct error *error)
{
    struct device *device = model_open(&nvme_cts_model, names, error);
    if (device) {
        device->kind = "the built-in reference drive, a software model";
        device->ready_time = ref_ready_time(ref_drive_of(device));
        device->proves_cuts = true;
    }
    return device;
}

static struct device *open_by_names(const char *names, const struct device_options *options,
                                    struct error *error)
{
    (void)options;
    return ref_open(names, error);
}

BACK_END(ref, .prefix = "ref:", .form = "ref, ref:NAME[,NAME]",
         .summary = "the built-in drive (the default); 'nvme-cts list' has the names",
         .check = ref_check_names, .open = open_by_names, .throwaway = true);
