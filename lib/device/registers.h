/* The controller's registers, and the procedures on them that every transport shares. */
#pragma once

#include "lib/device/device.h"

enum {
    REG_CAP = 0x00,
    REG_INTMS = 0x0c,
    REG_CC = 0x14,
    REG_CSTS = 0x1c,
    REG_AQA = 0x24,
    REG_ASQ = 0x28,
    REG_ACQ = 0x30,
    REG_CRTO = 0x68,
};
enum { CSTS_RDY = 1 << 0, CSTS_CFS = 1 << 1 };

struct registers {
    struct device *device; /* errors go there */
    bool (*read)(struct device *, uint32_t offset, uint32_t *value);
    bool (*write)(struct device *, uint32_t offset, uint32_t value);
    uint64_t cap;
};

static inline uint32_t cap_queue_entries(uint64_t cap)
{
    return (uint32_t)(cap & 0xffff) + 1;
}

static inline uint32_t cap_doorbell_stride(uint64_t cap)
{
    return UINT32_C(4) << (cap >> 32 & 0xf);
}

static inline uint32_t cap_page_size(uint64_t cap)
{
    return UINT32_C(4096) << (cap >> 48 & 0xf);
}

/* Sets the device's ready_time from CAP.TO, and from CRTO where CAP.CRMS says that there is one. */
void learn_ready_time(const struct registers *registers);
/* These wait for as long as device_ready_timeout() says. */
bool controller_disable(const struct registers *registers);
bool controller_enable(const struct registers *registers);
bool controller_shut_down(const struct registers *registers, bool abrupt);
