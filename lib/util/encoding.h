/* Text as editors, shells and mail leave it. */
#pragma once

#include "lib/util/base.h"

/*
 * UTF-8 with plain line ends, which the caller frees. If it is no text, NULL, with "LINE: why" in
 * `error`. Bytes of a legacy code page are dropped in a comment.
 */
char *decode_text(const uint8_t *bytes, size_t length, struct error *error);

/* Whether the first bytes are mostly characters, in any encoding. */
bool starts_as_text(const uint8_t *bytes, size_t length);
/* It never fails. Lines that are not UTF-8 are taken to be in a likely `code_page`, which it sets.
 */
char *decode_any_text(const uint8_t *bytes, size_t length, const char **code_page);
