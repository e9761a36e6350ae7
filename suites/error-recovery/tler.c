/* TLER: the Error Recovery feature. */
#include "suites/common/namespaces.h"
#include "suites/error-recovery/steps.h"

GROUP(TLER, .place = 150, .feature = ERROR_RECOVERY);

static void keeps_every_bit(struct test *t, unsigned unused)
{
    (void)unused;
    static const uint16_t limits[] = {0xffff, 0x5555, 0xaaaa, 0x100, 0x8000, 0xff, 1, 0};
    uint32_t start = 0;
    if (get_feature(t, FID_ERROR_RECOVERY, SELECT_CURRENT, &start) == STATUS_SUCCESS) {
        skip_unless_allowed(t, CHANGE);
        ask_if_tler_is_changeable(t);
        for (size_t i = 0; i < COUNT_OF(limits); i++) {
            if (set_feature(t, FID_ERROR_RECOVERY, (start & DULBE) | limits[i]).status)
                break;
            feature_value(t, FID_ERROR_RECOVERY);
        }
    }
    judged(t);
}

CASE(TLER_01, "Error Recovery keeps all 16 bits of TLER",
     .text = "The Error Recovery feature exists, and keeps all 16 bits of the time limit. On a "
             "fabric it is only recommended. One that is not changeable only has to be readable.",
     .source = {ECN_003, "Figure 96"}, .now = {NVM_1_2, "4.1.3.2"}, .needs = CHANGE)
{
    keeps_every_bit(t, 0);
    in_other_namespaces(t, keeps_every_bit, 0);
}

static uint32_t recovery_of(struct test *t, uint32_t nsid)
{
    const struct completion done =
        submit(t, cmd_get_feature(FID_ERROR_RECOVERY, SELECT_CURRENT, nsid, NULL));
    SKIP_UNLESS(t, done.status == STATUS_SUCCESS, "Get Features 05h for namespace %u ends with %s",
                nsid, status_text(t, done.status));
    return done.dw0;
}

static void shall_have_stayed(struct test *t, uint32_t nsid, uint32_t before, uint32_t changed,
                              uint16_t tler)
{
    const uint32_t after = recovery_of(t, nsid);
    SHALL(t, after == before,
          "expected feature 05h of namespace %u to stay %05Xh when TLER %u is set for namespace "
          "%u, got %05Xh",
          nsid, before, tler, changed, after);
}

static void set_limit_of(struct test *t, uint32_t nsid, uint16_t tler)
{
    const uint32_t wanted = (recovery_of(t, nsid) & DULBE) | tler;
    submit(t, cmd_set_feature(FID_ERROR_RECOVERY, nsid, wanted, NULL));
    SKIP_UNLESS(t, (uint16_t)recovery_of(t, nsid) == tler, "TLER of namespace %u cannot be set",
                nsid);
}

/* Each may read back its own, and still share one timer. */
static void own_limit_acts(struct test *t, unsigned nsid)
{
    const uint64_t recovery = 4 * TLER_UNIT;
    skip_unless_allowed(t, SLOW_RECOVERY);
    need_depth(t, (struct cost){.time = 2 * recovery});
    set_limit(t, 50);
    set_limit_of(t, nsid, 50);
    SKIP_UNLESS(t, !slow_command(t, IO_READ, recovery, IO_LIMITED_RETRY).status,
                "recovery is cut short anyway");
    set_limit_of(t, nsid, 1);
    const uint16_t own = (uint16_t)feature_value(t, FID_ERROR_RECOVERY);
    const struct timed read = slow_command(t, IO_READ, recovery, IO_LIMITED_RETRY);
    SHALL(t, !read.status,
          "expected %.1f s of recovery to finish in namespace %u, with TLER %u, when TLER 1 is set "
          "for namespace %u, got %s after %.2f s",
          seconds(recovery), namespace_of(t)->nsid, own, nsid, status_text(t, read.status),
          seconds(read.took));
}

static void own_is_left_alone(struct test *t, unsigned nsid)
{
    const uint32_t before = recovery_of(t, namespace_of(t)->nsid);
    const uint16_t tler = (uint16_t)before == 11 ? 13 : 11;
    set_limit_of(t, nsid, tler);
    shall_have_stayed(t, namespace_of(t)->nsid, before, nsid, tler);
}

static void other_is_left_alone(struct test *t, unsigned nsid)
{
    const uint32_t before = recovery_of(t, nsid);
    const uint16_t tler = (uint16_t)before == 7 ? 9 : 7;
    set_limit(t, tler);
    shall_have_stayed(t, nsid, before, namespace_of(t)->nsid, tler);
    if (afford_depth(t, (struct cost){0})) {
        try_part_with(t, NULL, own_is_left_alone, nsid);
        try_part_with(t, NULL, own_limit_acts, nsid);
    }
}

CASE(TLER_05, "Each namespace has its own time limit",
     .text = "From version 1.4, Error Recovery is a feature of a namespace, so setting TLER for "
             "one leaves that of another alone.",
     .source = {NVM_1_2, "4.1.3.2"}, .needs = CHANGE, .since = RELEASE_2)
{
    SKIP_AS_INAPPLICABLE_UNLESS(t, controller_of(t)->ver >= NVME_VERSION(1, 4),
                                "before version 1.4 the feature may be the controller's");
    skip_unless_allowed(t, CHANGE);
    feature_value(t, FID_ERROR_RECOVERY);
    const struct neighbours others = need_other_namespaces(t, false);
    for (size_t i = 0; i < others.count; i++)
        try_part_with(t, "another namespace", other_is_left_alone, others.usable[i].nsid);
}
