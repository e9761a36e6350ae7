#include "lib/session/session.h"

#include "lib/nvme/buffer.h"
#include "lib/nvme/describe.h"
#include "lib/nvme/telemetry.h"
#include "lib/util/bytes.h"
#include "lib/util/crc32c.h"
#include "lib/util/stalls.h"

static const uint64_t largest_transfer = 2 * MIB;
static const uint64_t smallest_transfer = 4 * KIB;

struct cost session_spent(const struct session *s)
{
    struct cost spent = s->spent;
    spent.time = device_now(s->device) - s->epoch;
    return spent;
}

void session_progress(const struct session *s, const char *what, uint64_t done, uint64_t total)
{
    if (s->observer->progress)
        s->observer->progress(what, done, total);
}

uint64_t session_timeout(const struct session *s, const struct command *c)
{
    bool scan = is_admin(c, ADMIN_GET_LBA_STATUS) && c->cdw13 >> 24 != ATYPE_TRACKED;
    bool capture = is_admin(c, ADMIN_GET_LOG_PAGE) && (c->cdw10 & LOG_CREATE);
    if (s->timeout)
        return s->timeout;
    return scan || capture ? 300 * SECOND : 30 * SECOND;
}

static void fail_command(struct session *s, const struct command *command, const char *cause)
{
    SCOPED(text_free) struct text text = {0};
    describe_command(&text, command);
    failed(&s->error, "%s: %s", text_of(&text), cause);
}

static void account(struct session *s, const struct command *c, uint64_t latency)
{
    if (s->last_status != STATUS_SUCCESS) {
        s->spent.errors++;
        if (is_io(c, IO_READ))
            s->pace.failed_read = max64(s->pace.failed_read, latency);
        return;
    }
    if (is_io(c, IO_READ) || is_io(c, IO_WRITE) || is_io(c, IO_COMPARE)) {
        s->pace.moved += c->data_length;
        s->pace.moving += latency;
    }
    if (is_io(c, IO_WRITE) || is_io(c, IO_WRITE_ZEROES))
        s->spent.written += blocks_of(c).count * s->ns.block_size;
    s->spent.captures += is_admin(c, ADMIN_GET_LOG_PAGE) && (c->cdw10 & LOG_CREATE);
}

/* Every command and every action ends here, in `last`. */
static void record(struct session *s, uint64_t start, uint64_t end)
{
    struct exchange *x = &s->last;
    x->number = ++s->exchanges;
    x->case_id = s->case_id;
    x->start = start - min64(start, s->epoch);
    x->end = x->start + (end - start);
    if (s->trace)
        trace_write(s->trace, x);
    if (s->steps)
        history_add(s->steps, x);
    if (s->observer->step && (s->steps || !strcmp(s->case_id, "identify")))
        s->observer->step(x);
}

enum outcome session_submit_once(struct session *s, const struct command *command,
                                 struct completion *completion)
{
    const uint64_t timeout = session_timeout(s, command);
    const uint64_t start = device_now(s->device);
    *completion = (struct completion){0};
    enum outcome outcome = s->device->ops->submit(s->device, command, timeout, completion);
    const uint64_t latency = device_now(s->device) - start;
    if (outcome == DELIVERED && s->device->answers_late && awake_since(start) > timeout) {
        failed(&s->device->error, "no completion within %g s (see --timeout)", seconds(timeout));
        outcome = LINK_LOST;
    }
    s->commands++;
    s->last = (struct exchange){.command = *command, .outcome = outcome, .completion = *completion};
    s->last.reply_length = outcome == DELIVERED ? showable_length(command, completion) : 0;
    record(s, start, start + latency);

    s->last_status = outcome == DELIVERED ? completion->status : STATUS_SUCCESS;
    s->last_dnr = outcome == DELIVERED && completion->dnr;
    if (outcome == DELIVERED)
        account(s, command, latency);
    if (is_io(command, IO_WRITE))
        s->refused_write = session_was_refused(s) && !excuses_write(s->last_status)
                               ? s->last
                               : (struct exchange){0};
    if (outcome == TOO_LARGE && command->data_length <= smallest_transfer)
        outcome = HOST_ERROR;
    if (outcome == TOO_LARGE)
        s->max_transfer = (uint32_t)max64(command->data_length / 2 / smallest_transfer, 1) * 4096;
    if (outcome != DELIVERED)
        fail_command(s, command, s->device->error.text);
    s->link_lost |= outcome == LINK_LOST;
    return outcome;
}

void session_act(struct session *s, struct exchange action, uint64_t start)
{
    s->last = action;
    record(s, start, action.kind == ACT_EVENT ? start : device_now(s->device));
}

enum outcome session_submit(struct session *s, const struct command *command,
                            struct completion *completion)
{
    struct patience patience = {0};
    struct exchange request = {0};
    enum outcome outcome;
    if (s->shut_down)
        session_reconnect(s, device_ready_timeout(s->device));
    while ((outcome = s->link_lost ? LINK_LOST : session_submit_once(s, command, completion)) ==
           DELIVERED) {
        const struct exchange answer = s->last;
        if (!waited_out(s, &patience, command, completion))
            break;
        if (completion->crd || completion->status == STATUS_COMMAND_INTERRUPTED)
            request = answer;
    }
    if (outcome == DELIVERED && request.completion.status)
        note_retry_request(s, request);
    if (s->link_lost)
        return LINK_LOST;
    if (outcome != DELIVERED || s->last_status >> 8 != SCT_PATH || state_behind(s->last_status))
        return outcome;
    SCOPED_POINTER char *cause =
        formatted("path status %03Xh (%s), for longer than --ready-timeout", completion->status,
                  status_name(completion->status));
    fail_command(s, command, cause);
    return HOST_ERROR;
}

static bool succeeded(struct session *s, const struct command *command, uint16_t status)
{
    if (status == STATUS_SUCCESS)
        return true;
    SCOPED_POINTER char *cause =
        state_behind(status)
            ? formatted("the namespace %s (status %03Xh)", state_behind(status), status)
            : formatted("status %03Xh (%s)", status, status_name(status));
    fail_command(s, command, cause);
    return false;
}

bool session_succeeds(struct session *s, const struct command *command)
{
    struct completion completion;
    return session_submit(s, command, &completion) == DELIVERED &&
           succeeded(s, command, completion.status);
}

bool session_was_refused(const struct session *s)
{
    return !s->link_lost && s->last_status != STATUS_SUCCESS && !may_pass(s->last_status) &&
           !state_behind(s->last_status);
}

bool session_transfer(struct session *s, enum io_opcode opcode, struct extent blocks,
                      uint32_t flags, uint8_t *data, uint8_t *metadata)
{
    const uint32_t stride = data_stride(&s->ns);
    const uint32_t ms = metadata_stride(&s->ns);
    for (uint64_t done = 0; done < blocks.count;) {
        uint64_t count = min64(blocks.count - done, max64(s->max_transfer / stride, 1));
        /* QEMU 7.2 silently drops metadata beyond 512 bytes, unless it is a multiple of that. */
        while (ms && (count & (count - 1)))
            count &= count - 1;
        struct command c = cmd_blocks(opcode, s->ns.nsid, slice(blocks, done, count), flags);
        c.data = data + done * stride;
        c.data_length = (uint32_t)(count * stride);
        c.metadata = ms ? metadata + done * ms : NULL;
        c.metadata_length = (uint32_t)(count * ms);
        struct completion completion;
        enum outcome outcome = session_submit(s, &c, &completion);
        if (outcome == TOO_LARGE && count > 1)
            continue;
        if (outcome != DELIVERED || !succeeded(s, &c, completion.status))
            return false;
        done += count;
    }
    return true;
}

static bool knows_cns(const struct session *s, uint8_t cns)
{
    return s->device->offline || has_whole_cns(&s->controller) ||
           cns <= (s->controller.ver >= NVME_VERSION(1, 1) ? 3 : 1);
}

static bool identify(struct session *s, uint8_t cns, uint32_t nsid, uint8_t *page)
{
    memset(page, 0, IDENTIFY_SIZE);
    if (!knows_cns(s, cns))
        return failed(&s->error, "a controller of this version has no CNS %02Xh", cns);
    struct command command = cmd_identify(cns, nsid, page);
    return session_succeeds(s, &command);
}

static void list_namespaces(struct session *s, uint8_t *page)
{
    s->active_count = 0;
    if (identify(s, CNS_ACTIVE_NAMESPACES, 0, page)) {
        for (size_t i = 0; i < MOST_NAMESPACES && get32(page + 4 * i); i++)
            s->active[s->active_count++] = get32(page + 4 * i);
        return;
    }
    /* Revision 1.0 has no such list. */
    for (uint32_t nsid = 1; nsid <= min64(s->controller.nn, 32) && !s->link_lost; nsid++)
        if (identify(s, CNS_NAMESPACE, nsid, page) && get64(page))
            s->active[s->active_count++] = nsid;
}

static bool identify_namespace(struct session *s, uint32_t nsid, bool thorough, uint8_t *page,
                               struct id_namespace *ns)
{
    const bool described = identify(s, CNS_NAMESPACE, nsid, page);
    const struct error refusal = s->error;
    *ns = described ? id_namespace_parse(nsid, page) : (struct id_namespace){.nsid = nsid};
    const bool has_ids = s->controller.ver >= NVME_VERSION(1, 3) && !s->device->offline;
    if ((thorough || has_ids) && identify(s, CNS_NAMESPACE_IDS, nsid, page))
        id_namespace_parse_ids(ns, page);
    /* A namespace of another command set need not have the NVM command set's page. */
    if (!described && !ns->csi)
        return failed(&s->error, "%s", refusal.text);
    if (thorough && identify(s, CNS_INDEPENDENT_NAMESPACE, nsid, page))
        ns->no_write_cache = page[0] & 1 << 5;
    return !s->link_lost;
}

static bool check_active(struct session *s, uint32_t nsid)
{
    bool active = !nsid || (s->active_count == MOST_NAMESPACES && nsid != NSID_ALL);
    SCOPED(text_free) struct text list = {0};
    for (size_t i = 0; i < s->active_count; i++) {
        active |= s->active[i] == nsid;
        if (i < 16)
            text_add(&list, "%s%u", i ? ", " : "", s->active[i]);
    }
    return active || failed(&s->error, "namespace %u is not active; give --nsid one of: %s", nsid,
                            list.length ? text_of(&list) : "(the controller has none)");
}

static bool choose_first_namespace(struct session *s, uint32_t nsid, bool thorough, uint8_t *page)
{
    list_namespaces(s, page);
    const bool ok = !s->link_lost && check_active(s, nsid) &&
                    (!s->active_count ||
                     identify_namespace(s, nsid ? nsid : s->active[0], thorough, page, &s->ns));
    s->chosen[0] = s->ns;
    s->chosen_count = s->used[0] = s->ns.nsid != 0;
    return ok;
}

/* `chosen_count` if it is not among them. */
static size_t place_of(const struct session *s, uint32_t nsid)
{
    size_t place = 0;
    while (place < s->chosen_count && s->chosen[place].nsid != nsid)
        place++;
    return place;
}

const struct id_namespace *session_chosen(const struct session *s, uint32_t nsid)
{
    return &s->chosen[place_of(s, nsid)];
}

bool session_choose(struct session *s, uint32_t nsid)
{
    const size_t place = place_of(s, nsid);
    if (place < s->chosen_count)
        return true;
    if (place == MOST_NAMESPACES)
        return failed(&s->error, "a run takes at most %d namespaces", MOST_NAMESPACES);
    const bool ok = check_active(s, nsid) && session_identify_other(s, nsid, &s->chosen[place]);
    s->chosen_count += ok;
    return ok;
}

bool session_use(struct session *s, uint32_t nsid)
{
    const size_t place = place_of(s, nsid);
    if (place == s->chosen_count)
        return failed(&s->error, "namespace %u is outside --nsid", nsid);
    /* From now on, it has to stay the one that it is. */
    if (!s->used[place]) {
        SCOPED_POINTER uint8_t *page = buffer_new(IDENTIFY_SIZE);
        if (!identify_namespace(s, nsid, true, page, &s->chosen[place]))
            return false;
    }
    s->used[place] = true;
    s->ns = s->chosen[place];
    return true;
}

/* A Set replaces every byte of the feature, so the others are read first. True if it changed. */
static bool change_lbafee(struct session *s, uint8_t value)
{
    SCOPED_POINTER uint8_t *behavior = buffer_new(HOST_BEHAVIOR_SIZE);
    const struct command get = cmd_get_feature(FID_HOST_BEHAVIOR, SELECT_CURRENT, 0, behavior);
    const struct command set = cmd_set_feature(FID_HOST_BEHAVIOR, 0, 0, behavior);
    memset(behavior, 0, HOST_BEHAVIOR_SIZE);
    if (session_succeeds(s, &get) && behavior[HBS_LBAFEE] == value)
        return false;
    behavior[HBS_LBAFEE] = value;
    if (session_succeeds(s, &set))
        return true;
    s->lbafee.refusal = session_was_refused(s) ? s->last_status : 0;
    return false;
}

/* As Linux does, and before a namespace is identified, since it may hide that one's format. */
static bool enable_formats(struct session *s)
{
    struct lbafee *lbafee = &s->lbafee;
    if (!s->controller.extended_formats || s->read_only || s->device->sets_features)
        return true;
    /* Each refusal may be a logged error, so none is provoked twice. */
    lbafee->set_by_us = !lbafee->refusal && change_lbafee(s, 1);
    lbafee->found_clear |= lbafee->set_by_us && !lbafee->looked;
    lbafee->looked = true;
    return !s->link_lost;
}

void session_end(struct session *s)
{
    s->case_id = "undo";
    if (s->lbafee.found_clear && !s->link_lost && !s->shut_down)
        change_lbafee(s, 0);
}

bool session_identify(struct session *s, uint32_t nsid, bool thorough)
{
    SCOPED_POINTER uint8_t *page = buffer_new(IDENTIFY_SIZE);
    s->case_id = "identify";
    s->epoch = device_now(s->device);
    if (!identify(s, CNS_CONTROLLER, 0, page))
        return false;
    s->controller = id_controller_parse(page);
    s->controller.unknown = s->device->unknown_fields;
    /* MDTS counts in pages of at least 4 KiB, so this is never too much. */
    const uint8_t mdts = s->controller.mdts;
    const uint64_t limit = mdts && mdts < 16 ? smallest_transfer << mdts : largest_transfer;
    s->max_transfer = (uint32_t)min64(min64(limit, largest_transfer), s->device->max_transfer);
    return check_controller_type(s->controller.type, &s->error) && enable_formats(s) &&
           choose_first_namespace(s, nsid ? nsid : s->device->default_nsid, thorough, page);
}

bool session_identify_other(struct session *s, uint32_t nsid, struct id_namespace *ns)
{
    SCOPED_POINTER uint8_t *page = buffer_new(IDENTIFY_SIZE);
    return identify_namespace(s, nsid, false, page, ns);
}

void session_identify_nvm(struct session *s)
{
    if (s->asked_nvm)
        return;
    SCOPED_POINTER uint8_t *page = buffer_new(IDENTIFY_SIZE);
    if (identify(s, CNS_NVM_CONTROLLER, 0, page))
        id_controller_parse_nvm(&s->controller, page);
    s->asked_nvm = !s->link_lost;
}

static bool recognise_namespace(struct session *s, const struct id_namespace *then, uint8_t *page,
                                struct id_namespace *now)
{
    SCOPED(text_free) struct text changes = {0};
    const bool has_uuid =
        !all_zero(then->uuid, sizeof then->uuid) && s->controller.ver < NVME_VERSION(1, 3);
    if (!identify_namespace(s, then->nsid, has_uuid, page, now))
        return false;
    if (then->nsze && !now->nsze)
        return failed(&s->error, "namespace %u is no longer attached", then->nsid);
    const enum likeness likeness = compare_namespaces(&changes, then, now);
    if (likeness == OTHER_IDENTIFIERS && s->device->fabrics)
        text_add(&changes, "; if the hook restarts the target, pin the namespace's UUID, NGUID and "
                           "EUI64 in its configuration");
    return likeness == SAME_NAMESPACE ||
           failed(&s->error, "namespace %u is no longer the same one: %s", then->nsid,
                  text_of(&changes));
}

enum namespace_change session_look_again(struct session *s)
{
    SCOPED_POINTER uint8_t *page = buffer_new(IDENTIFY_SIZE);
    const size_t count = s->active_count;
    const uint32_t crc = crc32c(0, s->active, count * sizeof *s->active);
    enum namespace_change change = UNCHANGED;
    /* A controller that answers nothing just now has said nothing of its namespaces. */
    if (!identify(s, CNS_CONTROLLER, 0, page))
        return UNCHANGED;
    list_namespaces(s, page);
    if (s->active_count != count || crc32c(0, s->active, count * sizeof *s->active) != crc)
        change = REARRANGED;
    for (struct id_namespace *ns = s->chosen; ns < s->chosen + s->chosen_count; ns++) {
        struct id_namespace now;
        if (!s->used[ns - s->chosen])
            continue;
        if (!recognise_namespace(s, ns, page, &now))
            return TAKEN_AWAY;
        change = now.nsze > ns->nsze ? REARRANGED : change;
        ns->nsze = now.nsze;
    }
    s->ns.nsze = s->chosen_count ? session_chosen(s, s->ns.nsid)->nsze : 0;
    return change;
}

bool session_recognise(struct session *s)
{
    SCOPED_POINTER uint8_t *page = buffer_new(IDENTIFY_SIZE);
    bool ok = identify(s, CNS_CONTROLLER, 0, page);
    const struct id_controller controller = id_controller_parse(page);
    if (ok && !same_drive(&controller, &s->controller))
        ok = failed(&s->error, "a different drive answers at this address now: %s, serial %s",
                    controller.mn, controller.sn);
    ok = ok && enable_formats(s);
    for (size_t i = 0; ok && i < s->chosen_count; i++)
        ok = !s->used[i] || recognise_namespace(s, &s->chosen[i], page, &(struct id_namespace){0});
    if (ok)
        s->controller.cntlid = controller.cntlid;
    s->link_lost = !ok;
    return ok;
}

bool session_lose_link(struct session *s)
{
    s->link_lost = true;
    s->error = s->device->error;
    return false;
}

bool session_reconnect(struct session *s, uint64_t patience)
{
    struct device *device = s->device;
    const uint64_t start = device_now(device);
    for (uint64_t pause = 5 * MILLISECOND; device->ops->reconnect;
         pause = min64(pause * 2, SECOND / 2)) {
        s->link_lost = s->shut_down = false;
        if (device->ops->reconnect(device) ? session_recognise(s) : session_lose_link(s)) {
            device->power_cycled = false;
            return true;
        }
        const uint64_t waited = device_now(device) - start;
        if (waited >= patience)
            break;
        if (waited >= SECOND)
            session_progress(s, "waiting for the drive", waited, patience);
        session_rest(s, pause);
    }
    s->link_lost = true;
    return false;
}
