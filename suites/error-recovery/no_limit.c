/* TLER: recovery where no limit applies. */
#include "suites/error-recovery/steps.h"

CLAUSE(TLER_03, 1, SHALL, "With TLER 0 and without Limited Retry, recovery is not cut short.",
       .sources = {{ECN_003, "Figure 96, section 6"}, {NVM_1_2, "3.3, Figure 96"}});
CLAUSE(TLER_03, 2, SHOULD, "TLER 0 means that there is no limit, even with Limited Retry.",
       .sources = {{ECN_003, "Figure 96"}, {NVM_1_2, "Figure 96"}});
CLAUSE(TLER_03, 3, SHOULD,
       "Without Limited Retry, recovery goes on for as long as it needs, whatever TLER is.",
       .sources = {{ECN_003, "section 6"}, {NVM_1_2, "3.3"}});

enum leave { BY_TLER_0 = 1, BY_NOT_ASKING = 2, BY_BOTH = 3 };

static void runs_its_course(struct test *t, enum io_opcode opcode, unsigned leave,
                            uint64_t recovery)
{
    static const struct clause *const clauses[] = {
        [BY_BOTH] = TLER_03_1, [BY_TLER_0] = TLER_03_2, [BY_NOT_ASKING] = TLER_03_3};
    const struct timed done =
        slow_command(t, opcode, recovery, leave & BY_NOT_ASKING ? 0 : IO_LIMITED_RETRY);
    CHECK(t, clauses[leave], done.status == STATUS_SUCCESS,
          "expected a %s with %.1f s of recovery to finish with TLER %u and %s Limited Retry, "
          "got %s after %.2f s",
          opcode_text(opcode), seconds(recovery), !(leave & BY_TLER_0),
          leave & BY_NOT_ASKING ? "without" : "with", status_text(t, done.status),
          seconds(done.took));
}

static void set_shortest_limit(struct test *t)
{
    set_limit(t, 1);
}

static void recovery_runs_its_course(struct test *t, unsigned leave)
{
    if (leave & BY_TLER_0)
        try_part(t, NULL, set_shortest_limit); /* which a drive that ignores 0 would keep */
    set_limit(t, !(leave & BY_TLER_0));
    runs_its_course(t, IO_READ, leave, 4 * TLER_UNIT);
}

/* Each after a command that was cut short, whose limit must not linger. */
static void long_recoveries_too(struct test *t)
{
    const unsigned compares = controller_of(t)->oncs & ONCS_COMPARE;
    for (unsigned i = 0; i < (compares ? 6U : 3U); i++) {
        const enum leave leave = BY_BOTH - i % 3;
        need_depth(t, (struct cost){.time = longest_recovery(t), .errors = 1});
        set_limit(t, 1);
        slow_command(t, IO_READ, 4 * TLER_UNIT, IO_LIMITED_RETRY);
        if (leave & BY_TLER_0)
            set_limit(t, 0);
        runs_its_course(t, i < 3 ? IO_READ : IO_COMPARE, leave, longest_recovery(t));
    }
}

static void reset_lifts_the_limit(struct test *t)
{
    skip_unless_allowed(t, RESET);
    need_depth(t, cost_of_restart(BY_RESET));
    set_limit(t, 1);
    reset_controller(t);
    SKIP_UNLESS(t, !(uint16_t)feature_value(t, FID_ERROR_RECOVERY), "TLER is not 0 after a reset");
    runs_its_course(t, IO_READ, BY_TLER_0, 4 * TLER_UNIT);
}

CASE(TLER_03, "Recovery is not cut short without a limit",
     .text = "With TLER 0 and without Limited Retry, error recovery is not cut short. With only "
             "one of the two, it should not be.",
     .source = {ECN_003, "Figure 96, section 6"}, .now = {NVM_1_2, "3.3, 4.1.3.2"},
     .needs = WRITE | SLOW_RECOVERY)
{
    skip_unless_allowed(t, SLOW_RECOVERY);
    try_part_with(t, "TLER 0 without Limited Retry", recovery_runs_its_course, BY_BOTH);
    try_part_with(t, "TLER 0", recovery_runs_its_course, BY_TLER_0);
    try_part_with(t, "without Limited Retry", recovery_runs_its_course, BY_NOT_ASKING);
    try_part(t, "long recoveries", long_recoveries_too);
    try_part(t, NULL, reset_lifts_the_limit);
}
