/* ERR: how an entry names the command that failed. */
#include "suites/common/state.h"
#include "suites/error-log/steps.h"
#include "suites/lba-status/steps.h"

extern rule_id ERR_03;

CLAUSE(ERR_04, 1, SHALL, "The entry for a failed command has the status of its completion.",
       .sources = {{ECN_003, "Figure 74"}, {BASE_2_2, "Figure 206"}});
CLAUSE(ERR_04, 2, SHALL, "The entry names the command's submission queue.",
       .sources = {{ECN_003, "Figure 74"}, {BASE_2_2, "Figure 206"}});
CLAUSE(ERR_04, 3, SHALL, "The entry has the command's identifier.",
       .sources = {{ECN_003, "Figure 74"}, {BASE_2_2, "Figure 206"}});
CLAUSE(ERR_04, 4, SHOULD, "The entry has the DNR bit of the completion.",
       .sources = {{ECN_003, "Figure 74"}, {BASE_2_2, "Figure 206"}});
CLAUSE(ERR_04, 5, SHALL, "The entry has the More and CRD fields of the completion.",
       .sources = {{ECN_003, "Figure 74"}, {BASE_2_2, "Figure 206"}},
       .no_check = "The suite does not compare them yet.");
CLAUSE(ERR_04, 6, SHOULD, "Bit 0 of the entry's status is the phase tag of the completion.",
       .sources = {{ECN_003, "Figure 74"}}, .no_check = "Later revisions make it optional.");
CLAUSE(ERR_04, 7, SHALL, "The entry tells one I/O submission queue from another.",
       .sources = {{ECN_003, "Figure 74"}, {BASE_2_2, "Figure 206"}},
       .no_check = "The suite uses one I/O queue, so a constant 1 passes.");
CLAUSE(ERR_04, 8, SHALL,
       "The Command Specific Information field holds what the failed command defines for it.",
       .sources = {{BASE_2_2, "Figure 206"}},
       .no_check = "The suite sends no command that defines it, as Namespace Management does.");

static void expect_named(struct oracle *o, const struct clause *clause, bool holds,
                         const struct entry_for *it)
{
    const struct failure *f = it->failure;
    struct error ids = {0};
    if (!holds && f->done.has_ids)
        failed(&ids, "SQID %u, command ID %04Xh", f->done.sqid, f->done.cid);
    else if (!holds)
        failed(&ids, "%s", f->command.queue == IO_QUEUE ? "an I/O queue" : "SQID 0");
    expect(o, clause, holds, 0,
           "expected %s and status %03Xh in the entry for opcode %02Xh, got SQID %u, command ID "
           "%04Xh and status %03Xh",
           ids.text, f->done.status, f->command.opcode, it->entry->sqid, it->entry->cid,
           it->entry->status);
}

static void judge_naming(struct oracle *o, const struct entry_for *it)
{
    const struct completion *done = &it->failure->done;
    expect_named(o, ERR_04_1, it->entry->status == done->status, it);
    expect_named(o, ERR_04_2, names_queue(it->entry, it->failure), it);
    if (done->has_ids)
        expect_named(o, ERR_04_3, it->entry->cid == done->cid, it);
}

ON(failure_misnamed, it)
{
    judge_naming(o, it);
}

ON(failure_logged, it)
{
    const struct failure *f = it->failure;
    judge_naming(o, it);
    expect(o, ERR_04_4, it->entry->dnr == f->done.dnr, 0,
           "expected DNR %u in the entry for opcode %02Xh, as in its completion, got %u",
           f->done.dnr, f->command.opcode, it->entry->dnr);
}

static void sees_command_ids(struct test *t)
{
    SKIP_UNLESS(t, oracle_reached(oracle_of(t), ERR_04_3) || last_logged(oracle_of(t)).has_ids,
                "this back end hides it; tcp:// and vfio: show it");
}

static void names_the_command(struct test *t, const struct fault *fault,
                              const struct logged *logged)
{
    (void)fault;
    DEPEND_ON(t, first_breach(t, ERR_03), logged->added, "no entry is added");
    judged(t);
}

/* A status of another type, from a command that moves data to the drive. */
static void names_a_failed_compare(struct test *t)
{
    SKIP_AS_INAPPLICABLE_UNLESS(t, controller_of(t)->oncs & ONCS_COMPARE, "there is no Compare");
    need_depth(t, (struct cost){.errors = 1});
    submit_and_look(t, cmd_transfer(t, IO_COMPARE, pattern(t, one_block(0), UINT64_MAX), 0));
}

/* With no read between them, so that each entry has to stay its own command's. */
static void names_each_of_a_burst(struct test *t)
{
    static const unsigned kinds[] = {IO_FAULT, IO_FAULT, 0, 0, IO_FAULT};
    need_depth(t, (struct cost){.errors = COUNT_OF(kinds)});
    read_errors(t);
    read_errors(t);
    for (size_t i = 0; i < COUNT_OF(kinds); i++)
        submit(t, make_fault(t, kinds[i]).command);
    read_errors(t);
}

CASE(ERR_04, "The entry names the command and its status",
     .text = "The entry for a failed command carries that command's queue, command ID and status. "
             "Its DNR bit should match the completion's too.",
     .source = {ECN_003, "5.10.1.1, Figure 74"}, .now = {BASE_2_2, "Figure 206"}, .needs = CHANGE)
{
    for_each_logged_fault(t, names_the_command);
    try_part(t, "the command ID", sees_command_ids);
    for_each_rarer_fault(t);
    try_part(t, NULL, names_a_failed_compare);
    try_part(t, NULL, names_each_of_a_burst);
}

static bool is_from_2_1(const struct facts *facts)
{
    return facts->controller->ver >= NVME_VERSION(2, 1);
}

CLAUSE(
    ERR_10, 1, SHALL,
    "An entry whose log page version is not 0 has the opcode and the command set of the command.",
    .sources = {{BASE_2_2, "Figure 206"}});
CLAUSE(ERR_10, 2, SHALL, "From version 2.1, the log page version in byte 63 of an entry is 1.",
       .sources = {{BASE_2_2, "Figure 206"}}, .applies = is_from_2_1);

ON(failure_logged, it)
{
    const struct error_entry *e = it->entry;
    const uint8_t opcode = it->failure->command.opcode;
    if (e->version)
        expect(o, ERR_10_1, e->opcode == opcode && !e->csi, 0,
               "expected opcode %02Xh and command set 0 in the entry, got %02Xh and %u", opcode,
               e->opcode, e->csi);
    if (is_from_2_1(&o->facts))
        expect(o, ERR_10_2, e->version == 1, 0,
               "expected log page version 1 in byte 63 of the entry, got %u", e->version);
}

static void names_the_opcode(struct test *t, const struct fault *fault, const struct logged *logged)
{
    (void)fault;
    skip_unless_found(t, logged);
    SKIP_AS_INAPPLICABLE_UNLESS(
        t, logged->entry.version,
        "before version 2.1, entries need not name the opcode (byte 63 is 0)");
    judged(t);
}

CASE(ERR_10, "The entry names the opcode and the command set",
     .text = "Where byte 63 of an entry is not 0, bytes 31 and 30 hold the opcode and the command "
             "set of the command that failed. From version 2.1, byte 63 is 1.",
     .source = {BASE_2_2, "Figure 206"}, .needs = CHANGE, .since = RELEASE_2, .is_about_form = true)
{
    for_each_logged_fault(t, names_the_opcode);
    try_part_with(t, NULL, judge_fault, BAD_ATYPE); /* an opcode with its top bit set */
}
