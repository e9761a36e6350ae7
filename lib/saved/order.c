/* Which pages of one file are of one drive, by their nodes and their order. */
#include "lib/saved/joining.h"

/* How far back a drive's earlier pages are looked for, so that the time stays linear. */
enum { MOST_LOOKED_AT = 256 };

struct order {
    struct saved_drive **drives; /* so far */
    size_t count;
    const struct saved_drive *end; /* of the file's pieces */
    bool leads_with_identity;
    bool leads_with_node;
    bool ends_with_identity; /* each drive's pages do, as the loop that printed them shows */
};

/* Among the first `count` drives. */
static struct saved_drive *latest_on_node(const struct order *o, size_t count,
                                          const struct saved_drive *piece)
{
    for (size_t i = count; i-- > 0 && count - i <= MOST_LOOKED_AT;)
        if (same_node(o->drives[i], piece))
            return o->drives[i];
    return NULL;
}

/* Whether the pages from this one up to another identity can all be of one drive. */
static bool is_one_turn(const struct order *o, const struct saved_drive *piece)
{
    SCOPED(drive_free) struct saved_drive turn = {0};
    for (size_t i = 0; i < MOST_LOOKED_AT && piece + i < o->end; i++)
        if (has_identity(piece + i) || !take_pages(&turn, piece + i, IN_ONE_FILE))
            return has_identity(piece + i);
    return false;
}

/*
 * With no node to go by, pages belong to the drive before them, but only in a file that names
 * each drive first, and not if the drive before that one may still be waiting for them.
 */
static bool may_follow(const struct order *o, const struct saved_drive *piece)
{
    const struct saved_drive *last = o->drives[o->count - 1];
    const struct saved_drive *before = o->count > 1 ? o->drives[o->count - 2] : NULL;
    if (has_identity(piece))
        return o->ends_with_identity;
    if (!o->leads_with_identity && !(o->leads_with_node && has_node(last)))
        return false;
    return !before || saved_page(before, LOG_PAGE, LID_ERRORS) ||
           !pages_fit(before, piece, IN_ONE_FILE) || is_one_turn(o, piece);
}

static void take_piece(struct order *o, struct saved_drive *piece)
{
    struct saved_drive *last = o->count ? o->drives[o->count - 1] : NULL;
    /* Between two pages of one drive. */
    if (!has_node(piece) && last && piece + 1 < o->end && same_node(last, piece + 1) &&
        pages_fit(last, piece, IN_ONE_FILE) && pages_fit(last, piece + 1, IN_ONE_FILE))
        piece->node = last->node;
    struct saved_drive *on_node = latest_on_node(o, o->count, piece);
    if (!(on_node && join(on_node, piece, IN_ONE_FILE)) &&
        !(last && may_follow(o, piece) && join(last, piece, IN_ONE_FILE)))
        o->drives[o->count++] = piece;
}

static void sort_out_in_order(struct saved *s, size_t first)
{
    const struct saved_drive *lead = &s->drives[first];
    SCOPED_POINTER struct saved_drive **drives =
        xcalloc(s->drive_count - first, sizeof(struct saved_drive *));
    struct order o = {.drives = drives,
                      .end = s->drives + s->drive_count,
                      .leads_with_identity = has_identity(lead),
                      .leads_with_node = has_node(lead),
                      .ends_with_identity = lead->identity_follows && !has_identity(lead)};
    for (size_t i = first; i < s->drive_count; i++)
        take_piece(&o, &s->drives[i]);
    /* A node that comes twice is one drive at two times, or else the drives of two hosts. */
    for (size_t i = 0; i < o.count; i++) {
        struct saved_drive *earlier = latest_on_node(&o, i, drives[i]);
        if (earlier &&
            !(share_entries(earlier, drives[i]) && join(earlier, drives[i], ACROSS_FILES)))
            earlier->apart = drives[i]->apart = true;
        drives[i]->apart |= o.count > 1 && !has_node(drives[i]);
    }
    tidy_drives(s, first);
}

/* Whether pages before the first identity may be what is left of another drive's report. */
static bool begins_with_leftovers(const struct saved *s, size_t first)
{
    size_t named = first;
    while (named < s->drive_count && !has_identity(&s->drives[named]))
        named++;
    const bool damaged =
        s->unread_count && s->unread[s->unread_count - 1].from.file == s->file_count - 1;
    return named > first && named < s->drive_count &&
           (damaged || s->drives[first].headless || s->drives[named].is_report ||
            (has_node(&s->drives[named]) && !has_node(&s->drives[first])));
}

void sort_out_file(struct saved *s, size_t first)
{
    if (begins_with_leftovers(s, first) || !join_if_one(s, first))
        sort_out_in_order(s, first);
    if (s->drive_count == first + 1 && !has_node(&s->drives[first]))
        s->drives[first].node = node_in_path(this_file(s)->name);
}
