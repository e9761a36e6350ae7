#include "lib/util/series.h"

typedef uint64_t pair __attribute__((vector_size(16)));

static uint64_t word_at(const uint8_t *data, size_t index)
{
    uint64_t word;
    memcpy(&word, data + index * sizeof word, sizeof word);
    return word;
}

static struct series first_series(const uint8_t *data, size_t words)
{
    const uint64_t first = word_at(data, 0);
    const uint64_t step = words > 1 ? word_at(data, 1) - first : 0;
    size_t count = 1;
    for (uint64_t next = first + step; count < words && word_at(data, count) == next; next += step)
        count++;
    return (struct series){first, step, count};
}

size_t series_pack(const uint8_t *data, size_t length, struct series *series, size_t room)
{
    size_t count = 0;
    for (size_t at = 0; at < length; at += series[count++].words * 8) {
        if (count == room || length - at < 8)
            return 0;
        series[count] = first_series(data + at, (length - at) / 8);
    }
    return count;
}

void series_write(uint8_t *data, size_t words, uint64_t first, uint64_t step)
{
    const pair leap = {4 * step, 4 * step};
    pair low = {first, first + step};
    pair high = low + 2 * step;
    size_t i = 0;
#pragma GCC unroll 4
    for (; i + 4 <= words; i += 4, low += leap, high += leap) {
        memcpy(data + 8 * i, &low, sizeof low);
        memcpy(data + 8 * i + sizeof low, &high, sizeof high);
    }
    for (; i < words; i++) {
        const uint64_t word = first + i * step;
        memcpy(data + 8 * i, &word, sizeof word);
    }
}

void series_unpack(const struct series *series, size_t count, uint8_t *data)
{
    for (size_t i = 0; i < count; data += series[i++].words * 8)
        series_write(data, series[i].words, series[i].first, series[i].step);
}
