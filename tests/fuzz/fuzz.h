#pragma once

#include "lib/util/bytes.h"

#include <stdlib.h>
#include <string.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

/* The fuzzer's bytes, taken from the front. Past the end they are zeros. */
struct input {
    const uint8_t *at;
    size_t left;
};

static inline void take(struct input *input, void *out, size_t length)
{
    const size_t available = min64(length, input->left);
    memcpy(out, input->at, available);
    memset((uint8_t *)out + available, 0, length - available);
    input->at += available;
    input->left -= available;
}

static inline uint8_t take8(struct input *input)
{
    uint8_t byte;
    take(input, &byte, 1);
    return byte;
}

static inline uint16_t take16(struct input *input)
{
    uint8_t bytes[2];
    take(input, bytes, 2);
    return get16(bytes);
}
