/* Getting a tool's lines back from what mail, web pages, terminals and logs have made of them. */
#include "lib/saved/reader.h"

#include <ctype.h>

/* They keep the numbers of lines true: the one ends a line, and the other counts as one. */
enum { ADDED_BREAK = '\v', REMOVED_BREAK = '\f' };

static bool is_upper_hex(uint8_t c)
{
    return isdigit(c) || (c >= 'A' && c <= 'F');
}

size_t undo_quoted_printable(uint8_t *bytes, size_t length)
{
    static const char declared[] = "ncoding: quoted-printable";
    if (!memmem(bytes, length, declared, strlen(declared)) &&
        !memmem(bytes, length, "=3D=3D=3D", 9))
        return length;
    size_t out = 0;
    for (size_t in = 0; in < length; in++) {
        const uint8_t *next = bytes + in + 1;
        const size_t left = bytes[in] == '=' ? length - in - 1 : 0;
        if (left >= 2 && is_upper_hex(next[0]) && is_upper_hex(next[1])) {
            bytes[out++] = (uint8_t)strtoul((char[]){(char)next[0], (char)next[1], 0}, NULL, 16);
            in += 2;
        } else if (left && (next[0] == '\n' || (left >= 2 && next[0] == '\r' && next[1] == '\n'))) {
            in += next[0] == '\r' ? 2 : 1;
            bytes[out++] = REMOVED_BREAK;
        } else {
            bytes[out++] = bytes[in];
        }
    }
    return out;
}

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
