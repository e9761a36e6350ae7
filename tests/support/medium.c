#include "tests/support/medium.h"

#include "refdrive/model/drive.h"

static void add_stored(struct extent_set *to, const struct media *media)
{
    for (size_t i = 0; media->stored && i < CHAINS; i++)
        for (const struct block *block = media->chains[i]; block; block = block->next)
            extents_add(to, one_block(block->lba));
}

static struct extent_set unreadable_in(const struct volume *ns)
{
    const struct marks *marks = &ns->marks;
    struct extent_set set = {0};
    for (size_t i = 0; i < marks->count; i++)
        if (marks->at[i].flags & (UNREADABLE | SLOW))
            extents_add(&set, between(marks->at[i].first, marks->at[i].end));
    return set;
}

static void add_difference(struct extent_set *to, const struct extent_set *a,
                           const struct extent_set *b)
{
    for (size_t i = 0; i < a->count; i++)
        for (struct extent gap, left = a->runs[i]; (gap = extents_first_gap(b, left)).count;
             left = part_above(gap, left))
            extents_add(to, gap);
}

struct extent_set differing_blocks(const struct drive *drive, const struct drive *twin)
{
    struct extent_set differing = {0};
    for (size_t i = 0; i < drive->config.namespaces; i++) {
        SCOPED(extents_clear) struct extent_set now = unreadable_in(&drive->namespaces[i]);
        SCOPED(extents_clear) struct extent_set before = unreadable_in(&twin->namespaces[i]);
        add_stored(&differing, &drive->namespaces[i].media);
        add_difference(&differing, &now, &before);
        add_difference(&differing, &before, &now);
    }
    return differing;
}
