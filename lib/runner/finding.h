/* A clause that was seen broken, and a list of such findings with one for each clause. */
#pragma once

#include "lib/rules/clause.h"
#include "lib/rules/verdicts.h"
#include "lib/session/history.h"

struct finding {
    const struct clause *clause;
    enum verdict level;          /* VERDICT_WARN or VERDICT_FAIL */
    char *message;               /* safe to print */
    struct history *steps;       /* that led to it */
    const struct rule *found_by; /* the case that met it, if that was another; or NULL */
    unsigned hook_events;        /* that it rests on, by bit */
    const char *waiver;          /* why it is accepted; or NULL */
};

struct finding_list {
    struct finding *items;
    size_t count;
};

static inline enum verdict level_of(const struct breach *breach)
{
    return breach->how & BINDS ? VERDICT_FAIL : VERDICT_WARN;
}

/* NULL if there is none. */
struct finding *finding_for(const struct finding_list *list, const struct clause *clause);
/* Keeps a copy, unless its clause has as bad a one. */
void findings_add(struct finding_list *list, const struct finding *finding);
void findings_remove(struct finding_list *list, size_t index);
void findings_free(struct finding_list *list);
/* The first of the worst, where any that is not waived is worse than any that is; or NULL. */
const struct finding *leading_finding(const struct finding_list *list);
