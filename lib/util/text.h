/* Growing strings, and making foreign text safe to show. */
#pragma once

#include "lib/util/base.h"

#include <stdarg.h>

struct text {
    char *chars;
    size_t length;
    size_t capacity;
};

void text_add(struct text *text, const char *format, ...) PRINTF_LIKE(2, 3);
void text_vadd(struct text *text, const char *format, va_list args) PRINTF_LIKE(2, 0);
/* Adds `separator` first, unless the text is empty. */
void text_join(struct text *text, const char *separator, const char *item);
const char *text_of(const struct text *text);
/* Hands the string to the caller, who frees it, and empties the text. */
char *text_take(struct text *text);
void text_free(struct text *text);

char *formatted(const char *format, ...) PRINTF_LIKE(1, 2);

/* Copies with control characters and invalid UTF-8 written as \xNN. The caller frees. */
char *printable_bytes(const uint8_t *bytes, size_t length);
char *printable(const char *string);

/* Formats, and then makes printable; line feeds stay if `keep_lines`. */
char *vprintable(bool keep_lines, const char *format, va_list args) PRINTF_LIKE(2, 0);

/* The same in a variadic function, into a new local. */
#define FORMAT_INTO(message, keep_lines, format) \
    va_list args; \
    va_start(args, format); \
    char *(message) = vprintable(keep_lines, format, args); \
    va_end(args)
/* Adds `word` so that a POSIX shell reads it back as one word. */
void text_add_shell_word(struct text *text, const char *word);

/* Adds "nvme-cts COMMAND", or its equal if the user came through run.sh. */
void add_program(struct text *text, const char *command);

/* Prints "nvme-cts: ..." as one safe line on standard error. */
void complain(const char *format, ...) PRINTF_LIKE(1, 2);
