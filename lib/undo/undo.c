#include "lib/undo/undo.h"

static struct extent_set *set_for(struct undo *undo, enum record_type type)
{
    switch (type) {
    case RECORD_BLOCKS:
        return &undo->saved;
    case RECORD_OWNED:
        return &undo->owned;
    case RECORD_BLANKED:
        return &undo->blanked;
    case RECORD_WATCHED:
        return &undo->watched;
    case RECORD_SUSPECT:
        return &undo->suspect;
    case RECORD_BAD:
        return &undo->bad;
    case RECORD_UNSAVED:
        return &undo->unsaved;
    default:
        return NULL;
    }
}

static const struct record *copy_at(const struct undo *undo, size_t place)
{
    return &undo->journal.records[undo->copies[place]];
}

/* The place of the first copy that ends after `lba`. */
static size_t seek_copy(const struct undo *undo, uint64_t lba)
{
    size_t low = 0;
    for (size_t high = undo->copy_count; low < high;) {
        const size_t middle = low + (high - low) / 2;
        if (end_of(extent_of(copy_at(undo, middle))) <= lba)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

static void index_copy(struct undo *undo, size_t index)
{
    const size_t place = seek_copy(undo, undo->journal.records[index].a);
    undo->copies = xresize(undo->copies, undo->copy_count + 1, sizeof *undo->copies);
    memmove(undo->copies + place + 1, undo->copies + place,
            (undo->copy_count++ - place) * sizeof *undo->copies);
    undo->copies[place] = index;
}

static void begin_case(struct undo *undo, size_t first_record)
{
    extents_add_all(&undo->settled, &undo->owned);
    extents_clear(&undo->owned);
    extents_clear(&undo->watched);
    extents_clear(&undo->suspect);
    extents_clear(&undo->blanked);
    undo->first_open = first_record;
}

static void take_in(struct undo *undo, size_t index)
{
    const struct record *r = &undo->journal.records[index];
    if (r->type == RECORD_BLOCKS && extents_touch(&undo->saved, extent_of(r))) {
        undo->journal.damaged = true; /* no run saves a block twice */
        return;
    }
    if (r->type == RECORD_BLOCKS)
        index_copy(undo, index);
    if (set_for(undo, r->type))
        extents_add(set_for(undo, r->type), extent_of(r));
    if (r->type == RECORD_REACH && (uint8_t)r->a < WRITE_KINDS)
        undo->reach[(uint8_t)r->a] = (struct reach){true, (enum harm)(r->a >> 8 & 3), r->b};
    if (r->type == RECORD_SETTLED)
        begin_case(undo, index + 1);
}

/* Formats 1 and 2 hold one case, and took every write for exact. */
static void migrate(struct undo *undo)
{
    extents_add_all(&undo->watched, &undo->saved);
    if (undo->journal.format == 1) /* which does not say where the run wrote zeros */
        extents_add_all(&undo->blanked, &undo->owned);
    undo->reach[KIND_FUA_WRITE].known = undo->reach[KIND_WRITE].known = true;
}

struct undo undo_new(struct session *session, struct journal journal)
{
    struct undo undo = {.session = session, .journal = journal, .range = ALL_BLOCKS};
    for (size_t i = 0; i < journal.count; i++)
        take_in(&undo, i);
    if (journal.format < 3)
        migrate(&undo);
    return undo;
}

void undo_free(struct undo *undo)
{
    begin_case(undo, 0);
    extents_clear(&undo->saved);
    extents_clear(&undo->bad);
    extents_clear(&undo->unsaved);
    extents_clear(&undo->settled);
    free(undo->copies);
    words_free(&undo->notes);
    journal_close(&undo->journal);
}

void undo_note(struct undo *undo, const char *format, ...)
{
    FORMAT_INTO(note, false, format);
    words_take(&undo->notes, note);
}

bool undo_add(struct undo *undo, struct record record, const uint8_t *payload)
{
    if (record.type != RECORD_FEATURE)
        record.nsid = undo->journal.ns.nsid;
    if (!journal_append(&undo->journal, record, payload, &undo->session->error))
        return false;
    take_in(undo, undo->journal.count - 1);
    return true;
}

bool undo_mark(struct undo *undo, enum record_type type, struct extent blocks)
{
    return extents_cover(set_for(undo, type), blocks) ||
           undo_add(undo, (struct record){.type = type, .a = blocks.start, .b = blocks.count},
                    NULL);
}

enum saving undo_commit(struct undo *undo)
{
    return journal_commit(&undo->journal, &undo->session->error) ? SAVED : JOURNAL_FAILED;
}

bool undo_settle(struct undo *undo)
{
    if (!undo->saved.count) {
        begin_case(undo, 0);
        return journal_remove(&undo->journal, &undo->session->error);
    }
    if (!undo->settled.count)
        undo->first_restarts = undo->session->restarts;
    return undo->first_open == undo->journal.count ||
           (undo_add(undo, (struct record){.type = RECORD_SETTLED}, NULL) &&
            undo_commit(undo) == SAVED);
}

struct extent undo_first_piece(const struct undo *undo, struct extent within)
{
    const size_t place = seek_copy(undo, within.start);
    return place < undo->copy_count ? intersection(extent_of(copy_at(undo, place)), within)
                                    : (struct extent){0};
}

bool undo_original(struct undo *undo, const struct blocks *blocks)
{
    struct session *s = undo->session;
    bool ok = extents_cover(&undo->saved, blocks->where) ||
              failed(&s->error, "those blocks were never saved");
    for (struct extent left = blocks->where; ok && left.count;) {
        const struct record *r = copy_at(undo, seek_copy(undo, left.start));
        SCOPED(blocks_free) struct blocks copy = blocks_new(&s->ns, extent_of(r));
        const struct blocks from = blocks_part(&copy, intersection(copy.where, left));
        const struct blocks to = blocks_part(blocks, from.where);
        ok = journal_read(&undo->journal, r, copy.data, &s->error);
        blocks_unpack(&copy);
        blocks_copy(&to, &from);
        left = part_above(from.where, left);
    }
    return ok;
}

enum write_kind write_kind_of(const struct command *command)
{
    if (is_io(command, IO_WRITE))
        return command->cdw12 & IO_FUA ? KIND_FUA_WRITE : KIND_WRITE;
    if (is_io(command, IO_WRITE_ZEROES))
        return KIND_ZEROES;
    return is_io(command, IO_WRITE_UNCORRECTABLE) ? KIND_UNCORRECTABLE : KIND_DEALLOCATION;
}

const char *write_kind_name(enum write_kind kind)
{
    static const char *const names[] = {[KIND_FUA_WRITE] = "Write with FUA",
                                        [KIND_WRITE] = "Write",
                                        [KIND_ZEROES] = "Write Zeroes",
                                        [KIND_UNCORRECTABLE] = "Write Uncorrectable",
                                        [KIND_DEALLOCATION] = "deallocation"};
    return names[kind];
}
