#include "lib/profile/remarks.h"

#include "lib/rules/clause.h"
#include "lib/rules/verdicts.h"
#include "lib/util/text.h"

#include <ctype.h>

const char *const remark_sections[REMARK_KINDS] = {"waivers", "not-run", "expect"};

bool no_such_id(const struct words *known_ids, const char *typed, struct error *error)
{
    struct nearest nearest = {.typed = typed, .best = "", .distance = SIZE_MAX};
    for (size_t i = 0; i < known_ids->count; i++)
        nearest_offer(&nearest, known_ids->items[i]);
    return failed(error, "'%s' matches no requirement ID; did you mean '%s'?", typed, nearest.best);
}

/* In lower case, with one space between its words. */
static char *plain_words(const char *typed)
{
    static const char gaps[] = " \t_-";
    struct text text = {0};
    for (const char *p = typed; *p; p++) {
        if (!strchr(gaps, *p))
            text_add(&text, "%s%c", text.length && strchr(gaps, p[-1]) ? " " : "",
                     tolower((unsigned char)*p));
    }
    return text_take(&text);
}

static bool check_verdict(const char *name, struct error *error)
{
    struct nearest nearest = {.typed = name};
    for (unsigned verdict = 0; verdict < VERDICT_COUNT; verdict++)
        nearest_offer(&nearest, verdict_name(verdict));
    return verdict_named(name) != VERDICT_COUNT ||
           failed(error, "'%s' is not a verdict; did you mean '%s'?", name, nearest.best);
}

static bool check_clause(enum remark_kind kind, const char *id, const char *rule,
                         struct error *error)
{
    const struct clause *clause = find_clause(id);
    if (kind != WAIVERS)
        return failed(error, "only a waiver can name a clause; write %s in place of %s", rule, id);
    if (!clause)
        return failed(error,
                      "there is no clause %s; 'nvme-cts list --clauses --only %s' shows them", id,
                      rule);
    return has_check(clause) ||
           failed(error, "%s is not checked, so it can have no finding to waive", id);
}

bool remark_add(struct remarks *all, enum remark_kind kind, const struct words *known_ids,
                const char *id, const char *text, struct error *error)
{
    SCOPED_POINTER char *name = xstrdup(id);
    SCOPED_POINTER char *said = kind == EXPECTED ? plain_words(text) : xstrdup(text);
    for (char *p = name; *p; p++)
        *p = (char)(*p == '_' ? '-' : toupper((unsigned char)*p));
    SCOPED_POINTER char *rule = formatted("%.*s", (int)strcspn(name, "."), name);
    if (!words_has(known_ids, rule))
        return no_such_id(known_ids, name, error);
    if (strchr(name, '.') && !check_clause(kind, name, rule, error))
        return false;
    if (!*said)
        return failed(error, "the %s of %s gives no %s", kind == WAIVERS ? "waiver" : "line", name,
                      kind == EXPECTED ? "verdict" : "reason");
    if (kind == EXPECTED && !check_verdict(said, error))
        return false;
    if (remark_on(&all[kind], name))
        return failed(error, "%s is %s twice", name, kind == WAIVERS ? "waived" : "listed");
    words_add(&all[kind].ids, name);
    words_add(&all[kind].texts, said);
    return true;
}

const char *remark_on(const struct remarks *remarks, const char *id)
{
    for (size_t i = 0; i < remarks->ids.count; i++)
        if (strcmp(remarks->ids.items[i], id) == 0)
            return remarks->texts.items[i];
    return NULL;
}

void remarks_free(struct remarks *remarks)
{
    words_free(&remarks->ids);
    words_free(&remarks->texts);
}
