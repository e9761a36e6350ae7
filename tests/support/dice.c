#include "tests/support/dice.h"

uint64_t roll(struct dice *dice, uint64_t sides)
{
    return scramble(dice->state++) % sides;
}

const char *pick(struct dice *dice, const char *const *choices)
{
    size_t count = 1;
    while (choices[count])
        count++;
    return choices[roll(dice, count)];
}

void add_layout(struct text *names, struct dice *dice)
{
    const uint64_t nsze = (UINT64_C(1) << (17 + roll(dice, 17))) + roll(dice, 1000);
    const uint64_t worn = roll(dice, 4) ? roll(dice, min64(nsze / 2500, 900)) : 0;
    const uint64_t seed = roll(dice, 1000000);
    text_add(names, "nsze=%" PRIu64 ",worn=%" PRIu64 ",seed=%" PRIu64, nsze, worn, seed);
}

void add_lawful_drive(struct text *names, struct dice *dice)
{
    static const char *const habits[][8] = {
        {"", "version-1.4"},
        {"", "blocks-4k", "small-mdts", "extended-lba", "mdts=3"},
        {"", "no-write-uncorrectable", "uncorrectable-untracked", "scans-track", "wusl-only"},
        {"", "suspect-units", "suspect-neighbours", "suspect-unit=32", "suspect-halo=5",
         "finds-bad-blocks"},
        {"", "cmpc-0-when-cut", "junk-after-list", "short-list", "version-2.1"},
        {"", "log-lags", "log-per-interval", "slow-interval", "log-lag=3900", "zero-interval"},
        {"", "log-coarse", "log-namespaces-only", "log-estimate-only", "log-always-scan",
         "log-unit=512"},
        {"", "log-fresh-on-release", "log-purged-lazily", "lsgc-strides", "lsgc-new"},
        {"", "one-lsiri", "every-lsiri", "alert-threshold", "alert-threshold-repeats"},
        {"", "captures-during-reads", "captures-at-reset", "header-only-when-released",
         "only-area3", "no-area4"},
        {"", "error-gaps", "foreign-errors", "errors-cleared", "error-count-rolls",
         "errors-never-logged"},
    };
    add_layout(names, dice);
    for (size_t i = 0; i < COUNT_OF(habits); i++)
        text_add(names, ",%s", pick(dice, habits[i]));
}
