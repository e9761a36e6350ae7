/* The namespaces that a case has worked in. */
#include "suites/common/state.h"

struct space *enter(struct oracle *o, struct space *space)
{
    o->facts.ns = &space->ns;
    o->facts.reach = space->reach;
    return o->in = space;
}

struct space *space_for(const struct oracle *o, uint32_t nsid)
{
    for (struct space *space = o->spaces; space; space = space->next)
        if (space->ns.nsid == nsid)
            return space;
    return o->in;
}

void oracle_use(struct oracle *o, const struct id_namespace *ns, uint64_t reach)
{
    struct space **link = &o->spaces;
    while (*link && (*link)->ns.nsid != ns->nsid)
        link = &(*link)->next;
    if (!*link) {
        *link = xcalloc(1, sizeof **link);
        map_reset(&(*link)->blocks);
        /* Nobody has looked at what the log says of this one. */
        o->log.scan_released = o->log.scan_gone_before_reset = false;
        o->log.may_advise_scan = true;
    }
    (*link)->ns = *ns;
    (*link)->reach = reach;
    enter(o, *link);
}

void free_spaces(struct oracle *o)
{
    for (struct space *space; (space = o->spaces); free(space)) {
        o->spaces = space->next;
        map_free(&space->blocks);
    }
}

struct namespace_habits *habits_of(const struct oracle *o, uint32_t nsid)
{
    struct namespace_habits *slot = &o->habits->namespaces[nsid % COUNT_OF(o->habits->namespaces)];
    if (slot->nsid != nsid)
        *slot = (struct namespace_habits){.nsid = nsid};
    return slot;
}

bool is_anywhere(const struct oracle *o, struct which which)
{
    const struct space *space = o->spaces;
    while (space && !map_find(&space->blocks, ALL_BLOCKS, which).count)
        space = space->next;
    return space;
}

void change_everywhere(struct oracle *o, struct which which, uint32_t set, uint32_t clear)
{
    for (struct space *space = o->spaces; space; space = space->next)
        map_change(&space->blocks, ALL_BLOCKS, which, set, clear);
}
