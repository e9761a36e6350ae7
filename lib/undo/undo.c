#include "lib/undo/undo.h"

static struct extent_set *set_for(struct undo *undo, enum record_type type)
{
    switch (type) {
    case RECORD_BLOCKS:
        return &undo->in->saved;
    case RECORD_OWNED:
        return &undo->in->owned;
    case RECORD_BLANKED:
        return &undo->in->blanked;
    case RECORD_WATCHED:
        return &undo->in->watched;
    case RECORD_SUSPECT:
        return &undo->in->suspect;
    case RECORD_BAD:
        return &undo->in->bad;
    case RECORD_UNSAVED:
        return &undo->in->unsaved;
    default:
        return NULL;
    }
}

static const struct record *copy_at(const struct undo *undo, size_t place)
{
    return &undo->journal.records[undo->in->copies[place]];
}

/* The place of the first copy that ends after `lba`. */
static size_t seek_copy(const struct undo *undo, uint64_t lba)
{
    size_t low = 0;
    for (size_t high = undo->in->copy_count; low < high;) {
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
    undo->in->copies =
        xresize(undo->in->copies, undo->in->copy_count + 1, sizeof *undo->in->copies);
    memmove(undo->in->copies + place + 1, undo->in->copies + place,
            (undo->in->copy_count++ - place) * sizeof *undo->in->copies);
    undo->in->copies[place] = index;
}

static struct ledger *ledger_for(struct undo *undo, uint32_t nsid)
{
    struct ledger **link = &undo->ledgers;
    while (*link && (*link)->nsid != nsid)
        link = &(*link)->next;
    if (!*link)
        *link = xcalloc(1, sizeof **link);
    (*link)->nsid = nsid;
    return *link;
}

bool undo_use(struct undo *undo, uint32_t nsid)
{
    if (nsid == undo->in->nsid)
        return true;
    if (!session_use(undo->session, nsid))
        return false;
    undo->in = ledger_for(undo, nsid);
    undo->writes_work = false;
    return true;
}

static void begin_case(struct undo *undo, size_t first_record)
{
    for (struct ledger *l = undo->ledgers; l; l = l->next) {
        extents_add_all(&l->once_watched, &l->watched);
        extents_add_all(&l->settled, &l->owned);
        extents_clear(&l->owned);
        extents_clear(&l->watched);
        extents_clear(&l->suspect);
        extents_clear(&l->blanked);
    }
    undo->first_open = first_record;
}

static void take_in(struct undo *undo, size_t index)
{
    const struct record *r = &undo->journal.records[index];
    if (r->type == RECORD_BLOCKS && extents_touch(&undo->in->saved, extent_of(r))) {
        undo->journal.damaged = true; /* no run saves a block twice */
        return;
    }
    if (r->type == RECORD_BLOCKS)
        index_copy(undo, index);
    if (set_for(undo, r->type))
        extents_add(set_for(undo, r->type), extent_of(r));
    if (r->type == RECORD_OWNED)
        extents_add(&undo->in->suspect, extent_of(r));
    if (r->type == RECORD_REACH && (uint8_t)r->a < WRITE_KINDS)
        undo->in->reach[(uint8_t)r->a] =
            (struct reach){.known = true, .harm = (enum harm)(r->a >> 8 & 3), .span = r->b};
    if (r->type == RECORD_SETTLED)
        begin_case(undo, index + 1);
}

/* Formats 1 and 2 hold one case, and took every write for exact. */
static void migrate(struct undo *undo)
{
    extents_add_all(&undo->in->watched, &undo->in->saved);
    if (undo->journal.format == 1) /* which does not say where the run wrote zeros */
        extents_add_all(&undo->in->blanked, &undo->in->owned);
    undo->in->reach[KIND_FUA_WRITE].known = undo->in->reach[KIND_WRITE].known = true;
}

struct undo undo_new(struct session *session, struct journal journal)
{
    struct undo undo = {.session = session, .journal = journal, .range = ALL_BLOCKS};
    ledger_for(&undo, journal.ns.nsid);
    for (size_t i = 0; i < journal.count; i++) {
        const struct record *record = &journal.records[i];
        undo.in = ledger_for(&undo, is_about_blocks(record) ? record->nsid : journal.ns.nsid);
        take_in(&undo, i);
    }
    undo.in = ledger_for(&undo, journal.ns.nsid);
    if (journal.format < 3)
        migrate(&undo);
    return undo;
}

void keep_trouble(const struct undo *undo, struct error *trouble)
{
    const char *text = undo->session->error.text;
    if (!trouble->text[0])
        failed(trouble, "%s", *text ? text : "the drive does not answer");
}

void forget_findings(struct undo *undo)
{
    undo->trouble = (struct error){0};
    undo->with_writes = (struct patience){0};
    for (struct ledger *l = undo->ledgers; l; l = l->next) {
        struct findings *f = &l->found;
        struct extent_set *const sets[] = {&f->differing, &f->outside, &f->left,       &f->unseen,
                                           &f->undone,    &f->strays,  &f->unforetold, &f->blanked};
        for (size_t i = 0; i < COUNT_OF(sets); i++)
            extents_clear(sets[i]);
        *f = (struct findings){0};
    }
}

void undo_free(struct undo *undo)
{
    forget_findings(undo);
    begin_case(undo, 0);
    for (struct ledger *l; (l = undo->ledgers); free(l)) {
        undo->ledgers = l->next;
        extents_clear(&l->saved);
        extents_clear(&l->bad);
        extents_clear(&l->unsaved);
        extents_clear(&l->settled);
        extents_clear(&l->once_watched);
        extents_clear(&l->revived);
        free(l->copies);
    }
    words_free(&undo->notes);
    journal_close(&undo->journal);
}

void describe_blocks(struct text *text, const struct undo *undo, const struct ledger *ledger,
                     const struct extent_set *blocks)
{
    describe_extents(text, blocks);
    if (undo->ledgers->next)
        text_add(text, " of namespace %u", ledger->nsid);
}

void undo_note(struct undo *undo, const char *format, ...)
{
    FORMAT_INTO(note, false, format);
    words_take(&undo->notes, note);
}

bool undo_add(struct undo *undo, struct record record, const uint8_t *payload)
{
    struct session *s = undo->session;
    if (record.type != RECORD_FEATURE)
        record.nsid = undo->in->nsid;
    if ((is_about_blocks(&record) && !journal_describe(&undo->journal, &s->ns, &s->error)) ||
        !journal_append(&undo->journal, record, payload, &s->error))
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
    return journal_commit(&undo->journal, &undo->session->error) ? SAVED : MUST_STOP;
}

bool undo_settle(struct undo *undo)
{
    return undo->first_open == undo->journal.count ||
           (undo_add(undo, (struct record){.type = RECORD_SETTLED}, NULL) &&
            undo_commit(undo) == SAVED);
}

struct extent undo_first_piece(const struct undo *undo, struct extent within)
{
    const size_t place = seek_copy(undo, within.start);
    return place < undo->in->copy_count ? intersection(extent_of(copy_at(undo, place)), within)
                                        : (struct extent){0};
}

static bool read_copy(struct undo *undo, const struct record *r, const struct blocks *copy)
{
    const bool ok = journal_read(&undo->journal, r, copy->data, &undo->session->error);
    blocks_unpack(copy);
    return ok;
}

bool undo_original(struct undo *undo, const struct blocks *blocks)
{
    bool ok = extents_cover(&undo->in->saved, blocks->where) ||
              failed(&undo->session->error, "those blocks were never saved");
    for (struct extent left = blocks->where; ok && left.count;) {
        const struct record *r = copy_at(undo, seek_copy(undo, left.start));
        if (blocks->packs && r->a == blocks->where.start && r->b == blocks->where.count)
            return read_copy(undo, r, blocks);
        SCOPED(blocks_free) struct blocks copy = blocks_new(&undo->session->ns, extent_of(r));
        const struct blocks from = blocks_part(&copy, intersection(copy.where, left));
        const struct blocks to = blocks_part(blocks, from.where);
        ok = read_copy(undo, r, &copy);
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
