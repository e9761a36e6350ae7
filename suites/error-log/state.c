#include "suites/error-log/state.h"

#include "suites/common/state.h"

enum { MOST_ENTRIES = 256, MOST_FAILURES = 8 };

struct error_state {
    bool known;
    bool restarted;
    bool noisy; /* entries have come with no failed command of this host's */
    uint64_t newest;
    uint8_t entries[MOST_ENTRIES * ERROR_ENTRY_SIZE];
    size_t entry_count;
    bool failed_since;  /* any command, since they were read */
    uint64_t failed_at; /* the first of those */
    struct failure failures[MOST_FAILURES];
    size_t failure_count;
    size_t lacking_slots; /* the size of a short read that lacked an entry for those, or 0 */
    struct logged logged;
};

/* The entries of one read whose counts are above the newest that was known. */
struct news {
    struct error_entry entries[MOST_ENTRIES]; /* the newest first */
    size_t count;
    uint64_t head;   /* the count of the read's first valid entry, new or not */
    bool all;        /* none lies beyond the read */
    bool whole_log;  /* it asked for ELPE + 1 entries */
    bool consistent; /* the read is in order, and agrees with the earlier ones */
};

static struct error_state *state_of(struct oracle *o)
{
    return REMEMBERED(o, struct error_state);
}

void command_failed(struct oracle *o, const struct command *c, const struct completion *done)
{
    struct error_state *k = state_of(o);
    k->failed_at = k->failed_since ? k->failed_at : o->time;
    k->failed_since = true;
    k->logged = (struct logged){.failed = true, .has_ids = done->has_ids, .required = done->more};
    if (!k->known || state_behind(done->status) || done->status == STATUS_COMMAND_INTERRUPTED)
        return;
    if (k->failure_count == MOST_FAILURES)
        memmove(k->failures, k->failures + 1, --k->failure_count * sizeof *k->failures);
    struct failure *f = &k->failures[k->failure_count++];
    *f = (struct failure){.command = *c, .done = *done, .since = k->failed_at};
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

struct logged last_logged(struct oracle *o)
{
    return state_of(o)->logged;
}

struct error why_unlogged(const struct oracle *o)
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

bool names_queue(const struct error_entry *e, const struct failure *f)
{
    if (f->done.has_ids)
        return e->sqid == f->done.sqid;
    return e->sqid != NO_COMMAND && !e->sqid == (f->command.queue == ADMIN_QUEUE);
}

/* Without command IDs, another host's or the kernel's own entry may be taken for ours. */
static bool names(const struct error_entry *e, const struct failure *f)
{
    return e->status == f->done.status && names_queue(e, f) &&
           (!f->done.has_ids || e->cid == f->done.cid);
}

/* The first new entry that is not taken, and that names the failure unless that is NULL. */
static size_t free_entry(const struct news *news, const bool *taken, const struct failure *f)
{
    size_t at = 0;
    while (at < news->count && (taken[at] || (f && !names(&news->entries[at], f))))
        at++;
    return at;
}

static size_t required_entries(const struct error_state *k)
{
    size_t required = 0;
    for (size_t i = 0; i < k->failure_count; i++)
        required += k->failures[i].done.more;
    return required;
}

/* Finds each failed command's entry, from the last command back. */
static void account_for_failures(struct oracle *o, struct error_state *k, const struct news *news)
{
    const size_t count = news->count;
    struct error_account account = {.required = required_entries(k),
                                    .added = count,
                                    .newest = k->newest,
                                    .restarted = k->restarted,
                                    .went_back = k->restarted && !count && news->head &&
                                                 news->head != k->newest};
    const bool sees_all = news->all || (news->whole_log && k->failure_count == 1);
    bool taken[MOST_ENTRIES] = {0};
    bool misnamed = false;
    for (size_t i = k->failure_count; i-- > 0;) {
        const struct failure *f = &k->failures[i];
        const size_t at = free_entry(news, taken, f);
        const size_t other = free_entry(news, taken, NULL);
        const bool found = at < count;
        /* An entry that it need not make, and that is unlike the command, may be another host's. */
        const bool added =
            found || (count && f->done.more) ||
            (count && k->failure_count == 1 && !k->noisy && news->entries[0].sqid != NO_COMMAND);
        if (i + 1 == k->failure_count && count) {
            k->logged.added = added;
            k->logged.found = found;
            k->logged.entry = news->entries[found ? at : 0];
        }
        account.any_ours |= added;
        account.any_due |= added && f->done.more;
        if (found) {
            taken[at] = true;
            o->habits->proofs[ERRORS]++;
            JUDGE(o, failure_logged, (&(struct entry_for){f, &news->entries[at]}));
        } else if (count < account.required || other == count) {
            account.lacks_entry |= news->all && f->done.more;
        } else if (added && sees_all && !misnamed) {
            misnamed = true; /* which leaves it open whose the older entries are */
            JUDGE(o, failure_misnamed, (&(struct entry_for){f, &news->entries[other]}));
        }
    }
    JUDGE(o, errors_accounted, &account);
    for (size_t at = count; k->failure_count && at-- > 0;) {
        o->nameless_count += !taken[at];
        o->nameless = taken[at] ? o->nameless : news->entries[at];
    }
}

/* Whether an entry with an old count may be the old entry, which is written once. */
static bool may_be_old(const struct error_state *k, const uint8_t *bytes, bool at_head)
{
    const struct error_entry e = error_entry_parse(bytes);
    for (size_t i = 0; i < k->entry_count; i++)
        if (get64(k->entries + i * ERROR_ENTRY_SIZE) == e.count)
            return !memcmp(k->entries + i * ERROR_ENTRY_SIZE, bytes, ERROR_ENTRY_SIZE);
    for (size_t i = 0; at_head && i < k->failure_count; i++)
        if (names(&e, &k->failures[i]))
            return false;
    return true;
}

static void find_news(struct oracle *o, const struct error_state *k, const uint8_t *log,
                      size_t slots, struct news *news)
{
    const bool orderly = first_misplaced(log, slots) == slots;
    bool reaches_old = false;
    news->count = news->head = 0;
    news->consistent = orderly;
    for (const uint8_t *bytes = log; bytes < log + slots * ERROR_ENTRY_SIZE;
         bytes += ERROR_ENTRY_SIZE) {
        const uint64_t count = get64(bytes);
        const bool at_head = !news->head;
        news->head = at_head ? count : news->head;
        if (!count || (!orderly && !(at_head && count == k->newest)))
            continue;
        if (!k->newest || error_count_follows(count, k->newest)) {
            news->entries[news->count] = error_entry_parse(bytes);
            JUDGE(o, new_error_entry, &news->entries[news->count++]);
            continue;
        }
        reaches_old = true;
        if ((news->consistent || at_head) && !may_be_old(k, bytes, at_head)) {
            news->consistent = false;
            JUDGE(o, error_count_reused,
                  (&(struct reused_count){count, k->newest, at_head, k->restarted}));
        }
    }
    news->whole_log = slots > o->facts.controller->elpe;
    /* An invalid entry may be anywhere, so only many of them show where the log ends. */
    news->all = reaches_old || slots >= 4 * news->count + 4 || (news->whole_log && !news->count);
}

static void take_entries(struct oracle *o, struct error_state *k, const uint8_t *log, size_t slots)
{
    struct news news;
    find_news(o, k, log, slots, &news);
    if (news.consistent && k->newest && !news.count && !k->restarted) {
        const bool within_last = !k->failed_since && slots < k->entry_count;
        JUDGE(o, error_log_reread,
              (&(struct log_reread){log, slots, news.head, k->newest,
                                    within_last ? k->entries : NULL}));
    }
    /* The fault may be the short read's own, so a full one has to show that entries are missing. */
    const bool is_short = !news.whole_log && slots < MOST_ERRORS_READ;
    const bool enough = news.count >= required_entries(k);
    if (news.consistent && is_short && news.all && !enough) {
        k->lacking_slots = k->restarted ? 0 : slots;
        return;
    }
    if (news.consistent && enough && k->lacking_slots)
        JUDGE(o, short_read_lacked_entry, &k->lacking_slots);
    if (news.consistent)
        account_for_failures(o, k, &news);
    k->noisy |= k->known && news.count && !k->failed_since;
    if (news.count || slots >= k->entry_count || !news.consistent) {
        memcpy(k->entries, log, slots * ERROR_ENTRY_SIZE);
        k->entry_count = slots;
    }
    k->known = k->known || news.head || slots >= min64(4, o->facts.controller->elpe + 1U);
    k->newest = news.count || !news.consistent ? news.head : k->newest;
    k->restarted &= !news.count && news.consistent;
    k->failed_since = false;
    k->failure_count = k->lacking_slots = 0;
}

void error_log_was_read(struct oracle *o, const struct command *c, const struct completion *done)
{
    struct error_state *k = state_of(o);
    struct log_read read = {.command = c,
                            .status = done->status,
                            .came = !done->status &&
                                    !buffer_untouched(c->data, c->data_length - 8, c->data_length),
                            .offset = log_offset_of(c),
                            .slots = min64(c->data_length / ERROR_ENTRY_SIZE, MOST_ENTRIES)};
    if (!k->failed_since && read.offset + c->data_length <= k->entry_count * ERROR_ENTRY_SIZE)
        read.known = k->entries + read.offset;
    JUDGE(o, error_log_read, &read);
    if (read.came && !read.offset)
        take_entries(o, k, c->data, read.slots);
}

/* The entries may be cleared, but the count goes on. */
void errors_restart(struct oracle *o, enum restart_kind kind)
{
    struct error_state *k = state_of(o);
    k->failure_count = k->lacking_slots = 0;
    k->restarted = k->failed_since = true;
    /* A target may give a fresh controller the ID of the one that it has just dropped. */
    if (o->facts.fabrics && kind == AFTER_CONTROLLER_RESET)
        *k = (struct error_state){0};
}
