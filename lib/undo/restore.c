#include "lib/undo/restore.h"
#include "lib/nvme/buffer.h"
#include "lib/nvme/lba_status.h"
#include "lib/nvme/telemetry.h"
#include "lib/undo/saved_blocks.h"
#include "lib/util/bytes.h"

#include <stdlib.h>
#include <string.h>

enum contents { ORIGINAL, UNREADABLE, OURS, FOREIGN };

static bool owned(const struct undo *undo, uint64_t lba)
{
    return !undo_first_unowned(undo, one_block(lba)).count;
}

static bool all_original(struct undo *undo, const struct blocks *saved)
{
    struct blocks now = blocks_new(&undo->session->ns, saved->where);
    bool same = blocks_read(undo->session, &now) && blocks_equal(&now, saved);
    blocks_free(&now);
    return same;
}

static bool is_blank(const uint8_t *data, size_t size)
{
    return (data[0] == 0 || data[0] == 0xff) && !memcmp(data, data + 1, size - 1);
}

/* Each holds one block. */
static enum contents judge_block(const struct undo *undo, const struct blocks *saved,
                                 const struct blocks *now)
{
    const size_t size = undo->session->ns.block_size;
    if (blocks_equal(now, saved))
        return ORIGINAL;
    if (!memcmp(now->data, PATTERN_MARK, strlen(PATTERN_MARK)))
        return OURS;
    const bool ours = owned(undo, now->where.start);
    const bool blanked = undo->journal.blanks_unknown
                             ? ours
                             : !undo_first_without(undo, RECORD_BLANKED, now->where).count;
    if (blanked && is_blank(now->data, size))
        return OURS;
    /* A fault may spare the data but not the metadata. */
    return ours && !memcmp(now->data, saved->data, size) ? OURS : FOREIGN;
}

/* What each block holds now, or NULL if the drive is in no state to say. The caller frees it. */
static enum contents *contents_of(struct undo *undo, const struct blocks *saved)
{
    struct session *s = undo->session;
    enum contents *found = xcalloc(saved->where.count, sizeof *found);
    struct blocks now = blocks_new(&s->ns, saved->where);
    const bool at_once = blocks_read(s, &now);
    for (uint64_t i = 0; found && i < saved->where.count; i++) {
        const struct blocks before = blocks_part(saved, slice(saved->where, i, 1));
        struct blocks alone = blocks_new(&s->ns, before.where);
        const struct blocks block = at_once ? blocks_part(&now, before.where) : alone;
        found[i] =
            at_once || blocks_read(s, &alone) ? judge_block(undo, &before, &block) : UNREADABLE;
        blocks_free(&alone);
        if (found[i] == UNREADABLE && (s->link_lost || state_behind(s->last_status))) {
            free(found);
            found = NULL;
        }
    }
    blocks_free(&now);
    return found;
}

bool undo_check_ours(struct undo *undo, struct extent blocks)
{
    bool ok = true;
    for (size_t i = 0; ok && i < undo->journal.count; i++) {
        const struct record *r = &undo->journal.records[i];
        if (r->type != RECORD_BLOCKS || !overlap(extent_of(r), blocks))
            continue;
        struct blocks saved = blocks_new(&undo->session->ns, extent_of(r));
        const struct blocks part = blocks_part(&saved, intersection(saved.where, blocks));
        enum contents *found = blocks_load(undo, r, &saved) ? contents_of(undo, &part) : NULL;
        ok = found;
        for (uint64_t at = 0; ok && at < part.where.count; at++)
            if (found[at] == FOREIGN)
                ok = failed(&undo->session->error,
                            "block %" PRIu64 " holds data that this run did not write, so another "
                            "host may be using the namespace",
                            part.where.start + at);
        free(found);
        blocks_free(&saved);
    }
    return ok;
}

/* Even blocks that read well are rewritten: that is what ends a slow recovery or a stale mark. */
static bool rewrite_owned(struct undo *undo, const struct blocks *saved)
{
    for (struct extent left = saved->where; left.count;) {
        struct extent gap = undo_first_unowned(undo, left);
        struct blocks part = blocks_part(saved, gap.count ? between(left.start, gap.start) : left);
        if (part.where.count && !blocks_write_durably(undo->session, &part))
            return false;
        left = between(gap.count ? end_of(gap) : end_of(left), end_of(left));
    }
    return true;
}

/* The block's descriptor status, or -1 if the drive does not list it. */
static int listed_status(struct session *s, uint64_t lba)
{
    uint8_t *buffer = buffer_new(room_for(1));
    struct command command =
        cmd_get_lba_status(s->ns.nsid, ATYPE_SCAN, lba, 1, buffer, room_for(1));
    int status = -1;
    if ((s->controller.oacs & OACS_GET_LBA_STATUS) && session_succeeds(s, &command)) {
        const struct lba_list list = lba_list_parse(buffer, room_for(1));
        if (list.count && overlap(descriptor_at(&list, 0).blocks, one_block(lba)))
            status = descriptor_at(&list, 0).status;
    }
    free(buffer);
    return status;
}

/*
 * Whether it was the run that made a neighbour unreadable, through firmware that is off by one or
 * works in 4 KiB units. One that the drive lost by itself is not the run's to repair.
 */
static bool is_collateral(struct undo *undo, const struct blocks *saved,
                          const enum contents *contents, uint64_t lba)
{
    const uint64_t base = saved->where.start;
    const uint64_t unit = max64(4 * KIB / undo->session->ns.block_size, 1);
    uint64_t first = lba;
    uint64_t end = lba + 1;
    while (first > base && contents[first - 1 - base] == UNREADABLE && !owned(undo, first - 1))
        first--;
    while (end < end_of(saved->where) && contents[end - base] == UNREADABLE && !owned(undo, end))
        end++;
    const bool follows = first && owned(undo, first - 1);
    const bool precedes = owned(undo, end);
    const bool fills_unit = (follows || first % unit == 0) && (precedes || end % unit == 0);
    const int status = listed_status(undo->session, lba);
    if (status >= 0 && (status & STATUS_UNCORRECTABLE))
        return true;
    return (follows || precedes) && (status < 0 || (fills_unit && end - first > 1));
}

/* The slow way, for a record that does not read back as it was saved. */
static bool mend_each(struct undo *undo, const struct blocks *saved, enum restore_mode mode)
{
    struct session *s = undo->session;
    enum contents *found = contents_of(undo, saved);
    bool ok = true;
    if (!found)
        return false;
    for (uint64_t lba = saved->where.start; lba < end_of(saved->where) && !s->link_lost; lba++) {
        const struct blocks block = blocks_part(saved, one_block(lba));
        const enum contents contents = found[lba - saved->where.start];
        if (!owned(undo, lba) && contents != OURS &&
            !(contents == UNREADABLE && is_collateral(undo, saved, found, lba)))
            continue;
        if (contents == FOREIGN && mode == RESTORE_UNLESS_NEWER)
            ok = failed(&s->error,
                        "block %" PRIu64 " has been written since the run, so it was left alone; "
                        "--force overwrites it with the saved data",
                        lba);
        else if (!blocks_write_durably(s, &block))
            ok = false;
        else if (!all_original(undo, &block) && !s->link_lost)
            ok = failed(&s->error, "block %" PRIu64 " does not read back as it was written", lba);
    }
    free(found);
    return ok && !s->link_lost;
}

static bool flush(struct session *s)
{
    struct command command = cmd_flush(s->ns.nsid);
    struct completion completion;
    return session_submit(s, &command, &completion) == DELIVERED;
}

static bool restore_blocks(struct undo *undo, const struct record *record, enum restore_mode mode)
{
    struct blocks saved = blocks_new(&undo->session->ns, extent_of(record));
    bool ok = blocks_load(undo, record, &saved);
    if (ok) {
        bool blind = mode == RESTORE_ALL || all_original(undo, &saved);
        ok = (blind && rewrite_owned(undo, &saved) && flush(undo->session) &&
              all_original(undo, &saved)) ||
             (mend_each(undo, &saved, mode) && flush(undo->session));
    }
    blocks_free(&saved);
    return ok;
}

/* A drive may keep rewritten blocks in its log until Get LBA Status has covered them. */
static void purge_tracking(struct session *s, struct extent blocks, uint8_t *buffer)
{
    struct extent around = widened(blocks, 64, whole(&s->ns));
    struct command command =
        cmd_get_lba_status(s->ns.nsid, ATYPE_TRACKED, around.start,
                           (uint16_t)min64(around.count, UINT16_MAX), buffer, room_for(255));
    struct completion completion;
    if (s->controller.oacs & OACS_GET_LBA_STATUS)
        session_submit(s, &command, &completion);
}

static bool feature_is(struct session *s, const struct record *r, const uint8_t *saved)
{
    uint8_t *data = buffer_new(HOST_BEHAVIOR_SIZE);
    struct command get = cmd_get_feature((uint8_t)r->a, SELECT_CURRENT, s->ns.nsid, data);
    struct completion done;
    bool same = session_submit(s, &get, &done) == DELIVERED && done.status == STATUS_SUCCESS &&
                (r->length ? !memcmp(data, saved, r->length) : done.dw0 == r->b);
    free(data);
    return same;
}

static bool restore_feature(struct undo *undo, const struct record *r, uint8_t *buffer)
{
    struct session *s = undo->session;
    if (!journal_read(&undo->journal, r, buffer, &s->error))
        return false;
    if (feature_is(s, r, buffer))
        return true;
    struct command set =
        cmd_set_feature((uint8_t)r->a, s->ns.nsid, r->length ? 0 : (uint32_t)r->b, buffer);
    struct completion done;
    const enum outcome outcome = session_submit(s, &set, &done);
    if (outcome != DELIVERED && outcome != HOST_OBJECTS)
        return false;
    /* Trying again later would not help, so this is reported and the journal may go. */
    if (!feature_is(s, r, buffer) && !s->link_lost)
        failed(
            &undo->stuck_feature,
            outcome == HOST_OBJECTS
                ? "the kernel keeps feature %02Xh to itself, so it stays as the driver has set it"
                : "the drive would not take back its old value of feature %02Xh",
            (unsigned)r->a);
    return true;
}

static void release_log(struct session *s, uint8_t lid, uint8_t *buffer)
{
    uint32_t length = lid == LID_LBA_STATUS ? LBA_LOG_UNIT : TELEMETRY_BLOCK;
    struct command command = cmd_get_log(lid, LOG_RELEASE, 0, buffer, length);
    struct completion completion;
    session_submit(s, &command, &completion);
}

bool undo_restore(struct undo *undo, enum restore_mode mode)
{
    struct session *s = undo->session;
    struct journal *j = &undo->journal;
    uint8_t *buffer = buffer_new(room_for(255));
    struct error first = {""};

    s->gave_up_waiting = false; /* the user's data is worth another wait */
    /* In the order of the types: the user's data first, and a log only once it is tidy. */
    for (unsigned type = RECORD_BLOCKS; type <= RECORD_LOG; type++) {
        for (size_t i = 0; i < j->count; i++) {
            const struct record *r = &j->records[i];
            bool ok = true;
            if (r->type != type)
                continue;
            if (type == RECORD_BLOCKS)
                ok = restore_blocks(undo, r, mode);
            else if (type == RECORD_OWNED)
                purge_tracking(s, extent_of(r), buffer);
            else if (type == RECORD_FEATURE)
                ok = restore_feature(undo, r, buffer);
            else
                release_log(s, (uint8_t)r->a, buffer);
            /* Tidying is a courtesy: a drive that hangs on it must not cost the features. */
            if (ok && s->link_lost && (type == RECORD_OWNED || type == RECORD_LOG))
                ok = session_reconnect(s, 0);
            if ((!ok || s->link_lost) && !first.text[0])
                first = s->error;
        }
    }
    free(buffer);
    if (first.text[0])
        return failed(&s->error, "%s", first.text);
    if (j->damaged)
        return failed(&s->error, "the journal is cut or damaged; what it still held was restored");
    return journal_remove(j, &s->error);
}
