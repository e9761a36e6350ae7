/* Defects of the Get LBA Status command. */
#include "refdrive/quirks/quirk.h"

static void set_atype(struct ref_command *c, uint8_t atype)
{
    c->cdw13 = (c->cdw13 & 0xffffff) | (uint32_t)atype << 24;
}

static void add_to_nlb(struct nvme_lba_status_desc *desc, int32_t blocks)
{
    desc->nlb = htole32(le32toh(desc->nlb) + (uint32_t)blocks);
}

static bool refuse_scans(struct drive *d, struct ref_command *c)
{
    return action_type(c) == SCAN && refuse_field(d, c);
}

static bool write_nothing(struct drive *d, struct ref_command *c)
{
    const uint8_t atype = action_type(c);
    const struct volume *ns = find_namespace(d, c->nsid);
    return (atype == SCAN || atype == TRACKED_ONLY) && ns && command_slba(c) < ns->nsze &&
           !marks_find(&ns->marks, 0, UINT64_MAX, UINT32_MAX);
}

static bool test_one_atype_bit(struct drive *d, struct ref_command *c)
{
    if (action_type(c) & SCAN)
        set_atype(c, action_type(c) & TRACKED_ONLY);
    return false;
}

static bool all_means_first(struct drive *d, struct ref_command *c)
{
    c->nsid = c->nsid == NVME_NSID_ALL ? 1 : c->nsid;
    return false;
}

static bool ignore_nsid(struct drive *d, struct ref_command *c)
{
    c->nsid = find_namespace(d, c->nsid) ? 1 : c->nsid;
    return false;
}

static void forget_uncorrectable(struct drive *d, struct ref_command *c)
{
    if (c->opcode == nvme_cmd_write_uncor)
        marks_change(&find_namespace(d, c->nsid)->marks, 0, UINT64_MAX, UNCORRECTABLE,
                     FINDABLE | TRACKED, 0);
}

static void one_too_many(struct drive *d, struct ref_command *c)
{
    EACH_DESCRIPTOR(c)
        add_to_nlb(desc, 1);
}

static void one_too_few(struct drive *d, struct ref_command *c)
{
    EACH_DESCRIPTOR(c)
        add_to_nlb(desc, desc->nlb ? -1 : 0);
}

static bool rl_plus_one(struct drive *d, struct ref_command *c)
{
    c->cdw13 += (uint16_t)c->cdw13 && (uint16_t)c->cdw13 < UINT16_MAX;
    return false;
}

static bool rl_minus_one(struct drive *d, struct ref_command *c)
{
    c->cdw13 -= (uint16_t)c->cdw13 > 1;
    return false;
}

static bool cap_rl_zero(struct drive *d, struct ref_command *c)
{
    c->cdw13 |= (uint16_t)c->cdw13 ? 0 : UINT16_MAX;
    return false;
}

static void run_past_range(struct drive *d, struct ref_command *c)
{
    EACH_DESCRIPTOR(c) {
        const uint64_t end = le64toh(desc->dslba) + le32toh(desc->nlb) + 1;
        const struct mark *rest =
            marks_find(&find_namespace(d, c->nsid)->marks, end, end + 1, TRACKED);
        if (rest && end == command_slba(c) + (uint16_t)c->cdw13)
            add_to_nlb(desc, (int32_t)(rest->end - end));
    }
}

static void truncate_dslba(struct drive *d, struct ref_command *c)
{
    EACH_DESCRIPTOR(c)
        desc->dslba = htole64((uint32_t)le64toh(desc->dslba));
}

static void heal_but_keep_listing(struct drive *d, struct volume *ns, uint64_t first, uint64_t end)
{
    marks_change(&ns->marks, first, end, UINT32_MAX, UNREADABLE | SLOW | TO_ANNOUNCE | ANNOUNCED,
                 0);
}

/* The next command still lists them; only then are they dropped. */
static void purge_after_listing(struct drive *d, struct ref_command *c)
{
    struct marks *marks = &find_namespace(d, c->nsid)->marks;
    for (size_t i = marks->count; i-- > 0;)
        if (!(marks->at[i].flags & (UNREADABLE | SLOW)))
            heal(d, find_namespace(d, c->nsid), marks->at[i].first, marks->at[i].end);
}

static void heal_and_forget_rest(struct drive *d, struct volume *ns, uint64_t first, uint64_t end)
{
    const struct mark *run = marks_find(&ns->marks, first, end, UNREADABLE);
    if (run && run->first < first && run->end > end)
        marks_change(&ns->marks, end, run->end, UNREADABLE, FINDABLE | TRACKED, 0);
    heal(d, ns, first, end);
}

static void always_uncorrectable(struct drive *d, struct ref_command *c)
{
    EACH_DESCRIPTOR(c)
        desc->status |= 2;
}

static void no_status(struct drive *d, struct ref_command *c)
{
    EACH_DESCRIPTOR(c)
        desc->status = 0;
}

static void dirty_reserved(struct drive *d, struct ref_command *c)
{
    EACH_DESCRIPTOR(c)
        desc->rsvd12 = 0x5a;
}

static bool never_scan(struct drive *d, struct ref_command *c)
{
    if (action_type(c) == SCAN)
        set_atype(c, TRACKED_ONLY);
    return false;
}

static bool always_scan(struct drive *d, struct ref_command *c)
{
    if (action_type(c) == TRACKED_ONLY)
        set_atype(c, SCAN);
    return false;
}

static void scan_omits_media_errors(struct drive *d, struct ref_command *c)
{
    for (uint32_t i = listed(c); action_type(c) == SCAN && i-- > 0;) {
        const uint64_t lba = le64toh(list_of(c)->descs[i].dslba);
        const struct mark *m =
            marks_find(&find_namespace(d, c->nsid)->marks, lba, lba + 1, TRACKED);
        if (m && !(m->flags & UNCORRECTABLE))
            drop_descriptor(c, i);
    }
}

static void accept_any_slba(struct drive *d, struct ref_command *c)
{
    if ((c->status & 0x7ff) == NVME_SC_LBA_RANGE) {
        pretend_success(d, c);
        list_of(c)->cmpc = 2;
    }
}

static const struct mark *straddler(struct drive *d, const struct ref_command *c)
{
    const uint64_t slba = command_slba(c);
    const struct mark *run =
        marks_find(&find_namespace(d, c->nsid)->marks, slba, slba + 1, TRACKED);
    return listed(c) && run && run->first < slba ? run : NULL;
}

static void drop_straddler(struct drive *d, struct ref_command *c)
{
    if (straddler(d, c))
        drop_descriptor(c, 0);
}

static void keep_straddler_whole(struct drive *d, struct ref_command *c)
{
    const struct mark *run = straddler(d, c);
    if (run) {
        add_to_nlb(list_of(c)->descs, (int32_t)(command_slba(c) - run->first));
        list_of(c)->descs[0].dslba = htole64(run->first);
    }
}

static void reverse(struct drive *d, struct ref_command *c)
{
    struct nvme_lba_status_desc *descs = list_of(c)->descs;
    for (uint32_t i = 0, count = listed(c); i < count / 2; i++) {
        const struct nvme_lba_status_desc swapped = descs[i];
        descs[i] = descs[count - 1 - i];
        descs[count - 1 - i] = swapped;
    }
}

static void skip_fourth(struct drive *d, struct ref_command *c)
{
    if (listed(c) > 4 && listed(c) < list_room(c))
        drop_descriptor(c, 3);
}

static void split_long_runs(struct drive *d, struct ref_command *c)
{
    struct nvme_lba_status_desc *descs = list_of(c)->descs;
    if (listed(c) != 1 || list_room(c) < 2 || le32toh(descs[0].nlb) < 32)
        return;
    descs[1] = descs[0];
    descs[1].dslba = htole64(le64toh(descs[0].dslba) + 32);
    add_to_nlb(&descs[1], -32);
    descs[0].nlb = htole32(31);
    list_of(c)->nlsd = htole32(2);
}

static void reserved_when_cut(struct drive *d, struct ref_command *c)
{
    list_of(c)->cmpc = list_of(c)->cmpc == 1 ? 3 : list_of(c)->cmpc;
}

static void silent_when_empty(struct drive *d, struct ref_command *c)
{
    list_of(c)->cmpc = listed(c) ? list_of(c)->cmpc : 0;
}

static void more_when_full(struct drive *d, struct ref_command *c)
{
    list_of(c)->cmpc = listed(c) == list_room(c) ? 1 : list_of(c)->cmpc;
}

static void always_complete(struct drive *d, struct ref_command *c)
{
    list_of(c)->cmpc = 2;
}

static bool mndw_plus_one(struct drive *d, struct ref_command *c)
{
    c->cdw12++;
    c->length += 4;
    return false;
}

static bool mndw_minus_one(struct drive *d, struct ref_command *c)
{
    c->cdw12 -= c->cdw12 > 1;
    return false;
}

static bool fill_the_buffer(struct drive *d, struct ref_command *c)
{
    c->cdw12 = c->length / 4 - 1;
    return false;
}

static void count_what_was_cut(struct drive *d, struct ref_command *c)
{
    list_of(c)->nlsd = htole32(listed(c) + (list_of(c)->cmpc == 1));
}

/* A cursor kept between pages, which is advanced once too often. */
static bool resume_too_far(struct drive *d, struct ref_command *c)
{
    const struct volume *ns = find_namespace(d, c->nsid);
    const uint64_t slba = command_slba(c);
    const struct mark *next = ns && slba && slba == d->memory[0]
                                  ? marks_find(&ns->marks, slba, slba + (uint16_t)c->cdw13, TRACKED)
                                  : NULL;
    if (next && next->end - slba < (uint16_t)c->cdw13) {
        c->cdw13 -= (uint32_t)(next->end - slba);
        c->cdw10 = (uint32_t)next->end;
        c->cdw11 = (uint32_t)(next->end >> 32);
    }
    return false;
}

static void keep_cursor(struct drive *d, struct ref_command *c)
{
    d->memory[0] = 0;
    EACH_DESCRIPTOR(c)
        d->memory[0] = list_of(c)->cmpc == 1 ? le64toh(desc->dslba) + le32toh(desc->nlb) + 1 : 0;
}

static void blank_while_frozen(struct drive *d, struct ref_command *c)
{
    if (d->log.frozen && listed(c) && le32toh(list_of(c)->descs[0].nlb) > 1000)
        list_of(c)->nlsd = 0;
}

/* As if a range that was just asked about were answered from a stale cache. */
static void forget_relapse(struct drive *d, struct ref_command *c)
{
    const uint64_t question = command_slba(c) << 16 ^ c->cdw13;
    const bool repeated = d->memory[0] == question || d->memory[1] == question;
    d->memory[1] = d->memory[0];
    d->memory[0] = question;
    if (repeated && listed(c) == 1 && le32toh(list_of(c)->descs[0].nlb) == 8)
        list_of(c)->nlsd = 0;
}

static void forget_bad_blocks(struct drive *d)
{
    marks_change(&d->namespaces[0].marks, 0, UINT64_MAX, UNCORRECTABLE, FINDABLE | TRACKED, 0);
}

static void tracked_more_when_full(struct drive *d, struct ref_command *c)
{
    if (action_type(c) == TRACKED_ONLY)
        more_when_full(d, c);
}

static void stop_at_255(struct drive *d, struct ref_command *c)
{
    if (listed(c) <= UINT8_MAX)
        return;
    list_of(c)->nlsd = htole32(UINT8_MAX);
    list_of(c)->cmpc = 2;
}

static void truncate_nlb(struct drive *d, struct ref_command *c)
{
    EACH_DESCRIPTOR(c)
        desc->nlb = htole32((uint16_t)le32toh(desc->nlb));
}

static void heal_and_unlist_unit(struct drive *d, struct volume *ns, uint64_t first, uint64_t end)
{
    heal(d, ns, first, end);
    marks_change(&ns->marks, first / 8 * 8, (end + 7) / 8 * 8, UNREADABLE, FINDABLE | TRACKED, 0);
}

static bool narrow_mndw(struct drive *d, struct ref_command *c)
{
    c->cdw12 &= 0xffff;
    return false;
}

static void merge_and_unflag(struct drive *d, struct ref_command *c)
{
    const struct marks *marks = &find_namespace(d, c->nsid)->marks;
    merge_neighbours(d, c);
    EACH_DESCRIPTOR(c) {
        const uint64_t last = le64toh(desc->dslba) + le32toh(desc->nlb);
        desc->status &= marks_find(marks, last, last + 1, UNCORRECTABLE) ? 3 : 1;
    }
}

const struct quirk list_defects[] = {
    {"scan-refused", "ATYPE 10h is refused", "GLS-01", .on = LBA_LIST, .before = refuse_scans},
    {"empty-list-unwritten", "a healthy namespace gets success without data", "GLS-01",
     .on = LBA_LIST, .before = write_nothing},
    {"atype-unchecked", "only bits 4 and 0 of ATYPE are looked at", "GLS-02", .on = LBA_LIST,
     .before = test_one_atype_bit},
    {"nsid-all-accepted", "NSID FFFFFFFFh means namespace 1", "GLS-03", .on = LBA_LIST,
     .before = all_means_first},
    {"uncorrectable-unreported", "blocks written uncorrectable are never listed", "GLS-04 GLS-05",
     .on = IO_COMMAND, .after = forget_uncorrectable},
    {"nlb-ones-based", "NLB is a plain count", "GLS-06", .also = "GLS-07 ORD-02 ORD-04",
     .on = LBA_LIST, .after = one_too_many},
    {"nlb-short", "1 is taken off NLB twice", "GLS-06",
     .also = "GLS-04 GLS-05 GLS-14 GLS-16 GLS-19", .on = LBA_LIST, .after = one_too_few},
    {"rl-zeros-based", "RL is taken as 0's based", "GLS-07", .on = LBA_LIST, .before = rl_plus_one},
    {"rl-short", "the last block of a range is left out", "GLS-07",
     .also = "GLS-19 FLOW-01 FLOW-02", .on = LBA_LIST, .before = rl_minus_one},
    {"run-uncut", "a run is not cut at the end of the range", "GLS-07", .on = LBA_LIST,
     .after = run_past_range},
    {"rl-zero-capped", "RL 0 covers only 65,535 blocks", "GLS-08", .also = "GLS-19", .on = LBA_LIST,
     .before = cap_rl_zero},
    {"dslba-32-bits", "DSLBA loses its high half", "GLS-09", .on = LBA_LIST,
     .after = truncate_dslba},
    {"namespaces-mixed", "every namespace gets the list of namespace 1", "GLS-10",
     .also = "GLS-05 GLS-17", .on = LBA_LIST, .before = ignore_nsid},
    {"purge-late", "rewritten blocks are listed one last time", "GLS-11",
     .policy.heal = heal_but_keep_listing, .on = LBA_LIST, .after = purge_after_listing},
    {"split-loses-tail", "rewriting a run's middle unlists its end", "GLS-11", .also = "ORD-03",
     .policy.heal = heal_and_forget_rest},
    {"status-always-uncorrectable", "status bit 1 is set on media errors", "GLS-12", .on = LBA_LIST,
     .after = always_uncorrectable},
    {"status-empty", "the status byte is always 0", "GLS-12", .also = "ORD-04", .on = LBA_LIST,
     .after = no_status},
    {"list-reserved-set", "byte 12 of each descriptor is not zero", "GLS-13", .on = LBA_LIST,
     .after = dirty_reserved},
    {"scan-skipped", "ATYPE 10h returns only tracked blocks", "GLS-14", .on = LBA_LIST,
     .before = never_scan},
    {"tracked-scans", "ATYPE 11h scans too", "GLS-15", .on = LBA_LIST, .before = always_scan},
    {"scan-omits-tracked", "ATYPE 10h leaves out tracked media errors", "GLS-16", .on = LBA_LIST,
     .after = scan_omits_media_errors},
    {"slba-unchecked", "an SLBA past the namespace gets an empty list", "GLS-17", .on = LBA_LIST,
     .after_error = accept_any_slba},
    {"straddler-dropped", "a run that straddles SLBA is left out", "ORD-01", .also = "GLS-19",
     .on = LBA_LIST, .after = drop_straddler},
    {"straddler-uncut", "a run that straddles SLBA starts before it", "ORD-01", .on = LBA_LIST,
     .after = keep_straddler_whole},
    {"descending", "descriptors come highest first", "ORD-02", .also = "ORD-01 ORD-03",
     .on = LBA_LIST, .after = reverse},
    {"descriptor-skipped", "the fourth descriptor of a long list is lost", "ORD-03",
     .also = "GLS-04 GLS-05 GLS-14 GLS-19 CMPC-06", .on = LBA_LIST, .after = skip_fourth},
    {"runs-unmerged", "a long run is split after 32 blocks", "ORD-04", .on = LBA_LIST,
     .after = split_long_runs},
    {"cmpc-reserved", "a cut list says CMPC 3h", "CMPC-01", .on = LBA_LIST,
     .after = reserved_when_cut},
    {"cmpc-empty-silent", "an empty list says CMPC 0h", "CMPC-02", .set = "version-1.4",
     .on = LBA_LIST, .after = silent_when_empty},
    {"cmpc-exact-fit", "an exactly full buffer says CMPC 1h", "CMPC-03", .on = LBA_LIST,
     .after = more_when_full},
    {"cmpc-always-complete", "a cut list says CMPC 2h", "CMPC-04", .also = "GLS-19 CMPC-06",
     .on = LBA_LIST, .after = always_complete},
    {"mndw-overrun", "one dword more than MNDW is written", "CMPC-05", .on = LBA_LIST,
     .before = mndw_plus_one},
    {"mndw-ones-based", "MNDW is taken as a plain count", "CMPC-05", .also = "CMPC-06",
     .on = LBA_LIST, .before = mndw_minus_one},
    {"mndw-16-bits", "MNDW is cut to 16 bits", "CMPC-05", .on = LBA_LIST, .before = narrow_mndw},
    {"mndw-ignored", "the length of the buffer is used instead of MNDW", "CMPC-05", .on = LBA_LIST,
     .before = fill_the_buffer},
    {"nlsd-counts-cut", "NLSD counts a descriptor that did not fit", "CMPC-05", .on = LBA_LIST,
     .after = count_what_was_cut},
    {"paging-skips", "the page after a cut list misses a run", "CMPC-06",
     .also = "GLS-04 GLS-05 GLS-19 ORD-03", .on = LBA_LIST, .before = resume_too_far,
     .after = keep_cursor},
    {"long-run-hidden", "long runs are not listed while the log is frozen", "FLOW-01",
     .also = "ORD-03", .on = LBA_LIST, .after = blank_while_frozen},
    {"relapse-hidden", "asking about a range again misses a new short run", "FLOW-02",
     .also = "ORD-03", .on = LBA_LIST, .after = forget_relapse},
    {"uncorrectable-forgotten", "after a power cycle, scans miss blocks written uncorrectable",
     "GLS-18", .at = AFTER_POWER_ON, .then = forget_bad_blocks},
    {"status-mixed", "from version 2.1, a media error shares the status of its neighbours",
     "GLS-12", .newer = true, .on = LBA_LIST, .after = merge_neighbours},
    {"status-mixed-unflagged", "on version 1.4, bit 1 is clear beside a media error", "GLS-12",
     .newer = true, .set = "version-1.4", .on = LBA_LIST, .after = merge_and_unflag},
    {"tracked-exact-fit", "ATYPE 11h says CMPC 1h with an exactly full buffer", "CMPC-03",
     .on = LBA_LIST, .after = tracked_more_when_full},
    {"list-stops-at-255", "a list ends after 255 descriptors, and says 2h", "GLS-19",
     .also = "GLS-05 ORD-03", .on = LBA_LIST, .after = stop_at_255},
    {"nlb-16-bits", "NLB loses its high half", "GLS-19", .also = "ORD-03", .on = LBA_LIST,
     .after = truncate_nlb},
    {"rewrite-unlists-unit", "a rewrite unlists the bad blocks that share its unit of 8", "GLS-11",
     .also = "ORD-03", .policy.heal = heal_and_unlist_unit},
    {0},
};
