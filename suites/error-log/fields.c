/* ERR: the fields of an entry that can be judged without knowing its command. */
#include "suites/common/state.h"
#include "suites/error-log/steps.h"

/* Those that the run began with, and those that are there now. */
static void judge_entries(struct test *t)
{
    try_part(t, NULL, provoke_errors);
    orderly_errors(t);
    SKIP_UNLESS(t, is_tested(t) || oracle_tests(oracle_of(t), rule_of(t)),
                "it needs a valid entry in the log");
    judged_in_this_run(t);
}

CLAUSE(ERR_05, 1, SHALL, "The error location is FFFFh, or a byte up to 63 with bits 15:11 zero.",
       .sources = {{ECN_003, "Figure 74"}, {BASE_2_2, "Figure 206"}});
CLAUSE(ERR_05, 2, SHOULD, "The error location points at the field that was at fault.",
       .sources = {{ECN_003, "Figure 74"}, {BASE_2_2, "Figure 206"}});
CLAUSE(ERR_05, 3, SHALL, "The error location gives the lowest byte and bit of that field.",
       .sources = {{ECN_003, "Figure 74"}, {BASE_2_2, "Figure 206"}},
       .no_check = "The suite accepts any byte of the field, and any bit.");

ON(new_error_entry, e)
{
    expect(o, ERR_05_1, has_valid_location(e), CERTAIN,
           "expected location FFFFh, or a byte up to 63 with bits 15:11 zero, got %04Xh in the "
           "entry with count %" PRIu64,
           e->location, e->count);
}

static void points_at_the_field(struct test *t, const struct fault *fault,
                                const struct logged *logged)
{
    const struct error_entry *e = &logged->entry;
    skip_unless_found(t, logged);
    uint8_t byte = (uint8_t)e->location;
    CHECK(t, ERR_05_2,
          e->location == NO_COMMAND || (byte >= fault->first_byte && byte <= fault->last_byte),
          "expected the location of %s at byte %u, got byte %u", fault->name, fault->first_byte,
          byte);
}

static void locations_are_right(struct test *t)
{
    for_each_logged_fault(t, points_at_the_field);
    for_each_rarer_fault(t);
}

CASE(ERR_05, "The error location is valid",
     .text = "The error location is FFFFh, or a byte up to 63 with bits 15:11 zero. It should "
             "point at the field that was at fault.",
     .source = {ECN_003, "5.10.1.1, Figure 74"}, .now = {BASE_2_2, "Figure 206"}, .needs = CHANGE,
     .before_run = read_old_errors, .is_about_form = true)
{
    try_part(t, "the form of the location", judge_entries);
    try_part(t, "where it points", locations_are_right);
}

CLAUSE(ERR_06, 1, SHALL, "An entry with SQID FFFFh has FFFFh as its command ID and its location.",
       .sources = {{ECN_003, "Figure 74"}, {BASE_2_2, "Figure 206"}});
CLAUSE(ERR_06, 2, SHOULD, "An entry that names a queue has a command ID other than FFFFh.",
       .sources = {{ECN_003, "Figure 74"}, {BASE_2_2, "Figure 206"}});
CLAUSE(ERR_06, 3, SHALL, "An error that is about no command has SQID FFFFh.",
       .sources = {{ECN_003, "Figure 74"}, {BASE_2_2, "Figure 206"}},
       .no_check = "The suite causes no such error, as a wrong doorbell write would.");
CLAUSE(ERR_06, 4, SHALL, "An error that is about no command has the status that fits it best.",
       .sources = {{ECN_003, "Figure 74"}, {BASE_2_2, "Figure 206"}},
       .untestable = "Which status fits best is a matter of judgement.");

ON(new_error_entry, e)
{
    if (e->sqid == NO_COMMAND)
        expect(o, ERR_06_1, e->cid == NO_COMMAND && e->location == NO_COMMAND, CERTAIN,
               "expected command ID and location FFFFh with SQID FFFFh, got %04Xh and %04Xh in the "
               "entry with count %" PRIu64,
               e->cid, e->location, e->count);
    else
        expect(o, ERR_06_2, e->cid != NO_COMMAND, CERTAIN,
               "expected a real command ID on queue %u, got FFFFh in the entry with count %" PRIu64,
               e->sqid, e->count);
}

static void has_seen_no_command(struct test *t)
{
    SKIP_UNLESS(t, oracle_reached(oracle_of(t), ERR_06_1),
                "the log has no such entry, and no command can cause one");
}

CASE(ERR_06, "An error without a command says FFFFh throughout",
     .text = "An entry that is about no command has FFFFh as its queue, its command ID and its "
             "location. An entry for a real queue should have a real command ID.",
     .source = {ECN_003, "5.10.1.1, Figure 74"}, .now = {BASE_2_2, "Figure 206"},
     .before_run = read_old_errors, .is_about_form = true)
{
    judge_entries(t);
    try_part(t, "SQID FFFFh", has_seen_no_command);
}

CLAUSE(ERR_08, 1, SHALL, "An entry's vendor log byte is 0, or from 80h to FFh.",
       .sources = {{ECN_003, "Figure 74"}, {BASE_2_2, "Figure 206"}});
CLAUSE(ERR_08, 2, SHOULD, "An entry's reserved bytes 62:42 are zero.",
       .sources = {{ECN_003, "Figure 74"}, {BASE_2_2, "Figure 206"}});
CLAUSE(ERR_08, 3, SHALL, "The transport type is 0 unless the error is the transport's.",
       .sources = {{BASE_2_2, "Figure 206"}}, .no_check = "The suite does not read byte 29 yet.");
CLAUSE(ERR_08, 4, SHALL,
       "The entry for a transport's error has its type, and the information that it defines.",
       .sources = {{BASE_2_2, "Figure 206"}}, .no_check = "The suite causes no transport error.");

ON(new_error_entry, e)
{
    expect(o, ERR_08_1, has_valid_vendor_log(e), CERTAIN,
           "expected vendor log 00h or 80h to FFh, got %02Xh in the entry with count %" PRIu64,
           e->vendor_log, e->count);
    if (!o->facts.errors_from_text)
        expect(o, ERR_08_2, e->reserved_clear, CERTAIN,
               "expected bytes 62:42 zero, got data there in the entry with count %" PRIu64,
               e->count);
}

static void has_reserved_bytes(struct test *t)
{
    SKIP_UNLESS(t, !device_of(t)->errors_from_text,
                "the tool that printed the log leaves them out");
}

CASE(ERR_08, "The vendor log byte and the reserved bytes are lawful",
     .text = "An entry's vendor log byte is 0, or from 80h to FFh. Its bytes 62:42 are reserved, "
             "and should be zero.",
     .source = {ECN_003, "5.10.1.1, Figure 74"}, .now = {BASE_2_2, "Figure 206"},
     .before_run = read_old_errors, .is_about_form = true)
{
    judge_entries(t);
    try_part(t, "the reserved bytes", has_reserved_bytes);
}
