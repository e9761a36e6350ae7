#include "lib/runner/test.h"
#include "lib/util/interrupt.h"

#include <unistd.h>

/* A gap this long may let a cache drain. */
static const uint64_t longest_gap = 100 * MILLISECOND;

void admit_traffic(struct test *t, struct extent blocks, bool with_zeroes)
{
    const uint32_t nsid = namespace_of(t)->nsid;
    /* Without a hook program nothing is sent, and no time passes before the cut. */
    if (!settings_of(t)->hook)
        return;
    admit_write(t, nsid, KIND_FUA_WRITE, blocks);
    admit_write(t, nsid, KIND_WRITE, blocks);
    if (with_zeroes)
        admit_write(t, nsid, KIND_ZEROES, blocks);
}

/* As in "VWC-*,SEQ-05". */
static void add_cases_of(struct text *text, const struct feature *feature)
{
    SCOPED(text_free) struct text globs = {0};
    const struct group *last = NULL;
    for (size_t i = 0; i < catalogue_size(); i++) {
        const struct rule *rule = catalogue_at(i);
        const char *comma = globs.length ? "," : "";
        if (rule->group->feature == feature && rule->group != last)
            text_add(&globs, "%s%s-*", comma, rule->group->name);
        else if (rule->group->feature != feature && rule->feature == feature)
            text_add(&globs, "%s%s", comma, rule->id);
        last = rule->group;
    }
    text_add_shell_word(text, text_of(&globs));
}

static void explain_idling(struct test *t, struct traffic *traffic)
{
    const struct device *device = device_of(t);
    const struct run *run = t->runner->run;
    const bool guest = is_guest(run->device);
    SCOPED(text_free) struct text text = {0};
    text_add(&text, "%s", device->error.text);
    if (*device->direct && !(guest && device->fabrics)) {
        text_add(&text, "; to exercise it%s: ", device->fabrics ? ", disconnect and run" : "");
        add_program(&text, "run");
        text_add(&text, " -d ");
        SCOPED_POINTER char *pcie =
            formatted("vfio:%s", device->pci_address); /* each cut may renumber a node */
        text_add_shell_word(&text, guest ? "qemu-vfio" : (device->fabrics ? device->direct : pcie));
        text_add(&text, " --allow write,reset --only ");
        add_cases_of(&text, t->result->rule->feature);
        for (size_t i = 0; !guest && i < min64(t->session->chosen_count, 8); i++)
            text_add(&text, "%s%u", i ? "," : " --nsid ", t->session->chosen[i].nsid);
        if (settings_given(run->settings, "write-range"))
            text_add(&text, " --write-range %" PRIu64 "-%" PRIu64, run->settings->write_range.start,
                     last_of(run->settings->write_range));
        text_add(&text, " --hook ");
        text_add_shell_word(&text, run->settings->hook);
    }
    failed(&traffic->why_idle, "%s", text_of(&text));
}

bool traffic_begin(struct test *t, struct traffic *traffic)
{
    struct device *device = t->session->device;
    traffic->test = t;
    traffic->acknowledged_at = now(t);
    traffic->flows = !device->ops->bears_cut || device->ops->bears_cut(device);
    if (!traffic->flows)
        explain_idling(t, traffic);
    return traffic->flows;
}

static void note_idling(struct traffic *traffic, uint64_t until)
{
    traffic->idle = until - traffic->acknowledged_at;
    if (traffic->idle < longest_gap)
        traffic->why_idle.text[0] = '\0';
    else if (!traffic->why_idle.text[0])
        failed(&traffic->why_idle, "this host was too slow to keep the writes coming");
}

/* The link has dropped, so the cut came no later than this. */
static bool meet_cut(struct traffic *traffic, uint64_t time)
{
    note_idling(traffic, time);
    traffic->acknowledged_at = UINT64_MAX;
    return traffic->flows = false;
}

bool traffic_step(void *context, uint64_t pause)
{
    struct traffic *traffic = context;
    struct test *t = traffic->test;
    struct session *s = t->session;
    struct completion done;
    if (s->device->ops->now)
        usleep((useconds_t)pause); /* the hook's time is real */
    else if (!device_idle(s->device, now(t) + pause))
        return meet_cut(traffic, now(t));
    if (interrupted())
        return traffic->flows = failed(&traffic->why_idle, "the run was interrupted");

    const struct command *c = &traffic->last;
    traffic->last = traffic->next(traffic->context);
    const uint64_t sent_at = now(t);
    /* Once: a retry could fall after the cut, and pass for a write from before it. */
    t->evidence.steps->aside = false;
    s->steps = t->evidence.steps;
    const enum outcome outcome = session_submit_once(s, c, &done);
    s->steps = NULL;
    traffic->last_is_open = outcome != DELIVERED || done.status;
    traffic->ended(traffic->context, c, !traffic->last_is_open);
    if (outcome == LINK_LOST)
        return meet_cut(traffic, sent_at);
    if (outcome != DELIVERED)
        return traffic->flows = failed(&traffic->why_idle, "%s", s->error.text);
    if (done.status)
        return traffic->flows = failed(&traffic->why_idle, "%s ended with %s", command_name(c),
                                       status_phrase(done.status).text);
    traffic->acknowledged_at = now(t);
    return true;
}

void traffic_end(struct traffic *traffic)
{
    if (traffic->acknowledged_at != UINT64_MAX)
        note_idling(traffic, now(traffic->test));
}

/* Its blocks may hold anything, which on a shared namespace would pass for another host's data. */
void traffic_mend(struct traffic *traffic)
{
    struct completion ignored;
    if (!traffic->last_is_open || !changes_blocks(&traffic->last))
        return;
    traffic->last.cdw12 |= IO_FUA;
    session_submit(traffic->test->session, &traffic->last, &ignored);
}
