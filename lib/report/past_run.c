#include "lib/report/past_run.h"

#include "lib/report/tree.h"

const char *kept(const char *string, size_t length)
{
    static xmlDict *strings;
    strings = strings ? strings : xmlDictCreate();
    return (const char *)xmlDictLookup(strings, XML(string), (int)min64(length, 4 * KIB));
}

const char *kept_whole(const char *string)
{
    return kept(string, strlen(string));
}

static int by_id(const void *a, const void *b)
{
    return strcmp(((const struct past_case *)a)->id, ((const struct past_case *)b)->id);
}

bool count_past_cases(struct past_run *run)
{
    bool distinct = true;
    qsort(run->cases, run->count, sizeof *run->cases, by_id);
    for (size_t i = 0; i < run->count; i++) {
        tally_add(&run->tally, run->cases[i].verdict, run->cases[i].partial);
        run->gate_failures += run->cases[i].fails_gate;
        distinct &= !i || run->cases[i].id != run->cases[i - 1].id;
    }
    run->incomplete |= run->tally.of[VERDICT_ERROR] || !tally_exercised(&run->tally);
    return distinct;
}

const struct past_case *past_case(const struct past_run *run, const char *id)
{
    return bsearch(&(struct past_case){.id = id}, run->cases, run->count, sizeof *run->cases,
                   by_id);
}

enum exit_status past_status(const struct past_run *run)
{
    if (run->gate_failures)
        return EXIT_FAILED;
    return run->incomplete ? EXIT_UNTESTED : EXIT_PASSED;
}
