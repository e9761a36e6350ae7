/* A finding belongs to its rule, whoever saw it, once. */
#pragma once

#include "lib/rules/oracle.h"
#include "lib/runner/result.h"

struct runner;

/* What other cases have seen of one rule. */
struct sighting {
    struct result proof;        /* of the worst finding; its message is NULL if there is none */
    const struct rule *suspect; /* the case that saw what might have been chance */
    enum verdict suspected;
    struct cost cost_of_suspect; /* of running that case once more */
};

/* VERDICT_FAIL, VERDICT_WARN, or VERDICT_PASS if the rule has no finding yet. */
enum verdict finding_of(const struct test *t, const struct rule *rule);
enum verdict worst_finding(const struct runner *runner, const struct rule *rule);
/* Files it under its rule with the case's steps as evidence, unless that has as bad a one. */
void report_under(struct test *t, const struct breach *breach, const char *steps);
/* For a walk: takes the finding of a rule that was not selected as its own. */
void carry_finding(struct test *t, const struct rule *rule);

/*
 * Gives the result the findings of others, follows its pointers, words it, and holds it to what is
 * expected. Safe to repeat. True if the drive's verdict or the gate's has changed.
 */
bool settle(struct runner *runner, struct result *result);
