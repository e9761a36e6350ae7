/* Resets, shutdowns and power cuts, and the evidence that a cut was one. */
#include "lib/runner/test.h"
#include "lib/undo/features.h"

/* A reset or a power cut touches every namespace, the features, and the drive's own capture. */
static void admit_reset(struct test *t)
{
    end_unless_alive(t);
    skip_unless_allowed(t, RESET);
    for (size_t i = 0; i < t->session->active_count; i++)
        claim_or_skip(t, t->session->active[i]);
    keep_capture(t);
    skip_unless_saved(t, undo_save_all_features(&t->runner->undo));
}

static void note_restart(struct test *t, enum restart_kind kind, uint16_t cntlid_before)
{
    t->new_controller = controller_of(t)->cntlid != cntlid_before;
    oracle_restart(oracle_of(t), kind, t->new_controller, now(t));
    t->reached_nsid = 0;
}

void skip_if_new_controller(struct test *t, bool lasted)
{
    SKIP_UNLESS(t, lasted || !t->new_controller,
                "the fabric gave this host a new controller when it reconnected, whose state is "
                "its own");
}

void reset_controller(struct test *t)
{
    struct device *device = t->session->device;
    const uint16_t cntlid = controller_of(t)->cntlid;
    admit_reset(t);
    SKIP_UNLESS(t, device->ops->reset, "this back end cannot reset the controller");
    t->session->spent.resets++;
    const uint64_t start = now(t);
    const bool came_back = device->ops->reset(device);
    note_action(t, (struct exchange){.kind = ACT_RESET}, start);
    if (!came_back)
        session_lose_link(t->session);
    else
        session_recognise(t->session);
    end_unless_alive(t);
    note_restart(t, AFTER_CONTROLLER_RESET, cntlid);
}

static bool fetch_health(struct test *t, unsigned flags, uint8_t *log, struct error *why)
{
    struct completion done;
    buffer_fill(log, 0, HEALTH_SIZE);
    if (!submit_if_possible(t, cmd_get_log(LID_HEALTH, flags, 0, log, HEALTH_SIZE), &done)) {
        *why = t->session->error;
        return false;
    }
    return (!done.status && !buffer_untouched(log, 184, 192)) ||
           failed(why, "reading the health log gives %s",
                  done.status ? status_text(t, done.status) : "no data");
}

bool try_health(struct test *t, struct health *health, struct error *why)
{
    uint8_t *log = case_buffer(t, HEALTH_SIZE);
    if (!fetch_health(t, LOG_RAE, log, why))
        return false;
    /* Some firmware fills the page only when it clears its event. */
    if (all_zero(log, HEALTH_SIZE) && !device_of(t)->offline) {
        if (!may(t, CHANGE))
            return failed(why, "the health log is all zeros when it is read with RAE 1; --allow "
                               "change would try RAE 0");
        if (!fetch_health(t, LOG_RELEASE, log, why))
            return false;
        if (!all_zero(log, HEALTH_SIZE))
            notice(t->runner, "the health log is all zeros when it is read with RAE 1, which is a "
                              "fault; it was read with RAE 0 instead");
    }
    *health = health_parse(log);
    return true;
}

void prepare_power_cut(struct test *t)
{
    struct completion ignored;
    if (t->power_cut_prepared)
        return;
    skip_unless_allowed(t, POWER_CYCLE);
    admit_reset(t);
    /* By any path. A namespace that cannot be flushed has had no writes through this host. */
    for (size_t i = 0; i < t->session->active_count; i++) {
        const struct command flush = cmd_flush(t->session->active[i]);
        session_submit(t->session, &flush, &ignored);
        end_unless_alive(t);
    }
    t->has_health = try_health(t, &t->health, &(struct error){0});
    t->power_cut_prepared = true;
}

static void skip_for_safe_shutdown(struct test *t)
{
    SKIP(t,
         "the drive counted no unsafe shutdown, so the hook may let the host shut it down first");
}

/*
 * Either the link or the drive has to show it. Emulators count no power cycles, or a constant one;
 * but a drive that does count, and has not, was only reset. Some count only unsafe shutdowns, and
 * so nothing after a safe one: there, the hook is believed for what it has done before.
 */
static void end_without_evidence(struct test *t, bool link_went_down, bool announced)
{
    const struct health *before = &t->health;
    struct health after = {0};
    struct error why = {.text = "the health log could not be read before the cut"};
    const bool known = try_health(t, &after, &why) && t->has_health;
    if (known && after.power_cycles != before->power_cycles) {
        if (!announced && before->unsafe_shutdowns &&
            after.unsafe_shutdowns == before->unsafe_shutdowns)
            try_part(t, "a cut without warning", skip_for_safe_shutdown);
        return;
    }
    const bool was_unsafe = known && after.unsafe_shutdowns > before->unsafe_shutdowns;
    t->runner->counts_only_unsafe |= was_unsafe;
    if (was_unsafe || (announced && t->runner->counts_only_unsafe))
        return;
    SKIP_UNLESS(t, known || link_went_down || settings_of(t)->hook,
                "nothing shows that the model has cut the power, since %s; no-power-cycle-count in "
                "a profile takes its word",
                why.text);
    if (!link_went_down && !known)
        end_in_error(t,
                     "the hook said that it had cut the power, but nothing shows it: the link "
                     "stayed up, and %s",
                     why.text);
    if (!link_went_down && !settings_of(t)->hook)
        end_in_error(t, "the model said that it had cut the power, but it counts no new power "
                        "cycle; if it keeps no such count, say no-power-cycle-count in a profile");
    if (!link_went_down)
        end_in_error(t, "the hook said that it had cut the power, but it cannot have: the link "
                        "stayed up, and the drive counts no new power cycle");
    if (known && after.power_cycles > 1 && !declares(t, "no-power-cycle-count"))
        end_in_error(t,
                     "the hook said that it had cut the power, but only the link went down: the "
                     "drive still counts %" PRIu64 " power cycles; if it keeps no such count, say "
                     "no-power-cycle-count in a profile",
                     after.power_cycles);
}

void power_cycle(struct test *t)
{
    power_cycle_under(t, NULL);
}

void power_cycle_under(struct test *t, struct traffic *traffic)
{
    struct session *s = t->session;
    struct device *device = s->device;
    const uint16_t cntlid = controller_of(t)->cntlid;
    end_unless_alive(t);
    prepare_power_cut(t);
    const bool announced = s->shut_down;
    /* A model's own hook is called with no time passing since the last command. */
    traffic = settings_of(t)->hook ? traffic : NULL;
    const bool busy = traffic && traffic_begin(t, traffic);
    const bool let_go = device->ops->before_cut && device->ops->before_cut(device, busy);
    const struct meanwhile work = {traffic_step, traffic};
    const bool done =
        run_hook(t, &(struct stimulus){.event = HOOK_POWER_CYCLE}, busy ? &work : NULL);
    if (traffic)
        traffic_end(traffic);
    if (!done) {
        if (let_go)
            session_reconnect(s, 5 * SECOND);
        end_unless_alive(t);
        skip_for_hook(t, HOOK_POWER_CYCLE);
    }
    /* A device that makes its own cuts has no link to show them. */
    const bool vouched_for =
        device->proves_cuts || (!settings_of(t)->hook && declares(t, "no-power-cycle-count"));
    const bool went_down =
        device->ops->saw_cut ? device->ops->saw_cut(device) : !settings_of(t)->hook && vouched_for;

    t->power_cut_prepared = t->runner->undo.writes_work = false;
    t->runner->cut_power = device->power_cycled = true;
    if (!session_reconnect(s, device_ready_timeout(device))) {
        device->power_cycled = false; /* it has had its time */
        end_in_error(t,
                     "the drive was not back %g s after the power cycle (see --ready-timeout): %s",
                     seconds(device_ready_timeout(device)), s->error.text);
    }
    if (traffic)
        traffic_mend(traffic);
    note_restart(t, announced ? AFTER_SHUTDOWN : AFTER_POWER_LOSS, cntlid);
    end_without_evidence(t, went_down, announced);
}

void tally_cut(struct test *t, uint64_t writes, uint64_t lost_writes)
{
    struct cut_tally *tally = &t->result->cuts;
    tally->cuts++;
    tally->lossy_cuts += lost_writes > 0;
    tally->writes += writes;
    tally->lost_writes += lost_writes;
}

static bool blocks_are_in_reach(struct test *t)
{
    const struct id_namespace *ns = namespace_of(t);
    struct blocks block = blocks_new(ns, one_block(0));
    blocks_read(t->session, &block);
    blocks_free(&block);
    end_unless_alive(t);
    return !state_behind(t->session->last_status);
}

void rehearse_power_cut(struct test *t)
{
    struct device *device = t->session->device;
    const struct id_namespace *ns = namespace_of(t);
    if (t->runner->survives_cut || ns->write_protected ||
        (device->ops->reaches && !device->ops->reaches(device, ns->nsid)) ||
        !blocks_are_in_reach(t))
        return;
    power_cycle(t);
    t->runner->survives_cut = blocks_are_in_reach(t);
}

void skip_unless_it_shuts_down(struct test *t)
{
    NEED(t, NO_KERNEL, device_of(t)->ops->shut_down,
         "this back end cannot shut the controller down; tcp:// and vfio: can");
}

void shut_down(struct test *t, bool abrupt)
{
    struct device *device = t->session->device;
    prepare_power_cut(t);
    skip_unless_it_shuts_down(t);
    const uint64_t start = now(t);
    bool completed = device->ops->shut_down(device, abrupt);
    note_action(t, (struct exchange){.kind = ACT_SHUTDOWN, .abrupt = abrupt}, start);
    /* Either way, the controller takes no more commands until it is connected afresh. */
    t->session->shut_down = true;
    if (!completed)
        end_in_error(t, "%s", device->error.text);
}
