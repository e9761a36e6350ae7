#include "lib/runner/expectation.h"

#include "lib/runner/catalogue.h"

#include <strings.h>

static bool is_asked_for(const struct settings *settings, const struct rule *rule)
{
    return rule->feature != OCP || settings->ocp;
}

struct expectation expectation_of(const struct settings *settings, const struct rule *rule)
{
    const char *listed = remark_on(&settings->remarks[EXPECTED], rule->id);
    bool has_waiver = settings_waiver(settings, rule->id);
    for (const struct clause *c = first_clause(rule); c; c = next_clause(c))
        has_waiver = has_waiver || settings_waiver(settings, c->id);
    return (struct expectation){
        .has_waiver = has_waiver,
        .waiver = settings_waiver(settings, rule->id),
        .excuse = remark_on(&settings->remarks[EXCUSES], rule->id),
        .must_run = any_glob_matches(&settings->must_run, rule->id) && is_asked_for(settings, rule),
        .required = rule->feature->word && words_has(&settings->require, rule->feature->word),
        .strict = settings->strict,
        .listed = listed,
        .verdict = listed ? verdict_named(listed) : VERDICT_PASS};
}

const char *waiver_of(const struct settings *settings, const struct clause *clause)
{
    const char *own = settings_waiver(settings, clause->id);
    return own ? own : settings_waiver(settings, clause->rule->id);
}

bool is_demanded(const struct expectation *expected)
{
    return expected->must_run || expected->required || expected->listed;
}

enum objection objection_to(const struct expectation *expected, enum verdict verdict,
                            bool lacks_feature)
{
    const bool as_listed = expected->listed && expected->verdict == verdict;
    /* It says nothing of the drive, and keeps the run from passing whatever is expected. */
    if (verdict == VERDICT_ERROR)
        return NO_OBJECTION;
    if (verdict == VERDICT_FAIL && !as_listed)
        return RULE_BROKEN;
    if (lacks_feature && expected->required)
        return FEATURE_LACKING;
    if (expected->listed && !as_listed)
        return NOT_AS_LISTED;
    if (verdict > NOT_APPLICABLE && expected->must_run && !expected->excuse)
        return NOT_RUN;
    if (verdict == VERDICT_WARN && expected->strict && !as_listed)
        return STRICT_WARNING;
    return NO_OBJECTION;
}

const char *objection_name(enum objection objection)
{
    static const char *const names[OBJECTION_COUNT] = {
        [NO_OBJECTION] = "",          [RULE_BROKEN] = "rule",      [NOT_RUN] = "must-run",
        [NOT_AS_LISTED] = "expect",   [STRICT_WARNING] = "strict", [STALE_WAIVER] = "strict",
        [FEATURE_LACKING] = "require"};
    return names[objection];
}

bool check_demands(const struct settings *settings, const struct words *named, struct error *error)
{
    for (size_t g = 0; g < settings->must_run.count; g++) {
        const char *glob = settings->must_run.items[g];
        bool can_apply = false;
        for (size_t i = 0; i < catalogue_size(); i++) {
            const struct rule *rule = catalogue_at(i);
            can_apply |= glob_matches(glob, rule->id) && is_asked_for(settings, rule);
            if (!strcasecmp(glob, rule->id) && words_has(named, glob) &&
                !settings_select(settings, rule->id))
                return failed(error, "--must-run demands %s, which --%s leaves out", rule->id,
                              settings_skip(settings, rule->id) ? "skip" : "only");
        }
        if (!can_apply)
            return failed(error, "--must-run demands %s, but %s", glob, OCP->absence);
    }
    return true;
}
