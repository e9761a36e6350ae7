/* The namespaces beside the one under test, which are only ever read. */
#pragma once

#include "lib/runner/case.h"

struct neighbours {
    struct id_namespace *usable; /* of the NVM command set */
    size_t count;
    const char *trouble; /* why one of the others is left out; NULL if none is */
};

/* With `asking`, only those that are in a state to answer Get LBA Status. */
struct neighbours other_namespaces(struct test *t, bool asking);
