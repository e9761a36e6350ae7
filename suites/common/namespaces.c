#include "suites/common/namespaces.h"

#include "suites/lba-status/steps.h"

static bool is_usable(struct test *t, uint32_t nsid, bool asking, struct id_namespace *ns,
                      struct error *why)
{
    struct completion done = {0};
    if (!describe_namespace(t, nsid, ns) || (!ns->csi && !ns->nsze))
        return failed(why, "namespace %u cannot be identified", nsid);
    if (ns->csi)
        return failed(why, "namespace %u is not of the NVM command set", nsid);
    if (!asking)
        return true;
    const size_t mark = memory_mark(t);
    struct command ask = cmd_list(t, ATYPE_TRACKED, one_block(0), room_for(1));
    ask.nsid = nsid;
    const bool answers = submit_if_possible(t, ask, &done);
    release_to(t, mark);
    return answers || failed(why, "%s", obstacle(t));
}

struct neighbours other_namespaces(struct test *t, bool asking)
{
    size_t count;
    const uint32_t *active = active_namespaces(t, &count);
    struct error *why = case_memory(t, 1, sizeof *why);
    struct neighbours found = {.usable = case_memory(t, count, sizeof *found.usable)};
    for (size_t i = 0; i < count; i++) {
        if (active[i] == namespace_of(t)->nsid)
            continue;
        struct id_namespace ns = {0};
        if (is_usable(t, active[i], asking, &ns, why)) {
            found.usable[found.count++] = ns;
        } else {
            found.trouble = why->text;
            found.hides_some |= !ns.csi;
        }
    }
    return found;
}

struct neighbours need_other_namespaces(struct test *t, bool asking)
{
    const struct neighbours others = other_namespaces(t, asking);
    SKIP_AS_INAPPLICABLE_UNLESS(t, others.count || others.hides_some,
                                "the drive has no second active namespace%s",
                                others.trouble ? " of the NVM command set" : "");
    SKIP_UNLESS(t, others.count, "it needs a second active namespace, and %s", others.trouble);
    return others;
}

void need_namespace(struct test *t, bool (*suits)(const struct id_namespace *), const char *what)
{
    size_t count;
    const struct id_namespace *all = writable_namespaces(t, &count);
    for (size_t i = 0; i < count && !suits(namespace_of(t)); i++)
        if (suits(&all[i]))
            use_namespace(t, all[i].nsid);
    if (suits(namespace_of(t)))
        return;
    const struct neighbours others = other_namespaces(t, false);
    for (size_t i = 0; i < others.count; i++)
        NEED(t, ANOTHER_NAMESPACE, !suits(&others.usable[i]),
             "it needs a namespace with %s; add %u to --nsid", what, others.usable[i].nsid);
    SKIP_UNLESS(t, !others.hides_some, "it needs a namespace with %s, and %s", what,
                others.trouble);
    SKIP_AS_INAPPLICABLE_UNLESS(t, false, "the drive has no namespace with %s", what);
}

static int by_size(const void *a, const void *b)
{
    const struct id_namespace *x = a;
    const struct id_namespace *y = b;
    return x->nsze != y->nsze ? (x->nsze < y->nsze) - (x->nsze > y->nsze)
                              : (x->nsid > y->nsid) - (x->nsid < y->nsid);
}

struct neighbours others_to_write(struct test *t)
{
    const size_t few = 3;
    size_t count;
    const struct id_namespace *all = writable_namespaces(t, &count);
    struct neighbours found = {.usable = case_memory(t, count, sizeof *found.usable)};
    for (size_t i = 0; i < count; i++)
        if (all[i].nsid != namespace_of(t)->nsid)
            found.usable[found.count++] = all[i];
    qsort(found.usable, found.count, sizeof *found.usable, by_size);
    found.count = may(t, SOAK) ? found.count : min64(found.count, few);
    return found;
}

struct errand {
    void (*body)(struct test *, unsigned);
    unsigned argument;
};

static struct errand *errand_of(struct test *t)
{
    static const char key;
    return case_notes(t, &key, sizeof(struct errand));
}

static void run_errand(struct test *t, unsigned nsid)
{
    use_namespace(t, nsid);
    errand_of(t)->body(t, errand_of(t)->argument);
}

void in_other_namespaces(struct test *t, void (*body)(struct test *, unsigned), unsigned argument)
{
    const struct neighbours others = others_to_write(t);
    for (size_t i = 0; i < others.count; i++) {
        const uint32_t nsid = others.usable[i].nsid;
        *errand_of(t) = (struct errand){body, argument};
        try_part_with(t, case_text(t, "namespace %u", nsid), run_errand, nsid);
    }
}
