/* What GMime makes of a mail, and libxml2 of a web page. */
#pragma once

#include "lib/util/base.h"

/* `bytes` is NULL for a part that only repeats the one before it in another form. */
typedef void part_reader(void *context, const char *name, const uint8_t *bytes, size_t size);

/* Hands over its body and each attachment. False if it is no MIME message. */
bool unpack_mail(const uint8_t *bytes, size_t size, part_reader *read_part, void *context);

/* The caller frees it. */
char *text_of_html(const char *html);
