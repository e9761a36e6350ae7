/* The telemetry logs: their captures, their generation numbers, and Data Available. */
#include "suites/common/state.h"

void telemetry_forget(struct oracle *o)
{
    struct telemetry_state *all = &o->telemetry;

    all->host.lid = LID_HOST_TELEMETRY;
    all->own.lid = LID_CONTROLLER_TELEMETRY;
    forget_capture(o, &all->host);
    forget_capture(o, &all->own);
}

static void note_host_header(struct oracle *o, const struct telemetry *h)
{
    struct telemetry_state *all = &o->telemetry;
    struct capture_state *k = &all->host;
    const struct host_number number = {k->generation, h->generation, all->created,
                                       k->restarted > k->generation_seen};
    const uint8_t extra = (uint8_t)(h->generation - k->generation);
    const bool numbered = numbers_host_captures(&o->facts);
    const bool known = numbered && k->has_generation && !(extra && others_explain(o, k, extra));
    confirm(o, k, h, known || !numbered);
    if (known)
        JUDGE(o, host_generation, &number);
    /* What log 07h holds before any Create is the drive's own affair. */
    if (known && extra && !o->habits->telemetry.has_created)
        forget_capture(o, k);
    k->has_generation = true;
    k->generation = h->generation;
    k->generation_seen = o->habits->telemetry.clock;
    all->created = false;
    all->has_mirror = true;
    all->mirrored_available = h->available;
    all->mirrored_generation = h->controller_generation;
}

static void note_controller_header(struct oracle *o, const struct telemetry *h)
{
    struct telemetry_state *all = &o->telemetry;
    struct capture_state *k = &all->own;
    if (all->state == HELD && !h->available && others_explain(o, k, 1)) {
        all->state = ANY_STATE;
        all->has_mirror = false;
        all->notice_due = 0;
    }
    const bool moved = !k->has_generation || h->generation != k->generation;
    const bool ends_wait = all->capture_due && (h->available || o->time_before >= all->capture_due);
    const struct controller_header seen = {
        .header = h,
        .moved = moved,
        .restarted = k->restarted > k->generation_seen,
        .capture_due = ends_wait && (h->available || moved || o->habits->telemetry.hook_captures)};
    JUDGE(o, controller_header, &seen);
    confirm(o, k, h, !moved && (h->available || all->state == RELEASED));

    const bool is_new = moved || (h->available && all->state == CLEAR);
    if (is_new || !h->available)
        forget_capture(o, k);
    if (is_new)
        k->made_with_etdas = all->asked_for && k->has_generation ? all->asked_with_etdas : UNKNOWN;
    o->habits->telemetry.hook_captures |= ends_wait && h->available;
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
    k->generation_seen = o->habits->telemetry.clock;
}

static void note_header(struct oracle *o, struct capture_state *k, const uint8_t *bytes)
{
    const struct telemetry h = telemetry_parse(k->lid, bytes);
    const bool host = k->lid == LID_HOST_TELEMETRY;
    if (host)
        note_host_header(o, &h);
    else
        note_controller_header(o, &h);
    if (host || h.available)
        note_capture(o, k, &h);
    const struct header_seen seen = {.header = &h,
                                     .made_with_etdas = k->made_with_etdas,
                                     .mcda = host ? o->habits->telemetry.mcda : 0,
                                     .is_ours = k->is_ours || !has_others(o)};
    JUDGE(o, telemetry_header, &seen);
    k->looked_at = o->time_before;
}

static void created(struct oracle *o, unsigned mcda, bool for_certain)
{
    struct telemetry_state *all = &o->telemetry;
    forget_capture(o, &all->host);
    all->host.has_generation &= for_certain;
    all->host.generation++;
    all->host.made_with_etdas = for_certain ? all->behavior.etdas : UNKNOWN;
    all->created = all->host.is_ours = for_certain;
    o->habits->telemetry.has_created |= for_certain;
    o->habits->telemetry.mcda = for_certain ? mcda : o->habits->telemetry.mcda;
}

/* Log 08h may hold another capture from now on. */
static void disturb(struct oracle *o)
{
    o->telemetry.undisturbed = o->telemetry.has_mirror = false;
    confirm(o, &o->telemetry.own, NULL, false);
}

/* The read that releases a capture owes its data too, so that is still to be confirmed. */
static void released(struct oracle *o)
{
    struct telemetry_state *all = &o->telemetry;
    forget_capture(o, &all->own);
    all->undisturbed = all->has_mirror = false;
    all->own.made_with_etdas = UNKNOWN;
    all->state = RELEASED;
    all->capture_due = all->notice_due = 0;
    notice_release(o, &all->notice);
}

void note_telemetry(struct oracle *o, const struct command *c, uint16_t status)
{
    struct capture_state *k =
        selector_of(c) == LID_HOST_TELEMETRY ? &o->telemetry.host : &o->telemetry.own;
    enum answer *has_header = &o->habits->telemetry.logs[k->lid - LID_HOST_TELEMETRY].has_header;
    const bool host = k->lid == LID_HOST_TELEMETRY;
    const bool in_blocks = (log_offset_of(c) | c->data_length) % TELEMETRY_BLOCK == 0;
    struct error refusal = {.text = "success without data"};
    struct telemetry_read read = {.lid = k->lid,
                                  .offset = log_offset_of(c),
                                  .length = c->data_length,
                                  .creates = c->cdw10 & LOG_CREATE,
                                  .mcda = c->cdw10 >> 9 & 7,
                                  .status = status,
                                  .asks_for_header = in_blocks && !log_offset_of(c)};
    if (status)
        failed(&refusal, "%s", status_phrase(status).text);
    if (read.asks_for_header &&
        (status || buffer_untouched(c->data, TELEMETRY_BLOCK - 8, TELEMETRY_BLOCK)))
        read.missing = refusal.text;
    if (read.asks_for_header && !read.missing)
        *has_header = YES;
    else if (is_header_alone(&read) ||
             (*has_header == UNKNOWN && status == STATUS_INVALID_LOG_PAGE))
        *has_header = NO;
    read.log_is_absent = *has_header == NO;
    JUDGE(o, telemetry_read, &read);

    if (host && read.creates)
        created(o, read.mcda, !status && in_blocks);
    else if (read.mcda)
        k->tested = telemetry_tick(o);
    telemetry_tick(o);
    if (read.asks_for_header && !read.missing)
        note_header(o, k, c->data);
    if (in_blocks)
        note_blocks(o, k, c, status);
    if (status || host || (c->cdw10 & LOG_RAE))
        return;
    released(o);
    if (!in_blocks) /* nobody knows what a read does that should have been refused */
        o->telemetry.state = ANY_STATE;
}

void oracle_capture(struct oracle *o, uint64_t time)
{
    struct telemetry_state *all = &o->telemetry;
    o->time = time;
    all->host.tested = telemetry_tick(o);
    disturb(o);
    if (all->state == CLEAR && !all->capture_due) {
        all->asked_for = 0; /* nothing is held, so nothing has been put off */
        all->capture_due = time + o->facts.grace;
        notice_expect(o, all->capture_due);
    }
    all->asked_with_etdas = all->behavior.etdas;
    all->was_asked = true;
    all->asked_for++;
}

void telemetry_restart(struct oracle *o, enum restart_kind kind)
{
    struct telemetry_state *all = &o->telemetry;
    all->behavior = (struct behavior_state){.was_reset = !o->facts.host_sets_features};
    forget_area_4(o, &all->own);
    disturb(o);
    all->host.made_with_etdas = all->own.made_with_etdas = all->asked_with_etdas = UNKNOWN;
    all->host.tested = all->host.restarted = all->own.restarted = telemetry_tick(o);
    all->capture_due = all->notice_due = 0;
    if (kind == AFTER_CONTROLLER_RESET && !o->new_controller)
        return;
    o->habits->telemetry.has_created = false;
    if (kind != AFTER_CONTROLLER_RESET) {
        forget_capture(o, &all->host);
        all->host.has_generation = all->created = false;
    }
}

void suppose_etdas(struct oracle *o)
{
    o->telemetry.behavior.etdas = YES;
}

static bool is_reserved(const uint8_t *behavior)
{
    return behavior[HBS_ETDAS] > 1 || behavior[HBS_ACRE] > 1;
}

static void behavior_is(struct oracle *o, const uint8_t *data, bool known)
{
    struct telemetry_state *all = &o->telemetry;
    struct behavior_state *b = &all->behavior;
    const enum answer etdas = is_reserved(data) ? UNKNOWN : answer_of(data[HBS_ETDAS]);
    if (etdas != b->etdas)
        all->asked_with_etdas = UNKNOWN;
    if (b->etdas == YES && etdas != YES) {
        forget_area_4(o, &all->host);
        forget_area_4(o, &all->own);
    }
    b->etdas = etdas;
    b->acre = is_reserved(data) ? UNKNOWN : answer_of(data[HBS_ACRE]);
    b->known = known;
    b->was_reset = false;
    memcpy(b->bytes, data, HOST_BEHAVIOR_SIZE);
}

/* Only ETDAS has to be taken: a drive need not support the other fields. */
static void note_behavior_set(struct oracle *o, const uint8_t *data, uint16_t status)
{
    struct behavior_state *b = &o->telemetry.behavior;
    const bool only_etdas = b->known && !is_reserved(data) &&
                            data[HBS_ACRE] == b->bytes[HBS_ACRE] &&
                            !memcmp(data + 2, b->bytes + 2, HOST_BEHAVIOR_SIZE - 2);
    const struct behavior_set set = {data, status, is_reserved(data), only_etdas};
    if (has_area_4(&o->facts))
        JUDGE(o, behavior_set, &set);
    b->etdas_was_set = status ? b->known : only_etdas;
    if (!status)
        behavior_is(o, data, only_etdas);
}

void note_behavior(struct oracle *o, const struct command *c, uint16_t status)
{
    if (c->opcode == ADMIN_SET_FEATURES) {
        note_behavior_set(o, c->data, status);
        return;
    }
    struct error refusal = {.text = "success without data"};
    if (status)
        failed(&refusal, "%s", status_phrase(status).text);
    const bool came = !status && !buffer_untouched(c->data, 0, 8);
    const struct behavior_got got = {c->data, (enum select)(c->cdw10 >> 8 & 3),
                                     came ? NULL : refusal.text};
    if (has_area_4(&o->facts))
        JUDGE(o, behavior_got, &got);
    if (came && got.select == SELECT_CURRENT)
        behavior_is(o, c->data, true);
}
