/* The telemetry logs: which reads have to work, and what each capture held. */
#include "suites/common/state.h"
#include "lib/util/crc32c.h"

static uint32_t tick(struct oracle *o)
{
    return ++o->habits->telemetry_clock;
}

void forget_capture(struct oracle *o, struct capture_knowledge *k)
{
    k->known = false;
    k->last_block[4] = 0;
    k->begun = tick(o);
}

static void forget_own_area_4(struct oracle *o, struct capture_knowledge *k)
{
    k->last_block[4] = 0;
    k->area_4_begun = tick(o);
}

void forget_area_4(struct oracle *o)
{
    forget_own_area_4(o, &o->telemetry.host);
    forget_own_area_4(o, &o->telemetry.own);
}

void oracle_suppose_etdas(struct oracle *o)
{
    o->features.etdas = YES;
}

/*
 * Others go by their own clock, and a fault by this host's commands. So what comes more often than
 * this is not theirs, and is judged as on any drive.
 */
static const uint64_t pace_of_others = 10 * SECOND;

bool others_explain(struct oracle *o, struct capture_knowledge *k, unsigned count)
{
    const bool host = k == &o->telemetry.host;
    uint64_t *from = &o->habits->others_act_from[!host];
    const uint64_t last = max64(*from, k->looked_at) + (count - 1) * pace_of_others;
    if (!has_others(o) || last > o->time)
        return false;
    *from = last + pace_of_others;
    forget_capture(o, k);
    k->is_ours = false;
    k->made_with_etdas = UNKNOWN;
    k->suspicion.rule = NULL;
    /* These are the rules whose cases have to start again. */
    old_expect(o, false,
               ONE_OF({TEL_17, FITS}, {TEL_07, host}, {TEL_08, host}, {TEL_09, host},
                      {TEL_15, host}, {TEL_19, host}, {TEL_06, host && !numbers_host_captures(o)},
                      {TEL_11, !host}, {TEL_13, !host}),
               EXCUSED | BY_OTHERS,
               "%s, which a management controller or another host may have done (see MEC and CMIC)",
               host ? "log 07h keeps being captured anew" : "log 08h keeps being released");
    return true;
}

/* Where a new capture may come at any time, data is judged once the next header shows none. */
static void put_off(struct oracle *o, struct capture_knowledge *k, const struct breach *breach)
{
    if (!breach || (k == &o->telemetry.host &&
                    (!has_others(o) || !numbers_host_captures(o) || (breach->how & IN_REASON))))
        return;
    if (!k->suspicion.rule)
        k->suspicion = *breach;
    o->breach_count--;
}

void expect_unchanged(struct oracle *o, struct capture_knowledge *k, uint32_t then,
                      bool other_shape, bool holds, unsigned how, const char *what, const char *got)
{
    const bool host = k == &o->telemetry.host;
    const bool restarted = k->restarted > then;
    const bool captured = k->other_captured > then;
    const bool mcda = k->mcda_ignored > then;
    /* A new header after the hook has asked for a capture is a capture without its number. */
    const bool unnumbered = !host && !holds && (how & IN_REASON) && o->telemetry.asked_for;
    const bool idle = !restarted && !captured && !unnumbered;
    /* What log 07h holds before any Create is the drive's own affair. */
    const bool drifts = idle && !other_shape && (!host || o->habits->has_created);
    const char *when = restarted ? " over the restart" : "";
    /* Without a number, only the change itself shows a new capture. */
    if (!holds && host && !numbers_host_captures(o) && others_explain(o, k, 1))
        return;
    if (!holds && host && idle && !mcda && !drifts && !other_shape)
        forget_capture(o, &o->telemetry.host);
    put_off(o, k,
            old_expect(
                o, holds,
                ONE_OF({host ? TEL_15 : TEL_13, restarted}, {TEL_17, captured},
                       {TEL_12, unnumbered}, {TEL_07, host ? (drifts ? FITS : IF_BROKEN) : 0},
                       {TEL_06, idle && (other_shape || !host) ? FITS : IF_BROKEN}, {TEL_19, mcda}),
                BINDS | how | excused_if(o, restarted),
                "expected %s of log %02Xh to stay as an earlier read had it%s, got %s", what,
                host ? LID_HOST_TELEMETRY : LID_CONTROLLER_TELEMETRY,
                captured ? " over a capture for the other log" : when, got));
}

static uint64_t last_block_of(const struct oracle *o, const struct capture_knowledge *k)
{
    return max64(k->last_block[3], o->features.etdas == YES ? k->last_block[4] : 0);
}

static void expect_block(struct oracle *o, const struct command *c, struct capture_knowledge *k,
                         uint64_t block, const char *got)
{
    const uint64_t end = (log_offset_of(c) + c->data_length) / TELEMETRY_BLOCK;
    const bool overruns = end > last_block_of(o, k) + 1;
    const bool far = block > k->last_block[3] && !overruns;
    const bool hidden = (o->facts.controller->lpa & LPA_DATA_AREA_4) && o->features.etdas == NO;
    put_off(o, k,
            old_expect(o, !got,
                       ONE_OF({DA4_03, far}, {DA4_04, !far && !overruns && hidden},
                              {TEL_06, far ? IF_BROKEN : FITS}, {DA4_03, o->features.etdas == YES}),
                       BINDS, "expected block %" PRIu64 " of log %02Xh%s, got %s", block,
                       selector_of(c), overruns ? " from a read that runs past the end" : "",
                       got ? got : ""));
}

static struct sample *sample_of(const struct oracle *o, const struct capture_knowledge *k,
                                uint64_t block)
{
    return &o->habits->samples[k == &o->telemetry.own]
                              [block < NEAR_SAMPLES ? block : NEAR_SAMPLES + block % FAR_SAMPLES];
}

static bool has_sample(const struct oracle *o, const struct capture_knowledge *k, uint64_t block)
{
    const struct sample *s = sample_of(o, k, block);
    return s->block == block && s->taken >= k->begun &&
           (block <= k->last_block[3] || s->taken >= k->area_4_begun);
}

/* By checksums alone, since a capture may hold user data. */
static void describe_change(const struct oracle *o, const struct capture_knowledge *k,
                            const uint8_t *bytes, uint32_t crc, uint32_t crc_before,
                            struct error *got)
{
    failed(got, "data with CRC-32C %08Xh for %08Xh", crc, crc_before);
    for (uint64_t block = NEAR_SAMPLES - 1; block; block--)
        if (has_sample(o, k, block) && sample_of(o, k, block)->crc == crc)
            failed(got, "what a read of block %" PRIu64 " gave", block);
    if (all_zero(bytes, TELEMETRY_BLOCK))
        failed(got, "zeros");
}

static void compare_block(struct oracle *o, const struct command *c, struct capture_knowledge *k,
                          uint64_t block, const uint8_t *bytes)
{
    const uint32_t shape = (uint32_t)scramble(log_offset_of(c) << 24 ^ c->data_length);
    const uint32_t crc = crc32c(0, bytes, TELEMETRY_BLOCK);
    struct sample *s = sample_of(o, k, block);
    if (has_sample(o, k, block)) {
        char what[32] = "";
        struct error got;
        got.text[0] = '\0';
        if (s->crc != crc) {
            snprintf(what, sizeof what, "block %" PRIu64, block);
            describe_change(o, k, bytes, crc, s->crc, &got);
        }
        expect_unchanged(o, k, s->taken, s->shape != shape, s->crc == crc, 0, what, got.text);
        o->habits->proofs[TELEMETRY_LOGS] += !all_zero(bytes, TELEMETRY_BLOCK);
    }
    *s = (struct sample){o->habits->telemetry_clock, (uint32_t)block, crc, shape};
}

static void judge_blocks(struct oracle *o, const struct command *c, struct capture_knowledge *k)
{
    const uint64_t first = log_offset_of(c) / TELEMETRY_BLOCK;
    const uint64_t end = min64(first + c->data_length / TELEMETRY_BLOCK, last_block_of(o, k) + 1);
    for (uint64_t block = max64(first, 1); k->known && block < end; block++) {
        const size_t at = (block - first) * TELEMETRY_BLOCK;
        const char *got = NULL;
        if (buffer_untouched(c->data, at + TELEMETRY_BLOCK - 8, at + TELEMETRY_BLOCK))
            got = "success without that data";
        else if (block % 65536 == 0 && !memcmp(c->data + at, k->header, 380))
            got = "the header again"; /* an offset that loses its high bits comes out there */
        if (got && o->facts.offline && buffer_untouched(c->data, at + 504, at + 512))
            return; /* a file may have been saved only in part */
        if (got || block == end - 1)
            expect_block(o, c, k, block, got);
        if (got)
            return;
        /* Area 4 may have gigabytes, so only what a small read has shown is compared. */
        if (block <= k->last_block[3] || c->data_length <= 64 * KIB || has_sample(o, k, block))
            compare_block(o, c, k, block, c->data + at);
    }
}

/* True if the read had to be refused. */
static bool judge_shape(struct oracle *o, const struct command *c, uint16_t status)
{
    const uint8_t lid = selector_of(c);
    const uint8_t lpa = o->facts.controller->lpa;
    const bool odd_length = c->data_length % TELEMETRY_BLOCK;
    const bool binding =
        !odd_length || lid == LID_HOST_TELEMETRY || (lpa & LPA_DATA_AREA_4) || from_2_1(o);
    if (!odd_length && !(log_offset_of(c) % TELEMETRY_BLOCK))
        return false;
    old_expect(o, status == STATUS_INVALID_FIELD,
               ONE_OF({odd_length ? TEL_04 : TEL_05, odd_length || (lpa & LPA_EXTENDED)},
                      {CAP_07, IF_BROKEN}),
               CERTAIN | binds_if(binding),
               "expected Invalid Field for %u bytes at offset %" PRIu64 " of log %02Xh, got %s",
               c->data_length, log_offset_of(c), lid, status_phrase(status).text);
    return true;
}

static void created(struct oracle *o, unsigned mcda, bool for_certain)
{
    struct telemetry_knowledge *all = &o->telemetry;
    forget_capture(o, &all->host);
    all->host.has_generation &= for_certain;
    all->host.generation++;
    all->host.made_with_etdas = for_certain ? o->features.etdas : UNKNOWN;
    all->created = all->host.is_ours = for_certain;
    all->own.other_captured = tick(o);
    o->habits->has_created |= for_certain;
    o->habits->mcda = for_certain ? mcda : o->habits->mcda;
}

static void disturb(struct telemetry_knowledge *all)
{
    all->undisturbed = all->has_mirror = false;
    all->own.suspicion.rule = NULL;
}

static void released(struct oracle *o)
{
    struct telemetry_knowledge *all = &o->telemetry;
    const struct breach suspicion = all->own.suspicion; /* the releasing read owes its data too */
    forget_capture(o, &all->own);
    disturb(all);
    all->own.suspicion = suspicion;
    all->own.made_with_etdas = UNKNOWN;
    all->state = RELEASED;
    all->capture_due = all->notice_due = 0;
    notice_release(o, &all->notice);
}

static void judge_first_block(struct oracle *o, const struct command *c, uint16_t status)
{
    const bool came = !status && !buffer_untouched(c->data, TELEMETRY_BLOCK - 8, TELEMETRY_BLOCK);
    const bool mcda = c->cdw10 & LOG_MCDA(7);
    const bool creates = c->cdw10 & LOG_CREATE;
    const bool longer = c->data_length > TELEMETRY_BLOCK;
    old_expect(o, came,
               ONE_OF({TEL_19, !came && mcda}, {TEL_07, !came && creates},
                      {TEL_06, !came && longer}, {DA4_04, longer ? IF_BROKEN : 0},
                      {CAP_07, mcda || creates || longer ? IF_BROKEN : FITS}),
               BINDS, "expected the header of log %02Xh%s, got %s", selector_of(c),
               creates ? " from Create" : "",
               status ? status_phrase(status).text : "success without data");
    if (came) {
        const struct telemetry header = telemetry_parse(selector_of(c), c->data);
        judge_header(o, &header);
    }
}

void judge_telemetry(struct oracle *o, const struct command *c, const struct completion *done)
{
    const bool host = selector_of(c) == LID_HOST_TELEMETRY;
    struct capture_knowledge *k = host ? &o->telemetry.host : &o->telemetry.own;
    const uint64_t block = log_offset_of(c) / TELEMETRY_BLOCK;
    const unsigned mcda = c->cdw10 >> 9 & 7;
    const bool misshapen = judge_shape(o, c, done->status);
    if (host && (c->cdw10 & LOG_CREATE))
        created(o, mcda, !done->status && !misshapen);
    else if (mcda)
        k->mcda_ignored = tick(o);
    tick(o);
    if (!misshapen && !block)
        judge_first_block(o, c, done->status);
    if (!misshapen && !done->status)
        judge_blocks(o, c, k);
    if (!misshapen && done->status && block && k->known && block <= last_block_of(o, k))
        expect_block(o, c, k, block, status_phrase(done->status).text);
    if (done->status || host || (c->cdw10 & LOG_RAE))
        return;
    released(o);
    if (misshapen) /* nobody knows what a read does that should have been refused */
        o->telemetry.state = ANY_STATE;
}

void oracle_capture(struct oracle *o, uint64_t time)
{
    struct telemetry_knowledge *all = &o->telemetry;
    o->time = time;
    all->host.other_captured = tick(o);
    disturb(all);
    if (all->state == CLEAR && !all->capture_due) {
        all->asked_for = 0; /* nothing is held, so nothing has been put off */
        all->capture_due = time + o->facts.grace;
        notice_expect(o, all->capture_due);
    }
    all->asked_with_etdas = o->features.etdas;
    all->asked_for++;
}

void telemetry_restart(struct oracle *o, enum restart_kind kind)
{
    struct telemetry_knowledge *all = &o->telemetry;
    forget_own_area_4(o, &all->own);
    disturb(all);
    all->host.made_with_etdas = all->own.made_with_etdas = all->asked_with_etdas = UNKNOWN;
    all->host.restarted = all->own.restarted = tick(o);
    all->capture_due = all->notice_due = 0;
    if (kind == AFTER_CONTROLLER_RESET && !o->new_controller)
        return;
    o->habits->has_created = false;
    if (kind != AFTER_CONTROLLER_RESET) {
        forget_capture(o, &all->host);
        all->host.has_generation = all->created = false;
    }
}
