#include "lib/session/trouble.h"

#include "lib/nvme/buffer.h"
#include "lib/nvme/telemetry.h"
#include "lib/session/session.h"
#include "lib/util/interrupt.h"

#include <unistd.h>

void session_rest(struct session *s, uint64_t duration)
{
    struct device *device = s->device;
    const uint64_t until = device_now(device) + duration;
    while (device_now(device) < until) {
        if (!device->ops->now && (s->link_lost || interrupted()))
            usleep((useconds_t)min64(duration, 10 * MILLISECOND));
        else if (!device_idle(device, until))
            session_lose_link(s);
    }
    if (duration)
        session_act(s, (struct exchange){.kind = ACT_WAIT}, until - duration);
}

bool session_back_off(struct session *s, struct patience *p, uint64_t limit)
{
    if (!p->begun)
        *p = (struct patience){true, device_now(s->device)};
    const uint64_t waited = device_now(s->device) - p->start;
    if (s->link_lost || waited >= limit || (!s->device->ops->now && wait_is_over(p->start, limit)))
        return false;
    if (waited >= SECOND)
        session_progress(s, "waiting for the drive", waited, limit);
    /* The gaps grow, since each refusal may be a logged error. */
    session_rest(s, min64(min64(10 * MILLISECOND + waited / 2, 4 * SECOND), limit - waited));
    return !s->link_lost;
}

static bool is_chosen(const struct session *s, uint32_t nsid)
{
    for (size_t i = 0; i < s->chosen_count; i++)
        if (s->chosen[i].nsid == nsid)
            return true;
    return !nsid || nsid == NSID_ALL;
}

/* An array may have hundreds of namespaces out of reach, so those outside --nsid share one wait. */
static bool has_lasted(const struct session *s, const struct command *c, uint16_t status)
{
    for (const struct lasting_trouble *t = s->lasting; t < s->lasting + COUNT_OF(s->lasting); t++)
        if (t->status == status &&
            (t->nsid == c->nsid || (!is_chosen(s, t->nsid) && !is_chosen(s, c->nsid))))
            return true;
    return false;
}

static void note_end_of_trouble(struct session *s, const struct command *c)
{
    for (struct lasting_trouble *t = s->lasting; t < s->lasting + COUNT_OF(s->lasting); t++)
        if (t->queue == c->queue && t->opcode == c->opcode && t->nsid == c->nsid)
            t->status = 0;
}

void forget_trouble(struct session *s)
{
    s->lasting_refusal = 0;
    for (struct lasting_trouble *t = s->lasting; t < s->lasting + COUNT_OF(s->lasting); t++)
        t->status = is_chosen(s, t->nsid) ? 0 : t->status;
}

/* Nobody else sees a completion that is answered by a retry, so what it asked for is kept here. */
void note_retry_request(struct session *s, struct exchange request)
{
    const struct command *c = &request.command;
    if (s->unasked_retry.completion.status || s->hides_acre ||
        (is_admin(c, ADMIN_SET_FEATURES) && selector_of(c) == FID_HOST_BEHAVIOR))
        return;
    SCOPED_POINTER uint8_t *behavior = buffer_new(HOST_BEHAVIOR_SIZE);
    const struct command get = cmd_get_feature(FID_HOST_BEHAVIOR, SELECT_CURRENT, 0, behavior);
    const uint16_t status = s->last_status;
    const bool dnr = s->last_dnr;
    s->hides_acre = true; /* also so that this read asks for no other */
    if (session_succeeds(s, &get) && !behavior[HBS_ACRE])
        s->unasked_retry = request;
    s->hides_acre = session_was_refused(s);
    s->last_status = status;
    s->last_dnr = dnr;
}

bool waited_out(struct session *s, struct patience *p, const struct command *c,
                const struct completion *done)
{
    if (!may_pass(done->status)) {
        note_end_of_trouble(s, c);
        return false;
    }
    const uint64_t tenths = done->crd ? s->controller.crdt[done->crd - 1] : 0;
    /* Whatever Do Not Retry says: some drives set it, and come round all the same. */
    if (has_lasted(s, c, done->status))
        return false;
    if (!session_back_off(s, p, device_ready_timeout(s->device))) {
        s->lasting[s->lasting_count++ % COUNT_OF(s->lasting)] =
            (struct lasting_trouble){done->status, c->queue, c->opcode, c->nsid};
        return false;
    }
    session_rest(s, min64(tenths, 20) * 100 * MILLISECOND);
    return true;
}
