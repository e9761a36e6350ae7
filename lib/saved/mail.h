/* A mail's transfer encodings. */
#pragma once

#include "lib/util/base.h"

/* It counts as a line without ending one, so that the numbers of lines stay true. */
enum { REMOVED_BREAK = '\f' };

/* In place, if the text has it. Returns the new length. */
size_t undo_quoted_printable(uint8_t *bytes, size_t length);

struct attachment {
    char name[128];
    uint8_t *bytes; /* the caller frees them */
    size_t size;
};

/* The next part in base64 from `*at` on. False if there is none. */
bool next_attachment(const uint8_t *mail, size_t length, size_t *at, struct attachment *attachment);
