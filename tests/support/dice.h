/* Seeded random drives, as the names that `-d ref:` takes. */
#pragma once

#include "lib/util/text.h"

struct dice {
    uint64_t state;
};

uint64_t roll(struct dice *dice, uint64_t sides);
/* `choices` ends with NULL. */
const char *pick(struct dice *dice, const char *const *choices);
/* A random bad-block layout, on a random geometry. */
void add_layout(struct text *names, struct dice *dice);
/* The same, with lawful habits in any combination. */
void add_lawful_drive(struct text *names, struct dice *dice);
