/* Text of any kind: what each line belongs to, and who reads it. */
#include "lib/saved/reader.h"

#include <ctype.h>

static const char raw_only[] =
    "that page is judged only from its bytes; save it with 'nvme-cts capture'";

/* Anywhere in a line, since a report that was cut short leaves the next on its last line. */
static enum part headed_part(const char *text)
{
    static const struct {
        const char *words;
        enum part part;
    } headings[] = {
        {"NVME Identify Controller:", IDENTITY},
        {"Controller Capabilities/Features", IDENTITY},
        {"NVME Identify Namespace ", NAMESPACE},
        {"Smart Log for NVME", HEALTH},
        {"SMART/Health Information", HEALTH},
        {"Error Log Entries for", ERRORS},
        {"Error Information (NVMe", ERRORS},
        {"LBA Status Log for", LBA_LOG},
        {" log-id:", HEX_DUMP},
        {"NVMe Identify Controller NVM", RAW_ONLY},
        {"Support Log Pages Details", RAW_ONLY},
        {"FID Supports Effects Log", RAW_ONLY},
        {"START OF INFORMATION", REPORT},
    };
    const char *smartctl = strstr(text, "smartctl ");
    for (size_t i = 0; i < COUNT_OF(headings); i++)
        if (strstr(text, headings[i].words))
            return headings[i].part;
    if (smartctl && (isdigit((unsigned char)smartctl[9]) || starts(smartctl + 9, "pre-")))
        return REPORT;
    if (!strcmp(text, "Error Information Log"))
        return ERRORS;
    return !strcmp(text, "Admin Commands") || !strcmp(text, "Admin Command Set") ? EFFECTS
                                                                                 : NO_PART;
}

static bool is_command(const char *text)
{
    static const char *const verbs[] = {"id",  "err",  "smart", "get",  "log",  "effects", "lba",
                                        "fw-", "list", "tele",  "show", "nvm-", "supp",    "self"};
    const char *smartctl = strstr(text, "smartctl ");
    for (const char *at = text; (at = strstr(at, "nvme ")); at++)
        for (size_t i = 0; i < COUNT_OF(verbs); i++)
            if (starts(at + strlen("nvme "), verbs[i]))
                return true;
    return strstr(text, "nvmecontrol ") || (smartctl && strchr("-/$", smartctl[9]));
}

static bool is_banner(const char *text)
{
    size_t words = 0;
    /* The end of a heading that was cut off speaks for its own page alone. */
    if (strlen(text) > 120 || !*node_in(text).name || strstr(text, " entries:") ||
        strstr(text, "-id:") || strstr(text, "ice:nvme"))
        return false;
    for (const char *p = text; *p; p += strspn(p, " \t")) {
        const size_t length = strcspn(p, " \t");
        words += strspn(p, "=-*#~_+:") < length;
        p += length;
    }
    return words <= 4 && (!strchr(".?", text[strlen(text) - 1]) || strstr(text, ".."));
}

static bool is_of_lba_log(const char *text)
{
    static const char *const keys[] = {"LBA Status ",
                                       "Number of LBA ",
                                       "Estimate of Unrecoverable",
                                       "Namespace Element Id",
                                       "Recommended Action T",
                                       "RSLBA[",
                                       "RNLB["};
    for (size_t i = 0; i < COUNT_OF(keys); i++)
        if (starts(text, keys[i]))
            return strchr(text, ':') && !strstr(text, "Information") && !strstr(text, "Report");
    return false;
}

static enum part inner_part(const char *text)
{
    const size_t letters = strspn(text, "ACIOS");
    if (is_of_identity(text))
        return IDENTITY;
    if (is_of_health(text))
        return HEALTH;
    if (is_of_errors(text))
        return ERRORS;
    if (value_for(text, "nsze"))
        return NAMESPACE;
    if ((starts(text, "ACS") || starts(text, "IOCS")) && isdigit((unsigned char)text[letters]))
        return EFFECTS;
    return is_of_lba_log(text) ? LBA_LOG : NO_PART;
}

static void classify(struct line *line)
{
    const char *text = line->text;
    const bool hex = is_hex_row(text);
    /* A row of a hex dump may have a brace in its column of text. */
    const bool json = begins_json(text) && (!hex || text[strlen(text) - 1] == '{');
    const enum part head = json ? JSON : headed_part(text);
    line->part = head ? head : is_command(text) ? COMMAND : NO_PART;
    line->heads = line->part;
    if (!line->heads)
        line->part = hex ? HEX_DUMP : inner_part(text);
    if (!line->part && is_banner(text)) {
        line->part = BANNER;
        line->heads = true;
    }
}

/* From a prompt such as "root@bench:~#" or "[root@bench ~]$". */
static void take_host(struct reader *r, const char *text)
{
    const char *at = memchr(text, '@', strcspn(text, " $#"));
    if (!at)
        return;
    snprintf(r->host, sizeof r->host, "%.*s", (int)strcspn(at + 1, " :]$#"), at + 1);
    if (!*r->first_host)
        memcpy(r->first_host, r->host, sizeof r->host);
}

/* The last resort, for a command that prints a page and whose output has come to nothing. */
static void end_command(struct reader *r)
{
    static const char *const verbs[] = {" error-log", " get-log", " logpage", " id-ctrl",
                                        " lba-status-log"};
    if (!r->command)
        return;
    const size_t first = (size_t)(r->command - r->lines) + 1;
    const struct saved *s = r->saved;
    const struct unread *last = s->unread_count ? &s->unread[s->unread_count - 1] : NULL;
    if (r->at < first + 3 || strstr(r->command->text, "> ") ||
        (last && last->from.file == s->file_count - 1 && last->to >= r->command->number))
        return;
    for (size_t i = 0; i < COUNT_OF(verbs); i++) {
        if (strstr(r->command->text, verbs[i])) {
            not_read(r, first, r->at - 1, "what that command printed is in no form that is known");
            return;
        }
    }
}

static void take_label(struct reader *r)
{
    const struct line *line = &r->lines[r->at];
    const struct line *before = r->at ? line - 1 : NULL;
    const struct node node = node_in(line->text);
    /* Several in a row are a listing, and one that names the last page's drive may close it. */
    const bool says_nothing =
        (before && before->part == BANNER && strcmp(node_in(before->text).name, node.name) != 0) ||
        !strcmp(node.name, r->last_node.name);
    end_command(r);
    if (line->part == COMMAND)
        take_host(r, line->text);
    r->command = line->part == COMMAND ? line : NULL;
    r->banner = line->part == BANNER && !says_nothing ? node : (struct node){0};
    r->under_banner = 0;
    r->in_report = NO_PART;
    r->after_smartctl = false;
    r->loose_entries = NULL;
}

static void read_line_of_no_page(struct reader *r)
{
    const struct line *line = &r->lines[r->at];
    if (line->part == COMMAND || line->part == BANNER)
        take_label(r);
    if (line->part == REPORT) {
        r->in_report = NO_PART;
        r->after_smartctl = true;
    }
    if (line->part == RAW_ONLY)
        not_read(r, r->at, r->at, raw_only);
    r->at++;
}

/* Where a report that was cut short has left the next to begin on its last line. */
static bool begins_with_entry(const struct line *line)
{
    char start[128];
    snprintf(start, sizeof start, "%.*s", (int)strnlen(line->text, sizeof start - 1), line->text);
    start[strcspn(start, "{")] = '\0';
    return is_of_errors(start) && (line->part != COMMAND || !strstr(start, "grep"));
}

static void read_lines(struct reader *r)
{
    static void (*const readers[])(struct reader *) = {
        [IDENTITY] = scan_identity,   [HEALTH] = scan_health,   [ERRORS] = scan_errors,
        [NAMESPACE] = scan_namespace, [EFFECTS] = scan_effects, [LBA_LOG] = scan_lba_log,
        [HEX_DUMP] = scan_hex_dump};
    for (size_t i = 0; i < r->count; i++)
        classify(&r->lines[i]);
    while (r->at < r->count && is_fine(r->saved)) {
        const struct line *line = &r->lines[r->at];
        if (line->heads && begins_with_entry(line))
            not_read(r, r->at, r->at, "an error entry is cut short there");
        if (line->part == JSON) {
            scan_json(r);
            classify(&r->lines[r->at]);
        } else if (line->part < COUNT_OF(readers) && readers[line->part]) {
            readers[line->part](r);
        } else {
            read_line_of_no_page(r);
        }
    }
    end_command(r);
}

static void read_inner(const struct reader *outer, char *text, uint32_t number)
{
    struct reader r = {.saved = outer->saved, .depth = outer->depth + 1, .read_inner = read_inner};
    SCOPED_POINTER struct line *lines = r.lines = cut_into_lines(text, &r.count);
    for (size_t i = 0; i < r.count; i++)
        lines[i].number = number;
    read_lines(&r);
}

static int by_prefix(const void *a, const void *b)
{
    const struct line *x = a;
    const struct line *y = b;
    const int order = strcmp(x->prefix ? x->prefix : "", y->prefix ? y->prefix : "");
    return order ? order : (x->text > y->text) - (x->text < y->text);
}

/* The lines behind each prefix count as a file of their own. */
void read_text(struct saved *s, char *text)
{
    const size_t file = s->file_count - 1;
    size_t count;
    SCOPED_POINTER struct line *lines = cut_into_lines(text, &count);
    if (cut_off_prefixes(lines, count))
        qsort(lines, count, sizeof *lines, by_prefix);
    for (size_t first = 0, end = 0; first < count && is_fine(s); first = end) {
        const char *prefix = lines[first].prefix;
        const size_t drives = s->drive_count;
        while (end < count && lines[end].prefix == prefix)
            end++;
        if (prefix) {
            SCOPED_POINTER char *name = formatted("%s [%s]", s->files[file].name, prefix);
            s->files[file].why_ignored = NULL;
            add_file(s, name);
        }
        read_lines(&(struct reader){.saved = s,
                                    .lines = lines + first,
                                    .count = end - first,
                                    .depth = 1,
                                    .read_inner = read_inner});
        sort_out_file(s, drives);
    }
}
