/* HBS: Host Behavior Support, feature 16h. */
#include "lib/probe/errors.h"
#include "lib/probe/lba_list.h"
#include "lib/probe/telemetry.h"

GROUP(HBS, .place = 130, .feature = DATA_AREA_4);

static const uint8_t *current_behavior(struct test *t)
{
    const uint8_t *behavior = host_behavior(t);
    SKIP_UNLESS(t, behavior, "feature 16h cannot be read (see CAP-06)");
    return behavior;
}

static void etdas_shall_take(struct test *t, uint8_t etdas)
{
    const uint8_t *before = current_behavior(t);
    uint16_t status = set_host_behavior(t, HBS_ETDAS, etdas);
    SHALL(t, status == STATUS_SUCCESS, "expected ETDAS to accept %u, got %s", etdas,
          status_text(t, status));

    const uint8_t *after = current_behavior(t);
    SHALL(t, after[HBS_ETDAS] == etdas, "expected ETDAS to read back %u, got %u", etdas,
          after[HBS_ETDAS]);
    for (size_t i = 0; i < HOST_BEHAVIOR_SIZE; i++)
        SHALL(t, i == HBS_ETDAS || after[i] == before[i],
              "expected byte %zu of feature 16h to stay %02Xh when ETDAS is set to %u, got %02Xh",
              i, before[i], etdas, after[i]);
}

CASE(HBS_01, "ETDAS can be set and cleared on its own",
     .rule = "A host can set and clear ETDAS in feature 16h. It reads back as it was set, and the "
             "feature's other fields stay as they were.",
     .source = {TP_4079, "Figure 316"}, .now = {BASE_2_2, "5.1.25.1.14"}, .needs = CHANGE)
{
    /* With each ACRE, so that a neighbour that is cleared or set along with ETDAS shows. */
    for (uint8_t acre = 0; acre <= 1; acre++) {
        set_host_behavior(t, HBS_ACRE, acre);
        etdas_shall_take(t, 1);
        etdas_shall_take(t, 0);
    }
}

static void should_refuse(struct test *t, size_t byte, uint8_t value)
{
    uint8_t before = current_behavior(t)[byte];
    SKIP_UNLESS(t, set_host_behavior(t, byte, before) == STATUS_SUCCESS,
                "feature 16h cannot be set (see HBS-01)");
    SHOULD(t, set_host_behavior(t, byte, value) != STATUS_SUCCESS,
           "expected reserved %s %02Xh to be refused, got success",
           byte == HBS_ACRE ? "ACRE" : "ETDAS", value);
    set_host_behavior(t, byte, before);
}

CASE(HBS_02, "Reserved values of ETDAS and ACRE are refused",
     .rule = "Values of ETDAS and ACRE above 1 are reserved, and should be refused.",
     .source = {TP_4079, "Figure 316"}, .now = {BASE_2_2, "Figure 408"}, .level = LEVEL_SHOULD,
     .needs = CHANGE)
{
    skip_unless_allowed(t, CHANGE);
    should_refuse(t, HBS_ETDAS, 2);
    should_refuse(t, HBS_ETDAS, 0xff);
    should_refuse(t, HBS_ACRE, 2);
    should_refuse(t, HBS_ACRE, 0xff);
}

/* The slow commands, which are the likeliest to be interrupted, and many quick ones. */
static void keep_it_busy(struct test *t)
{
    if (controller_of(t)->lpa & LPA_TELEMETRY)
        create_capture(t);
    if (controller_of(t)->oacs & OACS_GET_LBA_STATUS)
        submit(t, cmd_list(t, ATYPE_SCAN, one_block(0), room_for(255)));
    for (unsigned i = 0; i < 32; i++) {
        host_behavior(t);
        readable(t, one_block(0));
    }
}

CASE(HBS_03, "With ACRE 0 no retry is asked for",
     .rule = "While ACRE is 0, no command of any kind completes with a retry delay or with Command "
             "Interrupted.",
     .source = {TP_4079, "Figure 316"}, .now = {BASE_2_2, "Figure 408"}, .needs = CHANGE,
     .applies = to_any_drive)
{
    skip_unless_allowed(t, CHANGE);
    const uint8_t *behavior = host_behavior(t);
    SKIP_AS_INAPPLICABLE_UNLESS(t, behavior, "feature 16h is not supported");
    SKIP_UNLESS(t, make_host_behavior(t, HBS_ACRE, 0), "ACRE cannot be cleared");

    struct completion done;
    take_retry_request(t, &done); /* one from before ACRE was cleared */
    provoke_errors(t);
    clause(t, NULL, keep_it_busy);
    SHALL(t, !take_retry_request(t, &done),
          "expected no retry delay and no Command Interrupted with ACRE 0, got CRD %u with %s",
          done.crd, status_text(t, done.status));
}
