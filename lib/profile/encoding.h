#pragma once

#include "lib/util/base.h"

/*
 * A text file as editors save it, turned into UTF-8 with line feeds and ordinary spaces.
 * The caller frees it. NULL, with the line in `error`, if its encoding would be a guess.
 */
char *decode_text(const uint8_t *bytes, size_t length, struct error *error);
