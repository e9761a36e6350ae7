/* The forms of --device. Each back end declares its own, in its own file. */
#pragma once

#include "lib/device/device.h"

struct back_end {
    const char *prefix; /* of the names that it takes; the longest match wins */
    const char *form;   /* these two are for --help */
    const char *summary;
    /* Both get the name after the prefix. `check` touches no device, and may be NULL. */
    bool (*check)(const char *rest, struct error *error);
    /* NULL, with a cause and a cure in `error`, if it cannot. */
    struct device *(*open)(const char *rest, const struct device_options *, struct error *error);
    bool throwaway; /* nobody's data is on it, so everything is allowed unless the user says less */
    struct back_end *next;
};

#define BACK_END(name, ...) \
    static struct back_end back_end_##name = {__VA_ARGS__}; \
    __attribute__((constructor)) static void declare_##name(void) \
    { \
        back_end_declare(&back_end_##name); \
    } \
    extern const struct back_end *back_ends

/* In the order of their forms. */
extern const struct back_end *back_ends;

void back_end_declare(struct back_end *back_end);
/* A prefix that ends with a colon also matches the bare word, as "ref" does. */
const struct back_end *back_end_for(const char *name);
/* Whether `name` has a form that could be opened. It touches no device. */
bool device_check_name(const char *name, struct error *error);
struct device *device_open(const char *name, const struct device_options *options,
                           struct error *error);
