/* The namespaces beside the one in use: any may be read, and those of --nsid worked in. */
#pragma once

#include "lib/runner/case.h"

struct neighbours {
    struct id_namespace *usable; /* of the NVM command set */
    size_t count;
    const char *trouble; /* why one of the others is left out; NULL if none is */
    bool hides_some;     /* one of those may be of the NVM command set */
};

/* With `asking`, only those that are in a state to answer Get LBA Status. */
struct neighbours other_namespaces(struct test *t, bool asking);

/* The same, but it skips if there is none: as not applicable, unless one is in trouble. */
struct neighbours need_other_namespaces(struct test *t, bool asking);
/*
 * Works in a namespace of --nsid that `suits`, the present one if it does. Or it skips: as not
 * applicable only if the drive has none. `what` goes on from "a namespace with".
 */
void need_namespace(struct test *t, bool (*suits)(const struct id_namespace *), const char *what);

/* The others of --nsid, the largest first. Each costs its trials of reach, so without --soak a few.
 */
struct neighbours others_to_write(struct test *t);
/* Runs `body` in each of those, as a part. */
void in_other_namespaces(struct test *t, void (*body)(struct test *, unsigned), unsigned argument);
