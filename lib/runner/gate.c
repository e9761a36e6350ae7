/*
 * The one way from a case to the drive. Every command, hook event and reset is checked against
 * the permissions here, and what it may change is journalled first, so no case can forget.
 */
#include "lib/device/hook.h"
#include "lib/runner/permission.h"
#include "lib/runner/test.h"

static const unsigned hook_needs[] = {[HOOK_POWER_CYCLE] = POWER_CYCLE,
                                      [HOOK_MEDIA_ERROR] = MEDIA_ERROR,
                                      [HOOK_COMPONENT_FAILURE] = COMPONENT_FAILURE,
                                      [HOOK_SLOW_RECOVERY] = SLOW_RECOVERY,
                                      [HOOK_TELEMETRY_CAPTURE] = TELEMETRY_CAPTURE};

/* The first hook event among `needs` that nothing can supply, or NULL. */
static const char *missing_event(const struct test *t, unsigned needs)
{
    for (size_t i = 0; i < COUNT_OF(hook_needs); i++)
        if ((needs & hook_needs[i]) && !settings_of(t)->hook && !device_of(t)->ops->stimulate)
            return hook_event_name((enum hook_event)i);
    return NULL;
}

bool may(const struct test *t, unsigned needs)
{
    return !(permissions_in(needs) & ~t->runner->run->allow) && !missing_event(t, needs) &&
           (!(needs & SOAK) || settings_of(t)->soak);
}

void require(struct test *t, unsigned needs)
{
    unsigned wanted = permissions_in(needs);
    EXERCISED_IF(t, !wanted || !device_of(t)->offline, "it needs a live drive, not a dump");
    if (wanted & ~t->runner->run->allow) {
        /* Name all that the case takes, or the next run would stop one step later. */
        static const char *const options[] = {[ALLOW_CHANGE] = "change",
                                              [ALLOW_CHANGE | ALLOW_WRITE] = "write",
                                              [ALLOW_RESET] = "reset",
                                              [ALLOW_CHANGE | ALLOW_RESET] = "change,reset",
                                              [ALLOW_ALL] = "write,reset"};
        skip(t, NOT_PERMITTED, "it needs --allow %s",
             options[wanted | permissions_in(t->result->spec->needs)]);
    }
    EXERCISED_IF(t, !missing_event(t, needs), "it needs a --hook that can do %s",
                 missing_event(t, needs));
    EXERCISED_IF(t, may(t, needs), "it needs --soak");
}

static void settle(struct test *t, enum saving saving)
{
    if (saving == JOURNAL_FAILED) {
        t->runner->halt = t->session->error;
        end_in_error(t, "%s", t->session->error.text);
    }
    check_alive(t);
    EXERCISED_IF(t, saving == SAVED, "the change could not have been undone: %s",
                 t->session->error.text);
}

static void claim(struct test *t, uint32_t nsid)
{
    struct device *device = t->session->device;
    if (device->ops->claim && !device->ops->claim(device, nsid))
        skip(t, NOT_PERMITTED, "%s", device->error.text);
}

static void admit_write(struct test *t, uint32_t nsid, struct extent blocks)
{
    const struct id_namespace *ns = namespace_of(t);
    if (nsid != ns->nsid || !inside(blocks, intersection(whole(ns), settings_of(t)->write_range)))
        skip(t, NOT_PERMITTED, "it would write %s of namespace %u, outside --nsid or --write-range",
             blocks_text(t, blocks), nsid);
    EXERCISED_IF(t, !ns->write_protected, "namespace %u is write protected", nsid);
    EXERCISED_IF(t, !metadata_stride(ns) || device_of(t)->separate_metadata,
                 "this transport cannot carry the separate metadata of namespace %u, so its "
                 "blocks could not be put back",
                 nsid);
    claim(t, nsid);
    settle(t, undo_save_blocks(&t->runner->undo, blocks));
}

static void admit(struct test *t, const struct command *c)
{
    struct undo *undo = &t->runner->undo;
    unsigned need = permission_for(c);
    bool log = is_admin(c, ADMIN_GET_LOG_PAGE);
    bool retains = c->cdw10 & LOG_RAE;
    if (need == FORBIDDEN)
        end_in_error(t, "the suite may not send opcode %02Xh in this form", c->opcode);
    if (log && device_of(t)->offline && !c->meant_to_fail && !(c->cdw10 & LOG_CREATE))
        return; /* reading a file changes nothing */
    require(t, need);

    if (need == WRITE)
        admit_write(t, c->nsid, blocks_of(c));
    if (is_admin(c, ADMIN_SET_FEATURES))
        settle(t, undo_save_feature(undo, selector_of(c)));
    /* With alerts enabled, one may be left pending and mask the host's other notices. */
    bool alerts = is_admin(c, ADMIN_SET_FEATURES) && selector_of(c) == FID_EVENTS &&
                  (c->cdw11 & OAES_LBA_STATUS);
    if (alerts || (log && selector_of(c) == LID_LBA_STATUS && retains))
        settle(t, undo_save_log(undo, LID_LBA_STATUS));
    if (log && selector_of(c) == LID_CONTROLLER_TELEMETRY && !retains)
        keep_capture(t);
}

static bool pass_through(struct test *t, const struct command *c, bool aside,
                         struct completion *completion)
{
    check_alive(t);
    admit(t, c);
    enum outcome outcome = session_submit(t->session, c, completion);
    if (!aside || outcome >= HOST_ERROR) {
        t->history.culprit = *c;
        t->history.has_culprit = true;
    }
    EXERCISED_IF(t, outcome != NOT_CAPTURED, "%s", device_of(t)->error.text);
    if (outcome == TOO_LARGE)
        return false;
    if (outcome != DELIVERED)
        end_in_error(t, "%s", t->session->error.text);
    history_add(&t->history, c, completion);
    if (c->queue == IO_QUEUE && c->opcode == IO_WRITE_UNCORRECTABLE && !completion->status)
        history_add_spoil(&t->history, "written uncorrectable", blocks_of(c));
    if (c->queue == IO_QUEUE && c->opcode == IO_WRITE && t->history.spoil_count)
        history_add_spoil(&t->history, "rewritten", blocks_of(c));
    return true;
}

bool try_submit(struct test *t, struct command command, struct completion *completion)
{
    return pass_through(t, &command, false, completion);
}

static struct completion submit_whole(struct test *t, const struct command *command, bool aside)
{
    struct completion completion;
    if (!pass_through(t, command, aside, &completion))
        restart_case(t); /* with a smaller max_transfer() */
    return completion;
}

struct completion submit(struct test *t, struct command command)
{
    return submit_whole(t, &command, false);
}

struct completion submit_aside(struct test *t, struct command command)
{
    return submit_whole(t, &command, true);
}

struct completion submit_to_fail(struct test *t, struct command command)
{
    command.meant_to_fail = true;
    return submit(t, command);
}

/* A reset or a power cut touches every namespace, the features, and the drive's own capture. */
static void admit_reset(struct test *t)
{
    static const uint8_t fids[] = {FID_ERROR_RECOVERY, FID_WRITE_CACHE, FID_EVENTS, FID_LBA_STATUS,
                                   FID_HOST_BEHAVIOR};
    check_alive(t);
    require(t, RESET);
    for (size_t i = 0; i < t->session->active_count; i++)
        claim(t, t->session->active[i]);
    keep_capture(t);
    for (size_t i = 0; i < COUNT_OF(fids); i++) {
        enum saving saving = undo_save_feature(&t->runner->undo, fids[i]);
        settle(t, saving == CANNOT_SAVE ? SAVED : saving); /* the drive lacks that one */
    }
}

static void run_hook(struct test *t, const struct stimulus *stimulus)
{
    const struct settings *settings = settings_of(t);
    struct device *device = t->session->device;
    const char *name = hook_event_name(stimulus->event);
    uint64_t timeout = settings->hook_timeout ? settings->hook_timeout : settings->timeout;
    struct error error;
    enum hook_outcome outcome;
    if (t->runner->hung_events >> stimulus->event & 1)
        end_in_error(t, "the hook hung on %s earlier in this run", name);
    if (settings->hook)
        outcome = hook_run(settings->hook, t->runner->run->device, device, stimulus,
                           timeout ? timeout : 120 * SECOND, &error);
    else
        outcome = device->ops->stimulate(device, stimulus) ? HOOK_DONE : HOOK_CANNOT;
    EXERCISED_IF(t, outcome != HOOK_CANNOT, "it needs a --hook that can do %s; this one cannot",
                 name);
    t->runner->hung_events |= (unsigned)(outcome == HOOK_HUNG) << stimulus->event;
    if (outcome != HOOK_DONE) {
        /* Nobody knows whether the power was cut. */
        if (stimulus->event == HOOK_POWER_CYCLE)
            t->session->link_lost = device->power_cycled = true;
        check_signal(t);
        end_in_error(t, "%s", error.text);
    }
    history_add_action(&t->history, name, stimulus->blocks);
}

void stimulate(struct test *t, struct stimulus stimulus)
{
    static const char *const effects[] = {[HOOK_MEDIA_ERROR] = "given a media error",
                                          [HOOK_COMPONENT_FAILURE] = "lost to a component failure",
                                          [HOOK_SLOW_RECOVERY] = "made slow to recover"};
    check_alive(t);
    require(t, hook_needs[stimulus.event]);
    if (stimulus.event == HOOK_POWER_CYCLE) {
        prepare_power_cut(t);
        run_hook(t, &stimulus);
        t->power_cut_prepared = false;
        t->session->device->power_cycled = true;
        if (!session_reconnect(t->session, 30 * SECOND))
            end_in_error(t, "the drive did not come back after the power cycle: %s",
                         t->session->error.text);
    } else if (stimulus.event == HOOK_TELEMETRY_CAPTURE) {
        keep_capture(t);
        run_hook(t, &stimulus);
        settle(t, undo_save_log(&t->runner->undo, LID_CONTROLLER_TELEMETRY));
    } else {
        stimulus.nsid = namespace_of(t)->nsid;
        admit_write(t, stimulus.nsid, stimulus.blocks);
        run_hook(t, &stimulus);
        history_add_spoil(&t->history, effects[stimulus.event], stimulus.blocks);
    }
}

void prepare_power_cut(struct test *t)
{
    if (t->power_cut_prepared)
        return;
    require(t, POWER_CYCLE);
    admit_reset(t);
    for (size_t i = 0; i < t->session->active_count; i++)
        submit_aside(t, cmd_flush(t->session->active[i]));
    t->power_cut_prepared = true;
}

void power_cycle(struct test *t)
{
    stimulate(t, (struct stimulus){.event = HOOK_POWER_CYCLE});
}

void reset_controller(struct test *t)
{
    struct device *device = t->session->device;
    admit_reset(t);
    EXERCISED_IF(t, device->ops->reset, "this back end cannot reset the controller");
    if (!device->ops->reset(device))
        session_lose_link(t->session);
    else
        session_recognise(t->session);
    check_alive(t);
    history_add_action(&t->history, "controller reset", (struct extent){0});
}

void shut_down(struct test *t, bool abrupt)
{
    struct device *device = t->session->device;
    prepare_power_cut(t);
    EXERCISED_IF(t, device->ops->shut_down,
                 "this back end cannot shut the controller down; tcp:// and vfio: can");
    bool completed = device->ops->shut_down(device, abrupt);
    /* Either way, the controller takes no more commands until it is connected afresh. */
    t->session->shut_down = true;
    if (!completed)
        end_in_error(t, "%s", device->error.text);
    history_add_action(&t->history, abrupt ? "abrupt shutdown" : "normal shutdown",
                       (struct extent){0});
}

void guard_blocks(struct test *t, struct extent blocks)
{
    require(t, WRITE);
    settle(t, undo_guard_blocks(&t->runner->undo, blocks));
}

void original_blocks(struct test *t, struct extent blocks, uint8_t *data, uint8_t *metadata)
{
    if (!undo_original(&t->runner->undo, blocks, data, metadata))
        end_in_error(t, "%s", t->session->error.text);
}

bool changed_by_case(const struct test *t, struct extent blocks)
{
    return !undo_first_unowned(&t->runner->undo, blocks).count;
}
