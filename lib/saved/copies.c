/* Two copies of a page: whether they can be of one drive, and the one page that stands for both. */
#include "lib/nvme/error_log.h"
#include "lib/nvme/health.h"
#include "lib/saved/joining.h"
#include "lib/saved/told.h"

enum { PRINTED_OF_ENTRY = 29, NO_OVERLAP = MOST_ERROR_SLOTS };

static const struct page *errors_of(const struct saved_drive *drive)
{
    const struct page *log = saved_page(drive, LOG_PAGE, LID_ERRORS);
    return log && !log->fault ? log : NULL;
}

static size_t slots_of(const struct page *log)
{
    return log->size / ERROR_ENTRY_SIZE;
}

/* NULL unless it is a valid one. */
static const uint8_t *entry_in(const struct page *log, size_t slot)
{
    const uint8_t *entry = slot < slots_of(log) ? log->bytes + slot * ERROR_ENTRY_SIZE : NULL;
    return entry && get64(entry) ? entry : NULL;
}

/* Up to the last valid entry. */
static size_t used_slots(const struct page *log)
{
    size_t used = slots_of(log);
    while (used && !entry_in(log, used - 1))
        used--;
    return used;
}

/* Some tools leave out the phase tag. */
static bool same_entry(const uint8_t *a, const uint8_t *b, size_t length)
{
    return !memcmp(a, b, 12) && a[12] >> 1 == b[12] >> 1 && !memcmp(a + 13, b + 13, length - 13);
}

/* How many entries `later` has gained, if it is `earlier` read again; else NO_OVERLAP. */
static size_t gain_of(const struct page *later, const struct page *earlier)
{
    const bool raw = later->certainty != FROM_TEXT && earlier->certainty != FROM_TEXT;
    const size_t used = used_slots(earlier);
    for (size_t gain = 0; gain < slots_of(later) && gain + used <= MOST_ERROR_SLOTS; gain++) {
        size_t shared = 0;
        size_t i = 0;
        for (; i < used; i++) {
            const uint8_t *a = entry_in(later, gain + i);
            const uint8_t *b = entry_in(earlier, i);
            if (a && b && !same_entry(a, b, raw ? ERROR_ENTRY_SIZE : PRINTED_OF_ENTRY))
                break;
            shared += a && b;
        }
        if (shared && i == used)
            return gain;
    }
    return NO_OVERLAP;
}

static bool total_of(const struct saved_drive *drive, uint64_t *total)
{
    const struct page *health = saved_page(drive, LOG_PAGE, LID_HEALTH);
    *total = health && !health->fault ? health_parse(health->bytes).error_entries : 0;
    return health && !health->fault;
}

/* What ERR-12 would find. */
static bool exceeds_total(const struct saved_drive *drive)
{
    const struct page *log = errors_of(drive);
    uint64_t total;
    for (size_t i = 0; log && total_of(drive, &total) && i < slots_of(log); i++)
        if (entry_in(log, i))
            return get64(entry_in(log, i)) > total;
    return false;
}

/* An empty log is the start of one whose oldest entry is the next that the drive would make. */
static bool continues_empty_log(const struct page *log, const struct saved_drive *empty)
{
    const size_t used = used_slots(log);
    uint64_t total;
    return !used_slots(errors_of(empty)) &&
           (!used || (total_of(empty, &total) && get64(entry_in(log, used - 1)) == total + 1));
}

bool share_entries(const struct saved_drive *a, const struct saved_drive *b)
{
    return errors_of(a) && errors_of(b) &&
           (gain_of(errors_of(a), errors_of(b)) != NO_OVERLAP ||
            gain_of(errors_of(b), errors_of(a)) != NO_OVERLAP);
}

static bool error_logs_agree(const struct saved_drive *a, const struct saved_drive *b)
{
    uint64_t totals[2];
    /* A later total must not hide an excess that an earlier report shows. */
    if (total_of(a, &totals[0]) && total_of(b, &totals[1]) && totals[0] != totals[1] &&
        (exceeds_total(a) || exceeds_total(b)))
        return false;
    return continues_empty_log(errors_of(a), b) || continues_empty_log(errors_of(b), a) ||
           share_entries(a, b);
}

/* Every entry of both. Where both have one, the surer log's. */
static struct page *spliced(const struct page *later, const struct page *earlier, size_t gain)
{
    const size_t slots = max64(slots_of(later), gain + used_slots(earlier));
    struct page *log = page_new(LOG_PAGE, LID_ERRORS, BY_OWN_NAME, slots * ERROR_ENTRY_SIZE);
    for (size_t i = 0; i < slots; i++) {
        const uint8_t *a = entry_in(later, i);
        const uint8_t *b = i >= gain ? entry_in(earlier, i - gain) : NULL;
        const bool from_later = a && (!b || later->certainty >= earlier->certainty);
        const enum certainty certainty = from_later ? later->certainty : earlier->certainty;
        if (!a && !b)
            continue;
        memcpy(log->bytes + i * ERROR_ENTRY_SIZE, from_later ? a : b, ERROR_ENTRY_SIZE);
        log->certainty = certainty < log->certainty ? certainty : log->certainty;
    }
    return log;
}

static bool is_blank(const uint8_t *page, struct extent place)
{
    for (uint64_t i = place.start; i < place.start + place.count; i++)
        if (page[i] && page[i] != ' ')
            return false;
    return true;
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

static struct page *both_identities(const struct page *a, const struct page *b)
{
    struct page *both = blank_identity();
    both->unknown = a->unknown & b->unknown;
    both->bytes[CNTRLTYPE] = a->bytes[CNTRLTYPE] | b->bytes[CNTRLTYPE];
    for (size_t i = 0; i < TOLD_STRINGS; i++) {
        const struct extent at = string_places[i];
        memcpy(both->bytes + at.start, (is_blank(a->bytes, at) ? b : a)->bytes + at.start,
               at.count);
    }
    for (size_t i = 0; i < TOLD_FIELDS; i++) {
        const struct extent at = field_places[i];
        memcpy(both->bytes + at.start, (a->unknown >> i & 1 ? b : a)->bytes + at.start, at.count);
    }
    return both;
}

static bool same_bytes(const struct page *a, const struct page *b, struct extent place)
{
    const uint64_t end = min64(place.start + place.count, min64(a->size, b->size));
    return a->bytes && b->bytes &&
           !memcmp(a->bytes + place.start, b->bytes + place.start, end - place.start);
}

/* `one_drive` if the serial numbers or the nodes say so. */
static bool copies_agree(const struct saved_drive *a, const struct saved_drive *b,
                         const struct page *x, const struct page *y, bool one_drive)
{
    const bool printed = x->certainty == FROM_TEXT || y->certainty == FROM_TEXT;
    const bool log = x->kind == LOG_PAGE;
    if (x->fault || y->fault)
        return false;
    if (x->kind == CONTROLLER_PAGE) /* a page without a serial number may be any drive's */
        return identities_agree(x, y) && (one_drive || !*id_controller_parse(x->bytes).mn ||
                                          !*id_controller_parse(y->bytes).mn);
    if (x->kind == NAMESPACE_PAGE)
        return same_bytes(x, y, (struct extent){0, 8});
    if (log && x->id == LID_ERRORS)
        return error_logs_agree(a, b);
    if (log && x->id == LID_HEALTH)
        return one_drive || (errors_of(a) && errors_of(b)) ||
               same_bytes(x, y, printed ? (struct extent){176, 8} : (struct extent){0, x->size});
    if (log && x->id == LID_EFFECTS && printed)
        return same_bytes(x, y, (struct extent){sizeof(uint32_t) * ADMIN_GET_LBA_STATUS, 4});
    return same_bytes(x, y, (struct extent){0, x->size});
}

/* As where a reply quotes a row of the table again. */
static bool only_repeats_entries(const struct saved_drive *a, const struct saved_drive *b)
{
    const struct page *log = errors_of(b);
    if (!log || !errors_of(a) || !used_slots(log) || saved_page(b, LOG_PAGE, LID_HEALTH))
        return false;
    for (size_t i = 0; i < slots_of(log); i++) {
        const uint8_t *before = entry_in(errors_of(a), i);
        if (entry_in(log, i) && !(before && same_entry(before, entry_in(log, i), PRINTED_OF_ENTRY)))
            return false;
    }
    return true;
}

const struct page *first_clash(const struct saved_drive *a, const struct saved_drive *b,
                               enum rigour rigour)
{
    const struct serial serial = serial_of(b);
    const bool same_serial = *serial.text && !strcmp(serial.text, serial_of(a).text);
    const bool same_node = *a->node.name && !strcmp(a->node.name, b->node.name);
    const struct page *clash = NULL;
    if (rigour == IN_ONE_FILE && only_repeats_entries(a, b) && !*serial.text)
        return NULL;
    for (size_t i = 0; i < b->page_count; i++) {
        const struct page *y = b->pages[i];
        const struct page *x = saved_page(a, y->kind, y->id);
        if (x && y->kind != PIECE_OF_LOG && (!clash || y->kind == CONTROLLER_PAGE) &&
            (rigour == IN_ONE_FILE || !copies_agree(a, b, x, y, same_serial || same_node)))
            clash = y;
    }
    return clash;
}

bool pages_fit(const struct saved_drive *a, const struct saved_drive *b, enum rigour rigour)
{
    return (!*a->node.name || !*b->node.name || !strcmp(a->node.name, b->node.name)) &&
           !first_clash(a, b, rigour);
}

static struct page *shared(struct page *page)
{
    page->users++;
    return page;
}

/* The page to stand in place of `old`, or NULL if that will do. */
static struct page *better_copy(const struct page *old, struct page *page)
{
    const bool log = page->kind == LOG_PAGE;
    if (page->kind == CONTROLLER_PAGE && old->certainty == FROM_TEXT &&
        page->certainty == FROM_TEXT)
        return both_identities(old, page);
    if (log && page->id == LID_HEALTH)
        return health_parse(page->bytes).error_entries > health_parse(old->bytes).error_entries
                   ? shared(page)
                   : NULL;
    if (log && page->id == LID_ERRORS) {
        const size_t gain = gain_of(page, old);
        if (!used_slots(page) || !used_slots(old))
            return used_slots(page) ? shared(page) : NULL;
        return gain != NO_OVERLAP ? spliced(page, old, gain)
                                  : spliced(old, page, gain_of(old, page));
    }
    const bool surer =
        page->size == old->size ? page->certainty > old->certainty : page->size > old->size;
    return surer ? shared(page) : NULL;
}

bool take_pages(struct saved_drive *drive, const struct saved_drive *other, enum rigour rigour)
{
    if (!pages_fit(drive, other, rigour))
        return false;
    const bool fine_apart =
        errors_of(drive) && errors_of(other) && !exceeds_total(drive) && !exceeds_total(other);
    for (size_t i = 0; i < other->page_count; i++) {
        struct page *page = other->pages[i];
        const struct page *old = saved_page(drive, page->kind, page->id);
        struct page *better = old ? better_copy(old, page) : shared(page);
        if (better)
            put_page(drive, better, better);
    }
    /* The total was saved before the later log, and says nothing of it. */
    if (fine_apart && exceeds_total(drive))
        put_page(drive, &(struct page){.kind = LOG_PAGE, .id = LID_HEALTH}, NULL);
    drive->node = *drive->node.name ? drive->node : other->node;
    drive->why_no_errors = drive->why_no_errors ? drive->why_no_errors : other->why_no_errors;
    drive->apart |= other->apart;
    drive->is_report |= other->is_report;
    return true;
}
