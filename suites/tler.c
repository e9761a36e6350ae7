/* TLER: time-limited error recovery. */
#include "lib/probe/features.h"
#include "lib/probe/lba_list.h"
#include "lib/probe/namespaces.h"

GROUP(TLER, .place = 150, .feature = ERROR_RECOVERY);

static const uint64_t tler_unit = 100 * MILLISECOND;

CASE(TLER_01, "Error Recovery keeps all 16 bits of TLER",
     .text = "The Error Recovery feature exists, and keeps all 16 bits of the time limit. On a "
             "fabric it is only recommended. One that is not changeable only has to be readable.",
     .source = {ECN_003, "Figure 96"}, .now = {NVM_1_2, "4.1.3.2"}, .needs = CHANGE)
{
    static const uint16_t limits[] = {0xffff, 0x5555, 0xaaaa, 1, 0};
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

static void set_limit(struct test *t, uint16_t tler)
{
    uint32_t wanted = (feature_value(t, FID_ERROR_RECOVERY) & DULBE) | tler;
    ask_if_tler_is_changeable(t);
    set_feature(t, FID_ERROR_RECOVERY, wanted);
    DEPEND_ON(t, TLER_01, (feature_value(t, FID_ERROR_RECOVERY) & 0xffff) == tler,
              "TLER cannot be set to %u", tler);
}

struct timed {
    uint16_t status;
    uint64_t took;
};

static struct timed timed(struct test *t, enum io_opcode opcode, struct payload payload,
                          uint32_t flags)
{
    const uint64_t start = now(t);
    uint16_t status = submit(t, cmd_transfer(t, opcode, payload, flags)).status;
    return (struct timed){status, now(t) - start};
}

static void slow_down(struct test *t, struct extent block, uint64_t recovery)
{
    skip_if_too_long(t, recovery);
    stimulate(t, (struct stimulus){.event = HOOK_SLOW_RECOVERY,
                                   .blocks = block,
                                   .recovery_ms = (uint32_t)(recovery / MILLISECOND)});
}

/* For Read and Compare. */
static void is_limited(struct test *t, unsigned opcode)
{
    const uint16_t tler = 5;
    const uint64_t margin = 300 * MILLISECOND;
    skip_unless_allowed(t, SLOW_RECOVERY);
    set_limit(t, tler);
    struct payload block = empty_payload(t, clean_area(t, 1));
    const uint64_t normal = timed(t, IO_READ, block, 0).took;
    const uint64_t limit = tler * tler_unit + normal + margin;
    /* A busy host can only make a command look slower, so the best of three tries counts. */
    struct timed limited = {.took = UINT64_MAX};
    for (unsigned tries = 0; tries < 3 && limited.took > limit; tries++) {
        slow_down(t, block.blocks, 2 * limit);
        limited = timed(t, opcode, block, IO_LIMITED_RETRY);
    }
    SHALL(t, limited.took <= limit,
          "expected a %s with Limited Retry and TLER %.1f s to end within %.2f s, got %s after "
          "%.2f s",
          opcode == IO_READ ? "Read" : "Compare", seconds(tler * tler_unit), seconds(limit),
          status_text(t, limited.status), seconds(limited.took));
    SKIP_UNLESS(t, limited.status != STATUS_SUCCESS,
                "the hook said it was done, but the block needs no recovery");
    SHALL(t, limited.status != STATUS_INVALID_FIELD,
          "expected Limited Retry to be accepted, got %s", status_text(t, limited.status));
}

/* The time starts with the recovery, so a block that needs little or none is not cut short. */
static void covers_only_recovery(struct test *t)
{
    struct payload block = empty_payload(t, clean_area(t, 1));
    set_limit(t, 1);
    uint16_t status = timed(t, IO_READ, block, IO_LIMITED_RETRY).status;
    SHALL(t, retry_elsewhere_unless(t, status == STATUS_SUCCESS),
          "expected a healthy block to be read with Limited Retry, got %s", status_text(t, status));

    set_limit(t, 50);
    slow_down(t, block.blocks, 50 * MILLISECOND);
    status = timed(t, IO_READ, block, IO_LIMITED_RETRY).status;
    SHOULD(t, status == STATUS_SUCCESS,
           "expected 0.05 s of recovery to finish within a TLER of 5 s, got %s",
           status_text(t, status));
}

CASE(TLER_02, "Limited Retry ends a read in time",
     .text = "A read with Limited Retry ends within TLER of the start of error recovery. The limit "
             "covers the recovery only.",
     .source = {ECN_003, "Figure 96"}, .now = {NVM_1_2, "4.1.3.2"}, .needs = WRITE | SLOW_RECOVERY)
{
    is_limited(t, IO_READ);
    covers_only_recovery(t);
}

static struct timed slow_read(struct test *t, uint64_t recovery, uint32_t flags)
{
    struct payload block = empty_payload(t, clean_area(t, 1));
    slow_down(t, block.blocks, recovery);
    struct timed read = timed(t, IO_READ, block, flags);
    SKIP_UNLESS(t, read.status || read.took >= recovery / 2,
                "the hook said it was done, but the block needs no recovery");
    return read;
}

enum leave { BY_TLER_0 = 1, BY_NOT_ASKING = 2 };

static void recovery_runs_its_course(struct test *t, unsigned leave)
{
    const uint64_t recovery = 400 * MILLISECOND;
    set_limit(t, 1); /* which a drive that ignores 0 would keep */
    if (leave & BY_TLER_0)
        set_limit(t, 0);
    struct timed read = slow_read(t, recovery, leave & BY_NOT_ASKING ? 0 : IO_LIMITED_RETRY);
    SHALL_IF(t, leave == (BY_TLER_0 | BY_NOT_ASKING), read.status == STATUS_SUCCESS,
             "expected %.1f s of recovery to finish with TLER %u and %s Limited Retry, got %s "
             "after %.2f s",
             seconds(recovery), !(leave & BY_TLER_0), leave & BY_NOT_ASKING ? "without" : "with",
             status_text(t, read.status), seconds(read.took));
}

CASE(TLER_03, "Recovery is not cut short without a limit",
     .text = "With TLER 0 and without Limited Retry, error recovery is not cut short. With only "
             "one of the two, it should not be.",
     .source = {ECN_003, "Figure 96, section 6"}, .now = {NVM_1_2, "3.3, 4.1.3.2"},
     .needs = WRITE | SLOW_RECOVERY)
{
    skip_unless_allowed(t, SLOW_RECOVERY);
    clause_with(t, "TLER 0 without Limited Retry", recovery_runs_its_course,
                BY_TLER_0 | BY_NOT_ASKING);
    clause_with(t, "TLER 0", recovery_runs_its_course, BY_TLER_0);
    clause_with(t, "without Limited Retry", recovery_runs_its_course, BY_NOT_ASKING);
}

static void accepts_limited_retry(struct test *t, unsigned opcode)
{
    struct payload block = pattern(t, clean_area(t, 1), opcode);
    write_blocks(t, block, 0);
    for (unsigned limited = 0; limited <= 1; limited++) {
        uint32_t flags = limited ? IO_LIMITED_RETRY : 0;
        struct command command =
            opcode == IO_WRITE_ZEROES
                ? cmd_blocks(opcode, namespace_of(t)->nsid, block.blocks, flags)
                : cmd_transfer(t, opcode, block, flags);
        uint16_t status = submit(t, command).status;
        SKIP_UNLESS(t, limited || status == STATUS_SUCCESS,
                    "it ends with %s even without Limited Retry", status_text(t, status));
        SHALL(t, status == STATUS_SUCCESS, "expected opcode %02Xh to accept Limited Retry, got %s",
              opcode, status_text(t, status));
    }
}

CASE(TLER_04, "Compare, Write and Write Zeroes take Limited Retry",
     .text = "Compare, Write and Write Zeroes accept Limited Retry, and a Compare is limited as a "
             "Read is.",
     .source = {ECN_003, "section 6"}, .now = {NVM_1_2, "3.3"}, .needs = WRITE | SLOW_RECOVERY)
{
    clause_with(t, "Write", accepts_limited_retry, IO_WRITE);
    if (controller_of(t)->oncs & ONCS_WRITE_ZEROES)
        clause_with(t, "Write Zeroes", accepts_limited_retry, IO_WRITE_ZEROES);
    if (controller_of(t)->oncs & ONCS_COMPARE) {
        clause_with(t, "Compare", accepts_limited_retry, IO_COMPARE);
        clause_with(t, "the limit on Compare", is_limited, IO_COMPARE);
    }
}

static uint32_t recovery_of(struct test *t, uint32_t nsid)
{
    const struct completion done =
        submit(t, cmd_get_feature(FID_ERROR_RECOVERY, SELECT_CURRENT, nsid, NULL));
    SKIP_UNLESS(t, done.status == STATUS_SUCCESS, "Get Features 05h for namespace %u ends with %s",
                nsid, status_text(t, done.status));
    return done.dw0;
}

static void other_is_left_alone(struct test *t, unsigned nsid)
{
    const uint32_t before = recovery_of(t, nsid);
    const uint16_t tler = (uint16_t)before == 7 ? 9 : 7;
    set_limit(t, tler);
    const uint32_t after = recovery_of(t, nsid);
    SHALL(t, after == before,
          "expected feature 05h of namespace %u to stay %05Xh when TLER %u is set for namespace "
          "%u, got %05Xh",
          nsid, before, tler, namespace_of(t)->nsid, after);
    set_limit(t, (uint16_t)before);
}

CASE(TLER_05, "Each namespace has its own time limit",
     .text = "From version 1.4, Error Recovery is a feature of a namespace, so setting TLER for "
             "one leaves that of another alone.",
     .source = {NVM_1_2, "4.1.3.2"}, .needs = CHANGE, .since = RELEASE_2)
{
    SKIP_AS_INAPPLICABLE_UNLESS(
        t, controller_of(t)->ver >= NVME_VERSION(1, 4) || follows_version_2_1(nvm_controller_of(t)),
        "before version 1.4 the feature may be the controller's");
    skip_unless_allowed(t, CHANGE);
    feature_value(t, FID_ERROR_RECOVERY);
    const struct neighbours others = other_namespaces(t, false);
    SKIP_UNLESS(t, others.count, "it needs a second active namespace%s%s",
                others.trouble ? ", and " : "", others.trouble ? others.trouble : "");
    for (size_t i = 0; i < others.count; i++)
        clause_with(t, "another namespace", other_is_left_alone, others.usable[i].nsid);
}
