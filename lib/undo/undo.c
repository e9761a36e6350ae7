#include "lib/undo/undo.h"
#include "lib/nvme/buffer.h"
#include "lib/undo/saved_blocks.h"

#include <stdlib.h>
#include <string.h>

/* Firmware that works in larger units can spoil the neighbours of the blocks that it was given. */
enum { GUARD_BLOCKS = 16 };

struct extent undo_first_without(const struct undo *undo, enum record_type type,
                                 struct extent blocks)
{
    const struct journal *j = &undo->journal;
    struct extent *have = xcalloc(j->count, sizeof *have);
    size_t count = 0;
    for (size_t i = 0; i < j->count; i++)
        if (j->records[i].type == type)
            have[count++] = extent_of(&j->records[i]);
    struct extent gap = first_gap(blocks, have, count);
    free(have);
    return gap;
}

struct extent undo_first_unowned(const struct undo *undo, struct extent blocks)
{
    return undo_first_without(undo, RECORD_OWNED, blocks);
}

/* Linux hides metadata that never arrived, so the last block is read again by itself. */
static bool is_read_whole(struct session *s, const struct blocks *blocks)
{
    if (!blocks->ms || blocks->where.count == 1)
        return true;
    const struct blocks last = blocks_part(blocks, one_block(last_of(blocks->where)));
    struct blocks alone = blocks_new(&s->ns, last.where);
    bool same = blocks_read(s, &alone);
    if (same && !blocks_equal(&alone, &last))
        same = failed(&s->error, "block %" PRIu64 " reads differently alone and with others",
                      last.where.start);
    blocks_free(&alone);
    return same;
}

/* Appends whichever of the blocks the journal lacks. */
static enum saving copy_blocks(struct undo *undo, struct extent wanted)
{
    struct session *s = undo->session;
    uint64_t per_record = max64(64 * KIB / max64(s->ns.block_size, s->ns.ms), 1);
    enum saving saving = SAVED;
    while (saving == SAVED) {
        struct extent gap = undo_first_without(undo, RECORD_BLOCKS, wanted);
        if (!gap.count)
            break;
        struct blocks blocks = blocks_new(&s->ns, slice(gap, 0, min64(gap.count, per_record)));
        if (!blocks_read(s, &blocks) || !is_read_whole(s, &blocks))
            saving = CANNOT_SAVE;
        else if (!blocks_journal(undo, &blocks))
            saving = JOURNAL_FAILED;
        blocks_free(&blocks);
    }
    return saving;
}

static enum saving commit(struct undo *undo)
{
    return journal_commit(&undo->journal, &undo->session->error) ? SAVED : JOURNAL_FAILED;
}

static enum saving record(struct undo *undo, struct record what, const uint8_t *payload)
{
    return journal_append(&undo->journal, what, payload, &undo->session->error) ? commit(undo)
                                                                                : JOURNAL_FAILED;
}

/* A drive that has gone read-only may still take Write Uncorrectable, with no way back. */
static enum saving prove_writes_work(struct undo *undo, uint64_t lba)
{
    if (commit(undo) != SAVED)
        return JOURNAL_FAILED;
    struct blocks block = blocks_new(&undo->session->ns, one_block(lba));
    undo->writes_work = undo_original(undo, block.where, block.data, block.metadata) &&
                        blocks_write_durably(undo->session, &block);
    blocks_free(&block);
    return undo->writes_work ? SAVED : CANNOT_SAVE;
}

enum saving undo_save_blocks(struct undo *undo, struct extent blocks)
{
    if (!undo_first_unowned(undo, blocks).count)
        return SAVED;
    enum saving saving =
        copy_blocks(undo, widened(blocks, GUARD_BLOCKS, whole(&undo->session->ns)));
    if (saving == CANNOT_SAVE) /* it may be only a neighbour that is unreadable */
        saving = copy_blocks(undo, blocks);
    if (saving == SAVED && !undo->writes_work)
        saving = prove_writes_work(undo, blocks.start);
    struct record owned = {.type = RECORD_OWNED, .a = blocks.start, .b = blocks.count};
    return saving == SAVED ? record(undo, owned, NULL) : saving;
}

enum saving undo_expect_blank(struct undo *undo, struct extent blocks, bool neighbours)
{
    blocks = widened(blocks, neighbours ? BLANKING_REACH : 0, whole(&undo->session->ns));
    if (!undo_first_without(undo, RECORD_BLANKED, blocks).count)
        return SAVED;
    return record(
        undo, (struct record){.type = RECORD_BLANKED, .a = blocks.start, .b = blocks.count}, NULL);
}

enum saving undo_guard_blocks(struct undo *undo, struct extent blocks)
{
    enum saving saving = copy_blocks(undo, blocks);
    return saving == SAVED ? commit(undo) : saving;
}

static bool recorded(const struct undo *undo, enum record_type type, uint8_t which)
{
    for (size_t i = 0; i < undo->journal.count; i++)
        if (undo->journal.records[i].type == type && undo->journal.records[i].a == which)
            return true;
    return false;
}

enum saving undo_save_feature(struct undo *undo, uint8_t fid)
{
    if (recorded(undo, RECORD_FEATURE, fid))
        return SAVED;
    struct session *s = undo->session;
    uint8_t *data = buffer_new(HOST_BEHAVIOR_SIZE);
    struct command get = cmd_get_feature(fid, SELECT_CURRENT, s->ns.nsid, data);
    struct completion done;
    enum saving saving = CANNOT_SAVE;
    if (session_submit(s, &get, &done) == DELIVERED) {
        struct record feature = {
            .type = RECORD_FEATURE, .length = get.data_length, .a = fid, .b = done.dw0};
        bool missing =
            get.data_length && buffer_untouched(data, get.data_length - 8, get.data_length);
        if (done.status == STATUS_SUCCESS && !missing)
            saving = record(undo, feature, data);
        else
            failed(&s->error, "feature %02Xh cannot be read (status %03Xh)", fid, done.status);
    }
    free(data);
    return saving;
}

enum saving undo_save_log(struct undo *undo, uint8_t lid)
{
    if (recorded(undo, RECORD_LOG, lid))
        return SAVED;
    return record(undo, (struct record){.type = RECORD_LOG, .a = lid}, NULL);
}

bool undo_original(struct undo *undo, struct extent blocks, uint8_t *data, uint8_t *metadata)
{
    bool ok = !undo_first_without(undo, RECORD_BLOCKS, blocks).count ||
              failed(&undo->session->error, "those blocks were never saved");
    for (size_t i = 0; ok && i < undo->journal.count; i++) {
        const struct record *r = &undo->journal.records[i];
        if (r->type != RECORD_BLOCKS || !overlap(extent_of(r), blocks))
            continue;
        struct blocks saved = blocks_new(&undo->session->ns, extent_of(r));
        struct blocks part = blocks_part(&saved, intersection(saved.where, blocks));
        uint64_t skipped = part.where.start - blocks.start;
        ok = blocks_load(undo, r, &saved);
        memcpy(data + skipped * part.stride, part.data, part.where.count * part.stride);
        memcpy(metadata + skipped * part.ms, part.metadata, part.where.count * part.ms);
        blocks_free(&saved);
    }
    return ok;
}
