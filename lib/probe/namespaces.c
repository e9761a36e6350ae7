#include "lib/probe/namespaces.h"

#include "lib/probe/lba_list.h"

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
    if (!answers)
        return failed(why, "%s", obstacle(t));
    return true;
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
        if (is_usable(t, active[i], asking, &found.usable[found.count], why))
            found.count++;
        else
            found.trouble = why->text;
    }
    return found;
}
