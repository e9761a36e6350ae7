/* The memory that a case works in. A jump leaks none of it. */
#pragma once

#include "lib/util/base.h"

struct test;

/* It lasts until the case ends, or until release_to() an earlier mark. */
void *case_memory(struct test *t, size_t count, size_t size);
uint8_t *case_buffer(struct test *t, size_t length);
size_t memory_mark(const struct test *t);
void release_to(struct test *t, size_t mark);
/* Zeroed at first, and found again by `key`, the address of any static object. */
void *run_notes(struct test *t, const void *key, size_t size);
void *case_notes(struct test *t, const void *key, size_t size);

/* Where the notes are kept. */
struct notebook {
    struct notebook_page {
        const void *key;
        void *memory;
    } * pages;
    size_t count;
};

void notebook_free(struct notebook *notebook);
