/* The moves of a walk, their weights, and the steps around a restart. */
#include "suites/walks/moves.h"

static void add_step(struct generator *g, struct step step)
{
    step.dice = draw(g, UINT32_MAX);
    if (g->queued < MOST_QUEUED && g->walker->able[step.action])
        g->queue[g->queued++] = step;
}

#define ADD(g, ...) add_step(g, (struct step){.action = __VA_ARGS__})

static enum read_shape any_read(struct generator *g)
{
    return (enum read_shape)draw(g, READ_SHAPES);
}

static struct spot remember(struct generator *g, struct spot range)
{
    g->recent[g->recent_count++ % RECENT_RANGES] = range;
    return range;
}

static struct spot make_bad_at(struct generator *g, struct spot range)
{
    const bool *able = g->walker->able;
    enum action action = MAKE_UNCORRECTABLE;
    if (able[CAUSE_MEDIA_ERROR] && (!able[MAKE_UNCORRECTABLE] || chance(g, 5)))
        action = CAUSE_MEDIA_ERROR;
    if (able[FAIL_COMPONENT] && chance(g, 9))
        action = FAIL_COMPONENT;
    ADD(g, action, .at = range);
    return remember(g, range);
}

static struct spot rewrite_at(struct generator *g, struct spot range)
{
    const bool fua = chance(g, 3);
    ADD(g, g->walker->able[WRITE_ZEROS] && chance(g, 5) ? WRITE_ZEROS : WRITE_DATA, .at = range,
        .fua = fua);
    return remember(g, range);
}

static void ask_about(struct generator *g, struct spot range)
{
    const struct spot asked = chance(g, 2) ? wide(g, range) : surroundings(g, range);
    const bool scan = chance(g, 2);
    const enum ask_shape shape = draw(g, ASK_SHAPES);
    ADD(g, ASK, .at = chance(g, 3) ? range_near(g, range) : asked, .ask = {shape, scan});
}

/* Which shows the oracle whether they are tracked. */
static void make_bad_and_ask(struct generator *g, struct spot range)
{
    ADD(g, ASK, .at = wide(g, make_bad_at(g, range)));
}

static void make_some_bad(struct generator *g)
{
    make_bad_at(g, some_range(g));
}

static void write_some(struct generator *g)
{
    rewrite_at(g, some_range(g));
}

static void ask_some(struct generator *g)
{
    ask_about(g, some_range(g));
}

static void make_a_comb(struct generator *g)
{
    const struct spot start = fresh_range(g);
    const uint32_t pitch = 2 + draw(g, 6);
    for (uint32_t teeth = 3 + draw(g, 5), at = start.offset; start.count && teeth--; at += pitch)
        make_bad_at(g, range_in(g, start.place, at, at + 1 + draw(g, pitch - 1)));
    ask_about(g, start);
}

static void rewrite_bad_and_ask(struct generator *g)
{
    const struct spot bad = make_bad_at(g, some_range(g));
    if (chance(g, 2))
        ADD(g, ASK, .at = wide(g, bad), .ask.scan = chance(g, 2));
    rewrite_at(g, range_near(g, bad));
    if (chance(g, 4))
        make_bad_at(g, range_near(g, bad));
    ask_about(g, bad);
}

static void heal_a_place(struct generator *g)
{
    const struct spot place = wide(g, some_range(g));
    ADD(g, WRITE_DATA, .at = place);
    const bool scan = chance(g, 2);
    ADD(g, ASK, .at = place, .ask = {draw(g, ASK_SHAPES), scan});
}

static void ask_oddly(struct generator *g)
{
    const bool scan = chance(g, 2);
    const struct spot place = wide(g, some_range(g));
    ADD(g, chance(g, 2) ? ASK_ELSEWHERE : ASK_WRONGLY, .at = place, .ask.scan = scan);
}

static void allocate_and_ask(struct generator *g)
{
    const struct spot range = some_range(g);
    if (chance(g, 2))
        ADD(g, DEALLOCATE, .at = chance(g, 2) ? surroundings(g, range) : range_near(g, range));
    rewrite_at(g, range);
    const enum ask_shape shape = draw(g, ASK_SHAPES);
    ADD(g, ASK_ALLOCATED, .at = chance(g, 2) ? wide(g, range) : range_near(g, range),
        .ask.shape = shape);
}

static void read_log_somehow(struct generator *g)
{
    for (unsigned reads = chance(g, 6) ? 5 : 1; reads--;) {
        const bool retain = chance(g, 2);
        const enum read_shape shape = any_read(g);
        ADD(g, chance(g, 30) ? MISREAD_LOG : READ_LOG, .log = {shape, retain});
    }
}

/* None of these ends a freeze. */
static void do_something_else(struct generator *g)
{
    const unsigned turn = g->freezes++ % 8;
    const bool heads = turn && chance(g, 2);
    const struct step others[] = {
        {.action = MISREAD_LOG},
        {.action = READ_TELEMETRY, .telemetry.own = heads},
        {.action = READ_ERRORS},
        {.action = SET_INTERVAL, .interval = heads ? ANY_INTERVAL : SHORTEST_INTERVAL},
        {.action = ENABLE_ALERTS, .on = heads},
        {.action = FLUSH_CACHE},
        {.action = LET_TIME_PASS, .pause = heads ? THE_WHOLE_INTERVAL : HALF_THE_INTERVAL},
        {.action = ASK_ELSEWHERE}};
    add_step(g, others[turn]);
}

static void freeze_and_change(struct generator *g)
{
    ADD(g, READ_LOG, .log = {chance(g, 2) ? READ_ALL : any_read(g), .retain = true});
    for (unsigned changes = 1 + draw(g, 2); changes--;) {
        const struct spot range = !g->freezes || chance(g, 2) ? make_bad_at(g, fresh_range(g))
                                                              : rewrite_at(g, some_range(g));
        if (chance(g, 2))
            ADD(g, ASK, .at = wide(g, range), .ask.scan = chance(g, 2));
    }
    do_something_else(g);
    ADD(g, READ_LOG, .log = {any_read(g), .retain = true});
    ADD(g, READ_LOG, .log = {READ_ALL, .retain = true});
    ADD(g, READ_LOG, .log.shape = any_read(g));
}

static void track_and_await_log(struct generator *g)
{
    ADD(g, SET_INTERVAL, .interval = SHORTEST_INTERVAL);
    for (unsigned changes = 1 + draw(g, 2); changes--;)
        make_bad_and_ask(g, some_range(g));
    ADD(g, AWAIT_LOG);
}

static void provoke_an_alert(struct generator *g)
{
    ADD(g, SET_INTERVAL, .interval = SHORTEST_INTERVAL);
    ADD(g, ENABLE_ALERTS, .on = true);
    ADD(g, READ_LOG, .log.shape = READ_ALL);
    ADD(g, READ_LOG, .log.shape = chance(g, 2) ? READ_HEAD : READ_ALL);
    make_bad_and_ask(g, fresh_range(g));
    if (chance(g, 3)) {
        const bool heads = chance(g, 2);
        if (chance(g, 2))
            ADD(g, READ_TELEMETRY, .telemetry = {READ_HEAD, .own = heads});
        else
            ADD(g, ENABLE_NOTICES, .on = heads);
    }
    ADD(g, AWAIT_EVENTS);
    switch (g->turn++ % 5) {
    case 0: /* while it is pending, another cause must raise nothing */
        ADD(g, READ_LOG, .log = {any_read(g), .retain = true});
        break;
    case 1: /* nor once it is disabled */
        ADD(g, ENABLE_ALERTS, .on = false);
        ADD(g, READ_LOG, .log.shape = READ_HEAD);
        break;
    case 2: /* nor too soon after a release, which restarts the interval */
        ADD(g, SET_INTERVAL, .interval = TRIPLE_INTERVAL);
        ADD(g, LET_TIME_PASS, .pause = HALF_THE_INTERVAL);
        ADD(g, READ_LOG, .log.shape = any_read(g));
        ADD(g, MAKE_UNCORRECTABLE, .at = remember(g, fresh_range(g)));
        ADD(g, LET_TIME_PASS, .pause = HALF_THE_INTERVAL);
        return;
    case 3: /* a failure raises one, and its element is released once */
        ADD(g, READ_LOG, .log.shape = READ_ALL);
        ADD(g, READ_LOG, .log.shape = READ_ALL);
        ADD(g, FAIL_COMPONENT, .at = remember(g, fresh_range(g)));
        ADD(g, AWAIT_EVENTS);
        ADD(g, AWAIT_LOG);
        return;
    default:
        return;
    }
    ADD(g, g->walker->able[FAIL_COMPONENT] ? FAIL_COMPONENT : MAKE_UNCORRECTABLE,
        .at = remember(g, fresh_range(g)));
    ADD(g, LET_TIME_PASS, .pause = THE_WHOLE_INTERVAL);
}

static void read_telemetry_of(struct generator *g, bool own)
{
    ADD(g, READ_TELEMETRY, .telemetry = {any_read(g), own});
}

static void read_telemetry_somehow(struct generator *g)
{
    read_telemetry_of(g, chance(g, 2));
    if (chance(g, 20))
        ADD(g, MISREAD_TELEMETRY, .telemetry.own = !chance(g, 3));
}

static void create_and_read(struct generator *g)
{
    if (chance(g, 2))
        ADD(g, SET_ETDAS, .on = !chance(g, 3));
    const bool retain = chance(g, 2);
    ADD(g, CREATE_CAPTURE, .create = {.with_mcda = any_read(g) == READ_PIECE, .retain = retain});
    ADD(g, READ_TELEMETRY, .telemetry.shape = READ_ALL);
    ADD(g, READ_TELEMETRY, .telemetry.shape = READ_TAIL);
    read_telemetry_of(g, chance(g, 3));
}

static void capture_and_read(struct generator *g)
{
    /* A notice is told from a late one only once some time has passed. */
    const unsigned turn = g->turn++ % 4;
    if (turn % 2)
        ADD(g, ENABLE_NOTICES, .on = turn == 1);
    if (turn == 3)
        ADD(g, LET_TIME_PASS, .pause = A_MOMENT);
    if (turn || chance(g, 3))
        ADD(g, RELEASE_CAPTURE, .telemetry.shape = any_read(g));
    ADD(g, CAUSE_CAPTURE);
    ADD(g, READ_TELEMETRY, .telemetry = {READ_ALL, .own = true});
    if (turn == 2)
        ADD(g, MISREAD_TELEMETRY, .telemetry = {READ_HEAD, .own = true});
    read_telemetry_of(g, !chance(g, 3));
    if (chance(g, 3))
        ADD(g, AWAIT_EVENTS);
}

static void fail_and_look(struct generator *g)
{
    for (unsigned faults = 1 + draw(g, 3) / 2; faults--;) {
        if (g->recent_count && chance(g, 3))
            ADD(g, READ_BAD, .at = range_near(g, make_bad_at(g, some_range(g))));
        else
            ADD(g, SEND_FAULT);
    }
    ADD(g, READ_ERRORS, .errors = chance(g, 2) ? READ_ALL : any_read(g));
}

static void look_at_errors(struct generator *g)
{
    ADD(g, READ_ERRORS, .errors = any_read(g));
}

static void write_and_read(struct generator *g)
{
    struct spot range = rewrite_at(g, some_range(g));
    for (unsigned more = draw(g, 3); more--;)
        range = rewrite_at(g, range_near(g, range));
    if (chance(g, 5))
        ADD(g, FLUSH_CACHE);
    ADD(g, READ_HEALTHY, .at = chance(g, 4) ? range_near(g, range) : surroundings(g, range));
}

static void read_some(struct generator *g)
{
    ADD(g, READ_HEALTHY, .at = some_range(g));
}

static void change_a_feature(struct generator *g)
{
    const bool on = !chance(g, 3);
    const enum interval interval = on ? ANY_INTERVAL : SHORTEST_INTERVAL;
    const struct step changes[] = {{.action = ENABLE_ALERTS, .on = on},
                                   {.action = ENABLE_NOTICES, .on = on},
                                   {.action = SET_INTERVAL, .interval = interval},
                                   {.action = SET_INTERVAL, .interval = interval},
                                   {.action = SET_ETDAS, .on = on},
                                   {.action = SET_CACHE, .on = on},
                                   {.action = SET_TLER, .on = on},
                                   {.action = MISSET_BEHAVIOR, .wrong_etdas = on}};
    add_step(g, changes[draw(g, COUNT_OF(changes))]);
    if (chance(g, 4))
        ADD(g, GET_FEATURES);
}

/* Those that only change things, and look at nothing, come first. */
enum { CHANGING_MOVES = 3 };

static const struct {
    void (*queue)(struct generator *);
    uint8_t weights[SUBJECTS];
} moves[] = {
    {make_some_bad, {[LISTS] = 16, [LBA_LOG] = 8, [TELEMETRY_LOGS] = 1, [ERRORS] = 2, [DATA] = 1}},
    {write_some, {[LISTS] = 12, [LBA_LOG] = 8, [TELEMETRY_LOGS] = 1, [ERRORS] = 2, [DATA] = 16}},
    {change_a_feature,
     {[LISTS] = 3, [LBA_LOG] = 6, [TELEMETRY_LOGS] = 10, [ERRORS] = 4, [DATA] = 5}},
    {ask_some, {[LISTS] = 30, [LBA_LOG] = 4, [TELEMETRY_LOGS] = 1, [ERRORS] = 1, [DATA] = 1}},
    {make_a_comb, {[LISTS] = 4, [LBA_LOG] = 1}},
    {rewrite_bad_and_ask, {[LISTS] = 14, [LBA_LOG] = 2, [ERRORS] = 1, [DATA] = 1}},
    {heal_a_place, {[LISTS] = 3, [LBA_LOG] = 3, [DATA] = 1}},
    {ask_oddly, {[LISTS] = 5, [LBA_LOG] = 1, [TELEMETRY_LOGS] = 1, [ERRORS] = 3}},
    {allocate_and_ask, {[LISTS] = 4, [DATA] = 2}},
    {read_log_somehow,
     {[LISTS] = 3, [LBA_LOG] = 14, [TELEMETRY_LOGS] = 2, [ERRORS] = 2, [DATA] = 1}},
    {freeze_and_change, {[LISTS] = 1, [LBA_LOG] = 10, [TELEMETRY_LOGS] = 1, [ERRORS] = 1}},
    {track_and_await_log, {[LISTS] = 1, [LBA_LOG] = 8}},
    {provoke_an_alert, {[LBA_LOG] = 8}},
    {read_telemetry_somehow,
     {[LISTS] = 1, [LBA_LOG] = 2, [TELEMETRY_LOGS] = 40, [ERRORS] = 3, [DATA] = 1}},
    {create_and_read, {[LISTS] = 1, [LBA_LOG] = 1, [TELEMETRY_LOGS] = 6, [ERRORS] = 1, [DATA] = 1}},
    {capture_and_read, {[LBA_LOG] = 1, [TELEMETRY_LOGS] = 8, [ERRORS] = 1}},
    {fail_and_look, {[LISTS] = 1, [LBA_LOG] = 1, [TELEMETRY_LOGS] = 1, [ERRORS] = 12, [DATA] = 1}},
    {look_at_errors, {[LISTS] = 1, [LBA_LOG] = 1, [TELEMETRY_LOGS] = 2, [ERRORS] = 16, [DATA] = 1}},
    {write_and_read, {[LISTS] = 2, [LBA_LOG] = 1, [TELEMETRY_LOGS] = 1, [ERRORS] = 1, [DATA] = 20}},
    {read_some, {[LISTS] = 2, [LBA_LOG] = 1, [TELEMETRY_LOGS] = 1, [ERRORS] = 1, [DATA] = 12}},
};

/* Each stretch leaves some moves out and stresses others, and some only pile up state. */
static void begin_stretch(struct generator *g)
{
    _Static_assert(COUNT_OF(moves) <= MOST_MOVES, "each move has a weight");
    static const uint8_t stress[] = {0, 1, 1, 1, 1, 3};
    const bool piles_up = chance(g, 5);
    g->moves_left = piles_up ? 3 + draw(g, 12) : 6 + draw(g, 14);
    for (size_t i = 0; i < COUNT_OF(moves); i++)
        g->weights[i] =
            moves[i].weights[g->walker->plan->subject] *
            (piles_up ? i < CHANGING_MOVES : (unsigned)stress[draw(g, COUNT_OF(stress))]);
}

static void queue_a_move(struct generator *g)
{
    if (!g->moves_left--)
        begin_stretch(g);
    unsigned total = 1;
    for (size_t i = 0; i < COUNT_OF(moves); i++)
        total += g->weights[i];
    unsigned ticket = draw(g, total);
    for (size_t i = 0; i < COUNT_OF(moves); ticket -= g->weights[i++]) {
        if (ticket < g->weights[i]) {
            moves[i].queue(g);
            return;
        }
    }
    ADD(g, GET_FEATURES); /* which every walk can take, so that none is ever stuck */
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
        ADD(g, kinds[i], .at = range_in(g, 0, 171 + 84 * i, 0));
    ADD(g, ASK, .at = whole_place(g, 0), .ask.scan = true);
    ADD(g, WRITE_DATA, .at = whole_place(g, 0));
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
static void write_in_every_way(struct generator *g, bool cache, struct spot written[4])
{
    ADD(g, SET_CACHE, .on = cache);
    for (size_t i = 0; i < 4; i++) {
        written[i] = remember(g, fresh_range(g));
        ADD(g, WRITE_DATA, .at = written[i]);
    }
    rewrite_at(g, range_near(g, written[0]));
    ADD(g, FLUSH_CACHE);
    ADD(g, WRITE_DATA, .at = range_near(g, written[1]));
    ADD(g, WRITE_DATA, .at = range_near(g, written[1]), .fua = true);
    ADD(g, WRITE_DATA, .at = written[2], .fua = true);
    ADD(g, WRITE_DATA, .at = written[3]);
    rewrite_at(g, range_near(g, written[3]));
}

static void look_at_everything(struct generator *g)
{
    ADD(g, READ_LOG, .log.shape = READ_ALL);
    ADD(g, READ_TELEMETRY, .telemetry = {READ_ALL, .own = true});
    ADD(g, READ_TELEMETRY, .telemetry.shape = READ_ALL);
    ADD(g, SEND_FAULT);
    ADD(g, READ_ERRORS, .errors = READ_ALL);
}

void plan_restart(struct generator *g, enum action restart, unsigned ordinal)
{
    const enum subject subject = g->walker->plan->subject;
    const bool cleared = (ordinal + subject) % 2;
    struct spot written[4];
    g->pressing = true;
    ADD(g, SET_INTERVAL, .interval = ANY_INTERVAL);
    ADD(g, SET_ETDAS, .on = true);
    ADD(g, CREATE_CAPTURE, .create.retain = true);
    ADD(g, CAUSE_CAPTURE);
    if (cleared)
        ADD(g, RELEASE_CAPTURE, .telemetry.shape = READ_HEAD);
    const struct spot bad = make_bad_at(g, fresh_range(g));
    look_at_everything(g);
    write_in_every_way(g, restart != CUT_POWER || ordinal % 2 == 0, written);

    ADD(g, restart, .abrupt = chance(g, 2));

    for (size_t i = 0; i < COUNT_OF(written); i++)
        ADD(g, READ_HEALTHY, .at = surroundings(g, written[i]));
    ADD(g, ASK, .at = wide(g, bad), .ask.scan = true);
    look_at_everything(g);
    /* Nobody has asked for events since the restart. */
    if (subject == TELEMETRY_LOGS) {
        ADD(g, ENABLE_NOTICES, .on = true);
        ADD(g, RELEASE_CAPTURE, .telemetry.shape = READ_HEAD);
        ADD(g, CAUSE_CAPTURE);
        ADD(g, ENABLE_NOTICES, .on = true); /* setting it again must not cost the event */
    }
    if (subject == LBA_LOG) {
        ADD(g, ENABLE_ALERTS, .on = true);
        ADD(g, READ_LOG, .log.shape = READ_HEAD);
        make_bad_and_ask(g, fresh_range(g));
        ADD(g, LET_TIME_PASS, .pause = THE_WHOLE_INTERVAL);
        ADD(g, ENABLE_ALERTS, .on = true);
    }
    ADD(g, AWAIT_EVENTS);
}
