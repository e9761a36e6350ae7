/*
 * A lossless short form for data whose 64-bit words are all alike or go up in even steps, as those
 * of blank blocks and of counting patterns do.
 */
#pragma once

#include "lib/util/base.h"

struct series {
    uint64_t first;
    uint64_t step;
    size_t words;
};

/* How many series the data consists of, or 0 if that is more than `room`. */
size_t series_pack(const uint8_t *data, size_t length, struct series *series, size_t room);
void series_write(uint8_t *data, size_t words, uint64_t first, uint64_t step);
void series_unpack(const struct series *series, size_t count, uint8_t *data);
