/* What the readers of each page share: values, where a page ends, and whose it is. */
#include "lib/saved/reader.h"

#include <ctype.h>

const char *value_for(const char *text, const char *key)
{
    if (*text != *key || !starts(text, key))
        return NULL;
    const char *colon = text + strlen(key) + strspn(text + strlen(key), " \t");
    return *colon == ':' ? colon + 1 + strspn(colon + 1, " \t") : NULL;
}

const char *value_here(const struct reader *r, const char *key)
{
    const char *value = value_for(r->lines[r->at].text, key);
    if (!value || *value || r->at + 1 == r->count)
        return value;
    const struct line *next = &r->lines[r->at + 1];
    /* The value may have a colon, as nvme-cli's statuses do, but then no key would begin so. */
    const bool is_value = !next->part && (!strchr(next->text, ':') || starts(next->text, "0"));
    return is_value && !may_be_cut(r, r->at + 1) ? next->text : value;
}

bool number_in(const char *value, int base, uint64_t *number)
{
    char *end = NULL;
    if (!value || !isxdigit((unsigned char)*value))
        return false;
    errno = 0;
    *number = strtoull(value, &end, strncasecmp(value, "0x", 2) ? base : 16);
    return end != value && !errno && !isalnum((unsigned char)*end);
}

bool goes_on(const struct reader *r, enum part part)
{
    const struct line *line = r->at < r->count ? &r->lines[r->at] : NULL;
    return line && !line->heads && (!line->part || line->part == part);
}

/* nvme-cli draws one of 17 dots after each error entry. */
static bool is_rule(const char *text)
{
    return strspn(text, ".") > 12;
}

bool may_be_cut(const struct reader *r, size_t index)
{
    enum { LINES_BETWEEN_VALUES = 6 };
    for (size_t i = index + 1; i < min64(r->count, index + 1 + LINES_BETWEEN_VALUES); i++) {
        const char *text = r->lines[i].text;
        if (r->lines[i].heads)
            return !strstr(text, "(NVMe Log"); /* smartctl's next section */
        if (is_rule(text) || (strchr(text, ':') && !strchr(text, '@'))) /* no prompt */
            return false;
    }
    return true;
}

bool is_elision(const char *text)
{
    static const char *const words[] = {
        "...",  "\xe2\x80\xa6", "\xe2\x8b\xae", ". .",     "[..]",   "snip",    "omit",  "elide",
        "skip", "trunc",        "cut]",         "similar", "repeat", "removed", "more ", "8<"};
    if (is_rule(text) || strlen(text) > 72)
        return false;
    for (size_t i = 0; i < COUNT_OF(words); i++)
        if (strcasestr(text, words[i]))
            return true;
    return !text[strspn(text, ".:")];
}

void not_read(const struct reader *r, size_t first, size_t last, const char *why)
{
    note_unread(r->saved, (struct place){r->saved->file_count - 1, r->lines[first].number},
                r->lines[last].number, why);
}

const char *origin_of_page(const struct reader *r)
{
    return r->command ? r->command->text : base_name(this_file(r->saved)->name);
}

/* Of the pages that a drive has only one of. */
static unsigned kinds_of(const struct saved_drive *drive)
{
    unsigned kinds = 0;
    for (size_t i = 0; i < drive->page_count; i++) {
        const struct page *page = drive->pages[i];
        kinds |= page->kind == CONTROLLER_PAGE;
        kinds |= page->kind == LOG_PAGE && page->id < 31 ? 2U << page->id : 0;
    }
    return kinds;
}

/* The page's own heading knows best, then the command before it, and then a banner. */
void label_drive(struct reader *r, const struct line *first)
{
    struct saved_drive *drive = &r->saved->drives[r->saved->drive_count - 1];
    struct node node = drive->node;
    if (first->heads && first->part != JSON)
        node = node_in(first->text);
    if (!*node.name && r->command)
        node = node_in(r->command->text);
    /* A banner's say ends with another drive's page, or with a page that has come under it. */
    if ((r->under_banner & kinds_of(drive)) ||
        (*node.name && strcmp(node.name, r->banner.name) != 0))
        r->banner = (struct node){0};
    r->under_banner |= kinds_of(drive);
    r->last_node = node;
    drive->node = *node.name ? node : r->banner;
    const size_t length = strlen(drive->node.name);
    if (length && strcmp(r->host, r->first_host) != 0)
        snprintf(drive->node.name + length, sizeof node.name - length, " on %s", r->host);
    drive->identity_follows = r->command && strstr(r->command->text, "id-ctrl");
}

void found(struct reader *r, size_t first, struct page *page, bool by_smartctl)
{
    const struct line *line = &r->lines[first];
    if (by_smartctl && r->in_report && line->part > r->in_report) {
        add_page(r->saved, page);
        r->under_banner |= kinds_of(&r->saved->drives[r->saved->drive_count - 1]);
    } else {
        struct saved_drive *drive = add_drive(r->saved, line->number, (struct node){0});
        drive->headless = !line->heads || (by_smartctl && !r->after_smartctl);
        drive->is_report = by_smartctl && r->after_smartctl;
        add_page(r->saved, page);
        label_drive(r, line);
    }
    r->in_report = by_smartctl ? line->part : NO_PART;
    r->command = NULL;
    r->loose_entries = NULL;
}
