/* What `restore` does with a journal that a killed run left. */
#include "lib/undo/audit.h"
#include "lib/undo/manner.h"
#include "lib/undo/reach.h"
#include "lib/undo/saving.h"
#include "lib/util/files.h"
#include "tests/support/trial.h"
#include "tests/unit/unit.h"

#include <unistd.h>

struct scene {
    struct session session;
    struct undo undo;
    char folder[64];
};

static void write_over(struct scene *s, uint64_t lba, const char *text)
{
    struct blocks block = blocks_new(&s->session.ns, one_block(lba));
    memset(block.data, '.', block.stride);
    memset(block.metadata, 0, block.ms);
    memcpy(block.data, text, strnlen(text, block.stride));
    CU_ASSERT(blocks_write(&s->session, &block, IO_FUA));
    blocks_free(&block);
}

static void make_unreadable(struct scene *s, uint64_t lba, uint64_t count)
{
    ref_inject(ref_drive_of(s->session.device), "media-error", (uint64_t[]){1, lba, count}, 3);
}

static void settle(struct scene *s)
{
    CU_ASSERT(undo_case(&s->undo));
}

/* Blocks 100 to 103 are saved, and two of them changed. */
static struct scene *scene_after_a_kill(void)
{
    static const struct observer nobody;
    struct scene *s = xcalloc(1, sizeof *s);
    make_scratch_folder(s->folder);
    s->session = (struct session){.device = ref_open("", &s->session.error), .observer = &nobody};
    CU_ASSERT_FATAL(session_identify(&s->session, 0, true));
    s->undo = undo_new(&s->session, journal_new(s->folder, &s->session.controller, &s->session.ns));
    for (enum write_kind kind = KIND_FUA_WRITE; kind <= KIND_ZEROES; kind++) {
        CU_ASSERT(learn_reach(&s->undo, kind, &(struct trial_of_reach){0}) == SAVED);
        settle(s);
    }
    CU_ASSERT(undo_save_blocks(&s->undo, KIND_WRITE, (struct extent){100, 4}) == SAVED);
    write_over(s, 100, PATTERN_MARK);
    make_unreadable(s, 101, 1);
    return s;
}

/* The journal has to go exactly if the audit was clean. */
static bool restore(struct scene *s, enum audit_mode mode)
{
    struct journal journal;
    SCOPED_POINTER char *path = formatted("%s/" JOURNAL_NAME, s->folder);
    undo_free(&s->undo);
    CU_ASSERT_FATAL(journal_open(&journal, s->folder, &s->session.error) == JOURNAL_OPEN);
    s->undo = undo_new(&s->session, journal);
    const bool clean = undo_finish(&s->undo, mode);
    CU_ASSERT(clean == (access(path, F_OK) != 0));
    return clean;
}

static void assert_blocks(const struct extent_set *set, const char *expected)
{
    struct text text = {0};
    describe_extents(&text, set);
    ASSERT_TEXT(text_of(&text), expected);
    text_free(&text);
}

static void end_scene(struct scene *s, uint64_t changed_blocks, uint64_t bad_blocks)
{
    const struct ref_state state = ref_state(ref_drive_of(s->session.device));
    CU_ASSERT_EQUAL(state.changed_blocks, changed_blocks);
    CU_ASSERT_EQUAL(state.bad_blocks, bad_blocks);
    undo_free(&s->undo);
    device_close(s->session.device);
    remove_folder(s->folder);
    free(s);
}

TEST(data_written_since_the_crash_is_kept_unless_forced)
{
    struct scene *s = scene_after_a_kill();
    write_over(s, 102, "newer user data");
    write_over(s, 99, "a neighbour's newer data");
    CU_ASSERT(!restore(s, AFTERWARDS));
    assert_blocks(&s->undo.in->found.left, "blocks 99 and 102");
    CU_ASSERT_EQUAL(ref_state(ref_drive_of(s->session.device)).changed_blocks, 2);
    CU_ASSERT(!restore(s, BY_FORCE));
    assert_blocks(&s->undo.in->found.left, "block 99");
    end_scene(s, 1, 0);
}

TEST(newer_data_where_an_earlier_case_worked_is_kept_even_if_forced)
{
    struct scene *s = scene_after_a_kill();
    settle(s);
    write_over(s, 102, "newer user data");
    write_over(s, 103, PATTERN_MARK); /* as a power cut might bring it back */
    CU_ASSERT(!restore(s, BY_FORCE));
    assert_blocks(&s->undo.in->found.left, "block 102");
    assert_blocks(&s->undo.in->found.undone, "block 103");
    end_scene(s, 1, 0);
}

TEST(the_margins_of_earlier_cases_are_audited_too)
{
    struct scene *s = scene_after_a_kill();
    settle(s);
    make_unreadable(s, 200, 3);
    CU_ASSERT(restore(s, AFTERWARDS));
    assert_blocks(&s->undo.in->found.strays, "blocks 200-202");
    end_scene(s, 0, 0);
}

static void write_zeros(struct scene *s, uint64_t lba)
{
    const struct command zeros = cmd_blocks(IO_WRITE_ZEROES, 1, one_block(lba), IO_FUA);
    CU_ASSERT(session_succeeds(&s->session, &zeros));
}

TEST(zeros_are_ours_only_where_the_run_wrote_zeros)
{
    struct scene *s = scene_after_a_kill();
    CU_ASSERT(undo_save_blocks(&s->undo, KIND_ZEROES, one_block(102)) == SAVED);
    for (uint64_t lba = 102; lba <= 104; lba++)
        write_zeros(s, lba);
    CU_ASSERT(!restore(s, AFTERWARDS));
    assert_blocks(&s->undo.in->found.left, "blocks 103-104");
    end_scene(s, 2, 0);
}

TEST(force_makes_no_read_that_fails)
{
    struct scene *s = scene_after_a_kill();
    CU_ASSERT(undo_save_blocks(&s->undo, KIND_WRITE, (struct extent){5000, 3000}) == SAVED);
    make_unreadable(s, 5000, 3000);
    const uint64_t errors = s->session.spent.errors;
    CU_ASSERT(restore(s, BY_FORCE));
    CU_ASSERT_EQUAL(s->session.spent.errors, errors);
    end_scene(s, 0, 0);
}

TEST(a_torn_tail_is_no_damage)
{
    struct scene *s = scene_after_a_kill();
    CU_ASSERT(write_at(s->undo.journal.fd, "half a record", 13, s->undo.journal.length));
    CU_ASSERT(restore(s, AFTERWARDS));
    end_scene(s, 0, 0);
}

TEST(damaged_data_never_reaches_the_drive)
{
    struct scene *s = scene_after_a_kill();
    const struct record *first = &s->undo.journal.records[s->undo.first_open];
    CU_ASSERT(write_at(s->undo.journal.fd, "rot", 3, first->offset + 9000));
    CU_ASSERT(!restore(s, BY_FORCE));
    ASSERT_CONTAINS(s->undo.in->found.trouble.text, "damaged");
    end_scene(s, 1, 1);
}

TEST(a_set_of_blocks_agrees_with_a_bitmap)
{
    struct extent_set set = {0};
    bool has[200] = {false};
    for (uint64_t i = 0; i < 40; i++) {
        const struct extent added = {scramble(i) % 190, scramble(~i) % 7};
        extents_add(&set, added);
        memset(has + added.start, true, added.count);
        for (uint64_t lba = 0; lba < COUNT_OF(has); lba++) {
            const struct extent gap = extents_first_gap(&set, between(lba, COUNT_OF(has)));
            uint64_t first = lba;
            while (has[first])
                first++;
            CU_ASSERT(extents_have(&set, lba) == has[lba] && gap.start == first &&
                      (end_of(gap) == COUNT_OF(has) || has[end_of(gap)]));
        }
    }
    for (size_t i = 1; i < set.count; i++)
        CU_ASSERT(end_of(set.runs[i - 1]) < set.runs[i].start);
    extents_clear(&set);
}

TEST(a_journal_in_memory_keeps_blank_blocks_small_and_its_copy_on_disk_holds_them_whole)
{
    static uint8_t blocks[2][4096];
    uint8_t back[sizeof *blocks];
    char folder[64];
    struct error error;
    const struct id_namespace ns = {.nsid = 1, .nsze = 16, .block_size = 512};
    struct journal journal = journal_new(NULL, &(struct id_controller){0}, &ns);
    memset(blocks[0], 0xff, sizeof back);
    for (size_t i = 0; i < sizeof back; i++)
        blocks[1][i] = (uint8_t)scramble(i);
    for (size_t i = 0; i < 2; i++) {
        const struct record record = {
            .type = RECORD_BLOCKS, .nsid = 1, .length = sizeof back, .a = 8 * i, .b = 8};
        CU_ASSERT(journal_append(&journal, record, blocks[i], &error));
    }
    CU_ASSERT(journal.length < sizeof blocks);
    make_scratch_folder(folder);
    CU_ASSERT(journal_copy(&journal, folder, &error));
    journal_close(&journal);
    CU_ASSERT_FATAL(journal_open(&journal, folder, &error) == JOURNAL_OPEN && journal.count == 2);
    for (size_t i = 0; i < 2; i++)
        CU_ASSERT(journal_read(&journal, &journal.records[i], back, &error) &&
                  !memcmp(back, blocks[i], sizeof back));
    journal_close(&journal);
    remove_folder(folder);
}
