#include "lib/util/text.h"

#include <unicode/utf8.h>

static void reserve(struct text *text, size_t more)
{
    if (text->length + more < text->capacity)
        return;
    text->capacity = (text->length + more) * 2 + 64;
    text->chars = xresize(text->chars, text->capacity, 1);
}

static void add_bytes(struct text *text, const uint8_t *bytes, size_t length)
{
    reserve(text, length);
    memcpy(text->chars + text->length, bytes, length);
    text->length += length;
    text->chars[text->length] = '\0';
}

void text_vadd(struct text *text, const char *format, va_list args)
{
    SCOPED_POINTER char *piece = NULL;
    int length = vasprintf(&piece, format, args);
    if (length < 0)
        out_of_memory();
    add_bytes(text, (const uint8_t *)piece, (size_t)length);
}

void text_add(struct text *text, const char *format, ...)
{
    va_list args;
    va_start(args, format);
    text_vadd(text, format, args);
    va_end(args);
}

void text_join(struct text *text, const char *separator, const char *item)
{
    text_add(text, "%s%s", text->length ? separator : "", item);
}

const char *text_of(const struct text *text)
{
    return text->chars ? text->chars : "";
}

char *text_take(struct text *text)
{
    char *chars = text->chars ? text->chars : xstrdup("");
    *text = (struct text){0};
    return chars;
}

void text_free(struct text *text)
{
    free(text->chars);
    *text = (struct text){0};
}

char *formatted(const char *format, ...)
{
    struct text text = {0};
    va_list args;
    va_start(args, format);
    text_vadd(&text, format, args);
    va_end(args);
    return text_take(&text);
}

/* The length of the printable character at `p`, or 0 if there is none. */
static size_t character_length(const uint8_t *p, size_t left)
{
    int32_t length = 0;
    UChar32 code;
    U8_NEXT(p, length, (int32_t)min64(left, U8_MAX_LENGTH), code);
    const bool controls = code < 0x20 || (code >= 0x7f && code < 0xa0); /* or is no UTF-8 */
    const bool reorders = (code >= 0x2028 && code <= 0x202e) || (code >= 0x2066 && code <= 0x2069);
    return controls || reorders || (code & 0xfffe) == 0xfffe ? 0 : (size_t)length;
}

static char *escaped(const uint8_t *bytes, size_t length, bool keep_lines)
{
    struct text text = {0};
    for (size_t at = 0; at < length;) {
        size_t n = keep_lines && bytes[at] == '\n' ? 1 : character_length(bytes + at, length - at);
        if (n)
            add_bytes(&text, bytes + at, n);
        else
            text_add(&text, "\\x%02X", bytes[at]);
        at += n ? n : 1;
    }
    return text_take(&text);
}

char *printable_bytes(const uint8_t *bytes, size_t length)
{
    return escaped(bytes, length, false);
}

char *printable(const char *string)
{
    return escaped((const uint8_t *)string, strlen(string), false);
}

char *vprintable(bool keep_lines, const char *format, va_list args)
{
    SCOPED(text_free) struct text text = {0};
    text_vadd(&text, format, args);
    return escaped((const uint8_t *)text_of(&text), text.length, keep_lines);
}

void text_add_shell_word(struct text *text, const char *word)
{
    static const char plain[] = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ"
                                "0123456789_-+=.,:/@";
    if (*word && !word[strspn(word, plain)]) {
        text_add(text, "%s", word);
        return;
    }
    text_add(text, "'");
    for (; *word; word++)
        text_add(text, *word == '\'' ? "'\\'%c" : "%c", *word);
    text_add(text, "'");
}

void add_program(struct text *text, const char *command)
{
    const char *script = getenv("NVME_CTS_RUN_SH");
    SCOPED_POINTER char *safe = printable(script && *script ? script : "nvme-cts");
    text_add_shell_word(text, safe);
    if (!script || !*script || strcmp(command, "run") != 0)
        text_add(text, " %s", command);
}

void complain(const char *format, ...)
{
    FORMAT_INTO(safe, false, format);
    fflush(stdout);
    fprintf(stderr, "nvme-cts: %s\n", safe);
    free(safe);
}
