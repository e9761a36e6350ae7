/* Which files are of one drive. Where that is in doubt they stay apart, and are judged so. */
#include "lib/saved/joining.h"
#include "lib/util/bytes.h"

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
    tidy_drives(s, 0);
    if (s->drive_count <= 8 * MOST_DRIVES) { /* these compare each with every other */
        join_by_serial_in_name(s);
        tidy_drives(s, 0);
        drop_strays(s);
    }
    for (size_t i = 0; i < s->drive_count; i++)
        number_namespace(s, &s->drives[i]);
    tidy_drives(s, 0);
    put_in_order(s);
    if (s->drive_count > MOST_DRIVES)
        failed(&s->error, "it has pages of more than %d drives, which is the limit", MOST_DRIVES);
}
