/* Making one drive of several sets of pages. */
#pragma once

#include "lib/saved/reading.h"

/* One that has been joined to another keeps its place in the array until tidy_drives(). */
static inline bool is_gone(const struct saved_drive *drive)
{
    return !drive->page_count;
}

static inline bool has_identity(const struct saved_drive *drive)
{
    return saved_page(drive, CONTROLLER_PAGE, 0);
}

static inline bool has_node(const struct saved_drive *drive)
{
    return *drive->node.name;
}

static inline bool same_node(const struct saved_drive *a, const struct saved_drive *b)
{
    return has_node(a) && !strcmp(a->node.name, b->node.name);
}

/* copies.c */
enum rigour {
    IN_ONE_FILE, /* a page that comes twice is another drive's, or of another time */
    ACROSS_FILES,
};
/* Adds the pages of `other`, unless one of them or the node speaks against it. */
bool take_pages(struct saved_drive *drive, const struct saved_drive *other, enum rigour rigour);
bool pages_fit(const struct saved_drive *a, const struct saved_drive *b, enum rigour rigour);
/* The page of `b` that does not go with that of `a`, or NULL. */
const struct page *first_clash(const struct saved_drive *a, const struct saved_drive *b,
                               enum rigour rigour);
bool share_entries(const struct saved_drive *a, const struct saved_drive *b);

/* joining.c */
bool join(struct saved_drive *drive, struct saved_drive *other, enum rigour rigour);
/* All of them, into the first, or none. */
bool join_all(struct saved_drive *const *drives, size_t count, enum rigour rigour);
void tidy_drives(struct saved *saved, size_t first);
