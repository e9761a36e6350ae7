#include "lib/util/encoding.h"

#include <iconv.h>

static const char *encoding_of(const uint8_t *b, size_t length)
{
    if (length >= 4 && (!memcmp(b, "\xff\xfe\0\0", 4) || !memcmp(b, "\0\0\xfe\xff", 4)))
        return "UTF-32";
    /* Without a mark, UTF-16 shows in the zero half of its first character, which is ASCII. */
    if (length >= 2 && (!memcmp(b, "\xff\xfe", 2) || (b[0] && !b[1])))
        return "UTF-16LE";
    if (length >= 2 && (!memcmp(b, "\xfe\xff", 2) || (!b[0] && b[1])))
        return "UTF-16BE";
    return "UTF-8";
}

/* What word processors, web pages and other systems leave in text. None grows. */
static void tidy(char *text)
{
    static const struct {
        const char *from;
        const char *to;
    } swaps[] = {{"\r\n", "\n"},         {"\r", "\n"},      {"\xef\xbb\xbf", ""},
                 {"\xe2\x80\x8b", ""},   {"\xc2\xa0", " "}, {"\xe2\x80\x9c", "\""},
                 {"\xe2\x80\x9d", "\""}, {"\x1a", ""}};
    char *out = text;
    for (const char *in = text; *in;) {
        size_t i = *in >= ' ' && *in <= '~' ? COUNT_OF(swaps) : 0;
        while (i < COUNT_OF(swaps) && strncmp(in, swaps[i].from, strlen(swaps[i].from)) != 0)
            i++;
        if (i == COUNT_OF(swaps)) {
            *out++ = *in++;
            continue;
        }
        in += strlen(swaps[i].from);
        if (*swaps[i].to)
            *out++ = *swaps[i].to;
    }
    *out = '\0';
}

static bool ends_in_comment(const char *text, const char *end)
{
    const char *line = end;
    while (line > text && line[-1] != '\n' && line[-1] != '\r')
        line--;
    line += strspn(line, " \t");
    return *line == '#' || *line == ';';
}

char *decode_text(const uint8_t *bytes, size_t length, bool anywhere, struct error *error)
{
    const char *encoding = encoding_of(bytes, length);
    iconv_t converter = iconv_open("UTF-8", encoding);
    if ((intptr_t)converter == -1) {
        failed(error, "1: this system cannot read %s; save the file as UTF-8", encoding);
        return NULL;
    }
    size_t room = length * 2;
    char *text = xcalloc(room + 1, 1);
    char *in = (char *)bytes;
    char *out = text;
    /* Nobody reads a comment, so a legacy code page does no harm there. */
    while (iconv(converter, &in, &length, &out, &room) == (size_t)-1 &&
           !strcmp(encoding, "UTF-8") && (anywhere || ends_in_comment(text, out))) {
        do {
            in++;
        } while (--length && (anywhere ? *in & 0x80 : *in != '\n' && *in != '\r'));
    }
    const bool whole = !length && strlen(text) == (size_t)(out - text);
    iconv_close(converter);
    tidy(text);
    if (whole)
        return text;

    unsigned line = 1;
    for (const char *p = text; *p; p++)
        line += *p == '\n';
    failed(error, "%u: this is not %s text; save the file as UTF-8", line, encoding);
    free(text);
    return NULL;
}
