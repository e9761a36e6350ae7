#include "lib/walk/moves.h"

static uint32_t roll(struct generator *g, uint32_t sides)
{
    return (uint32_t)(scramble(g->dice++) % sides);
}

static bool chance(struct generator *g, uint32_t one_in)
{
    return !roll(g, one_in);
}

static uint32_t size_of(const struct generator *g, uint8_t place)
{
    return (uint32_t)g->walker->facts.arena.places[place].count;
}

static struct step range_in(const struct generator *g, uint8_t place, int64_t start, int64_t end)
{
    const int64_t size = size_of(g, place);
    start = start < 0 ? 0 : start;
    start = start < size ? start : size - 1;
    end = end > start ? end : start + 1;
    end = end < size ? end : size;
    return (struct step){
        .place = place, .offset = (uint32_t)start, .count = (uint32_t)(end - start)};
}

static struct step whole_place(const struct generator *g, uint8_t place)
{
    return range_in(g, place, 0, size_of(g, place));
}

static int64_t some_length(struct generator *g)
{
    static const uint16_t lengths[] = {1, 1, 1, 2, 2, 3, 4, 5, 7, 8, 9, 15, 16, 17, 33, 65};
    return chance(g, 48) ? 255 + roll(g, 3) : lengths[roll(g, COUNT_OF(lengths))];
}

/* Anywhere, at an end of its place, or across its middle, where the wide boundaries are. */
static struct step fresh_range(struct generator *g)
{
    const size_t places = g->walker->facts.arena.count;
    if (!places)
        return (struct step){0};
    const uint8_t place = (uint8_t)(chance(g, 3) ? 0 : roll(g, (uint32_t)places));
    const int64_t size = size_of(g, place);
    const int64_t length = some_length(g);
    const int64_t starts[] = {0, size - length, size / 2 - roll(g, (uint32_t)length + 1)};
    const int64_t start =
        chance(g, 3) ? starts[roll(g, COUNT_OF(starts))] : roll(g, (uint32_t)size);
    return range_in(g, place, start, start + length);
}

/* Next to, inside, across or around the other. */
static struct step range_near(struct generator *g, struct step other)
{
    if (!other.count)
        return other;
    const int64_t first = other.offset;
    const int64_t end = first + other.count;
    const int64_t length = some_length(g);
    const int64_t inner = first + roll(g, other.count);
    const int64_t choices[][2] = {{first, end},
                                  {end, end + length},
                                  {end + 1, end + 1 + length},
                                  {first - length, first},
                                  {first - length - 1, first - 1},
                                  {inner, inner + 1},
                                  {inner, end},
                                  {first, inner + 1},
                                  {inner, end + length},
                                  {first - length, inner + 1},
                                  {first - 1, end + 1},
                                  {first + 1, end - 1},
                                  {first - length, end + length},
                                  {first - length, first + 1},
                                  {end - 1, end + length}};
    const int64_t *choice = choices[roll(g, COUNT_OF(choices))];
    return range_in(g, other.place, choice[0], choice[1]);
}

static struct step some_range(struct generator *g)
{
    if (!g->recent_count || chance(g, 4))
        return fresh_range(g);
    return range_near(g, g->recent[roll(g, (uint32_t)min64(g->recent_count, RECENT_RANGES))]);
}

static struct step wide(const struct generator *g, struct step range)
{
    return range.count ? whole_place(g, range.place) : range;
}

static struct step around(const struct generator *g, struct step range)
{
    const int64_t margin = 16;
    return range.count ? range_in(g, range.place, range.offset - margin,
                                  range.offset + range.count + margin)
                       : range;
}

static void add_at(struct generator *g, enum action action, struct step range, unsigned shape,
                   bool on)
{
    range.action = action;
    range.shape = (uint8_t)shape;
    range.on = on;
    range.number = roll(g, UINT32_MAX);
    if (g->queued < MOST_QUEUED && g->walker->able[action])
        g->queue[g->queued++] = range;
}

static void add(struct generator *g, enum action action, unsigned shape, bool on)
{
    add_at(g, action, (struct step){0}, shape, on);
}

static struct step remember(struct generator *g, struct step range)
{
    g->recent[g->recent_count++ % RECENT_RANGES] = range;
    return range;
}

static struct step spoil_at(struct generator *g, struct step range)
{
    const bool *able = g->walker->able;
    enum action action = MAKE_UNCORRECTABLE;
    if (able[CAUSE_MEDIA_ERROR] && (!able[MAKE_UNCORRECTABLE] || chance(g, 5)))
        action = CAUSE_MEDIA_ERROR;
    if (able[FAIL_COMPONENT] && chance(g, 9))
        action = FAIL_COMPONENT;
    add_at(g, action, range, 0, false);
    return remember(g, range);
}

static struct step rewrite_at(struct generator *g, struct step range)
{
    add_at(g, g->walker->able[WRITE_ZEROS] && chance(g, 5) ? WRITE_ZEROS : WRITE_DATA, range, 0,
           chance(g, 3));
    return remember(g, range);
}

static void ask_about(struct generator *g, struct step range)
{
    const struct step asked = chance(g, 2) ? wide(g, range) : around(g, range);
    add_at(g, ASK, chance(g, 3) ? range_near(g, range) : asked, roll(g, ASK_SHAPES), chance(g, 2));
}

static void spoil_some(struct generator *g)
{
    spoil_at(g, some_range(g));
}

static void write_some(struct generator *g)
{
    rewrite_at(g, some_range(g));
}

static void ask_some(struct generator *g)
{
    ask_about(g, some_range(g));
}

static void spoil_a_comb(struct generator *g)
{
    const struct step start = fresh_range(g);
    const uint32_t pitch = 2 + roll(g, 6);
    for (uint32_t teeth = 3 + roll(g, 5), at = start.offset; start.count && teeth--; at += pitch)
        spoil_at(g, range_in(g, start.place, at, at + 1 + roll(g, pitch - 1)));
    ask_about(g, start);
}

static void spoil_rewrite_and_ask(struct generator *g)
{
    const struct step bad = spoil_at(g, some_range(g));
    if (chance(g, 2))
        add_at(g, ASK, wide(g, bad), ASK_ROOMY, chance(g, 2));
    rewrite_at(g, range_near(g, bad));
    if (chance(g, 4))
        spoil_at(g, range_near(g, bad));
    ask_about(g, bad);
}

static void heal_a_place(struct generator *g)
{
    const struct step place = wide(g, some_range(g));
    add_at(g, WRITE_DATA, place, 0, false);
    add_at(g, ASK, place, roll(g, ASK_SHAPES), chance(g, 2));
}

static void ask_oddly(struct generator *g)
{
    static const enum action actions[] = {ASK_ELSEWHERE, ASK_WRONGLY};
    add_at(g, actions[roll(g, COUNT_OF(actions))], wide(g, some_range(g)), 0, chance(g, 2));
}

static void allocate_and_ask(struct generator *g)
{
    const struct step range = some_range(g);
    if (chance(g, 2))
        add_at(g, DEALLOCATE, chance(g, 2) ? around(g, range) : range_near(g, range), 0, false);
    rewrite_at(g, range);
    add_at(g, ASK_ALLOCATED, chance(g, 2) ? wide(g, range) : range_near(g, range),
           roll(g, ASK_SHAPES), false);
}

static void read_log_somehow(struct generator *g)
{
    for (unsigned reads = chance(g, 6) ? 5 : 1; reads--;)
        add(g, chance(g, 30) ? MISREAD_LOG : READ_LOG, roll(g, READ_SHAPES), chance(g, 2));
}

static void freeze_and_change(struct generator *g)
{
    add(g, READ_LOG, chance(g, 2) ? READ_ALL : roll(g, READ_SHAPES), true);
    for (unsigned changes = 1 + roll(g, 2); changes--;) {
        const struct step range = !g->freezes || chance(g, 2) ? spoil_at(g, fresh_range(g))
                                                              : rewrite_at(g, some_range(g));
        if (chance(g, 2))
            add_at(g, ASK, wide(g, range), ASK_ROOMY, chance(g, 2));
    }
    /* None of these ends a freeze. */
    static const enum action others[] = {MISREAD_LOG,   READ_TELEMETRY, READ_ERRORS,
                                         SET_INTERVAL,  ENABLE_ALERTS,  FLUSH_CACHE,
                                         LET_TIME_PASS, ASK_ELSEWHERE};
    const enum action other = others[g->freezes++ % COUNT_OF(others)];
    add(g, other, READ_ALL, other != MISREAD_LOG && chance(g, 2));
    add(g, READ_LOG, roll(g, READ_SHAPES), true);
    add(g, READ_LOG, READ_ALL, true);
    add(g, READ_LOG, roll(g, READ_SHAPES), false);
}

static void track_and_await_log(struct generator *g)
{
    add(g, SET_INTERVAL, 0, false);
    for (unsigned changes = 1 + roll(g, 2); changes--;)
        add_at(g, ASK, wide(g, spoil_at(g, some_range(g))), ASK_ROOMY, false);
    add(g, AWAIT_LOG, 0, false);
}

static void provoke_an_alert(struct generator *g)
{
    add(g, SET_INTERVAL, 0, false);
    add(g, ENABLE_ALERTS, 0, true);
    add(g, READ_LOG, READ_ALL, false);
    add(g, READ_LOG, roll(g, 2) ? READ_ALL : READ_HEAD, false);
    add_at(g, ASK, wide(g, spoil_at(g, fresh_range(g))), ASK_ROOMY, false);
    if (chance(g, 3))
        add(g, chance(g, 2) ? READ_TELEMETRY : ENABLE_NOTICES, READ_HEAD, chance(g, 2));
    add(g, AWAIT_EVENTS, 0, false);
    switch (g->turn++ % 5) {
    case 0: /* while it is pending, another cause must raise nothing */
        add(g, READ_LOG, roll(g, READ_SHAPES), true);
        break;
    case 1: /* nor once it is disabled */
        add(g, ENABLE_ALERTS, 0, false);
        add(g, READ_LOG, READ_HEAD, false);
        break;
    case 2: /* nor too soon after a release, which restarts the interval */
        add(g, SET_INTERVAL, READ_PIECE, true);
        add(g, LET_TIME_PASS, 0, false);
        add(g, READ_LOG, roll(g, READ_SHAPES), false);
        add_at(g, MAKE_UNCORRECTABLE, remember(g, fresh_range(g)), 0, false);
        add(g, LET_TIME_PASS, 0, false);
        return;
    case 3: /* a failure raises one, and its element is released once */
        add(g, READ_LOG, READ_ALL, false);
        add(g, READ_LOG, READ_ALL, false);
        add_at(g, FAIL_COMPONENT, remember(g, fresh_range(g)), 0, false);
        add(g, AWAIT_EVENTS, 0, false);
        add(g, AWAIT_LOG, 0, false);
        return;
    default:
        return;
    }
    add_at(g, g->walker->able[FAIL_COMPONENT] ? FAIL_COMPONENT : MAKE_UNCORRECTABLE,
           remember(g, fresh_range(g)), 0, false);
    add(g, LET_TIME_PASS, 0, true);
}

static void read_telemetry_somehow(struct generator *g)
{
    add(g, READ_TELEMETRY, roll(g, READ_SHAPES), chance(g, 2));
    if (chance(g, 20))
        add(g, MISREAD_TELEMETRY, 0, !chance(g, 3));
}

static void create_and_read(struct generator *g)
{
    if (chance(g, 2))
        add(g, SET_ETDAS, 0, !chance(g, 3));
    add(g, CREATE_CAPTURE, roll(g, READ_SHAPES), chance(g, 2));
    add(g, READ_TELEMETRY, READ_ALL, false);
    add(g, READ_TELEMETRY, READ_TAIL, false);
    add(g, READ_TELEMETRY, roll(g, READ_SHAPES), chance(g, 3));
}

static void capture_and_read(struct generator *g)
{
    /* A notice is told from a late one only once some time has passed. */
    const unsigned turn = g->turn++ % 4;
    if (turn % 2)
        add(g, ENABLE_NOTICES, 0, turn == 1);
    if (turn == 3)
        add(g, LET_TIME_PASS, READ_HEAD, false);
    if (turn || chance(g, 3))
        add(g, RELEASE_CAPTURE, roll(g, READ_SHAPES), false);
    add(g, CAUSE_CAPTURE, 0, false);
    add(g, READ_TELEMETRY, READ_ALL, true);
    if (turn == 2)
        add(g, MISREAD_TELEMETRY, READ_HEAD, true);
    add(g, READ_TELEMETRY, roll(g, READ_SHAPES), !chance(g, 3));
    if (chance(g, 3))
        add(g, AWAIT_EVENTS, 0, false);
}

static void fail_and_look(struct generator *g)
{
    for (unsigned faults = 1 + roll(g, 3) / 2; faults--;) {
        if (g->recent_count && chance(g, 3))
            add_at(g, READ_SPOILED, range_near(g, spoil_at(g, some_range(g))), 0, false);
        else
            add(g, SEND_FAULT, 0, false);
    }
    add(g, READ_ERRORS, chance(g, 2) ? READ_ALL : roll(g, READ_SHAPES), false);
}

static void look_at_errors(struct generator *g)
{
    add(g, READ_ERRORS, roll(g, READ_SHAPES), false);
}

static void write_and_read(struct generator *g)
{
    struct step range = rewrite_at(g, some_range(g));
    for (unsigned more = roll(g, 3); more--;)
        range = rewrite_at(g, range_near(g, range));
    if (chance(g, 5))
        add(g, FLUSH_CACHE, 0, false);
    add_at(g, READ_HEALTHY, chance(g, 4) ? range_near(g, range) : around(g, range), 0, false);
}

static void read_some(struct generator *g)
{
    add_at(g, READ_HEALTHY, some_range(g), 0, false);
}

static void change_a_feature(struct generator *g)
{
    static const enum action actions[] = {ENABLE_ALERTS, ENABLE_NOTICES, SET_INTERVAL,
                                          SET_INTERVAL,  SET_ETDAS,      SET_CACHE,
                                          SET_TLER,      MISSET_BEHAVIOR};
    add(g, actions[roll(g, COUNT_OF(actions))], 0, !chance(g, 3));
    if (chance(g, 4))
        add(g, GET_FEATURES, 0, false);
}

static const struct move {
    void (*queue)(struct generator *);
    bool only_changes; /* it looks at nothing */
    uint8_t weights[SUBJECTS];
} moves[] = {
    /* Lists, log 0Eh, telemetry, errors, data. */
    {spoil_some, true, {16, 8, 1, 2, 1}},         {write_some, true, {12, 8, 1, 2, 16}},
    {change_a_feature, true, {3, 6, 10, 4, 5}},   {ask_some, false, {30, 4, 1, 1, 1}},
    {spoil_a_comb, false, {4, 1, 0, 0, 0}},       {spoil_rewrite_and_ask, false, {14, 2, 0, 1, 1}},
    {heal_a_place, false, {3, 3, 0, 0, 1}},       {ask_oddly, false, {5, 1, 1, 3, 0}},
    {allocate_and_ask, false, {4, 0, 0, 0, 2}},   {read_log_somehow, false, {3, 14, 2, 2, 1}},
    {freeze_and_change, false, {1, 10, 1, 1, 0}}, {track_and_await_log, false, {1, 8, 0, 0, 0}},
    {provoke_an_alert, false, {0, 8, 0, 0, 0}},   {read_telemetry_somehow, false, {1, 2, 40, 3, 1}},
    {create_and_read, false, {1, 1, 6, 1, 1}},    {capture_and_read, false, {0, 1, 8, 1, 0}},
    {fail_and_look, false, {1, 1, 1, 12, 1}},     {look_at_errors, false, {1, 1, 2, 16, 1}},
    {write_and_read, false, {2, 1, 1, 1, 20}},    {read_some, false, {2, 1, 1, 1, 12}},
};

/* Each stretch leaves some moves out and stresses others, and some only pile up state. */
static void begin_stretch(struct generator *g)
{
    _Static_assert(COUNT_OF(moves) <= MOST_MOVES, "each move has a weight");
    static const uint8_t stress[] = {0, 1, 1, 1, 1, 3};
    const bool piles_up = chance(g, 5);
    g->moves_left = piles_up ? 3 + roll(g, 12) : 6 + roll(g, 14);
    for (size_t i = 0; i < COUNT_OF(moves); i++) {
        const unsigned weight = moves[i].weights[g->walker->plan->subject];
        g->weights[i] =
            piles_up ? weight * moves[i].only_changes : weight * stress[roll(g, COUNT_OF(stress))];
    }
}

static void queue_a_move(struct generator *g)
{
    if (!g->moves_left--)
        begin_stretch(g);
    unsigned total = 1;
    for (size_t i = 0; i < COUNT_OF(moves); i++)
        total += g->weights[i];
    unsigned ticket = roll(g, total);
    for (size_t i = 0; i < COUNT_OF(moves); ticket -= g->weights[i++]) {
        if (ticket < g->weights[i]) {
            moves[i].queue(g);
            return;
        }
    }
    add(g, GET_FEATURES, 0, false); /* which every walk can take, so that none is ever stuck */
}

void generator_begin(struct generator *g, const struct walker *walker, uint64_t seed)
{
    static const enum action kinds[] = {MAKE_UNCORRECTABLE, CAUSE_MEDIA_ERROR, FAIL_COMPONENT};
    *g = (struct generator){.walker = walker,
                            .dice = scramble(scramble(seed) + walker->plan->subject),
                            .pressing = true};
    if (!walker->able[ASK])
        return;
    for (int64_t i = 0; i < (int64_t)COUNT_OF(kinds); i++)
        add_at(g, kinds[i], range_in(g, 0, 171 + 84 * i, 0), 0, false);
    add_at(g, ASK, whole_place(g, 0), ASK_ROOMY, true);
    add_at(g, WRITE_DATA, whole_place(g, 0), 0, false);
}

struct step next_step(struct generator *g)
{
    while (g->taken == g->queued) {
        g->taken = g->queued = 0;
        g->pressing = false;
        queue_a_move(g);
    }
    return g->queue[g->taken++];
}

/* Flushed, forced and merely cached writes; or, every other time, writes with the cache off. */
static void write_in_every_way(struct generator *g, bool cache, struct step written[4])
{
    add(g, SET_CACHE, 0, cache);
    for (size_t i = 0; i < 4; i++)
        add_at(g, WRITE_DATA, written[i] = remember(g, fresh_range(g)), 0, false);
    rewrite_at(g, range_near(g, written[0]));
    add(g, FLUSH_CACHE, 0, false);
    add_at(g, WRITE_DATA, range_near(g, written[1]), 0, false);
    add_at(g, WRITE_DATA, range_near(g, written[1]), 0, true);
    add_at(g, WRITE_DATA, written[2], 0, true);
    add_at(g, WRITE_DATA, written[3], 0, false);
    rewrite_at(g, range_near(g, written[3]));
}

static void look_at_everything(struct generator *g)
{
    add(g, READ_LOG, READ_ALL, false);
    add(g, READ_TELEMETRY, READ_ALL, true);
    add(g, READ_TELEMETRY, READ_ALL, false);
    add(g, SEND_FAULT, 0, false);
    add(g, READ_ERRORS, READ_ALL, false);
}

void plan_restart(struct generator *g, enum action restart, unsigned ordinal)
{
    const enum subject subject = g->walker->plan->subject;
    const bool cleared = (ordinal + subject) % 2;
    struct step written[4];
    g->pressing = true;
    add(g, SET_INTERVAL, 0, true);
    add(g, SET_ETDAS, 0, true);
    add(g, CREATE_CAPTURE, READ_HEAD, true);
    add(g, CAUSE_CAPTURE, 0, false);
    if (cleared)
        add(g, RELEASE_CAPTURE, READ_HEAD, false);
    const struct step bad = spoil_at(g, fresh_range(g));
    look_at_everything(g);
    write_in_every_way(g, restart != CUT_POWER || ordinal % 2 == 0, written);

    add(g, restart, 0, chance(g, 2));

    for (size_t i = 0; i < COUNT_OF(written); i++)
        add_at(g, READ_HEALTHY, around(g, written[i]), 0, false);
    add_at(g, ASK, wide(g, bad), ASK_ROOMY, true);
    look_at_everything(g);
    /* Nobody has asked for events since the restart. */
    if (subject == TELEMETRY_LOGS) {
        add(g, ENABLE_NOTICES, 0, true);
        add(g, RELEASE_CAPTURE, READ_HEAD, false);
        add(g, CAUSE_CAPTURE, 0, false);
        add(g, ENABLE_NOTICES, 0, true); /* setting it again must not cost the event */
    }
    if (subject == LBA_LOG) {
        add(g, ENABLE_ALERTS, 0, true);
        add(g, READ_LOG, READ_HEAD, false);
        add_at(g, ASK, wide(g, spoil_at(g, fresh_range(g))), ASK_ROOMY, false);
        add(g, LET_TIME_PASS, 0, true);
        add(g, ENABLE_ALERTS, 0, true);
    }
    add(g, AWAIT_EVENTS, 0, false);
}
