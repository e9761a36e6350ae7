#include "lib/runner/needs.h"

#include "lib/device/hook.h"
#include "lib/util/bytes.h"

unsigned permissions_in(unsigned needs)
{
    unsigned allow = 0;
    if (needs & (CHANGE | TELEMETRY_CAPTURE))
        allow |= ALLOW_CHANGE;
    if (needs & (WRITE | MEDIA_ERROR | COMPONENT_FAILURE | SLOW_RECOVERY))
        allow |= ALLOW_CHANGE | ALLOW_WRITE;
    if (needs & (RESET | POWER_CYCLE))
        allow |= ALLOW_RESET;
    return allow;
}

void describe_needs(struct text *text, unsigned needs)
{
    static const struct {
        unsigned need;
        const char *name;
    } plain[] = {{CHANGE, "change"}, {WRITE, "write"}, {RESET, "reset"}, {SOAK, "soak"}};
    for (size_t i = 0; i < COUNT_OF(plain); i++)
        if (needs & plain[i].need)
            text_join(text, ", ", plain[i].name);
    for (unsigned event = 0; event < HOOK_EVENT_COUNT; event++)
        if (needs & NEED_OF_EVENT(event))
            text_add(text, "%s@%s", text->length ? ", " : "", hook_event_name(event));
}

/* One range, only to be deallocated, and the very one that the gate will journal. */
static bool only_deallocates(const struct command *c)
{
    return !c->cdw10 && c->cdw11 == DSM_DEALLOCATE && c->data_length == DSM_RANGE_SIZE &&
           c->range.count && get32(c->data + 4) == c->range.count &&
           get64(c->data + 8) == c->range.start;
}

static unsigned for_io(const struct command *c)
{
    switch (c->opcode) {
    case IO_READ:
    case IO_FLUSH:
        return 0;
    case IO_COMPARE:
        return CHANGE; /* a mismatch is a logged error */
    case IO_WRITE:
    case IO_WRITE_UNCORRECTABLE:
    case IO_WRITE_ZEROES:
        return WRITE;
    case IO_DATASET_MANAGEMENT:
        return only_deallocates(c) ? WRITE : FORBIDDEN;
    default:
        return FORBIDDEN;
    }
}

static unsigned for_log(const struct command *c)
{
    bool plain = (c->cdw10 & 0xff00) == LOG_RAE;
    switch (selector_of(c)) {
    case LID_SUPPORTED:
    case LID_EFFECTS:
    case LID_FEATURE_EFFECTS:
        return 0;
    case LID_ERRORS:
    case LID_HEALTH:
    case LID_HOST_TELEMETRY:
    case LID_CONTROLLER_TELEMETRY:
        return plain ? 0 : CHANGE;
    default:
        return CHANGE; /* log 0Eh too: RAE 1 freezes it, and RAE 0 clears an event */
    }
}

static unsigned for_admin(const struct command *c)
{
    const uint32_t save = UINT32_C(1) << 31;
    switch (c->opcode) {
    case ADMIN_IDENTIFY:
    case ADMIN_GET_FEATURES:
        return 0;
    case ADMIN_GET_LOG_PAGE:
        return for_log(c);
    case ADMIN_SET_FEATURES:
        return c->cdw10 & save ? FORBIDDEN : CHANGE;
    case ADMIN_GET_LBA_STATUS:
        return c->cdw13 >> 24 == ATYPE_TRACKED ? 0 : CHANGE;
    default:
        return FORBIDDEN;
    }
}

unsigned permission_for(const struct command *command)
{
    unsigned need = command->queue == IO_QUEUE ? for_io(command) : for_admin(command);
    return !need && command->meant_to_fail ? CHANGE : need;
}
