#include "lib/report/unlocking.h"

enum { MOST_LINES = 8 };

struct lock {
    char *remedy;
    bool has_remedy;
    size_t cases;
    size_t need_hook; /* as well, for all of the case or a part */
    const char *first;
};

/* NULL if there is none. */
static char *remedy_for(const struct reason *reason)
{
    static const char *const remedies[] = {[A_HOOK] = "with a --hook",
                                           [SOAKING] = "with --soak",
                                           [LONGER_MAX_WAIT] = "with a longer --max-wait",
                                           [LONGER_READY_TIMEOUT] = "with a longer --ready-timeout",
                                           [MORE_ROOM] =
                                               "with more room in --nsid and --write-range",
                                           [ANOTHER_NAMESPACE] = "with another --nsid",
                                           [A_LIVE_DRIVE] = "with a live drive",
                                           [NO_KERNEL] = "through tcp:// or vfio:"};
    if (reason->allow)
        return formatted("more with --allow %s", reason->allow);
    if (reason->waits_on)
        return formatted("more once %s passes", reason->waits_on->id);
    return reason->remedy ? formatted("more %s", remedies[reason->remedy]) : NULL;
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
    SCOPED(text_free) struct text line = {0};
    text_add(&line, "%zu %s", lock->cases, lock->remedy);
    if (lock->cases == 1)
        text_add(&line, " (%s%s)", lock->first, lock->need_hook ? "; it also uses a --hook" : "");
    else if (lock->need_hook)
        text_add(&line, " (%zu of them also use a --hook)", lock->need_hook);
    words_add(advice, text_of(&line));
}

struct words unlocking_advice(const struct run *run, bool with_others)
{
    SCOPED_POINTER struct lock *locks = xcalloc(run->count, sizeof *locks);
    size_t count = 0;
    for (const struct result *r = run->results; r < run->results + run->count; r++) {
        if (r->verdict <= NOT_APPLICABLE)
            continue;
        char *remedy = remedy_for(&r->reason);
        const bool has_remedy = remedy;
        remedy = remedy ? remedy : formatted("held back: %s", r->message);
        struct lock *lock = locks;
        while (lock < locks + count && strcmp(lock->remedy, remedy) != 0)
            lock++;
        if (lock == locks + count)
            locks[count++] = (struct lock){
                .remedy = xstrdup(remedy), .has_remedy = has_remedy, .first = r->rule->id};
        lock->cases++;
        lock->need_hook +=
            r->verdict == NOT_PERMITTED && !run->has_hook && r->rule->needs >= NEED_OF_EVENT(0);
        free(remedy);
    }
    qsort(locks, count, sizeof *locks, by_size);

    struct words advice = {0};
    size_t left_out = 0;
    for (const struct lock *lock = locks; lock < locks + count; lock++) {
        if (lock->has_remedy || (with_others && advice.count < MOST_LINES))
            add_line(&advice, lock);
        else
            left_out += lock->cases;
        free(lock->remedy);
    }
    if (with_others && left_out)
        words_take(&advice, formatted("%zu held back for other reasons", left_out));
    return advice;
}
