/* Reading and interpreting the log. log_watch.c has the waiting. */
#include "suites/lba-log/steps.h"
#include "suites/common/state.h"

#include "suites/common/features.h"

extern rule_id CAP_03, LOG_01, LOG_04, OCP_01;

enum { FIRST_READ = 4096 };

static uint16_t read_piece(struct test *t, unsigned flags, uint8_t *bytes, uint64_t offset,
                           uint64_t length)
{
    struct command command =
        cmd_get_log(LID_LBA_STATUS, flags, offset, bytes + offset, (uint32_t)length);
    return submit(t, command).status;
}

static bool has_log_alone(struct test *t)
{
    static const char key;
    enum answer *known = run_notes(t, &key, sizeof *known);
    uint32_t entry = 0;
    if (device_of(t)->offline)
        return captured_length(t, LID_LBA_STATUS);
    if (!may(t, CHANGE)) /* any read of it changes something */
        return settings_of(t)->ocp || (supported_entry(t, LID_SUPPORTED, LID_LBA_STATUS, &entry) &&
                                       (entry & ENTRY_SUPPORTED));
    if (*known == UNKNOWN)
        *known =
            read_piece(t, LOG_RELEASE, case_buffer(t, LBA_LOG_UNIT), 0, LBA_LOG_UNIT) ? NO : YES;
    return *known == YES;
}

void with_lba_log(struct test *t)
{
    if (!(controller_of(t)->oacs & OACS_GET_LBA_STATUS) && !has_log_alone(t))
        end_unless_supported(t, GET_LBA_STATUS);
}

static struct lba_log read_head(struct test *t, unsigned flags)
{
    uint8_t *bytes = case_buffer(t, FIRST_READ);
    uint64_t held = min64(FIRST_READ, captured_length(t, LID_LBA_STATUS));
    uint16_t status = read_piece(t, flags, bytes, 0, FIRST_READ);
    if (status != STATUS_SUCCESS) /* some drives refuse to read past the end of a log */
        status = read_piece(t, flags, bytes, 0, held = LBA_LOG_UNIT);
    DEPEND_ON(t, controller_of(t)->oacs & OACS_GET_LBA_STATUS ? CAP_03 : OCP_01,
              status == STATUS_SUCCESS && !buffer_untouched(bytes, 8, LBA_LOG_UNIT),
              "log 0Eh cannot be read: %s", status ? status_text(t, status) : "no data");
    return lba_log_parse(bytes, held);
}

/* LSLPLEN alone is not trusted: only as much is fetched as the elements' counts call for. */
static uint64_t wanted(const struct lba_log *log, uint64_t limit)
{
    uint64_t bytes = min64(log->needed + LBA_LOG_UNIT, (uint64_t)log->lslplen + 3) / 4 * 4;
    return min64(bytes, limit);
}

static struct lba_log read_whole(struct test *t, unsigned flags, uint64_t limit)
{
    const size_t mark = memory_mark(t);
    struct lba_log log = read_head(t, flags);
    while (wanted(&log, limit) > log.held) {
        uint64_t size = min64(max64(wanted(&log, limit), log.held * 2), limit);
        size = min64(size, ((uint64_t)log.lslplen + 3) / 4 * 4);
        release_to(t, mark);
        uint8_t *bytes = case_buffer(t, size);
        uint64_t held = 0;
        while (held < size &&
               !read_piece(t, flags, bytes, held, min64(size - held, max_transfer(t))))
            held += min64(size - held, max_transfer(t));
        if (!held)
            return read_head(t, flags);
        log = lba_log_parse(bytes, held);
        if (held < size || (held > max_transfer(t) && log.needed <= held)) {
            oracle_page(oracle_of(t), &log);
            hear_oracle(t);
        }
        if (held < size)
            break;
    }
    return log;
}

struct lba_log freeze_log(struct test *t)
{
    log_lag(t); /* on a drive that never thaws, this is the last chance to see the log move */
    bool offsets = (controller_of(t)->lpa & LPA_EXTENDED) || device_of(t)->offline;
    return read_whole(t, LOG_RAE, offsets ? MOST_LBA_LOG : min64(max_transfer(t), 16 * KIB));
}

void release_log(struct test *t)
{
    size_t mark = memory_mark(t);
    submit_aside(
        t, cmd_get_log(LID_LBA_STATUS, LOG_RELEASE, 0, case_buffer(t, LBA_LOG_UNIT), LBA_LOG_UNIT));
    release_to(t, mark);
}

struct lba_log read_log(struct test *t)
{
    struct lba_log log = freeze_log(t);
    release_log(t);
    return log;
}

struct lba_log glance_at_log(struct test *t)
{
    return read_whole(t, LOG_RELEASE, max_transfer(t));
}

void skip_unless_sound(struct test *t, const struct lba_log *log)
{
    const struct page page = describe_page(oracle_of(t), log, true);
    DEPEND_ON(t, page.stray_range ? LOG_04 : LOG_01, !page.stray_range && !page.overflows,
              "the log cannot be walked");
    SKIP_UNLESS(t, log->needed <= log->held,
                "the log's %" PRIu64 " bytes are more than can be read", log->needed);
}

bool same_log(const struct lba_log *a, const struct lba_log *b)
{
    /* Bytes past the elements are undefined. Logs of two lengths differ before the shorter ends. */
    uint64_t length = min64(min64(a->needed, a->held), min64(b->needed, b->held));
    length = min64(length, max64(a->lslplen, LBA_LOG_UNIT));
    return !length || !memcmp(a->bytes, b->bytes, length);
}

bool find_element(struct test *t, const struct lba_log *log, uint8_t ratype, struct log_element *e)
{
    for (*e = (struct log_element){0}; next_element(log, e);)
        if (e->neid == namespace_of(t)->nsid && (!ratype || e->ratype == ratype))
            return true;
    return false;
}

struct lead lead_to(struct test *t, const struct lba_log *log, struct extent blocks)
{
    return lead_in(t, log, namespace_of(t)->nsid, blocks);
}

struct lead lead_in(struct test *t, const struct lba_log *log, uint32_t nsid, struct extent blocks)
{
    enum { MOST = 32768 };
    const size_t mark = memory_mark(t);
    const size_t room = min64(blocks.count * 2 + 64, MOST);
    struct extent *ranges = case_memory(t, room, sizeof *ranges);
    struct lead by_range = {BY_RANGE, 0};
    struct lead otherwise = {!log->nlslne && log->estulb ? BY_ESTIMATE : NO_LEAD, 0};
    size_t count = 0;
    for (struct log_element e = {0}; next_element(log, &e);) {
        if (e.neid != nsid)
            continue;
        if (e.nlrd == NLRD_UNKNOWN)
            otherwise = (struct lead){BY_NAMESPACE, e.ratype};
        for (uint32_t i = 0; i < e.ranges && count < room; i++) {
            if (overlap(range_at(&e, i), blocks)) {
                ranges[count++] = range_at(&e, i);
                by_range.ratype = e.ratype;
            }
        }
    }
    bool covered = !first_gap(blocks, ranges, count).count;
    release_to(t, mark);
    return covered ? by_range : otherwise;
}

struct extent unlogged_area(struct test *t, uint64_t count)
{
    skip_unless_allowed(t, WRITE);
    size_t mark = memory_mark(t);
    struct lba_log log = glance_at_log(t);
    struct extent area;
    bool found = find_clean_area(t, count, usual_window(t), &log, &area);
    release_to(t, mark);
    return found ? area : clean_area(t, count);
}

bool plant_last_block(struct test *t, struct extent area)
{
    const struct extent last = one_block(namespace_of(t)->nsze - 1);
    const bool usable = inside(last, writable(t)) && !overlap(last, area) && is_clean(t, last);
    if (usable)
        plant(t, ATYPE_TRACKED, last);
    return usable;
}

void plant_with_last_block(struct test *t, unsigned blocks)
{
    const struct extent area = clean_area(t, blocks);
    plant(t, ATYPE_TRACKED, area);
    plant_last_block(t, area);
}
