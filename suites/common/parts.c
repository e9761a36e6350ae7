#include "suites/common/parts.h"

static const char key;

static void skip_unless_covered(struct test *t, unsigned covered)
{
    const struct error *gap = case_notes(t, &key, sizeof *gap);
    if (!covered)
        skip_for_obstacle(t, NOT_EXERCISED, gap);
}

void note_part(struct test *t, const char *name, bool covered, enum remedy remedy, const char *why)
{
    struct error *gap = case_notes(t, &key, sizeof *gap);
    failed(gap, "%s", why);
    gap->remedy = remedy;
    try_part_with(t, name, skip_unless_covered, covered);
}
