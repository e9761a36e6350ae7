/* What each capture has held, so that a later read can be compared with an earlier one. */
#include "lib/util/crc32c.h"
#include "suites/common/state.h"

uint32_t telemetry_tick(struct oracle *o)
{
    return ++o->habits->telemetry.clock;
}

void forget_capture(struct oracle *o, struct capture_state *k)
{
    k->known = false;
    k->last_block[4] = 0;
    k->begun = telemetry_tick(o);
}

void forget_area_4(struct oracle *o, struct capture_state *k)
{
    k->last_block[4] = 0;
    k->area_4_begun = telemetry_tick(o);
}

static struct telemetry_log_history *history_of(const struct oracle *o,
                                                const struct capture_state *k)
{
    return &o->habits->telemetry.logs[k->lid - LID_HOST_TELEMETRY];
}

/*
 * Others go by their own clock, and a fault by this host's commands. So what comes more often than
 * this is not theirs, and is judged as on any drive.
 */
static const uint64_t pace_of_others = 10 * SECOND;

bool others_explain(struct oracle *o, struct capture_state *k, unsigned count)
{
    uint64_t *from = &history_of(o, k)->others_act_from;
    const uint64_t last = max64(*from, k->looked_at) + (count - 1) * pace_of_others;
    if (!has_others(o) || last > o->time)
        return false;
    *from = last + pace_of_others;
    forget_capture(o, k);
    k->is_ours = false;
    k->made_with_etdas = UNKNOWN;
    confirm(o, k, NULL, false);
    struct error what;
    failed(&what,
           "%s, which a management controller or another host may have done (see MEC and CMIC)",
           k->lid == LID_HOST_TELEMETRY ? "log 07h keeps being captured anew"
                                        : "log 08h keeps being released");
    const struct others_act act = {k->lid, what.text};
    JUDGE(o, others_acted, &act);
    return true;
}

/* Where a new capture may come at any time, only the next header shows that none has. */
static bool may_be_replaced(const struct oracle *o, const struct capture_state *k)
{
    return k->lid != LID_HOST_TELEMETRY || (has_others(o) && numbers_host_captures(&o->facts));
}

static void tell_change(struct oracle *o, struct capture_state *k, const struct second_read *read)
{
    k->changes++;
    k->last_change = *read;
    JUDGE(o, telemetry_read_again, read);
}

/* `then` is when it was first read. */
static void read_again(struct oracle *o, struct capture_state *k, uint32_t then,
                       struct second_read *read)
{
    const bool host = k->lid == LID_HOST_TELEMETRY;
    /* What log 07h holds before any Create is the drive's own affair. */
    const bool may_drift =
        host && !o->habits->telemetry.has_created && k->tested <= then && !read->other_read;
    read->restarted = k->restarted > then;
    if (!*read->got) {
        if (!may_drift)
            JUDGE(o, telemetry_read_again, read);
        return;
    }
    /* Without a number, only the change itself shows a new capture. */
    if (host && !numbers_host_captures(&o->facts) && others_explain(o, k, 1))
        return;
    k->begun = telemetry_tick(o); /* no other sample can be trusted either */
    if (may_drift)
        forget_capture(o, k);
    else if (host && !read->other_read && (!read->block || !may_be_replaced(o, k)))
        tell_change(o, k, read);
    else if (!*k->unconfirmed_change.got)
        k->unconfirmed_change = *read;
}

static bool shows_area_4(const struct oracle *o)
{
    return o->telemetry.behavior.etdas == YES && has_area_4(&o->facts);
}

static struct second_read compare_header(const struct oracle *o, const struct capture_state *k,
                                         const struct telemetry *h)
{
    struct second_read read = {.lid = k->lid};
    /* Downwards, so that the first difference is the one that is told. */
    for (size_t at = TELEMETRY_BLOCK - 1; at >= 8; at = at == 384 ? 13 : at - 1)
        if (h->bytes[at] != k->header[at])
            snprintf(read.got, sizeof read.got, "%02Xh for %02Xh at byte %zu", h->bytes[at],
                     k->header[at], at);
    if (shows_area_4(o) && k->last_block[4] && k->last_block[4] != h->last_block[4])
        snprintf(read.got, sizeof read.got, "%u for %u as the last block of area 4",
                 h->last_block[4], k->last_block[4]);
    return read;
}

void confirm(struct oracle *o, struct capture_state *k, const struct telemetry *h, bool same)
{
    const struct second_read *change = &k->unconfirmed_change;
    if (same && *k->unconfirmed_gap.missing)
        JUDGE(o, telemetry_block, &k->unconfirmed_gap);
    /* The way of reading explains a change only if the capture itself has held still. */
    if (same && *change->got) {
        const bool held_still =
            k->known ? !*compare_header(o, k, h).got : k->lid != LID_HOST_TELEMETRY;
        if (held_still || !change->other_read)
            tell_change(o, k, change);
    }
    *k->unconfirmed_gap.missing = *k->unconfirmed_change.got = '\0';
}

void note_capture(struct oracle *o, struct capture_state *k, const struct telemetry *h)
{
    struct second_read read = compare_header(o, k, h);
    if (k->known)
        read_again(o, k, k->header_seen, &read);
    memcpy(k->header, h->bytes, sizeof k->header);
    memcpy(k->last_block, h->last_block, (shows_area_4(o) ? 5 : 4) * sizeof *k->last_block);
    k->header_seen = o->habits->telemetry.clock;
    k->known = true;
}

static uint64_t last_block_of(const struct oracle *o, const struct capture_state *k)
{
    return max64(k->last_block[3], o->telemetry.behavior.etdas == YES ? k->last_block[4] : 0);
}

static void tell_block(struct oracle *o, struct capture_state *k, const struct command *c,
                       uint64_t block, const char *missing)
{
    const uint64_t end = (log_offset_of(c) + c->data_length) / TELEMETRY_BLOCK;
    struct block_asked asked = {.lid = k->lid,
                                .block = block,
                                .in_area_4 = block > k->last_block[3],
                                .overruns = end > last_block_of(o, k) + 1,
                                .etdas = o->telemetry.behavior.etdas};
    snprintf(asked.missing, sizeof asked.missing, "%.*s", (int)sizeof asked.missing - 1, missing);
    if (!*missing || !may_be_replaced(o, k))
        JUDGE(o, telemetry_block, &asked);
    else if (!*k->unconfirmed_gap.missing)
        k->unconfirmed_gap = asked;
}

static struct sample *sample_of(const struct oracle *o, const struct capture_state *k,
                                uint64_t block)
{
    const uint64_t slot = block < NEAR_SAMPLES ? block : NEAR_SAMPLES + block % FAR_SAMPLES;
    return &history_of(o, k)->samples[slot];
}

static bool has_sample(const struct oracle *o, const struct capture_state *k, uint64_t block)
{
    const struct sample *s = sample_of(o, k, block);
    return s->block == block && s->taken >= k->begun &&
           (block <= k->last_block[3] || s->taken >= k->area_4_begun);
}

/* By checksums alone, since a capture may hold user data. */
static void describe_change(const struct oracle *o, const struct capture_state *k,
                            const uint8_t *bytes, uint32_t crc, struct second_read *read)
{
    snprintf(read->got, sizeof read->got, "data with CRC-32C %08Xh for %08Xh", crc,
             sample_of(o, k, read->block)->crc);
    for (unsigned block = NEAR_SAMPLES - 1; block; block--)
        if (has_sample(o, k, block) && sample_of(o, k, block)->crc == crc)
            snprintf(read->got, sizeof read->got, "what a read of block %u gave", block);
    if (all_zero(bytes, TELEMETRY_BLOCK))
        snprintf(read->got, sizeof read->got, "zeros");
}

static void compare_block(struct oracle *o, struct capture_state *k, const struct command *c,
                          uint64_t block, const uint8_t *bytes)
{
    const bool releases = k->lid != LID_HOST_TELEMETRY && !(c->cdw10 & LOG_RAE);
    const uint32_t way = (uint32_t)scramble(log_offset_of(c) << 24 ^ c->data_length ^ releases);
    const uint32_t crc = crc32c(0, bytes, TELEMETRY_BLOCK);
    struct sample *s = sample_of(o, k, block);
    if (has_sample(o, k, block)) {
        struct second_read read = {.lid = k->lid, .block = block, .other_read = s->read != way};
        if (s->crc != crc)
            describe_change(o, k, bytes, crc, &read);
        read_again(o, k, s->taken, &read);
        o->habits->proofs[TELEMETRY_LOGS] += !all_zero(bytes, TELEMETRY_BLOCK);
    }
    *s = (struct sample){o->habits->telemetry.clock, (uint32_t)block, crc, way};
}

void note_blocks(struct oracle *o, struct capture_state *k, const struct command *c,
                 uint16_t status)
{
    const uint64_t first = log_offset_of(c) / TELEMETRY_BLOCK;
    const uint64_t end = min64(first + c->data_length / TELEMETRY_BLOCK, last_block_of(o, k) + 1);
    if (status && k->known && first && first < end)
        tell_block(o, k, c, first, status_phrase(status).text);
    for (uint64_t block = max64(first, 1); !status && k->known && block < end; block++) {
        const size_t at = (block - first) * TELEMETRY_BLOCK;
        const char *missing = "";
        if (buffer_untouched(c->data, at + TELEMETRY_BLOCK - 8, at + TELEMETRY_BLOCK)) {
            if (o->facts.offline)
                return; /* a file may have been saved only in part */
            missing = "success without that data";
        } else if (block % 65536 == 0 && !memcmp(c->data + at, k->header, 380)) {
            missing = "the header again"; /* an offset that loses its high bits comes out there */
        }
        if (*missing || block == end - 1)
            tell_block(o, k, c, block, missing);
        if (*missing)
            return;
        /* Area 4 may have gigabytes, so only what a small read has shown is compared. */
        if (block <= k->last_block[3] || c->data_length <= 64 * KIB || has_sample(o, k, block))
            compare_block(o, k, c, block, c->data + at);
    }
}
