/* Text as editors, shells and mail leave it. */
#pragma once

#include "lib/util/base.h"

/*
 * UTF-8 with plain line ends, which the caller frees. If it is no text, NULL, with "LINE: why" in
 * `error`. Bytes of a legacy code page are dropped in a comment, or with `anywhere`, in any place.
 */
char *decode_text(const uint8_t *bytes, size_t length, bool anywhere, struct error *error);
