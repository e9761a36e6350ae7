/* What a run can say of a drive under one rule. */
#pragma once

#include "lib/util/base.h"

enum verdict {
    VERDICT_PASS,
    VERDICT_WARN,
    VERDICT_FAIL,
    VERDICT_WAIVED,
    VERDICT_ERROR,
    /* The skips, from the least to the most that the user can do about them. */
    NOT_APPLICABLE,
    NOT_EXERCISED,
    NOT_PERMITTED,
    VERDICT_COUNT,
};

static inline bool is_skip(enum verdict verdict)
{
    return verdict >= NOT_APPLICABLE;
}

static inline bool is_finding(enum verdict verdict)
{
    return verdict == VERDICT_WARN || verdict == VERDICT_FAIL;
}

/* "pass", "not applicable" and so on. */
const char *verdict_name(enum verdict verdict);
/* VERDICT_COUNT if there is none of that name. */
enum verdict verdict_named(const char *name);
