#include "lib/probe/cache.h"

#include "lib/probe/features.h"

bool has_cache(struct test *t)
{
    return controller_of(t)->write_cache && !namespace_of(t)->no_write_cache;
}

bool turn_cache(struct test *t, bool on)
{
    static const char key;
    uint32_t state = !on;
    if (!has_cache(t))
        return !on;
    /* Each refusal may be a logged error, so a case provokes only one. */
    bool *refuses = case_notes(t, &key, sizeof *refuses);
    if (get_feature(t, FID_WRITE_CACHE, SELECT_CURRENT, &state) == STATUS_SUCCESS &&
        (state & 1) != on && !*refuses) {
        *refuses = set_feature(t, FID_WRITE_CACHE, on).status != STATUS_SUCCESS;
        if (!*refuses && !on)
            return true;
        get_feature(t, FID_WRITE_CACHE, SELECT_CURRENT, &state);
    }
    return (state & 1) == on;
}

void turn_cache_or_skip(struct test *t, bool on)
{
    SKIP_AS_INAPPLICABLE_UNLESS(t, !on || has_cache(t), "there is no volatile write cache");
    DEPEND_ON(t, VWC_10, turn_cache(t, on), "the write cache cannot be switched %s",
              on ? "on" : "off");
}
