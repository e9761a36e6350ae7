/* The reference drive's whole medium, seen from the inside and so through no command. */
#pragma once

#include "lib/util/extent_set.h"
#include "refdrive/refdrive.h"

/* The LBAs at which any namespace differs from an untouched twin's, cached or on the media. */
struct extent_set differing_blocks(const struct drive *drive, const struct drive *twin);
