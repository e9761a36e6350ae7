/* The steps that read logs, and those that wait for a log or an event. */
#include "suites/error-log/steps.h"
#include "suites/telemetry/steps.h"
#include "suites/walks/walker.h"

static bool has_offsets(const struct test *t)
{
    return controller_of(t)->lpa & LPA_EXTENDED;
}

/* NULL if it is refused. */
static const uint8_t *get_log(struct test *t, uint8_t lid, unsigned flags, uint64_t offset,
                              uint64_t length)
{
    uint8_t *bytes = case_buffer(t, length);
    return submit(t, cmd_get_log(lid, flags, offset, bytes, (uint32_t)length)).status ? NULL
                                                                                      : bytes;
}

static bool get_lba_log(struct test *t, struct walker *w, bool retain, uint64_t offset,
                        uint64_t length)
{
    const uint8_t *bytes =
        get_log(t, LID_LBA_STATUS, retain ? LOG_RAE : LOG_RELEASE, offset, length);
    if (!bytes)
        return false;
    if (!offset)
        w->log_length =
            (uint32_t)min64(max64(get32(bytes), LBA_LOG_UNIT), min64(max_transfer(t), 16 * KIB)) /
            4 * 4;
    /* Its length is known only if this freeze has shown it. */
    w->log_frozen = retain && (w->log_frozen || !offset);
    return true;
}

static void get_whole_lba_log(struct test *t, struct walker *w, bool retain)
{
    if (!w->log_is_strict) {
        const uint64_t room =
            min64(max64(w->log_length + 1024, 4096), min64(max_transfer(t), 16 * KIB));
        if (get_lba_log(t, w, retain, 0, room))
            return;
    }
    if (w->log_frozen || get_lba_log(t, w, true, 0, LBA_LOG_UNIT))
        w->log_is_strict = get_lba_log(t, w, retain, 0, w->log_length);
}

void read_lba_log(struct test *t, struct walker *w, struct step *step)
{
    const uint32_t dwords = (w->log_frozen ? w->log_length : LBA_LOG_UNIT) / 4;
    const uint32_t first = 1 + step->dice % (dwords - 1);
    const bool retain = step->log.retain;
    if (step->log.shape == READ_ALL)
        get_whole_lba_log(t, w, retain);
    else if (step->log.shape == READ_HEAD || !has_offsets(t))
        get_lba_log(t, w, retain, 0, LBA_LOG_UNIT);
    else if (step->log.shape == READ_PIECE)
        get_lba_log(t, w, retain, first * UINT64_C(4),
                    (1 + step->dice / 4096 % (dwords - first)) * UINT64_C(4));
    else
        get_lba_log(t, w, retain, first * UINT64_C(4), (dwords - first) * UINT64_C(4));
}

void misread_lba_log(struct test *t, struct walker *w, struct step *step)
{
    const uint64_t offset = UINT64_C(1) << (32 + step->dice % 31);
    const struct command read =
        cmd_get_log(LID_LBA_STATUS, step->log.retain ? LOG_RAE : LOG_RELEASE, offset,
                    case_buffer(t, LBA_LOG_UNIT), LBA_LOG_UNIT);
    if (!submit_to_fail(t, read).status)
        w->log_frozen &= step->log.retain;
}

static uint64_t due(const struct test *t, enum duty duty)
{
    return oracle_due(oracle_of(t), duty);
}

static uint64_t interval_of(const struct walker *w)
{
    return max64(w->now.intervals >> 16, w->now.intervals & 0xffff) * 100 * MILLISECOND;
}

/* A wait that a sound drive would end within `expected`. */
static bool can_wait(struct test *t, const struct walker *w, uint64_t expected)
{
    return w->spent.waiting + expected <= w->waiting_limit &&
           expected + settings_of(t)->grace <= settings_of(t)->max_wait;
}

static void listen_now(struct test *t, struct walker *w)
{
    if (w->listening || !w->able[AWAIT_EVENTS])
        return;
    listen_for_events(t);
    w->listening = true;
}

static void poll_lba_log(struct test *t, struct walker *w)
{
    collect_events(t, w);
    get_whole_lba_log(t, w, false);
}

/* Each poll restarts the interval, so the gaps are longer than that, and the last is the deadline.
 */
void await_lba_log(struct test *t, struct walker *w, struct step *step)
{
    (void)step;
    listen_now(t, w);
    poll_lba_log(t, w);
    poll_lba_log(t, w); /* the first may have had a frozen page */
    const uint64_t start = now(t);
    uint64_t gap = interval_of(w) + interval_of(w) / 32 + 10 * MILLISECOND;
    if (!can_wait(t, w, gap))
        return;
    for (bool last = false; !last && !w->breach.rule && due(t, LOG_UPDATE); gap *= 2) {
        last = now(t) - start + gap > max64(settings_of(t)->grace / 2, interval_of(w) * 3 / 2);
        const uint64_t wait =
            last ? due(t, LOG_UPDATE) - min64(due(t, LOG_UPDATE), now(t)) + MILLISECOND : gap;
        if (wait > settings_of(t)->max_wait)
            break;
        pause_for(t, wait);
        poll_lba_log(t, w);
    }
    w->spent.waiting += now(t) - start;
}

static void await_duty(struct test *t, struct walker *w, enum duty duty)
{
    const uint64_t start = now(t);
    struct event event;
    for (unsigned i = 0; i < EVENT_QUEUE_DEPTH && due(t, duty); i++) {
        if (due(t, duty) > start + settings_of(t)->max_wait)
            break;
        if (!await_event(t, due(t, duty), &event) && duty == ALERT)
            get_whole_lba_log(t, w, false); /* which shows whether one was required */
    }
    w->spent.waiting += now(t) - start;
}

void await_events(struct test *t, struct walker *w, struct step *step)
{
    (void)step;
    listen_now(t, w);
    collect_events(t, w);
    await_duty(t, w, TELEMETRY_NOTICE);
    if (can_wait(t, w, interval_of(w)))
        await_duty(t, w, ALERT);
}

void let_time_pass(struct test *t, struct walker *w, struct step *step)
{
    const uint64_t interval = step->pause == A_MOMENT ? 0 : interval_of(w);
    const uint64_t duration =
        max64(interval * (step->pause == THE_WHOLE_INTERVAL ? 5 : 2) / 4, 110 * MILLISECOND);
    /* It leaves the last of the time to waits that decide something. */
    if (!can_wait(t, w, duration + 2 * interval))
        return;
    pause_for(t, duration);
    w->spent.waiting += duration;
}

/* True if it has shown a header with Data Available set. */
static bool get_telemetry(struct test *t, struct walker *w, uint8_t lid, unsigned flags,
                          struct extent blocks)
{
    const uint8_t *bytes =
        get_log(t, lid, flags, blocks.start * TELEMETRY_BLOCK, blocks.count * TELEMETRY_BLOCK);
    if (!bytes || blocks.start)
        return false;
    const struct telemetry h = telemetry_parse(lid, bytes);
    const bool has_data = lid == LID_HOST_TELEMETRY || h.available;
    const uint32_t last = (uint32_t)max64(h.last_block[3], w->now.etdas ? h.last_block[4] : 0);
    w->last_block[lid - LID_HOST_TELEMETRY] = has_data ? last : 0;
    w->last_of_area_3[lid - LID_HOST_TELEMETRY] = has_data ? h.last_block[3] : 0;
    w->may_release |= !h.available;
    return h.available;
}

/* Few places, so that the same blocks come again in other shapes. */
static struct extent telemetry_blocks(struct test *t, const struct walker *w, uint8_t lid,
                                      const struct step *step)
{
    const uint64_t area_3 = w->last_of_area_3[lid - LID_HOST_TELEMETRY];
    const uint64_t last = w->now.etdas ? w->last_block[lid - LID_HOST_TELEMETRY] : area_3;
    const uint64_t marks[] = {1, 8, area_3 / 2, area_3, last, 256};
    /* The end, and the places where a 16-bit block number and a 32-bit offset would wrap. */
    const uint64_t far[] = {last, min64(last, 65536), min64(last, 8388608)};
    const uint64_t mark = step->telemetry.shape == READ_TAIL ? far[step->dice % COUNT_OF(far)]
                                                             : marks[step->dice % COUNT_OF(marks)];
    const uint64_t counts[] = {1, 2, 3, 8, 9, 16};
    const uint64_t count =
        min64(counts[step->dice / 8 % COUNT_OF(counts)], max_transfer(t) / TELEMETRY_BLOCK);
    if (step->telemetry.shape == READ_HEAD || !last)
        return one_block(0);
    if (step->telemetry.shape == READ_ALL || !has_offsets(t))
        return (struct extent){0,
                               min64(last + 1, min64(max_transfer(t), 16 * KIB) / TELEMETRY_BLOCK)};
    const uint64_t middle = mark <= last ? mark : 1 + mark % last;
    return (struct extent){middle - min64(middle, step->dice / 64 % count), count};
}

void create_one(struct test *t, struct walker *w, struct step *step)
{
    const unsigned mcda = w->has_mcda && step->create.with_mcda ? 1 + step->dice % 4 : 0;
    w->spent.captures++;
    get_telemetry(t, w, LID_HOST_TELEMETRY,
                  LOG_CREATE | LOG_MCDA(mcda) | (step->create.retain ? LOG_RAE : 0), one_block(0));
}

void read_telemetry(struct test *t, struct walker *w, struct step *step)
{
    const uint8_t lid = step->telemetry.own ? LID_CONTROLLER_TELEMETRY : LID_HOST_TELEMETRY;
    const struct extent blocks = telemetry_blocks(t, w, lid, step);
    /* Of log 07h, RAE 0 must release nothing. */
    const bool retains = step->telemetry.own || step->dice / 1024 % 2 || !w->may_release;
    const unsigned mcda =
        w->has_mcda && !step->telemetry.own && step->dice / 2048 % 8 == 0; /* to be ignored */
    get_telemetry(t, w, lid, (retains ? LOG_RAE : LOG_RELEASE) | LOG_MCDA(mcda), blocks);
    /* To see that the capture was still the same one, or that log 07h has mirrored its state. */
    if (step->telemetry.own ? end_of(blocks) > 1 : !blocks.start)
        get_telemetry(t, w, LID_CONTROLLER_TELEMETRY, LOG_RAE, one_block(0));
}

void release_one(struct test *t, struct walker *w, struct step *step)
{
    const uint8_t lid = LID_CONTROLLER_TELEMETRY;
    if (!w->may_release)
        return;
    get_telemetry(t, w, lid, LOG_RELEASE,
                  step->telemetry.shape == READ_TAIL && has_offsets(t)
                      ? one_block(w->last_of_area_3[1])
                      : one_block(0));
    w->last_block[1] = w->last_of_area_3[1] = 0;
}

void cause_capture(struct test *t, struct walker *w, struct step *step)
{
    (void)step;
    get_telemetry(t, w, LID_CONTROLLER_TELEMETRY, LOG_RAE, one_block(0));
    w->spent.captures++;
    stimulate(t, (struct stimulus){.event = HOOK_TELEMETRY_CAPTURE});
    w->may_release = true;
    bool came = get_telemetry(t, w, LID_CONTROLLER_TELEMETRY, LOG_RAE, one_block(0));
    for (uint64_t gap = 10 * MILLISECOND; due(t, CAPTURE); gap = min64(gap * 2, SECOND)) {
        pause_for(t, gap);
        collect_events(t, w);
        came = get_telemetry(t, w, LID_CONTROLLER_TELEMETRY, LOG_RAE, one_block(0));
    }
    /* Each further try of a hook that does nothing would cost the same wait. */
    w->hook_captures |= came;
    w->able[CAUSE_CAPTURE] = w->hook_captures || w->wanted;
    if (w->listening)
        await_duty(t, w, TELEMETRY_NOTICE);
}

void misread_telemetry(struct test *t, struct walker *w, struct step *step)
{
    static const uint32_t odd[] = {4, 256, 508};
    const uint8_t lid = step->telemetry.own ? LID_CONTROLLER_TELEMETRY : LID_HOST_TELEMETRY;
    const uint32_t by = odd[step->dice % COUNT_OF(odd)] +
                        (w->last_of_area_3[step->telemetry.own] > 2 ? step->dice / 4 % 2 * 512 : 0);
    const bool by_offset = step->dice / 8 % 2 && has_offsets(t);
    const uint32_t length = by_offset ? TELEMETRY_BLOCK : by;
    const unsigned flags =
        (step->telemetry.shape == READ_HEAD || step->dice / 16 % 2) && w->may_release ? LOG_RELEASE
                                                                                      : LOG_RAE;
    submit_to_fail(t, cmd_get_log(lid, flags, by_offset ? by : 0, case_buffer(t, length), length));
}

void send_fault(struct test *t, struct walker *w, struct step *step)
{
    if (w->place_count)
        use_namespace(t, w->nsids[step->dice / 16 % w->place_count]);
    provoke_error(t, step->dice % (w->place_count ? IO_FAULT + 1 : IO_FAULT));
}

void read_error_log(struct test *t, struct walker *w, struct step *step)
{
    const uint64_t slots = error_slots(t);
    const uint64_t some = 1 + step->dice % min64(slots, 8);
    const bool at_offset =
        step->errors == READ_TAIL && w->plan->subject == ERRORS && has_offsets(t) && some < slots;
    const bool whole = step->errors == READ_ALL || step->errors == READ_TAIL;
    get_log(t, LID_ERRORS, LOG_RAE, 0, (whole ? slots : some) * ERROR_ENTRY_SIZE);
    if (at_offset)
        get_log(t, LID_ERRORS, LOG_RAE, some * ERROR_ENTRY_SIZE, ERROR_ENTRY_SIZE);
}
