/* A finding belongs to its clause, whoever saw it, once. */
#pragma once

#include "lib/rules/oracle.h"
#include "lib/runner/result.h"

struct runner;

/* What a case has seen of another rule, in a way that might have been chance. */
struct doubt {
    const struct clause *clause;
    enum verdict level;
    const struct rule *seen_by;
    bool was_repeated; /* that case has run once more */
};

/* VERDICT_FAIL, VERDICT_WARN, or VERDICT_PASS if the rule has no finding yet. */
enum verdict finding_of(const struct test *t, const struct rule *rule);
/* The same, of those that no waiver covers. */
enum verdict open_finding(const struct runner *runner, const struct rule *rule);
/* Whether that clause has as bad a finding already. */
bool is_reported(const struct runner *runner, const struct clause *clause, enum verdict level);
/* Likewise, for a case. */
bool was_found(const struct test *t, const struct breach *breach);
/* Files it under its clause with the case's steps as evidence, unless that has as bad a one. */
void report_under(struct test *t, const struct breach *breach, const char *steps);
/* For a walk: takes the finding of a rule that was not selected as its own. */
void carry_finding(struct test *t, const struct breach *breach);
/* It may have been real, but makes no finding. Its clause does not count as held. */
void leave_unsettled(struct test *t, const struct breach *breach);

/*
 * Gives the result the findings of others, follows its pointers, words it, and holds it to what is
 * expected. Safe to repeat. True if the drive's verdict or the gate's has changed.
 */
bool settle(struct runner *runner, struct result *result);
