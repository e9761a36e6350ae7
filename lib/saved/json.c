/* Finding JSON among other lines, and making a whole of one that is cut short. */
#include "lib/saved/reader.h"

#include <json.h>

enum { MOST_NESTED = 64 };

struct spot {
    size_t line;
    char *at;
};

/* A copy of the JSON so far, and the last spot at which it could be closed with nothing half said.
 */
struct scan {
    char *chars;
    size_t length;
    char closers[MOST_NESTED];
    size_t depth;
    size_t arrays;
    char before; /* the last character outside strings and spaces */
    struct spot safe;
    size_t safe_length;
    size_t safe_depth;
};

static char *start_of_json(const char *text)
{
    char *at = (char *)text;
    const char next = text[*text ? 1 + strspn(text + 1, " \t") : 0];
    if (*text == '[' && (next == '{' || !next))
        return at;
    for (; (at = strchr(at, '{')); at++)
        if (strchr("\"", at[1 + strspn(at + 1, " \t")])) /* or the end of the line */
            return at;
    return NULL;
}

bool begins_json(const char *text)
{
    return start_of_json(text);
}

static void add(struct scan *s, const char *chars, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        s->chars = with_room(s->chars, s->length, 1);
        s->chars[s->length++] = chars[i];
    }
}

static bool in_array(const struct scan *s)
{
    return s->depth && s->closers[s->depth - 1] == ']';
}

/* Never inside an item of an array: smartctl leaves fields out, so half an entry would look whole.
 */
static void mark_if_safe(struct scan *s, struct spot spot)
{
    if (s->arrays > in_array(s))
        return;
    s->safe = spot;
    s->safe_length = s->length;
    s->safe_depth = s->depth;
}

/* Mail may have wrapped it. False if it never ends. */
static bool take_string(const struct reader *r, struct scan *s, struct spot *p)
{
    add(s, p->at++, 1);
    while (*p->at != '"') {
        const size_t length = *p->at == '\\' && p->at[1] ? 2 : *p->at != '\0';
        add(s, length ? p->at : " ", max64(length, 1));
        if (!length && p->line + 1 == r->count)
            return false;
        p->at = length ? p->at + length : r->lines[++p->line].text;
    }
    add(s, p->at++, 1);
    return true;
}

static size_t scalar_length(const char *at)
{
    static const char *const words[] = {"true", "false", "null"};
    for (size_t i = 0; i < COUNT_OF(words); i++)
        if (starts(at, words[i]))
            return strlen(words[i]);
    return strchr("-0123456789", *at) ? strspn(at, "0123456789+-.eE") : 0;
}

/* False if the token cannot stand there. */
static bool take_token(const struct reader *r, struct scan *s, struct spot *p)
{
    const char c = *p->at;
    const char before = s->before;
    const bool after_value = !strchr("{[,:", before);
    const bool value_due = !s->depth || before == ':' || (in_array(s) && !after_value);
    size_t length = 1;
    s->before = c;
    if (c == '"')
        return !after_value && take_string(r, s, p);
    if (c == '{' || c == '[') {
        if (!value_due || s->depth == MOST_NESTED)
            return false;
        s->closers[s->depth++] = c == '{' ? '}' : ']';
        s->arrays += c == '[';
    } else if (c == '}' || c == ']') {
        if (c != s->closers[s->depth - 1] || before == ':')
            return false;
        s->depth--;
        s->arrays -= c == ']';
    } else if (c == ',' || c == ':') {
        if (!after_value || (c == ':' && in_array(s)))
            return false;
        if (c == ',')
            mark_if_safe(s, *p);
    } else if (!value_due || !(length = scalar_length(p->at))) {
        return false;
    }
    add(s, p->at, length);
    p->at += length;
    if (c == '}' || c == ']')
        mark_if_safe(s, *p);
    return true;
}

static bool is_about_nvme(const char *text)
{
    return strstr(text, "\"nvme_") || strstr(text, "\"smartctl\"") ||
           strstr(text, "\"error_count\"") || strstr(text, "\"ssvid\"") ||
           strstr(text, "\"lslplen\"") || strstr(text, "\"errors\":[{");
}

/* Returns the spot up to which it has read. */
static struct spot read_one(struct reader *r, struct spot start)
{
    struct scan s = {.before = ':', .safe = {start.line, start.at + 1}};
    struct spot p = start;
    bool whole = false;
    while (!whole) {
        p.at += strspn(p.at, " \t");
        if (!*p.at && p.line + 1 < r->count)
            p.at = r->lines[++p.line].text;
        if (!*p.at || !take_token(r, &s, &p))
            break;
        whole = !s.depth;
    }
    add(&s, "", 1);
    const bool ours = is_about_nvme(s.chars);
    for (s.length = s.safe_length; s.safe_depth;)
        add(&s, &s.closers[--s.safe_depth], 1);
    add(&s, "", 1);

    const size_t known = r->saved->page_count;
    json_tokener *tokener = s.safe_length ? json_tokener_new_ex(MOST_NESTED + 1) : NULL;
    json_object *root = tokener ? json_tokener_parse_ex(tokener, s.chars, -1) : NULL;
    if (root)
        read_json_pages(r, root, start.line, s.safe.line, !whole);
    if ((!root || !whole) && (ours || r->saved->page_count > known))
        not_read(r, root ? s.safe.line : start.line, s.safe.line,
                 "the JSON is cut short or damaged from there on");
    json_object_put(root);
    if (tokener)
        json_tokener_free(tokener);
    free(s.chars);
    return s.safe;
}

void scan_json(struct reader *r)
{
    static const char key[] = "\"parm_error_location\"";
    struct spot p = {r->at, r->lines[r->at].text};
    for (char *start; is_fine(r->saved) && (start = start_of_json(p.at));) {
        if (memmem(p.at, (size_t)(start - p.at), key, strlen(key)))
            not_read(r, p.line, p.line, "the start of that error entry is missing");
        p = read_one(r, (struct spot){p.line, start});
    }
    r->at = p.line;
    r->lines[r->at].text = p.at;
}
