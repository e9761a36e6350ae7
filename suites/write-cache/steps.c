#include "suites/write-cache/steps.h"

#include "suites/common/areas.h"
#include "suites/common/features.h"

extern rule_id VWC_10;

bool has_cache(struct test *t)
{
    return controller_of(t)->write_cache && !namespace_of(t)->no_write_cache;
}

/* Each refusal may be a logged error, so a case provokes only one. */
static uint16_t *refusal(struct test *t)
{
    static const char key;
    return case_notes(t, &key, sizeof(uint16_t));
}

bool turn_cache(struct test *t, bool on)
{
    uint32_t state = !on;
    if (!has_cache(t))
        return !on;
    if (get_feature(t, FID_WRITE_CACHE, SELECT_CURRENT, &state) == STATUS_SUCCESS &&
        (state & 1) != on && !*refusal(t)) {
        *refusal(t) = set_feature(t, FID_WRITE_CACHE, on).status;
        if (!*refusal(t) && !on)
            return true;
        get_feature(t, FID_WRITE_CACHE, SELECT_CURRENT, &state);
    }
    return (state & 1) == on;
}

void turn_cache_or_skip(struct test *t, bool on)
{
    SKIP_AS_INAPPLICABLE_UNLESS(t, !on || has_cache(t), "there is no volatile write cache");
    const bool turned = turn_cache(t, on);
    SKIP_AS_INAPPLICABLE_UNLESS(t, turned || *refusal(t) != STATUS_NOT_CHANGEABLE,
                                "the write cache is always %s (Feature Not Changeable)",
                                on ? "off" : "on");
    DEPEND_ON(t, VWC_10, turned, "the write cache cannot be switched %s", on ? "on" : "off");
}

struct extent some_blocks(struct test *t)
{
    skip_unless_allowed(t, WRITE);
    const uint64_t largest = max64(max_transfer(t) / data_stride(namespace_of(t)), 1);
    return clean_area(t, min64(min64(largest, 260), max64(writable(t).count / 8, 1)));
}

void write_anew(struct test *t, struct extent blocks, uint32_t flags)
{
    static const char key;
    const size_t mark = memory_mark(t);
    write_blocks(t, pattern(t, blocks, ++*(uint64_t *)run_notes(t, &key, sizeof(uint64_t))), flags);
    release_to(t, mark);
}
