/* Telling text from a raw page, and handing a file to the readers of its form. */
#include "lib/nvme/lba_status.h"
#include "lib/saved/mail.h"
#include "lib/saved/reading.h"
#include "lib/util/bytes.h"
#include "lib/util/encoding.h"

/* A shell that took the page for text has left a mark before it, or a line end after it. */
static bool is_reencoded(const uint8_t *head, uint64_t size)
{
    const size_t held = min64(size, MOST_TEXT);
    const bool wide = held >= 6 && (get16(head) == 0xfeff || get16(head) == 0xfffe);
    const bool marked = held >= 3 && !memcmp(head, "\xef\xbb\xbf", 3);
    const bool ends_line = held == size && head[held - 1] == '\n';
    if (wide)
        return size % LBA_LOG_UNIT || !memcmp(head + held - 4, "\r\0\n\0", 4);
    return marked || (ends_line &&
                      (size % LBA_LOG_UNIT || memmem(head, min64(held, 512), "\xef\xbf\xbd", 3)));
}

static void read_as_text(struct saved *s, uint8_t *head, uint64_t size)
{
    const size_t file = s->file_count - 1;
    const size_t first = s->drive_count;
    const char *code_page = NULL;
    SCOPED_POINTER char *text =
        decode_any_text(head, undo_quoted_printable(head, min64(size, MOST_TEXT)), &code_page);
    uint32_t lines = 1;
    for (const char *p = text; size > MOST_TEXT && (p = strchr(p, '\n')); p++)
        lines++;
    read_text(s, text);
    if (size > MOST_TEXT)
        note_unread(s, (struct place){file, lines}, lines,
                    "nor is the rest, since a text is read up to 64 MiB");
    if (code_page && s->drive_count > first && s->remarks.count < 100)
        words_take(&s->remarks, formatted("%s is not all UTF-8, and was taken to be in %s",
                                          s->files[file].name, code_page));
    if (s->drive_count == first)
        refuse_if_own_name(s, head, size);
}

void read_file_of_any_form(struct saved *s, uint8_t *head, uint64_t size, int fd)
{
    if (!size)
        ignore_file(s, "it is empty, as nvme-cli leaves a page that the drive does not have, so it "
                       "counts as absent");
    else if (starts_as_text(head, min64(size, MOST_TEXT)))
        read_as_text(s, head, size);
    else if (is_reencoded(head, size))
        ignore_file(s, "it has been re-encoded as text, as PowerShell's > does, which loses bytes; "
                       "have the tool write the file itself");
    else
        read_raw_file(s, head, size, fd);
}
