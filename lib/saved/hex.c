/* Hex dumps: those of nvme-cli, xxd, hexdump and od -Ax. They are taken as a raw file would be. */
#include "lib/saved/reader.h"
#include "lib/util/bytes.h"

#include <ctype.h>

enum { ROW = 16, LONGEST_DUMP = 16 << 20 };

/* What follows the offset at the start of a row, or NULL. Only od and hexdump print no colon. */
static const char *after_offset(const char *text, uint64_t *offset)
{
    const size_t digits = strspn(text, "0123456789abcdef");
    const char next = text[digits];
    const bool bare = digits >= 6 && (!next || next == ' ');
    if (digits < 4 || digits > 8 || (!bare && next != ':'))
        return NULL;
    *offset = strtoull(text, NULL, 16);
    return text + digits + !bare;
}

/* Bytes alone or in pairs, up to `most`. Returns how many. */
static size_t take_bytes(const char *at, uint8_t *bytes, size_t most)
{
    size_t count = 0;
    for (;;) {
        at += strspn(at, " \t");
        const size_t digits = strspn(at, "0123456789abcdef");
        if ((digits != 2 && digits != 4) || count + digits / 2 > most ||
            (at[digits] && !isspace((unsigned char)at[digits])))
            return count;
        for (const char *end = at + digits; at < end; at += 2)
            bytes[count++] = (uint8_t)strtoul((char[]){at[0], at[1], '\0'}, NULL, 16);
    }
}

bool is_hex_row(const char *text)
{
    uint64_t offset;
    uint8_t row[ROW];
    const char *rest = after_offset(text, &offset);
    return rest && offset % ROW == 0 && take_bytes(rest, row, ROW) >= 4;
}

struct dump {
    uint8_t *bytes;
    size_t size;
    bool repeats; /* a * stands for the last row, up to the next offset */
};

static void add_bytes(struct dump *d, const uint8_t *bytes, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        d->bytes = with_room(d->bytes, d->size, 1);
        d->bytes[d->size++] = bytes[i];
    }
}

/* False if the row does not go on where the dump has got to. */
static bool take_row(struct reader *r, struct dump *d, uint64_t offset, const char *rest)
{
    uint8_t row[ROW];
    if (d->repeats && d->size >= ROW && d->size % ROW == 0 && offset % ROW == 0 &&
        offset > d->size && offset <= LONGEST_DUMP && r->saved->held + offset <= MOST_HELD) {
        r->saved->held += offset - d->size; /* so that a small file cannot take long */
        memcpy(row, d->bytes + d->size - ROW, ROW);
        while (d->size < offset)
            add_bytes(d, row, ROW);
    }
    d->repeats = false;
    if (offset != d->size)
        return false;
    const size_t count = take_bytes(rest, row, ROW);
    /* Their words of 16 bits have the second byte first. */
    if (rest[-1] != ':' && *rest && strspn(rest + 1, "0123456789abcdef") == 4)
        for (size_t i = 0; i + 1 < count; i += 2)
            put16(row + i, (uint16_t)(row[i] << 8 | row[i + 1]));
    add_bytes(d, row, count);
    return true;
}

/* The value of get-log's --lpo, which was -o and is -L. */
static bool gives_offset(const char *command)
{
    static const char *const options[] = {"-lpo", " -o", " -L"};
    for (size_t i = 0; i < COUNT_OF(options); i++) {
        const char *at = strstr(command, options[i]);
        const char *value =
            at ? at + strlen(options[i]) + strspn(at + strlen(options[i]), "= ") : "";
        if (*value == '$' || (isdigit((unsigned char)*value) && strtoull(value, NULL, 0)))
            return true;
    }
    return false;
}

/* The command may go on over several lines. */
static bool began_at_offset(const struct reader *r, size_t first)
{
    SCOPED(text_free) struct text command = {0};
    for (const struct line *line = r->command; line && line < r->lines + first; line++)
        text_add(&command, " %s", line->text);
    return gives_offset(text_of(&command));
}

static void take_rows(struct reader *r, struct dump *d, size_t *last)
{
    for (; goes_on(r, HEX_DUMP); r->at++) {
        const char *text = r->lines[r->at].text;
        uint8_t row[ROW];
        uint64_t offset;
        const char *rest = after_offset(text, &offset);
        if (rest && !take_row(r, d, offset, rest))
            return;
        if (!rest && d->size % ROW) /* wrapped */
            add_bytes(d, row, take_bytes(text, row, ROW - d->size % ROW));
        d->repeats |= !strcmp(text, "*");
        *last = rest || d->repeats ? r->at : *last;
    }
}

void scan_hex_dump(struct reader *r)
{
    const size_t first = r->at;
    const char *id = r->lines[first].heads ? strstr(r->lines[first].text, "log-id:") : NULL;
    const int lid = id ? (int)(strtoul(id + strlen("log-id:"), NULL, 10) & 0xff) : -1;
    struct dump d = {0};
    size_t last = first;
    r->at += r->lines[first].heads;
    take_rows(r, &d, &last);
    SCOPED_POINTER uint8_t *bytes = d.bytes;

    /* After a gap, nothing says where the rows belong. */
    const size_t gap = r->at;
    for (; goes_on(r, HEX_DUMP) && !starts(r->lines[r->at].text, "0000:") &&
           !starts(r->lines[r->at].text, "000000 ") && !starts(r->lines[r->at].text, "0000000 ") &&
           !starts(r->lines[r->at].text, "00000000");)
        r->at++;
    r->at += r->at == first;
    /* Other tools dump many other things, but from their start, and not with their text in quotes.
     */
    bool ours = id || r->command || (!d.size && r->lines[first].text[4] == ':');
    for (size_t i = first; i < r->at; i++)
        ours |= strchr(r->lines[i].text, '"') != NULL;
    const char *why = "that hex dump has no rows from offset 0 on";
    struct page *page = NULL;
    if (began_at_offset(r, first))
        why = "that dump began at an offset, so it is a piece of the log and not its start";
    else if (d.size)
        page = page_of_hex_dump(r->saved, lid, r->command && strstr(r->command->text, "log"), bytes,
                                d.size, &why);
    if (page && (page->size < d.size || d.repeats))
        not_read(r, last, last, "the dump stops short there, so its last part is left out");
    if (page)
        found(r, first, page, false);
    else if (ours)
        not_read(r, first, last, why);
    if (!page && d.size && (lid == LID_HOST_TELEMETRY || lid == LID_CONTROLLER_TELEMETRY))
        found(r, first, page_new(PIECE_OF_LOG, (uint32_t)lid, FROM_TEXT, 0), false);
    if (gap < r->at && (page || ours))
        not_read(r, gap, r->at - 1, "rows of the hex dump are missing before these");
    r->command = NULL;
}
