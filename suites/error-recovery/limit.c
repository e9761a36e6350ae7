/* TLER: how the time limit ends a command with Limited Retry. */
#include "suites/common/namespaces.h"
#include "suites/error-recovery/steps.h"

CLAUSE(TLER_02, 1, SHALL,
       "A Read with Limited Retry ends within the TLER that was last set, in units of 100 ms.",
       .sources = {{ECN_003, "Figure 96, section 6"},
                   {BASE_2_2, "5.1.25.1"},
                   {NVM_1_2, "Figure 96"}},
       .ruling = "It fails after three tries that are late by more than 300 ms or a sixteenth of "
                 "TLER.");
CLAUSE(TLER_02, 2, SHALL,
       "The time counts from the start of error recovery, so a healthy block is read whatever the "
       "limit.",
       .sources = {{ECN_003, "Figure 96"}, {NVM_1_2, "Figure 96"}});
CLAUSE(TLER_02, 3, SHOULD, "A Read is not given up while its recovery is within TLER.",
       .sources = {{ECN_003, "Figure 96"}, {NVM_1_2, "Figure 96"}},
       .ruling = "Giving up early only warns.");

static bool has_compare(const struct facts *facts)
{
    return facts->controller->oncs & ONCS_COMPARE;
}

CLAUSE(TLER_04, 1, SHALL, "Compare, Write and Write Zeroes accept Limited Retry.",
       .sources = {{ECN_003, "section 6"}, {NVM_1_2, "3.3"}});
CLAUSE(TLER_04, 2, SHALL, "A Compare with Limited Retry ends within TLER.", .applies = has_compare,
       .sources = {{ECN_003, "Figure 96, section 6"}, {NVM_1_2, "Figure 96"}});
CLAUSE(TLER_04, 3, SHOULD, "A Compare is not given up while its recovery is within TLER.",
       .applies = has_compare, .sources = {{ECN_003, "Figure 96"}, {NVM_1_2, "Figure 96"}});
CLAUSE(TLER_04, 4, SHALL, "Compare is accepted where ONCS advertises it.", .applies = has_compare,
       .sources = {{NVM_1_2, "3.3.1"}});
CLAUSE(TLER_04, 5, SHALL, "A Write or Write Zeroes with Limited Retry ends within TLER.",
       .sources = {{ECN_003, "Figure 96"}, {NVM_1_2, "Figure 96"}},
       .no_check = "No hook event makes a write slow.");
CLAUSE(TLER_04, 6, SHALL, "A Verify or Copy with Limited Retry ends within TLER.",
       .sources = {{NVM_1_2, "Figure 96"}}, .no_check = "The suite sends neither Copy nor Verify.");

struct limited {
    enum io_opcode opcode;
    uint16_t tler;
    uint32_t flags;     /* beside Limited Retry */
    bool among_others;  /* several slow blocks, none of them the first */
    bool unrecoverable; /* a media error, in place of a slow block */
};

static void make_trouble(struct test *t, const struct limited *l, struct extent blocks,
                         uint64_t recovery)
{
    if (l->unrecoverable)
        inject(t, HOOK_MEDIA_ERROR, blocks);
    for (uint64_t i = l->among_others; !l->unrecoverable && i < blocks.count; i += 2)
        slow_down(t, slice(blocks, i, 1), recovery);
}

static void ends_in_time(struct test *t, struct limited l)
{
    const uint64_t wanted = l.tler * TLER_UNIT;
    const uint64_t margin = max64(300 * MILLISECOND, wanted / 16);
    set_limit(t, l.tler);
    const uint64_t count = l.among_others ? min64(blocks_per_command(t), 8) : 1;
    const struct payload blocks = empty_payload(t, clean_area(t, count));
    const uint64_t limit = wanted + timed(t, IO_READ, blocks, 0).least + margin;
    const uint64_t recovery = min64(2 * limit, longest_recovery(t) / (l.among_others ? 4 : 1));
    SKIP_UNLESS(t, recovery > limit, "TLER %u needs a longer --timeout", l.tler);
    /* A busy host can only make a command look slower, so one try in time is enough. */
    struct timed limited = {.took = UINT64_MAX};
    unsigned late = 0;
    for (unsigned tries = 0; limited.took > limit && late < 3; tries++) {
        SKIP_UNLESS(t, tries < 5,
                    "this process is held up too much to time a command: for %.2f of %.2f s",
                    seconds(limited.took - limited.least), seconds(limited.took));
        make_trouble(t, &l, blocks.blocks, recovery);
        limited = timed(t, l.opcode, blocks, IO_LIMITED_RETRY | l.flags);
        late += limited.least > limit;
    }
    const struct clause *in_time = l.opcode == IO_READ ? TLER_02_1 : TLER_04_2;
    CHECK(t, in_time, limited.took <= limit,
          "expected a %s with Limited Retry and TLER %.1f s to end within %.2f s, got %s after "
          "%.2f s",
          opcode_text(l.opcode), seconds(wanted), seconds(limit), status_text(t, limited.status),
          seconds(limited.took));
    SKIP_UNLESS(t, limited.status != STATUS_SUCCESS,
                "the hook said it was done, but the block needs no recovery");
    CHECK(t, in_time, limited.status != STATUS_INVALID_FIELD,
          "expected Limited Retry to be accepted, got %s", status_text(t, limited.status));
}

static void is_limited(struct test *t, unsigned opcode)
{
    skip_unless_allowed(t, SLOW_RECOVERY);
    ends_in_time(t, (struct limited){opcode, .tler = 5});
}

static void media_error_is_limited(struct test *t, unsigned opcode)
{
    skip_unless_allowed(t, MEDIA_ERROR);
    ends_in_time(t, (struct limited){opcode, .tler = 1, .unrecoverable = true});
}

/* The limit is the command's, however many of its blocks are in trouble. */
static void any_command_is_limited(struct test *t, unsigned opcode)
{
    skip_unless_allowed(t, SLOW_RECOVERY);
    need_depth(t, (struct cost){.time = 2 * SECOND, .errors = 3});
    ends_in_time(t, (struct limited){opcode, .tler = 5, .among_others = true});
    ends_in_time(t, (struct limited){opcode, .tler = 1, .flags = IO_FUA});
    try_part_with(t, NULL, media_error_is_limited, opcode);
}

/* Down as well as up, and with the low byte negative or zero. */
static void every_limit_ends_it(struct test *t, unsigned opcode)
{
    static const uint16_t limits[] = {20, 1, 128, 256, 2};
    skip_unless_allowed(t, SLOW_RECOVERY);
    for (size_t i = 0; i < COUNT_OF(limits); i++) {
        need_depth(t, (struct cost){.time = limits[i] * TLER_UNIT, .errors = 1});
        ends_in_time(t, (struct limited){opcode, .tler = limits[i]});
    }
}

static void finishes(struct test *t, enum io_opcode opcode, uint16_t tler, uint64_t recovery)
{
    set_limit(t, tler);
    const struct timed done = slow_command(t, opcode, recovery, IO_LIMITED_RETRY);
    CHECK(t, opcode == IO_READ ? TLER_02_3 : TLER_04_3, done.status == STATUS_SUCCESS,
          "expected a %s with %.2f s of recovery to finish within a TLER of %.1f s, got %s after "
          "%.2f s",
          opcode_text(opcode), seconds(recovery), seconds(tler * TLER_UNIT),
          status_text(t, done.status), seconds(done.took));
}

/*
 * Just past 32 bits of nanoseconds, 8 bits, 15 and 16 of milliseconds, 12 bits, 31 bits of
 * microseconds, 15 bits, and 32 of microseconds: a timer of that width runs out almost at once.
 */
static void no_limit_ends_it_early(struct test *t, unsigned opcode)
{
    static const uint16_t limits[] = {3, 43, 257, 328, 656, 4097, 21475, 32769, 42950, UINT16_MAX};
    skip_unless_allowed(t, SLOW_RECOVERY);
    for (size_t i = 0; i < COUNT_OF(limits); i++) {
        const uint64_t most = min64(limits[i] * TLER_UNIT / 3 * 2, longest_recovery(t));
        const bool in_full = afford_depth(t, (struct cost){.time = most});
        if (!in_full)
            need_depth(t, (struct cost){.time = 3 * TLER_UNIT});
        finishes(t, opcode, limits[i], in_full ? most : 3 * TLER_UNIT);
    }
}

static void limit_in_depth(struct test *t, enum io_opcode opcode)
{
    try_part_with(t, "other forms of the command", any_command_is_limited, opcode);
    try_part_with(t, "other limits", every_limit_ends_it, opcode);
    try_part_with(t, "long limits", no_limit_ends_it_early, opcode);
}

/* The time starts with the recovery, so a block that needs little or none is not cut short. */
static void covers_only_recovery(struct test *t)
{
    const struct payload block = empty_payload(t, clean_area(t, 1));
    set_limit(t, 1);
    const uint16_t status = timed(t, IO_READ, block, IO_LIMITED_RETRY).status;
    CHECK(t, TLER_02_2, retry_elsewhere_unless(t, status == STATUS_SUCCESS),
          "expected a healthy block to be read with Limited Retry, got %s", status_text(t, status));
    finishes(t, IO_READ, 50, 50 * MILLISECOND);
}

CASE(TLER_02, "Limited Retry ends a read in time",
     .text = "A read with Limited Retry ends within TLER of the start of error recovery. The limit "
             "covers the recovery only.",
     .source = {ECN_003, "Figure 96"}, .now = {NVM_1_2, "4.1.3.2"}, .needs = WRITE | SLOW_RECOVERY)
{
    is_limited(t, IO_READ);
    covers_only_recovery(t);
    limit_in_depth(t, IO_READ);
    set_limit(t, 0); /* which a drive that goes by the first namespace would apply */
    in_other_namespaces(t, is_limited, IO_READ);
}

static uint16_t send_with(struct test *t, enum io_opcode opcode, struct payload blocks,
                          uint32_t flags)
{
    return submit(t, opcode == IO_WRITE_ZEROES
                         ? cmd_blocks(opcode, namespace_of(t)->nsid, blocks.blocks, flags)
                         : cmd_transfer(t, opcode, blocks, flags))
        .status;
}

/* What a write with the bit leaves in the blocks is read back, for the oracle. */
static void accepts(struct test *t, enum io_opcode opcode, uint64_t count, uint32_t flags)
{
    const struct extent area = clean_area(t, count);
    const struct payload first = pattern(t, area, opcode);
    write_blocks(t, first, 0);
    uint16_t status = send_with(t, opcode, first, flags);
    if (opcode == IO_COMPARE)
        CHECK(t, TLER_04_4, !status || status >> 8 == SCT_MEDIA,
              "expected Compare, which ONCS advertises, to be accepted, got %s",
              status_text(t, status));
    DEPEND_ON(t, first_breach(t, NULL), status == STATUS_SUCCESS,
              "it ends with %s even without Limited Retry", status_text(t, status));
    if (opcode == IO_WRITE_ZEROES)
        write_blocks(t, first, 0);
    status = send_with(t, opcode, opcode == IO_WRITE ? pattern(t, area, 0) : first,
                       flags | IO_LIMITED_RETRY);
    CHECK(t, TLER_04_1, status == STATUS_SUCCESS,
          "expected opcode %02Xh to accept Limited Retry, got %s", opcode, status_text(t, status));
    readable(t, area);
}

static void accepts_it_with_a_limit(struct test *t, unsigned opcode)
{
    need_depth(t, (struct cost){.written = 256 * KIB});
    set_limit(t, 50);
    const uint64_t most = most_zeroes(nvm_controller_of(t), namespace_of(t));
    accepts(t, opcode, min64(blocks_per_command(t), most), IO_FUA);
}

static void accepts_limited_retry(struct test *t, unsigned opcode)
{
    accepts(t, opcode, 1, 0);
    try_part_with(t, NULL, accepts_it_with_a_limit, opcode);
}

static void compare_is_limited(struct test *t)
{
    is_limited(t, IO_COMPARE);
    limit_in_depth(t, IO_COMPARE);
}

CASE(TLER_04, "Compare, Write and Write Zeroes take Limited Retry",
     .text = "Compare, Write and Write Zeroes accept Limited Retry, and a Compare is limited as a "
             "Read is.",
     .source = {ECN_003, "section 6"}, .now = {NVM_1_2, "3.3"}, .needs = WRITE | SLOW_RECOVERY)
{
    try_part_with(t, "Write", accepts_limited_retry, IO_WRITE);
    if (controller_of(t)->oncs & ONCS_WRITE_ZEROES)
        try_part_with(t, "Write Zeroes", accepts_limited_retry, IO_WRITE_ZEROES);
    if (controller_of(t)->oncs & ONCS_COMPARE) {
        try_part_with(t, "Compare", accepts_limited_retry, IO_COMPARE);
        try_part(t, "the limit on Compare", compare_is_limited);
    }
}
