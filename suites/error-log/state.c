/* The error log: its order, its entries, and those that failed commands get. */
#include "suites/common/state.h"

void command_failed(struct oracle *o, const struct command *c, const struct completion *done)
{
    struct error_knowledge *k = &o->errors;
    k->failed_at = k->failed_since ? k->failed_at : o->time;
    k->failed_since = true;
    k->logged = (struct logged){.failed = true, .has_ids = done->has_ids, .required = done->more};
    if (!k->known || state_behind(done->status) || done->status == STATUS_COMMAND_INTERRUPTED)
        return;
    if (k->failure_count == MOST_FAILURES)
        memmove(k->failures, k->failures + 1, --k->failure_count * sizeof *k->failures);
    struct failure *f = &k->failures[k->failure_count++];
    *f = (struct failure){.command = *c, .done = *done};
    const bool reads =
        is_io(c, IO_READ) || (is_io(c, IO_COMPARE) && done->status == STATUS_UNRECOVERED_READ);
    if (!reads || c->nsid != o->facts.ns->nsid || done->status >> 8 != SCT_MEDIA ||
        done->status == STATUS_UNWRITTEN_BLOCK)
        return;
    /* One that went bad before a restart may be readable again, and then it is not the first. */
    const struct extent bad = FIND(o, blocks_of(c), .all = BAD);
    f->has_lba = bad.count && !HAS(o, one_block(bad.start), .all = RESTARTED);
    f->lba = bad.start;
}

struct logged oracle_logged(const struct oracle *o)
{
    return o->errors.logged;
}

struct error oracle_why_unlogged(const struct oracle *o)
{
    const struct error_entry *e = &o->nameless;
    struct error why = {.text = "the drive logs none of the commands that fail"};
    if (o->nameless_count)
        failed(&why,
               "no new entry names a command that failed (the last of %" PRIu64
               " has SQID %u, command ID %04Xh and status %03Xh)",
               o->nameless_count, e->sqid, e->cid, e->status);
    return why;
}

static void judge_entry(struct oracle *o, const struct error_entry *e)
{
    OLD_EXPECT(
        o, has_valid_location(e), ERR_05, BINDS | CERTAIN,
        "expected location FFFFh, or a byte up to 63 with bits 15:11 zero, got %04Xh in the entry "
        "with count %" PRIu64,
        e->location, e->count);
    if (e->sqid == NO_COMMAND)
        OLD_EXPECT(
            o, e->cid == NO_COMMAND && e->location == NO_COMMAND, ERR_06, BINDS | CERTAIN,
            "expected command ID and location FFFFh with SQID FFFFh, got %04Xh and %04Xh in the "
            "entry with count %" PRIu64,
            e->cid, e->location, e->count);
    else
        OLD_EXPECT(
            o, e->cid != NO_COMMAND, ERR_06, CERTAIN,
            "expected a real command ID on queue %u, got FFFFh in the entry with count %" PRIu64,
            e->sqid, e->count);
    OLD_EXPECT(o, has_valid_vendor_log(e), ERR_08, BINDS | CERTAIN,
               "expected vendor log 00h or 80h to FFh, got %02Xh in the entry with count %" PRIu64,
               e->vendor_log, e->count);
    OLD_EXPECT(o, e->reserved_clear, ERR_08, CERTAIN,
               "expected bytes 62:42 zero, got data there in the entry with count %" PRIu64,
               e->count);
}

static bool names(const struct error_entry *e, const struct failure *f)
{
    const struct completion *done = &f->done;
    if (e->status != done->status)
        return false;
    if (done->has_ids)
        return e->sqid == done->sqid && e->cid == done->cid;
    return e->sqid != NO_COMMAND && !e->sqid == (f->command.queue == ADMIN_QUEUE);
}

static void judge_lba(struct oracle *o, const struct error_entry *e, const struct failure *f)
{
    const struct command *c = &f->command;
    const bool outside = is_io(c, IO_READ) && !inside(blocks_of(c), whole(o->facts.ns));
    if (!f->has_lba && !outside)
        return;
    OLD_EXPECT(o, e->nsid == c->nsid, ERR_07, binds_if(f->has_lba),
               "expected namespace %u in the entry for a read that failed, got %u", c->nsid,
               e->nsid);
    if (outside) {
        OLD_EXPECT(o, !e->lba || e->lba == UINT64_MAX || overlap(one_block(e->lba), blocks_of(c)),
                   ERR_07, WARNS,
                   "expected LBA %" PRIu64
                   " in the entry for a read past the namespace, got %" PRIu64,
                   slba_of(c), e->lba);
        return;
    }
    /* A drive that loses a larger unit may rightly name an earlier block, as a read would show. */
    const bool earlier = e->lba >= slba_of(c) && e->lba < f->lba;
    /* A hook may have done less than it said. */
    const bool unsure = e->lba > f->lba && !(map_flags(&o->in->blocks, f->lba) & BY_COMMAND);
    if ((earlier || unsure) && o->log.changed_at > o->errors.failed_at)
        return;
    struct breach *breach =
        OLD_EXPECT(o, e->lba == f->lba, ERR_07,
                   BINDS | (earlier ? IF_READABLE : 0) | (unsure ? IF_UNREADABLE : 0),
                   "expected LBA %" PRIu64 " in the entry for a read of " BLOCKS ", got %" PRIu64,
                   f->lba, SPAN(blocks_of(c)), e->lba);
    if (breach)
        breach->lba = earlier ? e->lba : f->lba;
}

/* Without command IDs, another host's or the kernel's own entry may be taken for ours. */
static void judge_match(struct oracle *o, const struct error_entry *e, const struct failure *f)
{
    const struct command *c = &f->command;
    o->habits->proofs[ERRORS]++;
    OLD_EXPECT(o, e->dnr == f->done.dnr, ERR_04, WARNS,
               "expected DNR %u in the entry for opcode %02Xh, as in its completion, got %u",
               f->done.dnr, c->opcode, e->dnr);
    if (from_2_1(o))
        OLD_EXPECT(o, e->version == 1, ERR_10, BINDS,
                   "expected log page version 1 in byte 63 of the entry, got %u", e->version);
    if (e->version)
        OLD_EXPECT(o, e->opcode == c->opcode && !e->csi, ERR_10, BINDS,
                   "expected opcode %02Xh and command set 0 in the entry, got %02Xh and %u",
                   c->opcode, e->opcode, e->csi);
    judge_lba(o, e, f);
}

static void judge_mismatch(struct oracle *o, const struct error_entry *e, const struct failure *f)
{
    struct error ids;
    if (f->done.has_ids)
        failed(&ids, "SQID %u, command ID %04Xh", f->done.sqid, f->done.cid);
    else
        failed(&ids, "%s", f->command.queue == IO_QUEUE ? "an I/O queue" : "SQID 0");
    OLD_EXPECT(
        o, false, ERR_04, BINDS,
        "expected %s and status %03Xh in the entry for opcode %02Xh, got SQID %u, command ID "
        "%04Xh and status %03Xh",
        ids.text, f->done.status, f->command.opcode, e->sqid, e->cid, e->status);
}

/* `fresh` are the entries that are new, newest first; with `all`, none is beyond the read. */
static void judge_failures(struct oracle *o, const struct error_entry *fresh, size_t count,
                           bool all, bool whole)
{
    struct error_knowledge *k = &o->errors;
    const struct suspect *uncounted =
        ONE_OF({ERR_09, k->restarted && k->newest && !count}, {ERR_03, FITS}, {ERR_11, IF_BROKEN},
               {ERR_01, IF_BROKEN});
    bool taken[MOST_ENTRIES] = {0};
    size_t required = 0;
    if (k->restarted && k->newest && count)
        count_test(o, ERR_09);
    for (size_t i = 0; i < k->failure_count; i++)
        required += k->failures[i].done.more;
    for (size_t i = k->failure_count; i-- > 0;) {
        const struct failure *f = &k->failures[i];
        size_t at = 0;
        while (at < count && (taken[at] || !names(&fresh[at], f)))
            at++;
        /* An entry that it need not make, and that is unlike the command, may be another host's. */
        const bool added =
            count &&
            (f->done.more || (k->failure_count == 1 && !k->noisy && fresh[0].sqid != NO_COMMAND));
        if (i + 1 == k->failure_count && count) {
            k->logged.added = added || at < count;
            k->logged.found = at < count;
            k->logged.entry = fresh[at < count ? at : 0];
        }
        if (at < count || added || (all && f->done.more))
            old_expect(o, at < count || !all || count >= required, uncounted,
                       BINDS | excused_if(o, k->restarted),
                       "expected %zu new entries with counts above %" PRIu64
                       ", for as many completions with More, got %zu",
                       required, k->newest, count);
        if (at < count) {
            taken[at] = true;
            judge_match(o, &fresh[at], f);
        } else if (added && count >= required && (all || (whole && k->failure_count == 1))) {
            judge_mismatch(o, &fresh[0], f);
        }
    }
    for (size_t at = count; k->failure_count && at-- > 0;) {
        o->nameless_count += !taken[at];
        o->nameless = taken[at] ? o->nameless : fresh[at];
    }
}

static const uint8_t *old_entry(const struct error_knowledge *k, uint64_t count)
{
    for (size_t i = 0; i < k->entry_count; i++)
        if (get64(k->entries + i * ERROR_ENTRY_SIZE) == count)
            return k->entries + i * ERROR_ENTRY_SIZE;
    return NULL;
}

/* An entry is written once, and a new one has a count of its own. True if it is an old one. */
static bool judge_old_count(struct oracle *o, const uint8_t *bytes, bool at_head)
{
    const struct error_knowledge *k = &o->errors;
    const struct error_entry e = error_entry_parse(bytes);
    const uint8_t *old = old_entry(k, e.count);
    bool is_ours = false;
    for (size_t i = 0; at_head && i < k->failure_count; i++)
        is_ours |= names(&e, &k->failures[i]);
    if (old ? !memcmp(old, bytes, ERROR_ENTRY_SIZE) : !is_ours)
        return true;
    old_expect(o, false,
               ONE_OF({ERR_09, k->restarted}, {ERR_03, at_head && !k->restarted},
                      {ERR_02, !k->restarted}, {ERR_04, old ? IF_BROKEN : 0}),
               BINDS | excused_if(o, k->restarted),
               "expected a count above %" PRIu64 " in a new entry%s, got %" PRIu64, k->newest,
               k->restarted ? " after the restart" : "", e.count);
    return false;
}

/* False if the log is no list of real entries, newest first. */
static bool judge_order(struct oracle *o, const uint8_t *bytes, size_t slots)
{
    const size_t at = first_misplaced(bytes, slots);
    size_t valid = 0;
    for (size_t i = 0; i < slots; i++)
        valid += get64(bytes + i * ERROR_ENTRY_SIZE) != 0;
    if (at == slots && valid < 2)
        return true;
    const struct error_entry e = error_entry_parse(bytes + min64(at, slots - 1) * ERROR_ENTRY_SIZE);
    OLD_EXPECT(
        o, at == slots, ERR_02, BINDS | CERTAIN,
        "expected unique error counts, newest first, got %s entry %zu, whose count is %" PRIu64,
        is_junk(&e) ? "junk in" : "no lower one in", at, e.count);
    return at == slots;
}

static void judge_entries(struct oracle *o, const uint8_t *log, size_t slots)
{
    struct error_knowledge *k = &o->errors;
    const bool orderly = judge_order(o, log, slots);
    struct error_entry fresh[MOST_ENTRIES];
    size_t count = 0;
    uint64_t newest = 0;
    bool reaches_old = false;
    bool sound = orderly;
    for (const uint8_t *bytes = log; bytes < log + slots * ERROR_ENTRY_SIZE;
         bytes += ERROR_ENTRY_SIZE) {
        const uint64_t number = get64(bytes);
        const bool at_head = !newest;
        newest = newest ? newest : number;
        if (!number || (!orderly && !(at_head && number == k->newest)))
            continue;
        if (k->newest && !error_count_follows(number, k->newest)) {
            reaches_old = true;
            sound = sound || at_head ? judge_old_count(o, bytes, at_head) && sound : false;
        } else {
            fresh[count] = error_entry_parse(bytes);
            judge_entry(o, &fresh[count++]);
        }
    }
    if (sound && k->newest && !k->restarted && !k->failed_since && slots < k->entry_count && !count)
        OLD_EXPECT(o, !memcmp(log, k->entries, slots * ERROR_ENTRY_SIZE), ERR_01, BINDS,
                   "expected a read of %zu entries to begin with count %" PRIu64
                   " and go on as the whole log does, got others from count %" PRIu64,
                   slots, k->newest, newest);
    else if (sound && newest && !count && !k->restarted && newest != k->newest)
        OLD_EXPECT(o, false, ERR_01, BINDS,
                   "expected a read of %zu entries to begin with count %" PRIu64
                   " or a newer one, got %" PRIu64,
                   slots, k->newest, newest);
    /* An invalid entry may be anywhere, so only many of them show where the log ends. */
    const bool whole = slots > o->facts.controller->elpe;
    if (sound)
        judge_failures(o, fresh, count, reaches_old || slots >= 4 * count + 4 || (whole && !count),
                       whole);
    k->noisy |= k->known && count && !k->failed_since;
    if (count || slots >= k->entry_count || !sound) {
        memcpy(k->entries, log, slots * ERROR_ENTRY_SIZE);
        k->entry_count = slots;
    }
    k->known = k->known || newest || slots >= min64(4, o->facts.controller->elpe + 1U);
    k->newest = count || !sound ? newest : k->newest;
    k->restarted &= !count && sound;
}

void judge_error_log(struct oracle *o, const struct command *c, const struct completion *done)
{
    struct error_knowledge *k = &o->errors;
    const uint64_t offset = log_offset_of(c);
    const size_t slots = min64(c->data_length / ERROR_ENTRY_SIZE, MOST_ENTRIES);
    const bool came =
        !done->status && !buffer_untouched(c->data, c->data_length - 8, c->data_length);
    if (!offset)
        OLD_EXPECT(o, came, ERR_01, BINDS, "expected %zu entries of the error log, got %s", slots,
                   done->status ? status_phrase(done->status).text : "success without them");
    /* The rule speaks of reads from the start, so this only warns. */
    if (came && offset && !k->failed_since &&
        offset + c->data_length <= k->entry_count * ERROR_ENTRY_SIZE) {
        const uint8_t *whole = k->entries + offset;
        uint32_t at = 0;
        while (at + 1 < c->data_length && c->data[at] == whole[at])
            at++;
        OLD_EXPECT(o, c->data[at] == whole[at], ERR_01, WARNS,
                   "expected the %u bytes at offset %" PRIu64
                   " of the error log as in one whole read, got %02Xh for %02Xh at byte %u",
                   c->data_length, offset, c->data[at], whole[at], at);
    }
    if (!came || offset)
        return;
    judge_entries(o, c->data, slots);
    k->failed_since = false;
    k->failure_count = 0;
}

/* The entries may be cleared, but the count goes on. */
void errors_restart(struct oracle *o)
{
    o->errors.failure_count = 0;
    o->errors.restarted = o->errors.failed_since = true;
}
