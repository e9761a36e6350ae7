#include "lib/saved/mail.h"

#include <ctype.h>
#include <nettle/base64.h>

static bool is_upper_hex(uint8_t c)
{
    return isdigit(c) || (c >= 'A' && c <= 'F');
}

static const char *find(const void *bytes, size_t length, const char *words)
{
    return memmem(bytes, length, words, strlen(words));
}

/* The value of a Content-Transfer-Encoding header, in any letter case; or NULL. */
static const char *find_encoding(const char *from, const char *end, const char *encoding)
{
    static const char key[] = "ncoding: ";
    while ((from = find(from, (size_t)(end - from), key))) {
        from += strlen(key);
        if ((size_t)(end - from) >= strlen(encoding) &&
            !strncasecmp(from, encoding, strlen(encoding)))
            return from;
    }
    return NULL;
}

size_t undo_quoted_printable(uint8_t *bytes, size_t length)
{
    size_t out = 0;
    size_t removed = 0;
    if (!find_encoding((char *)bytes, (char *)bytes + length, "quoted-printable") &&
        !find(bytes, length, "=3D=3D=3D"))
        return length;
    for (size_t in = 0; in < length; in++) {
        const uint8_t *next = bytes + in + 1;
        const size_t left = bytes[in] == '=' ? length - in - 1 : 0;
        const uint8_t c = bytes[in];
        if (left >= 2 && is_upper_hex(next[0]) && is_upper_hex(next[1])) {
            bytes[out++] = (uint8_t)strtoul((char[]){(char)next[0], (char)next[1], 0}, NULL, 16);
            in += 2;
        } else if (left && (next[0] == '\n' || (left >= 2 && next[0] == '\r' && next[1] == '\n'))) {
            in += next[0] == '\r' ? 2 : 1;
            removed++;
        } else {
            /* At the end of the line, where they split no character and no markup. */
            for (; removed && (c == '\r' || c == '\n'); removed--)
                bytes[out++] = REMOVED_BREAK;
            bytes[out++] = c;
        }
    }
    return out;
}

/* From the part's headers. */
static void take_name(const char *from, const char *to, struct attachment *attachment)
{
    const char *name = NULL;
    for (const char *p = from; (p = find(p, (size_t)(to - p), "name=")); p++)
        name = p + strlen("name=");
    if (name && name < to && *name == '"')
        name++;
    size_t length = 0;
    while (name && name + length < to && length < 100 && !strchr("\";\r\n", name[length]))
        length++;
    snprintf(attachment->name, sizeof attachment->name, "%.*s", (int)(length ? length : 4),
             length ? name : "body");
}

bool next_attachment(const uint8_t *mail, size_t length, size_t *at, struct attachment *attachment)
{
    const char *start = (const char *)mail + *at;
    const char *end = (const char *)mail + length;
    const char *header = find_encoding(start, end, "base64");
    const char *body = header;
    if (!header)
        return false;
    while (body < end && !(body[-1] == '\n' && (*body == '\n' || *body == '\r')))
        body++;
    while (header > start && !(header[-1] == '\n' && *header == '-'))
        header--;
    take_name(header, body, attachment);

    const char *after = body;
    while (after < end && (isalnum((unsigned char)*after) || (*after && strchr("+/=\r\n", *after))))
        after++;
    struct base64_decode_ctx decoder;
    attachment->size = BASE64_DECODE_LENGTH((size_t)(after - body));
    attachment->bytes = xcalloc(attachment->size, 1);
    base64_decode_init(&decoder);
    size_t size = 0;
    /* Byte by byte, so that a damaged end loses only itself. */
    for (int got; body < after &&
                  (got = base64_decode_single(&decoder, attachment->bytes + size, *body)) >= 0;
         body++)
        size += (size_t)got;
    attachment->size = size;
    *at = (size_t)(after - (const char *)mail);
    return true;
}
