/* VWC: the Volatile Write Cache feature, 06h. */
#include "suites/common/features.h"

CLAUSE(VWC_10, 1, SHALL, "A controller with a volatile write cache has feature 06h.",
       .sources = {{BASE_2_2, "5.1.25.1.4"}});
CLAUSE(VWC_10, 2, SHALL, "A Set that changes WCE succeeds, or gets Feature Not Changeable.",
       .sources = {{BASE_2_2, "5.1.25.1"}});
CLAUSE(VWC_10, 3, SHALL, "Get Features reports WCE as the last Set that succeeded has left it.",
       .sources = {{BASE_2_2, "Figure 391"}});
CLAUSE(VWC_10, 4, SHALL,
       "Without a volatile write cache, Get and Set Features 06h get Invalid Field.",
       .sources = {{BASE_2_2, "5.1.25.1.4"}},
       .no_check = "The case does not run on a drive without a cache.");

static bool read_switch(struct test *t)
{
    uint32_t state = 0;
    const uint16_t status = get_feature(t, FID_WRITE_CACHE, SELECT_CURRENT, &state);
    CHECK(t, VWC_10_1, !status,
          "expected Get Features 06h to succeed, since VWC bit 0 is set, got %s",
          status_text(t, status));
    return state & 1;
}

CASE(VWC_10, "The cache switch can be read, and holds what is set",
     .text = "With a volatile write cache, feature 06h can be read, and a Set either reads back or "
             "gets Feature Not Changeable.",
     .source = {BASE_2_2, "5.1.25.1.4"}, .needs = CHANGE, .since = RELEASE_3)
{
    skip_if_offline(t);
    SKIP_AS_INAPPLICABLE_UNLESS(t, controller_of(t)->write_cache,
                                "there is no volatile write cache");
    skip_unless_allowed(t, CHANGE);
    bool on = read_switch(t);
    /* There and back, twice, since a switch may work only the first time. */
    for (unsigned i = 0; i < 4; i++) {
        const uint16_t status = set_feature(t, FID_WRITE_CACHE, !on).status;
        CHECK(t, VWC_10_2, !status || status == STATUS_NOT_CHANGEABLE,
              "expected Set Features 06h to succeed or get Feature Not Changeable, got %s",
              status_text(t, status));
        const bool expected = status ? on : !on;
        on = read_switch(t);
        CHECK(t, VWC_10_3, on == expected, "expected WCE %d after a Set that ended with %s, got %d",
              expected, status_text(t, status), on);
        if (status)
            return;
    }
}
