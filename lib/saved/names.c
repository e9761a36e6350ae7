/* What the name of a file, or a line of text, says of a page and of its drive. */
#include "lib/saved/reading.h"

#include <ctype.h>
#include <fnmatch.h>

const char *base_name(const char *path)
{
    const char *name = path;
    for (const char *p = path; *p; p++)
        name = *p == '/' || *p == '\\' ? p + 1 : name;
    return name;
}

bool matches(const char *glob, const char *name)
{
    return fnmatch(glob, name, FNM_CASEFOLD | FNM_EXTMATCH) == 0;
}

bool number_after(const char *name, const char *word, int base, uint64_t most, uint32_t *number)
{
    for (const char *at = name; (at = strcasestr(at, word)); at++) {
        const char *digits = at + strlen(word) + strspn(at + strlen(word), "-_ ");
        char *end;
        const unsigned long long value = strtoull(digits, &end, base);
        end += tolower((unsigned char)*end) == 'h';
        if (isdigit((unsigned char)*digits) && !isalnum((unsigned char)*end) && value <= most) {
            *number = (uint32_t)value;
            return true;
        }
    }
    return false;
}

uint32_t nsid_in_name(const char *name)
{
    const char *node = strcasestr(name, "nvme");
    uint32_t nsid = 0;
    if (!number_after(name, "nsid", 10, NSID_ALL - 1, &nsid) &&
        !number_after(name, "ns", 10, NSID_ALL - 1, &nsid) &&
        !number_after(name, "namespace", 10, NSID_ALL - 1, &nsid) && node)
        number_after(node + 1, "n", 10, NSID_ALL - 1, &nsid);
    return nsid;
}

struct node node_in(const char *text)
{
    struct node found = {0};
    for (const char *at = text; (at = strcasestr(at, "nvme"));) {
        struct node node;
        at += strlen("nvme");
        const size_t digits = strspn(at, "0123456789");
        /* As in "NVMe1.4", or in a shell's pattern. */
        const bool more = (at[digits] == '.' && isdigit((unsigned char)at[digits + 1])) ||
                          (at[digits] && strchr("*?[", at[digits]));
        if (!digits || digits > 6 || more)
            continue;
        snprintf(node.name, sizeof node.name, "nvme%.*s", (int)digits, at);
        if (*found.name && strcmp(found.name, node.name) != 0)
            return (struct node){0};
        found = node;
    }
    return found;
}

struct node node_in_path(const char *path)
{
    SCOPED_POINTER char *rest = xstrdup(path);
    for (;;) {
        char *name = rest + (base_name(rest) - rest);
        const struct node node = node_in(name);
        if (*node.name || name == rest)
            return node;
        name[-1] = '\0';
    }
}
