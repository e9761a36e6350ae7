/* The target's links and their lifetimes. */
#include "refdrive/target/target.h"

#include <stdlib.h>

void target_init(struct target *t, struct drive *drive,
                 bool (*send)(struct link *, const struct iovec *, size_t))
{
    memset(t, 0, sizeof *t);
    t->drive = drive;
    t->send = send;
    t->largest_transfer = 4 * KIB << drive->config.mdts;
    t->largest_pdu = drive->config.maxh2cdata + 12 * KIB; /* a capsule fits too */
    t->scratch = xpages(t->largest_transfer + 2 * (size_t)REF_SLACK);
}

void target_free(struct target *t)
{
    for (struct link *link = t->links; link < t->links + MOST_LINKS; link++)
        if (link->open)
            target_close_link(t, link);
    free(t->scratch);
}

struct link *target_open_link(struct target *t, int fd)
{
    for (struct link *link = t->links; link < t->links + MOST_LINKS; link++) {
        if (link->open)
            continue;
        link->open = true;
        link->fd = fd;
        link->opened = t->now;
        link->host_alignment = 4;
        link->input = xresize(NULL, 1, t->largest_pdu);
        return link;
    }
    return NULL;
}

void drop_association(struct target *t, const struct controller *controller)
{
    for (struct link *link = t->links; link < t->links + MOST_LINKS; link++)
        link->closing |= link->open && link->controller == controller;
}

void target_close_link(struct target *t, struct link *link)
{
    if (link->controller && link->controller->admin == link) {
        drop_association(t, link->controller);
        *link->controller = (struct controller){0};
    }
    for (size_t i = 0; i < MOST_HELD; i++)
        free(link->held[i].command.data);
    free(link->input);
    memset(link, 0, sizeof *link);
}

void post_events(struct target *t)
{
    struct controller *controller = &t->controller;
    struct ref_command request = {0};
    while (controller->event_request_count && ref_take_event(t->drive, &request.dw0)) {
        request.cid = controller->event_requests[--controller->event_request_count];
        send_completion(t, controller->admin, &request);
    }
}

/* When a silent host is given up: by its keep-alive timer, or for never having connected. */
static uint64_t expiry_of(const struct link *link)
{
    const struct controller *controller = link->controller;
    if (!controller)
        return link->opened + 30 * SECOND;
    return controller->admin == link && controller->kato
               ? controller->heard + controller->kato + SECOND
               : REF_NEVER;
}

uint64_t target_tick(struct target *t, uint64_t now)
{
    t->now = now;
    ref_advance(t->drive, now);
    post_events(t);
    uint64_t next = ref_next_wake(t->drive);
    for (struct link *link = t->links; link < t->links + MOST_LINKS; link++) {
        if (!link->open)
            continue;
        link->closing |= expiry_of(link) <= now;
        next = min64(next, min64(send_due_completions(t, link), expiry_of(link)));
    }
    return next;
}
