/* The error log: its order, its entries, and those that failed commands are owed. */
#include "lib/oracle/knowledge.h"

void command_failed(struct oracle *o, const struct command *c, const struct completion *done)
{
    struct error_knowledge *k = &o->errors;
    k->failed_at = k->failed_since ? k->failed_at : o->time;
    k->failed_since = true;
    if (!done->more || !k->known)
        return;
    if (k->owed_count == MOST_OWED)
        memmove(k->owed, k->owed + 1, --k->owed_count * sizeof *k->owed);
    struct owed_entry *owed = &k->owed[k->owed_count++];
    *owed = (struct owed_entry){.command = *c, .done = *done};
    if (!is_io(c, IO_READ) || c->nsid != o->facts->ns.nsid || done->status >> 8 != 2 ||
        done->status == STATUS_UNWRITTEN_BLOCK)
        return;
    const struct block_set certain =
        both(o->blocks.bad, either(o->blocks.uncorrectable, o->blocks.scanned));
    const struct extent bad =
        first_run(&o->facts->arena, both(certain, arena_part(o, blocks_of(c))));
    owed->has_lba = bad.count;
    owed->lba = bad.start;
}

static void judge_entry(struct oracle *o, const struct error_entry *e)
{
    EXPECT(
        o, e->location == NO_COMMAND || !(e->location & 0xf8c0), "ERR-05", BINDS | CERTAIN,
        "expected location FFFFh, or a byte up to 63, got %04Xh in the entry with count %" PRIu64,
        e->location, e->count);
    EXPECT(o, e->sqid != NO_COMMAND || (e->cid == NO_COMMAND && e->location == NO_COMMAND),
           "ERR-06", BINDS | CERTAIN,
           "expected command ID and location FFFFh with SQID FFFFh, got %04Xh and %04Xh", e->cid,
           e->location);
    EXPECT(o, !e->vendor_log || e->vendor_log >= 0x80, "ERR-08", BINDS | CERTAIN,
           "expected vendor log 00h or 80h to FFh, got %02Xh in the entry with count %" PRIu64,
           e->vendor_log, e->count);
    EXPECT(o, e->reserved_clear, "ERR-08", CERTAIN,
           "expected bytes 62:42 zero, got data there in the entry with count %" PRIu64, e->count);
}

static bool names(const struct error_entry *e, const struct owed_entry *owed)
{
    const struct completion *done = &owed->done;
    if (e->status != done->status)
        return false;
    if (done->has_ids)
        return e->sqid == done->sqid && e->cid == done->cid;
    return e->sqid != NO_COMMAND && !e->sqid == (owed->command.queue == ADMIN_QUEUE);
}

/* Without command IDs, another host's or the kernel's own entry may be taken for ours. */
static void judge_match(struct oracle *o, const struct error_entry *e,
                        const struct owed_entry *owed)
{
    const struct command *c = &owed->command;
    o->proofs[ERRORS]++;
    EXPECT(o, e->dnr == owed->done.dnr, "ERR-04", WARNS,
           "expected DNR %u in the entry, as in the completion, got %u", owed->done.dnr, e->dnr);
    EXPECT(o, e->version == 1 || !o->facts->from_2_1, "ERR-10", BINDS,
           "expected log page version 1 in byte 63, got %u", e->version);
    EXPECT(o, !e->version || (e->opcode == c->opcode && !e->csi), "ERR-10", BINDS,
           "expected opcode %02Xh and command set 0 in the entry, got %02Xh and %u", c->opcode,
           e->opcode, e->csi);
    if (!owed->has_lba)
        return;
    EXPECT(o, e->nsid == c->nsid, "ERR-07", BINDS,
           "expected namespace %u in the entry for a read error, got %u", c->nsid, e->nsid);
    /* A drive that loses a larger unit may rightly name an earlier block, which a read would show.
     */
    const bool earlier = e->lba >= slba_of(c) && e->lba < owed->lba;
    if (e->lba == owed->lba ||
        (earlier && (o->log.changed_at > o->errors.failed_at || !owed->done.has_ids)))
        return;
    struct breach *breach =
        broken(o, "ERR-07", BINDS,
               "expected LBA %" PRIu64 " in the entry for a read of " BLOCKS ", got %" PRIu64,
               owed->lba, SPAN(blocks_of(c)), e->lba);
    if (breach && earlier) {
        breach->premise = IF_READABLE;
        breach->lba = e->lba;
    }
}

/* `fresh` are the entries that are new, newest first; with `all`, none is beyond the read. */
static void judge_owed(struct oracle *o, const struct error_entry *fresh, size_t count, bool all)
{
    struct error_knowledge *k = &o->errors;
    bool taken[MOST_ENTRIES] = {0};
    for (size_t i = k->owed_count; i-- > 0;) {
        const struct owed_entry *owed = &k->owed[i];
        size_t at = 0;
        while (at < count && (taken[at] || !names(&fresh[at], owed)))
            at++;
        if (at < count) {
            taken[at] = true;
            judge_match(o, &fresh[at], owed);
        } else if (all && (!count || count < k->owed_count)) {
            broken(o, k->restarted ? "ERR-09" : "ERR-03", BINDS,
                   "expected %zu entries with counts above %" PRIu64
                   " for as many completions with More, got %zu",
                   k->owed_count, k->newest, count);
        } else if (all) {
            broken(o, "ERR-04", BINDS,
                   "expected an entry that names opcode %02Xh's queue, command ID and status "
                   "%03Xh, got SQID %u, "
                   "command ID %04Xh and status %03Xh in the newest",
                   owed->command.opcode, owed->done.status, fresh[0].sqid, fresh[0].cid,
                   fresh[0].status);
        }
    }
}

static void judge_offset_read(struct oracle *o, const struct command *c)
{
    const struct error_knowledge *k = &o->errors;
    const uint64_t offset = log_offset_of(c);
    if (k->known && !k->failed_since &&
        offset + c->data_length <= k->entry_count * ERROR_ENTRY_SIZE)
        EXPECT(o, !memcmp(c->data, k->entries + offset, c->data_length), "ERR-01", WARNS,
               "expected the %u bytes at offset %" PRIu64
               " of the error log as in one whole read, got others",
               c->data_length, offset);
}

/* An entry is written once. */
static void judge_old_entry(struct oracle *o, const uint8_t *bytes, size_t *cursor)
{
    const struct error_knowledge *k = &o->errors;
    size_t at = *cursor;
    while (at < k->entry_count && get64(k->entries + at * ERROR_ENTRY_SIZE) != get64(bytes))
        at++;
    if (at == k->entry_count)
        return;
    *cursor = at;
    EXPECT(o, !memcmp(k->entries + at * ERROR_ENTRY_SIZE, bytes, ERROR_ENTRY_SIZE),
           k->restarted ? "ERR-09" : "ERR-02", BINDS,
           "expected count %" PRIu64 " to belong to one entry, got another entry with it",
           get64(bytes));
}

void judge_error_log(struct oracle *o, const struct command *c, const struct completion *done)
{
    struct error_knowledge *k = &o->errors;
    const size_t slots = min64(c->data_length / ERROR_ENTRY_SIZE, MOST_ENTRIES);
    const bool came =
        !done->status && !buffer_untouched(c->data, c->data_length - 8, c->data_length);
    EXPECT(o, came || log_offset_of(c), "ERR-01", BINDS,
           "expected %zu entries of the error log, got status %03Xh%s", slots, done->status,
           done->status ? "" : " without them");
    if (came && log_offset_of(c))
        judge_offset_read(o, c);
    if (!came || log_offset_of(c))
        return;

    struct error_entry fresh[MOST_ENTRIES];
    size_t count = 0;
    size_t cursor = 0;
    uint64_t newest = 0;
    uint64_t previous = 0;
    bool reaches_old = false;
    for (const uint8_t *bytes = c->data; bytes < c->data + slots * ERROR_ENTRY_SIZE;
         bytes += ERROR_ENTRY_SIZE) {
        const uint64_t number = get64(bytes);
        if (!number)
            continue;
        EXPECT(o, !previous || error_count_follows(previous, number), "ERR-02", BINDS | CERTAIN,
               "expected unique error counts, newest first, got %" PRIu64 " after %" PRIu64, number,
               previous);
        previous = number;
        newest = newest ? newest : number;
        if (k->newest && !error_count_follows(number, k->newest)) {
            reaches_old = true;
            judge_old_entry(o, bytes, &cursor);
        } else {
            fresh[count] = error_entry_parse(bytes);
            judge_entry(o, &fresh[count++]);
        }
    }
    EXPECT(o, k->restarted || !newest || count || newest == k->newest, "ERR-01", BINDS,
           "expected a read of %zu entries to begin with count %" PRIu64
           " or a newer one, got %" PRIu64,
           slots, k->newest, newest);
    /* An invalid entry may be anywhere, so only many of them show where the log ends. */
    judge_owed(o, fresh, count, reaches_old || slots >= 4 * count + 4);

    memcpy(k->entries, c->data, slots * ERROR_ENTRY_SIZE);
    k->entry_count = slots;
    k->known = k->known || newest || slots >= min64(4, o->facts->controller.elpe + 1U);
    k->newest = count ? newest : k->newest;
    k->restarted &= !count;
    k->failed_since = false;
    k->owed_count = 0;
}

void errors_restart(struct oracle *o, bool new_controller)
{
    struct error_knowledge *k = &o->errors;
    /* The entries may be cleared, but the count goes on. */
    k->owed_count = 0;
    k->restarted = k->failed_since = true;
    if (new_controller)
        *k = (struct error_knowledge){0};
}
