#include "lib/rules/clause.h"

#include "lib/util/paths.h"

/* In the order of their IDs. */
static struct clause *declared;
static const struct clause *first_of[MOST_RULES];

void declare_clause(struct clause *clause, const char *rule)
{
    char *id = formatted("%s.%u", rule, clause->number);
    id[strcspn(id, "_")] = '-';
    clause->id = id;
    struct clause **link = &declared;
    while (*link && strverscmp((*link)->id, id) < 0)
        link = &(*link)->next;
    clause->next = *link;
    *link = clause;
}

static const char *flaw_of(const struct clause *c)
{
    if (!c->rule)
        return "no CASE declares its rule";
    if (c->next && !strcmp(c->id, c->next->id))
        return "its number is taken twice";
    if (!ends_with(c->text, "."))
        return "its text is no sentence";
    if (!c->sources[0].specification)
        return "it has no source";
    if (!c->binds != !c->binds_when)
        return "a level that depends on the drive needs both a function and words";
    return c->index < MOST_CLAUSES ? NULL : "MOST_CLAUSES is too small";
}

const struct clause *link_clauses(const struct rule *(*find)(const char *), const char **flaw)
{
    size_t count = 0;
    for (struct clause *c = declared; c; c = c->next) {
        SCOPED_POINTER char *rule = formatted("%.*s", (int)strcspn(c->id, "."), c->id);
        c->rule = find(rule);
        c->index = ++count;
        *flaw = flaw_of(c);
        if (*flaw)
            return c;
        if (!first_of[c->rule->index])
            first_of[c->rule->index] = c;
    }
    return NULL;
}

const struct clause *first_clause(const struct rule *rule)
{
    return first_of[rule->index];
}

const struct clause *next_clause(const struct clause *clause)
{
    return clause->next && clause->next->rule == clause->rule ? clause->next : NULL;
}

bool clause_binds(const struct clause *c, const struct facts *facts)
{
    const uint32_t ver = facts->controller->ver;
    return c->level == LEVEL_SHALL && ver >= c->shall_from &&
           (!c->shall_before || ver < c->shall_before) && (!c->binds || c->binds(facts));
}

const struct clause *find_clause(const char *id)
{
    const struct clause *clause = declared;
    while (clause && strcmp(clause->id, id) != 0)
        clause = clause->next;
    return clause;
}

static void describe_bound(struct text *text, const char *word, uint32_t version)
{
    if (version)
        text_add(text, " %s version %u.%u", word, version >> 16, version >> 8 & 0xff);
}

void describe_level(struct text *text, const struct clause *c)
{
    text_add(text, c->level == LEVEL_SHALL ? "shall" : "should");
    describe_bound(text, "from", c->shall_from);
    describe_bound(text, "before", c->shall_before);
    if (c->binds)
        text_add(text, " %s", c->binds_when);
    if (c->shall_from || c->shall_before || c->binds)
        text_add(text, ", else should");
}

const char *clause_state_name(enum clause_state state)
{
    static const char *const names[] = {[CLAUSE_NOT_EXERCISED] = "not exercised",
                                        [CLAUSE_HELD] = "held",
                                        [CLAUSE_BROKEN] = "broken",
                                        [CLAUSE_NOT_APPLICABLE] = "not applicable",
                                        [CLAUSE_NO_CHECK] = "no check",
                                        [CLAUSE_UNTESTABLE] = "untestable"};
    return names[state];
}
