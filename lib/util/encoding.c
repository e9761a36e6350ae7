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
    } swaps[] = {{"\r\r\n", "\n"},       {"\r\n", "\n"},         {"\r", "\n"},
                 {"\xef\xbb\xbf", ""},   {"\xe2\x80\x8b", ""},   {"\xc2\xa0", " "},
                 {"\xe2\x80\x9c", "\""}, {"\xe2\x80\x9d", "\""}, {"\x1a", ""}};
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

char *decode_text(const uint8_t *bytes, size_t length, struct error *error)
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
           !strcmp(encoding, "UTF-8") && ends_in_comment(text, out)) {
        do {
            in++;
        } while (--length && *in != '\n' && *in != '\r');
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

/* Writes at `*out`, which has room. It stops at the first bytes that are not in that encoding. */
static size_t convert(iconv_t converter, const uint8_t *bytes, size_t length, char **out)
{
    char *in = (char *)bytes;
    size_t left = length;
    size_t room = 3 * length;
    if ((intptr_t)converter != -1)
        iconv(converter, &in, &left, out, &room);
    return length - left;
}

/* The same, but those bytes are kept or skipped, `unit` at a time. */
static void convert_all(iconv_t converter, const uint8_t *bytes, size_t length, size_t unit,
                        char **out)
{
    for (size_t at = 0; (at += convert(converter, bytes + at, length - at, out)) < length;
         at = min64(at + unit, length))
        if (unit == 1)
            *(*out)++ = (char)bytes[at];
}

static void close_converter(iconv_t *converter)
{
    if ((intptr_t)*converter != -1)
        iconv_close(*converter);
}

/* Returns the length. */
static size_t from_wide(const char *encoding, const uint8_t *bytes, size_t length, char *text)
{
    SCOPED(close_converter) iconv_t wide = iconv_open("UTF-8", encoding);
    char *out = text;
    convert_all(wide, bytes, length, strcmp(encoding, "UTF-32") ? 2 : 4, &out);
    return (size_t)(out - text);
}

bool starts_as_text(const uint8_t *bytes, size_t length)
{
    enum { SAMPLE = 256 };
    const char *encoding = encoding_of(bytes, length);
    char sample[3 * SAMPLE];
    size_t plain = 0;
    size_t odd = 0;
    length = min64(length, SAMPLE);
    if (strcmp(encoding, "UTF-8") != 0)
        length = from_wide(encoding, bytes, length, sample);
    else
        memcpy(sample, bytes, length);
    for (size_t i = 0; i < length; i++) {
        const uint8_t c = (uint8_t)sample[i];
        plain += c < 0x80;
        odd += c < ' ' && !(c && strchr("\t\n\r\033\b\f\x1a", c));
    }
    return odd <= length / 32 && plain > length / 16;
}

/* Western text has its letters with accents one at a time, and hardly uses bytes 81h to 90h. */
static bool looks_japanese(const uint8_t *bytes, size_t length)
{
    size_t signs = 0;
    for (size_t i = 0, run = 0; i < length; i++) {
        const uint8_t c = bytes[i];
        const bool leads = (c >= 0x81 && c <= 0x9f) || (c >= 0xe0 && c <= 0xfc);
        if (leads && (i + 1 == length || bytes[i + 1] < 0x40))
            return false;
        run = leads ? run + 1 : 0;
        signs += leads && (run >= 2 || (c <= 0x90 && c != 0x85) || bytes[i + 1] == '\\');
        i += leads;
    }
    return signs;
}

/* Line by line, since a file may have been put together from several. Returns the length. */
static size_t from_narrow(const uint8_t *bytes, size_t length, char *text, const char **code_page)
{
    SCOPED(close_converter) iconv_t utf8 = iconv_open("UTF-8", "UTF-8");
    char *out = text;
    size_t at = convert(utf8, bytes, length, &out);
    if (at == length)
        return length;
    SCOPED(close_converter) iconv_t japanese = iconv_open("UTF-8", "CP932");
    SCOPED(close_converter) iconv_t western = iconv_open("UTF-8", "CP1252");
    out = text;
    for (at = 0; at < length;) {
        const uint8_t *end = memchr(bytes + at, '\n', length - at);
        const size_t size = end ? (size_t)(end - bytes) + 1 - at : length - at;
        char *line = out;
        if (convert(utf8, bytes + at, size, &out) < size) {
            const bool as_japanese = looks_japanese(bytes + at, size);
            *code_page = as_japanese ? "code page 932" : "code page 1252";
            out = line;
            convert_all(as_japanese ? japanese : western, bytes + at, size, 1, &out);
        }
        at += size;
    }
    return (size_t)(out - text);
}

char *decode_any_text(const uint8_t *bytes, size_t length, const char **code_page)
{
    const char *encoding = encoding_of(bytes, length);
    char *text = xresize(NULL, 3 * length + 1, 1);
    length = strcmp(encoding, "UTF-8") ? from_wide(encoding, bytes, length, text)
                                       : from_narrow(bytes, length, text, code_page);
    /* Where a shell has added UTF-16 to a plain file, this makes its ASCII readable. */
    char *out = memchr(text, '\0', length);
    for (const char *in = out; in && in < text + length; in++)
        if (*in)
            *out++ = *in;
    *(out ? out : text + length) = '\0';
    tidy(text);
    return text;
}
