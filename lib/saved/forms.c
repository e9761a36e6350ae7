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
    return marked ||
           (ends_line && (size % LBA_LOG_UNIT || memmem(head, min64(held, 512), UNDECODED, 3)));
}

static void read_as_text(struct saved *s, const uint8_t *head, uint64_t size)
{
    const size_t file = s->file_count - 1;
    const size_t pages = s->page_count;
    SCOPED_POINTER char *text = decode_any_text(head, min64(size, MOST_TEXT));
    if (matches("*.htm?(l)", s->files[file].name) || !strncasecmp(text, "<html", 5) ||
        !strncasecmp(text, "<!doctype html", 14)) {
        SCOPED_POINTER char *plain = text_of_html(text);
        SCOPED_POINTER char *name = s->files[file].name;
        s->files[file].name = formatted("%s (as text)", name);
        free(text);
        text = decode_any_text((const uint8_t *)plain, strlen(plain));
    }
    const bool undecoded = strstr(text, UNDECODED);
    read_text(s, text);
    if (size > MOST_TEXT)
        note_unread(s, (struct place){file, 0}, 0, "what follows its first 64 MiB");
    if (undecoded && s->page_count > pages)
        note_unread(s, (struct place){file, 0}, 0,
                    "some bytes that are not UTF-8; if they matter, save the file as UTF-8");
    if (s->page_count == pages)
        refuse_if_own_name(s, head, size);
}

void read_file_of_any_form(struct saved *s, const uint8_t *head, uint64_t size, int fd)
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
