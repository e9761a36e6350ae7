#include "lib/device/back_end.h"

#include "lib/util/stalls.h"

static struct back_end *first;
const struct back_end *back_ends;

void back_end_declare(struct back_end *back_end)
{
    struct back_end **place = &first;
    while (*place && strcmp((*place)->form, back_end->form) < 0)
        place = &(*place)->next;
    back_end->next = *place;
    *place = back_end;
    back_ends = first;
}

static bool takes(const struct back_end *back_end, const char *name)
{
    const size_t length = strlen(back_end->prefix);
    const bool bare = strlen(name) + 1 == length && back_end->prefix[length - 1] == ':';
    return !strncmp(name, back_end->prefix, length - bare);
}

const struct back_end *back_end_for(const char *name)
{
    /* The first is the Linux driver's, whose prefix is empty. */
    const struct back_end *best = back_ends;
    for (const struct back_end *b = back_ends; b; b = b->next)
        if (takes(b, name) && strlen(b->prefix) > strlen(best->prefix))
            best = b;
    return best;
}

static const char *rest_of(const char *name)
{
    return name + min64(strlen(name), strlen(back_end_for(name)->prefix));
}

bool device_check_name(const char *name, struct error *error)
{
    const struct back_end *back_end = back_end_for(name);
    return !back_end->check || back_end->check(rest_of(name), error);
}

struct device *device_open(const char *name, const struct device_options *options,
                           struct error *error)
{
    if (!stalls_watch()) {
        failed(error, "cannot start the thread that times commands");
        return NULL;
    }
    struct device *device = back_end_for(name)->open(rest_of(name), options, error);
    if (device)
        device->ready_timeout = options->ready_timeout;
    return device;
}
