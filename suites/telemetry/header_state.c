/* The headers of the telemetry logs: their form, their numbers, and Data Available. */
#include "suites/common/state.h"

static bool has_area_4(const struct oracle *o)
{
    return o->facts.controller->lpa & LPA_DATA_AREA_4;
}

static void judge_area_4(struct oracle *o, const struct telemetry *h, enum answer made_with_etdas)
{
    const uint32_t *last = h->last_block;
    const enum answer etdas = o->features.etdas;
    const bool has_data = h->lid == LID_HOST_TELEMETRY || h->available;
    if (!has_area_4(o))
        OLD_EXPECT(o, !last[4], DA4_06, CERTAIN,
                   "expected bytes 19:16 of log %02Xh zero with LPA bit 6 clear, got %u", h->lid,
                   last[4]);
    /* Whatever ETDAS was when it was made, a capture that has an area 4 must have it in order. */
    if (!has_area_4(o) || !has_data || etdas == UNKNOWN || !(last[3] || last[4]) ||
        (made_with_etdas != etdas && !(etdas == YES && last[4])))
        return;
    OLD_EXPECT(
        o, last[4] >= last[3], etdas == YES ? DA4_01 : DA4_05,
        CERTAIN | binds_if(etdas == YES || last[4]),
        "expected the last block of area 4 of log %02Xh to be at least area 3's, %u, with ETDAS "
        "%u, got %u",
        h->lid, last[3], etdas == YES, last[4]);
    if (etdas == YES && last[4])
        OLD_EXPECT(o, last[3], DA4_02, BINDS | CERTAIN,
                   "expected an area 3 in log %02Xh, whose area 4 ends at block %u, got none",
                   h->lid, last[4]);
}

static void judge_form(struct oracle *o, const struct telemetry *h, enum answer made_with_etdas)
{
    const uint32_t *last = h->last_block;
    const unsigned mcda = h->lid == LID_HOST_TELEMETRY ? o->habits->mcda : 0;
    const unsigned scope_at = h->lid == LID_HOST_TELEMETRY ? 380 : 381;
    unsigned at = 1;
    while (at < scope_at && (!h->bytes[at] || (at > 4 && at < 14) || (at > 15 && at < 20)))
        at++;
    OLD_EXPECT(o, h->bytes[0] == h->lid, TEL_01, BINDS | CERTAIN,
               "expected %02Xh in byte 0 of log %02Xh, got %02Xh", h->lid, h->lid, h->bytes[0]);
    OLD_EXPECT(o, at == scope_at, TEL_03, CERTAIN,
               "expected reserved byte %u of log %02Xh zero, got %02Xh", at, h->lid, h->bytes[at]);
    OLD_EXPECT(o, h->scope <= SCOPE_SUBSYSTEM && (h->scope || !from_2_1(o)), TEL_18,
               CERTAIN | binds_if(from_2_1(o)),
               "expected scope 1 or 2%s in byte %u of log %02Xh, got %02Xh",
               from_2_1(o) ? "" : ", or 0,", scope_at, h->lid, h->scope);
    for (unsigned area = 2; area <= 4; area++) {
        if (mcda && area > mcda && o->telemetry.host.known &&
            (o->telemetry.host.is_ours || !has_others(o)) && (area < 4 || o->features.etdas == YES))
            OLD_EXPECT(
                o, last[area] <= last[mcda], TEL_19, BINDS | CERTAIN,
                "expected no area %u from Create with MCDA %u, whose area ends at block %u, got "
                "one that ends at block %u",
                area, mcda, last[mcda], last[area]);
        else if (area < 4 && (!mcda || area <= mcda))
            OLD_EXPECT(
                o, last[area] >= last[area - 1], TEL_02, BINDS | CERTAIN,
                "expected the last blocks of areas 1, 2 and 3 of log %02Xh to ascend, got %u, %u "
                "and %u",
                h->lid, last[1], last[2], last[3]);
    }
    if (!mcda || mcda == 4)
        judge_area_4(o, h, made_with_etdas);
}

static void note_capture(struct oracle *o, const struct telemetry *h, struct capture_knowledge *k)
{
    const bool shown = o->features.etdas == YES && has_area_4(o);
    char got[64] = "";
    /* Downwards, so that the first difference is the one that is told. */
    for (size_t at = TELEMETRY_BLOCK - 1; at >= 8; at = at == 384 ? 13 : at - 1)
        if (h->bytes[at] != k->header[at])
            snprintf(got, sizeof got, "%02Xh for %02Xh at byte %zu", h->bytes[at], k->header[at],
                     at);
    if (shown && k->last_block[4] && k->last_block[4] != h->last_block[4])
        snprintf(got, sizeof got, "%u for %u as the last block of area 4", h->last_block[4],
                 k->last_block[4]);
    if (k->known)
        expect_unchanged(o, k, k->header_seen, false, !*got, IN_REASON,
                         "the areas and the reason identifier", got);
    memcpy(k->header, h->bytes, sizeof k->header);
    memcpy(k->last_block, h->last_block, (shown ? 5 : 4) * sizeof *k->last_block);
    k->header_seen = o->habits->telemetry_clock;
    k->known = true;
}

static void settle_suspicion(struct oracle *o, struct capture_knowledge *k, bool stands)
{
    if (k->suspicion.rule && stands)
        OLD_EXPECT(o, false, k->suspicion.rule, k->suspicion.how, "%s", k->suspicion.text);
    k->suspicion.rule = NULL;
}

static void judge_host_number(struct oracle *o, const struct telemetry *h)
{
    struct telemetry_knowledge *all = &o->telemetry;
    struct capture_knowledge *k = &all->host;
    const bool holds = h->generation == k->generation;
    const bool owed = numbers_host_captures(o) && k->has_generation &&
                      (holds || !others_explain(o, k, (uint8_t)(h->generation - k->generation)));
    const bool wraps = all->created && (!k->generation || (!h->generation && k->generation > 1));
    const bool reset = !all->created && k->restarted > k->generation_seen;
    const bool captured = !all->created && k->other_captured > k->generation_seen;
    settle_suspicion(o, k, owed);
    if (owed)
        old_expect(o, holds,
                   ONE_OF({TEL_09, wraps}, {TEL_15, reset}, {TEL_17, captured},
                          {TEL_17, k->other_captured > k->generation_seen ? IF_BROKEN : 0},
                          {TEL_08, wraps || reset || captured ? IF_BROKEN : FITS},
                          {TEL_07, all->created ? 0 : IF_BROKEN},
                          {TEL_19, k->mcda_ignored > k->generation_seen}),
                   BINDS | (wraps ? CERTAIN : 0) | excused_if(o, k->restarted > k->generation_seen),
                   "expected generation number %u in log 07h %s Create, got %u", k->generation,
                   all->created ? "after" : "without a", h->generation);
    /* Where it has only just been asked for, a new capture under it is no other host's. */
    if (owed && !holds && !o->habits->has_created)
        forget_capture(o, k);
    k->has_generation = true;
    k->generation = h->generation;
    k->generation_seen = o->habits->telemetry_clock;
    all->created = false;
}

/* The state may change by itself, so log 07h is held only against what log 08h shows next. */
static void judge_mirror(struct oracle *o, const struct telemetry *h, bool steady)
{
    const struct telemetry_knowledge *all = &o->telemetry;
    const bool same_number = all->mirrored_generation == h->generation;
    const bool cleared = same_number && all->mirrored_available && !h->available;
    /* The files of a dump were saved at different times, with who knows what between. */
    if (all->has_mirror && (steady || (cleared && !all->undisturbed)))
        old_expect(
            o, same_number && all->mirrored_available == h->available,
            ONE_OF({TEL_11, !steady && all->asked_for}, {TEL_10, steady || !all->asked_for}),
            binds_if(!o->facts.offline),
            "expected bytes 382 and 383 of log 07h to be %02Xh and %02Xh, as in log 08h, got "
            "%02Xh and %02Xh",
            h->available, h->generation, all->mirrored_available, all->mirrored_generation);
}

static void judge_available(struct oracle *o, const struct telemetry *h, bool moved)
{
    const struct telemetry_knowledge *all = &o->telemetry;
    const bool restarted = all->own.restarted > all->own.generation_seen;
    const unsigned excuse = excused_if(o, restarted);
    OLD_EXPECT(o, h->available <= 1, TEL_11, BINDS | CERTAIN,
               "expected Data Available 0 or 1, got %02Xh", h->available);
    if (all->state == HELD)
        old_expect(o, h->available,
                   ONE_OF({TEL_13, restarted}, {TEL_11, restarted ? IF_BROKEN : FITS}),
                   BINDS | excuse, "expected Data Available to stay 1 %s, got 0",
                   restarted ? "over the restart" : "until a read of log 08h with RAE 0 succeeds");
    if (all->state == CLEAR && h->available && !moved)
        old_expect(
            o, false,
            ONE_OF({TEL_12, all->asked_for != 0}, {TEL_13, restarted}, {TEL_11, !all->asked_for}),
            BINDS | excuse,
            "expected Data Available to go to 1 only with a new generation number, got it with "
            "%u still",
            h->generation);
    if (all->state == RELEASED && !moved && !all->asked_for)
        OLD_EXPECT(o, !h->available, TEL_11, WARNS,
                   "expected Data Available 0 after a read with RAE 0, got %u", h->available);
}

/* While one is held, the drive may drop a new capture, or put it off until the release. */
static void judge_own_number(struct oracle *o, const struct telemetry *h, bool moved)
{
    struct telemetry_knowledge *all = &o->telemetry;
    const struct capture_knowledge *k = &all->own;
    const bool restarted = k->restarted > k->generation_seen;
    const uint8_t steps = (uint8_t)(h->generation - k->generation);
    if (!k->has_generation)
        return;
    if (moved || restarted)
        old_expect(o, steps < 128, ONE_OF({TEL_13, restarted}, {TEL_12, !restarted}),
                   BINDS | CERTAIN | excused_if(o, restarted),
                   "expected generation number %u of log 08h, or a later one%s, got %u",
                   k->generation, restarted ? ", after the restart" : "", h->generation);
    if (moved && all->asked_for && !restarted)
        OLD_EXPECT(o, steps <= all->asked_for, TEL_12, BINDS,
                   "expected generation number %u after a controller-initiated capture, got %u",
                   (uint8_t)(k->generation + all->asked_for), h->generation);
}

static void judge_state(struct oracle *o, const struct telemetry *h)
{
    struct telemetry_knowledge *all = &o->telemetry;
    struct capture_knowledge *k = &all->own;
    if (all->state == HELD && !h->available && others_explain(o, k, 1)) {
        all->state = ANY_STATE;
        all->has_mirror = false;
        all->notice_due = 0;
    }
    const bool moved = !k->has_generation || h->generation != k->generation;
    const bool steady = all->undisturbed && !moved && (all->state == HELD) == (h->available != 0);
    const bool ends_wait = all->capture_due && (h->available || o->time_before >= all->capture_due);
    judge_mirror(o, h, steady);
    judge_available(o, h, moved);
    judge_own_number(o, h, moved);
    if (ends_wait && (h->available || moved || o->habits->captures))
        old_expect(o, h->available, ONE_OF({TEL_16, FITS}, {TEL_11, IF_BROKEN}), BINDS,
                   "expected a capture to set Data Available within %.1f s, got 0",
                   seconds(o->facts.grace));
    settle_suspicion(o, k, !moved && (h->available || all->state == RELEASED));

    const bool is_new = moved || (h->available && all->state == CLEAR);
    if (is_new || !h->available)
        forget_capture(o, k);
    if (is_new)
        k->made_with_etdas = all->asked_for && k->has_generation ? all->asked_with_etdas : UNKNOWN;
    o->habits->captures |= ends_wait && h->available;
    all->capture_due = ends_wait ? 0 : all->capture_due;
    all->state = h->available ? HELD : CLEAR;
    all->undisturbed = true;
    all->has_mirror = false;
    /* A capture may take its number first and some time to finish. */
    if (all->capture_due)
        return;
    if (ends_wait || (moved && k->has_generation))
        all->asked_for -=
            (unsigned)min64(all->asked_for, max64((uint8_t)(h->generation - k->generation), 1));
    k->has_generation = true;
    k->generation = h->generation;
    k->generation_seen = o->habits->telemetry_clock;
}

void judge_header(struct oracle *o, const struct telemetry *h)
{
    struct telemetry_knowledge *all = &o->telemetry;
    struct capture_knowledge *k = h->lid == LID_HOST_TELEMETRY ? &all->host : &all->own;
    if (h->lid == LID_HOST_TELEMETRY) {
        judge_host_number(o, h);
        all->has_mirror = true;
        all->mirrored_available = h->available;
        all->mirrored_generation = h->controller_generation;
    } else {
        judge_state(o, h);
    }
    if (h->lid == LID_HOST_TELEMETRY || h->available)
        note_capture(o, h, k);
    judge_form(o, h, k->made_with_etdas);
    k->looked_at = o->time_before;
}
