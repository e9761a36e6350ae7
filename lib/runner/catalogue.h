/* What the suite knows about each requirement, and the list of them all. */
#pragma once

#include "lib/util/text.h"

struct test;

enum level { LEVEL_SHALL, LEVEL_SHOULD };

enum need {
    /* Features. Without one, the case is not applicable. */
    GET_LBA_STATUS = 1 << 0,
    TELEMETRY = 1 << 1,
    DATA_AREA_4 = 1 << 2,
    /* What the full check takes. A case does the part that it can with less. */
    CHANGE = 1 << 3,
    WRITE = 1 << 4,
    RESET = 1 << 5,
    SOAK = 1 << 6,
    POWER_CYCLE = 1 << 7,
    MEDIA_ERROR = 1 << 8,
    COMPONENT_FAILURE = 1 << 9,
    SLOW_RECOVERY = 1 << 10,
    TELEMETRY_CAPTURE = 1 << 11,
};

struct case_spec {
    const char *title;
    const char *source; /* begins with the name of a specification */
    enum level level;
    unsigned needs;
    /* Above 0 for a case that needs state which other cases use up. The highest goes first. */
    unsigned head_start;
    /* Looks at the drive before any case has run. */
    void (*before_run)(struct test *);
    void (*body)(struct test *);
    char id[12];
    char group[8];
};

enum { SPECIFICATION_COUNT = 3 };

struct specification {
    const char *name;
    const char *subject;
    unsigned features; /* enum need; 0 if it applies to every drive */
};

extern const struct specification specifications[SPECIFICATION_COUNT];

/* A feature, and the groups of cases that check it. */
struct feature {
    const char *name;
    const char *groups; /* each between spaces */
    unsigned need;      /* the bit that says whether a drive has it; 0 if every drive does */
};

enum { FEATURE_COUNT = 7 };
extern const struct feature features[FEATURE_COUNT];

/* Called before main() for each CASE; `name` is the ID with an underscore. */
void catalogue_add(struct case_spec *spec, const char *name, void (*body)(struct test *));
size_t catalogue_size(void);
const struct case_spec *catalogue_at(size_t index);
const struct case_spec *catalogue_find(const char *id);

const struct feature *feature_of(const struct case_spec *spec);
const struct specification *specification_of(const struct case_spec *spec);
const char *level_name(enum level level);
/* The permissions and hook events among `needs`, as in "write, @media-error". */
void describe_needs(struct text *text, unsigned needs);
