/* VWC: which writes survive power loss. */
#include "suites/common/blocks.h"
#include "suites/write-cache/cache.h"
#include "suites/write-cache/cuts.h"

#define CUTS_POWER (WRITE | RESET | POWER_CYCLE)

CASE(VWC_02, "A write with FUA survives power loss",
     .text = "Once a Write or a Write Zeroes with FUA has completed, a read returns that write, "
             "even after power loss.",
     .source = {ECN_003, "6.3"}, .now = {NVM_1_2, "2.1.4.3.2"}, .needs = CUTS_POWER)
{
    struct cuts *cuts = plan_cuts(t, KEPT_BY_FUA);
    while (next_cut(t, cuts)) {
        turn_cache(t, true);
        write_in_many_shapes(t, cuts);
        cut_and_check(t, cuts);
    }
    judged(t);
}

static bool affords_reset(struct test *t)
{
    return device_of(t)->ops->reset && afford(t, (struct cost){.resets = 1});
}

/* What is waiting stays so over these, and a drive may forget that. */
static void come_between(struct test *t, uint64_t cut)
{
    if (cut % 8 == 5)
        turn_cache(t, false);
    if (cut % 8 == 6 && !finding_of(t, VWC_07) && affords_reset(t))
        reset_controller(t);
}

CASE(VWC_03, "A flushed write survives power loss",
     .text = "A write that a completed Flush has followed is on the media, however much was "
             "waiting, so it reads back after power loss.",
     .source = {ECN_003, "6.3"}, .now = {NVM_1_2, "2.1.4.3.2"}, .needs = CUTS_POWER)
{
    struct cuts *cuts = plan_cuts(t, KEPT_BY_FLUSH);
    while (next_cut(t, cuts)) {
        turn_cache(t, true);
        write_in_many_shapes(t, cuts);
        come_between(t, cuts->made);
        flush_rings(t, cuts);
        cut_and_check(t, cuts);
    }
    judged(t);
}

/* A switch may work only once, or say after a reset that it is still off. */
static void work_the_switch(struct test *t, uint64_t cut)
{
    turn_cache_or_skip(t, false);
    if (cut % 2 == 0)
        turn_cache(t, true);
    else if (cut % 8 == 5 && affords_reset(t))
        reset_controller(t);
    turn_cache_or_skip(t, false);
}

CASE(VWC_04, "A write without a cache survives power loss",
     .text = "With the volatile write cache off or absent, a completed write reads back after "
             "power loss.",
     .source = {ECN_003, "6.3"}, .now = {NVM_1_2, "2.1.4.3.2"}, .needs = CUTS_POWER)
{
    skip_unless_allowed(t, CUTS_POWER);
    turn_cache_or_skip(t, false);
    struct cuts *cuts = plan_cuts(t, KEPT_BY_NO_CACHE);
    while (next_cut(t, cuts)) {
        work_the_switch(t, cuts->made);
        write_in_many_shapes(t, cuts);
        cut_and_check(t, cuts);
    }
    judged(t);
}

static void survives_shutdown(struct test *t, unsigned abrupt)
{
    skip_unless_allowed(t, CUTS_POWER);
    skip_unless_it_shuts_down(t);
    turn_cache_or_skip(t, true);
    struct cuts *cuts = plan_cuts(t, KEPT_BY_SHUTDOWN);
    while (next_cut(t, cuts)) {
        turn_cache_or_skip(t, true);
        write_in_many_shapes(t, cuts);
        shut_down(t, abrupt);
        cut_and_check(t, cuts);
    }
    judged(t);
}

CASE(VWC_05, "A cached write survives a completed shutdown",
     .text = "A cached write reads back after power loss if the controller has completed a "
             "shutdown, normal or abrupt, in between.",
     .source = {ECN_003, "6.3"}, .now = {NVM_1_2, "2.1.4.3.2"}, .needs = CUTS_POWER)
{
    try_part_with(t, "normal shutdown", survives_shutdown, false);
    try_part_with(t, "abrupt shutdown", survives_shutdown, true);
}

CASE(VWC_06, "Power loss leaves new data or older data",
     .text = "After power loss, a block with an unflushed write holds that write or older data, "
             "and nothing else, unless the cut interrupted a write to it.",
     .source = {ECN_003, "6.3"}, .now = {NVM_1_2, "2.1.4.3.2"}, .needs = CUTS_POWER)
{
    struct cuts *cuts = plan_cuts(t, KEPT_BY_NOTHING);
    while (next_cut(t, cuts)) {
        turn_cache(t, true);
        write_in_many_shapes(t, cuts);
        cut_and_check(t, cuts);
    }
    judged(t);
}

static void is_refused(struct test *t)
{
    const uint16_t status = submit_to_fail(t, cmd_flush(NSID_ALL)).status;
    DEPEND_ON(t, VWC_08, !status || status == STATUS_INVALID_NAMESPACE || !finding_of(t, VWC_08),
              "Flush ends with %s", status_text(t, status));
    SHALL(t, status == STATUS_INVALID_NAMESPACE,
          "expected Invalid Namespace or Format for Flush with NSID FFFFFFFFh, since VWC bits 2:1 "
          "are 10b, got %s",
          status_text(t, status));
}

static void covers_every_namespace(struct test *t)
{
    skip_unless_allowed(t, CUTS_POWER);
    DEPEND_ON(t, VWC_03, finding_of(t, VWC_03) != VERDICT_FAIL, "no Flush keeps its writes");
    size_t active;
    active_namespaces(t, &active);
    struct cuts *cuts = plan_cuts(t, KEPT_BY_FLUSH_OF_ALL);
    if (cuts->site_count < active)
        partial(t, "every attached namespace: %zu of the %zu had writes waiting (see --nsid)",
                cuts->site_count, active);
    while (next_cut(t, cuts)) {
        turn_cache(t, true);
        write_in_many_shapes(t, cuts);
        flush_rings(t, cuts);
        cut_and_check(t, cuts);
    }
    judged(t);
}

static void is_accepted(struct test *t)
{
    const uint16_t status = submit(t, cmd_flush(NSID_ALL)).status;
    if (status)
        flush(t); /* which skips, if it is any Flush that the drive refuses */
    SHALL(t, !status,
          "expected Flush with NSID FFFFFFFFh to succeed, since VWC bits 2:1 are 11b, got %s",
          status_text(t, status));
    try_part(t, "power loss", covers_every_namespace);
}

CASE(VWC_09, "Flush of all namespaces does as VWC says",
     .text = "Flush with NSID FFFFFFFFh covers every attached namespace if VWC bits 2:1 are 11b, "
             "and gets Invalid Namespace or Format if they are 10b. From version 1.4 they are not "
             "00b, and 01b is reserved.",
     .source = {BASE_2_2, "7.2"}, .needs = CUTS_POWER, .since = RELEASE_3)
{
    const struct id_controller *id = controller_of(t);
    const bool has_to_say = id->ver >= NVME_VERSION(1, 4);
    skip_if_offline(t);
    SKIP_AS_INAPPLICABLE_UNLESS(t, has_to_say || id->flush_of_all != FLUSH_OF_ALL_UNSAID,
                                "VWC does not say what it does, as is allowed before version 1.4");
    if (!may(t, WRITE)) /* which is enough for all but the cut */
        skip_for(t, NOT_PERMITTED, (struct reason){.allow = "write"}, "it needs --allow write");
    if (id->flush_of_all < FLUSH_OF_ALL_REFUSED)
        submit(t, cmd_identify(CNS_CONTROLLER, 0, case_buffer(t, IDENTIFY_SIZE)));
    SHALL_IF(t, id->flush_of_all == FLUSH_OF_ALL_UNSAID, id->flush_of_all >= FLUSH_OF_ALL_REFUSED,
             "expected VWC bits 2:1 to be 10b or 11b, got 0%ub", id->flush_of_all);
    if (id->flush_of_all == FLUSH_OF_ALL_REFUSED)
        try_part(t, "the refusal", is_refused);
    if (id->flush_of_all == FLUSH_OF_ALL_WORKS)
        try_part(t, "the command", is_accepted);
}
