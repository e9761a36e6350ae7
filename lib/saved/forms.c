/* Telling text from a raw page, and handing a file to the readers of its form. */
#include "lib/nvme/lba_status.h"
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

/* Every real page has zero bytes early on, in whatever encoding. */
static bool starts_as_text(const uint8_t *head, uint64_t size)
{
    struct error ignored;
    char *start = decode_text(head, min64(size, 512) & ~UINT64_C(3), true, &ignored);
    const bool is_text = start;
    free(start);
    return is_text;
}

static char *text_in(const uint8_t *head, uint64_t size)
{
    struct error ignored;
    return starts_as_text(head, size) && size <= MOST_TEXT ? decode_text(head, size, true, &ignored)
                                                           : NULL;
}

static void read_text(struct saved *s, char *text)
{
    char **lines = NULL;
    size_t count = 0;
    read_json(s, text);
    for (size_t room = 0; text;) {
        char *line = trimmed(strsep(&text, "\n"));
        if (count == room)
            lines = xresize(lines, room = 2 * room + 256, sizeof *lines);
        if (*line)
            lines[count++] = line;
    }
    read_nvme_cli_text(s, lines, count);
    read_smartctl_text(s, lines, count);
    free(lines);
}

void read_file_of_any_form(struct saved *s, const uint8_t *head, uint64_t size, int fd)
{
    const char *unread = s->files[s->file_count - 1].why_ignored;
    if (!size) {
        ignore_file(s, "it is empty, as nvme-cli leaves a page that the drive does not have, so it "
                       "counts as absent");
        return;
    }
    SCOPED_POINTER char *text = text_in(head, size);
    if (text) {
        read_text(s, text);
        if (name_promises_page(s, head, size) && s->files[s->file_count - 1].why_ignored == unread)
            failed(&s->error,
                   "%s is text or a hex dump, not the raw page; save it again with nvme-cli's "
                   "--raw-binary",
                   s->files[s->file_count - 1].name);
    } else if (!has_own_name(s) && size <= MOST_TEXT && starts_as_text(head, size)) {
        ignore_file(s, "it starts as text, but has a NUL or a broken character further on");
    } else if (is_reencoded(head, size)) {
        ignore_file(s, "it has been re-encoded as text, as PowerShell's > does, which loses bytes; "
                       "have the tool write the file itself");
    } else {
        read_raw_file(s, head, size, fd);
    }
}
