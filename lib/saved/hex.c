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

bool begins_hex_dump(const char *text)
{
    uint64_t offset;
    uint8_t row[ROW];
    const char *rest = after_offset(text, &offset);
    return rest && !offset && take_bytes(rest, row, ROW) >= 4;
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
static bool began_at_offset(const struct reader *r)
{
    bool at_offset = false;
    for (const struct line *line = r->command; line && line < r->lines + r->first; line++)
        at_offset |= gives_offset(line->text);
    return at_offset;
}

/* Other lines may stand between its rows, such as the end of one that a mail has wrapped. */
static void take_rows(struct reader *r, struct dump *d)
{
    size_t end = r->at;
    for (const char *text; (text = line_of_page(r)); r->at++) {
        uint64_t offset;
        const char *rest = after_offset(text, &offset);
        if (rest && !take_row(r, d, offset, rest))
            break;
        d->repeats |= !strcmp(text, "*");
        if (rest || !strcmp(text, "*") || starts(text, "0  1  2  3")) {
            use_line(r);
            end = r->at + 1;
        }
    }
    r->at = end;
}

/* Of the rows that have just been read; else the last line. */
static size_t first_row_from(const struct reader *r, uint64_t least)
{
    size_t i = r->first;
    uint64_t offset;
    while (i + 1 < r->at && !(after_offset(r->lines[i].text, &offset) && offset >= least))
        i++;
    return i;
}

void scan_hex_dump(struct reader *r)
{
    struct line *first = &r->lines[r->at];
    const char *id = first->heads ? strstr(first->text, "log-id:") : NULL;
    const int lid = id ? (int)(strtoul(id + strlen("log-id:"), NULL, 10) & 0xff) : -1;
    const char *why = "that hex dump has no rows from offset 0 on";
    struct dump d = {0};
    struct page *page = NULL;
    first->used = true;
    r->at += id != NULL;
    take_rows(r, &d);
    SCOPED_POINTER uint8_t *bytes = d.bytes;
    if (began_at_offset(r))
        why = "that dump began at an offset, so it is a piece of the log and not its start";
    else if (d.size)
        page = page_of_hex_dump(lid, r->command && strstr(command_in(r->command->text), "log"),
                                bytes, d.size, &why);
    if (page && (page->size < d.size || d.repeats))
        give_up(r, first_row_from(r, page->size),
                "the dump stops short there, so its last part is left out");
    if (page)
        found(r, page, NO_PART);
    else
        give_up(r, r->first, id || r->command ? why : NULL);
    if (!page && d.size && (lid == LID_HOST_TELEMETRY || lid == LID_CONTROLLER_TELEMETRY))
        found(r, page_new(PIECE_OF_LOG, (uint32_t)lid, FROM_TEXT, 0), NO_PART);
    r->command = NULL;
}
