/* What is wrong with which blocks of a namespace: sorted runs that never overlap. */
#pragma once

#include "lib/util/base.h"

enum mark_flag {
    UNREADABLE = 1 << 0,
    UNCORRECTABLE = 1 << 1, /* made so by Write Uncorrectable */
    FINDABLE = 1 << 2,      /* a scan reports it */
    TRACKED = 1 << 3,
    TO_ANNOUNCE = 1 << 4, /* the log owes the host a scan recommendation */
    ANNOUNCED = 1 << 5,   /* and the current page has it */
    REWRITTEN = 1 << 6,   /* healthy again, but still in the log */
    SLOW = 1 << 7,
};

struct mark {
    uint64_t first;
    uint64_t end; /* one past the last block */
    uint32_t flags;
    uint32_t recovery_ms;
};

struct marks {
    struct mark *at;
    size_t count;
    size_t capacity;
};

/* The index of the first mark that ends after `lba`. */
size_t marks_from(const struct marks *marks, uint64_t lba);
/* Replaces whatever those blocks had. A mark without flags only clears. */
void marks_put(struct marks *marks, struct mark mark);
/* In the range, marks with any of `having` lose `clear` and gain `set`. True if there were any. */
bool marks_change(struct marks *marks, uint64_t first, uint64_t end, uint32_t having,
                  uint32_t clear, uint32_t set);
/* The first mark in the range with any of the flags, or NULL. */
const struct mark *marks_find(const struct marks *marks, uint64_t first, uint64_t end,
                              uint32_t having);
/* For building a list in order: joins `mark` to the last one if they touch and are alike. */
void marks_append(struct marks *marks, struct mark mark);
void marks_free(struct marks *marks);
