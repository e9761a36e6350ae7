/* The account of every file, and of every line that looked like a page and was not read. */
#include "lib/saved/reading.h"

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
    struct unread *last = s->unread_count ? &s->unread[s->unread_count - 1] : NULL;
    s->files[from.file].why_ignored = NULL;
    if (last && last->why == why && last->from.file == from.file && from.line >= last->from.line &&
        from.line <= last->to + 1) {
        last->to = to > last->to ? to : last->to;
        return;
    }
    s->unread = with_room(s->unread, s->unread_count, sizeof *s->unread);
    s->unread[s->unread_count++] = (struct unread){from, to, why};
}
