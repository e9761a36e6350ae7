#include "lib/undo/proof.h"

#include "lib/undo/features.h"
#include "lib/undo/manner.h"
#include "lib/undo/patience.h"
#include "lib/util/bytes.h"

enum comparison { EQUAL, DIFFERENT, NOT_COMPARED };

/* An unwritten block reads with protection information of FFh, which some drives then miscompare.
 */
static bool has_unwritten(const struct id_namespace *ns, const struct blocks *b)
{
    for (uint64_t i = 0; ns->ms && i < b->where.count; i++) {
        const uint8_t *data = b->data + i * b->stride;
        const uint8_t *metadata = ns->extended ? data + ns->block_size : b->metadata + i * b->ms;
        if (is_blank(data, ns->block_size) && memchr(metadata, 0xff, ns->ms))
            return true;
    }
    return false;
}

static enum comparison compare(struct undo *undo, const struct blocks *b)
{
    struct session *s = undo->session;
    /* Each refusal may be a logged error, and the first few may be trouble that passes. */
    if (!(s->controller.oncs & ONCS_COMPARE) || undo->compares_refused == 3 ||
        has_unwritten(&s->ns, b))
        return NOT_COMPARED;
    if (session_transfer(s, IO_COMPARE, b->where, 0, b->data, b->metadata)) {
        undo->compares_refused = 0;
        return EQUAL;
    }
    undo->compares_refused += s->last_status != STATUS_COMPARE_FAILURE;
    return s->last_status == STATUS_COMPARE_FAILURE ? DIFFERENT : NOT_COMPARED;
}

static enum saving disprove(struct undo *undo, enum write_kind kind, struct extent blocks,
                            bool lost)
{
    if (!undo->disproofs[kind].lost)
        undo->disproofs[kind] =
            (struct disproof){undo->in->nsid, blocks, lost, undo->session->error};
    return DISPROVED;
}

enum saving read_to_save(struct undo *undo, const struct blocks *blocks)
{
    const enum reading reading = read_patiently(undo, blocks);
    return reading == READ_WELL ? SAVED : (reading == UNREADABLE ? UNFIT_PLACE : CANNOT_SAVE);
}

enum saving confirm_copy(struct undo *undo, const struct blocks *blocks)
{
    struct session *s = undo->session;
    const struct extent where = blocks->where;
    SCOPED(blocks_free) struct blocks again = blocks_new(&s->ns, where);
    /* Linux hides metadata that never arrived, and Compare passes over protection information. */
    const struct blocks last = blocks_part(blocks, one_block(last_of(where)));
    const struct blocks alone = blocks_part(&again, last.where);
    for (unsigned tries = 0; tries < 3; tries++) {
        const enum comparison comparison = compare(undo, blocks);
        enum saving saving = comparison == EQUAL ? SAVED : read_to_save(undo, &again);
        bool steady = comparison == EQUAL || blocks_equal(&again, blocks);
        if (saving == SAVED && steady && s->ns.ms && where.count > 1) {
            saving = read_to_save(undo, &alone);
            steady = blocks_equal(&alone, &last);
        }
        if (saving != SAVED || (steady && comparison != DIFFERENT))
            return saving;
        if (steady) {
            failed(&s->error,
                   "expected Compare to agree with what two Reads of blocks %" PRIu64 "-%" PRIu64
                   " returned%s, got Compare Failure",
                   where.start, last_of(where), s->ns.ms ? " as data and metadata" : "");
            return disprove(undo, KIND_WRITE, where, false);
        }
        saving = read_to_save(undo, blocks);
        if (saving != SAVED)
            return saving;
    }
    failed(&s->error,
           "block %" PRIu64 " reads differently alone and with others, or they change meanwhile",
           last.where.start);
    return CANNOT_SAVE;
}

void fill_with_test_data(const struct blocks *blocks)
{
    memset(blocks->data, 0xa5, blocks->where.count * blocks->stride);
    memset(blocks->metadata, 0x5a, blocks->where.count * blocks->ms);
    for (uint64_t i = 0; i < blocks->where.count; i++) {
        uint8_t *block = blocks->data + i * blocks->stride;
        memcpy(block, PATTERN_MARK, sizeof PATTERN_MARK - 1);
        put64(block + sizeof PATTERN_MARK, blocks->where.start + i);
    }
}

/* Reads are false here, and so may the saved copy be, unless a Compare that can tell has seen it.
 */
static void doubt_copy(struct undo *undo, const struct blocks *written, const struct blocks *read)
{
    if ((compare(undo, written) != EQUAL || compare(undo, read) != DIFFERENT) &&
        undo_mark(undo, RECORD_UNSAVED, written->where))
        undo_commit(undo);
}

enum saving prove_on_one_block(struct undo *undo, enum write_kind kind, uint64_t lba)
{
    struct session *s = undo->session;
    SCOPED(blocks_free) struct blocks written = blocks_new(&s->ns, one_block(lba));
    SCOPED(blocks_free) struct blocks read = blocks_new(&s->ns, one_block(lba));
    const unsigned manner = undo->manner;
    enum reading reading = UNREADABLE;
    fill_with_test_data(&written);
    for (unsigned tries = 0; tries < 2; tries++, try_next_manner(undo)) {
        if (!write_in_manner(undo, &written) || !make_durable(undo))
            return CANNOT_SAVE;
        reading = read_patiently(undo, &read);
        if (reading == CANNOT_TELL)
            return CANNOT_SAVE;
        if (reading == READ_WELL && blocks_equal(&read, &written))
            return SAVED;
    }
    undo->manner = manner;
    const struct phrase status = status_phrase(s->last_status);
    const char *got = status.text;
    if (reading == READ_WELL)
        got = memcmp(read.data, written.data, s->ns.block_size)
                  ? kind_of_data(read.data, s->ns.block_size)
                  : "its data with other metadata";
    if (reading == READ_WELL && !undo->in->proven)
        doubt_copy(undo, &written, &read);
    write_back(undo, written.where);
    extents_add(&undo->in->bad, written.where);
    failed(&s->error, "expected block %" PRIu64 " to read back as a Write had left it%s%s, got %s",
           lba, undo->in->proven ? " after " : "", undo->in->proven ? write_kind_name(kind) : "",
           got);
    return disprove(undo, kind, written.where,
                    reading == UNREADABLE || extents_have(&undo->in->unsaved, lba));
}

enum saving note_refusal(struct undo *undo, enum write_kind kind, struct extent block)
{
    struct session *s = undo->session;
    /* A deallocation is only advice. */
    if (!session_was_refused(s) || excuses_write(s->last_status) || kind == KIND_DEALLOCATION)
        return CANNOT_SAVE;
    failed(&s->error, "expected %s, which is advertised, to take block %" PRIu64 ", got %s",
           write_kind_name(kind), block.start, status_phrase(s->last_status).text);
    return disprove(undo, kind, block, false);
}

void finish_proof(struct undo *undo)
{
    const struct ledger *l = undo->in;
    const struct id_namespace *ns = &undo->session->ns;
    if (l->reach[KIND_WRITE].known || extents_total(&l->owned, ALL_BLOCKS) != 1)
        return;
    SCOPED(blocks_free) struct blocks written = blocks_new(ns, l->owned.runs[0]);
    SCOPED(blocks_free) struct blocks read = blocks_new(ns, written.where);
    fill_with_test_data(&written);
    if (read_patiently(undo, &read) == READ_WELL && is_test_data(read.data) &&
        !blocks_equal(&read, &written))
        doubt_copy(undo, &written, &read);
}
