/* TLER: the Error Recovery feature, 05h. */
#include "suites/common/namespaces.h"
#include "suites/common/state.h"
#include "suites/error-recovery/steps.h"

GROUP(TLER, .place = 150, .feature = ERROR_RECOVERY);

static bool is_not_on_a_fabric(const struct facts *facts)
{
    return !facts->fabrics;
}

CLAUSE(TLER_01, 1, SHALL, "An I/O controller has feature 05h, for each active namespace.",
       .binds = is_not_on_a_fabric, .binds_when = "except on a fabric",
       .sources = {{BASE_2_2, "4.4"}, {NVM_1_2, "Figure 16"}});
CLAUSE(TLER_01, 2, SHALL,
       "TLER takes and keeps any 16-bit value, unless the feature is not changeable.",
       .binds = is_not_on_a_fabric, .binds_when = "except on a fabric",
       .sources = {{ECN_003, "Figure 96"}, {NVM_1_2, "Figure 96"}},
       .ruling = "A drive may say that it is not changeable by Select or by the status of a Set.");
CLAUSE(TLER_01, 3, SHALL, "What Select 011b says of whether a feature is changeable is true.",
       .sources = {{BASE_2_2, "Figure 196"}},
       .no_check = "The suite takes the drive's word for it.");
CLAUSE(TLER_01, 4, SHALL,
       "A value of feature 05h that was not saved is lost when the whole subsystem is reset.",
       .sources = {{NVM_1_2, "Figure 91"}}, .no_check = "No case demands that yet.");
CLAUSE(TLER_01, 5, SHALL, "DULBE is 0 by default.", .sources = {{NVM_1_2, "Figure 96"}},
       .no_check = "No case reads the default of feature 05h yet.");
CLAUSE(TLER_01, 6, SHALL,
       "With DULBE, a read of an unwritten or deallocated block gets Deallocated or Unwritten "
       "Logical Block.",
       .sources = {{NVM_1_2, "Figure 96, 3.3.3.2.1"}},
       .no_check = "The suite uses that status where it comes, and does not demand it yet.");
CLAUSE(TLER_01, 7, SHALL,
       "On an ANA path that cannot reach the namespace, feature 05h is refused with the status of "
       "that path.",
       .sources = {{NVM_1_2, "Figure 133"}}, .no_check = "It needs a second controller.");

/* What the drive has last reported, or taken, for one namespace. */
struct recovery {
    uint32_t nsid; /* 0 if nothing is known */
    uint32_t value;
    bool tler_was_set;
};

static void judge_current(struct oracle *o, bool set, uint32_t value, uint16_t status)
{
    struct recovery *last = REMEMBERED(o, struct recovery);
    const bool fixed = o->habits->tler_is_fixed;
    if (last->nsid != o->facts.ns->nsid)
        *last = (struct recovery){0};
    /* A drive need not support DULBE. */
    const bool sets_tler = set && last->nsid && !((value ^ last->value) & DULBE);
    if (!set)
        expect(o, TLER_01_1, !status, 0, "expected Get Features 05h to work, got %s",
               status_phrase(status).text);
    if (sets_tler)
        expect(o, TLER_01_2, !status || fixed, 0, "expected Set Features 05h to work, got %s",
               status_phrase(status).text);
    if (status)
        return;
    if (!set && last->tler_was_set)
        expect(o, TLER_01_2, value == last->value || fixed, 0,
               "expected feature 05h to read back %05Xh, got %05Xh", last->value, value);
    *last = (struct recovery){o->facts.ns->nsid, value, set ? sets_tler : last->tler_was_set};
}

ON(any_command, it)
{
    const struct command *c = it->command;
    const uint16_t status = it->done->status;
    const bool set = c->opcode == ADMIN_SET_FEATURES;
    if (c->queue == IO_QUEUE || !(set || c->opcode == ADMIN_GET_FEATURES) ||
        selector_of(c) != FID_ERROR_RECOVERY)
        return;
    if (c->nsid != o->facts.ns->nsid) {
        if (set) /* whether that may change this namespace's value is TLER-05's question */
            *REMEMBERED(o, struct recovery) = (struct recovery){0};
        return;
    }
    const enum select select = set ? SELECT_CURRENT : (enum select)(c->cdw10 >> 8 & 3);
    const uint32_t value = set ? c->cdw11 : it->done->dw0;
    o->habits->tler_is_fixed |= (set && status == STATUS_NOT_CHANGEABLE) ||
                                (select == SELECT_CAPABILITIES && !status && !(value & CHANGEABLE));
    if (select == SELECT_CURRENT)
        judge_current(o, set, value & (DULBE | UINT16_MAX), status);
}

ON(restart, kind)
{
    *REMEMBERED(o, struct recovery) = (struct recovery){0};
}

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

CLAUSE(TLER_05, 1, SHALL, "Setting feature 05h for one namespace leaves another's value alone.",
       .sources = {{BASE_2_2, "4.4"}, {NVM_1_2, "4.1.3.2, Figure 91"}});
CLAUSE(TLER_05, 2, SHALL, "A namespace's TLER limits only the commands for that namespace.",
       .sources = {{NVM_1_2, "Figure 96"}});
CLAUSE(TLER_05, 3, SHALL, "A shared namespace shows the same value through each controller.",
       .sources = {{NVM_1_2, "Figure 91"}}, .no_check = "It needs a second controller.");
CLAUSE(TLER_05, 4, SHALL,
       "A Set of feature 05h with NSID FFFFFFFFh reaches every attached namespace, or fails if "
       "there are several domains.",
       .sources = {{BASE_2_2, "4.4"}}, .no_check = "That NSID is not sent with this feature.");
CLAUSE(TLER_05, 5, SHALL, "A Get with that NSID gets Invalid Namespace or Format.",
       .sources = {{BASE_2_2, "4.4"}}, .no_check = "That NSID is not sent with this feature.");
CLAUSE(TLER_05, 6, SHALL, "The feature is refused for NSID 0, and for an inactive or invalid one.",
       .sources = {{BASE_2_2, "4.4"}}, .no_check = "Only active NSIDs are sent with this feature.");

static uint32_t recovery_of(struct test *t, uint32_t nsid)
{
    const struct completion done =
        submit(t, cmd_get_feature(FID_ERROR_RECOVERY, SELECT_CURRENT, nsid, NULL));
    SKIP_UNLESS(t, done.status == STATUS_SUCCESS, "Get Features 05h for namespace %u ends with %s",
                nsid, status_text(t, done.status));
    return done.dw0;
}

static void check_unchanged(struct test *t, uint32_t nsid, uint32_t before, uint32_t changed,
                            uint16_t tler)
{
    const uint32_t after = recovery_of(t, nsid);
    CHECK(t, TLER_05_1, after == before,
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
    CHECK(t, TLER_05_2, !read.status,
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
    check_unchanged(t, namespace_of(t)->nsid, before, nsid, tler);
}

static void other_is_left_alone(struct test *t, unsigned nsid)
{
    const uint32_t before = recovery_of(t, nsid);
    const uint16_t tler = (uint16_t)before == 7 ? 9 : 7;
    set_limit(t, tler);
    check_unchanged(t, nsid, before, namespace_of(t)->nsid, tler);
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
