/* The reference drive's whole medium, seen from the inside and so through no command. */
#pragma once

#include "lib/util/extent_set.h"
#include "refdrive/refdrive.h"

/* The blocks of namespace 1 that differ from an untouched twin's, in the cache or on the media. */
struct extent_set differing_blocks(const struct drive *drive, const struct drive *twin);
