/* The namespaces beside the one in use: any may be read, and those of --nsid worked in. */
#pragma once

#include "lib/runner/case.h"

struct neighbours {
    struct id_namespace *usable; /* of the NVM command set */
    size_t count;
    const char *trouble; /* why one of the others is left out; NULL if none is */
};

/* With `asking`, only those that are in a state to answer Get LBA Status. */
struct neighbours other_namespaces(struct test *t, bool asking);

/* The others of --nsid, the largest first. Each costs its trials of reach, so without --soak a few.
 */
struct neighbours others_to_write(struct test *t);
/* Runs `body` in each of those, as a clause. */
void in_other_namespaces(struct test *t, void (*body)(struct test *, unsigned), unsigned argument);
