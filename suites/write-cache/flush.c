/* VWC: the Flush command. What it makes durable in one namespace is in power_loss.c. */
#include "suites/write-cache/cuts.h"
#include "suites/write-cache/steps.h"

extern rule_id VWC_03;

CLAUSE(VWC_08, 1, SHALL, "Flush succeeds, whether or not a volatile write cache is enabled.",
       .sources = {{BASE_2_2, "7.2"}});
CLAUSE(VWC_08, 2, SHALL, "Flush succeeds on a write-protected namespace.",
       .sources = {{BASE_2_2, "Figure 624"}},
       .no_check = "The suite protects no namespace. One that it finds protected is flushed like "
                   "any other, under VWC-08.1.");
CLAUSE(VWC_08, 3, SHALL, "Flush with an inactive or invalid NSID is refused.",
       .sources = {{BASE_2_2, "Figure 92"}}, .no_check = "No case sends such a Flush yet.");

ON(any_command, it)
{
    if (is_io(it->command, IO_FLUSH) && is_for_active_namespace(o, it->command))
        expect(o, VWC_08_1, !it->done->status, 0,
               "expected Flush of namespace %u to succeed, got %s", it->command->nsid,
               status_phrase(it->done->status).text);
}

static void flushes_namespace(struct test *t, unsigned nsid)
{
    submit(t, cmd_flush(nsid));
    judged(t);
}

static void flushes_writes(struct test *t, unsigned cache_on)
{
    const struct extent blocks = some_blocks(t);
    turn_cache_or_skip(t, cache_on);
    write_anew(t, blocks, 0);
    flushes_namespace(t, namespace_of(t)->nsid);
    flushes_namespace(t, namespace_of(t)->nsid); /* with nothing left to do */
}

CASE(VWC_08, "Flush succeeds",
     .text = "Flush succeeds, with a volatile write cache or without, and on a write-protected "
             "namespace too.",
     .source = {BASE_2_2, "7.2"}, .needs = WRITE, .since = RELEASE_3)
{
    size_t count;
    skip_unless_allowed(t, WRITE);
    const uint32_t *active = active_namespaces(t, &count);
    for (size_t i = 0; i < count; i++)
        try_part_with(t, "each namespace", flushes_namespace, active[i]);
    if (namespace_of(t)->write_protected)
        return;
    if (has_cache(t))
        try_part_with(t, "cache on", flushes_writes, true);
    try_part_with(t, "cache off", flushes_writes, false);
}

static bool flushes_all(const struct facts *facts)
{
    return facts->controller->flush_of_all == FLUSH_OF_ALL_WORKS;
}

static bool refuses_all(const struct facts *facts)
{
    return facts->controller->flush_of_all == FLUSH_OF_ALL_REFUSED;
}

CLAUSE(VWC_09, 1, SHALL, "If VWC bits 2:1 are 11b, Flush with NSID FFFFFFFFh succeeds.",
       .applies = flushes_all, .sources = {{BASE_2_2, "7.2"}});
CLAUSE(VWC_09, 2, SHALL,
       "If VWC bits 2:1 are 11b, Flush with NSID FFFFFFFFh covers every attached namespace.",
       .applies = flushes_all, .sources = {{BASE_2_2, "7.2"}});
CLAUSE(VWC_09, 3, SHALL,
       "If VWC bits 2:1 are 10b, Flush with NSID FFFFFFFFh gets Invalid Namespace or Format.",
       .applies = refuses_all, .sources = {{BASE_2_2, "7.2"}});
CLAUSE(VWC_09, 4, SHALL, "VWC bits 2:1 are not 00b.", .shall_from = NVME_VERSION(1, 4),
       .sources = {{BASE_2_2, "7.2"}});
CLAUSE(VWC_09, 5, SHOULD, "VWC bits 2:1 are not 01b, which is reserved.",
       .sources = {{BASE_2_2, "Figure 313"}});

ON(block_read, block)
{
    if (block->kept_by == KEPT_BY_FLUSH_OF_ALL)
        expect_to_survive(o, VWC_09_2, block, ", which was flushed,");
}

static void is_refused(struct test *t)
{
    const uint16_t status = submit_to_fail(t, cmd_flush(NSID_ALL)).status;
    DEPEND_ON(t, VWC_08, !status || status == STATUS_INVALID_NAMESPACE || !finding_of(t, VWC_08),
              "Flush ends with %s", status_text(t, status));
    CHECK(t, VWC_09_3, status == STATUS_INVALID_NAMESPACE,
          "expected Invalid Namespace or Format for Flush with NSID FFFFFFFFh, since VWC bits 2:1 "
          "are 10b, got %s",
          status_text(t, status));
}

static void writes_in_each(struct test *t, unsigned written)
{
    size_t active;
    active_namespaces(t, &active);
    SKIP_UNLESS(t, written >= active, "%u of the %zu had writes waiting (see --nsid)", written,
                active);
}

static void covers_every_namespace(struct test *t)
{
    skip_unless_allowed(t, CUTS_POWER);
    DEPEND_ON(t, VWC_03, finding_of(t, VWC_03) != VERDICT_FAIL, "no Flush keeps its writes");
    struct cuts *cuts = plan_cuts(t, KEPT_BY_FLUSH_OF_ALL);
    try_part_with(t, "every attached namespace", writes_in_each, (unsigned)cuts->site_count);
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
    CHECK(t, VWC_09_1, !status,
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
    CHECK(t, VWC_09_4, id->flush_of_all != FLUSH_OF_ALL_UNSAID,
          "expected VWC bits 2:1 to be 10b or 11b, got 00b");
    CHECK(t, VWC_09_5, id->flush_of_all >= FLUSH_OF_ALL_REFUSED,
          "expected VWC bits 2:1 to be 10b or 11b, got 01b");
    if (id->flush_of_all == FLUSH_OF_ALL_REFUSED)
        try_part(t, "the refusal", is_refused);
    if (id->flush_of_all == FLUSH_OF_ALL_WORKS)
        try_part(t, "the command", is_accepted);
}
