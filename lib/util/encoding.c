#include "lib/util/encoding.h"

#include <unicode/ucnv.h>
#include <unicode/ucsdet.h>

enum { SAMPLE = 512, CERTAIN = 100 };

/* ICU names the encoding. Its lesser guesses would garble UTF-8 that has only a few accents. */
static char *to_utf8(const uint8_t *bytes, size_t length, size_t *size)
{
    UErrorCode status = U_ZERO_ERROR;
    UCharsetDetector *detector = ucsdet_open(&status);
    ucsdet_setText(detector, (const char *)bytes, (int32_t)min64(length, 64), &status);
    const UCharsetMatch *match = ucsdet_detect(detector, &status);
    const bool certain = match && ucsdet_getConfidence(match, &status) == CERTAIN;
    char *text = xcalloc(3 * length + 1, 1);
    status = U_ZERO_ERROR;
    *size = (size_t)ucnv_convert("UTF-8", certain ? ucsdet_getName(match, &status) : "UTF-8", text,
                                 (int32_t)(3 * length + 1), (const char *)bytes, (int32_t)length,
                                 &status);
    ucsdet_close(detector);
    if (U_FAILURE(status))
        out_of_memory();
    return text;
}

bool starts_as_text(const uint8_t *bytes, size_t length)
{
    size_t size;
    SCOPED_POINTER char *text = to_utf8(bytes, min64(length, SAMPLE), &size);
    size_t plain = 0;
    size_t odd = 0;
    for (size_t i = 0; i < size; i++) {
        const uint8_t c = (uint8_t)text[i];
        plain += c < 0x80;
        odd += c < ' ' && !(c && strchr("\t\n\r\033\b\f\x1a", c));
    }
    return odd <= size / 32 && plain > size / 16;
}

char *decode_any_text(const uint8_t *bytes, size_t length)
{
    /* What word processors, web pages and other systems leave in text. */
    static const struct {
        const char *from;
        const char *to;
    } swaps[] = {{"\r\r\n", "\n"},       {"\r\n", "\n"},         {"\r", "\n"},
                 {"\xef\xbb\xbf", ""},   {"\xe2\x80\x8b", ""},   {"\xc2\xa0", " "},
                 {"\xe2\x80\x9c", "\""}, {"\xe2\x80\x9d", "\""}, {"\x1a", ""}};
    size_t size;
    SCOPED_POINTER char *raw = to_utf8(bytes, length, &size);
    char *text = xcalloc(3 * size + 1, 1);
    char *out = text;
    for (const char *in = raw; in < raw + size;) {
        size_t i = *in >= ' ' && *in <= '~' ? COUNT_OF(swaps) : 0;
        while (i < COUNT_OF(swaps) && strncmp(in, swaps[i].from, strlen(swaps[i].from)) != 0)
            i++;
        if (i < COUNT_OF(swaps))
            out = stpcpy(out, swaps[i].to);
        else if (*in)
            *out++ = *in;
        else
            out = stpcpy(out, UNDECODED);
        in += i < COUNT_OF(swaps) ? strlen(swaps[i].from) : 1;
    }
    return text;
}

char *decode_text(const uint8_t *bytes, size_t length, struct error *error)
{
    char *text = decode_any_text(bytes, length);
    const bool own = memmem(bytes, length, UNDECODED, strlen(UNDECODED));
    unsigned number = 1;
    for (const char *line = text, *end; *line && !own; line = end + (*end != '\0'), number++) {
        end = strchrnul(line, '\n');
        /* Nobody reads a comment, so a legacy code page does no harm there. */
        if (memmem(line, (size_t)(end - line), UNDECODED, strlen(UNDECODED)) &&
            !strchr("#;", line[strspn(line, " \t")])) {
            failed(error, "%u: this is not UTF-8 text; save the file as UTF-8", number);
            free(text);
            return NULL;
        }
    }
    return text;
}
