/* ALLOC: allocated blocks, ATYPE 02h. */
#include "lib/util/bytes.h"
#include "suites/common/features.h"
#include "suites/common/namespaces.h"
#include "suites/lba-status/steps.h"

GROUP(ALLOC, .place = 180, .feature = ALLOCATION);

/* Some units in a row. `size` is a guess if the drive does not report it. */
struct units {
    struct extent area;
    uint64_t size;
    bool reported;
};

static struct extent unit_at(struct units u, unsigned index)
{
    return slice(u.area, index * u.size, u.size);
}

static struct units clean_units(struct test *t, unsigned count)
{
    const uint64_t most_saved = 16 * MIB;
    const uint64_t guess = 128 * KIB;
    skip_unless_allowed(t, WRITE);
    const struct id_namespace *ns = namespace_of(t);
    uint8_t *page = case_buffer(t, IDENTIFY_SIZE);
    const bool came = !submit_aside(t, cmd_identify(CNS_NVM_NAMESPACE, ns->nsid, page)).status;
    const uint32_t tlbaag = came && !buffer_untouched(page, 288, 296) ? get32(page + 292) : 0;
    struct units u = {.size = tlbaag ? tlbaag : max64(guess / ns->block_size, 1),
                      .reported = tlbaag};
    /* A unit too large to save is stood in for by its first blocks, which is enough to write to. */
    if (u.size * count * ns->block_size > most_saved) {
        u.area = clean_area(t, 8);
        u.area.count = 0;
        return u;
    }
    const struct extent room = clean_area(t, u.size * (count + 1));
    u.area = (struct extent){(room.start + u.size - 1) / u.size * u.size, u.size * count};
    return u;
}

static void ask_about_unit(struct test *t, struct units u, uint64_t lba)
{
    const uint64_t size = u.reported ? u.size : 1;
    const struct extent unit = {lba / size * size, size};
    /* The whole unit, then ranges that leave out the block itself. */
    const struct extent ranges[] = {widened(unit, 3, whole(namespace_of(t))),
                                    between(unit.start, lba), between(lba + 1, end_of(unit))};
    for (size_t i = 0; i < COUNT_OF(ranges); i++)
        survey(t, ATYPE_ALLOCATED, ranges[i]);
    judged(t);
}

static void written_blocks_are_reported(struct test *t, unsigned count)
{
    const struct units u = clean_units(t, count);
    if (u.area.count && has_deallocation(t))
        deallocate_blocks(t, u.area);
    /* The first, a middle and the last block of a unit. */
    const uint64_t offsets[] = {0, 2 * u.size + u.size / 2, count * u.size - 1};
    bool was_free = false;
    for (size_t i = 0; i < (u.area.count ? COUNT_OF(offsets) : 1); i++) {
        const struct extent block = one_block(u.area.start + offsets[i]);
        const struct survey before = survey(t, ATYPE_ALLOCATED, block);
        was_free |= !touches(&before, block);
        write_blocks(t, pattern(t, block, 1), 0);
        ask_about_unit(t, u, block.start);
    }
    if (!was_free)
        partial(t, "a block that was not allocated before: none could be found or made");
    if (!u.reported)
        partial(t, "the rest of the unit: TLBAAG is not reported");
}

CASE(ALLOC_01, "A written block is reported as allocated",
     .text = "ATYPE 02h reports a block that has just been written, and with it every block of its "
             "TLBAAG unit that lies in the range.",
     .source = {NVM_1_2, "4.2.1.1.1"}, .needs = WRITE, .since = RELEASE_2)
{
    written_blocks_are_reported(t, 5);
    in_other_namespaces(t, written_blocks_are_reported, 5);
}

/* Whether the drive itself calls each of the blocks deallocated. */
static bool confirms_deallocation(struct test *t, struct extent blocks)
{
    uint32_t recovery = 0;
    if (!namespace_of(t)->has_dulbe ||
        get_feature(t, FID_ERROR_RECOVERY, SELECT_CURRENT, &recovery) ||
        set_feature(t, FID_ERROR_RECOVERY, recovery | DULBE).status)
        return false;
    bool all = true;
    for (uint64_t lba = blocks.start; all && lba < end_of(blocks); lba++) {
        const size_t mark = memory_mark(t);
        all =
            submit_aside(t, cmd_transfer(t, IO_READ, empty_payload(t, one_block(lba)), 0)).status ==
            STATUS_UNWRITTEN_BLOCK;
        release_to(t, mark);
    }
    set_feature(t, FID_ERROR_RECOVERY, recovery);
    return all;
}

static void fill(struct test *t, struct extent blocks)
{
    for (uint64_t done = 0; done < blocks.count; done += blocks_per_command(t)) {
        const size_t mark = memory_mark(t);
        write_blocks(
            t,
            pattern(t, slice(blocks, done, min64(blocks.count - done, blocks_per_command(t))), 1),
            0);
        release_to(t, mark);
    }
}

CASE(ALLOC_02, "A deallocated unit is not reported",
     .text = "ATYPE 02h does not report a unit whose blocks are all deallocated. Deallocation is "
             "advisory, so this binds only if the drive confirms it through DULBE.",
     .source = {NVM_1_2, "4.2.1.1.1"}, .needs = WRITE, .since = RELEASE_2)
{
    skip_if_offline(t);
    SKIP_AS_INAPPLICABLE_UNLESS(t, has_deallocation(t), "Dataset Management is not supported");
    const struct units u = clean_units(t, 5);
    SKIP_UNLESS(t, u.area.count,
                "its units of %" PRIu64 " blocks are too large to save and put back", u.size);
    fill(t, u.area);
    DEPEND_ON(t, ALLOC_01, reported(t, ATYPE_ALLOCATED, u.area), "written blocks are not reported");

    /* One unit exactly, and one with a block of each neighbour. */
    const struct extent freed[] = {unit_at(u, 1), unit_at(u, 3)};
    deallocate_blocks(t, freed[0]);
    deallocate_blocks(t, widened(freed[1], u.size > 2, u.area));
    for (size_t i = 0; i < COUNT_OF(freed); i++) {
        const struct survey found = survey(t, ATYPE_ALLOCATED, u.area);
        show_blocks(t, u.area, freed, COUNT_OF(freed), &found);
        SKIP_UNLESS(t, u.reported || !touches(&found, freed[i]),
                    "TLBAAG is not reported, and %" PRIu64 " blocks may be less than a unit",
                    u.size);
        const bool binding = touches(&found, freed[i]) && confirms_deallocation(t, freed[i]);
        if (touches(&found, freed[i]))
            survey(t, ATYPE_ALLOCATED, u.area); /* so that the failure quotes the list */
        SHALL_IF(t, binding, !touches(&found, freed[i]),
                 "expected ATYPE 02h to leave out deallocated %s, got them listed",
                 blocks_text(t, freed[i]));
    }
}

static struct lba_list ask_with_room(struct test *t, struct extent range, uint32_t room)
{
    return raw_list(t, cmd_list(t, ATYPE_ALLOCATED, range, room_for(room)));
}

static void lists_keep_the_rules(struct test *t)
{
    const struct units u = clean_units(t, 6);
    const struct extent area = {u.area.start, min64(max64(u.area.count, 8), UINT16_MAX)};
    if (u.area.count && has_deallocation(t))
        deallocate_blocks(t, u.area);
    for (unsigned i = 0; i < (u.area.count ? 6 : 1); i += 2)
        write_blocks(t, pattern(t, one_block(unit_at(u, i).start), 1), 0);

    ask_with_room(t, between(area.start + 1, area.start + area.count * 3 / 4), 255);
    ask_with_room(t, one_block(area.start), 255);
    const struct lba_list all = ask_with_room(t, area, 255);
    DEPEND_ON(t, ALLOC_01, all.count, "written blocks are not reported");
    for (uint32_t room = 1; room <= min64(all.count, 4); room++)
        ask_with_room(t, area, room);
    judged(t);
    if (all.count < 2)
        partial(t, "order and cut lists: they need units that can be deallocated");
}

static void others_never_say_allocated(struct test *t, unsigned atype)
{
    end_unless_supported(t, GET_LBA_STATUS);
    /* First as it is: a drive that lists its allocated blocks here leaves no clean area. */
    survey(t, atype, first_blocks(t));
    survey(t, atype, plant_runs(t, atype, 2));
    judged(t);
}

CASE(ALLOC_03, "A list of allocated blocks keeps the rules of a list",
     .text = "Descriptors of ATYPE 02h have status 010b, which ATYPE 10h and 11h never give. The "
             "rules for Range Length, order, MNDW and the completion condition hold for it too.",
     .source = {NVM_1_2, "4.2.1.2"}, .needs = WRITE, .since = RELEASE_2)
{
    try_part(t, "ATYPE 02h", lists_keep_the_rules);
    if (controller_of(t)->oacs & OACS_GET_LBA_STATUS)
        for_each_atype(t, others_never_say_allocated);
}
