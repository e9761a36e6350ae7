/* GLS: each namespace has a list of its own. */
#include "suites/common/namespaces.h"
#include "suites/lba-status/checks.h"

CLAUSE(GLS_10, 1, SHALL, "A list is about the namespace that the command names, and no other.",
       .sources = {{TP_4016, "5.New"}, {NVM_1_2, "4.2.1.1.2"}});
CLAUSE(GLS_10, 2, SHALL, "A write to another namespace does not take blocks off the list.",
       .sources = {{TP_4016, "5.New"}, {NVM_1_2, "4.2.1.1.2"}});

ON(foreign_blocks, it)
{
    /* The list's own namespace cannot have blocks beyond its size. */
    const bool is_certain = it->listed_in == o->facts.ns->nsid;
    expect(o, GLS_10_1, !it->blocks.count, is_certain ? CERTAIN : 0,
           "expected bad " BLOCKS " of namespace %u not to show in namespace %u, got them listed",
           SPAN(it->blocks), it->bad_in, it->listed_in);
}

ON(bad_run, run)
{
    expect_listed(o, GLS_10_1, run, IN_NEW_NAMESPACE);
}

/* The largest other namespace, which shares the most LBAs with this one. */
static struct id_namespace other_namespace(struct test *t)
{
    const struct neighbours others = need_other_namespaces(t, true);
    struct id_namespace other = {0};
    for (size_t i = 0; i < others.count; i++)
        if (others.usable[i].nsze > other.nsze)
            other = others.usable[i];
    return other;
}

static void namespaces_stay_apart(struct test *t, unsigned atype)
{
    skip_unless_allowed(t, WRITE);
    struct id_namespace other = other_namespace(t);
    struct extent shared = intersection(usual_window(t), whole(&other));
    struct extent run;
    bool clean_in_both = false;
    for (unsigned tries = 0; !clean_in_both && tries < 8; tries++) {
        SKIP_UNLESS(
            t,
            find_clean_area(t, 8, shared.count ? shared : intersection(writable(t), whole(&other)),
                            NULL, &run),
            "it needs healthy, writable LBAs that namespace %u has too", other.nsid);
        struct survey before = survey_of(t, other.nsid, atype, run);
        clean_in_both = !touches(&before, run);
    }
    SKIP_UNLESS(t, clean_in_both, "namespace %u has bad blocks wherever it was tried", other.nsid);

    plant(t, atype, run);
    survey_of(t, other.nsid, atype, run);
    judged(t);
}

/* The same LBAs go bad here, and are written there; and then the other way round. */
static void writes_stay_apart(struct test *t, unsigned atype)
{
    skip_unless_allowed(t, WRITE);
    const struct neighbours others = others_to_write(t);
    if (!others.count)
        need_other_namespaces(t, false);
    NEED(t, ANOTHER_NAMESPACE, others.count, "it needs a second namespace in --nsid");
    const uint32_t pair[] = {namespace_of(t)->nsid, others.usable[0].nsid};
    use_namespace(t, pair[1]);
    const struct extent theirs = writable(t);
    for (size_t turn = 0; turn < COUNT_OF(pair); turn++) {
        struct extent run;
        use_namespace(t, pair[0]);
        const struct extent window =
            overlap(usual_window(t), theirs) ? usual_window(t) : writable(t);
        bool found = find_clean_area(t, 24, intersection(window, theirs), NULL, &run);
        use_namespace(t, pair[1]);
        SKIP_UNLESS(t, found && is_clean(t, run),
                    "it needs healthy, writable LBAs that namespaces %u and %u both have", pair[0],
                    pair[1]);
        use_namespace(t, pair[!turn]);
        claim_blocks(t, run);
        use_namespace(t, pair[turn]);
        plant(t, atype, run);

        use_namespace(t, pair[!turn]);
        survey(t, atype, run);
        write_blocks(t, original(t, slice(run, 0, 1)), 0);
        repair(t, slice(run, 1, 15));
        if (controller_of(t)->oncs & ONCS_WRITE_ZEROES)
            write_zeroes(t, slice(run, 16, 8));
        survey(t, atype, run);
        use_namespace(t, pair[turn]);
        const struct survey after = survey(t, atype, widened(run, 4, whole(namespace_of(t))));
        check_listed(t, GLS_10_2, atype, &after, run,
                     "which it listed before a write to another namespace");
    }
}

CASE(GLS_10, "Bad blocks show only in their own namespace",
     .text = "A list is about the namespace that the command names. Bad blocks of one namespace do "
             "not show in another, and a write to another does not unlist them.",
     .source = {TP_4016, "5.New"}, .now = {NVM_1_2, "4.2.1.1.2"}, .needs = WRITE)
{
    for_each_atype(t, namespaces_stay_apart);
    try_part_with(t, "a write to another, with ATYPE 11h", writes_stay_apart, ATYPE_TRACKED);
    try_part_with(t, "a write to another, with ATYPE 10h", writes_stay_apart, ATYPE_SCAN);
}
