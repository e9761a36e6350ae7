/* Which pages are of one drive. Where that is in doubt they stay apart, and are judged so. */
#include "lib/saved/copies.h"
#include "lib/util/bytes.h"

/* How far back a drive's earlier pages are looked for, so that the time stays linear. */
enum { MOST_LOOKED_AT = 256 };

/* Closes the gaps that joining has left from index `first` on. */
static void tidy_drives(struct saved *s, size_t first)
{
    size_t kept = first;
    for (size_t i = first; i < s->drive_count; i++) {
        if (s->drives[i].page_count)
            s->drives[kept++] = s->drives[i];
        else
            drive_free(&s->drives[i]);
    }
    s->drive_count = kept;
}

static bool has_any(const struct saved_drive *drive, const struct saved_drive *kinds)
{
    for (size_t i = 0; i < drive->page_count; i++)
        if (saved_page(kinds, drive->pages[i]->kind, drive->pages[i]->id))
            return true;
    return false;
}

/* Unless they show several drives, joins all but those with a page that differs in another. */
static void join_neighbours(struct saved_drive **drives, size_t count)
{
    SCOPED(drive_free) struct saved_drive all = {0};
    SCOPED(drive_free) struct saved_drive disputed = {0};
    struct saved_drive *first = NULL;
    for (size_t i = 0; i < count; i++) {
        const struct page *clash = first_clash(&all, drives[i]);
        if (nodes_differ(&all, drives[i]) || (clash && clash->kind == CONTROLLER_PAGE))
            return;
        if (clash)
            put_page(&disputed, clash, page_new(clash->kind, clash->id, FROM_TEXT, 1));
        else
            take_pages(&all, drives[i]);
    }
    for (size_t i = 0; i < count; i++) {
        if (has_any(drives[i], &disputed))
            continue;
        if (first)
            join(first, drives[i]);
        else
            first = drives[i];
    }
}

/* They have one serial number, so what does not fit is of another time. */
static void join_where_they_fit(struct saved_drive **drives, size_t count)
{
    size_t kept = 1;
    for (size_t i = 1; i < count; i++) {
        size_t tried = 0;
        while (tried < min64(kept, 8) && !join(drives[kept - 1 - tried], drives[i]))
            tried++;
        if (drives[i]->page_count)
            drives[kept++] = drives[i];
    }
}

struct keyed {
    char *key;
    struct saved_drive *drive;
};

static int by_key(const void *a, const void *b)
{
    const struct keyed *x = a;
    const struct keyed *y = b;
    const int order = strcmp(x->key, y->key);
    return order ? order : (x->drive > y->drive) - (x->drive < y->drive);
}

/* Hands each set of drives with one key to `join_set`, and frees the keys. */
static void join_by_key(struct keyed *keyed, size_t count,
                        void (*join_set)(struct saved_drive **, size_t))
{
    SCOPED_POINTER struct saved_drive **set = xcalloc(count, sizeof(struct saved_drive *));
    qsort(keyed, count, sizeof *keyed, by_key);
    for (size_t i = 0, size = 0; i < count; i++) {
        set[size++] = keyed[i].drive;
        if (i + 1 == count || strcmp(keyed[i].key, keyed[i + 1].key) != 0) {
            if (size > 1)
                join_set(set, size);
            size = 0;
        }
        free(keyed[i].key);
    }
}

/* The path's first `depth` folders, or NULL if it has fewer. The caller frees it. */
static char *folder_at(const char *path, size_t depth)
{
    const char *end = path;
    for (; depth && end; depth--)
        end = (end = strpbrk(end, "/\\")) ? end + 1 : NULL;
    return end ? formatted("%.*s", (int)(end - path), path) : NULL;
}

/* In each folder of that depth: first the pages of each node, and then all that are there. */
static void join_in_folders(struct saved *s, size_t first, size_t depth)
{
    SCOPED_POINTER struct keyed *keyed = xcalloc(s->drive_count - first, sizeof *keyed);
    for (int by_node = 1; by_node >= 0; by_node--) {
        size_t count = 0;
        for (struct saved_drive *d = s->drives + first; d < s->drives + s->drive_count; d++) {
            SCOPED_POINTER char *folder = folder_at(s->files[d->places[0].file].name, depth);
            if (folder && (!by_node || has_node(d)))
                keyed[count++] =
                    (struct keyed){formatted("%s/%s", folder, by_node ? d->node.name : ""), d};
        }
        join_by_key(keyed, count, join_neighbours);
        tidy_drives(s, first);
    }
}

static void join_by_serial(struct saved *s)
{
    SCOPED_POINTER struct keyed *keyed = xcalloc(s->drive_count, sizeof *keyed);
    size_t count = 0;
    for (size_t i = 0; i < s->drive_count; i++)
        if (*serial_of(&s->drives[i]).text)
            keyed[count++] = (struct keyed){xstrdup(serial_of(&s->drives[i]).text), &s->drives[i]};
    join_by_key(keyed, count, join_where_they_fit);
    tidy_drives(s, 0);
}

/*
 * A page goes to the latest drive on its node. Else it goes to the identity before it, but only in
 * a file that begins with one, and not if the drive before that may still be waiting for it.
 */
static bool join_earlier(struct saved_drive *drives, size_t count, struct saved_drive *piece)
{
    size_t i = count;
    while (i && count - i < MOST_LOOKED_AT && !same_node(&drives[i - 1], piece))
        i--;
    if (i && same_node(&drives[i - 1], piece) &&
        !(has_identity(piece) && has_identity(&drives[i - 1])) && join(&drives[i - 1], piece))
        return true;
    if (has_identity(piece) || !has_identity(drives) || !has_identity(&drives[count - 1]))
        return false;
    const struct saved_drive *before = count > 1 ? &drives[count - 2] : NULL;
    const struct page *page = piece->pages[0];
    return (!before || saved_page(before, LOG_PAGE, LID_ERRORS) || nodes_differ(before, piece) ||
            saved_page(before, page->kind, page->id)) &&
           join(&drives[count - 1], piece);
}

void sort_out_file(struct saved *s, size_t first)
{
    size_t kept = first + 1;
    if (s->drive_count == first)
        return;
    for (size_t i = kept; i < s->drive_count; i++)
        if (!join_earlier(s->drives + first, kept - first, &s->drives[i]))
            s->drives[kept++] = s->drives[i];
    s->drive_count = kept;
    join_in_folders(s, first, 0);
    if (s->drive_count == first + 1 && !has_node(&s->drives[first]))
        s->drives[first].node = node_in_path(this_file(s)->name);
}

/* Pages that only serve to judge others are no drive. */
static bool is_stray(const struct saved_drive *drive)
{
    for (size_t i = 0; i < drive->page_count; i++) {
        const struct page *page = drive->pages[i];
        if (page->fault || page->kind == CONTROLLER_PAGE ||
            (page->kind == LOG_PAGE && page->id != LID_HEALTH))
            return false;
    }
    return true;
}

static void drop_strays(struct saved *s)
{
    size_t left = s->drive_count;
    for (size_t i = 0; i < s->drive_count && left > 1; i++) {
        struct saved_drive *drive = &s->drives[i];
        if (!is_stray(drive))
            continue;
        for (size_t j = 0; j < drive->place_count; j++)
            note_unread(s, drive->places[j], drive->places[j].line,
                        "that page only serves to judge others, and none is of its drive and time");
        drive_free(drive);
        left--;
    }
}

/* Identify Namespace does not say which one it is of, but a drive may have only one. */
static void number_namespace(struct saved *s, struct saved_drive *drive)
{
    const struct page *page = saved_page(drive, NAMESPACE_PAGE, 0);
    uint8_t identity[IDENTIFY_SIZE];
    if (!page)
        return;
    saved_identity(drive, identity);
    if (get32(identity + 516) != 1) {
        words_add(&s->remarks, "an Identify Namespace page is not used, since nothing says which "
                               "namespace it is of; call its file id-ns-N.bin");
    } else if (!saved_page(drive, NAMESPACE_PAGE, 1)) {
        struct page *first = page_new(NAMESPACE_PAGE, 1, page->certainty, page->size);
        memcpy(first->bytes, page->bytes, page->size);
        put_page(drive, first, first);
    }
    put_page(drive, &(struct page){.kind = NAMESPACE_PAGE}, NULL);
}

static int by_place(const void *a, const void *b, void *saved)
{
    const struct saved_file *files = ((const struct saved *)saved)->files;
    const struct place *x = a;
    const struct place *y = b;
    const int order = strverscmp(files[x->file].name, files[y->file].name);
    return order ? order : (x->line > y->line) - (x->line < y->line);
}

static int by_first_place(const void *a, const void *b, void *saved)
{
    return by_place(((const struct saved_drive *)a)->places,
                    ((const struct saved_drive *)b)->places, saved);
}

/* So that an archive, whose order is chance, numbers its drives as the unpacked folder does. */
static void put_in_order(struct saved *s)
{
    for (size_t i = 0; i < s->drive_count; i++)
        qsort_r(s->drives[i].places, s->drives[i].place_count, sizeof(struct place), by_place, s);
    if (s->drive_count)
        qsort_r(s->drives, s->drive_count, sizeof *s->drives, by_first_place, s);
}

void sort_out_drives(struct saved *s)
{
    if (!s->drive_count)
        return;
    put_in_order(s);
    for (size_t depth = MOST_DEPTH + 2; depth-- > 0;)
        join_in_folders(s, 0, depth);
    join_by_serial(s);
    drop_strays(s);
    for (size_t i = 0; i < s->drive_count; i++)
        number_namespace(s, &s->drives[i]);
    tidy_drives(s, 0);
    put_in_order(s);
    if (s->drive_count > MOST_DRIVES)
        failed(&s->error, "it has pages of more than %d drives, which is the limit", MOST_DRIVES);
}
