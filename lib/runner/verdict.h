/* Checks, skips and clauses. Whatever ends a case or a clause does so with a jump. */
#pragma once

#include "lib/runner/result.h"

/*
 * Checks. A broken shall ends the case; a broken should is noted and the case goes on. A case
 * that made no check cannot pass. The message reads "expected ..., got ...", and its arguments
 * are evaluated only on a violation.
 */
#define SHALL(t, holds, ...) ((holds) ? checked(t) : fail_case(t, __VA_ARGS__))
#define SHOULD(t, holds, ...) ((holds) ? checked(t) : warned(t, __VA_ARGS__))
#define SHALL_IF(t, binding, holds, ...) \
    ((holds) ? checked(t) : fail_or_warn(t, binding, __VA_ARGS__))

/* Guards. They end the clause, or the case, as not exercised or as not applicable. */
#define SKIP_UNLESS(t, holds, ...) ((holds) ? (void)0 : skip(t, NOT_EXERCISED, __VA_ARGS__))
#define SKIP_AS_INAPPLICABLE_UNLESS(t, holds, ...) \
    ((holds) ? (void)0 : skip(t, NOT_APPLICABLE, __VA_ARGS__))

void checked(struct test *t);
_Noreturn void fail_case(struct test *t, const char *format, ...) PRINTF_LIKE(2, 3);
void warned(struct test *t, const char *format, ...) PRINTF_LIKE(2, 3);
void fail_or_warn(struct test *t, bool binding, const char *format, ...) PRINTF_LIKE(3, 4);
_Noreturn void skip(struct test *t, enum verdict cause, const char *format, ...) PRINTF_LIKE(3, 4);
/* For trouble of the host's, which says nothing about the drive. */
_Noreturn void end_in_error(struct test *t, const char *format, ...) PRINTF_LIKE(2, 3);
/* Notes a part of the rule that this run could not exercise. */
void partial(struct test *t, const char *format, ...) PRINTF_LIKE(2, 3);

/*
 * For a check that a drive could miss by chance, as by finding a bad block of its own. The first
 * time that `holds` is false, the case is undone and starts again in another place.
 */
bool retry_elsewhere_unless(struct test *t, bool holds);

/*
 * Runs one part of a rule. If it skips, the case goes on and lists it as partial. A NULL name
 * marks an extra that the rule does not need, whose skip goes unmentioned.
 */
void clause(struct test *t, const char *name, void (*body)(struct test *));
void clause_with(struct test *t, const char *name, void (*body)(struct test *, unsigned),
                 unsigned argument);
