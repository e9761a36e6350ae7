#include "lib/nvme/buffer.h"

/* Twice over, so that a word of it can begin anywhere. */
static const uint8_t pattern[16] = {0xd3, 0x9e, 0xb7, 0xc5, 0xa9, 0xe1, 0x8d, 0xf2,
                                    0xd3, 0x9e, 0xb7, 0xc5, 0xa9, 0xe1, 0x8d, 0xf2};

uint8_t *buffer_new(size_t length)
{
    uint8_t *buffer = xpages(length + BUFFER_PADDING);
    buffer_fill(buffer, 0, length + BUFFER_PADDING);
    return buffer;
}

void buffer_fill(uint8_t *buffer, size_t from, size_t to)
{
    const size_t length = to - min64(from, to);
    size_t done = 0;
    for (; done + 8 <= length && done < 64; done += 8)
        memcpy(buffer + from + done, pattern + from % 8, 8);
    for (; done < length && length < 8; done++)
        buffer[from + done] = pattern[from % 8 + done];
    for (; done < length; done *= 2)
        memcpy(buffer + from + done, buffer + from, min64(done, length - done));
}

bool buffer_untouched(const uint8_t *buffer, size_t from, size_t to)
{
    for (; from < to; from++)
        if (buffer[from] != pattern[from % 8])
            return false;
    return true;
}
