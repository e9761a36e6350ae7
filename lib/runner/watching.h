/* The oracle watches every case. A case for a rule that it knows is a stimulus, and this demand. */
#pragma once

#include "lib/rules/oracle.h"

/*
 * Fails the case if the oracle has seen its rule broken. Skips unless it has seen the rule put to
 * the test, since the part began or this was last called.
 */
void judged(struct test *t);
/* Whether that would not skip. */
bool is_tested(const struct test *t);
/* As judged(), where anything that it has seen in this run will do. */
void judged_in_this_run(struct test *t);
/* What it has seen so far was only preparation, and earns no pass. */
void discount_tests(struct test *t);
/* Whether it has seen that other rule broken while this case ran. */
bool saw_breach(const struct test *t, const struct rule *rule);
/* The first other rule that it has seen fail while this case ran, or else `otherwise`. */
const struct rule *first_breach(const struct test *t, const struct rule *otherwise);
/* Skips if so, since the case's own stimulus would then show nothing. */
void rely_on(struct test *t, const struct rule *rule);

/* To tell it what no command shows. Call hear_oracle() after anything that it may judge. */
struct oracle *oracle_of(const struct test *t);
void hear_oracle(struct test *t);

/* How long an event may take to get here. */
uint64_t event_lateness(const struct test *t);

/* For walks, which deal with breaches themselves. */
typedef void breach_taker(struct test *t, const struct breach *breach);
void take_breaches(struct test *t, breach_taker *taker);
/* Some stand only if a block is, or is not, readable. */
bool breach_stands(struct test *t, const struct breach *breach);
/* For measuring what it costs. */
void stop_watching(struct test *t);
