/* What the user says of single requirements: a section of a profile for each kind of remark. */
#pragma once

#include "lib/util/parse.h"

enum remark_kind {
    WAIVERS,  /* why its finding is accepted; this kind alone may be about one clause */
    EXCUSES,  /* why this bench cannot run it */
    EXPECTED, /* the name of the verdict that it must get */
    REMARK_KINDS,
};

/* Parallel lists. */
struct remarks {
    struct words ids;
    struct words texts;
};

extern const char *const remark_sections[REMARK_KINDS];

/* `all` has one of each kind. The ID may be in any letter case, with '_' for '-'. */
bool remark_add(struct remarks *all, enum remark_kind kind, const struct words *known_ids,
                const char *id, const char *text, struct error *error);
/* NULL if there is none. */
const char *remark_on(const struct remarks *remarks, const char *id);
void remarks_free(struct remarks *remarks);
/* Always false. */
bool no_such_id(const struct words *known_ids, const char *typed, struct error *error);
