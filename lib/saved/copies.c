#include "lib/saved/copies.h"

#include "lib/nvme/error_log.h"
#include "lib/nvme/health.h"

enum { PRINTED_OF_ENTRY = 29 };

/* NULL unless there is a valid one at that offset. */
static const uint8_t *entry_at(const struct page *log, uint64_t at)
{
    return at < log->size && get64(log->bytes + at) ? log->bytes + at : NULL;
}

/* Whether each entry of `part` is in `whole` too. An empty log is part only of another. */
static bool has_entries_of(const struct page *whole, const struct page *part)
{
    const bool raw = whole->certainty != FROM_TEXT && part->certainty != FROM_TEXT;
    const size_t length = raw ? ERROR_ENTRY_SIZE : PRINTED_OF_ENTRY;
    bool any = false;
    bool more = false;
    for (uint64_t at = 0; at < max64(whole->size, part->size); at += ERROR_ENTRY_SIZE) {
        const uint8_t *a = entry_at(whole, at);
        const uint8_t *b = entry_at(part, at);
        /* Some tools leave out the phase tag. */
        if (b && (!a || memcmp(a, b, 12) != 0 || a[12] >> 1 != b[12] >> 1 ||
                  memcmp(a + 13, b + 13, length - 13) != 0))
            return false;
        any |= b != NULL;
        more |= a && !b;
    }
    return any || !more;
}

/* Mail may have wrapped the one, or closed up its spaces. */
static bool begins_alike(const char *a, const char *b)
{
    for (;; a++, b++) {
        a += strspn(a, " ");
        b += strspn(b, " ");
        if (!*a || !*b || *a != *b)
            return !*a || !*b;
    }
}

static bool identities_agree(const struct page *a, const struct page *b)
{
    const struct id_controller x = id_controller_parse(a->bytes);
    const struct id_controller y = id_controller_parse(b->bytes);
    const unsigned known = ~(a->unknown | b->unknown);
    /* nvmecontrol gives OACS bit by bit, and this is the one that is read. */
    const unsigned differ =
        (x.ver != y.ver ? FIELD_VER : 0U) | (x.oaes != y.oaes ? FIELD_OAES : 0U) |
        ((x.oacs ^ y.oacs) & OACS_GET_LBA_STATUS ? FIELD_OACS : 0U) |
        (x.lpa != y.lpa ? FIELD_LPA : 0U) | (x.elpe != y.elpe ? FIELD_ELPE : 0U);
    if (a->certainty != FROM_TEXT && b->certainty != FROM_TEXT)
        return !memcmp(a->bytes, b->bytes, IDENTIFY_SIZE);
    return !(differ & known) && (!*x.sn || !*y.sn || !strcmp(x.sn, y.sn)) &&
           (!*x.fr || !*y.fr || !strcmp(x.fr, y.fr)) && begins_alike(x.mn, y.mn);
}

static bool same_bytes(const struct page *a, const struct page *b, struct extent place)
{
    const uint64_t end = min64(place.start + place.count, min64(a->size, b->size));
    return a->bytes && b->bytes &&
           !memcmp(a->bytes + place.start, b->bytes + place.start, end - place.start);
}

/* `one_drive` if the serial numbers or the nodes say so. */
static bool copies_agree(const struct page *x, const struct page *y, bool one_drive)
{
    const bool printed = x->certainty == FROM_TEXT || y->certainty == FROM_TEXT;
    const bool log = x->kind == LOG_PAGE;
    if (x->fault || y->fault)
        return false;
    if (x->kind == CONTROLLER_PAGE) /* a page without a serial number may be any drive's */
        return one_drive && identities_agree(x, y);
    if (x->kind == NAMESPACE_PAGE)
        return same_bytes(x, y, (struct extent){0, 8});
    if (log && x->id == LID_ERRORS)
        return has_entries_of(x, y) || has_entries_of(y, x);
    if (log && x->id == LID_HEALTH)
        return health_parse(x->bytes).error_entries == health_parse(y->bytes).error_entries;
    if (log && x->id == LID_EFFECTS && printed)
        return same_bytes(x, y, (struct extent){sizeof(uint32_t) * ADMIN_GET_LBA_STATUS, 4});
    return same_bytes(x, y, (struct extent){0, x->size});
}

const struct page *first_clash(const struct saved_drive *a, const struct saved_drive *b)
{
    const struct serial serial = serial_of(b);
    const bool one_drive =
        same_node(a, b) || (*serial.text && !strcmp(serial.text, serial_of(a).text));
    const struct page *clash = NULL;
    for (size_t i = 0; i < b->page_count; i++) {
        const struct page *y = b->pages[i];
        const struct page *x = saved_page(a, y->kind, y->id);
        if (x && (!clash || y->kind == CONTROLLER_PAGE) && !copies_agree(x, y, one_drive))
            clash = y;
    }
    return clash;
}

bool pages_fit(const struct saved_drive *a, const struct saved_drive *b)
{
    return !nodes_differ(a, b) && !first_clash(a, b);
}

/* Of two copies that agree, the one that has more, or else the surer one. */
static bool is_better(const struct page *page, const struct page *old)
{
    if (page->unknown != old->unknown)
        return __builtin_popcount(page->unknown) < __builtin_popcount(old->unknown);
    if (page->kind == LOG_PAGE && page->id == LID_ERRORS)
        return !has_entries_of(old, page) ||
               (has_entries_of(page, old) && page->certainty > old->certainty);
    return page->size == old->size ? page->certainty > old->certainty : page->size > old->size;
}

void take_pages(struct saved_drive *drive, const struct saved_drive *other)
{
    for (size_t i = 0; i < other->page_count; i++) {
        struct page *page = other->pages[i];
        const struct page *old = saved_page(drive, page->kind, page->id);
        if (!old || is_better(page, old)) {
            page->users++;
            put_page(drive, page, page);
        }
    }
    drive->node = has_node(drive) ? drive->node : other->node;
    drive->why_no_errors = drive->why_no_errors ? drive->why_no_errors : other->why_no_errors;
}

bool join(struct saved_drive *drive, struct saved_drive *other)
{
    if (!pages_fit(drive, other))
        return false;
    take_pages(drive, other);
    for (size_t i = 0; i < other->place_count; i++) {
        drive->places = with_room(drive->places, drive->place_count, sizeof *drive->places);
        drive->places[drive->place_count++] = other->places[i];
    }
    drive_free(other);
    return true;
}
