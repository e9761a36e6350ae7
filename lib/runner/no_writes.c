#include "lib/runner/test.h"

/* How well a case's reason explains it. A hook or --soak would not have lifted any other cause. */
enum weight { SAYS_NOTHING, INAPPLICABLE, LACKS_MEANS, MET_OBSTACLE };

struct cause {
    const char *text;
    enum weight weight;
};

static struct cause of_reason(const struct reason *reason)
{
    const bool means = reason->allow || reason->remedy == A_HOOK || reason->remedy == SOAKING;
    return (struct cause){reason->text, means ? LACKS_MEANS : MET_OBSTACLE};
}

static struct cause cause_of(const struct result *r)
{
    if (!(permissions_in(r->rule->needs) & ALLOW_WRITE))
        return (struct cause){0};
    if (r->found == NOT_APPLICABLE)
        return (struct cause){r->message, INAPPLICABLE};
    if (is_skip(r->found))
        return of_reason(&r->reason);
    if (r->found == VERDICT_FAIL || r->found == VERDICT_ERROR)
        return (struct cause){r->message, MET_OBSTACLE};
    return r->left_out_count ? of_reason(r->left_out) : (struct cause){0};
}

/* The weightiest, and among those the one that most cases give. NULL if none gives any. */
static const char *chief_cause(const struct run *run)
{
    struct cause chief = {0};
    size_t most = 0;
    for (size_t i = 0; i < run->count; i++) {
        const struct cause cause = cause_of(&run->results[i]);
        size_t count = 0;
        for (size_t j = i; cause.weight && j < run->count; j++) {
            const struct cause other = cause_of(&run->results[j]);
            count += other.weight && !strcmp(other.text, cause.text);
        }
        if (cause.weight > chief.weight || (cause.weight == chief.weight && count > most)) {
            chief = cause;
            most = count;
        }
    }
    return chief.text;
}

void explain_no_writes(struct run *run, const struct session *s)
{
    SCOPED(text_free) struct text note = {0};
    const char *cause = chief_cause(run);
    if (!cause)
        return;
    text_add(&note, "NOTHING WAS WRITTEN: ");
    if (s->device->offline)
        text_add(&note, "saved pages cannot be written to");
    else if (!s->active_count)
        text_add(&note, "the controller has no active namespace");
    else if (s->ns.csi)
        text_add(&note, "namespace %u is not of the NVM command set", s->ns.nsid);
    else if (s->ns.nsze && !overlap(whole(&s->ns), run->settings->write_range))
        text_add(&note, "--write-range lies outside namespace %u, whose last block is %" PRIu64,
                 s->ns.nsid, s->ns.nsze - 1);
    else
        text_add(&note, "%s", cause);
    words_take(&run->notices, text_take(&note));
    run->no_writes = run->notices.items[run->notices.count - 1];
}
