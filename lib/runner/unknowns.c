/* A field that saved pages lack is unknown, never zero. */
#include "lib/runner/test.h"

/* With every bit of `fields` set. The caller clears it. */
static struct result supposing(struct runner *r, const struct rule *rule, unsigned fields,
                               void (*run)(struct runner *, struct result *))
{
    const struct id_controller known = r->session.controller;
    struct result result = {.rule = rule};
    r->session.controller = id_controller_filled(&known, fields);
    run(r, &result);
    r->session.controller = known;
    return result;
}

static bool agree(enum verdict a, enum verdict b)
{
    return a == b || (is_skip(a) && is_skip(b));
}

static char *name_deciding_fields(struct runner *r, const struct result *with_none,
                                  enum verdict with_all,
                                  void (*run)(struct runner *, struct result *))
{
    const unsigned unknown = r->session.controller.unknown;
    SCOPED(text_free) struct text names = {0};
    for (unsigned field = 1; field & ALL_FIELDS; field <<= 1) {
        if (!(unknown & field))
            continue;
        struct result alone = supposing(r, with_none->rule, field, run);
        struct result without = supposing(r, with_none->rule, unknown & ~field, run);
        if (!agree(alone.verdict, with_none->verdict) || !agree(without.verdict, with_all))
            text_join(&names, " and ", id_field_name(field));
        result_clear(&alone);
        result_clear(&without);
    }
    return formatted("it depends on %s, which the saved pages leave unknown",
                     names.length ? text_of(&names) : "Identify Controller");
}

void judge_despite_unknowns(struct runner *r, struct result *result,
                            void (*run)(struct runner *, struct result *))
{
    run(r, result);
    if (!r->session.controller.unknown || result->verdict == VERDICT_ERROR)
        return;
    struct result other = supposing(r, result->rule, r->session.controller.unknown, run);
    if (!agree(other.verdict, result->verdict)) {
        SCOPED_POINTER char *message = name_deciding_fields(r, result, other.verdict, run);
        result_clear(result);
        result_skip(result, NOT_EXERCISED, (struct reason){0}, message);
    } else if (result->verdict == NOT_APPLICABLE && other.verdict != NOT_APPLICABLE) {
        result_clear(result); /* nobody knows that it does not apply */
        result_skip(result, NOT_EXERCISED, other.reason, other.reason.text);
    }
    result_clear(&other);
}
