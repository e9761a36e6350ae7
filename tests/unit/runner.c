/* The verdict rules and the gate, seen through cases written to misbehave. */
#include "suites/common/features.h"
#include "suites/lba-status/steps.h"
#include "tests/support/trial.h"
#include "tests/unit/unit.h"

static void assert_ends(const struct trial *trial, enum verdict verdict, const char *message)
{
    const struct result *result = trial->run.results;
    ASSERT_TEXT(verdict_name(result->verdict), verdict_name(verdict));
    ASSERT_CONTAINS(result->message ? result->message : "", message);
    CU_ASSERT(trial_left_no_trace(trial));
}

static void checks_nothing(struct test *t)
{
    namespace_of(t);
}

TEST_OF_RUN(a_case_without_a_check_cannot_pass, trial_with_body("", NULL, checks_nothing))
{
    assert_ends(trial, NOT_EXERCISED, "nothing to judge");
}

static void checks_then_skips(struct test *t)
{
    checked(t);
    SKIP(t, "no stimulus");
}

static void skips_in_a_clause(struct test *t)
{
    try_part(t, "first", checks_then_skips);
}

TEST_OF_RUN(checks_on_the_way_to_a_skip_earn_no_pass, trial_with_body("", NULL, skips_in_a_clause))
{
    assert_ends(trial, NOT_EXERCISED, "no stimulus");
}

static void passes_in_part(struct test *t)
{
    try_part(t, "first", checks_then_skips);
    try_part(t, "second", checked);
}

TEST_OF_RUN(one_exercised_clause_is_a_partial_pass, trial_with_body("", NULL, passes_in_part))
{
    assert_ends(trial, VERDICT_PASS, "");
    CU_ASSERT_FATAL(trial->run.results->partial.count == 1);
    ASSERT_TEXT(trial->run.results->partial.items[0], "first: no stimulus");
}

static void is_surprised_once(struct test *t)
{
    static uint64_t first_place;
    const struct extent area = clean_area(t, 8);
    make_unreadable(t, area);
    first_place = first_place ? first_place : area.start;
    CHECK(t, trial_clause, retry_elsewhere_unless(t, area.start != first_place),
          "expected another place, got the same");
}

TEST_OF_RUN(a_surprise_is_confirmed_in_another_place, trial_with_body("", NULL, is_surprised_once))
{
    assert_ends(trial, VERDICT_PASS, "");
}

static void changes_much_and_fails(struct test *t)
{
    write_blocks(t, pattern(t, (struct extent){100, 20}, 1), 0);
    make_unreadable(t, (struct extent){110, 40});
    set_feature(t, FID_WRITE_CACHE, 0);
    set_host_behavior(t, 1, 1);
    CHECK(t, trial_clause, false, "expected this, got that");
}

TEST_OF_RUN(a_failing_case_is_undone_with_its_metadata,
            trial_with_body("", NULL, changes_much_and_fails))
{
    assert_ends(trial, VERDICT_FAIL, "with blocks 110-149 written uncorrectable");
}

static void breaks_without_asking(struct test *t)
{
    submit(t, cmd_blocks(IO_WRITE_UNCORRECTABLE, 1, (struct extent){99, 2}, 0));
    checked(t);
}

TEST_OF_RUN(the_gate_stops_a_case_that_forgets_to_ask,
            trial_with_body("", "allow = change,reset", breaks_without_asking))
{
    assert_ends(trial, NOT_PERMITTED, "--allow write");
}

TEST_OF_RUN(the_gate_keeps_to_the_write_range,
            trial_with_body("", "write-range = 100-200", breaks_without_asking))
{
    assert_ends(trial, NOT_PERMITTED, "outside --nsid or --write-range");
}

TEST_OF_RUN(the_gate_keeps_to_the_namespace, trial_with_body("", "nsid = 2", breaks_without_asking))
{
    assert_ends(trial, NOT_PERMITTED, "outside --nsid or --write-range");
}

TEST_OF_RUN(nothing_is_spoiled_that_could_not_be_rewritten,
            trial_with_body("read-only-media", NULL, breaks_without_asking))
{
    assert_ends(trial, NOT_EXERCISED, "could not have been undone");
}

TEST_OF_RUN(a_read_without_data_is_not_saved_as_the_users,
            trial_with_body("reads-nothing", NULL, breaks_without_asking))
{
    assert_ends(trial, NOT_EXERCISED, "without returning them all");
}

TEST_OF_RUN(neighbours_come_back_without_a_status_bit_too,
            trial_with_body("spoils-neighbours,status-empty", NULL, breaks_without_asking))
{
    assert_ends(trial, VERDICT_PASS, "");
}

TEST_OF_RUN(neighbours_that_the_firmware_spoils_come_back,
            trial_with_body("spoils-neighbours", NULL, breaks_without_asking))
{
    assert_ends(trial, VERDICT_PASS, "");
}

static void loses_neighbours_by_itself(struct test *t)
{
    make_unreadable(t, (struct extent){100, 3});
    struct drive *drive = ref_drive_of((struct device *)device_of(t));
    ref_inject(drive, "media-error", (uint64_t[]){1, 103, 1}, 3);
    ref_inject(drive, "media-error", (uint64_t[]){1, 90, 2}, 3);
    checked(t);
}

TEST_OF_RUN(neighbours_that_the_drive_lost_by_itself_come_back_too,
            trial_with_body("", NULL, loses_neighbours_by_itself))
{
    assert_ends(trial, VERDICT_PASS, "");
    ASSERT_CONTAINS(trial->run.notices.items[0], "harmed blocks 90-91 and 103");
}

static void overwrites_lost_blocks(struct test *t)
{
    write_blocks(t, pattern(t, (struct extent){0, 64}, 1), 0);
    checked(t);
}

TEST_OF_RUN(blocks_that_were_unreadable_are_never_overwritten,
            trial_with_body("nsze=64,worn=2", NULL, overwrites_lost_blocks))
{
    CU_ASSERT(trial->before.bad_blocks > 0);
    assert_ends(trial, NOT_EXERCISED, "could not have been undone");
}

static void write_as_another_host(struct test *t, uint64_t lba)
{
    uint8_t block[512 + 8] = "their data";
    ref_execute(ref_drive_of((struct device *)device_of(t)),
                &(struct ref_command){.sqid = 1,
                                      .opcode = IO_WRITE,
                                      .nsid = 1,
                                      .cdw10 = (uint32_t)lba,
                                      .data = block,
                                      .length = 512,
                                      .metadata = block + 512,
                                      .metadata_length = 8});
}

static void meets_another_host(struct test *t)
{
    write_blocks(t, pattern(t, (struct extent){100, 4}, 1), 0);
    write_as_another_host(t, 102);
    checked(t);
}

TEST_OF_RUN(another_hosts_data_is_not_restored_over,
            trial_with_body("shared=1", NULL, meets_another_host))
{
    CU_ASSERT_EQUAL(ref_state(ref_drive_of(trial->device)).changed_blocks, 1);
    CU_ASSERT(trial->run.unrestored);
    ASSERT_CONTAINS(trial->run.notices.items[0], "namespace 1 is shared (NMIC)");
    ASSERT_CONTAINS(trial->run.results->message, "were left alone: block 102");
}

/* Next to the blocks of the first trial, where the second would go. */
static void meets_another_host_between_trials(struct test *t)
{
    need_reach(t, KIND_WRITE);
    write_as_another_host(t, 32768);
    need_reach(t, KIND_UNCORRECTABLE);
}

TEST_OF_RUN(nor_is_a_trial_made_over_it,
            trial_with_body("shared=1,nsze=65536", NULL, meets_another_host_between_trials))
{
    CU_ASSERT_EQUAL(ref_state(ref_drive_of(trial->device)).changed_blocks, 1);
    CU_ASSERT(trial->run.unrestored);
    ASSERT_CONTAINS(trial->run.results->message, "block 32768 holds data that this run did not");
}

static void repairs_after_another_host(struct test *t)
{
    make_unreadable(t, (struct extent){100, 4});
    write_as_another_host(t, 102);
    repair(t, (struct extent){100, 4});
}

TEST_OF_RUN(nor_is_it_repaired_over, trial_with_body("shared=1", NULL, repairs_after_another_host))
{
    const struct ref_state state = ref_state(ref_drive_of(trial->device));
    CU_ASSERT(state.changed_blocks == 1 && state.bad_blocks == 0);
    ASSERT_CONTAINS(trial->run.results->message, "another host may be using the namespace");
}

TEST_OF_RUN(nor_if_the_drive_goes_on_listing_what_was_rewritten,
            trial_with_body("shared=1,purge-late", NULL, repairs_after_another_host))
{
    CU_ASSERT_EQUAL(ref_state(ref_drive_of(trial->device)).changed_blocks, 1);
    ASSERT_CONTAINS(trial->run.notices.items[1],
                    "does not show exactly which blocks were rewritten");
    ASSERT_CONTAINS(trial->run.results->message, "another host may be using the namespace");
}

static void formats_the_drive(struct test *t)
{
    submit(t, (struct command){.opcode = 0x80, .nsid = 1});
}

TEST_OF_RUN(no_permission_admits_a_destructive_opcode, trial_with_body("", NULL, formats_the_drive))
{
    assert_ends(trial, VERDICT_ERROR, "may not send opcode 80h");
}

static void asks_for_too_much(struct test *t)
{
    case_memory(t, UINT32_MAX, 16);
}

TEST_OF_RUN(memory_has_a_limit, trial_with_body("", NULL, asks_for_too_much))
{
    assert_ends(trial, VERDICT_ERROR, "more than 32 MiB");
}

/* As the Linux driver does with a buffer of too many segments. */
static const struct device_ops *real_ops;

static enum outcome refuse_large(struct device *device, const struct command *command,
                                 uint64_t timeout, struct completion *completion)
{
    return command->data_length > 20000 ? TOO_LARGE
                                        : real_ops->submit(device, command, timeout, completion);
}

static struct trial *with_a_narrow_host(void)
{
    static struct device_ops ops;
    struct trial *trial = trial_new("telemetry-40m", "only = DA4-03,FLOW-01,TEL-06");
    real_ops = trial->device->ops;
    ops = *real_ops;
    ops.submit = refuse_large;
    trial->device->ops = &ops;
    return trial_run(trial, NULL);
}

TEST_OF_RUN(transfers_that_the_host_refuses_are_halved, with_a_narrow_host())
{
    CU_ASSERT_EQUAL(run_tally(&trial->run, NULL, NULL).of[VERDICT_PASS], 3);
}

/* A drive that takes every stimulus and shows none of it. */
static enum outcome ignore_stimuli(struct device *device, const struct command *command,
                                   uint64_t timeout, struct completion *completion)
{
    *completion = (struct completion){0};
    const bool ignored = command->queue == IO_QUEUE && command->opcode == IO_WRITE_UNCORRECTABLE;
    return ignored ? DELIVERED : real_ops->submit(device, command, timeout, completion);
}

static enum hook_outcome pretend(struct device *device, const struct stimulus *stimulus)
{
    return device && stimulus ? HOOK_DONE : HOOK_CANNOT;
}

static struct trial *with_a_deaf_drive(void)
{
    static struct device_ops ops;
    struct trial *trial = trial_new(
        "lsgc-new,more=0,power-cycles=0",
        "only = "
        "GLS-*,ORD-*,CMPC-*,LOG-*,RAE-*,GEN-*,AEN-*,FLOW-*,TEL-1[2346],ERR-0[2-9],TLER-0[23]\n"
        "skip = GLS-0[1-5],GLS-1[37],GLS-20,CMPC-0[12],LOG-0[156],LOG-11,AEN-01");
    real_ops = trial->device->ops;
    ops = *real_ops;
    ops.submit = ignore_stimuli;
    ops.stimulate = pretend;
    trial->device->ops = &ops;
    return trial_run(trial, NULL);
}

TEST_OF_RUN(no_case_that_needs_a_stimulus_passes_without_one, with_a_deaf_drive())
{
    char *passed = trial_ids(trial, VERDICT_PASS);
    ASSERT_TEXT(passed, "");
    CU_ASSERT_EQUAL(run_tally(&trial->run, NULL, NULL).of[NOT_EXERCISED], trial->run.count);
    free(passed);
}

TEST_OF_RUN(blocks_whose_metadata_comes_only_in_part_are_never_written,
            trial_of("metadata-cut-short", "only = SEQ-05\n"))
{
    assert_ends(trial, NOT_EXERCISED, "reads differently alone and with others");
}

TEST_OF_RUN(a_default_lsiri_that_cannot_be_set_is_wrongly_rounded,
            trial_of("lsiri-stuck-at-longest", "only = RI-01,RI-05\n"))
{
    ASSERT_CONTAINS(trial_result(trial, "RI-05")->message, "to become 2, the closest supported");
}

static enum outcome blank_retained_health(struct device *device, const struct command *command,
                                          uint64_t timeout, struct completion *completion)
{
    const enum outcome outcome = real_ops->submit(device, command, timeout, completion);
    if (is_admin(command, ADMIN_GET_LOG_PAGE) && selector_of(command) == LID_HEALTH &&
        (command->cdw10 & LOG_RAE))
        memset(command->data, 0, command->data_length);
    return outcome;
}

static struct trial *with_health_only_on_release(void)
{
    static struct device_ops ops;
    struct trial *trial = trial_new("", "only = ERR-12");
    real_ops = trial->device->ops;
    ops = *real_ops;
    ops.submit = blank_retained_health;
    trial->device->ops = &ops;
    return trial_run(trial, NULL);
}

TEST_OF_RUN(a_health_log_of_zeros_with_rae_1_is_named, with_health_only_on_release())
{
    assert_ends(trial, VERDICT_PASS, "");
    CU_ASSERT_FATAL(trial->run.notices.count > 0);
    ASSERT_CONTAINS(trial->run.notices.items[0], "all zeros when it is read with RAE 1");
}
