#include "suites/error-recovery/steps.h"

#include "lib/util/stalls.h"

extern rule_id TLER_01, TLER_04;

void set_limit(struct test *t, uint16_t tler)
{
    uint32_t wanted = (feature_value(t, FID_ERROR_RECOVERY) & DULBE) | tler;
    const bool changeable = ask_if_tler_is_changeable(t);
    const uint16_t status = set_feature(t, FID_ERROR_RECOVERY, wanted).status;
    const uint16_t got = (uint16_t)feature_value(t, FID_ERROR_RECOVERY);
    SKIP_AS_INAPPLICABLE_UNLESS(t, got || !tler || (changeable && status != STATUS_NOT_CHANGEABLE),
                                "TLER is 0, and the drive says that it is not changeable");
    DEPEND_ON(t, TLER_01, got == tler, "TLER cannot be set to %u", tler);
}

struct timed timed(struct test *t, enum io_opcode opcode, struct payload payload, uint32_t flags)
{
    const bool real_time = !device_of(t)->ops->now;
    const uint64_t start = now(t);
    const uint16_t status = submit(t, cmd_transfer(t, opcode, payload, flags)).status;
    const uint64_t took = now(t) - start;
    return (struct timed){status, took, took - min64(took, real_time ? stalled_since(start) : 0)};
}

void slow_down(struct test *t, struct extent blocks, uint64_t recovery)
{
    skip_if_too_long(t, recovery);
    stimulate(t, (struct stimulus){.event = HOOK_SLOW_RECOVERY,
                                   .blocks = blocks,
                                   .recovery_ms = (uint32_t)(recovery / MILLISECOND)});
}

uint64_t longest_recovery(const struct test *t)
{
    return read_timeout(t) / 30 * 29;
}

struct timed slow_command(struct test *t, enum io_opcode opcode, uint64_t recovery, uint32_t flags)
{
    const struct payload block = empty_payload(t, clean_area(t, 1));
    if (opcode == IO_COMPARE) {
        timed(t, IO_READ, block, 0);
        DEPEND_ON(t, TLER_04, !timed(t, IO_COMPARE, block, 0).status,
                  "a Compare of equal data fails");
    }
    slow_down(t, block.blocks, recovery);
    const struct timed done = timed(t, opcode, block, flags);
    SKIP_UNLESS(t, done.status || done.took >= recovery / 2,
                "the hook said it was done, but the block needs no recovery");
    return done;
}

const char *opcode_text(enum io_opcode opcode)
{
    return opcode == IO_READ ? "Read" : "Compare";
}
