/* GLS: the Get LBA Status command. */
#include "lib/probe/features.h"
#include "lib/probe/lba_list.h"
#include "lib/probe/namespaces.h"
#include "lib/util/bytes.h"

static struct extent first_blocks(struct test *t)
{
    return intersection((struct extent){0, 4096}, whole(namespace_of(t)));
}

static void shall_cover(struct test *t, unsigned atype, const struct survey *found,
                        struct extent run)
{
    SHALL(t, covers(found, run), "expected ATYPE %02Xh to report %s, got a list without %s", atype,
          blocks_text(t, run), blocks_text(t, missing_from(found, run)));
}

static void list_is_well_formed(struct test *t, unsigned atype)
{
    struct command command = cmd_list(t, atype, first_blocks(t), room_for(255));
    uint16_t status = submit(t, command).status;
    SHALL(t, status == STATUS_SUCCESS, "expected ATYPE %02Xh to succeed, got %s", atype,
          status_text(t, status));

    struct lba_list list = lba_list_parse(command.data, command.data_length);
    SHALL(t, !list_flaw(t, &list), "expected a descriptor list, got %s", list_flaw(t, &list));
    for (uint32_t i = 0; i < list.count; i++)
        SHALL(t, descriptor_at(&list, i).blocks.start < namespace_of(t)->nsze,
              "expected each DSLBA inside the namespace, got %" PRIu64,
              descriptor_at(&list, i).blocks.start);
}

CASE(GLS_01, "Both action types return a well-formed list", .source = "TP 4016 Figure 5.New_5",
     .needs = GET_LBA_STATUS | CHANGE)
{
    for_each_atype(t, list_is_well_formed);
}

/* A refusal proves nothing on a drive that refuses everything. */
static void require_working_command(struct test *t)
{
    require(t, CHANGE);
    raw_list(t, cmd_list(t, ATYPE_TRACKED, one_block(0), room_for(255)));
}

CASE(GLS_02, "A reserved action type is refused", .source = "TP 4016 Figure 5.New_4",
     .needs = GET_LBA_STATUS | CHANGE)
{
    static const uint8_t reserved[] = {0x00, 0x01, 0x0f, 0x12, 0x30, 0x91, 0xff};
    require_working_command(t);
    for (size_t i = 0; i < COUNT_OF(reserved); i++) {
        struct command command = cmd_list(t, reserved[i], one_block(0), room_for(255));
        SHALL(t, submit_to_fail(t, command).status != STATUS_SUCCESS,
              "expected reserved ATYPE %02Xh to be refused, got success", reserved[i]);
    }
}

static void all_namespaces_is_refused(struct test *t, unsigned atype)
{
    struct command command = cmd_list(t, atype, one_block(0), room_for(255));
    command.nsid = NSID_ALL;
    uint16_t status = submit_to_fail(t, command).status;
    SHALL(t, status == STATUS_INVALID_FIELD || status == STATUS_INVALID_NAMESPACE,
          "expected Invalid Field or Invalid Namespace for NSID FFFFFFFFh, got %s",
          status_text(t, status));
}

CASE(GLS_03, "NSID FFFFFFFFh is refused", .source = "TP 4016 Figure 2, note 6",
     .needs = GET_LBA_STATUS | CHANGE)
{
    require_working_command(t);
    for_each_atype(t, all_namespaces_is_refused);
}

static void uncorrectable_is_reported(struct test *t, enum atype atype, bool binding)
{
    require(t, WRITE);
    APPLIES_IF(t, has_write_uncorrectable(t), "Write Uncorrectable is not supported");
    struct extent area = clean_area(t, 768);
    const struct extent runs[] = {slice(area, 9, 1), slice(area, 128, 8), slice(area, 261, 33),
                                  slice(area, 400, 300)};
    for (size_t i = 0; i < COUNT_OF(runs); i++)
        write_uncorrectable(t, runs[i]);

    struct survey found = survey(t, atype, area);
    show_blocks(t, area, runs, COUNT_OF(runs), &found);
    for (size_t i = 0; i < COUNT_OF(runs); i++)
        SHALL_IF(t, binding, covers(&found, runs[i]),
                 "expected ATYPE %02Xh to report %s, got a list without %s", atype,
                 blocks_text(t, runs[i]), blocks_text(t, missing_from(&found, runs[i])));
}

CASE(GLS_04, "A scan reports blocks written uncorrectable", .source = "TP 4016 5.New",
     .needs = GET_LBA_STATUS | WRITE)
{
    uncorrectable_is_reported(t, ATYPE_SCAN, controller_of(t)->ver < NVME_VERSION(2, 3));
}

CASE(GLS_05, "Blocks written uncorrectable are tracked", .source = "TP 4016 5.New",
     .level = LEVEL_SHOULD, .needs = GET_LBA_STATUS | WRITE)
{
    uncorrectable_is_reported(t, ATYPE_TRACKED, false);
}

/* Whether the descriptor that holds the run's last block ends exactly one block later. */
static bool one_too_long(const struct survey *found, struct extent run)
{
    for (size_t i = 0; i < found->count; i++)
        if (overlap(found->blocks[i], one_block(last_of(run))))
            return end_of(found->blocks[i]) == end_of(run) + 1;
    return false;
}

static void nlb_is_zeros_based(struct test *t, unsigned atype)
{
    /* Not plant(), which would skip a drive whose NLB is one too small. */
    struct extent area = clean_area(t, 768);
    const struct extent runs[] = {slice(area, 16, 8),  slice(area, 141, 1),  slice(area, 259, 2),
                                  slice(area, 392, 7), slice(area, 517, 16), slice(area, 650, 3)};
    bool by_hook = !has_write_uncorrectable(t);
    for (size_t i = 0; i < COUNT_OF(runs); i++) {
        if (!by_hook)
            write_uncorrectable(t, runs[i]);
        struct survey seen = survey(t, atype, widened(runs[i], 4, area));
        by_hook = by_hook || (i == 0 && !touches(&seen, runs[i]));
        if (by_hook)
            inject(t, HOOK_MEDIA_ERROR, runs[i]);
    }

    struct survey found = survey(t, atype, area);
    show_blocks(t, area, runs, COUNT_OF(runs), &found);
    size_t too_long = 0;
    for (size_t i = 0; i < COUNT_OF(runs); i++) {
        EXERCISED_IF(t, touches(&found, one_block(runs[i].start)),
                     "%s is not reported (see GLS-04)", blocks_text(t, one_block(runs[i].start)));
        shall_cover(t, atype, &found, runs[i]);
        /* A drive that suspects the block before as well is cautious, not off by one. */
        too_long += one_too_long(&found, runs[i]) && !touches(&found, one_block(runs[i].start - 1));
    }
    SHALL(t, confirmed(t, too_long < COUNT_OF(runs)),
          "expected a 0's based NLB, such as 7 for %s, got one block too many for each of %zu runs",
          blocks_text(t, runs[0]), COUNT_OF(runs));
}

CASE(GLS_06, "NLB is 0's based", .source = "TP 4016 Figure 5.New_6",
     .needs = GET_LBA_STATUS | WRITE)
{
    for_each_atype(t, nlb_is_zeros_based);
}

static void shall_stay_within(struct test *t, const struct survey *found, struct extent range)
{
    for (size_t i = 0; i < found->count; i++) {
        struct extent got = found->blocks[i];
        SHALL(t, got.start < end_of(range), "expected nothing past a range of %s, got %s",
              blocks_text(t, range), blocks_text(t, got));
        SHOULD(t, end_of(got) <= end_of(range), "expected a run cut to a range of %s, got %s",
               blocks_text(t, range), blocks_text(t, got));
    }
}

static void range_length_bounds(struct test *t, unsigned atype)
{
    static const uint16_t lengths[] = {1, 40, 300, UINT16_MAX};
    struct extent area = clean_area(t, 256);
    struct extent run = slice(area, 128, 16);
    plant(t, atype, run);

    /* The run's reported start, which is earlier if the drive suspects its neighbours. */
    struct survey around = survey(t, atype, area);
    uint64_t edge = run.start;
    while (edge > area.start + 1 && touches(&around, one_block(edge - 1)))
        edge--;

    for (size_t i = 0; i < COUNT_OF(lengths) && lengths[i] <= edge; i++) {
        struct extent ends_on_it = {run.start + 1 - lengths[i], lengths[i]};
        struct survey found = survey(t, atype, ends_on_it);
        SHALL(t, touches(&found, one_block(run.start)),
              "expected the last block of a range of %s, got a list without it",
              blocks_text(t, ends_on_it));
        shall_stay_within(t, &found, ends_on_it);

        struct extent ends_before_it = {edge - lengths[i], lengths[i]};
        found = survey(t, atype, ends_before_it);
        shall_stay_within(t, &found, ends_before_it);
    }
}

CASE(GLS_07, "Range Length bounds the answer", .source = "TP 4016 Figure 5.New_4",
     .needs = GET_LBA_STATUS | WRITE)
{
    for_each_atype(t, range_length_bounds);
}

static void zero_length_reaches_the_end(struct test *t, unsigned atype)
{
    require(t, WRITE);
    const uint64_t nsze = namespace_of(t)->nsze;
    EXERCISED_IF(t, writable(t).count, "--write-range lies outside the namespace");
    struct extent last = one_block(last_of(writable(t)));
    if (!reported(t, atype, last)) {
        const bool usable = changed_by_case(t, last) || readable(t, last);
        if (!usable)
            excuse_unwritten_blocks(t);
        EXERCISED_IF(t, usable, "%s is unreadable already", blocks_text(t, last));
        plant(t, atype, last);
    }

    /* Scanning a whole drive can take hours, so that is left to --soak. */
    const uint64_t far = atype == ATYPE_TRACKED || may(t, SOAK) ? nsze : UINT64_C(1) << 20;
    const uint64_t distances[] = {8, 70000, far};
    for (size_t i = 0; i < COUNT_OF(distances); i++) {
        uint64_t slba = last.start - min64(last.start, distances[i]);
        size_t mark = memory_mark(t);
        struct survey found = survey_to_end(t, atype, slba);
        SHALL(t, covers(&found, last),
              "expected RL 0 from SLBA %" PRIu64 " to reach %s, got a list without it", slba,
              blocks_text(t, last));
        release_to(t, mark);
    }
    if (end_of(last) < nsze)
        partial(t, "the very last block: it lies outside --write-range");
    if (last.start <= 65536)
        partial(t, "beyond 65,536 blocks: it needs a larger namespace or --write-range");
}

CASE(GLS_08, "Range Length 0 reaches the last block", .source = "TP 4016 Figure 5.New_4",
     .needs = GET_LBA_STATUS | WRITE)
{
    for_each_atype(t, zero_length_reaches_the_end);
}

static void addresses_have_64_bits(struct test *t, unsigned atype)
{
    const uint64_t boundary = UINT64_C(1) << 32;
    struct extent high;
    require(t, WRITE);
    EXERCISED_IF(t,
                 find_clean_area(t, 8, intersection(writable(t), between(boundary, UINT64_MAX)),
                                 NULL, &high),
                 "it needs writable blocks above 2^32; choose a larger namespace with --nsid");
    struct extent alias = {high.start % boundary, high.count};
    guard_blocks(t, alias); /* where a drive that drops the high bits would write */

    struct extent control = clean_area(t, 8);
    bool by_command = has_write_uncorrectable(t);
    if (by_command)
        write_uncorrectable(t, control);
    by_command = by_command && reported(t, atype, control);
    if (!by_command)
        plant(t, atype, control);
    if (by_command)
        write_uncorrectable(t, high);
    else
        inject(t, HOOK_MEDIA_ERROR, high);

    struct survey found = survey(t, atype, widened(high, 4, whole(namespace_of(t))));
    shall_cover(t, atype, &found, high);
}

CASE(GLS_09, "SLBA and DSLBA carry 64 bits", .source = "TP 4016 Figures 5.New_2, 5.New_6",
     .needs = GET_LBA_STATUS | WRITE)
{
    for_each_atype(t, addresses_have_64_bits);
}

/* The largest other namespace, which shares the most LBAs with this one. */
static struct id_namespace other_namespace(struct test *t)
{
    const struct neighbours others = other_namespaces(t);
    struct id_namespace other = {0};
    for (size_t i = 0; i < others.count; i++)
        if (others.usable[i].nsze > other.nsze)
            other = others.usable[i];
    EXERCISED_IF(t, other.nsze, "it needs a second active namespace%s%s",
                 others.trouble ? ", and " : "", others.trouble ? others.trouble : "");
    return other;
}

static void namespaces_stay_apart(struct test *t, unsigned atype)
{
    require(t, WRITE);
    struct id_namespace other = other_namespace(t);
    struct extent shared = intersection(usual_window(t), whole(&other));
    struct extent run;
    bool clean_in_both = false;
    for (unsigned tries = 0; !clean_in_both && tries < 8; tries++) {
        EXERCISED_IF(
            t,
            find_clean_area(t, 8, shared.count ? shared : intersection(writable(t), whole(&other)),
                            NULL, &run),
            "it needs healthy, writable LBAs that namespace %u has too", other.nsid);
        struct survey before = survey_of(t, other.nsid, atype, run);
        clean_in_both = !touches(&before, run);
    }
    EXERCISED_IF(t, clean_in_both, "namespace %u has bad blocks wherever it was tried", other.nsid);

    plant(t, atype, run);
    struct survey found = survey_of(t, other.nsid, atype, run);
    SHALL(t, confirmed(t, !touches(&found, run)),
          "expected namespace %u not to show the bad blocks of namespace %u, got %s", other.nsid,
          namespace_of(t)->nsid, blocks_text(t, found.blocks[0]));
}

CASE(GLS_10, "Bad blocks show only in their own namespace", .source = "TP 4016 5.New",
     .needs = GET_LBA_STATUS | WRITE)
{
    for_each_atype(t, namespaces_stay_apart);
}

static void shall_be_gone(struct test *t, unsigned atype, const struct survey *found,
                          struct extent blocks)
{
    SHALL(t, confirmed(t, !touches(found, blocks)),
          "expected rewritten %s to be gone at the next ATYPE %02Xh, got them still listed",
          blocks_text(t, blocks), atype);
}

static void rewritten_blocks_are_gone(struct test *t, unsigned atype)
{
    struct extent area = clean_area(t, 320);
    struct extent run = slice(area, 64, 192);
    struct extent ends[] = {slice(run, 0, 64), slice(run, 128, 64)};
    struct extent middle = slice(run, 64, 64);
    plant(t, atype, run);

    /* However far the drive suspects the run's neighbours, it may suspect those of the two ends. */
    struct survey found = survey(t, atype, area);
    uint64_t before = 0;
    uint64_t after = 0;
    while (before < 64 && touches(&found, one_block(run.start - before - 1)))
        before++;
    while (after < 64 && touches(&found, one_block(end_of(run) + after)))
        after++;
    struct extent core = between(middle.start + after, end_of(middle) - before);

    repair(t, middle);
    found = survey(t, atype, area);
    show_blocks(t, area, ends, COUNT_OF(ends), &found);
    if (core.count)
        shall_be_gone(t, atype, &found, core);
    shall_cover(t, atype, &found, ends[0]);
    shall_cover(t, atype, &found, ends[1]);

    repair(t, ends[0]);
    repair(t, ends[1]);
    found = survey(t, atype, area);
    shall_be_gone(t, atype, &found, run);
}

CASE(GLS_11, "Rewritten blocks are gone at the next command", .source = "TP 4016 5.New",
     .needs = GET_LBA_STATUS | WRITE)
{
    for_each_atype(t, rewritten_blocks_are_gone);
}

/* The status bits that every descriptor over the blocks has, and that any has. */
struct status_bits {
    uint8_t all;
    uint8_t any;
};

static struct status_bits status_over(const struct survey *found, struct extent blocks)
{
    struct status_bits bits = {.all = UINT8_MAX};
    for (size_t i = 0; i < found->count; i++) {
        if (overlap(found->blocks[i], blocks)) {
            bits.all &= found->status[i];
            bits.any |= found->status[i];
        }
    }
    return bits;
}

static void should_say_it_may_fail(struct test *t, struct status_bits bits, struct extent blocks)
{
    SHOULD(t, (bits.all & STATUS_MAY_FAIL) || readable(t, blocks),
           "expected status bit 0 on unreadable %s, got status %02Xh", blocks_text(t, blocks),
           bits.all);
}

static void status_of_uncorrectable(struct test *t)
{
    struct extent run = clean_area(t, 8);
    write_uncorrectable(t, run);
    struct survey found = survey(t, ATYPE_SCAN, run);
    EXERCISED_IF(t, touches(&found, run), "the blocks are not reported (see GLS-04)");
    struct status_bits bits = status_over(&found, run);
    SHOULD(t, bits.all & STATUS_UNCORRECTABLE, "expected status bit 1 on %s, got status %02Xh",
           blocks_text(t, run), bits.all);
    should_say_it_may_fail(t, bits, run);
}

static void status_of_media_errors(struct test *t)
{
    require(t, MEDIA_ERROR);
    /* Next to blocks written uncorrectable, where a drive could merge the two kinds. */
    struct extent area = clean_area(t, 128);
    struct extent lost = slice(area, 64, 32);
    inject(t, HOOK_MEDIA_ERROR, lost);
    if (has_write_uncorrectable(t))
        write_uncorrectable(t, slice(area, 56, 8));

    for (unsigned atype = ATYPE_SCAN; atype <= ATYPE_TRACKED; atype++) {
        struct survey found = survey(t, atype, area);
        struct extent far_half = slice(lost, 16, 16); /* the near half may be a suspect neighbour */
        EXERCISED_IF(t, touches(&found, far_half), "the blocks are not reported (see GLS-16)");
        struct status_bits bits = status_over(&found, far_half);
        SHALL(
            t, !(bits.any & STATUS_UNCORRECTABLE),
            "expected status bit 1 clear on %s, which Write Uncorrectable did not write, got %02Xh",
            blocks_text(t, far_half), bits.any);
        should_say_it_may_fail(t, bits, far_half);
    }
}

CASE(GLS_12, "Status bits tell the truth", .source = "TP 4016 Figure 5.New_6",
     .needs = GET_LBA_STATUS | WRITE | MEDIA_ERROR)
{
    clause(t, "blocks written uncorrectable", status_of_uncorrectable);
    clause(t, "other bad blocks", status_of_media_errors);
}

static void reserved_bytes_should_be_zero(struct test *t, const struct lba_list *list)
{
    SHOULD(t, all_zero(list->bytes + 5, 3), "expected bytes 7:5 of the list zero, got %06Xh",
           get32(list->bytes + 4) >> 8);
    for (uint32_t i = 0; i < list->count; i++) {
        uint32_t tail = get32(descriptor_at(list, i).bytes + 12);
        SHOULD(t, !(tail & ~UINT32_C(0x0300)),
               "expected only status bits 1:0 in bytes 15:12 of descriptor %u, got %08Xh", i, tail);
    }
}

static void reserved_in_any_list(struct test *t)
{
    struct lba_list list = get_lba_status(t, ATYPE_TRACKED, first_blocks(t), room_for(255));
    reserved_bytes_should_be_zero(t, &list);
}

static void reserved_in_descriptors(struct test *t, unsigned atype)
{
    struct lba_list list = get_lba_status(t, atype, plant_runs(t, atype, 2), room_for(255));
    reserved_bytes_should_be_zero(t, &list);
}

CASE(GLS_13, "Reserved bytes of the list are zero", .source = "TP 4016 Figures 5.New_5, 5.New_6",
     .level = LEVEL_SHOULD, .needs = GET_LBA_STATUS | WRITE)
{
    clause(t, "the header", reserved_in_any_list);
    for_each_atype(t, reserved_in_descriptors);
}

static struct extent lose_blocks(struct test *t, enum hook_event event)
{
    require(t, event == HOOK_MEDIA_ERROR ? MEDIA_ERROR : COMPONENT_FAILURE);
    struct extent lost = slice(clean_area(t, 64), 13, 37);
    inject(t, event, lost);
    return lost;
}

static void shall_find(struct test *t, enum atype atype, struct extent lost)
{
    struct extent around = widened(lost, 8, whole(namespace_of(t)));
    struct survey found = survey(t, atype, around);
    show_blocks(t, around, &lost, 1, &found);
    /* Reading comes last, as it may teach the drive about the blocks. */
    EXERCISED_IF(t, covers(&found, lost) || !readable(t, missing_from(&found, lost)),
                 "the hook said it was done, but %s can still be read",
                 blocks_text(t, missing_from(&found, lost)));
    shall_cover(t, atype, &found, lost);
}

CASE(GLS_14, "A scan finds untracked blocks", .source = "TP 4016 5.New",
     .needs = GET_LBA_STATUS | WRITE | COMPONENT_FAILURE)
{
    shall_find(t, ATYPE_SCAN, lose_blocks(t, HOOK_COMPONENT_FAILURE));
}

CASE(GLS_15, "ATYPE 11h does not scan", .source = "TP 4016 5.New", .level = LEVEL_SHOULD,
     .needs = GET_LBA_STATUS | WRITE | COMPONENT_FAILURE)
{
    struct extent lost = lose_blocks(t, HOOK_COMPONENT_FAILURE);
    struct survey tracked = survey(t, ATYPE_TRACKED, lost);
    SHALL_IF(t, settings_of(t)->no_background_scan, confirmed(t, !touches(&tracked, lost)),
             "expected ATYPE 11h not to know %s before any scan, got them listed",
             blocks_text(t, lost));
    EXERCISED_IF(t, reported(t, ATYPE_SCAN, lost), "a scan does not find them either (see GLS-14)");
}

CASE(GLS_16, "Tracked blocks come back from both action types", .source = "TP 4016 5.New",
     .needs = GET_LBA_STATUS | WRITE | MEDIA_ERROR)
{
    struct extent lost = lose_blocks(t, HOOK_MEDIA_ERROR);
    shall_find(t, ATYPE_TRACKED, lost);
    shall_find(t, ATYPE_SCAN, lost);
    shall_find(t, ATYPE_TRACKED, lost); /* reporting them must not be what removes them */
}

static void slba_past_the_end_is_refused(struct test *t, unsigned atype)
{
    const uint64_t nsze = namespace_of(t)->nsze;
    const uint64_t outside[] = {nsze, nsze | UINT64_C(1) << 62};
    for (size_t i = 0; i < COUNT_OF(outside); i++) {
        struct command command = cmd_list(t, atype, one_block(outside[i]), room_for(255));
        uint16_t status = submit_to_fail(t, command).status;
        SHOULD(t, status == STATUS_LBA_OUT_OF_RANGE || status == STATUS_INVALID_FIELD,
               "expected LBA Out of Range or Invalid Field for SLBA %" PRIu64 " with NSZE %" PRIu64
               ", got %s",
               outside[i], nsze, status_text(t, status));
    }
}

CASE(GLS_17, "An SLBA past the namespace is refused", .source = "TP 4016 Figure 5.New_2",
     .level = LEVEL_SHOULD, .needs = GET_LBA_STATUS | CHANGE)
{
    require_working_command(t);
    for_each_atype(t, slba_past_the_end_is_refused);
}
