/* Entries of the error log, as smartctl's rows or as nvme-cli's and nvmecontrol's keys. */
#include "lib/saved/reader.h"

#include <ctype.h>

enum { NO_INDEX = MOST_ERROR_SLOTS + 1 };

static const char left_out[] = "error entries seem to have been left out there";

struct printed_entry {
    struct told_error fields;
    uint64_t index;
    size_t end; /* the line after it */
    bool is_row;
    bool whole;
};

enum key { COUNT, SQID, CID, STATUS, PHASE, SC, SCT, MORE, DNR, LOCATION, LBA, NSID, VS, KEYS };

/* nvme-cli's and nvmecontrol's, in the order that they print them. */
static const char *const keys[KEYS][2] = {
    [COUNT] = {"error_count", "Error count"},
    [SQID] = {"sqid", "Submission queue ID"},
    [CID] = {"cmdid", "Command ID"},
    [STATUS] = {"status_field", NULL},
    [PHASE] = {"phase_tag", NULL},
    [SC] = {NULL, "Status code"},
    [SCT] = {NULL, "Status code type"},
    [MORE] = {NULL, "More"},
    [DNR] = {NULL, "DNR"},
    [LOCATION] = {"parm_err_loc", "Error location"},
    [LBA] = {"lba", "LBA"},
    [NSID] = {"nsid", "Namespace ID"},
    [VS] = {"vs", "Vendor specific info"},
};

static enum key key_of(const char *text, const char **spelling)
{
    for (enum key key = COUNT; key < KEYS; key++)
        for (size_t tool = 0; tool < 2; tool++)
            if ((*spelling = keys[key][tool]) && value_for(text, *spelling))
                return key;
    return KEYS;
}

/* "Entry[ 0]", or nvmecontrol's "Entry 01", which counts from 1. */
static bool index_in(const char *text, uint64_t *index)
{
    if (!starts(text, "Entry"))
        return false;
    const bool bracket = text[5] == '[';
    const char *digits = text + 5 + strspn(text + 5, "[ ");
    const char *end = digits + strspn(digits, "0123456789");
    *index = min64(strtoull(digits, NULL, 10) - !bracket, MOST_ERROR_SLOTS);
    return end > digits && (bracket ? *end == ']' && end[1] != ':' : !*end);
}

static bool has_word(const char *text, const char *word)
{
    const char *at = strstr(text, word);
    return at && (at == text || !(isalnum((unsigned char)at[-1]) || at[-1] == '_'));
}

/* A column ends at a space, or at a Markdown table's bar. */
static const char *next_column(const char *at, size_t *length)
{
    at += strspn(at, " \t|");
    *length = strcspn(at, " \t|");
    return at;
}

static bool is_dash(const char *column, size_t length)
{
    return (length == 1 && *column == '-') || (length == 3 && starts(column, "\xe2\x80"));
}

static bool is_decimal(const char *column, size_t length)
{
    return length && strspn(column, "0123456789") == length;
}

static bool is_hex(const char *column, size_t length)
{
    return length > 2 && !strncasecmp(column, "0x", 2) &&
           strspn(column + 2, "0123456789abcdefABCDEF") == length - 2;
}

/* Whether a command ID and a status stand where a row has them, after at least `before` others. */
static bool has_middle_of_row(const char *text, size_t before)
{
    size_t length, numbers = 0, words = 0;
    if (!strcasestr(text, "0x"))
        return false;
    for (const char *at = next_column(text, &length); length;
         at = next_column(at + length, &length)) {
        const bool word = (length == 6 && is_hex(at, length)) || (words && is_hex(at, length));
        if (word && ++words == 2 && numbers >= before)
            return true;
        if (word)
            continue;
        numbers = is_decimal(at, length) || is_dash(at, length) ? (words ? 0 : numbers) + 1 : 0;
        words = 0;
    }
    return false;
}

/* Reads columns into `values` from number `done` on, and returns how many there then are. */
static size_t take_columns(const char *text, uint64_t values[9], size_t done)
{
    static const char forms[] = "ddDHHHDDH"; /* decimal or hex; a capital may be a dash */
    size_t length;
    for (const char *at = next_column(text, &length); length && done < 9;
         at = next_column(at + length, &length), done++) {
        const bool hex = forms[done] == 'H';
        /* A dash stands for all ones, but in the last column for zero. */
        if (forms[done] != 'd' && is_dash(at, length))
            values[done] = done == 8 ? 0 : UINT64_MAX;
        else if (hex ? is_hex(at, length) && (done < 8 || length == 4) : is_decimal(at, length))
            values[done] = strtoull(at, NULL, hex ? 16 : 10);
        else
            return 0;
    }
    return done;
}

bool is_of_errors(const char *text)
{
    uint64_t values[9];
    const char *spelling;
    const enum key key = key_of(text, &spelling);
    if (isdigit((unsigned char)*text) && take_columns(text, values, 0) >= 5 && strchr(text, 'x'))
        return true;
    /* The last ones are for lines behind a prefix, or in a form, that cannot be read. */
    return key == COUNT || key == STATUS || key == LOCATION || key == VS ||
           index_in(text, values) || (starts(text, "Num") && strstr(text, "ErrCount")) ||
           has_middle_of_row(text, 3) || has_word(text, "error_count") ||
           has_word(text, "parm_error_location") || strstr(text, " Error count:");
}

/* A row may have been wrapped between any two of its columns. */
static struct printed_entry take_row(const struct reader *r)
{
    uint64_t v[9];
    uint64_t ignored[9];
    struct printed_entry e = {.is_row = true, .end = r->at + 1, .index = NO_INDEX};
    size_t done = take_columns(r->lines[r->at].text, v, 0);
    size_t end = e.end;
    for (; done && done < 9 && end < r->count && !r->lines[end].heads; end++)
        done = take_columns(r->lines[end].text, ignored, 0) >= 4
                   ? 0
                   : take_columns(r->lines[end].text, v, done);
    if (done < 9)
        return e;
    return (struct printed_entry){{v[1], v[2], v[3], v[4], v[5], v[6], v[7], v[8]},
                                  min64(v[0], MOST_ERROR_SLOTS),
                                  end,
                                  true,
                                  true};
}

static struct printed_entry take_keys(const struct reader *from)
{
    const unsigned common =
        1U << COUNT | 1U << SQID | 1U << CID | 1U << LOCATION | 1U << LBA | 1U << NSID | 1U << VS;
    const unsigned in_bits = 1U << SC | 1U << SCT | 1U << MORE | 1U << DNR;
    struct reader r = *from;
    struct printed_entry e = {.end = r.at + 1};
    uint64_t v[KEYS] = {0};
    uint64_t index;
    unsigned have = 0;
    e.index = index_in(r.lines[r.at].text, &index) ? index : NO_INDEX;
    for (r.at += e.index != NO_INDEX; goes_on(&r, ERRORS) && !(have >> VS); r.at++) {
        const struct line *line = &r.lines[r.at];
        const char *spelling;
        const enum key key = key_of(line->text, &spelling);
        /* What comes after a gap may be the end of another entry. */
        if (key == KEYS ? line->part || is_elision(line->text) : have >> key != 0)
            break;
        if (key == KEYS)
            continue;
        e.end = r.at + 1;
        if (!number_in(value_here(&r, spelling), 10, &v[key]) || (v[key] && may_be_cut(&r, r.at)))
            break;
        have |= 1U << key;
    }
    /* nvme-cli shifts the phase tag out of the status since it prints it apart. */
    const uint64_t status = have >> STATUS & 1
                                ? v[STATUS] << (have >> PHASE & 1)
                                : (v[SC] | v[SCT] << 8 | v[MORE] << 13 | v[DNR] << 14) << 1;
    e.fields =
        (struct told_error){v[COUNT], v[SQID], v[CID], status, v[LOCATION], v[LBA], v[NSID], v[VS]};
    e.whole = (have & common) == common && (have >> STATUS & 1 || (have & in_bits) == in_bits);
    return e;
}

/* The log that is being read. */
struct table {
    struct page *log;
    size_t first;   /* its line */
    uint64_t limit; /* how many entries its heading announces */
    uint64_t next;  /* the slot after the last that was seen */
    uint64_t count; /* of the last entry that was read */
    bool begun;     /* by its heading, or by an entry */
    bool has_rows;  /* and not keys */
    bool has_read;  /* an entry, or that there is none */
    bool blank;     /* these two since the last entry */
    bool elided;
};

/* "16 of 64 entries", in old versions "max 64 entries", or nvme-cli's "entries:64". */
static void take_heading(struct reader *r, struct table *t, uint64_t *capacity)
{
    const char *text = r->lines[r->at++].text;
    const char *of = strstr(text, " of ");
    const char *all = of ? of : strstr(text, "max ");
    const char *shown = of ? strstr(text, "0x01, ") : strstr(text, "ries:");
    char *end = NULL;
    t->begun = true;
    t->has_rows = strstr(text, "(NVMe Log");
    *capacity = all ? strtoull(all + 4, &end, 10) : 0;
    *capacity = end && starts(end, " e") ? *capacity : 0;
    if (shown && number_in(shown + 5 + (of != NULL), 10, &t->limit))
        t->limit = min64(t->limit, MOST_ERROR_SLOTS);
    else
        t->limit = MOST_ERROR_SLOTS;
}

/* Tools skip unused slots, and people cut rows out. After a blank line, the counts must show it. */
static bool belongs(const struct table *t, const struct printed_entry *e, uint64_t slot)
{
    const bool counts_on =
        e->fields.count <= t->count && t->count - e->fields.count <= slot + 1 - t->next;
    /* With neither a heading nor an index, a higher count is all that shows another log. */
    const bool restarts = e->index == NO_INDEX && t->limit == MOST_ERROR_SLOTS && t->next &&
                          e->fields.count > t->count;
    return !t->begun || (e->is_row == t->has_rows && slot >= t->next && slot < t->limit &&
                         !restarts && (slot == t->next || t->elided || !t->blank || counts_on));
}

/* False if the entry is another log's. */
static bool take_entry(struct reader *r, struct table *t, bool is_row)
{
    const struct printed_entry e = is_row ? take_row(r) : take_keys(r);
    const uint64_t slot = e.index == NO_INDEX ? t->next : e.index;
    const bool placed = slot < MOST_ERROR_SLOTS && (e.whole || e.index != NO_INDEX);
    if (placed && !belongs(t, &e, slot))
        return false;
    if (placed && t->next && slot > t->next && t->blank && !t->elided)
        not_read(r, r->at - 1, r->at - 1, left_out);
    if (e.whole && placed)
        tell_error(t->log, slot, &e.fields);
    else
        not_read(r, r->at, e.end - 1,
                 e.whole ? "an error log has at most 256 entries"
                         : "an error entry there is cut short, or in a form that is not known");
    if (placed) {
        *t = (struct table){.log = t->log,
                            .first = t->first,
                            .limit = t->limit,
                            .next = slot + 1,
                            .count = e.whole ? e.fields.count : t->count,
                            .begun = true,
                            .has_rows = is_row,
                            .has_read = t->has_read || e.whole};
    }
    r->at = e.end;
    return true;
}

/* False if the log ends with the line being read, or before it. */
static bool take_line(struct reader *r, struct table *t)
{
    const struct line *line = &r->lines[r->at];
    const char *text = line->text;
    const bool none = starts(text, "No Errors Logged") || starts(text, "No error entries");
    uint64_t values[9];
    t->blank |= line->after_blank;
    if (strstr(text, "ErrCount")) {
        if (t->next || (t->begun && !t->has_rows))
            return false;
        t->begun = t->has_rows = true;
        t->blank = false;
    } else if (none || strstr(text, "entries not read")) {
        t->has_read |= none;
        r->at++;
        return false;
    } else if (line->part || (t->has_rows && take_columns(text, values, 0) >= 1)) {
        return take_entry(r, t, isdigit((unsigned char)*text));
    } else if (strstr(text, " unused entr")) {
        t->elided = true;
    } else if (is_elision(text)) {
        t->elided = true;
        not_read(r, r->at, r->at, left_out);
    }
    r->at++;
    return true;
}

void scan_errors(struct reader *r)
{
    struct table t = {.log = blank_errors(), .first = r->at, .limit = MOST_ERROR_SLOTS};
    uint64_t capacity = 0;
    if (r->lines[r->at].heads)
        take_heading(r, &t, &capacity);
    while (goes_on(r, ERRORS) && take_line(r, &t) && t.begun)
        continue;
    if (!t.has_read) {
        if (r->lines[t.first].heads)
            not_read(r, t.first, t.first, "the entries of that error log are missing");
        page_drop(t.log);
        return;
    }
    found(r, t.first, t.log, t.has_rows);
    const struct saved_drive *drive = &r->saved->drives[r->saved->drive_count - 1];
    if (capacity && drive->pages[0]->kind == CONTROLLER_PAGE)
        tell_field(drive->pages[0], FIELD_ELPE, capacity - 1);
}
