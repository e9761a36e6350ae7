#include "suites/lba-status/checks.h"

static const char *cause_of(uint32_t flags)
{
    if (flags & BY_COMMAND)
        return "written uncorrectable";
    return flags & BY_MEDIUM ? "with a media error" : "lost with a component";
}

void expect_listed(struct oracle *o, const struct clause *clause, const struct bad_run *run,
                   unsigned circumstances)
{
    const struct question *q = run->question;
    if (!(run->circumstances & circumstances))
        return;
    /* A hook may have done less than it said, and a restart or a write may have undone it. */
    const bool sure = (run->flags & (BY_COMMAND | RESTARTED | DISTURBED)) == BY_COMMAND;
    struct breach *finding =
        expect(o, clause, !run->is_missing, sure ? 0 : IF_UNREADABLE,
               "expected ATYPE %02Xh to report " BLOCKS
               ", %s%s, got %u descriptors without them and CMPC %Xh",
               q->atype, SPAN(run->blocks), cause_of(run->flags),
               run->flags & RESTARTED ? " before the restart" : "", q->list.count, q->list.cmpc);
    if (finding)
        finding->lba = run->blocks.start;
}

void check_listed(struct test *t, const struct clause *clause, enum atype atype,
                  const struct survey *found, struct extent blocks, const char *which)
{
    const struct extent gap = missing_from(found, blocks);
    if (!blocks.count || (gap.count && readable(t, one_block(gap.start))))
        return;
    CHECK(t, clause, retry_elsewhere_unless(t, !gap.count),
          "expected ATYPE %02Xh to report unreadable " BLOCKS
          ", %s, got %zu descriptors without them",
          atype, SPAN(gap), which, found->count);
}
