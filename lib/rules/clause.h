/* A clause is one statement of the text. It is declared beside its check and its rule's case. */
#pragma once

#include "lib/rules/oracle.h"
#include "lib/util/text.h"

enum { MOST_CLAUSES = 1024, MOST_SOURCES = 8 };

struct clause {
    const char *text; /* a full sentence */
    /* Breaking it fails only at LEVEL_SHALL, and only where the next three allow. Else it warns. */
    enum level level;
    uint32_t shall_from; /* versions */
    uint32_t shall_before;
    bool (*binds)(const struct facts *);
    const char *binds_when; /* that function in words, as in "with LPA bit 6" */
    bool needs_trait; /* it asks for a trait of the profile, so the clause only warns by default */
    /* False if it says nothing of this drive, although its rule applies. May be NULL. */
    bool (*applies)(const struct facts *);
    struct source sources[MOST_SOURCES];
    const char *ruling;     /* how the suite reads it, where the text leaves doubt */
    const char *no_check;   /* why it is not checked, although a host could */
    const char *untestable; /* why no host can check it */

    const char *id; /* as in "VWC-03.2" */
    const struct rule *rule;
    unsigned number;
    size_t index; /* from 1 */
    struct clause *next;
};

/* What a run can say of a clause. */
enum clause_state {
    CLAUSE_NOT_EXERCISED,
    CLAUSE_HELD,
    CLAUSE_BROKEN,
    CLAUSE_NOT_APPLICABLE,
    CLAUSE_NO_CHECK,
    CLAUSE_UNTESTABLE,
};

const char *clause_state_name(enum clause_state state);

/*
 * The symbol, such as GLS_17_1, is known only in the file that declares it. A number never changes
 * its meaning.
 */
#define CLAUSE(rule_, number_, level_, text_, ...) \
    static struct clause rule_##_##number_[1] = { \
        {.text = text_, .level = LEVEL_##level_, .number = number_, __VA_ARGS__}}; \
    __attribute__((constructor(200))) static void declare_##rule_##_##number_(void) \
    { \
        declare_clause(rule_##_##number_, #rule_); \
    } \
    extern const struct rule *const rule_

void declare_clause(struct clause *clause, const char *rule);
/* Gives each its rule, found by ID. Returns the first that is wrongly declared, and its flaw. */
const struct clause *link_clauses(const struct rule *(*find)(const char *), const char **flaw);
/* A rule's clauses, in the order of their numbers; NULL after the last. */
const struct clause *first_clause(const struct rule *rule);
const struct clause *next_clause(const struct clause *clause);

/* NULL if there is none of that ID. */
const struct clause *find_clause(const char *id);
/* As in "shall from version 2.1, else should". */
void describe_level(struct text *text, const struct clause *clause);

bool clause_binds(const struct clause *clause, const struct facts *facts);

static inline bool has_check(const struct clause *clause)
{
    return !clause->no_check && !clause->untestable;
}
