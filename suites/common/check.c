#include "suites/common/check.h"

#include "suites/common/state.h"

#include <stdarg.h>

void declare_check(struct check **checks, struct check *check)
{
    for (; *checks; checks = &(*checks)->next) {
        const int order = strcmp((*checks)->file, check->file);
        if (order > 0 || (!order && (*checks)->line > check->line))
            break;
    }
    check->next = *checks;
    *checks = check;
}

void run_checks(struct oracle *o, const struct check *checks, const void *it)
{
    for (; checks; checks = checks->next)
        checks->run(o, it);
}

void oracle_reach(struct oracle *o, const struct clause *clause)
{
    o->habits->reached[clause->index] = true;
}

bool oracle_reached(const struct oracle *o, const struct clause *clause)
{
    return o->habits->reached[clause->index];
}

const struct facts *oracle_facts(const struct oracle *o)
{
    return &o->facts;
}

struct breach *expect(struct oracle *o, const struct clause *clause, bool holds, unsigned how,
                      const char *format, ...)
{
    if (holds) {
        oracle_reach(o, clause);
        o->habits->tests[clause->rule->index]++;
        return NULL;
    }
    for (size_t i = 0; i < o->breach_count; i++)
        if (o->breaches[i].clause == clause)
            return NULL;
    if (o->breach_count == COUNT_OF(o->breaches))
        return NULL;
    struct breach *breach = &o->breaches[o->breach_count++];
    *breach = (struct breach){.rule = clause->rule,
                              .clause = clause,
                              .check = format,
                              .how = how | (clause_binds(clause, &o->facts) ? BINDS : WARNS),
                              .nsid = o->facts.ns->nsid};
    va_list args;
    va_start(args, format);
    vsnprintf(breach->text, sizeof breach->text, format, args);
    va_end(args);
    return breach;
}

struct memo {
    const char *name;
    void *bytes;
    struct memo *next;
};

void *remembered(struct oracle *o, const char *name, size_t size)
{
    struct memo **link = &o->memos;
    while (*link && strcmp((*link)->name, name) != 0)
        link = &(*link)->next;
    if (!*link) {
        *link = xcalloc(1, sizeof **link);
        **link = (struct memo){name, xcalloc(1, size), NULL};
    }
    return (*link)->bytes;
}

void forget_remembered(struct oracle *o)
{
    for (struct memo *memo; (memo = o->memos); free(memo)) {
        o->memos = memo->next;
        free(memo->bytes);
    }
}
