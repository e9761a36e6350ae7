#include "lib/device/registers.h"

#include "lib/nvme/identify.h"

#include <unistd.h>

enum { CSS_NVM = 1 << 0, CSS_SEVERAL = 1 << 6, CSS_NONE = 1 << 7 }; /* of CAP.CSS */

enum { CC_EN = 1, CC_SHN_SHIFT = 14, CSTS_SHST = 3 << 2, CSTS_SHST_COMPLETE = 2 << 2 };

static bool await_status(const struct registers *r, uint32_t mask, uint32_t wanted,
                         const char *what)
{
    const uint64_t timeout = device_ready_timeout(r->device);
    const uint64_t start = monotonic_now();
    for (uint32_t csts = 0, pause = 100; r->read(r->device, REG_CSTS, &csts);
         pause = (uint32_t)min64(pause * UINT64_C(2), 20000)) {
        if (csts == UINT32_MAX)
            return failed(&r->device->error, "the controller has gone from the bus");
        if ((csts & mask) == wanted)
            return true;
        if (wanted && (csts & CSTS_CFS))
            return failed(&r->device->error, "the controller reports a fatal status (CSTS.CFS)");
        if (wait_is_over(start, timeout))
            return failed(&r->device->error,
                          "the controller did not %s within %g s (see --ready-timeout)", what,
                          seconds(timeout));
        usleep(pause);
    }
    return false;
}

void learn_ready_time(const struct registers *r)
{
    uint32_t crto = 0;
    if ((r->cap >> 59 & 3) && !r->read(r->device, REG_CRTO, &crto))
        crto = 0;
    const uint64_t longest = max64(r->cap >> 24 & 0xff, max64(crto & 0xffff, crto >> 16));
    r->device->ready_time = longest * 500 * MILLISECOND;
}

bool controller_disable(const struct registers *r)
{
    uint32_t cc = 0;
    return r->read(r->device, REG_CC, &cc) &&
           r->write(r->device, REG_CC, cc & ~(CC_EN | 3U << CC_SHN_SHIFT)) &&
           await_status(r, CSTS_RDY, 0, "stop");
}

bool controller_enable(const struct registers *r)
{
    const uint32_t entry_sizes = 4 << 20 | 6 << 16;
    const uint32_t mps = (uint32_t)(r->cap >> 48 & 0xf) << 7;
    const uint64_t sets = r->cap >> 37 & (CSS_NVM | CSS_SEVERAL | CSS_NONE);
    const bool only_by_command_sets = !(sets & CSS_NVM) && (sets & CSS_SEVERAL);
    const uint32_t cc = entry_sizes | mps | (only_by_command_sets ? 6U << 4 : 0);
    if (sets == CSS_NONE)
        return check_controller_type(ADMINISTRATIVE_CONTROLLER, &r->device->error);
    /* The other fields have to be valid before EN is set. */
    return r->write(r->device, REG_CC, cc) && r->write(r->device, REG_CC, cc | CC_EN) &&
           await_status(r, CSTS_RDY, CSTS_RDY, "become ready");
}

bool controller_shut_down(const struct registers *r, bool abrupt)
{
    uint32_t cc = 0;
    return r->read(r->device, REG_CC, &cc) &&
           r->write(r->device, REG_CC, cc | (abrupt ? 2U : 1U) << CC_SHN_SHIFT) &&
           await_status(r, CSTS_SHST, CSTS_SHST_COMPLETE, "finish its shutdown");
}
