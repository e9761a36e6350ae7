#include "lib/report/conclusion.h"

/* Whether a case of the specification, or of any, is about that feature. */
static bool covers(const struct specification *specification, const struct feature *feature)
{
    for (size_t i = 0; i < catalogue_size(); i++)
        if (catalogue_at(i)->feature == feature &&
            (!specification || catalogue_at(i)->source.specification == specification))
            return true;
    return false;
}

struct conclusion conclude(const struct run *run, const struct specification *specification)
{
    const struct tally tally = run_tally(run, NULL, specification);
    bool has_some = false;
    bool optional = false;
    bool gaps = tally_missed(&tally) || tally.unselected;
    for (const struct feature *const *feature = features; *feature; feature++) {
        has_some |= covers(specification, *feature) && run_has(run, *feature);
        gaps |= covers(specification, *feature) && !run_has(run, *feature) && (*feature)->word;
        optional |= covers(specification, *feature) && (*feature)->word;
    }
    if (tally.of[VERDICT_FAIL])
        return (struct conclusion){VERDICT_FAIL, "Failed"};
    if (tally.of[VERDICT_ERROR] || (run->unrestored && !specification))
        return (struct conclusion){VERDICT_ERROR, "Incomplete"};
    if (!specification && run_exit_status(run) == EXIT_FAILED)
        return (struct conclusion){VERDICT_ERROR, "Demands not met"};
    /* Refusing a command that it does not have is no pass of the feature. */
    if (specification && !has_some && run->controller.unknown && gaps &&
        tally.of[NOT_EXERCISED] > 1)
        return (struct conclusion){NOT_EXERCISED, "Not tested"};
    if (specification && !has_some)
        return (struct conclusion){NOT_APPLICABLE, optional ? "Not supported" : "Not asked for"};
    if (!tally_exercised(&tally))
        return (struct conclusion){NOT_EXERCISED, "Not tested"};
    if (!specification && run_is_incomplete(run))
        return (struct conclusion){VERDICT_ERROR, "Incomplete"};
    if (tally.of[VERDICT_WAIVED])
        return (struct conclusion){VERDICT_WAIVED, "Passed with waivers"};
    if (tally.of[VERDICT_WARN])
        return (struct conclusion){VERDICT_WARN, "Passed with warnings"};
    return (struct conclusion){VERDICT_PASS,
                               gaps || tally.partial ? "Passed where tested" : "Passed"};
}

void describe_support(struct text *text, const struct run *run,
                      const struct specification *specification)
{
    SCOPED(text_free) struct text list = {0};
    bool only_optional = true;
    for (const struct feature *const *feature = features; *feature; feature++) {
        if (!covers(specification, *feature))
            continue;
        only_optional &= (*feature)->word != NULL;
        text_add(&list, "%s%s: %s", list.length ? "; " : "", (*feature)->name,
                 run_support(run, *feature));
    }
    text_add(text, "%s", only_optional ? text_of(&list) : specification->subject);
}
