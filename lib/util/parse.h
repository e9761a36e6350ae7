/* Reading what people type: numbers, lists and near misses. */
#pragma once

#include "lib/util/base.h"

/* Decimal, 0x10 or 10h. */
bool parse_number(const char *string, uint64_t *value);
/* Seconds, whole (as parse_number) or with a fraction, into microseconds. */
bool parse_seconds(const char *string, uint64_t *time);
/* Cuts white space from both ends, in place. */
char *trimmed(char *string);

struct words {
    char **items;
    size_t count;
};

void words_add(struct words *words, const char *word);
/* Takes over the memory of `word`. */
void words_take(struct words *words, char *word);
/* Adds each non-empty item of a comma-separated list. */
void words_split(struct words *words, const char *list);
bool words_has(const struct words *words, const char *word);
void words_free(struct words *words);

/* Start with {.typed = ...}, offer each valid name, then read `best`. */
struct nearest {
    const char *typed;
    const char *best;
    size_t distance;
};

void nearest_offer(struct nearest *nearest, const char *name);
