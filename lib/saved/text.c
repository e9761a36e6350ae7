/* Text of any kind: which reader each line goes to, and the account of those that none used. */
#include "lib/saved/reader.h"

#include <ctype.h>

/* A report that was cut short leaves the next one's heading at the end of its last line. */
static enum part headed_part(struct line *line)
{
    static const struct {
        const char *start;
        enum part part;
    } headings[] = {
        {"NVME Identify Controller:", IDENTITY}, {"Controller Capabilities/Features", IDENTITY},
        {"=== START OF INFORMATION", IDENTITY},  {"NVME Identify Namespace ", NAMESPACE},
        {"Smart Log for NVME", HEALTH},          {"SMART/Health Information", HEALTH},
        {"Error Log Entries for", ERRORS},       {"Error Information (NVMe", ERRORS},
        {"LBA Status Log for", LBA_LOG},         {"NVMe Identify Controller NVM", RAW_ONLY},
        {"Support Log Pages Details", RAW_ONLY}, {"FID Supports Effects Log", RAW_ONLY},
    };
    const char *text = line->text;
    if (*text == '{' || !strcmp(text, "[") || starts(text, "[{"))
        return JSON;
    if (*text == '"') /* a string of JSON may say anything */
        return NO_PART;
    for (size_t i = 0; i < COUNT_OF(headings); i++) {
        const char *start = strstr(text, headings[i].start);
        if (!start)
            continue;
        line->prefixed = start > text;
        line->text = start;
        return headings[i].part;
    }
    if (!strcmp(text, "Error Information Log"))
        return ERRORS;
    if (!strcmp(text, "Admin Commands") || !strcmp(text, "Admin Command Set"))
        return EFFECTS;
    if (starts(text, "Device:") && strstr(text, " log-id:"))
        return HEX_DUMP;
    return command_in(text) ? COMMAND : NO_PART;
}

/* Without a mail's or a forum's quoting. Blank lines and rules are left out. */
static void cut_into_lines(struct reader *r, char *text)
{
    for (uint32_t number = 1; text; number++) {
        char *line = strsep(&text, "\n");
        line = trimmed(line + strspn(line, " \t>|`"));
        const size_t rule = strspn(line, ".-=");
        if (!line[rule] && (!rule || rule > 8))
            continue;
        r->unended = !text;
        r->lines = with_room(r->lines, r->count, sizeof *r->lines);
        struct line *added = &r->lines[r->count++];
        *added = (struct line){.text = line, .number = number};
        added->heads = headed_part(added);
    }
}

/* Of a prompt such as "root@bench:~#" or "[root@bench ~]$", only the host matters. */
static void take_command(struct reader *r)
{
    const struct line *line = &r->lines[r->at++];
    const char *at = memchr(line->text, '@', (size_t)(command_in(line->text) - line->text));
    int length = 0;
    while (at && (isalnum((unsigned char)at[1 + length]) || at[1 + length] == '-'))
        length++;
    if (length)
        snprintf(r->host, sizeof r->host, "%.*s", length, at + 1);
    if (!*r->first_host)
        memcpy(r->first_host, r->host, sizeof r->host);
    r->command = line;
    r->in_report = NO_PART;
}

static void pass_raw_only(struct reader *r)
{
    r->at++;
    give_up(r, r->first,
            "that page is judged only from its bytes; save it with 'nvme-cts capture'");
}

static void read_lines(struct reader *r)
{
    static void (*const readers[])(struct reader *) = {
        [IDENTITY] = scan_identity,   [HEALTH] = scan_health,     [ERRORS] = scan_errors,
        [NAMESPACE] = scan_namespace, [EFFECTS] = scan_effects,   [LBA_LOG] = scan_lba_log,
        [HEX_DUMP] = scan_hex_dump,   [RAW_ONLY] = pass_raw_only, [JSON] = scan_json,
        [COMMAND] = take_command};
    while (r->at < r->count && is_fine(r->saved)) {
        const struct line *line = &r->lines[r->first = r->at];
        if (line->heads)
            readers[line->heads](r);
        else if (begins_entry(line->text))
            scan_errors(r);
        else if (begins_hex_dump(line->text))
            scan_hex_dump(r);
        else
            r->at++;
    }
}

/* A file of which no reader made anything is named as a whole instead. */
static void name_unused_lines(const struct reader *r)
{
    bool any = !this_file(r->saved)->why_ignored;
    for (size_t i = 0; i < r->count; i++) {
        if (r->lines[i].prefixed)
            r->lines[i].why =
                "what stands before that heading; if each line has a prefix, remove it";
        any |= r->lines[i].why != NULL;
    }
    for (size_t first = 0, end = 0; any && first < r->count; first = end) {
        const struct line *line = &r->lines[first];
        while (end < r->count && r->lines[end].used == line->used && r->lines[end].why == line->why)
            end++;
        if (!line->used || line->why)
            note_unread(r->saved, (struct place){r->saved->file_count - 1, line->number},
                        r->lines[end - 1].number, line->why);
    }
}

static void read_one_text(struct saved *s, char *text, struct words *outputs)
{
    const size_t first = s->drive_count;
    struct reader r = {.saved = s, .outputs = outputs};
    cut_into_lines(&r, text);
    read_lines(&r);
    name_unused_lines(&r);
    sort_out_file(s, first);
    free(r.lines);
}

void read_text(struct saved *s, char *text)
{
    const size_t file = s->file_count - 1;
    SCOPED(words_free) struct words outputs = {0};
    read_one_text(s, text, &outputs);
    for (size_t i = 0; i < outputs.count && is_fine(s); i++) {
        SCOPED_POINTER char *name = formatted("%s (output %zu)", s->files[file].name, i + 1);
        add_file(s, name);
        read_one_text(s, outputs.items[i], NULL);
    }
}
