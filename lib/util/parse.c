#include "lib/util/parse.h"

#include <ctype.h>
#include <strings.h>

bool parse_number(const char *string, uint64_t *value)
{
    size_t length = strlen(string);
    bool hex = true;
    if (strncasecmp(string, "0x", 2) == 0) {
        string += 2;
        length -= 2;
    } else if (length && tolower((unsigned char)string[length - 1]) == 'h') {
        length--;
    } else {
        hex = false;
    }
    if (!length || strspn(string, hex ? "0123456789abcdefABCDEF" : "0123456789") != length)
        return false;
    errno = 0;
    *value = strtoull(string, NULL, hex ? 16 : 10);
    return errno == 0;
}

bool parse_seconds(const char *string, uint64_t *time)
{
    const uint64_t most = 1000000; /* keeps milliseconds within 32 bits */
    uint64_t whole;
    if (parse_number(string, &whole)) {
        *time = whole * SECOND;
        return whole <= most;
    }
    char *end;
    double value = strtod(string, &end);
    if (end == string || *end || string[strspn(string, "0123456789.")] || value > (double)most)
        return false;
    *time = (uint64_t)(value * (double)SECOND + 0.5);
    return true;
}

char *trimmed(char *string)
{
    while (isspace((unsigned char)*string))
        string++;
    size_t length = strlen(string);
    while (length && isspace((unsigned char)string[length - 1]))
        string[--length] = '\0';
    return string;
}

void words_take(struct words *words, char *word)
{
    words->items = xresize(words->items, words->count + 1, sizeof *words->items);
    words->items[words->count++] = word;
}

void words_add(struct words *words, const char *word)
{
    words_take(words, xstrdup(word));
}

void words_split(struct words *words, const char *list)
{
    SCOPED_POINTER char *copy = xstrdup(list);
    for (char *rest = copy; rest;) {
        const char *item = trimmed(strsep(&rest, ","));
        if (*item)
            words_add(words, item);
    }
}

bool words_has(const struct words *words, const char *word)
{
    for (size_t i = 0; i < words->count; i++)
        if (!strcmp(words->items[i], word))
            return true;
    return false;
}

void words_free(struct words *words)
{
    for (size_t i = 0; i < words->count; i++)
        free(words->items[i]);
    free(words->items);
    *words = (struct words){0};
}

/* Edit distance over the first 63 characters; a swap of neighbours counts as one edit. */
static size_t distance(const char *a, const char *b)
{
    uint8_t cost[64][64];
    size_t rows = strnlen(a, 63);
    size_t columns = strnlen(b, 63);
    for (size_t i = 0; i <= rows; i++) {
        for (size_t j = 0; j <= columns; j++) {
            uint64_t best = i + j;
            if (i && j) {
                best = cost[i - 1][j - 1] + (strncasecmp(a + i - 1, b + j - 1, 1) ? 1U : 0U);
                best = min64(best, min64(cost[i - 1][j], cost[i][j - 1]) + 1);
            }
            if (i > 1 && j > 1 && !strncasecmp(a + i - 1, b + j - 2, 1) &&
                !strncasecmp(a + i - 2, b + j - 1, 1))
                best = min64(best, cost[i - 2][j - 2] + 1U);
            cost[i][j] = (uint8_t)best;
        }
    }
    return cost[rows][columns];
}

void nearest_offer(struct nearest *nearest, const char *name)
{
    size_t d = distance(nearest->typed, name);
    if (!nearest->best || d < nearest->distance) {
        nearest->best = name;
        nearest->distance = d;
    }
}
