/* The pages that have been found, and the account of every file. */
#include "lib/saved/reading.h"
#include "lib/util/bytes.h"
#include "lib/util/files.h"

#include <unistd.h>

static const char surplus[] = "another file has that page too";

void add_file(struct saved *s, const char *name)
{
    if (s->file_count == MOST_ENTRIES)
        failed(&s->error, "it has more than %d entries, which is the limit", MOST_ENTRIES);
    s->files = xresize(s->files, s->file_count + 1, sizeof *s->files);
    s->files[s->file_count++] =
        (struct saved_file){formatted("%.300s", name), "it is nothing that a case reads"};
}

void ignore_file(struct saved *s, const char *why)
{
    s->files[s->file_count - 1].why_ignored = why;
}

static void free_page(const struct page *page)
{
    if (!page->bytes)
        close(page->fd);
    free(page->bytes);
}

const struct page *saved_page(const struct saved *s, enum page_kind kind, uint32_t id)
{
    for (size_t i = 0; i < s->page_count; i++)
        if (s->pages[i].kind == kind && s->pages[i].id == id)
            return &s->pages[i];
    return NULL;
}

bool page_read(const struct page *page, uint8_t *out, uint64_t length, uint64_t offset)
{
    if (!page->bytes)
        return read_at(page->fd, out, length, offset);
    memcpy(out, page->bytes + offset, length);
    return true;
}

void add_page(struct saved *s, struct page page)
{
    const struct page *rival = saved_page(s, page.kind, page.id);
    page.file = s->file_count - 1;
    if (page.kind == CONTROLLER_PAGE)
        check_same_drive(s, page.bytes);
    if (s->files[page.file].why_ignored)
        ignore_file(s, surplus);
    if ((rival && rival->certainty >= page.certainty) || s->page_count == MOST_ENTRIES) {
        free_page(&page);
    } else if (rival) {
        free_page(rival);
        s->pages[rival - s->pages] = page;
    } else {
        s->pages = xresize(s->pages, s->page_count + 1, sizeof *s->pages);
        s->pages[s->page_count++] = page;
    }
}

static void check_against(struct saved *s, const uint8_t *identity, const uint8_t *known)
{
    const struct id_controller a = id_controller_parse(known);
    const struct id_controller b = id_controller_parse(identity);
    /* Tools replace what is not ASCII in their own ways. */
    const bool plain =
        !strchr(a.mn, '\\') && !strchr(b.mn, '\\') && !strchr(a.sn, '\\') && !strchr(b.sn, '\\');
    if (plain && ((*a.sn && *b.sn && strcmp(a.sn, b.sn) != 0) ||
                  (*a.mn && *b.mn && strcmp(a.mn, b.mn) != 0)))
        failed(&s->error,
               "it has pages of more than one drive ('%s' '%s', and '%s' '%s' in %s); give each "
               "drive's files as a --device of their own",
               a.mn, a.sn, b.mn, b.sn, s->files[s->file_count - 1].name);
}

void check_same_drive(struct saved *s, const uint8_t *identity)
{
    const struct page *raw = saved_page(s, CONTROLLER_PAGE, 0);
    check_against(s, identity, s->told);
    if (raw)
        check_against(s, identity, raw->bytes);
}

/* A telemetry log shows that the drive has telemetry, whatever else is unknown of LPA. */
static void make_identity(struct saved *s)
{
    uint8_t *bytes = memcpy(xcalloc(1, IDENTIFY_SIZE), s->told, IDENTIFY_SIZE);
    s->unknown = ALL_FIELDS & ~s->told_fields;
    if ((s->unknown & FIELD_LPA) && (saved_page(s, LOG_PAGE, LID_HOST_TELEMETRY) ||
                                     saved_page(s, LOG_PAGE, LID_CONTROLLER_TELEMETRY)))
        bytes[261] = LPA_TELEMETRY;
    s->pages = xresize(s->pages, s->page_count + 1, sizeof *s->pages);
    s->pages[s->page_count++] =
        (struct page){.kind = CONTROLLER_PAGE, .size = IDENTIFY_SIZE, .bytes = bytes, .fd = -1};
}

void finish_pages(struct saved *s)
{
    const struct page *raw = saved_page(s, CONTROLLER_PAGE, 0);
    const uint8_t *identity = raw ? raw->bytes : s->told;
    const bool only_one = get32(identity + 516) == 1 && !saved_page(s, NAMESPACE_PAGE, 1);
    bool any = false;
    for (struct page *page = s->pages; page && page < s->pages + s->page_count; page++) {
        const char **why = &s->files[page->file].why_ignored;
        if (page->kind == NAMESPACE_PAGE && !page->id)
            page->id = only_one;
        if (page->kind != NAMESPACE_PAGE || page->id)
            *why = NULL;
        else if (*why)
            *why = "nothing says which namespace it is of; call it id-ns-N.bin";
    }
    for (size_t i = 0; i < s->file_count; i++)
        any |= !s->files[i].why_ignored;
    if (!any) {
        SCOPED(words_free) struct words notes = {0};
        saved_describe(s, &notes);
        failed(&s->error, "it has no page that can be judged; 'nvme-cts capture' saves them");
        for (size_t i = 0; i < notes.count; i++)
            failed(&s->error, "%s; %s", s->error.text, notes.items[i]);
    }
    const uint32_t ver = get32(identity + 80);
    if (!raw)
        make_identity(s);
    s->unknown &= ~(unsigned)FIELD_RALBAS;
    if (!saved_page(s, NVM_CONTROLLER_PAGE, 0) &&
        (ver >= NVME_VERSION(2, 1) || (s->unknown & FIELD_VER)))
        s->unknown |= FIELD_RALBAS;
}

void saved_describe(const struct saved *s, struct words *notes)
{
    SCOPED_POINTER bool *told = xcalloc(s->file_count, sizeof *told);
    for (size_t first = 0; first < s->file_count; first++) {
        const char *why = s->files[first].why_ignored;
        SCOPED(text_free) struct text names = {0};
        for (size_t i = first; i < s->file_count && !told[first]; i++)
            if (s->files[i].why_ignored == why)
                text_join(&names, ", ", s->files[i].name);
        for (size_t i = first; i < s->file_count && names.length; i++)
            told[i] |= s->files[i].why_ignored == why;
        SCOPED_POINTER char *note = why ? formatted("ignored %s: %s", text_of(&names), why)
                                        : formatted("used %s", text_of(&names));
        if (names.length)
            words_add(notes, note);
    }
}

void saved_free(struct saved *s)
{
    for (size_t i = 0; i < s->page_count; i++)
        free_page(&s->pages[i]);
    for (size_t i = 0; i < s->file_count; i++)
        free(s->files[i].name);
    free(s->pages);
    free(s->files);
}
