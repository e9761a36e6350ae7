/* What the readers of each page share: values, which lines they have used, and whose page it is. */
#include "lib/saved/reader.h"

#include <ctype.h>

const char *value_for(const char *text, const char *key)
{
    if (*text != *key || !starts(text, key))
        return NULL;
    const char *colon = text + strlen(key) + strspn(text + strlen(key), " \t");
    return *colon == ':' ? colon + 1 + strspn(colon + 1, " \t") : NULL;
}

/* A prompt may have a colon too. */
bool is_field(const char *text)
{
    return strchr(text, ':') && !strpbrk(text, "@#$");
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

const char *line_of_page(const struct reader *r)
{
    return r->at < r->count && !r->lines[r->at].heads ? r->lines[r->at].text : NULL;
}

bool may_be_cut(const struct reader *r)
{
    if (r->at + 1 == r->count)
        return true;
    const struct line *next = &r->lines[r->at + 1];
    if (next->heads)
        return !strstr(next->text, "(NVMe Log"); /* smartctl's next section */
    return !is_field(next->text) &&
           !matches("@(Entry|=== START OF SMART|Admin Command Set Attributes)*", next->text);
}

void use_line(struct reader *r)
{
    size_t from = r->at;
    while (from > r->first && !r->lines[from - 1].used && !r->lines[from - 1].why &&
           is_field(r->lines[from - 1].text))
        from--;
    if (from == r->first || !r->lines[from - 1].used)
        from = r->at;
    while (from <= r->at)
        r->lines[from++].used = true;
}

void give_up(struct reader *r, size_t first, const char *why)
{
    for (size_t i = first; i < r->at; i++) {
        r->lines[i].used = false;
        r->lines[i].why = why;
    }
}

const char *command_in(const char *text)
{
    static const char *const verbs[] = {"id",  "err",  "smart", "get",  "log",  "effects", "lba",
                                        "fw-", "list", "tele",  "show", "nvm-", "supp",    "self"};
    const char *smartctl = strstr(text, "smartctl ");
    for (const char *at = text; (at = strstr(at, "nvme ")); at++)
        for (size_t i = 0; i < COUNT_OF(verbs); i++)
            if (starts(at + strlen("nvme "), verbs[i]))
                return at;
    return smartctl && smartctl[9] && strchr("-/$", smartctl[9]) ? smartctl
                                                                 : strstr(text, "nvmecontrol ");
}

uint32_t nsid_of_page(const struct reader *r)
{
    return nsid_in_name(r->command ? command_in(r->command->text)
                                   : base_name(this_file(r->saved)->name));
}

/* The page's own heading knows best, and then the command before it. */
static struct node node_of_page(const struct reader *r)
{
    const struct line *first = &r->lines[r->first];
    struct node node = node_in(first->heads && first->heads != JSON ? first->text : "");
    if (!*node.name && r->command)
        node = node_in(command_in(r->command->text));
    const size_t length = strlen(node.name);
    if (length && strcmp(r->host, r->first_host) != 0)
        snprintf(node.name + length, sizeof node.name - length, " on %s", r->host);
    return node;
}

void found(struct reader *r, struct page *page, enum part by_smartctl)
{
    if (!r->in_report || by_smartctl <= r->in_report)
        add_drive(r->saved, r->lines[r->first].number, node_of_page(r));
    add_page(r->saved, page);
    r->in_report = by_smartctl;
    r->command = NULL;
}
