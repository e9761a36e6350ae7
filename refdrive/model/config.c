#include "refdrive/model/config.h"

#include "lib/util/parse.h"

#include <string.h>

static const struct parameter parameters[] = {
#define X(field, name, preset, least, most, meaning) \
    {name, offsetof(struct config, field), preset, least, most, meaning},
    REF_PARAMETERS(X)
#undef X
};

const struct parameter *parameter_at(size_t index)
{
    return index < COUNT_OF(parameters) ? &parameters[index] : NULL;
}

struct config config_defaults(void)
{
    struct config config;
    for (size_t i = 0; i < COUNT_OF(parameters); i++)
        memcpy((char *)&config + parameters[i].offset, &parameters[i].preset, sizeof(uint64_t));
    return config;
}

bool config_set(struct config *config, const struct parameter *p, const char *value,
                struct error *error)
{
    uint64_t number;
    if (!parse_number(value, &number) || number < p->least || number > p->most)
        return failed(error, "%s takes a number from %" PRIu64 " to %" PRIu64 ", not '%s'", p->name,
                      p->least, p->most, value);
    memcpy((char *)config + p->offset, &number, sizeof number);
    return true;
}
