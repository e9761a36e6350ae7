/* The gate of a job: one table of what is expected of each ID, and how a run is held to it. */
#pragma once

#include "lib/profile/settings.h"
#include "lib/rules/clause.h"
#include "lib/rules/verdicts.h"

struct expectation {
    const char *waiver; /* why its finding is accepted; or NULL */
    const char *excuse; /* why this bench cannot run it; or NULL */
    bool has_waiver;    /* that, or one of a clause */
    bool must_run;
    bool required; /* its feature */
    bool strict;
    bool listed; /* with the next as its verdict */
    enum verdict verdict;
};

/* Why a case fails the gate. Only the first says that the drive does not conform. */
enum objection {
    NO_OBJECTION,
    RULE_BROKEN,
    NOT_RUN,
    NOT_AS_LISTED,
    STRICT_WARNING,
    STALE_WAIVER,
    FEATURE_LACKING,
    OBJECTION_COUNT,
};

struct expectation expectation_of(const struct settings *settings, const struct rule *rule);
/* Why a finding of that clause is accepted, by its own waiver or its rule's; or NULL. */
const char *waiver_of(const struct settings *settings, const struct clause *clause);
/* Whether leaving the case out narrows the gate. */
bool is_demanded(const struct expectation *expected);
enum objection objection_to(const struct expectation *expected, enum verdict verdict,
                            bool lacks_feature);
/* The option that asks for what is missing, as in "must-run"; "rule" for RULE_BROKEN. */
const char *objection_name(enum objection objection);

/* Refuses a demand that no drive could meet. `named` has the globs given as options. */
bool check_demands(const struct settings *settings, const struct words *named, struct error *error);
