#include "lib/runner/needs.h"

#include "lib/device/hook.h"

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
