/* The telemetry logs: their headers, their numbers, and what each capture held. */
#include "lib/oracle/knowledge.h"
#include "lib/util/crc32c.h"

#include <stdio.h>

static bool has_area_4(const struct oracle *o)
{
    return o->facts->controller.lpa & LPA_DATA_AREA_4;
}

static void forget_data(struct capture_knowledge *k)
{
    k->known = false;
    memset(k->samples, 0, sizeof k->samples);
}

void forget_area_4(struct oracle *o)
{
    struct capture_knowledge *const logs[] = {&o->telemetry.host, &o->telemetry.own};
    for (size_t log = 0; log < COUNT_OF(logs); log++) {
        struct capture_knowledge *k = logs[log];
        k->last_block[4] = 0;
        for (size_t i = 0; i < COUNT_OF(k->samples); i++)
            if (k->samples[i].block > k->last_block[3])
                k->samples[i].block = 0;
    }
}

/* The controller may replace its own capture at any time, so that log is judged a read later. */
static void doubt(struct oracle *o, uint8_t lid, const char *rule, uint64_t block, const char *got)
{
    struct breach *suspicion = &o->telemetry.suspicion;
    char text[sizeof suspicion->text];
    snprintf(text, sizeof text,
             "expected block %" PRIu64 " of log %02Xh as the capture has it, got %s", block, lid,
             got);
    if (lid == LID_HOST_TELEMETRY) {
        broken(o, rule, BINDS, "%s", text);
    } else if (!suspicion->rule) {
        suspicion->rule = rule;
        memcpy(suspicion->text, text, sizeof text);
    }
}

static void judge_area_4(struct oracle *o, const struct telemetry *h, enum answer made_with_etdas)
{
    const uint32_t *last = h->last_block;
    if (!has_area_4(o)) {
        EXPECT(o, !last[4], "DA4-06", CERTAIN,
               "expected bytes 19:16 zero without LPA bit 6, got %u", last[4]);
        return;
    }
    if (made_with_etdas == UNKNOWN || made_with_etdas != o->features.etdas)
        return;
    EXPECT(o, last[4] >= last[3], made_with_etdas == YES ? "DA4-01" : "DA4-05",
           CERTAIN | (made_with_etdas == YES || last[4] ? BINDS : WARNS),
           "expected area 4 of log %02Xh to end at or after block %u, got %u", h->lid, last[3],
           last[4]);
    EXPECT(o, made_with_etdas == NO || !last[4] || last[3], "DA4-02", BINDS | CERTAIN,
           "expected an area 3 in log %02Xh, which has an area 4, got none", h->lid);
}

static void judge_form(struct oracle *o, const struct telemetry *h,
                       const struct capture_knowledge *k)
{
    const uint32_t *last = h->last_block;
    const unsigned mcda = h->lid == LID_HOST_TELEMETRY ? o->telemetry.mcda : 0;
    const size_t reserved = h->lid == LID_HOST_TELEMETRY ? 360 : 361;
    EXPECT(o, h->bytes[0] == h->lid, "TEL-01", BINDS | CERTAIN,
           "expected %02Xh in byte 0, got %02Xh", h->lid, h->bytes[0]);
    EXPECT(o,
           all_zero(h->bytes + 1, 4) && all_zero(h->bytes + 14, 2) &&
               all_zero(h->bytes + 20, reserved),
           "TEL-03", CERTAIN, "expected the reserved bytes of log %02Xh zero, got data there",
           h->lid);
    EXPECT(o, h->available <= 1, "TEL-11", BINDS | CERTAIN,
           "expected Data Available 0 or 1, got %02Xh", h->available);
    EXPECT(o, h->scope <= SCOPE_SUBSYSTEM && (h->scope || !o->facts->from_2_1 || !k->known),
           "TEL-18", CERTAIN | (o->facts->from_2_1 ? BINDS : WARNS),
           "expected scope 1 or 2 in log %02Xh, got %u", h->lid, h->scope);
    for (unsigned area = 2; area <= 4; area++) {
        if (mcda && area > mcda)
            EXPECT(o, last[area] <= last[mcda], "TEL-19", BINDS | CERTAIN,
                   "expected no area above %u, which MCDA asked for, got area %u up to block %u",
                   mcda, area, last[area]);
        else if (area < 4)
            EXPECT(o, last[area] >= last[area - 1], "TEL-02", BINDS | CERTAIN,
                   "expected the last blocks of log %02Xh to ascend, got %u, %u and %u", h->lid,
                   last[1], last[2], last[3]);
    }
    if (!mcda || mcda == 4)
        judge_area_4(o, h, k->made_with_etdas);
}

static uint32_t summary_of(const uint8_t *header)
{
    return crc32c(crc32c(0, header + 8, 6), header + 384, 128);
}

static void note_capture(struct oracle *o, const struct telemetry *h, struct capture_knowledge *k)
{
    const uint32_t summary = summary_of(h->bytes);
    EXPECT(o, !k->known || summary == k->summary, k->at_stake, BINDS,
           "expected the areas and the reason identifier of log %02Xh to hold, got others", h->lid);
    memcpy(k->last_block, h->last_block, sizeof k->last_block);
    if (o->features.etdas != YES || !has_area_4(o))
        k->last_block[4] = 0;
    k->summary = summary;
    k->known = true;
}

static void judge_host_header(struct oracle *o, const struct telemetry *h)
{
    struct telemetry_knowledge *all = &o->telemetry;
    struct capture_knowledge *k = &all->host;
    const bool numbered = has_area_4(o) || o->facts->controller.ver >= NVME_VERSION(2, 0);
    const bool wraps = all->created && !k->generation;
    const bool after_capture = !all->created && k->at_stake && !strcmp(k->at_stake, "TEL-17");
    EXPECT(o, !numbered || !k->has_generation || h->generation == k->generation,
           wraps ? "TEL-09" : (after_capture ? "TEL-17" : "TEL-08"), BINDS | (wraps ? CERTAIN : 0),
           "expected generation number %u in log 07h %s Create, got %u", k->generation,
           all->created ? "after" : "without a", h->generation);
    if (all->created || k->known)
        note_capture(o, h, k);
    k->has_generation = true;
    k->generation = h->generation;
    all->created = false;
}

/* Both headers show it. */
static void judge_state(struct oracle *o, const struct telemetry *h)
{
    struct telemetry_knowledge *all = &o->telemetry;
    struct capture_knowledge *k = &all->own;
    const bool mirror = h->lid == LID_HOST_TELEMETRY;
    const bool moved = !k->has_generation || h->controller_generation != k->generation;
    const char *over = all->restarted ? "TEL-13" : NULL;
    const char *blame = mirror && !over ? "TEL-10" : over;
    EXPECT(o, !k->has_generation || not_behind(k->generation, h->controller_generation, 256),
           blame ? blame : "TEL-12", BINDS | CERTAIN,
           "expected the controller's generation number to hold or advance from %u, got %u in log "
           "%02Xh",
           k->generation, h->controller_generation, h->lid);
    EXPECT(o, all->state != HELD || h->available, blame ? blame : "TEL-11", BINDS,
           "expected Data Available to stay 1 until log 08h is read with RAE 0, got 0 in log %02Xh",
           h->lid);
    EXPECT(o, all->state != CLEAR || !h->available || moved,
           all->hooked ? "TEL-12" : (blame ? blame : "TEL-11"), BINDS,
           "expected Data Available to go to 1 only with a new generation number, got it with %u "
           "still",
           k->generation);
    EXPECT(o, all->state != RELEASED || !h->available || moved || all->hooked, "TEL-11", WARNS,
           "expected Data Available 0 after a read with RAE 0, got 1 in log %02Xh", h->lid);

    if (all->capture_due && (h->available || o->time_before >= all->capture_due)) {
        EXPECT(o, h->available || !(moved || o->habits->captures), "TEL-16", BINDS,
               "expected a capture to set Data Available within %.1f s, got 0",
               seconds(o->facts->grace));
        EXPECT(o, (uint8_t)(h->controller_generation - k->generation) <= 1, "TEL-12", BINDS,
               "expected generation number %u after one capture, got %u",
               (uint8_t)(k->generation + 1), h->controller_generation);
        o->habits->captures |= h->available;
        k->made_with_etdas = h->available ? o->features.etdas : UNKNOWN;
        all->capture_due = 0;
    } else if (moved) {
        k->made_with_etdas = UNKNOWN;
    }
    if (all->suspicion.rule && !moved && h->available)
        broken(o, all->suspicion.rule, BINDS, "%s", all->suspicion.text);
    all->suspicion.rule = NULL;
    if (moved || !h->available) {
        forget_data(k);
        k->at_stake = "TEL-06";
    }
    all->state = h->available ? HELD : CLEAR;
    all->restarted = false;
    all->hooked &= all->capture_due != 0;
    /* A capture may take its number first and some time to finish. */
    if (!all->capture_due) {
        k->has_generation = true;
        k->generation = h->controller_generation;
    }
}

static void judge_blocks(struct oracle *o, const struct command *c, struct capture_knowledge *k)
{
    const uint8_t lid = selector_of(c);
    const uint64_t first = log_offset_of(c) / TELEMETRY_BLOCK;
    const uint64_t end = min64(first + c->data_length / TELEMETRY_BLOCK,
                               max64(k->last_block[3], k->last_block[4]) + 1);
    for (uint64_t block = max64(first, 1); k->known && block < end; block++) {
        const size_t at = (block - first) * TELEMETRY_BLOCK;
        const char *shape_rule = block > k->last_block[3] ? "DA4-03" : "TEL-06";
        const uint32_t crc = crc32c(0, c->data + at, TELEMETRY_BLOCK);
        const size_t slot = block % COUNT_OF(k->samples);
        const uint8_t *bytes = c->data + at;
        if (buffer_untouched(c->data, at + TELEMETRY_BLOCK - 16, at + TELEMETRY_BLOCK))
            doubt(o, lid, shape_rule, block, "no data");
        else if (block % 65536 == 0 && bytes[0] == lid && summary_of(bytes) == k->summary)
            doubt(o, lid, shape_rule, block, "the header again");
        else if (k->samples[slot].block == block && k->samples[slot].crc != crc)
            doubt(o, lid, k->at_stake, block, "other data than an earlier read did");
        o->proofs[TELEMETRY_LOGS] +=
            k->samples[slot].block == block && !all_zero(bytes, TELEMETRY_BLOCK);
        k->samples[slot].block = (uint32_t)block;
        k->samples[slot].crc = crc;
    }
}

/* True if the read had to be refused. */
static bool judge_shape(struct oracle *o, const struct command *c, uint16_t status)
{
    const uint8_t lid = selector_of(c);
    const bool odd_length = c->data_length % TELEMETRY_BLOCK;
    const bool binding =
        !odd_length || lid == LID_HOST_TELEMETRY || has_area_4(o) || o->facts->from_2_1;
    if (!odd_length && !(log_offset_of(c) % TELEMETRY_BLOCK))
        return false;
    EXPECT(o, status == STATUS_INVALID_FIELD, odd_length ? "TEL-04" : "TEL-05",
           CERTAIN | (binding ? BINDS : WARNS),
           "expected Invalid Field for %u bytes at offset %" PRIu64
           " of log %02Xh, got status %03Xh",
           c->data_length, log_offset_of(c), lid, status);
    return true;
}

static void created(struct oracle *o, const struct command *c, bool for_certain)
{
    struct telemetry_knowledge *all = &o->telemetry;
    forget_data(&all->host);
    all->host.at_stake = "TEL-07";
    all->host.has_generation &= for_certain;
    all->host.generation++;
    all->host.made_with_etdas = for_certain ? o->features.etdas : UNKNOWN;
    all->created = for_certain;
    all->mcda = o->facts->has_mcda && for_certain ? c->cdw10 >> 9 & 7 : 0;
    all->own.at_stake = "TEL-17";
}

static void released(struct oracle *o)
{
    struct telemetry_knowledge *all = &o->telemetry;
    forget_data(&all->own);
    all->own.made_with_etdas = UNKNOWN;
    all->state = RELEASED;
    all->capture_due = all->notice_due = 0;
    all->suspicion.rule = NULL;
    notice_release(o, &all->notice);
}

void judge_telemetry(struct oracle *o, const struct command *c, const struct completion *done)
{
    struct telemetry_knowledge *all = &o->telemetry;
    const uint8_t lid = selector_of(c);
    struct capture_knowledge *k = lid == LID_HOST_TELEMETRY ? &all->host : &all->own;
    const uint64_t block = log_offset_of(c) / TELEMETRY_BLOCK;
    const bool misshapen = judge_shape(o, c, done->status);
    if (lid == LID_HOST_TELEMETRY && (c->cdw10 & LOG_CREATE))
        created(o, c, !done->status && !misshapen);

    if (!misshapen && done->status && !block) {
        broken(o, c->data_length > TELEMETRY_BLOCK ? "TEL-06" : "CAP-07", BINDS,
               "expected the first %u bytes of log %02Xh, got status %03Xh", c->data_length, lid,
               done->status);
    } else if (!misshapen && done->status && k->known &&
               block <= max64(k->last_block[3], k->last_block[4])) {
        doubt(o, lid, block > k->last_block[3] ? "DA4-03" : "TEL-06", block, "a refusal");
    } else if (!misshapen && !done->status) {
        if (!block && !buffer_untouched(c->data, TELEMETRY_BLOCK - 8, TELEMETRY_BLOCK)) {
            const struct telemetry header = telemetry_parse(lid, c->data);
            judge_state(o, &header);
            if (lid == LID_HOST_TELEMETRY)
                judge_host_header(o, &header);
            else if (header.available)
                note_capture(o, &header, k);
            judge_form(o, &header, k);
        }
        judge_blocks(o, c, k);
    }
    if (!done->status && lid == LID_CONTROLLER_TELEMETRY && !(c->cdw10 & LOG_RAE))
        released(o);
}

void oracle_capture(struct oracle *o, uint64_t time)
{
    struct telemetry_knowledge *all = &o->telemetry;
    o->time = time;
    all->host.at_stake = "TEL-17";
    all->own.at_stake = "TEL-12";
    /* While one is held, the drive may drop the new one or put it off. */
    if (all->state == CLEAR && !all->hooked)
        all->capture_due = time + o->facts->grace;
    if (all->capture_due && all->notice.enabled == YES && all->notice.unmasked)
        all->notice_due = all->capture_due;
    all->hooked = true;
}

void telemetry_restart(struct oracle *o, enum restart_kind kind, bool new_controller)
{
    struct telemetry_knowledge *all = &o->telemetry;
    forget_area_4(o);
    all->host.at_stake = "TEL-15";
    all->own.at_stake = "TEL-13";
    all->host.made_with_etdas = all->own.made_with_etdas = UNKNOWN;
    all->capture_due = all->notice_due = 0;
    all->restarted = true;
    if (kind != AFTER_CONTROLLER_RESET || new_controller) {
        all->host = (struct capture_knowledge){0};
        all->created = false;
    }
    if (new_controller) {
        all->own = (struct capture_knowledge){0};
        all->state = ANY_STATE;
        all->suspicion.rule = NULL;
    }
}
