#include "lib/util/crc32c.h"

static uint32_t by_table(uint32_t state, const uint8_t *p, size_t length)
{
    static uint32_t table[256];
    if (!table[1]) {
        for (uint32_t i = 0; i < 256; i++) {
            uint32_t value = i;
            for (int bit = 0; bit < 8; bit++)
                value = value >> 1 ^ (value & 1 ? 0x82f63b78U : 0);
            table[i] = value;
        }
    }
    for (size_t i = 0; i < length; i++)
        state = state >> 8 ^ table[(state ^ p[i]) & 0xff];
    return state;
}

#ifdef __x86_64__
__attribute__((target("sse4.2"))) static uint32_t by_instruction(uint32_t state, const uint8_t *p,
                                                                 size_t words)
{
    uint64_t wide = state;
    for (size_t i = 0; i < words; i++) {
        uint64_t word;
        memcpy(&word, p + i * 8, sizeof word);
        wide = __builtin_ia32_crc32di(wide, word);
    }
    return (uint32_t)wide;
}
#endif

uint32_t crc32c(uint32_t crc, const void *data, size_t length)
{
    const uint8_t *p = data;
    uint32_t state = ~crc;
#ifdef __x86_64__
    if (length >= 8 && __builtin_cpu_supports("sse4.2")) {
        state = by_instruction(state, p, length / 8);
        p += length / 8 * 8;
        length %= 8;
    }
#endif
    return ~by_table(state, p, length);
}
