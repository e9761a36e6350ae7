/* What smartctl prints for an NVMe drive. */
#include "lib/saved/reading.h"

#include <ctype.h>

static bool starts(const char *line, const char *start)
{
    return !strncmp(line, start, strlen(start));
}

static void read_version(struct saved *s, const char *value)
{
    uint64_t ver = 0;
    char *end = NULL;
    if (!isdigit((unsigned char)*value) && *value != '<')
        return;
    /* "<1.2" stands for a field of zero. */
    for (unsigned shift = 24; isdigit((unsigned char)*value) && shift;
         value = end + (*end == '.')) {
        shift -= 8;
        ver |= (strtoul(value, &end, 10) & 0xff) << shift;
    }
    tell_field(s, FIELD_VER, ver);
}

static void read_flags(struct saved *s, const char *line, const char *start, enum id_field field)
{
    char *end = NULL;
    const uint64_t value = starts(line, start) ? strtoull(line + strlen(start), &end, 16) : 0;
    if (end && *end == ')')
        tell_field(s, field, value);
}

static void read_line_of_facts(struct saved *s, const char *line)
{
    static const char *const strings[] = {
        [TOLD_SN] = "Serial Number", [TOLD_MN] = "Model Number", [TOLD_FR] = "Firmware Version"};
    const char *namespaces = value_for(line, "Number of Namespaces");
    const char *errors = value_for(line, "Error Information Log Entries");
    uint64_t number;
    for (unsigned which = 0; which < COUNT_OF(strings); which++)
        if (value_for(line, strings[which]))
            tell_string(s, which, value_for(line, strings[which]));
    if (value_for(line, "NVMe Version"))
        read_version(s, value_for(line, "NVMe Version"));
    if (namespaces && parse_grouped(namespaces, &number))
        tell_field(s, FIELD_NN, number);
    if (errors && parse_grouped(errors, &number))
        tell_error_total(s, number);
    read_flags(s, line, "Optional Admin Commands (", FIELD_OACS);
    read_flags(s, line, "Log Page Attributes (", FIELD_LPA);
}

/* A dash stands for all ones, but in the last column for zero. False if it is no row. */
static bool read_row(const char *line, uint64_t *index, struct told_error *e)
{
    uint64_t *const columns[] = {index,        &e->count, &e->sqid, &e->cid, &e->status_field,
                                 &e->location, &e->lba,   &e->nsid, &e->vs};
    for (size_t i = 0; i < COUNT_OF(columns); i++) {
        line += strspn(line, " \t");
        const size_t length = strcspn(line, " \t");
        char *end = NULL;
        if (i >= 2 && length == 1 && *line == '-')
            *columns[i] = columns[i] == &e->vs ? 0 : UINT64_MAX;
        else if (isdigit((unsigned char)*line))
            *columns[i] = strtoull(line, &end, starts(line, "0x") ? 16 : 10);
        else
            return false;
        line += length;
        if (end && end != line)
            return false;
    }
    return true;
}

/* The heading says "16 of 64 entries", or in old versions "max 64 entries". Returns its lines. */
static size_t read_errors(struct saved *s, char *const *lines, size_t count)
{
    struct told_error entries[MOST_ERROR_SLOTS] = {{0}};
    const char *all =
        strstr(lines[0], " of ") ? strstr(lines[0], " of ") : strstr(lines[0], "max ");
    const uint64_t capacity = all ? strtoull(all + 4, NULL, 10) : 0;
    size_t slots = count > 1 && starts(lines[1], "No Errors Logged");
    size_t i = 1;
    if (capacity)
        tell_field(s, FIELD_ELPE, capacity - 1);
    for (; i < count; i++) {
        struct told_error e;
        uint64_t index;
        if (starts(lines[i], "Num ") || starts(lines[i], "- ["))
            continue;
        if (!read_row(lines[i], &index, &e) || index >= MOST_ERROR_SLOTS || index < slots)
            break;
        entries[index] = e;
        slots = index + 1;
    }
    tell_errors(s, entries, slots);
    return i;
}

void read_smartctl_text(struct saved *s, char *const *lines, size_t count)
{
    /* Its report on a SATA disk has some of the same lines, but none of these. */
    bool inside = false;
    for (size_t i = 0; i < count; i++) {
        if (starts(lines[i], "smartctl ") || starts(lines[i], "=== START OF INFORMATION"))
            inside = false;
        inside |= starts(lines[i], "Model Number:") || strstr(lines[i], "(NVMe Log 0x0");
        if (starts(lines[i], "Error Information (NVMe Log 0x01"))
            i += read_errors(s, lines + i, count - i) - 1;
        else if (inside && i + 1 < count)
            read_line_of_facts(s, lines[i]);
    }
}
