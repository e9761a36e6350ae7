/* What nvme-cli prints for id-ctrl, id-ns, error-log, smart-log, effects-log and get-log. */
#include "lib/saved/reading.h"

#include <ctype.h>

/* The lines of one command's output. */
struct section {
    char *const *lines;
    size_t count;
};

static bool number_for(const char *line, const char *key, int base, uint64_t *number)
{
    const char *value = value_for(line, key);
    if (!value || !isxdigit((unsigned char)*value))
        return false;
    *number = strtoull(value, NULL, strncmp(value, "0x", 2) ? base : 16);
    return true;
}

static uint64_t number_behind(const char *line, const char *word)
{
    const char *at = strstr(line, word);
    return at ? strtoull(at + strlen(word), NULL, 10) : 0;
}

static void read_controller(struct saved *s, struct section in)
{
    static const char *const strings[] = {[TOLD_SN] = "sn", [TOLD_MN] = "mn", [TOLD_FR] = "fr"};
    /* Old versions print the version in hex without saying so. */
    static const struct {
        const char *key;
        enum id_field field;
        int base;
    } numbers[] = {{"ver", FIELD_VER, 16}, {"oaes", FIELD_OAES, 16}, {"oacs", FIELD_OACS, 16},
                   {"lpa", FIELD_LPA, 16}, {"elpe", FIELD_ELPE, 10}, {"nn", FIELD_NN, 10}};
    uint64_t number;
    /* The last line may have been cut in the middle of a value. */
    for (size_t i = 0; i + 1 < in.count; i++) {
        for (unsigned which = 0; which < COUNT_OF(strings); which++)
            if (value_for(in.lines[i], strings[which]))
                tell_string(s, which, value_for(in.lines[i], strings[which]));
        for (size_t n = 0; n < COUNT_OF(numbers); n++)
            if (number_for(in.lines[i], numbers[n].key, numbers[n].base, &number))
                tell_field(s, numbers[n].field, number);
    }
}

static void read_namespace(struct saved *s, struct section in)
{
    const uint32_t nsid = (uint32_t)number_behind(in.lines[0], "Namespace ");
    uint64_t nsze = 0;
    uint64_t lbads = 0;
    uint64_t ms = 0;
    for (size_t i = 0; i < in.count; i++) {
        if (i + 1 < in.count)
            number_for(in.lines[i], "nsze", 16, &nsze);
        if (strstr(in.lines[i], "lbads:") && strstr(in.lines[i], "(in use)")) {
            lbads = number_behind(in.lines[i], "lbads:");
            ms = number_behind(in.lines[i], "ms:");
        }
    }
    if (nsze)
        tell_namespace(s, nsid, nsze, (unsigned)lbads, (unsigned)ms);
}

/* An entry counts only if all its fields are there. */
static void read_errors(struct saved *s, struct section in)
{
    static const char *const keys[] = {"error_count",  "sqid", "cmdid", "status_field",
                                       "parm_err_loc", "lba",  "nsid",  "vs"};
    struct told_error entries[MOST_ERROR_SLOTS];
    uint64_t v[COUNT_OF(keys)];
    size_t slots = 0;
    size_t next = 0;
    bool shifted = false;
    for (size_t i = 0; i < in.count && slots < MOST_ERROR_SLOTS; i++) {
        shifted |= value_for(in.lines[i], "phase_tag") != NULL;
        next += number_for(in.lines[i], keys[next], 10, &v[next]);
        if (next && next < COUNT_OF(keys) && !strncmp(in.lines[i], "Entry[", 6))
            break;
        if (next == COUNT_OF(keys) && i + 1 < in.count)
            entries[slots++] =
                (struct told_error){v[0], v[1], v[2], v[3] << shifted, v[4], v[5], v[6], v[7]};
        next %= COUNT_OF(keys);
    }
    tell_errors(s, entries, slots);
}

static void read_health(struct saved *s, struct section in)
{
    uint64_t total;
    for (size_t i = 0; i + 1 < in.count; i++)
        if (value_for(in.lines[i], "num_err_log_entries") &&
            parse_grouped(value_for(in.lines[i], "num_err_log_entries"), &total))
            tell_error_total(s, total);
}

/* Only the supported commands are listed, so the list has to be known to have ended. */
static void read_effects(struct saved *s, struct section in)
{
    uint32_t entry = 0;
    for (size_t i = 0; i < in.count; i++) {
        const char *bracket = strchr(in.lines[i], ']');
        if (bracket && !strncmp(in.lines[i], "ACS134 ", 7))
            entry = (uint32_t)strtoul(bracket + 1, NULL, 16);
        if (!strncmp(in.lines[i], "IOCS", 4)) {
            tell_effects(s, entry);
            return;
        }
    }
}

/* Rows of an offset and up to 16 bytes. They are then taken as a raw file would be. */
static void read_hex_dump(struct saved *s, struct section in)
{
    const uint64_t lid = number_behind(in.lines[0], "log-id:");
    SCOPED_POINTER uint8_t *bytes = xcalloc(in.count, 16);
    size_t size = 0;
    for (size_t i = 1; i < in.count; i++) {
        char *p;
        if (strtoull(in.lines[i], &p, 16) != size || *p != ':')
            continue;
        p++;
        for (unsigned n = 0; n < 16 && p[0] == ' ' && isxdigit((unsigned char)p[1]) &&
                             isxdigit((unsigned char)p[2]);
             n++, p += 3)
            bytes[size++] = (uint8_t)strtoul((char[]){p[1], p[2], '\0'}, NULL, 16);
    }
    if (size && lid <= UINT8_MAX)
        read_log_of_hex_dump(s, (uint8_t)lid, bytes, size);
}

typedef void section_reader(struct saved *, struct section);

static section_reader *reader_for(const char *line)
{
    static const struct {
        const char *start;
        section_reader *reader;
    } headings[] = {{"NVME Identify Controller:", read_controller},
                    {"NVME Identify Namespace ", read_namespace},
                    {"Error Log Entries for device:", read_errors},
                    {"Smart Log for NVME device:", read_health},
                    {"Admin Command", read_effects}};
    for (size_t i = 0; i < COUNT_OF(headings); i++)
        if (!strncmp(line, headings[i].start, strlen(headings[i].start)))
            return headings[i].reader;
    return !strncmp(line, "Device:", 7) && strstr(line, " log-id:") ? read_hex_dump : NULL;
}

void read_nvme_cli_text(struct saved *s, char *const *lines, size_t count)
{
    for (size_t first = 0, end = 1; first < count; first = end++) {
        section_reader *reader = reader_for(lines[first]);
        /* People often copy Identify without its heading. */
        if (!reader && value_for(lines[first], "vid"))
            reader = read_controller;
        while (reader && end < count && !reader_for(lines[end]))
            end++;
        if (reader)
            reader(s, (struct section){lines + first, end - first});
    }
}
