#include "suites/common/nsids.h"

static void add_if_absent(const struct test *t, struct nsids *nsids, uint32_t nsid)
{
    size_t count;
    const uint32_t *active = active_namespaces(t, &count);
    if (nsid && nsid != NSID_ALL && !nsid_may_be_active(nsid, controller_of(t)->nn, active, count))
        nsids->at[nsids->count++] = nsid;
}

struct nsids absent_nsids(struct test *t)
{
    size_t count;
    const uint32_t *active = active_namespaces(t, &count);
    const uint32_t nn = controller_of(t)->nn;
    const uint32_t some = count ? active[0] : 1;
    const uint32_t wide[] = {nn,      some + 0x100, some + 0x10000, some | UINT32_C(1) << 31,
                             0x10000, UINT16_MAX,   NSID_ALL - 1};
    struct nsids nsids = {0};
    add_if_absent(t, &nsids, nn + 1);
    uint32_t inactive = 1;
    for (size_t i = 0; i < count && active[i] == inactive; i++)
        inactive++;
    if (inactive <= nn)
        add_if_absent(t, &nsids, inactive);
    if (afford_depth(t, (struct cost){.errors = COUNT_OF(wide)}))
        for (size_t i = 0; i < COUNT_OF(wide); i++)
            add_if_absent(t, &nsids, wide[i]);
    return nsids;
}
