/* A skip that ends in "(see X)" lays a finding at X's door, and must not let it vanish there. */
#pragma once

#include "lib/runner/result.h"

bool has_pointer(const char *reason);
/* The result that the reason points to, if every case that it names has passed; else NULL. */
struct result *contradicted_by(const struct run *run, const char *reason);
/* The skip's or the partial clause's reason that contradicts a pass; NULL if there is none. */
const char *first_contradiction(const struct run *run, const struct result *result);
/* Turns the pass into a finding, with the evidence of the case that met it. */
void charge(struct result *passed, struct result *finder, const char *reason);
/* Follows each pointer to a case that has a finding or was not selected, or else drops it. */
void settle_pointers(struct run *run);
