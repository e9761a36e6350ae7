/*
 * The one way from a case to the drive. Every command is checked against the permissions here, and
 * what it may change is journalled first, so no case can forget.
 */
#include "lib/device/hook.h"
#include "lib/runner/test.h"
#include "lib/undo/contents.h"
#include "lib/undo/features.h"
#include "lib/undo/reach.h"

/* The first hook event among `needs` that nothing can supply, or NULL. */
static const char *missing_event(const struct test *t, unsigned needs)
{
    for (unsigned event = 0; event < HOOK_EVENT_COUNT; event++)
        if ((needs & NEED_OF_EVENT(event)) && !settings_of(t)->hook &&
            !device_of(t)->ops->stimulate)
            return hook_event_name(event);
    return NULL;
}

/* A case that asks would have done more with the permission, so it cannot pass in full. */
bool may(const struct test *t, unsigned needs)
{
    const unsigned lacking = permissions_in(needs) & ~t->runner->run->allow;
    t->result->lacked |= lacking ? permissions_in(needs) : 0;
    return !lacking && !missing_event(t, needs) && (!(needs & SOAK) || settings_of(t)->soak);
}

/* With less, the next run would stop one step later. */
const char *allow_option(const struct test *t, unsigned permissions)
{
    static const char *const options[] = {[ALLOW_CHANGE] = "change",
                                          [ALLOW_CHANGE | ALLOW_WRITE] = "write",
                                          [ALLOW_RESET] = "reset",
                                          [ALLOW_CHANGE | ALLOW_RESET] = "change,reset",
                                          [ALLOW_ALL] = "write,reset"};
    return options[permissions | permissions_in(t->result->rule->needs)];
}

void skip_if_offline(struct test *t)
{
    NEED(t, A_LIVE_DRIVE, !device_of(t)->offline, "it needs a live drive, not a dump");
}

void skip_unless_allowed(struct test *t, unsigned needs)
{
    if (!needs)
        return;
    unsigned wanted = permissions_in(needs);
    if (wanted)
        skip_if_offline(t);
    if (wanted & ~t->runner->run->allow) {
        const char *allow = allow_option(t, wanted);
        t->result->lacked |= wanted;
        skip_for(t, NOT_PERMITTED, (struct reason){.allow = allow}, "it needs --allow %s", allow);
    }
    NEED(t, A_HOOK, !missing_event(t, needs), "it needs a --hook that can do %s",
         missing_event(t, needs));
    NEED(t, SOAKING, may(t, needs), "it needs --soak");
}

/* What the undo could not prove is a finding, whichever case it was saving blocks for. */
static _Noreturn void skip_for_disproof(struct test *t)
{
    const struct disproof *all = t->runner->undo.disproofs;
    enum write_kind kind = 0;
    while (kind + 1 < WRITE_KINDS && strcmp(all[kind].what.text, obstacle(t)) != 0)
        kind++;
    const struct clause *clause =
        kind == KIND_UNCORRECTABLE ? clause_for_undoing_uncorrectable : clause_for_undoing_writes;
    struct breach breach = {.rule = clause->rule, .clause = clause, .how = BINDS | CERTAIN};
    const struct error why = t->session->error;
    if (all[kind].blocks.count && !was_found(t, &breach)) {
        rest_finding_on(t, NULL);
        snprintf(breach.text, sizeof breach.text, "in namespace %u, %.280s", all[kind].nsid,
                 why.text);
        report_under(t, &breach, NULL);
    }
    skip_for(t, NOT_EXERCISED, (struct reason){.waits_on = breach.rule},
             "the change could not have been undone: %s", why.text);
}

void skip_unless_saved(struct test *t, enum saving saving)
{
    if (saving == DISPROVED)
        skip_for_disproof(t);
    if (saving == MUST_STOP) {
        t->runner->halt = t->session->error;
        end_in_error(t, "%s", t->session->error.text);
    }
    end_unless_alive(t);
    NEED(t, t->session->error.remedy, saving == SAVED, "the change could not have been undone: %s",
         t->session->error.text);
}

void claim_or_skip(struct test *t, uint32_t nsid)
{
    struct device *device = t->session->device;
    if (device->ops->claim && !device->ops->claim(device, nsid))
        skip_for_obstacle(t, NOT_PERMITTED, &device->error);
}

static void skip_unless_passed(struct test *t, bool passed)
{
    if (!passed)
        skip_for_obstacle(t, NOT_EXERCISED, &t->session->error);
}

/* Once a case, and after each restart: the undo must get through even if the paths change. */
static bool reaches(struct test *t, uint32_t nsid)
{
    struct device *device = t->session->device;
    if (nsid != t->reached_nsid && device->ops->reaches && !device->ops->reaches(device, nsid))
        return failed(&t->session->error, "%s", device->error.text);
    t->reached_nsid = nsid;
    return true;
}

void need_reach(struct test *t, enum write_kind kind)
{
    struct runner *r = t->runner;
    const struct id_namespace *ns = namespace_of(t);
    const uint32_t nsid = ns->nsid;
    skip_unless_allowed(t, WRITE);
    NEED(t, MORE_ROOM, writable(t).count, "--write-range lies outside the namespace");
    SKIP_UNLESS(t, !ns->write_protected, "namespace %u is write protected", nsid);
    SKIP_UNLESS(t, !metadata_stride(ns) || device_of(t)->separate_metadata,
                "this transport cannot carry the separate metadata of namespace %u, so its "
                "blocks could not be put back",
                nsid);
    skip_unless_passed(t, reaches(t, nsid));
    claim_or_skip(t, nsid);
    /* The undo writes in both ways. */
    const unsigned kinds = 1U << KIND_FUA_WRITE | 1U << KIND_WRITE | 1U << kind;
    for (enum write_kind each = 0; each < WRITE_KINDS; each++) {
        const struct untried *untried = &r->undo.in->untried[each];
        if (!(kinds >> each & 1))
            continue;
        if (!inherit_reach(&r->undo, each))
            skip_unless_saved(t, MUST_STOP);
        if (was_tried(&r->undo.in->reach[each]) && untried->saving == SAVED)
            continue;
        if (untried->link_lost)
            end_in_error(t, "%s", untried->why.text);
        t->session->error = untried->why;
        skip_unless_saved(t, untried->saving);
        if (r->undo.in->beside_others)
            notice(r,
                   "namespace %u is shared (NMIC), and another host may be using it unseen; if "
                   "one is, stop the run now",
                   nsid);
        r->wanted_kinds = kinds;
        r->wanted_nsid = nsid;
        restart_case(t);
    }
}

struct extent writable(struct test *t)
{
    namespace_of(t);
    return undo_writable(&t->runner->undo);
}

const struct stray_write *stray_write_of(const struct test *t)
{
    return &t->runner->stray;
}

const struct stray_write *lost_at_cut(const struct test *t)
{
    return &t->runner->lost_at_cut;
}

bool is_irreversible(const struct test *t, enum write_kind kind)
{
    return t->runner->undo.disproofs[kind].lost;
}

const struct exchange *unasked_retry(const struct test *t)
{
    return t->session->unasked_retry.completion.status ? &t->session->unasked_retry : NULL;
}

const struct exchange *refusal_to_write(const struct test *t)
{
    const struct exchange *refusal = &t->session->refused_write;
    return refusal->completion.status ? refusal : NULL;
}

void admit_write(struct test *t, uint32_t nsid, enum write_kind kind, struct extent blocks)
{
    const struct id_namespace *ns = namespace_of(t);
    struct undo *undo = &t->runner->undo;
    if (nsid != ns->nsid || !inside(blocks, intersection(whole(ns), undo->range)))
        skip_for(t, NOT_PERMITTED, (struct reason){.remedy = MORE_ROOM},
                 "it would write %s of namespace %u, outside --nsid or --write-range",
                 blocks_text(t, blocks), nsid);
    need_reach(t, kind);
    skip_unless_saved(t, undo_save_blocks(undo, kind, blocks));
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
    skip_unless_allowed(t, need);

    if (need == WRITE)
        admit_write(t, c->nsid, write_kind_of(c), blocks_of(c));
    if (is_admin(c, ADMIN_SET_FEATURES))
        skip_unless_saved(t, undo_save_feature(undo, c));
    /* With alerts enabled, one may be left pending and mask the host's other notices. */
    bool alerts = is_admin(c, ADMIN_SET_FEATURES) && selector_of(c) == FID_EVENTS &&
                  (c->cdw11 & OAES_LBA_STATUS);
    if (alerts || (log && selector_of(c) == LID_LBA_STATUS && retains))
        skip_unless_saved(t, undo_save_log(undo, LID_LBA_STATUS));
    if (log && selector_of(c) == LID_CONTROLLER_TELEMETRY && !retains)
        keep_capture(t);
}

/* Adds the command that would do without the kernel what the kernel has just prevented. */
static void explain_objection(struct test *t, const struct command *c)
{
    const struct run *run = t->runner->run;
    const char *direct = device_of(t)->direct;
    const bool guest = is_guest(run->device);
    const bool behavior = is_admin(c, ADMIN_SET_FEATURES) && selector_of(c) == FID_HOST_BEHAVIOR;
    SCOPED(text_free) struct text text = {0};
    text_add(&text, "%s", t->session->error.text);
    const bool has_way = *direct && behavior && !(guest && device_of(t)->fabrics);
    if (has_way) {
        text_add(&text,
                 "; to exercise it%s: ", device_of(t)->fabrics ? ", disconnect and run" : "");
        add_program(&text, "run");
        text_add(&text, " -d ");
        text_add_shell_word(&text, guest ? "qemu-vfio" : direct);
        text_add(&text, " --allow change,reset --only 'DA4-*,HBS-*'");
        if (run->settings->hook) {
            text_add(&text, " --hook ");
            text_add_shell_word(&text, run->settings->hook);
        }
    }
    failed(&t->session->error, "%s", text_of(&text));
    t->session->error.remedy = has_way ? NO_KERNEL : NO_REMEDY;
}

/* Whether the status stands for a state that any drive may be in. It then becomes the obstacle. */
static bool refused_for_state(struct test *t, const struct command *c, uint16_t status)
{
    const char *hint = "";
    const bool slow = may_pass(status) && !t->session->last_dnr;
    if (!stands_for_state(&t->session->ns, c, status))
        return false;
    if (status == STATUS_ACCESS_DENIED && t->runner->cut_power)
        hint = "; a self-encrypting drive locks again at each power cut, so turn its locking off";
    if (slow)
        hint = "; a longer --ready-timeout would wait for it";
    if (c->nsid && c->nsid != NSID_ALL)
        failed(&t->session->error, "namespace %u %s (status %03Xh)%s", c->nsid,
               state_behind(status), status, hint);
    else
        failed(&t->session->error, "the drive %s (status %03Xh)%s", state_behind(status), status,
               hint);
    t->session->error.remedy = slow ? LONGER_READY_TIMEOUT : NO_REMEDY;
    return true;
}

static void show_oracle(struct test *t, const struct command *c, const struct completion *done)
{
    if (t->unwatched)
        return;
    oracle_command(oracle_of(t), c, done, now(t));
    hear_oracle(t);
}

enum passage { ANSWERED, OBSTRUCTED, TOO_MUCH };

static enum passage pass_through(struct test *t, const struct command *c, bool aside,
                                 struct completion *completion)
{
    end_unless_alive(t);
    admit(t, c);
    if (c->queue == IO_QUEUE && !reaches(t, c->nsid))
        return OBSTRUCTED;
    t->evidence.steps->aside = aside;
    t->session->steps = t->evidence.steps;
    const enum outcome outcome = session_submit(t->session, c, completion);
    t->session->steps = NULL;
    if (outcome == NOT_CAPTURED)
        t->session->error = device_of(t)->error;
    if (outcome == HOST_OBJECTS)
        explain_objection(t, c);
    if (outcome >= HOST_ERROR)
        end_in_error(t, "%s", t->session->error.text);
    if (outcome != DELIVERED)
        return outcome == TOO_LARGE ? TOO_MUCH : OBSTRUCTED;
    if (is_io(c, IO_WRITE_UNCORRECTABLE) && !completion->status)
        note_change(&t->evidence, "written uncorrectable", blocks_of(c));
    if (is_io(c, IO_DATASET_MANAGEMENT) && !completion->status)
        note_change(&t->evidence, "deallocated", blocks_of(c));
    if ((is_io(c, IO_WRITE) || is_io(c, IO_WRITE_ZEROES)) && t->evidence.change_count)
        note_change(&t->evidence, "rewritten", blocks_of(c));
    show_oracle(t, c, completion);
    return refused_for_state(t, c, completion->status) ? OBSTRUCTED : ANSWERED;
}

const char *obstacle(const struct test *t)
{
    return t->session->error.text;
}

bool try_submit(struct test *t, struct command command, struct completion *completion)
{
    const enum passage passage = pass_through(t, &command, false, completion);
    skip_unless_passed(t, passage != OBSTRUCTED);
    return passage == ANSWERED;
}

bool submit_if_possible(struct test *t, struct command command, struct completion *completion)
{
    const enum passage passage = pass_through(t, &command, true, completion);
    if (passage == TOO_MUCH)
        restart_case(t); /* with a smaller max_transfer() */
    return passage == ANSWERED;
}

struct completion submit(struct test *t, struct command command)
{
    struct completion completion;
    if (!try_submit(t, command, &completion))
        restart_case(t);
    return completion;
}

struct completion submit_aside(struct test *t, struct command command)
{
    struct completion completion;
    skip_unless_passed(t, submit_if_possible(t, command, &completion));
    return completion;
}

struct completion submit_to_fail(struct test *t, struct command command)
{
    command.meant_to_fail = true;
    return submit(t, command);
}

void claim_blocks(struct test *t, struct extent blocks)
{
    skip_unless_allowed(t, WRITE);
    admit_write(t, namespace_of(t)->nsid, KIND_WRITE, blocks);
}

void guard_blocks(struct test *t, struct extent blocks)
{
    skip_unless_allowed(t, WRITE);
    skip_unless_saved(t, undo_guard_blocks(&t->runner->undo, blocks));
}

struct extent guard_widely(struct test *t, struct extent blocks)
{
    struct undo *undo = &t->runner->undo;
    const struct extent all = widened(blocks, blocks_in(undo, PROMISED_REACH), undo_visible(undo));
    skip_unless_allowed(t, WRITE);
    skip_unless_saved(t, undo_watch_blocks(undo, all));
    return all;
}

struct stray_write compare_neighbours(struct test *t, struct extent blocks)
{
    struct undo *undo = &t->runner->undo;
    struct stray_write harm = {.nsid = undo->in->nsid, .cause = "a power cut"};
    const bool seen =
        undo_find_harm(undo, blocks, &harm.changed, &harm.changed_to, &harm.unreadable);
    end_unless_alive(t);
    skip_unless_passed(t, seen);
    SKIP_UNLESS(t, !harm.changed.count || !undo->in->beside_others,
                "block %" PRIu64 " has changed, which may be another host's doing",
                harm.changed.start);
    return harm;
}

bool holds_data(struct test *t, struct extent blocks)
{
    return has_witness(&t->runner->undo, blocks, true);
}

void original_blocks(struct test *t, struct extent blocks, uint8_t *data, uint8_t *metadata)
{
    const struct id_namespace *ns = namespace_of(t);
    struct blocks view = {.where = blocks, .stride = data_stride(ns), .ms = metadata_stride(ns)};
    view.data = data;
    view.metadata = metadata;
    if (!undo_original(&t->runner->undo, &view))
        end_in_error(t, "%s", t->session->error.text);
}

bool changed_by_case(const struct test *t, struct extent blocks)
{
    return extents_cover(&t->runner->undo.in->owned, blocks);
}
