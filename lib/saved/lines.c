/* Getting a tool's lines back from what mail, web pages, terminals and logs have made of them. */
#include "lib/saved/mail.h"
#include "lib/saved/reader.h"

#include <ctype.h>

/* It ends a line without counting as one, so that the numbers of lines stay true. */
enum { ADDED_BREAK = '\v' };

/* The length of the tag or the entity at `at`, or 0. `stands_for` is NUL if it stands for nothing.
 */
static size_t markup_length(const char *at, char *stands_for)
{
    static const struct {
        const char *name;
        char character;
    } entities[] = {{"&gt;", '>'},   {"&lt;", '<'},  {"&amp;", '&'},  {"&quot;", '"'},
                    {"&nbsp;", ' '}, {"&#34;", '"'}, {"&#160;", ' '}, {"&#39;", '\''}};
    static const char *const breaks[] = {"<br", "</div", "</p", "</tr", "<pre"};
    *stands_for = '\0';
    for (size_t i = 0; *at == '&' && i < COUNT_OF(entities); i++) {
        if (starts(at, entities[i].name)) {
            *stands_for = entities[i].character;
            return strlen(entities[i].name);
        }
    }
    const size_t length = *at == '<' ? 1 + strcspn(at + 1, "<>\n") : 0;
    if (!length || at[length] != '>' || !(isalpha((unsigned char)at[1]) || at[1] == '/'))
        return 0;
    for (size_t i = 0; i < COUNT_OF(breaks); i++)
        if (!strncasecmp(at, breaks[i], strlen(breaks[i])) && at[length + 1] != '\n')
            *stands_for = ADDED_BREAK;
    return length + 1;
}

/* Of a terminal's control sequence, such as a colour or a window's title; else 0. */
static size_t escape_length(const char *at)
{
    if (at[0] != '\033' || (at[1] != '[' && at[1] != ']'))
        return 0;
    const size_t length =
        2 + (at[1] == '[' ? strspn(at + 2, "0123456789;?") : strcspn(at + 2, "\a\n"));
    return length + (at[length] && at[length] != '\n');
}

static void remove_markup(char *text)
{
    const bool html = strcasestr(text, "<html") || strstr(text, "<br") || strstr(text, "<pre") ||
                      strstr(text, "&nbsp;") || strstr(text, "&quot;");
    char *out = text;
    if (!html && !strchr(text, '\033'))
        return;
    for (const char *in = text; *in;) {
        char character = '\0';
        size_t length = escape_length(in);
        if (!length && html)
            length = markup_length(in, &character);
        if (!length || character)
            *out++ = (char)(length ? character : *in);
        in += length ? length : 1;
    }
    *out = '\0';
}

/* As in "2026-03-03T09:14:07Z ", "[09:14:07] " or "Mar  3 09:14:07 host name[12]: ". */
static char *after_time(char *text)
{
    char *colon = memchr(text, ':', strnlen(text, 28));
    if (!colon || colon < text + 2 || !isdigit((unsigned char)colon[-1]) || *text == '"' ||
        strspn(colon, "0123456789:") != 6 || colon[3] != ':')
        return text;
    char *rest = colon + strcspn(colon, " \t");
    char *process = memmem(rest, strnlen(rest, 100), "]: ", 3);
    return process ? process + 2 : rest;
}

static char *unquoted(char *text)
{
    text = after_time(text + strspn(text, " \t"));
    text += strspn(text, " \t>|#`");
    size_t length = strlen(text);
    while (length && strchr(" \t|`", text[length - 1]))
        length--;
    text[length] = '\0';
    return text;
}

/* Returns how many there were. */
static uint32_t remove_breaks(char *text)
{
    uint32_t count = 0;
    for (char *in = strchr(text, REMOVED_BREAK), *out = in; in; in++) {
        count += *in == REMOVED_BREAK;
        if (*in != REMOVED_BREAK && !(*out++ = *in))
            break;
    }
    return count;
}

struct line *cut_into_lines(char *text, size_t *count)
{
    struct line *lines = NULL;
    bool blank = false;
    remove_markup(text);
    *count = 0;
    for (uint32_t number = 1; *text;) {
        char *end = text + strcspn(text, (char[]){'\n', ADDED_BREAK, '\0'});
        const char ending = *end;
        *end = '\0';
        const uint32_t joined = remove_breaks(text);
        char *bare = unquoted(text);
        if (*bare) {
            lines = with_room(lines, *count, sizeof *lines);
            lines[(*count)++] = (struct line){
                .text = bare, .number = number, .after_blank = blank, .unended = !ending};
        }
        blank = !*bare;
        number += joined + (ending == '\n');
        text = end + (ending != '\0');
    }
    return lines;
}

/* Of "host: " or "file:", with grep's "12:" after it or not; else 0. */
static size_t prefix_length(const char *text, const char **rest)
{
    const size_t length = strcspn(text, ": \t\"");
    if (!length || text[length] != ':')
        return 0;
    const size_t digits = strspn(text + length + 1, "0123456789");
    *rest = text + length + 1 + (digits && text[length + 1 + digits] == ':' ? digits + 1 : 0);
    *rest += strspn(*rest, " \t");
    return length;
}

static bool begins_report(const char *text)
{
    static const char *const beginnings[] = {"=== START OF", "NVME Identify",
                                             "Error Log Entries for", "Smart Log for",
                                             "Error Information ("};
    for (size_t i = 0; i < COUNT_OF(beginnings); i++)
        if (starts(text, beginnings[i]))
            return true;
    return false;
}

bool cut_off_prefixes(struct line *lines, size_t count)
{
    enum { MOST_PREFIXES = 256 };
    struct prefix {
        char *text;
        size_t length;
        size_t uses;
    } known[MOST_PREFIXES];
    size_t known_count = 0;
    bool any = false;
    /* Those before a heading and the line after it are found, then counted, and then cut off. */
    for (unsigned pass = 0; pass < 3 && (pass ? known_count : count); pass++) {
        for (struct line *line = lines; line < lines + count; line++) {
            const char *rest = NULL;
            const size_t length = prefix_length(line->text, &rest);
            struct prefix *p = known;
            const char *ignored;
            if (!length || (!pass && !(begins_report(rest) && line + 1 < lines + count &&
                                       prefix_length(line[1].text, &ignored))))
                continue;
            while (p < known + known_count &&
                   (p->length != length || memcmp(p->text, line->text, length) != 0))
                p++;
            if (p == known + known_count) {
                if (!pass && known_count < MOST_PREFIXES)
                    known[known_count++] = (struct prefix){line->text, length, 0};
            } else if (pass == 1) {
                p->uses++;
            } else if (pass == 2 && p->uses >= 3) {
                line->text[length] = '\0';
                line->text = (char *)rest;
                line->prefix = p->text;
                any = true;
            }
        }
    }
    return any;
}
