/* For cross.sh. QEMU runs s390x's comparing instruction a byte at a time, and that was most of a
 * run. */
#include <stdint.h>
#include <string.h>

int memcmp(const void *left, const void *right, size_t length)
{
    const uint8_t *a = left;
    const uint8_t *b = right;
    size_t at = 0;
    for (; length - at >= sizeof(uint64_t); at += sizeof(uint64_t)) {
        uint64_t words[2];
        memcpy(&words[0], a + at, sizeof *words);
        memcpy(&words[1], b + at, sizeof *words);
        if (words[0] != words[1])
            break;
    }
    while (at < length && a[at] == b[at])
        at++;
    return at < length ? a[at] - b[at] : 0;
}
