#include "lib/runner/test.h"

void skip_for_hook(struct test *t, enum hook_event event)
{
    skip_for(t, NOT_EXERCISED, (struct reason){.remedy = A_HOOK},
             "it needs a --hook that can do %s; this one cannot", hook_event_name(event));
}

bool run_hook(struct test *t, const struct stimulus *stimulus, const struct meanwhile *meanwhile)
{
    const struct settings *settings = settings_of(t);
    struct device *device = t->session->device;
    const char *name = hook_event_name(stimulus->event);
    struct error error;
    enum hook_outcome outcome;
    const uint64_t start = now(t);
    if (t->runner->hung_events >> stimulus->event & 1)
        end_in_error(t, "the hook hung on %s earlier in this run", name);
    if (settings->hook) {
        /* Inside a guest, a relay has the program run on the host. */
        const char *relay = is_guest(t->runner->run->device) ? getenv("NVME_CTS_GUEST_HOOK") : NULL;
        outcome = hook_run(relay ? relay : settings->hook, t->runner->run->device, device, stimulus,
                           meanwhile, settings_hook_timeout(settings), &error);
    } else {
        outcome = device->ops->stimulate(device, stimulus);
        error = device->error;
    }
    note_action(t,
                (struct exchange){.kind = ACT_HOOK, .stimulus = *stimulus, .hook_outcome = outcome},
                start);
    if (outcome == HOOK_CANNOT)
        return false;
    t->session->spent.captures += stimulus->event == HOOK_TELEMETRY_CAPTURE;
    if (stimulus->event == HOOK_POWER_CYCLE) {
        t->session->spent.cuts++;
        t->session->spent.unsafe_cuts += !t->session->shut_down;
    }
    t->runner->hung_events |= (unsigned)(outcome == HOOK_HUNG) << stimulus->event;
    if (outcome != HOOK_DONE) {
        /* Nobody knows whether the power was cut. */
        if (stimulus->event == HOOK_POWER_CYCLE)
            t->session->link_lost = device->power_cycled = true;
        t->session->link_lost |= !settings->hook; /* the model may be gone */
        end_if_signalled(t);
        end_in_error(t, "%s", error.text);
    }
    t->result->hook_events |= 1U << stimulus->event;
    return true;
}

static const char *effect_of(enum hook_event event)
{
    if (event == HOOK_MEDIA_ERROR)
        return "given a media error";
    return event == HOOK_COMPONENT_FAILURE ? "lost to a component failure" : "made slow to recover";
}

void stimulate(struct test *t, struct stimulus stimulus)
{
    end_unless_alive(t);
    skip_unless_allowed(t, NEED_OF_EVENT(stimulus.event));
    if (stimulus.event == HOOK_POWER_CYCLE) {
        power_cycle(t);
    } else if (stimulus.event == HOOK_TELEMETRY_CAPTURE) {
        keep_capture(t);
        if (!run_hook(t, &stimulus, NULL))
            skip_for_hook(t, stimulus.event);
        oracle_capture(oracle_of(t), now(t));
        skip_unless_saved(t, undo_save_log(&t->runner->undo, LID_CONTROLLER_TELEMETRY));
    } else {
        stimulus.nsid = namespace_of(t)->nsid;
        admit_write(t, stimulus.nsid, KIND_WRITE, stimulus.blocks);
        if (!run_hook(t, &stimulus, NULL))
            skip_for_hook(t, stimulus.event);
        note_change(&t->evidence, effect_of(stimulus.event), stimulus.blocks);
        if (stimulus.event == HOOK_SLOW_RECOVERY)
            oracle_doubt(oracle_of(t), stimulus.blocks);
        else
            oracle_damage(oracle_of(t),
                          stimulus.event == HOOK_MEDIA_ERROR ? BY_MEDIA_ERROR
                                                             : BY_COMPONENT_FAILURE,
                          stimulus.blocks, now(t));
    }
}
