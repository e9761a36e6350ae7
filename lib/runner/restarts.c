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

static void note_restart(struct test *t, uint16_t cntlid_before)
{
    t->new_controller = controller_of(t)->cntlid != cntlid_before;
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
    if (!device->ops->reset(device))
        session_lose_link(t->session);
    else
        session_recognise(t->session);
    end_unless_alive(t);
    note_restart(t, cntlid);
    history_add_action(&t->history, "controller reset", (struct extent){0});
    evidence_count(&t->evidence, "controller reset");
    record_step(&t->recorder, (struct script_step){.kind = STEP_RESET});
}

static bool count_power_cycles(struct test *t, struct health *health)
{
    const size_t mark = memory_mark(t);
    uint8_t *log = case_buffer(t, HEALTH_SIZE);
    struct command get = cmd_get_log(LID_HEALTH, LOG_RAE, 0, log, HEALTH_SIZE);
    const bool came = session_succeeds(t->session, &get) && !buffer_untouched(log, 112, 120);
    end_unless_alive(t);
    *health = health_parse(log);
    release_to(t, mark);
    return came;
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
    t->has_health = count_power_cycles(t, &t->health);
    t->power_cut_prepared = true;
}

/*
 * Either the link or the drive has to show it. Emulators count no power cycles, or a constant one;
 * but a drive that does count, and has not, was only reset.
 */
static void end_without_evidence(struct test *t, bool link_went_down, bool announced)
{
    const struct health *before = &t->health;
    struct health after;
    const bool known = count_power_cycles(t, &after) && t->has_health;
    if (known && after.power_cycles != before->power_cycles) {
        if (!announced && before->unsafe_shutdowns &&
            after.unsafe_shutdowns == before->unsafe_shutdowns)
            partial(t, "a cut without warning: the drive counted no unsafe shutdown, so the hook "
                       "may let the host shut it down first");
        return;
    }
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
    struct session *s = t->session;
    struct device *device = s->device;
    const uint16_t cntlid = controller_of(t)->cntlid;
    end_unless_alive(t);
    prepare_power_cut(t);
    const bool announced = s->shut_down;
    const bool let_go = device->ops->before_cut && device->ops->before_cut(device);
    if (!run_hook(t, &(struct stimulus){.event = HOOK_POWER_CYCLE})) {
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
    note_restart(t, cntlid);
    end_without_evidence(t, went_down, announced);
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
    forget_steps(t);
}

void shut_down(struct test *t, bool abrupt)
{
    struct device *device = t->session->device;
    prepare_power_cut(t);
    SKIP_UNLESS(t, device->ops->shut_down,
                "this back end cannot shut the controller down; tcp:// and vfio: can");
    bool completed = device->ops->shut_down(device, abrupt);
    /* Either way, the controller takes no more commands until it is connected afresh. */
    t->session->shut_down = true;
    if (!completed)
        end_in_error(t, "%s", device->error.text);
    evidence_count(&t->evidence, "shutdown");
    record_step(&t->recorder, (struct script_step){.kind = STEP_SHUTDOWN, .changed = abrupt});
    history_add_action(&t->history, abrupt ? "abrupt shutdown" : "normal shutdown",
                       (struct extent){0});
}
