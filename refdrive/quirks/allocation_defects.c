/* Defects of the list of allocated blocks. */
#include "refdrive/quirks/quirk.h"

#define LISTED .newer = true, .on = ALLOCATION_LIST

static bool write_without_allocating(struct drive *d, struct ref_command *c)
{
    struct volume *ns = find_namespace(d, c->nsid);
    const uint64_t lba = command_slba(c);
    if (!ns || (c->cdw12 & 0xffff) || !marks_find(&ns->holes, lba, lba + 1, UINT32_MAX))
        return false;
    model_execute(d, c);
    marks_put(&ns->holes, (struct mark){lba, lba + 1, 1, 0});
    return true;
}

static bool list_exact_blocks(struct drive *d, struct ref_command *c)
{
    const uint64_t unit = d->config.tlbaag;
    d->config.tlbaag = 1;
    model_execute(d, c);
    d->config.tlbaag = unit;
    return true;
}

static bool overlook_holes(struct drive *d, struct ref_command *c)
{
    struct volume *ns = find_namespace(d, c->nsid);
    if (!ns)
        return false;
    const struct marks holes = ns->holes;
    ns->holes = (struct marks){0};
    model_execute(d, c);
    ns->holes = holes;
    return true;
}

static void status_of_bad_blocks(struct drive *d, struct ref_command *c)
{
    EACH_DESCRIPTOR(c)
        desc->status = 1;
}

static void always_complete(struct drive *d, struct ref_command *c)
{
    list_of(c)->cmpc = 2;
}

const struct quirk allocation_defects[] = {
    {"allocation-missed", "a write of one block leaves it unallocated", "ALLOC-01", .newer = true,
     .on = WRITE_COMMAND, .before = write_without_allocating},
    {"allocation-unit-ignored", "only the written blocks of a unit are listed", "ALLOC-01", LISTED,
     .before = list_exact_blocks},
    {"allocation-stale", "deallocated units stay listed", "ALLOC-02", LISTED,
     .before = overlook_holes},
    {"allocation-status-wrong", "allocated blocks have status 001b", "ALLOC-03", LISTED,
     .after = status_of_bad_blocks},
    {"allocation-always-complete", "a cut list of allocated blocks says CMPC 2h", "ALLOC-03",
     LISTED, .after = always_complete},
    {0},
};
