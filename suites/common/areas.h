/* Finding places to work in that the drive considers healthy. */
#pragma once

#include "lib/nvme/lba_status.h"
#include "lib/runner/case.h"

/* Clean blocks kept on each side of an area, for drives that suspect a bad block's neighbours. */
enum { AREA_MARGIN = 64 };

/*
 * Readable, unreported blocks that the case may write and has not used yet. Each call moves far
 * across the namespace, so that a lagging or coarse log has not heard of the place.
 */
struct extent clean_area(struct test *t, uint64_t count);
/* As clean_area(), within `window` and outside the ranges of `log`, which may be NULL. */
bool find_clean_area(struct test *t, uint64_t count, struct extent window,
                     const struct lba_log *log, struct extent *area);
/* Where areas go unless a case says otherwise. */
struct extent usual_window(struct test *t);
bool is_clean(struct test *t, struct extent blocks);
