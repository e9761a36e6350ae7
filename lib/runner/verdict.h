/* Checks, skips and parts. Whatever ends a case or a part does so with a jump. */
#pragma once

#include "lib/rules/clause.h"
#include "lib/runner/result.h"

/*
 * A check of a clause, which says whether breaking it fails or warns. A failure of the case's own
 * rule ends the case. A case that made no check of its own rule cannot pass. The message reads
 * "expected ..., got ...", and its arguments are evaluated only if the clause is broken.
 */
#define CHECK(t, clause, holds, ...) \
    ((holds) ? clause_held(t, clause) : clause_broken(t, clause, __VA_ARGS__))
void clause_held(struct test *t, const struct clause *clause);
void clause_broken(struct test *t, const struct clause *clause, const char *format, ...)
    PRINTF_LIKE(3, 4);

/* Guards. They end the part, or the case, as not exercised or as not applicable. */
#define SKIP_UNLESS(t, holds, ...) NEED(t, NO_REMEDY, holds, __VA_ARGS__)
#define SKIP_AS_INAPPLICABLE_UNLESS(t, holds, ...) \
    ((holds) ? (void)0 : skip_for(t, NOT_APPLICABLE, (struct reason){0}, __VA_ARGS__))
/* Where the user could help it. */
#define NEED(t, remedy_, holds, ...) \
    ((holds) ? (void)0 \
             : skip_for(t, NOT_EXERCISED, (struct reason){.remedy = (remedy_)}, __VA_ARGS__))
/* Where a fault under that other rule would explain it. The skip points there if it has one. */
#define DEPEND_ON(t, rule, holds, ...) \
    ((holds) ? (void)0 \
             : skip_for(t, NOT_EXERCISED, (struct reason){.waits_on = (rule)}, __VA_ARGS__))
#define SKIP(t, ...) skip_for(t, NOT_EXERCISED, (struct reason){0}, __VA_ARGS__)

/* For work that has no clause, and succeeds by getting this far. */
void checked(struct test *t);
_Noreturn void skip_for(struct test *t, enum verdict cause, struct reason reason,
                        const char *format, ...) PRINTF_LIKE(4, 5);
_Noreturn void skip_for_obstacle(struct test *t, enum verdict cause, const struct error *obstacle);
/* What has kept parts from running so far would not have made the case pass. */
void forget_skips(struct test *t);
/* For trouble of the host's, which says nothing about the drive. */
_Noreturn void end_in_error(struct test *t, const char *format, ...) PRINTF_LIKE(2, 3);

/*
 * For a check that a drive could miss by chance, as by finding a bad block of its own. The first
 * time that `holds` is false, the case is undone and starts again in another place.
 */
bool retry_elsewhere_unless(struct test *t, bool holds);

/*
 * Runs one part of a rule. If it skips, the case goes on and lists it as partial. A NULL name
 * marks an extra that the rule does not need, whose skip is mentioned only if it was not permitted.
 */
void try_part(struct test *t, const char *name, void (*body)(struct test *));
void try_part_with(struct test *t, const char *name, void (*body)(struct test *, unsigned),
                   unsigned argument);
