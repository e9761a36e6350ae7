/* ALLOC: allocated blocks, ATYPE 02h. */
#include "lib/util/bytes.h"
#include "suites/common/features.h"
#include "suites/common/namespaces.h"
#include "suites/common/parts.h"
#include "suites/lba-status/checks.h"

extern rule_id ALLOC_02;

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

CLAUSE(ALLOC_01, 1, SHALL,
       "ATYPE 02h reports every block of the range whose unit is allocated, wholly or in part.",
       .sources = {{NVM_1_2, "4.2.1.1.1"}});
CLAUSE(ALLOC_01, 2, SHALL, "With RALBAS set, a valid Get LBA Status with ATYPE 02h succeeds.",
       .sources = {{NVM_1_2, "Figure 120"}});
CLAUSE(ALLOC_01, 3, SHALL, "With RALBAS clear, ATYPE 02h is refused.",
       .sources = {{NVM_1_2, "Figure 120"}},
       .no_check = "The suite sends ATYPE 02h only to a drive that advertises it.");
CLAUSE(ALLOC_01, 4, SHALL,
       "Write Uncorrectable, and a Write Zeroes that does not deallocate, allocate their blocks.",
       .sources = {{NVM_1_2, "2.1.1"}},
       .no_check = "Only the blocks of a Write are expected to be allocated so far.");

ON(list_asked, q)
{
    /* A fabric may refuse a buffer that is longer than MNDW. */
    if (q->form == VALID_QUESTION && q->is_known && q->atype == ATYPE_ALLOCATED &&
        q->length == q->command->data_length)
        expect(o, ALLOC_01_2, !q->status, 0,
               "expected a valid Get LBA Status with ATYPE 02h to succeed, got %s",
               status_phrase(q->status).text);
}

ON(sound_list, q)
{
    if (q->atype != ATYPE_ALLOCATED || !q->is_known || !HAS(o, q->answered, .all = ALLOCATED))
        return;
    const struct extent missing = FIND(o, q->answered, .all = ALLOCATED, .none = MARKED);
    /* Blocks that found no room in a list with CMPC 2h are a fault of its form. */
    const bool is_cut = missing.count && is_full(&q->list) && missing.start >= q->reached;
    expect(o, is_cut ? form_clause(o, q, ALLOC_01_1) : ALLOC_01_1, !missing.count, CERTAIN,
           "expected ATYPE 02h to report " BLOCKS
           ", of a unit that was just written, got a list without them",
           SPAN(missing));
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
    note_part(t, "a block that was not allocated before", was_free, NO_REMEDY,
              "none could be found or made");
    note_part(t, "the rest of the unit", u.reported, NO_REMEDY, "TLBAAG is not reported");
}

CASE(ALLOC_01, "A written block is reported as allocated",
     .text = "ATYPE 02h reports a block that has just been written, and with it every block of its "
             "TLBAAG unit that lies in the range.",
     .source = {NVM_1_2, "4.2.1.1.1"}, .needs = WRITE, .since = RELEASE_2)
{
    written_blocks_are_reported(t, 5);
    in_other_namespaces(t, written_blocks_are_reported, 5);
}

CLAUSE(
    ALLOC_02, 1, SHALL,
    "ATYPE 02h leaves out a unit whose blocks the drive itself calls deallocated, through DULBE.",
    .sources = {{NVM_1_2, "4.2.1.1.1"}});
CLAUSE(ALLOC_02, 2, SHOULD,
       "ATYPE 02h leaves out a unit that Dataset Management has deallocated as a whole.",
       .sources = {{NVM_1_2, "4.2.1.1.1"}}, .ruling = "Deallocation is advisory.");
CLAUSE(ALLOC_02, 3, SHALL, "ATYPE 02h leaves out a unit that Write Zeroes has deallocated.",
       .sources = {{NVM_1_2, "4.2.1.1.1"}},
       .no_check = "The suite does not send Write Zeroes with DEAC.");
CLAUSE(ALLOC_02, 4, SHALL, "ATYPE 02h leaves out a unit that a format has deallocated.",
       .sources = {{NVM_1_2, "4.2.1.1.1, 2.1.1"}}, .no_check = "The suite never sends Format NVM.");
CLAUSE(ALLOC_02, 5, SHALL, "ATYPE 02h leaves out a unit that a sanitize has deallocated.",
       .sources = {{NVM_1_2, "4.2.1.1.1, 2.1.1"}}, .no_check = "The suite never sends Sanitize.");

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

static bool fill(struct test *t, struct extent piece)
{
    write_blocks(t, pattern(t, piece, 1), 0);
    return true;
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
    in_pieces(t, u.area, fill);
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
        const bool is_listed = touches(&found, freed[i]);
        const bool is_confirmed = is_listed && confirms_deallocation(t, freed[i]);
        if (is_listed)
            survey(t, ATYPE_ALLOCATED, u.area); /* so that the finding quotes the list */
        CHECK(t, ALLOC_02_1, !is_confirmed,
              "expected ATYPE 02h to leave out deallocated %s, got them listed",
              blocks_text(t, freed[i]));
        CHECK(t, ALLOC_02_2, !is_listed,
              "expected ATYPE 02h to leave out deallocated %s, got them listed",
              blocks_text(t, freed[i]));
    }
}

CLAUSE(ALLOC_03, 1, SHALL, "Descriptors of ATYPE 02h have status 010b, and no others have.",
       .sources = {{NVM_1_2, "Figure 132"}});
CLAUSE(ALLOC_03, 2, SHALL,
       "A list of ATYPE 02h keeps what binds any list as to its range, order, MNDW and CMPC.",
       .sources = {{NVM_1_2, "4.2.1.2"}});
CLAUSE(
    ALLOC_03, 3, SHOULD,
    "A list of ATYPE 02h keeps what is recommended for any list as to its range, order and CMPC.",
    .sources = {{NVM_1_2, "4.2.1.2"}});
CLAUSE(ALLOC_03, 4, SHALL, "From version 2.1, a drive without ATYPE 02h never gives status 010b.",
       .sources = {{NVM_1_2, "Figure 132"}},
       .no_check = "The status is compared with the action type only where RALBAS is set.");

const struct clause *form_clause(const struct oracle *o, const struct question *q,
                                 const struct clause *clause)
{
    if (q->atype != ATYPE_ALLOCATED)
        return clause;
    return clause_binds(clause, &o->facts) ? ALLOC_03_2 : ALLOC_03_3;
}

ON(list_entry, entry)
{
    const uint8_t status = entry->descriptor.status;
    const uint8_t atype = entry->question->atype;
    if (o->facts.controller->atype_allocated)
        expect(o, ALLOC_03_1,
               ((status & STATUS_CODE) == STATUS_ALLOCATED) == (atype == ATYPE_ALLOCATED), CERTAIN,
               "expected status 010b from ATYPE 02h and no other, got %02Xh from ATYPE %02Xh",
               status, atype);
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
    note_part(t, "order and cut lists", all.count >= 2, NO_REMEDY,
              "they need units that can be deallocated");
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
