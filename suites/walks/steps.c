/* Which steps a walk can take, and taking one. */
#include "suites/telemetry/steps.h"
#include "suites/walks/walker.h"
#include "suites/write-cache/steps.h"

struct walker *walker_of(struct test *t)
{
    static const char key;
    return case_notes(t, &key, sizeof(struct walker));
}

/* What the drive and the run have to offer. */
enum {
    HAS_PLACES = 1 << 0,
    HAS_LISTS = 1 << 1,
    HAS_ALLOCATION = 1 << 2,
    HAS_LOG = 1 << 3,
    HAS_OFFSETS = 1 << 4,
    HAS_TELEMETRY = 1 << 5,
    HAS_AREA_4 = 1 << 6,
    HAS_UNCORRECTABLE = 1 << 7,
    HAS_ZEROES = 1 << 8,
    HAS_DEALLOCATION = 1 << 9,
    HAS_CACHE = 1 << 10,
    HAS_EVENTS = 1 << 11,
    HAS_RECOVERY = 1 << 12,
    HAS_SHUTDOWN = 1 << 13,
};

static const struct {
    const char *name;
    action_body *body;
    unsigned has;
    unsigned needs;
    /* The walk that is partial without it; SUBJECTS for every one. */
    enum subject subject;
} actions[ACTION_COUNT] = {
    [WRITE_DATA] = {"writes", write_data, HAS_PLACES, WRITE, DATA},
    [WRITE_ZEROS] = {"Write Zeroes", write_zeros, HAS_PLACES | HAS_ZEROES, WRITE, DATA},
    [DEALLOCATE] = {"deallocation", deallocate_some, HAS_PLACES | HAS_ALLOCATION | HAS_DEALLOCATION,
                    WRITE, LISTS},
    [FLUSH_CACHE] = {"flushes", flush_cache, HAS_PLACES, WRITE, DATA},
    [READ_HEALTHY] = {"reads", read_healthy, HAS_PLACES, WRITE, DATA},
    [READ_BAD] = {"reads of bad blocks", read_bad, HAS_PLACES, WRITE, ERRORS},
    [MAKE_UNCORRECTABLE] = {"Write Uncorrectable", make_bad, HAS_PLACES | HAS_UNCORRECTABLE, WRITE,
                            LISTS},
    [CAUSE_MEDIA_ERROR] = {"media errors", make_bad, HAS_PLACES | HAS_LISTS, MEDIA_ERROR, LISTS},
    [FAIL_COMPONENT] = {"component failures", make_bad, HAS_PLACES | HAS_LISTS, COMPONENT_FAILURE,
                        LISTS},
    [ASK] = {"lists", ask, HAS_PLACES | HAS_LISTS, WRITE, LISTS},
    [ASK_ALLOCATED] = {"lists of allocated blocks", ask, HAS_PLACES | HAS_ALLOCATION, WRITE, LISTS},
    [ASK_ELSEWHERE] = {"other namespaces", ask_elsewhere, HAS_PLACES | HAS_LISTS, WRITE, LISTS},
    [ASK_WRONGLY] = {"refused lists", ask_wrongly, HAS_LISTS, CHANGE, LISTS},
    [READ_LOG] = {"log 0Eh", read_lba_log, HAS_LOG, CHANGE, LBA_LOG},
    [MISREAD_LOG] = {"refused reads of log 0Eh", misread_lba_log, HAS_LOG | HAS_OFFSETS, CHANGE,
                     LBA_LOG},
    [AWAIT_LOG] = {"waiting for log 0Eh", await_lba_log, HAS_PLACES | HAS_LISTS, WRITE, LBA_LOG},
    [AWAIT_EVENTS] = {"waiting for events", await_events, HAS_EVENTS, CHANGE, LBA_LOG},
    [LET_TIME_PASS] = {"time passing", let_time_pass, HAS_LISTS, CHANGE, LBA_LOG},
    [CREATE_CAPTURE] = {"Create", create_one, HAS_TELEMETRY, CHANGE, TELEMETRY_LOGS},
    [CAUSE_CAPTURE] = {"the controller's captures", cause_capture, HAS_TELEMETRY, TELEMETRY_CAPTURE,
                       TELEMETRY_LOGS},
    [READ_TELEMETRY] = {"telemetry", read_telemetry, HAS_TELEMETRY, CHANGE, TELEMETRY_LOGS},
    [RELEASE_CAPTURE] = {"releases", release_one, HAS_TELEMETRY, CHANGE, TELEMETRY_LOGS},
    [MISREAD_TELEMETRY] = {"refused reads", misread_telemetry, HAS_TELEMETRY, CHANGE,
                           TELEMETRY_LOGS},
    [SEND_FAULT] = {"refused commands", send_fault, 0, CHANGE, ERRORS},
    [READ_ERRORS] = {"the error log", read_error_log, 0, CHANGE, ERRORS},
    [ENABLE_ALERTS] = {"alerts", enable_event, HAS_LISTS | HAS_EVENTS, CHANGE, LBA_LOG},
    [ENABLE_NOTICES] = {"notices", enable_event, HAS_TELEMETRY | HAS_EVENTS, CHANGE,
                        TELEMETRY_LOGS},
    [SET_INTERVAL] = {"feature 15h", set_interval, HAS_LISTS, CHANGE, LBA_LOG},
    [SET_ETDAS] = {"feature 16h", switch_etdas, HAS_AREA_4, CHANGE, TELEMETRY_LOGS},
    [MISSET_BEHAVIOR] = {"feature 16h", misset_behavior, HAS_AREA_4, CHANGE, TELEMETRY_LOGS},
    [SET_CACHE] = {"the cache off", switch_cache, HAS_PLACES | HAS_CACHE, WRITE, DATA},
    [SET_TLER] = {"feature 05h", set_tler, HAS_RECOVERY, CHANGE, DATA},
    [GET_FEATURES] = {"features", read_features, 0, CHANGE, SUBJECTS},
    [RESET_CONTROLLER] = {"resets", restart, 0, RESET, SUBJECTS},
    [SHUT_DOWN_AND_CUT] = {"shutdowns", restart, HAS_SHUTDOWN, POWER_CYCLE, SUBJECTS},
    [CUT_POWER] = {"power cuts", restart, 0, POWER_CYCLE, SUBJECTS},
};

enum subject subject_of(enum action action)
{
    return actions[action].subject;
}

static const char *name_if_missed(const struct walker *w, enum action action)
{
    const enum subject subject = actions[action].subject;
    return subject == w->plan->subject || subject == SUBJECTS ? actions[action].name : NULL;
}

static void try_log(struct test *t)
{
    with_lba_log(t);
    walker_of(t)->able[READ_LOG] = true;
}

static void try_events(struct test *t)
{
    listen_for_events(t);
    walker_of(t)->able[AWAIT_EVENTS] = true;
}

static unsigned offers(struct test *t, struct walker *w)
{
    const struct id_controller *id = nvm_controller_of(t);
    const bool notices = (id->oacs & OACS_GET_LBA_STATUS) || (id->lpa & LPA_TELEMETRY);
    const bool about_events = w->plan->subject == LBA_LOG || w->plan->subject == TELEMETRY_LOGS;
    const bool has_places = w->place_count;
    uint32_t ignored;
    try_part(t, NULL, try_log);
    if (notices)
        try_part(t, about_events ? "events" : NULL, try_events);
    unsigned has = 0;
    has |= has_places ? HAS_PLACES : 0;
    has |= (id->oacs & OACS_GET_LBA_STATUS) && has_places ? HAS_LISTS : 0;
    has |= id->atype_allocated ? HAS_ALLOCATION : 0;
    has |= w->able[READ_LOG] ? HAS_LOG : 0;
    has |= id->lpa & LPA_EXTENDED ? HAS_OFFSETS : 0;
    has |= id->lpa & LPA_TELEMETRY ? HAS_TELEMETRY : 0;
    has |= (id->lpa & LPA_TELEMETRY) && (id->lpa & LPA_DATA_AREA_4) ? HAS_AREA_4 : 0;
    has |= can_write_uncorrectable(t) ? HAS_UNCORRECTABLE : 0;
    has |= id->oncs & ONCS_WRITE_ZEROES ? HAS_ZEROES : 0;
    has |= has_deallocation(t) ? HAS_DEALLOCATION : 0;
    has |= has_places && has_cache(t) ? HAS_CACHE : 0;
    has |= w->able[AWAIT_EVENTS] ? HAS_EVENTS : 0;
    has |= has_places && !get_feature(t, FID_ERROR_RECOVERY, SELECT_CURRENT, &ignored)
               ? HAS_RECOVERY
               : 0;
    has |= device_of(t)->ops->shut_down ? HAS_SHUTDOWN : 0;
    return has;
}

static void learn_reach_of(struct test *t, unsigned action)
{
    const struct walker *w = walker_of(t);
    const enum write_kind blanking = action == WRITE_ZEROS ? KIND_ZEROES : KIND_DEALLOCATION;
    for (size_t i = 0; i < w->place_count; i++) {
        use_namespace(t, w->nsids[i]);
        need_reach(t, action == MAKE_UNCORRECTABLE ? KIND_UNCORRECTABLE : blanking);
    }
}

void learn_abilities(struct test *t, struct walker *w)
{
    const unsigned has = offers(t, w);
    if ((has & HAS_RECOVERY) && may(t, CHANGE))
        ask_if_tler_is_changeable(t);
    for (enum action action = 0; action < ACTION_COUNT; action++) {
        const bool planned =
            action == CUT_POWER || action == SHUT_DOWN_AND_CUT ? w->plan->budget.cuts : true;
        const bool applies = planned && !(actions[action].has & ~has);
        w->able[action] = applies && may(t, actions[action].needs);
        if (applies && !w->able[action] && action != SHUT_DOWN_AND_CUT)
            try_part_with(t, name_if_missed(w, action), skip_unless_allowed, actions[action].needs);
        if (w->able[action] &&
            (action == WRITE_ZEROS || action == DEALLOCATE || action == MAKE_UNCORRECTABLE))
            try_part_with(t, NULL, learn_reach_of, action);
    }
}

static bool is_spoken_of(const struct settings *settings, const struct breach *breach)
{
    return !settings_skip(settings, breach->rule->id) &&
           (settings_select(settings, breach->rule->id) || !waiver_of(settings, breach->clause));
}

/* A replay looks for the same symptom. With fewer steps, it may prove to be another clause's. */
static bool is_wanted(const struct walker *w, const struct breach *breach)
{
    if (w->wanted)
        return breach->check == w->wanted->check && level_of(breach) == level_of(w->wanted);
    return w->muted[breach->clause->index] < level_of(breach) &&
           !w->lost_track_of[breach->rule->index];
}

static void note_breach(struct test *t, const struct breach *breach)
{
    struct walker *w = walker_of(t);
    const bool is_worse = !w->breach.rule || level_of(breach) > level_of(&w->breach);
    if (!w->step || (breach->how & EXCUSED))
        return;
    if ((breach->how & (CERTAIN | IF_READABLE | IF_UNREADABLE)) == CERTAIN)
        leave_unsettled(t, breach); /* a step reports only one */
    if (is_worse && is_wanted(w, breach) && is_spoken_of(settings_of(t), breach) &&
        breach_stands(t, breach))
        w->breach = *breach;
}

static void run_step(struct test *t)
{
    struct walker *w = walker_of(t);
    if (w->step->nsid)
        use_namespace(t, w->step->nsid);
    actions[w->step->action].body(t, w, w->step);
    collect_events(t, w);
    w->step_ended = true;
}

bool take_step(struct test *t, struct walker *w, struct step *step)
{
    const uint64_t errors = spent(t).errors;
    const bool has_blocks = step->at.count && step->at.place < w->place_count;
    step->nsid = has_blocks ? w->nsids[step->at.place] : 0;
    step->blocks = has_blocks ? slice(w->places[step->at.place], step->at.offset, step->at.count)
                              : (struct extent){0};
    w->step_ended = false;
    w->step = step;
    w->breach.rule = NULL;
    try_part(t, name_if_missed(w, step->action), run_step);
    w->step = NULL;
    w->spent.errors += spent(t).errors - errors;
    return w->step_ended;
}

static void heal_places(struct test *t, struct walker *w)
{
    /* Backwards, to end in the first namespace. */
    for (size_t i = w->place_count; i-- > 0;) {
        use_namespace(t, w->nsids[i]);
        if (w->touched >> i & 1)
            repair(t, w->places[i]);
    }
    w->touched = 0;
    memset(w->bad, 0, sizeof w->bad);
}

static void put_features_back(struct test *t, struct walker *w)
{
    read_features(t, w, NULL);
    w->at_first = w->has_begun ? w->at_first : w->now;
    w->has_begun = true;
    if (w->now.intervals != w->at_first.intervals)
        set_feature(t, FID_LBA_STATUS, w->at_first.intervals);
    if (w->now.etdas != w->at_first.etdas)
        make_host_behavior(t, HBS_ETDAS, w->at_first.etdas);
    if (w->now.cache != w->at_first.cache)
        set_feature(t, FID_WRITE_CACHE, w->at_first.cache);
    w->now = (struct features){w->at_first.intervals, w->now.events, w->at_first.etdas,
                               w->at_first.cache};
}

/* What earlier rounds and cases left pending is none of this one's business. */
static void quieten(struct test *t, struct walker *w)
{
    const uint32_t both = NOTICE_LBA_STATUS | NOTICE_TELEMETRY;
    w->listening = w->able[AWAIT_EVENTS];
    if (w->listening && (w->now.events & both))
        set_feature(t, FID_EVENTS, w->now.events &= ~both);
    if (w->listening)
        listen_for_events(t);
    collect_events(t, w);
    if (w->able[RELEASE_CAPTURE] && w->may_release)
        submit_aside(t, cmd_get_log(LID_CONTROLLER_TELEMETRY, LOG_RELEASE, 0,
                                    case_buffer(t, TELEMETRY_BLOCK), TELEMETRY_BLOCK));
    if (w->able[READ_LOG])
        release_log(t);
    w->log_frozen = false;
    memset(w->last_block, 0, sizeof w->last_block);
    memset(w->last_of_area_3, 0, sizeof w->last_of_area_3);
}

static void run_beginning(struct test *t)
{
    struct walker *w = walker_of(t);
    take_breaches(t, note_breach);
    heal_places(t, w);
    put_features_back(t, w);
    quieten(t, w);
    if (w->able[CUT_POWER])
        prepare_power_cut(t);
    forget_steps(t);
    oracle_forget(oracle_of(t), now(t));
    if (w->listening)
        listen_for_events(t);
    w->step_ended = true;
}

bool begin_round(struct test *t, struct walker *w)
{
    w->step_ended = false;
    w->breach.rule = NULL;
    try_part(t, "the rest of the walk", run_beginning);
    return w->step_ended;
}
