/* ERR: which errors add an entry, and the count that it gets. */
#include "suites/common/state.h"
#include "suites/error-log/steps.h"

CLAUSE(ERR_03, 1, SHALL, "A command that completes with More set adds an entry to the error log.",
       .sources = {{ECN_003, "5.10.1.1"}, {BASE_2_2, "5.1.12.1.2"}},
       .ruling = "An entry is required only if More was set, but any entry is judged.");
CLAUSE(ERR_03, 2, SHALL, "A new entry has a higher count than those before it.",
       .sources = {{ECN_003, "Figure 74"}, {BASE_2_2, "Figure 206"}});
CLAUSE(ERR_03, 3, SHALL, "An asynchronous event of the type Error has an entry in the log.",
       .sources = {{ECN_003, "5.10.1.1"}, {BASE_2_2, "5.1.12.1.2"}},
       .no_check = "The suite causes no such event, as a wrong doorbell write would.");

ON(errors_accounted, account)
{
    /* A count that a restart has set back hides the new entries among the old. */
    if ((account->any_due || account->lacks_entry) && !account->went_back)
        expect(o, ERR_03_1, !account->lacks_entry, excused_if(o, account->restarted),
               "expected %zu new entries with counts above %" PRIu64
               ", for as many completions with More, got %zu",
               account->required, account->newest, account->added);
    if (account->any_ours)
        expect(o, ERR_03_2, true, 0, "its count is higher, or it would not be known as new");
}

ON(error_count_reused, entry)
{
    if (entry->at_head && !entry->restarted)
        expect(o, ERR_03_2, false, 0,
               "expected a count above %" PRIu64 " in a new entry, got %" PRIu64, entry->newest,
               entry->count);
}

static void sets_more(struct test *t, unsigned was_set)
{
    SKIP_UNLESS(t, was_set, "the drive never sets it");
}

static void adds_an_entry(struct test *t, const struct fault *fault, const struct logged *logged)
{
    (void)fault;
    (void)logged;
    if (is_tested(t)) /* which it is not where the log was out of order already */
        judged(t);
}

CASE(ERR_03, "A completion with More adds an entry",
     .text = "A command that completes with More set adds an entry to the error log, and a new "
             "entry has a higher count than those before it.",
     .source = {ECN_003, "5.10.1.1, Figure 74"}, .now = {BASE_2_2, "5.1.12.1.2"}, .needs = CHANGE)
{
    const bool required = for_each_logged_fault(t, adds_an_entry);
    try_part_with(t, "a completion with More", sets_more, required);
    try_part(t, NULL, overfill_error_log);
}

CLAUSE(ERR_09, 1, SHALL, "The error count is retained across a loss of power.",
       .sources = {{ECN_003, "Figure 74"}, {BASE_2_2, "Figure 206"}});

ON(errors_accounted, account)
{
    if (account->restarted && account->newest &&
        (account->added || (account->went_back && account->lacks_entry)))
        expect(o, ERR_09_1, account->added, excused_if(o, true),
               "expected %zu new entries with counts above %" PRIu64 " after the restart, got none",
               account->required, account->newest);
}

ON(error_count_reused, entry)
{
    if (entry->restarted)
        expect(o, ERR_09_1, false, excused_if(o, true),
               "expected a count above %" PRIu64 " in a new entry after the restart, got %" PRIu64,
               entry->newest, entry->count);
}

/* By position, not by count: after a restart of the count, the old entries would look newer. */
static uint64_t count_after_errors(struct test *t, unsigned rounds)
{
    struct error_log log = read_errors(t);
    const struct error_entry top = entry_at(&log, 0);
    while (rounds--)
        provoke_errors(t);
    log = read_errors(t);
    if (entry_at(&log, 0).count == top.count && afford_depth(t, (struct cost){.errors = 8})) {
        logged_fault(t); /* it may log only what goes wrong with its medium */
        log = read_errors(t);
    }
    DEPEND_ON(t, first_breach(t, NULL),
              newest_count(&log) && (entry_at(&log, 0).count != top.count || !top.count),
              "failed commands add no entry at the head of the log");
    return newest_count(&log);
}

/* Each restart may clear the entries, so the next must not take the count from them. */
static void count_survives_restarts_in_a_row(struct test *t)
{
    need_depth(t, (struct cost){.time = 4 * SECOND, .errors = 16, .resets = 1, .cuts = 3});
    try_part(t, NULL, overfill_error_log);
    if (device_of(t)->ops->reset)
        reset_controller(t);
    if (!device_of(t)->fabrics)
        count_after_errors(t, 1);
    power_cycle(t);
    power_cycle(t);
    count_after_errors(t, 1);
    if (device_of(t)->ops->shut_down) {
        shut_down(t, false);
        power_cycle(t);
        count_after_errors(t, 1);
    }
    judged(t);
}

CASE(ERR_09, "The error count survives a power cycle",
     .text = "After a power cycle the error count goes on from where it was.",
     .source = {ECN_003, "5.10.1.1, Figure 74"}, .now = {BASE_2_2, "Figure 206"},
     .needs = CHANGE | RESET | POWER_CYCLE)
{
    if (may(t, CHANGE) && !may(t, POWER_CYCLE))
        logged_fault(t); /* or else a hook would not help */
    skip_unless_allowed(t, CHANGE | POWER_CYCLE);
    prepare_power_cut(t);
    /* Well above what the host's own probes could bring a fresh counter back to. */
    if (count_after_errors(t, 1) < 32)
        count_after_errors(t, 8);
    power_cycle(t);
    count_after_errors(t, 1);
    judged(t);
    try_part(t, "more errors and restarts", count_survives_restarts_in_a_row);
}
