/* Text as editors, shells and mail leave it. */
#pragma once

#include "lib/util/base.h"

/* U+FFFD, which stands in for a NUL and for bytes that are no character. */
#define UNDECODED "\xef\xbf\xbd"

/* As UTF-8 with plain line ends, which the caller frees. `length` is at most 256 MiB. */
char *decode_any_text(const uint8_t *bytes, size_t length);
/* The same for settings. NULL, with "LINE: why", if a byte outside a comment is no character. */
char *decode_text(const uint8_t *bytes, size_t length, struct error *error);
/* Whether the first bytes are mostly characters, unlike those of a raw page. */
bool starts_as_text(const uint8_t *bytes, size_t length);
