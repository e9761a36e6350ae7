/* Pages, the drives that hold them, and the files that they came from. */
#include "lib/saved/reading.h"
#include "lib/util/bytes.h"
#include "lib/util/files.h"

#include <unistd.h>

struct page *page_new(enum page_kind kind, uint32_t id, enum certainty certainty, uint64_t size)
{
    struct page *page = xcalloc(1, sizeof *page);
    *page = (struct page){
        .kind = kind, .id = id, .certainty = certainty, .size = size, .fd = -1, .users = 1};
    page->bytes = xcalloc(size, 1);
    return page;
}

void page_drop(struct page *page)
{
    if (!page || --page->users)
        return;
    if (page->fd >= 0)
        close(page->fd);
    free(page->bytes);
    free(page->fault);
    free(page);
}

bool page_read(const struct page *page, uint8_t *out, uint64_t length, uint64_t offset)
{
    if (!page->bytes)
        return read_at(page->fd, out, length, offset);
    memcpy(out, page->bytes + offset, length);
    return true;
}

static size_t index_of(const struct saved_drive *drive, enum page_kind kind, uint32_t id)
{
    size_t i = 0;
    while (i < drive->page_count && (drive->pages[i]->kind != kind || drive->pages[i]->id != id))
        i++;
    return i;
}

const struct page *saved_page(const struct saved_drive *drive, enum page_kind kind, uint32_t id)
{
    const size_t i = index_of(drive, kind, id);
    return i < drive->page_count ? drive->pages[i] : NULL;
}

void put_page(struct saved_drive *drive, const struct page *kind, struct page *page)
{
    const size_t i = index_of(drive, kind->kind, kind->id);
    if (i < drive->page_count) {
        page_drop(drive->pages[i]);
        drive->pages[i] = page ? page : drive->pages[--drive->page_count];
    } else if (page) {
        drive->pages = xresize((void *)drive->pages, i + 1, sizeof(struct page *));
        drive->pages[drive->page_count++] = page;
    }
}

struct saved_drive *add_drive(struct saved *s, uint32_t line, struct node node)
{
    s->drives = with_room(s->drives, s->drive_count, sizeof *s->drives);
    struct saved_drive *drive = &s->drives[s->drive_count++];
    *drive = (struct saved_drive){
        .places = xcalloc(1, sizeof *drive->places), .place_count = 1, .node = node};
    drive->places[0] = (struct place){s->file_count - 1, line};
    ignore_file(s, NULL);
    return drive;
}

void add_page(struct saved *s, struct page *page)
{
    s->held += page->bytes ? page->size : 0;
    if (++s->page_count > MOST_PAGES)
        failed(&s->error, "it has more than %d pages, which is the limit", MOST_PAGES);
    else if (s->held > MOST_HELD)
        failed(&s->error, "its pages come to more than 1 GiB, which is the limit; give a part of "
                          "it, or unpack its archives");
    put_page(&s->drives[s->drive_count - 1], page, page);
}

void drive_free(struct saved_drive *drive)
{
    for (size_t i = 0; i < drive->page_count; i++)
        page_drop(drive->pages[i]);
    free((void *)drive->pages);
    free(drive->places);
    *drive = (struct saved_drive){0};
}

void saved_free(struct saved *s)
{
    for (size_t i = 0; i < s->drive_count; i++)
        drive_free(&s->drives[i]);
    for (size_t i = 0; i < s->file_count; i++)
        free(s->files[i].name);
    words_free(&s->remarks);
    free(s->drives);
    free(s->files);
    free(s->unread);
}

struct serial serial_of(const struct saved_drive *drive)
{
    const struct page *page = saved_page(drive, CONTROLLER_PAGE, 0);
    struct serial serial = {0};
    if (!page || page->fault)
        return serial;
    const struct id_controller id = id_controller_parse(page->bytes);
    const bool one_character = !id.sn[strspn(id.sn, (char[]){id.sn[0], '\0'})];
    if (strpbrk(id.sn, "0123456789") && !strpbrk(id.sn, "*#?<[") && !strcasestr(id.sn, "xxx") &&
        !strstr(id.sn, "..") && !one_character)
        snprintf(serial.text, sizeof serial.text, "%s", id.sn);
    return serial;
}

unsigned saved_identity(const struct saved_drive *drive, uint8_t page[IDENTIFY_SIZE])
{
    const struct page *told = saved_page(drive, CONTROLLER_PAGE, 0);
    const unsigned unknown = (told ? told->unknown : ALL_FIELDS) & ~(unsigned)FIELD_RALBAS;
    memset(page, 0, IDENTIFY_SIZE);
    if (told)
        memcpy(page, told->bytes, told->size);
    /* A telemetry log shows that the drive has telemetry, whatever else is unknown of LPA. */
    if ((unknown & FIELD_LPA) && (saved_page(drive, LOG_PAGE, LID_HOST_TELEMETRY) ||
                                  saved_page(drive, LOG_PAGE, LID_CONTROLLER_TELEMETRY)))
        page[261] = LPA_TELEMETRY;
    const bool may_have_ralbas = get32(page + 80) >= NVME_VERSION(2, 1) || (unknown & FIELD_VER);
    return unknown |
           (may_have_ralbas && !saved_page(drive, NVM_CONTROLLER_PAGE, 0) ? FIELD_RALBAS : 0U);
}

void add_file(struct saved *s, const char *name)
{
    s->files = with_room(s->files, s->file_count, sizeof *s->files);
    s->files[s->file_count++] =
        (struct saved_file){formatted("%.1000s", name), "it is nothing that a case reads"};
}

struct saved_file *this_file(const struct saved *s)
{
    return &s->files[s->file_count - 1];
}

void ignore_file(struct saved *s, const char *why)
{
    this_file(s)->why_ignored = why;
}

void note_unread(struct saved *s, struct place from, uint32_t to, const char *why)
{
    s->files[from.file].why_ignored = NULL;
    s->unread = with_room(s->unread, s->unread_count, sizeof *s->unread);
    s->unread[s->unread_count++] = (struct unread){from, to, why};
}
