#include "lib/runner/pointers.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static const char opening[] = " (see ";

/* One or two IDs, as in " (see ERR-03 and ERR-04)". */
struct pointer {
    const struct case_spec *to[2];
    size_t count;
    size_t start, end; /* of its text */
};

static struct pointer pointer_in(const char *reason)
{
    struct pointer p = {0};
    const char *at = reason ? strstr(reason, opening) : NULL;
    const char *close = at ? strchr(at, ')') : NULL;
    char ids[2][16];
    if (!close)
        return p;
    const int found = sscanf(at + strlen(opening), "%15[A-Z0-9-] and %15[A-Z0-9-]", ids[0], ids[1]);
    for (int i = 0; i < found; i++)
        if ((p.to[p.count] = catalogue_find(ids[i])))
            p.count++;
    p.start = (size_t)(at - reason);
    p.end = (size_t)(close + 1 - reason);
    return p;
}

bool has_pointer(const char *reason)
{
    return pointer_in(reason).count;
}

/* NULL if it was not selected. */
static struct result *result_of(const struct run *run, const struct case_spec *spec)
{
    for (size_t i = 0; i < run->count; i++)
        if (run->results[i].spec == spec)
            return &run->results[i];
    return NULL;
}

/* The case at the end of the pointers that has a finding or was not selected; or NULL. */
static const struct case_spec *owner_of(const struct run *run, const char *reason)
{
    for (size_t hops = 0; reason && hops < run->count; hops++) {
        const struct pointer p = pointer_in(reason);
        reason = NULL;
        for (size_t i = 0; i < p.count; i++) {
            const struct result *r = result_of(run, p.to[i]);
            if (!r || (r->verdict != VERDICT_PASS && !skip_cause(r)))
                return p.to[i];
            reason = !reason && has_pointer(r->message) ? r->message : reason;
        }
    }
    return NULL;
}

struct result *contradicted_by(const struct run *run, const char *reason)
{
    const struct pointer p = pointer_in(reason);
    for (size_t i = 0; i < p.count && !owner_of(run, reason); i++)
        if (result_of(run, p.to[i])->verdict == VERDICT_PASS)
            return result_of(run, p.to[i]);
    return NULL;
}

const char *first_contradiction(const struct run *run, const struct result *result)
{
    if (skip_cause(result) && contradicted_by(run, result->message))
        return result->message;
    for (size_t i = 0; i < result->partial.count; i++)
        if (contradicted_by(run, result->partial.items[i]))
            return result->partial.items[i];
    return NULL;
}

void charge(struct result *passed, struct result *finder, const char *reason)
{
    char *message =
        formatted("expected what passed here to hold throughout, got this twice in %s: %.*s",
                  finder->spec->id, (int)pointer_in(reason).start, reason);
    const struct result charged = {.spec = passed->spec,
                                   .verdict = passed->spec->level == LEVEL_SHALL ? VERDICT_FAIL
                                                                                 : VERDICT_WARN,
                                   .message = message,
                                   .found_by = finder->spec,
                                   .reproduce = finder->reproduce,
                                   .caution = finder->caution,
                                   .culprit = finder->culprit,
                                   .evidence = finder->evidence,
                                   .script = finder->script,
                                   .hook_events = finder->hook_events,
                                   .checks = passed->checks,
                                   .duration = passed->duration};
    finder->reproduce = finder->caution = NULL;
    finder->culprit.data = NULL;
    finder->script.steps = NULL;
    finder->evidence = (struct words){0};
    result_clear(passed);
    *passed = charged;
}

static void settle(const struct run *run, char **reason)
{
    const struct pointer p = pointer_in(*reason);
    if (!p.count)
        return;
    const struct case_spec *owner = owner_of(run, *reason);
    struct text text = {0};
    text_add(&text, "%.*s", (int)p.start, *reason);
    if (owner)
        text_add(&text, "%s%s)", opening, owner->id);
    text_add(&text, "%s", *reason + p.end);
    free(*reason);
    *reason = text_take(&text);
}

void settle_pointers(struct run *run)
{
    for (struct result *r = run->results; r < run->results + run->count; r++) {
        if (skip_cause(r))
            settle(run, &r->message);
        for (size_t i = 0; i < r->partial.count; i++)
            settle(run, &r->partial.items[i]);
    }
}
