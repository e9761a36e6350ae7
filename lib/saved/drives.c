/* Which pages are of one drive. Where that is in doubt they stay apart, and are judged so. */
#include "lib/saved/reading.h"
#include "lib/util/bytes.h"

/* How far back a drive's earlier pages are looked for, so that the time stays linear. */
enum { MOST_LOOKED_AT = 256 };

/* A drive that has been joined to another keeps its place in the array until tidy(). */
static bool is_gone(const struct saved_drive *drive)
{
    return !drive->page_count;
}

static void tidy(struct saved *s, size_t first)
{
    size_t kept = first;
    for (size_t i = first; i < s->drive_count; i++) {
        if (is_gone(&s->drives[i]))
            drive_free(&s->drives[i]);
        else
            s->drives[kept++] = s->drives[i];
    }
    s->drive_count = kept;
}

static void take_places(struct saved_drive *drive, struct saved_drive *other)
{
    for (size_t i = 0; i < other->place_count; i++) {
        drive->places = with_room(drive->places, drive->place_count, sizeof *drive->places);
        drive->places[drive->place_count++] = other->places[i];
    }
    drive_free(other);
}

static bool join(struct saved_drive *drive, struct saved_drive *other, enum rigour rigour)
{
    const bool fits = take_pages(drive, other, rigour);
    if (fits)
        take_places(drive, other);
    return fits;
}

/* All of them or none. */
static bool join_all(struct saved_drive *const *drives, size_t count, enum rigour rigour)
{
    SCOPED(drive_free) struct saved_drive all = {0};
    for (size_t i = 0; i < count; i++)
        if (!take_pages(&all, drives[i], rigour))
            return false;
    for (size_t i = 0; i < count; i++)
        take_places(&all, drives[i]);
    if (count) {
        *drives[0] = all;
        all = (struct saved_drive){0};
    }
    return true;
}

static bool has_identity(const struct saved_drive *drive)
{
    return saved_page(drive, CONTROLLER_PAGE, 0);
}

static bool has_node(const struct saved_drive *drive)
{
    return *drive->node.name;
}

static bool same_node(const struct saved_drive *a, const struct saved_drive *b)
{
    return has_node(a) && !strcmp(a->node.name, b->node.name);
}

bool join_if_one(struct saved *s, size_t first)
{
    const size_t count = s->drive_count - first;
    if (count < 2)
        return true;
    SCOPED_POINTER struct saved_drive **drives = xcalloc(count, sizeof(struct saved_drive *));
    for (size_t i = 0; i < count; i++)
        drives[i] = &s->drives[first + i];
    if (!join_all(drives, count, IN_ONE_FILE))
        return false;
    s->drive_count = first + 1;
    return true;
}

/* The drives of one file so far, by their index. */
struct order {
    struct saved_drive **drives;
    size_t count;
    bool leads_with_identity;
    bool leads_with_node;
};

static struct saved_drive *latest_on_node(const struct order *o, const struct saved_drive *piece)
{
    for (size_t i = o->count; i-- > 0 && o->count - i <= MOST_LOOKED_AT;)
        if (same_node(o->drives[i], piece))
            return o->drives[i];
    return NULL;
}

/*
 * With no node to go by, pages belong to the drive before them, but only in a file that names
 * each drive first, and not if the drive before that one may still be waiting for them.
 */
static bool may_follow(const struct order *o, const struct saved_drive *piece)
{
    if (!o->count || has_identity(piece))
        return false;
    const struct saved_drive *last = o->drives[o->count - 1];
    const bool named_first = o->leads_with_identity || (o->leads_with_node && has_node(last));
    const struct saved_drive *before = o->count > 1 ? o->drives[o->count - 2] : NULL;
    return named_first && (!before || saved_page(before, LOG_PAGE, LID_ERRORS) ||
                           !pages_fit(before, piece, IN_ONE_FILE));
}

static void sort_out_in_order(struct saved *s, size_t first)
{
    SCOPED_POINTER struct saved_drive **drives =
        xcalloc(s->drive_count - first, sizeof(struct saved_drive *));
    struct order o = {drives, 0, has_identity(&s->drives[first]), has_node(&s->drives[first])};
    for (size_t i = first; i < s->drive_count; i++) {
        struct saved_drive *piece = &s->drives[i];
        struct saved_drive *last = o.count ? drives[o.count - 1] : NULL;
        /* Between two pages of one drive. */
        if (!has_node(piece) && last && i + 1 < s->drive_count && same_node(last, piece + 1) &&
            pages_fit(last, piece, IN_ONE_FILE) && pages_fit(last, piece + 1, IN_ONE_FILE))
            piece->node = last->node;
        struct saved_drive *on_node = latest_on_node(&o, piece);
        if (on_node && join(on_node, piece, IN_ONE_FILE))
            continue;
        if (!(last && may_follow(&o, piece) && join(last, piece, IN_ONE_FILE)))
            drives[o.count++] = piece;
        /* One drive at two times, or the drives of two hosts. */
        if (on_node)
            on_node->apart = drives[o.count - 1]->apart = true;
    }
    for (size_t i = 0; i < o.count; i++)
        drives[i]->apart |= o.count > 1 && !has_node(drives[i]);
    tidy(s, first);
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
           (damaged || s->drives[first].headless || s->drives[named].is_report);
}

void sort_out_file(struct saved *s, size_t first)
{
    if (begins_with_leftovers(s, first) || !join_if_one(s, first))
        sort_out_in_order(s, first);
    if (s->drive_count == first + 1 && !has_node(&s->drives[first]))
        s->drives[first].node = node_in_path(this_file(s)->name);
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
    size_t kept = 0;
    for (size_t i = 0; i < count; i++) {
        const struct page *clash = first_clash(&all, drives[i], ACROSS_FILES);
        if (drives[i]->apart ||
            (has_node(&all) && has_node(drives[i]) && !same_node(&all, drives[i])) ||
            (clash && clash->kind == CONTROLLER_PAGE))
            return;
        if (clash)
            put_page(&disputed, clash, page_new(clash->kind, clash->id, FROM_TEXT, 1));
        else
            take_pages(&all, drives[i], ACROSS_FILES);
    }
    for (size_t i = 0; i < count; i++)
        if (!has_any(drives[i], &disputed))
            drives[kept++] = drives[i];
    join_all(drives, kept, ACROSS_FILES);
}

/* They have one serial number, so what does not fit is of another time. */
static void join_where_they_fit(struct saved_drive **drives, size_t count)
{
    size_t kept = 1;
    for (size_t i = 1; i < count; i++) {
        size_t tried = 0;
        while (tried < min64(kept, 8) && !join(drives[kept - 1 - tried], drives[i], ACROSS_FILES))
            tried++;
        if (!is_gone(drives[i]))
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

/* The scope's first `depth` folders, or NULL if it has fewer. The caller frees it. */
static char *folder_at(const char *scope, size_t depth)
{
    const char *end = scope;
    for (; depth && end; depth--)
        end = (end = strpbrk(end, "/\\")) ? end + 1 : NULL;
    return end ? formatted("%.*s", (int)(end - scope), scope) : NULL;
}

/* From the innermost folders outwards: first the pages of each node, then all that are there. */
static void join_by_folder(struct saved *s, struct keyed *keyed)
{
    SCOPED(words_free) struct words scopes = {0};
    for (size_t i = 0; i < s->drive_count; i++)
        words_take(&scopes, scope_of(s->files[s->drives[i].places[0].file].name));
    for (size_t step = 2 * (MOST_DEPTH + 2); step-- > 0;) {
        const bool by_node = step % 2;
        size_t count = 0;
        for (size_t i = 0; i < s->drive_count; i++) {
            struct saved_drive *drive = &s->drives[i];
            SCOPED_POINTER char *folder =
                is_gone(drive) ? NULL : folder_at(scopes.items[i], step / 2);
            if (folder && (!by_node || has_node(drive)))
                keyed[count++] = (struct keyed){
                    formatted("%s/%s", folder, by_node ? drive->node.name : ""), drive};
        }
        join_by_key(keyed, count, join_neighbours);
    }
}

static void join_by_serial(struct saved *s, struct keyed *keyed)
{
    size_t count = 0;
    for (size_t i = 0; i < s->drive_count; i++)
        if (*serial_of(&s->drives[i]).text)
            keyed[count++] = (struct keyed){xstrdup(serial_of(&s->drives[i]).text), &s->drives[i]};
    join_by_key(keyed, count, join_where_they_fit);
}

/* Vendors' tools put the serial number in the names of their files. */
static void join_by_serial_in_name(struct saved *s)
{
    SCOPED_POINTER struct serial *serials = xcalloc(s->drive_count, sizeof *serials);
    for (size_t i = 0; i < s->drive_count; i++)
        serials[i] = serial_of(&s->drives[i]);
    for (size_t i = 0; i < s->drive_count; i++) {
        struct saved_drive *piece = &s->drives[i];
        struct saved_drive *owner = NULL;
        size_t owners = 0;
        for (size_t j = 0; j < s->drive_count && !has_identity(piece) && !piece->apart; j++) {
            if (strlen(serials[j].text) >= 6 &&
                strstr(base_name(s->files[piece->places[0].file].name), serials[j].text)) {
                owner = &s->drives[j];
                owners++;
            }
        }
        if (owners == 1)
            join(owner, piece, ACROSS_FILES);
    }
}

/* Pages that only serve to judge others are no drive, unless they alone stand for a node. */
static bool is_stray(const struct saved *s, const struct saved_drive *drive)
{
    bool named = has_node(drive);
    for (size_t i = 0; i < drive->page_count; i++) {
        const struct page *page = drive->pages[i];
        if (page->fault || page->kind == CONTROLLER_PAGE ||
            (page->kind == LOG_PAGE && page->id != LID_HEALTH))
            return false;
    }
    for (size_t i = 0; named && i < s->drive_count; i++)
        named = &s->drives[i] == drive || !same_node(drive, &s->drives[i]);
    return !named;
}

static void drop_strays(struct saved *s)
{
    size_t left = s->drive_count;
    for (size_t i = 0; i < s->drive_count && left > 1; i++) {
        struct saved_drive *drive = &s->drives[i];
        if (!is_stray(s, drive))
            continue;
        for (size_t j = 0; j < drive->place_count; j++)
            note_unread(s, drive->places[j], drive->places[j].line,
                        "nothing says which drive that page is of");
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
    SCOPED_POINTER struct keyed *keyed = xcalloc(s->drive_count, sizeof *keyed);
    join_by_folder(s, keyed);
    join_by_serial(s, keyed);
    tidy(s, 0);
    if (s->drive_count <= 8 * MOST_DRIVES) { /* these compare each with every other */
        join_by_serial_in_name(s);
        tidy(s, 0);
        drop_strays(s);
    }
    for (size_t i = 0; i < s->drive_count; i++)
        number_namespace(s, &s->drives[i]);
    tidy(s, 0);
    put_in_order(s);
    if (s->drive_count > MOST_DRIVES)
        failed(&s->error, "it has pages of more than %d drives, which is the limit", MOST_DRIVES);
}
