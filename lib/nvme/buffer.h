/*
 * Data buffers. They are page-aligned, padded because some drives write a whole page whatever
 * was asked for, and filled with a pattern because untouched zeros look like a valid empty reply.
 */
#pragma once

#include "lib/util/base.h"

enum { BUFFER_PADDING = 4096 };

/* Release with free(). */
uint8_t *buffer_new(size_t length);
/* Puts the pattern back on bytes `from` up to `to`. */
void buffer_fill(uint8_t *buffer, size_t from, size_t to);
/* Whether those bytes all still hold the pattern. */
bool buffer_untouched(const uint8_t *buffer, size_t from, size_t to);
