/* Making one drive of several sets of pages. Two copies of a page must say the same. */
#pragma once

#include "lib/saved/reading.h"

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

static inline bool nodes_differ(const struct saved_drive *a, const struct saved_drive *b)
{
    return has_node(a) && has_node(b) && !same_node(a, b);
}

/* The page of `b` that does not go with that of `a`, the identity before any other; or NULL. */
const struct page *first_clash(const struct saved_drive *a, const struct saved_drive *b);
bool pages_fit(const struct saved_drive *a, const struct saved_drive *b);
/* Adds the pages of `other`, which have to fit. */
void take_pages(struct saved_drive *drive, const struct saved_drive *other);
/* If they fit, moves all that `other` has to `drive`, and leaves it with no pages. */
bool join(struct saved_drive *drive, struct saved_drive *other);
