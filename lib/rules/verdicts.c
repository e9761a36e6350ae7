#include "lib/rules/verdicts.h"

static const char *const names[VERDICT_COUNT] = {
    "pass", "warn", "fail", "waived", "error", "not applicable", "not exercised", "not permitted"};

const char *verdict_name(enum verdict verdict)
{
    return names[verdict];
}

enum verdict verdict_named(const char *name)
{
    unsigned verdict = 0;
    while (verdict < VERDICT_COUNT && strcmp(names[verdict], name) != 0)
        verdict++;
    return verdict;
}
