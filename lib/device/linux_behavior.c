/*
 * Some kernels set feature 16h anew after any command whose effects have CCC, if they have a use
 * for ACRE or LBAFEE. That wipes ETDAS, and must not look like the drive's doing.
 */
#include "lib/device/linux_host.h"
#include "lib/nvme/buffer.h"
#include "lib/nvme/identify.h"
#include "lib/nvme/telemetry.h"
#include "lib/util/bytes.h"

static void learn_driver(struct linux_host *l, uint8_t *page)
{
    enum { EFFECTS_CCC = 1 << 4 };
    struct behavior_watch *w = &l->behavior;
    if (!linux_ask(l, cmd_identify(CNS_CONTROLLER, 0, page), NULL))
        return;
    const struct id_controller id = id_controller_parse(page);
    w->drivers[HBS_ACRE] = id.crdt[0] != 0;
    w->drivers[HBS_LBAFEE] = id.extended_formats;
    if (!(w->drivers[HBS_ACRE] || w->drivers[HBS_LBAFEE]) || !(id.lpa & LPA_EFFECTS) ||
        !linux_ask(l, cmd_get_log(LID_EFFECTS, LOG_RELEASE, 0, page, 4096), NULL))
        return;
    for (size_t opcode = 0; opcode < COUNT_OF(w->rewrites_after); opcode++)
        w->rewrites_after[opcode] = get32(page + 4 * opcode) & EFFECTS_CCC;
}

bool linux_rewrote_behavior(struct linux_host *l, const struct command *c, uint16_t status)
{
    struct behavior_watch *w = &l->behavior;
    const bool sets =
        is_admin(c, ADMIN_SET_FEATURES) && selector_of(c) == FID_HOST_BEHAVIOR && !status;
    if (!sets && !(w->set && w->rewrites_after[c->opcode]))
        return false;
    SCOPED_POINTER uint8_t *page = buffer_new(IDENTIFY_SIZE);
    if (sets && !w->set)
        learn_driver(l, page);
    if (sets)
        memcpy(w->wanted, c->data, sizeof w->wanted);
    const bool rewrote =
        w->rewrites_after[c->opcode] && memcmp(w->wanted, w->drivers, sizeof w->wanted) != 0 &&
        linux_ask(l, cmd_get_feature(FID_HOST_BEHAVIOR, SELECT_CURRENT, 0, page), NULL) &&
        !memcmp(page, w->drivers, sizeof w->drivers);
    w->set = !rewrote;
    return rewrote;
}
