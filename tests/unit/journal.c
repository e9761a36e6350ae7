/* What `restore` does with a journal that a killed run left. */
#include "lib/undo/restore.h"
#include "lib/undo/saved_blocks.h"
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
    CU_ASSERT(blocks_write_durably(&s->session, &block));
    blocks_free(&block);
}

/* Blocks 100 to 103 are saved, and two of them changed. */
static struct scene *scene_after_a_kill(void)
{
    static const struct observer nobody;
    struct scene *s = xcalloc(1, sizeof *s);
    make_scratch_folder(s->folder);
    s->session = (struct session){.device = ref_open("", &s->session.error), .observer = &nobody};
    CU_ASSERT_FATAL(session_identify(&s->session, 0, true));
    s->undo =
        (struct undo){.session = &s->session,
                      .journal = journal_new(s->folder, &s->session.controller, &s->session.ns)};
    CU_ASSERT(undo_save_blocks(&s->undo, (struct extent){100, 4}) == SAVED);
    write_over(s, 100, PATTERN_MARK);
    ref_inject(ref_drive_of(s->session.device), "media-error", (uint64_t[]){1, 101, 1}, 3);
    return s;
}

static bool restore(struct scene *s, enum restore_mode mode)
{
    journal_close(&s->undo.journal);
    return journal_open(&s->undo.journal, s->folder, &s->session.error) == JOURNAL_OPEN &&
           undo_restore(&s->undo, mode);
}

static void end_scene(struct scene *s, uint64_t changed_blocks, uint64_t bad_blocks)
{
    const struct ref_state state = ref_state(ref_drive_of(s->session.device));
    CU_ASSERT_EQUAL(state.changed_blocks, changed_blocks);
    CU_ASSERT_EQUAL(state.bad_blocks, bad_blocks);
    journal_close(&s->undo.journal);
    device_close(s->session.device);
    remove_folder(s->folder);
    free(s);
}

TEST(data_written_since_the_crash_is_kept_unless_forced)
{
    struct scene *s = scene_after_a_kill();
    write_over(s, 102, "newer user data");
    write_over(s, 99, "a neighbour's newer data");
    CU_ASSERT_FALSE(restore(s, RESTORE_UNLESS_NEWER));
    ASSERT_CONTAINS(s->session.error.text, "block 102 has been written since the run");
    CU_ASSERT_EQUAL(ref_state(ref_drive_of(s->session.device)).changed_blocks, 2);
    CU_ASSERT(restore(s, RESTORE_ALL));
    end_scene(s, 1, 0);
}

static void write_zeros(struct scene *s, uint64_t lba)
{
    const struct command zeros = cmd_blocks(IO_WRITE_ZEROES, 1, one_block(lba), IO_FUA);
    CU_ASSERT(session_succeeds(&s->session, &zeros));
}

TEST(zeros_are_ours_only_where_the_run_wrote_zeros)
{
    struct scene *s = scene_after_a_kill();
    CU_ASSERT(undo_expect_blank(&s->undo, one_block(102), false) == SAVED);
    write_zeros(s, 102);
    write_zeros(s, 103);
    CU_ASSERT_FALSE(restore(s, RESTORE_UNLESS_NEWER));
    ASSERT_CONTAINS(s->session.error.text, "block 103 has been written since the run");
    end_scene(s, 1, 0);
}

TEST(a_torn_tail_is_no_damage)
{
    struct scene *s = scene_after_a_kill();
    CU_ASSERT(write_at(s->undo.journal.fd, "half a record", 13, s->undo.journal.length));
    CU_ASSERT(restore(s, RESTORE_UNLESS_NEWER));
    end_scene(s, 0, 0);
}

TEST(damaged_data_never_reaches_the_drive)
{
    struct scene *s = scene_after_a_kill();
    CU_ASSERT(write_at(s->undo.journal.fd, "rot", 3, s->undo.journal.records[0].offset + 9000));
    CU_ASSERT_FALSE(restore(s, RESTORE_ALL));
    ASSERT_CONTAINS(s->session.error.text, "damaged");
    end_scene(s, 1, 1);
}
