#include "lib/report/unlocking.h"

#include <stdlib.h>
#include <string.h>

enum { MOST_LINES = 8 };

struct lock {
    char *remedy;
    size_t cases;
    size_t need_hook; /* as well, for all of the case or a part */
    const char *first;
};

/* A skip names its remedy in words that users rely on, so those are what is looked for. */
static char *remedy_in(const char *reason)
{
    static const struct {
        const char *sign;
        const char *remedy;
    } remedies[] = {{"it needs a --hook", "with a --hook"},
                    {"--soak", "with --soak"},
                    {"--max-wait", "with a longer --max-wait"},
                    {"--ready-timeout", "with a longer --ready-timeout"},
                    {"--write-range", "with more room in --nsid and --write-range"},
                    {"--nsid", "with another --nsid"},
                    {"a live drive", "with a live drive"},
                    {"tcp:// and vfio:", "through tcp:// or vfio:"},
                    {"to exercise it", "through tcp:// or vfio:"}};
    const char *allow = strstr(reason, "it needs --allow ");
    const char *pointer = strstr(reason, "(see ");
    if (allow)
        return formatted("more with %s", allow + strlen("it needs "));
    if (pointer && pointer[5] != '-')
        return formatted("more once %.*s passes", (int)strcspn(pointer + 5, ")"), pointer + 5);
    for (size_t i = 0; i < COUNT_OF(remedies); i++)
        if (strstr(reason, remedies[i].sign))
            return formatted("more %s", remedies[i].remedy);
    return formatted("held back: %s", reason);
}

static int by_size(const void *a, const void *b)
{
    const struct lock *x = a;
    const struct lock *y = b;
    return x->cases != y->cases ? (x->cases < y->cases) - (x->cases > y->cases)
                                : strcmp(x->remedy, y->remedy);
}

static void add_line(struct words *advice, const struct lock *lock)
{
    struct text line = {0};
    text_add(&line, "%zu %s", lock->cases, lock->remedy);
    if (lock->cases == 1)
        text_add(&line, " (%s%s)", lock->first, lock->need_hook ? "; it also uses a --hook" : "");
    else if (lock->need_hook)
        text_add(&line, " (%zu of them also use a --hook)", lock->need_hook);
    words_add(advice, text_of(&line));
    text_free(&line);
}

struct words unlocking_advice(const struct run *run, bool with_others)
{
    struct lock *locks = xcalloc(run->count, sizeof *locks);
    size_t count = 0;
    for (const struct result *r = run->results; r < run->results + run->count; r++) {
        if (skip_cause(r) <= NOT_APPLICABLE)
            continue;
        char *remedy = remedy_in(r->message);
        struct lock *lock = locks;
        while (lock < locks + count && strcmp(lock->remedy, remedy) != 0)
            lock++;
        if (lock == locks + count)
            locks[count++] = (struct lock){.remedy = xstrdup(remedy), .first = r->spec->id};
        lock->cases++;
        lock->need_hook +=
            skip_cause(r) == NOT_PERMITTED && !run->has_hook && r->spec->needs >= NEED_OF_EVENT(0);
        free(remedy);
    }
    qsort(locks, count, sizeof *locks, by_size);

    struct words advice = {0};
    size_t left_out = 0;
    for (const struct lock *lock = locks; lock < locks + count; lock++) {
        const bool has_remedy = !strncmp(lock->remedy, "more ", 5);
        if (has_remedy || (with_others && advice.count < MOST_LINES))
            add_line(&advice, lock);
        else
            left_out += lock->cases;
        free(lock->remedy);
    }
    char *rest = formatted("%zu held back for other reasons", left_out);
    if (with_others && left_out)
        words_add(&advice, rest);
    free(rest);
    free(locks);
    return advice;
}
