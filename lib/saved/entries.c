/* Entries of the error log, as smartctl's rows or as nvme-cli's and nvmecontrol's keys. */
#include "lib/saved/reader.h"

#include <ctype.h>

enum { COLUMNS = 9 };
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

static enum key key_of(const char *text, const char **value)
{
    for (enum key key = COUNT; key < KEYS; key++)
        for (size_t tool = 0; tool < 2; tool++)
            if (keys[key][tool] && (*value = value_for(text, keys[key][tool])))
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
    *index = strtoull(digits, NULL, 10) - !bracket;
    return end > digits && !strcmp(end, bracket ? "]" : "");
}

/* A row of smartctl's: its index, and then the fields in the order of struct told_error. */
static bool row_in(const char *text, uint64_t values[COLUMNS])
{
    static const char forms[] = "ddDHHHDDH"; /* decimal or hex; a capital may be a dash */
    for (size_t i = 0; i < COLUMNS; i++) {
        text += strspn(text, " \t|");
        const size_t length = strcspn(text, " \t|");
        const bool last = i == COLUMNS - 1;
        /* A dash stands for all ones, but in the last column for zero. */
        if (forms[i] != 'd' && length == 1 && *text == '-')
            values[i] = last ? 0 : UINT64_MAX;
        else if (starts(text, "0x") != (forms[i] == 'H') || (last && length != 4) ||
                 strspn(text, "0123456789abcdefx") != length || !number_in(text, 10, &values[i]))
            return false;
        text += length;
    }
    return true;
}

bool begins_entry(const char *text)
{
    uint64_t values[COLUMNS];
    return index_in(text, values) || (isdigit((unsigned char)*text) && row_in(text, values));
}

/* From the line after its index. Only the words of a status, in brackets, may have been wrapped. */
static bool take_keys(struct reader *r, struct told_error *entry)
{
    const unsigned common =
        1U << COUNT | 1U << SQID | 1U << CID | 1U << LOCATION | 1U << LBA | 1U << NSID | 1U << VS;
    const unsigned in_bits = 1U << SC | 1U << SCT | 1U << MORE | 1U << DNR;
    uint64_t v[KEYS] = {0};
    unsigned have = 0;
    bool in_brackets = false;
    for (const char *text, *value; !(have >> VS) && (text = line_of_page(r)); r->at++) {
        const enum key key = key_of(text, &value);
        if (key == KEYS ? begins_entry(text) || !(in_brackets || is_field(text))
                        : have >> key || !number_in(value, 10, &v[key]) ||
                              (key == VS && v[key] && may_be_cut(r)))
            break;
        in_brackets = (key == STATUS || in_brackets) && text[strlen(text) - 1] != ')' &&
                      (key == KEYS || strchr(text, '('));
        have |= key < KEYS ? 1U << key : 0;
        use_line(r);
    }
    /* nvme-cli shifts the phase tag out of the status since it prints it apart. */
    const uint64_t status = have >> STATUS & 1
                                ? v[STATUS] << (have >> PHASE & 1)
                                : (v[SC] | v[SCT] << 8 | v[MORE] << 13 | v[DNR] << 14) << 1;
    *entry =
        (struct told_error){v[COUNT], v[SQID], v[CID], status, v[LOCATION], v[LBA], v[NSID], v[VS]};
    return (have & common) == common && (have >> STATUS & 1 || (have & in_bits) == in_bits);
}

/* The log that is being read. */
struct table {
    struct page *log;
    uint64_t next;  /* the slot after the last that was seen */
    uint64_t count; /* of the last entry that was read */
    bool has_rows;  /* and not keys */
    bool has_read;  /* an entry, or that there is none */
};

/* False if the entry is another log's. */
static bool take_entry(struct reader *r, struct table *t)
{
    const struct line *line = &r->lines[r->at];
    const size_t first = r->at;
    uint64_t v[COLUMNS] = {0};
    const bool is_row = !index_in(line->text, v) && row_in(line->text, v);
    struct told_error entry = {v[1], v[2], v[3], v[4], v[5], v[6], v[7], v[8]};
    if (is_row != t->has_rows || v[0] < t->next)
        return false;
    /* smartctl skips unused slots, and people cut rows out. Then the count has to go on falling. */
    const bool jumps = t->next && v[0] > t->next &&
                       !(is_row && line[-1].used && line[-1].number + 1 == line->number);
    use_line(r);
    r->at++;
    const bool whole = is_row || take_keys(r, &entry);
    if (jumps && entry.count >= t->count) {
        give_up(r, first, NULL);
        r->at = first;
        return false;
    }
    if (whole && v[0] < MOST_ERROR_SLOTS) {
        tell_error(t->log, v[0], &entry);
        t->count = entry.count;
        t->has_read = true;
    } else {
        give_up(r, first,
                whole ? "an error log has at most 256 entries"
                      : "an error entry there is cut short, or in a form that is not known");
    }
    t->next = min64(v[0], MOST_ERROR_SLOTS) + 1;
    return true;
}

/* From smartctl's "16 of 64 entries", in old versions "max 64 entries"; else 0. */
static uint64_t capacity_in(const char *heading)
{
    const char *at = strstr(heading, " of ") ? strstr(heading, " of ") : strstr(heading, "max ");
    char *end = NULL;
    const uint64_t capacity = at ? strtoull(at + 4, &end, 10) : 0;
    return end && starts(end, " entries") ? capacity : 0;
}

void scan_errors(struct reader *r)
{
    struct line *first = &r->lines[r->at];
    struct table t = {.log = blank_errors(),
                      .has_rows = first->heads ? starts(first->text, "Error Information (")
                                               : !starts(first->text, "Entry")};
    first->used = true;
    r->at += first->heads != NO_PART;
    for (const char *text; (text = line_of_page(r)) && !begins_hex_dump(text);) {
        const bool none = starts(text, "No Errors Logged") || starts(text, "No error entries");
        const bool columns = starts(text, "Num") && strstr(text, "ErrCount");
        if (begins_entry(text) ? !take_entry(r, &t) : t.next && (none || columns))
            break;
        if (begins_entry(text))
            continue;
        if (none || columns || (starts(text, "- [") && strstr(text, " unused entr")))
            use_line(r);
        t.has_read |= none && r->at == r->first + 1;
        r->at++;
    }
    if (!t.has_read) {
        if (first->heads)
            first->why = "the entries of that error log are missing";
        page_drop(t.log);
        return;
    }
    found(r, t.log, t.has_rows && first->heads ? ERRORS : NO_PART);
    struct page *identity = r->saved->drives[r->saved->drive_count - 1].pages[0];
    if (capacity_in(first->text) && identity->kind == CONTROLLER_PAGE)
        tell_field(identity, FIELD_ELPE, capacity_in(first->text) - 1);
}
